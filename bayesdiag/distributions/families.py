"""The families of a duration, written once for NumPy arrays and for PyMC's tensors.

Each has a `scale`, which stretches time, and a `shape`, which grows as durations become more
alike. Covariates and pooling act on the scale, so they serve every family.

docs/architecture.md says how to add one.
"""

import re
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import special

from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.errors import one_of
from bayesdiag.numerics import LOG_ROOT_TAU, Tensor


@dataclass(frozen=True, eq=False)
class Family(LifeDistribution):
    """A subclass is a family, and an instance is one of its distributions."""

    scale: Tensor
    shape: Tensor

    name: ClassVar[str]  # for family=
    label: ClassVar[str]  # in a sentence
    shapes = 1  # how many there are to estimate
    scale_name = "scale"  # what analysts call the scale
    # The default priors are on these two figures. The first should be finite for every shape, and
    # stay put as the shape changes: "scale", "median" or "mean".
    life_name = "median"
    scatter_name = "shape"
    usual_scatter: ClassVar[tuple[float, float] | None] = (1.0, 1.3)  # its median and log sd
    manual_scatter = 3.3  # where sd / mean is 1/3, the paper's figure for a manual's period
    # Outside these, means and quantiles leave the range of floating point, and equal times would
    # drive the shape up without end. The upper one is an sd near 0.05% of the mean.
    shape_limits = (0.03, 2e3)

    @classmethod
    def with_figure(cls, name: str, value: Tensor, shape: Tensor) -> Self:
        """The one whose `figure` of that name has this value."""
        return cls(value / cls(1.0, shape).figure(name), shape)

    @classmethod
    def shape_from(cls, name: str, scatter: Tensor, life: Tensor) -> Tensor:
        """The inverse of `scatters`."""
        return scatter

    @abstractmethod
    def partial_mean(self, time: Tensor) -> Tensor:
        """E[T; T < time], for arrays only. It is called on draws times ages, so keep it cheap."""

    def map(self, change: Callable[[Tensor], Tensor]) -> Self:
        return type(self)(change(self.scale), change(self.shape))

    def scaled(self, factor: Tensor) -> Self:
        return type(self)(self.scale * factor, self.shape)

    @property
    def typical_time(self) -> Tensor:
        return self.scale

    def parameters(self) -> dict[str, Tensor]:
        return {"shape": self.shape, "scale": self.scale}

    def scatters(self) -> dict[str, Tensor]:
        """The figures of scatter that a prior may be on."""
        return {"shape": self.shape}

    def figure(self, name: str) -> Tensor:
        """A figure of life, such as "mean" or "b10"; None if it is unknown."""
        if name == self.scale_name:
            return self.scale
        if name == "mean":
            return self.mean()
        b_life = re.fullmatch(r"[bB](\d{1,2}(?:\.\d+)?)", "b50" if name == "median" else name)
        share = float(b_life[1]) / 100 if b_life else 0
        return self.quantile(share) if share else None

    def time_in_service(self, time: Tensor) -> Tensor:
        return self.partial_mean(time) + time * np.exp(self.log_survival(time))


class TruncatedNormal(Family):
    """Rudnicki's eq. 4, with scale = mu and shape = mu / sigma."""

    name, label, scale_name, life_name = "truncated_normal", "truncated normal", "mu", "mean"
    scatter_name, usual_scatter, manual_scatter = "sigma_over_mu", (1 / 2.3, 1.3), 1 / 3

    def log_density(self, time: Tensor) -> Tensor:
        xp, mu, shape = self.xp, self.scale, self.shape
        constant = xp.log(shape / mu) - LOG_ROOT_TAU - xp.log_ndtr(shape)
        return constant - 0.5 * ((time - mu) * (shape / mu)) ** 2

    def log_survival(self, time: Tensor) -> Tensor:
        xp, mu, shape = self.xp, self.scale, self.shape
        return xp.log_ndtr(shape * (1 - time / mu)) - xp.log_ndtr(shape)

    def time_at(self, log_survival: Tensor) -> Tensor:
        xp, mu, shape = self.xp, self.scale, self.shape
        return mu * (1 - xp.ndtri_exp(log_survival + xp.log_ndtr(shape)) / shape)

    def mean(self) -> Tensor:
        xp, mu, shape = self.xp, self.scale, self.shape
        return mu * (1 + xp.exp(-0.5 * shape**2 - LOG_ROOT_TAU - xp.log_ndtr(shape)) / shape)

    def partial_mean(self, time: Tensor) -> Tensor:
        start, end = (np.exp(self.log_density(age)) for age in (0.0, time))
        failed = -np.expm1(self.log_survival(time))
        return self.scale * failed + (self.scale / self.shape) ** 2 * (start - end)

    def parameters(self) -> dict[str, Tensor]:
        return {"mu": self.scale, "sigma": self.scale / self.shape}

    def scatters(self) -> dict[str, Tensor]:
        return {"sigma": self.scale / self.shape, "sigma_over_mu": 1 / self.shape}

    @classmethod
    def shape_from(cls, name: str, scatter: Tensor, life: Tensor) -> Tensor:
        return (life if name == "sigma" else 1) / scatter  # with sigma, the life is mu


