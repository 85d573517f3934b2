"""What every model gives back, and the protocols by which the layers above it read that."""
