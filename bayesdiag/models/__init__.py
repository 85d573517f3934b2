"""The generative models, one folder each. `kinds.py` lists them."""
