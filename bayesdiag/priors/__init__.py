"""Priors as values: what the analyst states, and what a model and a saved fit get."""
