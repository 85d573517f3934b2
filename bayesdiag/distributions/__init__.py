"""Laws of a duration, with their priors and likelihood: lifetimes and sojourns share them."""