class Weibull(Family):
    name, label, life_name = "weibull", "Weibull", "scale"

    def log_density(self, time: Tensor) -> Tensor:
        log_spent = self.shape * (self.xp.log(time) - self.xp.log(self.scale))
        return self.xp.log(self.shape) - self.xp.log(time) + log_spent - self.xp.exp(log_spent)

    def log_survival(self, time: Tensor) -> Tensor:
        return -self.xp.exp(self.shape * (self.xp.log(time) - self.xp.log(self.scale)))

    def log_hazard(self, time: Tensor) -> Tensor:
        log = self.xp.log
        return log(self.shape) - log(time) + self.shape * (log(time) - log(self.scale))

    def time_at(self, log_survival: Tensor) -> Tensor:
        return self.scale * (-log_survival) ** (1 / self.shape)

    def mean(self) -> Tensor:
        return self.scale * self.xp.exp(self.xp.gammaln(1 + 1 / self.shape))

    def partial_mean(self, time: Tensor) -> Tensor:
        return self.mean() * special.gammainc(1 + 1 / self.shape, (time / self.scale) ** self.shape)


class Exponential(Weibull):
    """A Weibull whose shape is held at 1."""

    name = label = "exponential"
    scale_name, life_name, usual_scatter, shapes = "mean", "mean", None, 0

    def parameters(self) -> dict[str, Tensor]:
        return {"mean": self.scale}

    def scatters(self) -> dict[str, Tensor]:
        return {}


class Lognormal(Family):
    """With scale = exp(mu), the median, and shape = 1 / sigma."""

    name = label = "lognormal"
    scale_name = life_name = "median"
    scatter_name, usual_scatter, manual_scatter = "sigma", (1 / 0.9, 1.3), 1 / 3.08

    def log_density(self, time: Tensor) -> Tensor:
        z = self.shape * (self.xp.log(time) - self.xp.log(self.scale))
        return self.xp.log(self.shape) - LOG_ROOT_TAU - self.xp.log(time) - 0.5 * z**2

    def log_survival(self, time: Tensor) -> Tensor:
        return self.xp.log_ndtr(self.shape * (self.xp.log(self.scale) - self.xp.log(time)))

    def time_at(self, log_survival: Tensor) -> Tensor:
        return self.scale * self.xp.exp(-self.xp.ndtri_exp(log_survival) / self.shape)

    def mean(self) -> Tensor:
        return self.scale * self.xp.exp(0.5 / self.shape**2)

    def partial_mean(self, time: Tensor) -> Tensor:
        below = special.log_ndtr(self.shape * np.log(time / self.scale) - 1 / self.shape)
        return self.scale * np.exp(0.5 / self.shape**2 + below)

    def parameters(self) -> dict[str, Tensor]:
        return {"mu": self.xp.log(self.scale), "sigma": 1 / self.shape}

    def scatters(self) -> dict[str, Tensor]:
        return {"sigma": 1 / self.shape}

    @classmethod
    def shape_from(cls, name: str, scatter: Tensor, life: Tensor) -> Tensor:
        return 1 / scatter


class Gamma(Family):
    """Rudnicki's eq. 1, with scale = 1 / b and shape = g."""

    name, label, life_name = "gamma", "gamma", "mean"
    usual_scatter, manual_scatter, shape_limits = (1.2, 1.8), 9.0, (0.03, 4e6)

    def log_density(self, time: Tensor) -> Tensor:
        constant = -self.shape * self.xp.log(self.scale) - self.xp.gammaln(self.shape)
        return constant + (self.shape - 1) * self.xp.log(time) - time / self.scale

    def log_survival(self, time: Tensor) -> Tensor:
        # Far out the incomplete gamma function underflows; its continued fraction does not.
        xp, shape, reach = self.xp, self.shape, time / self.scale
        edge = shape + 12 * xp.sqrt(shape) + 60
        is_near = reach < edge
        near, far = xp.where(is_near, reach, edge), xp.where(is_near, edge, reach)
        fraction = 0.0
        for term in range(4, 0, -1):
            fraction = term * (shape - term) / (far - shape + 2 * term + 1 + fraction)
        tail = shape * xp.log(far) - far - xp.gammaln(shape) - xp.log(far - shape + 1 + fraction)
        return xp.where(is_near, xp.log(xp.gammaincc(shape, near)), tail)

    def time_at(self, log_survival: Tensor) -> Tensor:
        return self.scale * self.xp.gammainccinv(self.shape, self.xp.exp(log_survival))

    def mean(self) -> Tensor:
        return self.scale * self.shape

    def partial_mean(self, time: Tensor) -> Tensor:
        return self.scale * self.shape * special.gammainc(self.shape + 1, time / self.scale)


FAMILIES: dict[str, type[Family]] = {
    family.name: family for family in (TruncatedNormal, Weibull, Lognormal, Gamma, Exponential)
}


def family_named(name: str) -> type[Family]:
    return FAMILIES[one_of("family", name, FAMILIES)]
