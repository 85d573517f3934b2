"""A fault that begins after a healthy spell, and the filter that weighs whether it has.

This is the delay-time model of Christer and Wang. Until the fault the level moves as in kalman.py.
From then on it grows exponentially, and would go from the baseline to the limit in one P-F
interval, which is lognormal. Units and namespaces are as in kalman.py.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayesdiag.models.symptom.kalman import SURPRISE, Adaptive, FixedTrend, State, wear_process
from bayesdiag.numerics import Array, Namespace, Tensor

FOOT = 0.3  # growth is in proportion to the level, plus this share of the way to the limit
FOLDS = float(np.log1p(1 / FOOT))  # e-foldings of that sum in a P-F interval
ROUGHNESS = 0.1  # the sd that one e-folding adds to its log
RATE_DRIFT = 0.4  # the sd by which the log rate changes in a P-F interval
SCATTER = 0.05  # of readings, as a share of the fault's rise, beside the usual noise
LEAP = 0.02  # the chance that a faulty machine's level leaps, by a surprise's Cauchy size
WORN = 0.22  # the share of the way to the limit at which wear is plain to see
CLEAR = 8.0  # so is a rise in one span of this many sds of the noise and wander
KNEE = 0.12  # the share of the hazard that even plain wear leaves
_HERMITE = 1 / 6, 2 / 3, 1 / 6  # the weights of normal scores of 0 and the root of 3 either way


class Fault(NamedTuple):
    """A normal belief about the level and the log rate, which is minus the log P-F interval."""

    level: Tensor
    log_rate: Tensor
    level_variance: Tensor
    covariance: Tensor
    rate_variance: Tensor
    onset: Tensor  # the mean age at which it began


class Belief(NamedTuple):
    healthy: Tensor  # the chance of no fault yet; both are kept, since either may be tiny
    faulty: Tensor
    wear: State
    fault: Fault

    def flat(self) -> list[Tensor]:
        return [self.healthy, self.faulty, *self.wear, *self.fault]

    @classmethod
    def of(cls, flat: Sequence[Tensor]) -> "Belief":
        return cls(flat[0], flat[1], State(*flat[2:8]), Fault(*flat[8:]))


class DelayTime:
    """A row has its age and reading, the `step` since the last, the `hazard` in it and a `weight`.

    A fleet learns its hazard instead, as a Weibull's. Weights are 1 but in a sample of a route.
    """

    def __init__(self, xp: Namespace, given: Mapping[str, Tensor]) -> None:
        self.xp, self.given, self.wear = xp, given, Adaptive(xp, given)
        self.foot = FOOT * given["gap"]

    def start(self) -> list[Tensor]:
        return Belief(1.0, 0.0, self.wear.start(), Fault(0.0, 0.0, 1.0, 0.0, 1.0, 0.0)).flat()

    def hazard_by(self, age: Tensor) -> Tensor:
        return self.xp.exp(
            self.given["onset_shape"] * self.xp.log((age + 1e-12) / self.given["onset_scale"])
        )

    def unworn(self, level: Tensor, rate: Tensor) -> Tensor:
        """Near 1 while the readings are low and flat, and near 0 once wear is plainly under way."""
        xp, given = self.xp, self.given
        way, rate = xp.maximum(level, 0.0) / (WORN * given["gap"]), xp.maximum(rate, 0.0)
        unclear = CLEAR**2 * (given["wander"] ** 2 + self.wear.noise_variance)
        return xp.exp(-way * way) / (1 + rate * rate / unclear)

    def exposed(self, level: Tensor, rate: Tensor) -> Tensor:
        """The share of the hazard that is left. Unless records say otherwise, wear is the fault."""
        return KNEE + (1 - KNEE) * self.unworn(level, rate) if "wear_shields" in self.given else 1.0

    def rise(self, level: Tensor, intervals: Tensor) -> Tensor:
        """Of a faulty machine's level in so many P-F intervals; capped far past the limit."""
        return self._size(level) * self._growth(intervals)

    def grown(self, fault: Fault, step: Tensor) -> Fault:
        """The rise is regressed on the log rate, from three of its values."""
        xp, (level, log_rate, level_variance, covariance, rate_variance, onset) = self.xp, fault
        spread, size = xp.sqrt(rate_variance), self._size(level)
        rate, factor = xp.exp(log_rate), xp.exp(3**0.5 * spread)
        rises = [size * self._growth(step * at) for at in (rate / factor, rate, rate * factor)]
        mean = sum(weight * at for weight, at in zip(_HERMITE, rises, strict=True))
        scatter = sum(weight * (at - mean) ** 2 for weight, at in zip(_HERMITE, rises, strict=True))
        slope, folds = (rises[2] - rises[0]) / (12**0.5 * spread), xp.log1p(mean / size)
        kept = 1 + mean / size
        return Fault(
            level + mean,
            log_rate,
            kept * (kept * level_variance + 2 * slope * covariance)
            + scatter
            + (ROUGHNESS * size) ** 2 * folds,
            kept * covariance + slope * rate_variance,
            rate_variance + RATE_DRIFT**2 / FOLDS * folds,
            onset,
        )

    def ahead(self, belief: Belief, age: Tensor, step: Tensor, hazard: Tensor) -> Belief:
        """Faults that begin in this step, taken at its middle, are merged with the older ones."""
        xp, given = self.xp, self.given
        if "onset_scale" in given:
            hazard = self.hazard_by(age) - self.hazard_by(xp.maximum(age - step, 0.0))
        # A fault that has stalled is no shield against another.
        healthy, faulty, before = belief.healthy, belief.faulty, belief.fault
        level, stretch = self.wear.level_at(belief.wear.wear, age)
        level = healthy * level + faulty * before.level
        variance = (
            healthy * belief.wear.wear_variance * stretch * stretch + faulty * before.level_variance
        )
        begun = 1e-300 - xp.expm1(-hazard * self.exposed(level, healthy * belief.wear.rate))
        new = Fault(
            level,
            -xp.log(given["pf_interval"]),
            variance,
            0.0,
            given["pf_spread"] ** 2,
            age - step / 2,
        )
        new, old = self.grown(new, step / 2), self.grown(before, step)
        share = begun / (faulty * (1 - begun) + begun)
        mixed = Fault(
            *((1 - share) * one + share * other for one, other in zip(old, new, strict=True))
        )
        apart, level, rate = share * (1 - share), new.level - old.level, new.log_rate - old.log_rate
        fault = mixed._replace(
            level_variance=mixed.level_variance + apart * level * level,
            covariance=mixed.covariance + apart * level * rate,
            rate_variance=mixed.rate_variance + apart * rate * rate,
        )
        wear = self.wear.ahead(belief.wear, self.wear.clock(age))
        return Belief(healthy * (1 - begun), faulty * (1 - begun) + begun, wear, fault)

    def step(self, state: Sequence[Tensor], *row: Tensor) -> tuple[list[Tensor], Tensor]:
        xp, (first, age, reading, step, hazard, weight) = self.xp, row
        healthy, faulty, wear, fault = self.ahead(Belief.of(state), age, step, hazard)
        wear, log_density, _ = self.wear.after(wear, first, age, reading)

        noise = self._noise(fault)
        error, variance = reading - fault.level, fault.level_variance + noise
        wide = variance + SURPRISE**2
        leapt = LEAP / np.pi * xp.sqrt(wide) / (wide + error * error)
        if_faulty = leapt + (1 - LEAP) * xp.exp(-0.5 * error * error / variance) / xp.sqrt(
            2 * np.pi * variance
        )
        # The level follows a leap, and the rate only so far.
        spread = fault.level_variance + leapt / if_faulty * error * error
        follows, reach = fault.covariance / variance, 3 * xp.sqrt(variance)
        fault = Fault(
            reading - error * noise / (spread + noise),
            fault.log_rate + follows * xp.minimum(xp.maximum(error, -reach), reach),
            spread * noise / (spread + noise),
            follows * noise,
            fault.rate_variance - follows * fault.covariance,
            fault.onset,
        )
        healthy, faulty = healthy * xp.exp(log_density), faulty * if_faulty
        density = healthy + faulty
        belief = Belief(healthy / density, faulty / density, wear, fault)
        return belief.flat(), weight * xp.log(density)

    def simulated(self, state: Sequence[Tensor], *row: Array, rng: np.random.Generator) -> Array:
        """A draw from the distribution whose density `step` gives."""
        first, age, step, hazard, _ = row
        _, faulty, wear, fault = self.ahead(Belief.of(state), age, step, hazard)
        variance = fault.level_variance + self._noise(fault)
        usual = np.sqrt(variance) * rng.normal(size=variance.shape)
        leap = np.sqrt(variance + SURPRISE**2) * rng.standard_cauchy(variance.shape)
        if_faulty = fault.level + np.where(rng.random(variance.shape) < LEAP, leap, usual)
        if_healthy = self.wear.next_reading(wear, first, age, rng)
        return np.where(rng.random(variance.shape) < faulty, if_faulty, if_healthy)

    def _size(self, level: Tensor) -> Tensor:
        return self.xp.minimum(self.xp.maximum(level, 0.0), 5 * self.foot) + self.foot

    def _growth(self, intervals: Tensor) -> Tensor:
        return self.xp.expm1(FOLDS * self.xp.minimum(intervals, 1.5))

    def _noise(self, fault: Fault) -> Tensor:
        return self.wear.noise_variance + (SCATTER * self.xp.maximum(fault.level, 0.0)) ** 2


def filter_of(xp: Namespace, given: Mapping[str, Tensor]) -> FixedTrend | DelayTime:
    return (DelayTime if "pf_interval" in given else wear_process)(xp, given)
