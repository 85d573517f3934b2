"""One parameter's prior, held by name and numbers so that it can be saved and printed."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from bayesdiag.numerics import Array, Namespace, Tensor
from bayesdiag.priors.catalogue import scipy_twin

Z_90 = 1.6448536269514722  # ranges are taken as holding with probability 90%
# These are normal once their bounds are taken to infinity, so they standardise exactly.
_NORMAL = {
    (False, False): "Normal",
    (True, False): "ShiftedLogNormal",
    (True, True): "ScaledLogitNormal",
}


@dataclass(frozen=True)
class Scoring:
    """Between a parameter and its standardised form `z`, in prior sds on an unbounded scale.

    That scale is the log of the excess over `lower`, or the logit between both bounds.
    """

    centre: float = 0.0
    width: float = 1.0
    lower: float | None = None
    upper: float | None = None

    def value(self, z: Tensor, xp: Namespace = np) -> Tensor:
        free = self.centre + self.width * z
        if self.lower is None:
            return free if self.upper is None else self.upper - xp.exp(-free)
        if self.upper is None:
            return self.lower + xp.exp(free)
        return self.lower + (self.upper - self.lower) / (1 + xp.exp(-free))

    def standardised(self, value: Tensor, xp: Namespace = np) -> Tensor:
        free = value if self.lower is None and self.upper is None else 0.0
        if self.lower is not None:
            free = xp.log(value - self.lower)
        if self.upper is not None:
            free = free - xp.log(self.upper - value)
        return (free - self.centre) / self.width

    def log_slope(self, z: Tensor, xp: Namespace = np) -> Tensor:
        """Of the value against `z`."""
        free, slope = self.centre + self.width * z, xp.log(self.width)
        if self.lower is None:
            return slope + (0 * free if self.upper is None else -free)
        if self.upper is None:
            return slope + free
        return (
            slope + xp.log(self.upper - self.lower) - abs(free) - 2 * xp.log1p(xp.exp(-abs(free)))
        )


@dataclass(frozen=True)
class Prior:
    name: str  # of the parameter, and of its random variable
    distribution: str  # PyMC's name for it, or one in priors/distributions.py
    parameters: dict[str, float]
    scoring: Scoring
    source: str = field(default="", repr=False)  # such as "default"; empty if it was stated

    @classmethod
    def normal(
        cls,
        name: str,
        mu: float,
        sigma: float,
        source: str = "default",
        *,
        lower: float | None = None,
        upper: float | None = None,
    ) -> Self:
        """Normal on the unbounded scale of `Scoring`: with lower=0, a lognormal."""
        ends = {"lower": lower, "upper": upper}
        bounds = {side: float(end) for side, end in ends.items() if end is not None}
        numbers = {"mu": float(mu), "sigma": float(sigma)}
        scoring = Scoring(*numbers.values(), **bounds)
        if bounds == {"lower": 0}:
            return cls(name, "LogNormal", numbers, scoring, source)
        distribution = _NORMAL["lower" in bounds, "upper" in bounds]
        return cls(name, distribution, numbers | bounds, scoring, source)

    @classmethod
    def lognormal(cls, name: str, median: float, sigma: float, source: str = "default") -> Self:
        return cls.normal(name, np.log(median), sigma, source, lower=0.0)

    @classmethod
    def named(cls, name: str, distribution: str, parameters: dict[str, float]) -> Self:
        """From any distribution in the catalogue."""
        if distribution in ("Normal", "LogNormal"):
            lower = 0.0 if distribution == "LogNormal" else None
            return cls.normal(name, parameters["mu"], parameters["sigma"], "", lower=lower)
        twin = scipy_twin(distribution, parameters)
        lower, upper = (float(end) if np.isfinite(end) else None for end in twin.support())
        with np.errstate(all="ignore"):
            middle = twin.mean() if np.isfinite(twin.mean()) else twin.median()
            marks = np.r_[twin.interval(0.9), middle]
            low, high, centre = Scoring(0, 1, lower, upper).standardised(marks)
        # A vague gamma's lower end underflows, and would make the first steps absurdly long.
        width = min((high - low) / (2 * Z_90), np.inf if lower is None else 5.0)
        scoring = Scoring(float(centre), float(width), lower, upper)
        return cls(name, distribution, parameters, scoring)

    @classmethod
    def stacked(cls, priors: Sequence[Self]) -> Self:
        """Priors that differ only in their numbers, as that of one vector."""
        first = priors[0]
        numbers: dict[str, Tensor] = {
            key: np.array([prior.parameters[key] for prior in priors]) for key in first.parameters
        }
        centre = np.array([prior.scoring.centre for prior in priors])
        width = np.array([prior.scoring.width for prior in priors])
        scoring = replace(first.scoring, centre=centre, width=width)  # type: ignore[arg-type]
        return replace(first, parameters=numbers, scoring=scoring)

    def variable(self, dims: str | None = None) -> Tensor:
        """The parameter as a random variable of the PyMC model that is being built."""
        from bayesdiag.priors.distributions import variable  # PyMC is slow to import

        return variable(self.name, self.distribution, self.parameters, self.scoring, dims)

    def log_density(self, z: Array) -> Array:
        """Of the standardised parameter, but for a constant."""
        if self._is_normal:
            return -0.5 * z**2
        twin = scipy_twin(self.distribution, self.parameters)
        return twin.logpdf(self.scoring.value(z)) + self.scoring.log_slope(z)

    def quantile(self, shares: Array) -> Array:
        from scipy import special  # slow to import

        if self._is_normal:
            return self.scoring.value(special.ndtri(shares))
        return scipy_twin(self.distribution, self.parameters).ppf(shares)

    @property
    def interval(self) -> Array:
        """The central 90%."""
        return self.quantile(np.array([0.05, 0.95]))

    def disagrees_with(self, draws: Array) -> bool:
        """Whether a posterior lies far out in a normal tail. A flat prior's end says nothing."""
        return self._is_normal and bool(abs(self.scoring.standardised(draws).mean()) > 2.8)

    @property
    def _is_normal(self) -> bool:
        return self.distribution in ("LogNormal", *_NORMAL.values())

    def __str__(self) -> str:
        numbers = ", ".join(f"{key}={value:.4g}" for key, value in self.parameters.items())
        aside = self.source if self._is_normal else f"{self.distribution}, {numbers}"
        return "90% between {:.4g} and {:.4g}".format(*self.interval) + f" ({aside})" * bool(aside)


def group_spread() -> Prior:
    """Of the sd between pooled groups on a log scale: from near twins to several times apart."""
    return Prior.lognormal("group_spread", 0.4, 1.0)
