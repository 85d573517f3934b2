"""Distributions of a duration, their priors and likelihood, for lives and sojourns alike."""
