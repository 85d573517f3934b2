"""Pareto smoothing of importance weights (Vehtari, Simpson, Gelman, Yao and Gabry).

ArviZ has this too, and the tests hold the two together. Importing it takes longer than the whole
of a default fit.
"""

import numpy as np
from scipy import special

from bayesdiag.numerics import Array, normalised


def smoothed(log_weights: Array) -> tuple[Array, float]:
    """Weights that sum to 1, and the shape k of their tail: above 0.7 they are unreliable."""
    weights = normalised(log_weights)
    length = int(np.ceil(min(len(weights) / 5, 3 * np.sqrt(len(weights)))))
    cutoff, *_ = weights[largest := np.argsort(weights)[-length - 1 :]]
    excess = weights[largest[1:]] - cutoff
    if excess[-1] <= 1e-12 * cutoff:
        return weights, 0.0
    if excess[int(length / 4 + 0.5) - 1] <= 1e-200:
        return weights, np.inf
    k, scale = _fit_tail(excess)
    log_survival = np.log1p(-(np.arange(length) + 0.5) / length)
    expected = -scale * log_survival * special.exprel(-k * log_survival)
    weights[largest[1:]] = cutoff + np.minimum(expected, excess[-1])
    return weights / weights.sum(), k


def _fit_tail(excess: Array) -> tuple[float, float]:
    """Zhang and Stephens' estimate of a generalised Pareto distribution, from sorted values."""
    count = len(excess)
    nodes = 30 + int(np.sqrt(count))
    quartile = excess[int(count / 4 + 0.5) - 1]
    rates = 1 / excess[-1] + (1 - np.sqrt(nodes / (np.arange(nodes) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-np.outer(rates, excess)).mean(axis=1)
    rate = normalised(count * (np.log(-rates / shapes) - shapes - 1)) @ rates
    shape = np.log1p(-rate * excess).mean()
    # Ten pseudo-observations at k = 0.5 steady the estimate from a short tail.
    return float((count * shape + 5) / (count + 10)), float(-shape / rate)
