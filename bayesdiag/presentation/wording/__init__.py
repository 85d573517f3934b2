"""The one layer that turns answers into words."""
