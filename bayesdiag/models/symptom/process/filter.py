"""The parts as one process, and the filter that integrates its path out."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayesdiag.models.symptom.process.beliefs import Emission, Gaussian
from bayesdiag.models.symptom.process.conditions import Terms
from bayesdiag.models.symptom.process.fault import Fault
from bayesdiag.models.symptom.process.onset import Onset, OnsetBeforeFailure, PlainWear
from bayesdiag.models.symptom.process.wear import Anomalies, Wear
from bayesdiag.numerics import Array, Tensor


class Measurement(NamedTuple):
    """One reading; or a column of each field, for a record."""

    first: Tensor  # 1 where a spell begins
    elapsed: Tensor  # since the last reading, or at a spell's first since age 0
    reading: Tensor
    weight: Tensor = 1.0  # in the likelihood
    cumulative_hazard: Tensor | None = None  # of an onset that is a table
    conditions: Terms = Terms()  # the duty since the last reading, and the surroundings of this
    # `at_reference` sets these two from the conditions.
    noise_factor: Tensor | None = None  # on its variance
    roughness: Tensor | None = None  # on the diffusion and the volatility


def at_reference(effects: Terms | None, row: Measurement) -> Measurement:
    """As it would have been under the reference conditions, which a process's methods suppose."""
    if not effects:
        return row
    log_speed = effects.log_speed(row.conditions)
    return row._replace(
        elapsed=row.elapsed * np.exp(log_speed),
        reading=row.reading - effects.offset(row.conditions),
        conditions=Terms(),
        noise_factor=effects.variance_factor(row.conditions) if effects.scatter else None,
        roughness=np.exp(effects.roughness[0] * log_speed) if effects.roughness else None,
    )


class Faults(NamedTuple):
    onset: Onset
    growth: Fault
    plain_wear: PlainWear


class Filtered(NamedTuple):
    """What is believed of a machine: two normal beliefs, without a fault and with one."""

    age: Tensor
    clock: Tensor  # the wear's
    wear: Gaussian
    healthy: Tensor = 1.0  # the probability of no fault; both are kept, since either may be tiny
    faulty: Tensor = 0.0
    fault: Gaussian = Gaussian(0.0, 0.0, 1.0, 0.0, 1.0)
    onset_age: Tensor = 0.0  # its mean, if there is a fault
    cumulative_hazard: Tensor = 0.0


class Update(NamedTuple):
    state: Filtered
    log_density: Tensor
    anomaly: Tensor  # the probability of an outlier or a jump, if there is no fault
    fault_jump: Tensor = 0.0  # that of a jump, if there is one


@dataclass(frozen=True)
class WearProcess:
    """As a `Recursion`, its result is the log likelihood."""

    wear: Wear
    noise_variance: Tensor
    anomalies: Anomalies | None = None
    faults: Faults | None = None
    effects: Terms | None = None  # of the conditions

    def start(self) -> Filtered:
        return Filtered(0.0, 0.0, self.wear.initial())

    def step(self, state: Filtered, row: Measurement) -> tuple[Filtered, Tensor]:
        row = at_reference(self.effects, row)
        update = self.update(self.predict(state, row), row)
        return update.state, row.weight * update.log_density

    def under(self, speed: Tensor) -> "WearProcess":
        """For time ahead at this speed. Wear smoother than the reference's is not counted on."""
        exponent = self.effects.roughness if self.effects else ()
        factor = np.maximum(speed ** exponent[0], 1.0) if exponent else None
        return replace(
            self, wear=replace(self.wear, motion=self.wear.motion.roughened(factor)), effects=None
        )

    def noise_at(self, row: Measurement) -> Tensor:
        return self.noise_variance * (1.0 if row.noise_factor is None else row.noise_factor)

    def predict(self, state: Filtered, row: Measurement) -> Filtered:
        """The belief just before this reading."""
        age = state.age + row.elapsed
        clock = self.wear.clock(age)
        later = self._with_new_faults(self.faults, state, row) if self.faults else state
        wear = self.wear.motion.roughened(row.roughness).step(state.wear, clock - state.clock)
        return later._replace(age=age, clock=clock, wear=wear)

    def update(self, state: Filtered, row: Measurement) -> Update:
        reading, noise = row.reading, self.noise_at(row)
        if not self.anomalies:
            wear, log_density = self.wear.observe(state.wear, state.age, reading, noise)
            return Update(state._replace(wear=wear), log_density, 0.0)
        wear, density, anomaly = self.anomalies.observe(
            self.wear, state.wear, row.first, reading, noise
        )
        if not self.faults:
            return Update(state._replace(wear=wear), np.log(density), anomaly)
        fault, if_faulty, jumped = self.faults.growth.observe(state.fault, reading, noise)
        healthy, faulty = state.healthy * density, state.faulty * if_faulty
        either = healthy + faulty
        state = state._replace(
            wear=wear, fault=fault, healthy=healthy / either, faulty=faulty / either
        )
        return Update(state, np.log(either), anomaly, jumped)

    def emissions(self, state: Filtered, row: Measurement) -> tuple[Emission, Emission]:
        """The distributions whose densities `update` joins: without a fault, and with one."""
        level, stretch = self.wear.level_at(state.wear.level, state.age)
        variance = state.wear.level_variance * stretch**2 + self.noise_at(row)
        odd = self.anomalies
        emission = Emission(
            level, variance, *((odd.probability(row.first), odd.scale) if odd else (0, 0))
        )
        if not self.faults:
            return emission, emission
        return emission, self.faults.growth.emission(state.fault, self.noise_at(row))

    def draw_reading(self, state: Filtered, row: Measurement, rng: np.random.Generator) -> Array:
        healthy, faulty = self.emissions(state, row)
        if not self.faults:
            return healthy.draw(rng)
        if_faulty = faulty.draw(rng)
        return np.where(rng.random(len(if_faulty)) < state.faulty, if_faulty, healthy.draw(rng))

    def _with_new_faults(self, faults: Faults, state: Filtered, row: Measurement) -> Filtered:
        """Those that begin in this step, taken at its middle, are merged with the older ones.

        A fault that has stalled is no shield against another.
        """
        (onset, growth, plain_wear), time = faults, row.elapsed
        age, healthy, faulty = state.age + time, state.healthy, state.faulty
        if isinstance(onset, OnsetBeforeFailure):
            cumulative, time = row.cumulative_hazard, time + row.first * onset.lead
        else:
            cumulative = onset.cumulative_hazard(age)
        level, stretch = self.wear.level_at(state.wear.level, age)
        level = healthy * level + faulty * state.fault.level
        variance = healthy * state.wear.level_variance * stretch * stretch
        variance = variance + faulty * state.fault.level_variance
        exposure = plain_wear.hazard_factor(level, healthy * state.wear.rate, faulty)
        begun = 1e-300 - np.expm1((state.cumulative_hazard - cumulative) * exposure)
        faulty = faulty * (1 - begun) + begun
        new, share = growth.step(growth.begun(level, variance), time / 2), begun / faulty
        return state._replace(
            healthy=healthy * (1 - begun),
            faulty=faulty,
            fault=growth.step(state.fault, time).mixed(new, share),
            onset_age=(1 - share) * state.onset_age + share * (age - time / 2),
            cumulative_hazard=cumulative,
        )
