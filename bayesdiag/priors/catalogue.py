"""The PyMC distributions that may be priors. A saved fit can name only these."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np


class Entry(NamedTuple):
    keywords: tuple[str, ...]  # PyMC's, in the order of its operation's inputs; "" is unused
    scipy_name: str
    scipy_arguments: Callable[..., tuple[float, ...]]  # shapes, location and scale


def _truncated(
    mu: float, sigma: float, lower: float = -np.inf, upper: float = np.inf
) -> tuple[float, ...]:
    return (lower - mu) / sigma, (upper - mu) / sigma, mu, sigma


CATALOGUE = {
    "Normal": Entry(("mu", "sigma"), "norm", lambda mu, sigma: (mu, sigma)),
    "LogNormal": Entry(("mu", "sigma"), "lognorm", lambda mu, sigma: (sigma, 0, np.exp(mu))),
    "HalfNormal": Entry(("", "sigma"), "halfnorm", lambda sigma: (0, sigma)),
    "TruncatedNormal": Entry(("mu", "sigma", "lower", "upper"), "truncnorm", _truncated),
    "Gamma": Entry(("alpha", "beta"), "gamma", lambda alpha, beta: (alpha, 0, 1 / beta)),
    "InverseGamma": Entry(("alpha", "beta"), "invgamma", lambda alpha, beta: (alpha, 0, beta)),
    "Exponential": Entry(("scale",), "expon", lambda scale: (0, scale)),
    "Weibull": Entry(("alpha", "beta"), "weibull_min", lambda alpha, beta: (alpha, 0, beta)),
    "Pareto": Entry(("alpha", "m"), "pareto", lambda alpha, m: (alpha, 0, m)),
    "Beta": Entry(("alpha", "beta"), "beta", lambda alpha, beta: (alpha, beta)),
    "Uniform": Entry(("lower", "upper"), "uniform", lambda lower, upper: (lower, upper - lower)),
    "Triangular": Entry(
        ("lower", "c", "upper"),
        "triang",
        lambda lower, c, upper: ((c - lower) / (upper - lower), lower, upper - lower),
    ),
    "StudentT": Entry(("nu", "mu", "sigma"), "t", lambda nu, mu, sigma: (nu, mu, sigma)),
    "Cauchy": Entry(("alpha", "beta"), "cauchy", lambda alpha, beta: (alpha, beta)),
    "HalfCauchy": Entry(("beta",), "halfcauchy", lambda beta: (0, beta)),
    "Laplace": Entry(("mu", "b"), "laplace", lambda mu, b: (mu, b)),
    "Logistic": Entry(("mu", "s"), "logistic", lambda mu, s: (mu, s)),
    "Gumbel": Entry(("mu", "beta"), "gumbel_r", lambda mu, beta: (mu, beta)),
}


def scipy_twin(distribution: str, parameters: Mapping[str, float]) -> Any:
    """The same distribution in SciPy, which gives quantiles without compiling anything."""
    from scipy import stats

    entry = CATALOGUE[distribution]
    return getattr(stats, entry.scipy_name)(*entry.scipy_arguments(**parameters))
