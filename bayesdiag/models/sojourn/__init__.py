"""A semi-Markov model of the diagnosing system (Girtler)."""
