"""What the analyst gets back: estimates, fits, and fits on disk."""
