"""The PyMC distributions that may be priors. A saved fit can name only these."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np


class Listing(NamedTuple):
    keywords: tuple[str, ...]  # PyMC's, in the order of its operation's inputs; "" is unused
    scipy_name: str
    scipy_arguments: Callable[..., tuple[float, ...]]  # shapes, location and scale


def _truncated(
    mu: float, sigma: float, lower: float = -np.inf, upper: float = np.inf
) -> tuple[float, ...]:
    return (lower - mu) / sigma, (upper - mu) / sigma, mu, sigma


CATALOGUE = {
    "Normal": Listing(("mu", "sigma"), "norm", lambda mu, sigma: (mu, sigma)),
    "LogNormal": Listing(("mu", "sigma"), "lognorm", lambda mu, sigma: (sigma, 0, np.exp(mu))),
    "HalfNormal": Listing(("", "sigma"), "halfnorm", lambda sigma: (0, sigma)),
    "TruncatedNormal": Listing(("mu", "sigma", "lower", "upper"), "truncnorm", _truncated),
    "Gamma": Listing(("alpha", "beta"), "gamma", lambda alpha, beta: (alpha, 0, 1 / beta)),
    "InverseGamma": Listing(("alpha", "beta"), "invgamma", lambda alpha, beta: (alpha, 0, beta)),
    "Exponential": Listing(("scale",), "expon", lambda scale: (0, scale)),
    "Weibull": Listing(("alpha", "beta"), "weibull_min", lambda alpha, beta: (alpha, 0, beta)),
    "Pareto": Listing(("alpha", "m"), "pareto", lambda alpha, m: (alpha, 0, m)),
    "Beta": Listing(("alpha", "beta"), "beta", lambda alpha, beta: (alpha, beta)),
    "Uniform": Listing(("lower", "upper"), "uniform", lambda lower, upper: (lower, upper - lower)),
    "Triangular": Listing(
        ("lower", "c", "upper"),
        "triang",
        lambda lower, c, upper: ((c - lower) / (upper - lower), lower, upper - lower),
    ),
    "StudentT": Listing(("nu", "mu", "sigma"), "t", lambda nu, mu, sigma: (nu, mu, sigma)),
    "Cauchy": Listing(("alpha", "beta"), "cauchy", lambda alpha, beta: (alpha, beta)),
    "HalfCauchy": Listing(("beta",), "halfcauchy", lambda beta: (0, beta)),
    "Laplace": Listing(("mu", "b"), "laplace", lambda mu, b: (mu, b)),
    "Logistic": Listing(("mu", "s"), "logistic", lambda mu, s: (mu, s)),
    "Gumbel": Listing(("mu", "beta"), "gumbel_r", lambda mu, beta: (mu, beta)),
}


def scipy_twin(distribution: str, parameters: Mapping[str, float]) -> Any:
    """The same distribution in SciPy, which gives quantiles without compiling anything."""
    from scipy import stats

    entry = CATALOGUE[distribution]
    return getattr(stats, entry.scipy_name)(*entry.scipy_arguments(**parameters))
