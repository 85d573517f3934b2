"""What a fleet expects of its next unit, as densities that the PyMC model is made of.

A point is (log remaining life, bend, log precision), with time in typical lives. Precision divides
the variance of a mode's traits: its gamma prior makes them Student-t, so that a unit may differ
from the fleet, and the more so the smaller the fleet.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from bayesdiag.models.sensors.modes import WearMode
from bayesdiag.models.sensors.paths import Evidence, Explained, explain
from bayesdiag.numerics import Array, Namespace, Tensor


@dataclass(frozen=True)
class UnitPrior:
    """Each field has the modes on its first axis."""

    share: Array
    life_centre: Array  # log life is Student-t
    life_width: Array
    freedom: Array
    centre: Array  # of the failed units' traits
    variances: Array  # of log life among them, and of bend given life
    bend_slope: Array  # on log life
    ends_slopes: Array  # on log life and bend
    ends_spread: Array

    @classmethod
    def of(
        cls, modes: Sequence[WearMode], share: Array, life_centre: Array, life_width: Array
    ) -> Self:
        units, centre, scatter = map(np.array, zip(*modes, strict=True))
        spread = scatter / units[:, None, None]
        bend_slope = spread[:, 0, 1] / spread[:, 0, 0]
        slopes = np.linalg.solve(spread[:, :2, :2], spread[:, :2, 2:])
        return cls(
            share,
            life_centre,
            life_width,
            units + 1.0,
            centre,
            np.c_[spread[:, 0, 0], spread[:, 1, 1] - bend_slope * spread[:, 0, 1]],
            bend_slope,
            slopes,
            spread[:, 2:, 2:] - spread[:, 2:, :2] @ slopes,
        )

    def only(self, modes: Array | list[int]) -> Self:
        return type(self)(*(field[modes] for field in vars(self).values()))

    def log_lives(self, xp: Namespace, log_life: Tensor) -> Tensor:
        """The joint density of a mode and a log life."""
        freedom, standardised = self.freedom, (log_life - self.life_centre) / self.life_width
        constant = _log_gamma(xp, (freedom + 1) / 2) - _log_gamma(xp, freedom / 2)
        constant += xp.log(self.share / self.life_width / xp.sqrt(np.pi * freedom))
        return constant - (freedom + 1) / 2 * xp.log1p(standardised**2 / freedom)

    def given_life(self, log_life: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The usual bend, and the shape and rate of precision: less is known of unusual lives."""
        off = log_life - self.centre[:, 0]
        rate = (self.freedom + off**2 / self.variances[:, 0]) / 2
        return self.centre[:, 1] + self.bend_slope * off, (self.freedom + 1) / 2, rate

    def surviving(self, age: float) -> Array:
        """The chance of being of each mode and outliving this age."""
        standardised = (self.life_centre - np.log(max(age, 1e-300))) / self.life_width
        return self.share * special.stdtr(self.freedom, standardised).clip(1e-300)


class Unit(NamedTuple):
    """A unit that has lasted to `age`, under its fleet's prior."""

    prior: UnitPrior
    evidence: Evidence
    age: Tensor
    curve: Tensor

    def life(self, xp: Namespace, points: Tensor) -> Tensor:
        return self.age + xp.exp(points[..., 0])

    def log_prior(self, xp: Namespace, points: Tensor) -> Tensor:
        """Over (points, modes), up to the constant chance of having lasted."""
        log_left, bend, log_precision = (points[..., column, None] for column in range(3))
        log_life = xp.log(self.life(xp, points))[..., None]
        usual_bend, shape, rate = self.prior.given_life(log_life)
        bend_precision = xp.exp(log_precision) / self.prior.variances[:, 1]
        return (
            self.prior.log_lives(xp, log_life)
            + (log_left - log_life)
            + shape * (xp.log(rate) + log_precision)
            - rate * xp.exp(log_precision)
            - _log_gamma(xp, shape)
            + (xp.log(bend_precision / (2 * np.pi)) - bend_precision * (bend - usual_bend) ** 2) / 2
        )

    def ends(self, xp: Namespace, points: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and covariance of start and end before any reading, over (points, modes)."""
        prior = self.prior
        off = xp.stack([xp.log(self.life(xp, points)), points[..., 1]], axis=-1)[..., None, :]
        off = off - prior.centre[:, :2]
        mean = prior.centre[:, 2:] + (off[..., None] * prior.ends_slopes).sum(axis=-2)
        return mean, prior.ends_spread * xp.exp(-points[..., 2, None, None, None])

    def explained(self, xp: Namespace, points: Tensor) -> Explained:
        life, bend = self.life(xp, points), points[..., 1]
        return explain(xp, self.evidence, life, bend, self.curve, *self.ends(xp, points))

    def log_joint(self, xp: Namespace, points: Tensor) -> Tensor:
        return self.log_prior(xp, points) + self.explained(xp, points).log_density

    def prior_points(self, modes: Array, rng: np.random.Generator) -> Array:
        """One draw from the prior of each mode that is listed."""
        prior = self.prior.only(modes)
        beyond = prior.surviving(self.age) / prior.share * rng.uniform(1e-9, 1, len(modes))
        log_life = prior.life_centre - prior.life_width * special.stdtrit(prior.freedom, beyond)
        log_life = log_life.clip(-30, 30)
        usual_bend, shape, rate = prior.given_life(log_life)
        precision = rng.gamma(shape, 1 / rate)
        bend = rng.normal(usual_bend, np.sqrt(prior.variances[:, 1] / precision))
        left = np.maximum(np.exp(log_life) - self.age, 1e-9)
        return np.c_[np.log(left), bend, np.log(precision)]


def pick(log_chances: Array, rng: np.random.Generator) -> Array:
    """One column for each row."""
    return (log_chances + rng.gumbel(size=log_chances.shape)).argmax(axis=1)


def _log_gamma(xp: Namespace, value: Tensor) -> Tensor:
    return (special if xp is np else xp).gammaln(value)
