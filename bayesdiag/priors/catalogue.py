"""The PyMC distributions that may be priors. A saved fit can name only these."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np


class Catalogued(NamedTuple):
    keywords: tuple[str, ...]  # PyMC's, in the order of its operation's inputs; "" is unused
    scipy_name: str
    scipy_arguments: Callable[..., tuple[float, ...]]  # shapes, location and scale


def _truncated(
    mu: float, sigma: float, lower: float = -np.inf, upper: float = np.inf
) -> tuple[float, ...]:
    return (lower - mu) / sigma, (upper - mu) / sigma, mu, sigma


CATALOGUE = {
    "Normal": Catalogued(("mu", "sigma"), "norm", lambda mu, sigma: (mu, sigma)),
    "LogNormal": Catalogued(("mu", "sigma"), "lognorm", lambda mu, sigma: (sigma, 0, np.exp(mu))),
    "HalfNormal": Catalogued(("", "sigma"), "halfnorm", lambda sigma: (0, sigma)),
    "TruncatedNormal": Catalogued(("mu", "sigma", "lower", "upper"), "truncnorm", _truncated),
    "Gamma": Catalogued(("alpha", "beta"), "gamma", lambda alpha, beta: (alpha, 0, 1 / beta)),
    "InverseGamma": Catalogued(("alpha", "beta"), "invgamma", lambda alpha, beta: (alpha, 0, beta)),
    "Exponential": Catalogued(("scale",), "expon", lambda scale: (0, scale)),
    "Weibull": Catalogued(("alpha", "beta"), "weibull_min", lambda alpha, beta: (alpha, 0, beta)),
    "Pareto": Catalogued(("alpha", "m"), "pareto", lambda alpha, m: (alpha, 0, m)),
    "Beta": Catalogued(("alpha", "beta"), "beta", lambda alpha, beta: (alpha, beta)),
    "Uniform": Catalogued(
        ("lower", "upper"), "uniform", lambda lower, upper: (lower, upper - lower)
    ),
    "Triangular": Catalogued(
        ("lower", "c", "upper"),
        "triang",
        lambda lower, c, upper: ((c - lower) / (upper - lower), lower, upper - lower),
    ),
    "StudentT": Catalogued(("nu", "mu", "sigma"), "t", lambda nu, mu, sigma: (nu, mu, sigma)),
    "Cauchy": Catalogued(("alpha", "beta"), "cauchy", lambda alpha, beta: (alpha, beta)),
    "HalfCauchy": Catalogued(("beta",), "halfcauchy", lambda beta: (0, beta)),
    "Laplace": Catalogued(("mu", "b"), "laplace", lambda mu, b: (mu, b)),
    "Logistic": Catalogued(("mu", "s"), "logistic", lambda mu, s: (mu, s)),
    "Gumbel": Catalogued(("mu", "beta"), "gumbel_r", lambda mu, beta: (mu, beta)),
}


def scipy_twin(distribution: str, parameters: Mapping[str, float]) -> Any:
    """The same distribution in SciPy, which gives quantiles without compiling anything."""
    from scipy import stats

    entry = CATALOGUE[distribution]
    return getattr(stats, entry.scipy_name)(*entry.scipy_arguments(**parameters))
