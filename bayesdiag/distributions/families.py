"""The families of a duration, written once for NumPy arrays and for PyMC's tensors.

Each has a `scale`, which stretches time, and a `shape`, which grows as durations become more
alike. Covariates and pooling act on the scale, so they serve every family.

docs/architecture.md says how to add one.
"""

import re
from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from bayesdiag.errors import one_of
from bayesdiag.inference.arrays import ARRAYS
from bayesdiag.numerics import LOG_ROOT_TAU, Array, Namespace, Tensor


class Family(ABC):
    name: str  # for family=
    label: str  # in a sentence
    scale_name = "scale"  # what analysts call the scale
    # The default priors are on these two figures. The first should be finite for every shape, and
    # stay put as the shape changes: "scale", "median" or "mean".
    life_name = "median"
    scatter_name = "shape"
    usual_scatter: tuple[float, float] | None = (1.0, 1.3)  # its prior's median and log sd
    manual_scatter = 3.3  # where sd / mean is 1/3, the paper's figure for a manual's period
    # Outside these, means and quantiles leave the range of floating point, and equal times would
    # drive the shape up without end. The upper one is an sd near 0.05% of the mean.
    shape_limits = (0.03, 2e3)

    def __init__(self, xp: Namespace = ARRAYS) -> None:
        self.xp = xp

    @abstractmethod
    def log_density(self, time: Tensor, scale: Tensor, shape: Tensor) -> Tensor: ...

    @abstractmethod
    def log_survival(self, time: Tensor, scale: Tensor, shape: Tensor) -> Tensor: ...

    @abstractmethod
    def time_at(self, log_survival: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        """The inverse of `log_survival`."""

    @abstractmethod
    def mean(self, scale: Tensor, shape: Tensor) -> Tensor: ...

    @abstractmethod
    def partial_mean(self, time: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        """E[T; T < time], for arrays only. It is called on draws times ages, so keep it cheap."""

    def parameters(self, scale: Tensor, shape: Tensor) -> dict[str, Tensor]:
        """The parameters under the names that analysts know."""
        return {"shape": shape, "scale": scale}

    def scatters(self, scale: Tensor, shape: Tensor) -> dict[str, Tensor]:
        """The figures of scatter that a prior may be on."""
        return {"shape": shape}

    def shape_from(self, name: str, scatter: Tensor, life: Tensor) -> Tensor:
        """The inverse of `scatters`."""
        return scatter

    def in_scales(self, name: str, shape: Tensor) -> Tensor:
        """A figure of life, such as "mean" or "b10", over the scale; None if it is unknown."""
        if name == self.scale_name:
            return 1.0
        if name == "mean":
            return self.mean(1.0, shape)
        b_life = re.fullmatch(r"[bB](\d{1,2}(?:\.\d+)?)", "b50" if name == "median" else name)
        share = float(b_life[1]) / 100 if b_life else 0
        return self.quantile(share, 1.0, shape) if share else None

    def quantile(self, share: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        return self.time_at(np.log1p(-share), scale, shape)

    def log_hazard(self, time: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        return self.log_density(time, scale, shape) - self.log_survival(time, scale, shape)

    def time_in_service(self, time: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        """E[min(T, time)], the integral of the survival function."""
        survival = np.exp(self.log_survival(time, scale, shape))
        return self.partial_mean(time, scale, shape) + time * survival

    def log_survival_from_zero(self, time: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        """As `log_survival`, with a finite gradient where the time is 0."""
        begun = time > 0
        return begun * self.log_survival(self.xp.where(begun, time, scale), scale, shape)

    def log_between(self, lower: Tensor, upper: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        before = self.log_survival_from_zero(lower, scale, shape)
        return before + self.xp.log(-self.xp.expm1(self.log_survival(upper, scale, shape) - before))

    def random(
        self,
        rng: np.random.Generator,
        size: Tensor,
        scale: Array,
        shape: Array,
        after: Tensor = 0.0,
    ) -> Array:
        """Durations of units known to have lasted to `after`."""
        with np.errstate(all="ignore"):
            lasted = self.log_survival_from_zero(after, scale, shape)
            return np.maximum(
                self.time_at(lasted - rng.exponential(size=size), scale, shape), after
            )


class TruncatedNormal(Family):
    """Rudnicki's eq. 4, with scale = mu and shape = mu / sigma."""

    name, label, scale_name, life_name = "truncated_normal", "truncated normal", "mu", "mean"
    scatter_name, usual_scatter, manual_scatter = "sigma_over_mu", (1 / 2.3, 1.3), 1 / 3

    def log_density(self, time: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        constant = self.xp.log(shape / scale) - LOG_ROOT_TAU - self.xp.log_ndtr(shape)
        return constant - 0.5 * ((time - scale) * (shape / scale)) ** 2

    def log_survival(self, time: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        return self.xp.log_ndtr(shape * (1 - time / scale)) - self.xp.log_ndtr(shape)

    def time_at(self, log_survival: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        return scale * (1 - self.xp.ndtri_exp(log_survival + self.xp.log_ndtr(shape)) / shape)

    def mean(self, scale: Tensor, shape: Tensor) -> Tensor:
        lift = self.xp.exp(-0.5 * shape**2 - LOG_ROOT_TAU - self.xp.log_ndtr(shape))
        return scale * (1 + lift / shape)

    def partial_mean(self, time: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        start, end = (np.exp(self.log_density(at, scale, shape)) for at in (0.0, time))
        failed = -np.expm1(self.log_survival(time, scale, shape))
        return scale * failed + (scale / shape) ** 2 * (start - end)

    def parameters(self, scale: Tensor, shape: Tensor) -> dict[str, Tensor]:
        return {"mu": scale, "sigma": scale / shape}

    def scatters(self, scale: Tensor, shape: Tensor) -> dict[str, Tensor]:
        return {"sigma": scale / shape, "sigma_over_mu": 1 / shape}

    def shape_from(self, name: str, scatter: Tensor, life: Tensor) -> Tensor:
        return (life if name == "sigma" else 1) / scatter  # with sigma, the life is mu


class Weibull(Family):
    name, label, life_name = "weibull", "Weibull", "scale"

    def log_density(self, time: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        log_hazard = shape * (self.xp.log(time) - self.xp.log(scale))
        return self.xp.log(shape) - self.xp.log(time) + log_hazard - self.xp.exp(log_hazard)

    def log_survival(self, time: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        return -self.xp.exp(shape * (self.xp.log(time) - self.xp.log(scale)))

    def log_hazard(self, time: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        log = self.xp.log
        return log(shape) - log(time) + shape * (log(time) - log(scale))

    def time_at(self, log_survival: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        return scale * (-log_survival) ** (1 / shape)

    def mean(self, scale: Tensor, shape: Tensor) -> Tensor:
        return scale * self.xp.exp(self.xp.gammaln(1 + 1 / shape))

    def partial_mean(self, time: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        return self.mean(scale, shape) * special.gammainc(1 + 1 / shape, (time / scale) ** shape)


class Exponential(Weibull):
    """A Weibull whose shape is held at 1."""

    name = label = "exponential"
    scale_name, life_name, usual_scatter = "mean", "mean", None

    def parameters(self, scale: Tensor, shape: Tensor) -> dict[str, Tensor]:
        return {"mean": scale}

    def scatters(self, scale: Tensor, shape: Tensor) -> dict[str, Tensor]:
        return {}


class Lognormal(Family):
    """With scale = exp(mu), the median, and shape = 1 / sigma."""

    name = label = "lognormal"
    scale_name = life_name = "median"
    scatter_name, usual_scatter, manual_scatter = "sigma", (1 / 0.9, 1.3), 1 / 3.08

    def log_density(self, time: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        score = shape * (self.xp.log(time) - self.xp.log(scale))
        return self.xp.log(shape) - LOG_ROOT_TAU - self.xp.log(time) - 0.5 * score**2

    def log_survival(self, time: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        return self.xp.log_ndtr(shape * (self.xp.log(scale) - self.xp.log(time)))

    def time_at(self, log_survival: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        return scale * self.xp.exp(-self.xp.ndtri_exp(log_survival) / shape)

    def mean(self, scale: Tensor, shape: Tensor) -> Tensor:
        return scale * self.xp.exp(0.5 / shape**2)

    def partial_mean(self, time: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        below = special.log_ndtr(shape * np.log(time / scale) - 1 / shape)
        return scale * np.exp(0.5 / shape**2 + below)

    def parameters(self, scale: Tensor, shape: Tensor) -> dict[str, Tensor]:
        return {"mu": self.xp.log(scale), "sigma": 1 / shape}

    def scatters(self, scale: Tensor, shape: Tensor) -> dict[str, Tensor]:
        return {"sigma": 1 / shape}

    def shape_from(self, name: str, scatter: Tensor, life: Tensor) -> Tensor:
        return 1 / scatter


class Gamma(Family):
    """Rudnicki's eq. 1, with scale = 1 / b and shape = g."""

    name, label, life_name = "gamma", "gamma", "mean"
    usual_scatter, manual_scatter, shape_limits = (1.2, 1.8), 9.0, (0.03, 4e6)

    def log_density(self, time: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        constant = -shape * self.xp.log(scale) - self.xp.gammaln(shape)
        return constant + (shape - 1) * self.xp.log(time) - time / scale

    def log_survival(self, time: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        # Far out the incomplete gamma function underflows; its continued fraction does not.
        xp, reach = self.xp, time / scale
        edge = shape + 12 * xp.sqrt(shape) + 60
        is_near = reach < edge
        near, far = xp.where(is_near, reach, edge), xp.where(is_near, edge, reach)
        fraction = 0.0
        for term in range(4, 0, -1):
            fraction = term * (shape - term) / (far - shape + 2 * term + 1 + fraction)
        tail = shape * xp.log(far) - far - xp.gammaln(shape) - xp.log(far - shape + 1 + fraction)
        return xp.where(is_near, xp.log(xp.gammaincc(shape, near)), tail)

    def time_at(self, log_survival: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        return scale * self.xp.gammainccinv(shape, self.xp.exp(log_survival))

    def mean(self, scale: Tensor, shape: Tensor) -> Tensor:
        return scale * shape

    def partial_mean(self, time: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        return scale * shape * special.gammainc(shape + 1, time / scale)


FAMILIES: dict[str, type[Family]] = {
    family.name: family for family in (TruncatedNormal, Weibull, Lognormal, Gamma, Exponential)
}


def family_named(name: str, xp: Namespace = ARRAYS) -> Family:
    return FAMILIES[one_of("family", name, FAMILIES)](xp)
