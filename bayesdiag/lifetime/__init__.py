"""Time to failure (Rudnicki)."""
