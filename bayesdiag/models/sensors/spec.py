"""What a many-sensor fit was asked for, and what was learnt from the fleet before sampling."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from bayesdiag.distributions.families import Lognormal
from bayesdiag.inference.draws import Draws
from bayesdiag.models.sensors.health_index import Averaging, HealthIndex, Indexed, Pooled
from bayesdiag.models.sensors.paths import Evidence
from bayesdiag.models.sensors.priors import Unit, UnitPrior
from bayesdiag.models.sensors.records import Layout, UnitRecord
from bayesdiag.numerics import Array
from bayesdiag.priors.prior import Prior


@dataclass(frozen=True)
class PolicySignal:
    """How a policy joins the health indices into one signal, and reads the life left from it."""

    memory: float = 0.02  # typical lives, over which signals are averaged
    early_weight: float = 0.2  # of a new unit in fitting the signal; it grows by 1 towards failure
    offset: float = 0.03  # typical lives, added to the life that is left before its log is taken
    least_sd: float = 0.03  # of that log
    least_horizon: float = 0.1  # as a share of the usual life left


@dataclass(frozen=True)
class Fleet:
    """All that the fleet's next unit needs."""

    sensors: list[str]
    typical_life: float  # the unit of time of all that follows
    longest_life: float
    curve: Array
    diffusion: Array
    classic: Array  # the mean and sd of log life, by maximum likelihood
    health: HealthIndex
    prior: UnitPrior
    averaging: Averaging = field(default_factory=Averaging)
    signal: PolicySignal = field(default_factory=PolicySignal)

    @property
    def failures(self) -> int:
        return round((self.prior.freedom - 1).sum())

    @property
    def classic_life(self) -> Lognormal:
        return Lognormal(self.typical_life * np.exp(self.classic[0]), 1 / self.classic[1])

    def taught(self, draws: Draws) -> Self:
        """With the modes' shares and lives that these draws of `fleet_model` give."""
        centres = np.log(draws["median_life"] / self.typical_life)
        width = np.sqrt(np.median(draws["life_spread"], axis=0) ** 2 + centres.var(axis=0))
        lives = {"life_centre": centres.mean(axis=0), "life_width": width}
        return replace(self, prior=replace(self.prior, share=draws["share"].mean(axis=0), **lives))

    def indices(self, history: UnitRecord) -> Indexed:
        return self.health.read(
            Pooled.of(history.ages / self.typical_life, history.readings, self.averaging)
        )

    def unit(self, history: UnitRecord) -> Unit:
        evidence = Evidence.of(self.indices(history), self.diffusion)
        return Unit(self.prior, evidence, history.ages[-1] / self.typical_life, self.curve)

    def own_offsets(self, history: UnitRecord) -> Array:
        """How far each of a unit's sensors has lain from what its indices imply."""
        pooled = Pooled.of(history.ages, history.readings, self.averaging)
        off = np.nan_to_num(pooled.means - self.health.sensors(self.health.read(pooled).levels))
        return (off * pooled.counts).sum(axis=0) / np.maximum(pooled.counts.sum(axis=0), 1)


@dataclass(frozen=True)
class Unseen:
    """Units whose mode is not known: over (units, lives that each may have)."""

    mode: Array
    log_life: Array  # in typical lives
    log_weight: Array


@dataclass(frozen=True)
class FleetLives:
    """The data and the priors of `fleet_model`."""

    modes: dict[str, int]  # of the failed units whose paths were measured
    unseen: Unseen | None
    median_life: Prior
    life_spread: Prior
    odds_spread: float = 1.0  # the prior sd of each mode's log odds

    @classmethod
    def of(cls, modes: dict[str, int], unseen: Unseen | None, typical_life: float) -> Self:
        return cls(
            modes,
            unseen,
            Prior.lognormal("median_life", typical_life, 1.0),
            Prior.lognormal("life_spread", 0.3, 0.7),
        )


@dataclass(frozen=True)
class SensorsSpec:
    layout: Layout
    fleet: Fleet
    lives: FleetLives | None  # None in the fit of one running unit
    method: str
    seed: int
    # The (row, sensor) of each reading that is not used. Formats 1 and 2 find them again.
    outliers: list[tuple[int, int]] | None = None
