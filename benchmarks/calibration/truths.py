"""True values, drawn from the priors that the studies state."""

import numpy as np
from scipy import stats

Z_90 = stats.norm.ppf(0.95)


def drawn(rng, low, high, *, log=True):
    """From the prior that a range states."""
    if log:
        return np.exp(drawn(rng, np.log(low), np.log(high), log=False))
    return rng.normal((low + high) / 2, (high - low) / (2 * Z_90))
