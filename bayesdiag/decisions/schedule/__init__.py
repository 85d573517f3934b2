"""Which jobs go into which stop."""
