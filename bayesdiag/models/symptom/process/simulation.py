"""Whole lives of new machines, drawn from the very transitions that the filter uses."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from bayesdiag.inference.recursion import evaluated
from bayesdiag.inference.trees import taken
from bayesdiag.models.symptom.process.beliefs import Emission, Gaussian
from bayesdiag.models.symptom.process.filter import WearProcess
from bayesdiag.models.symptom.process.forecast import inflated
from bayesdiag.numerics import Array, Tensor

_STEPS, _FAULT_STEPS = 100, 32  # in a usual life, and in a P-F interval
_OVERSHOOT = 0.5826  # sds of a step by which a Brownian path crosses unseen (Siegmund)


class Scenario(NamedTuple):
    """What a simulation takes beside the process."""

    limit: Tensor
    usual_life: Tensor  # it sets the size of a step
    wear_jump_rate: Tensor = 0.0  # in a unit of age
    fault_jump_rate: Tensor = 0.0
    inflation: Tensor = 0.0
    inflation_memory: Tensor = 1.0  # the time in which its factor is forgotten


class _Machine(NamedTuple):
    age: Tensor
    level: Tensor
    faulty: Tensor  # 1 or 0
    wear: Gaussian
    wear_age: Tensor  # which inflation hurries or holds back
    log_rate: Tensor  # of its fault
    inflation: Tensor  # a standard normal variate
    unseen: Tensor = 0.0  # how far above `level` the last step may have reached


@dataclass(frozen=True)
class SimulatedPaths:
    """Each life's ages are moved on by its place times the horizon, so that one search serves."""

    process: WearProcess
    ends: Array  # the ages at the limit; inf for those that outlast the horizon
    stride: float
    ages: Array
    levels: Array
    onsets: Array

    @classmethod
    def simulated(
        cls, process: WearProcess, given: Scenario, horizon: float, rng: np.random.Generator
    ) -> Self:
        """One life for each draw in the process."""
        count, wear, limit = len(process.noise_variance), process.wear, given.limit
        first, rate, inflation = rng.standard_normal((3, count))
        # The filter takes first levels as normal, which on a bent scale their wear is not.
        level = wear.start + np.sqrt(wear.start_variance) * first
        if odd := process.anomalies:
            jumps = odd.jump(odd.scale * rng.standard_cauchy(count))
            jumps *= (rng.random(count) < odd.first_jump_probability) & (level + jumps < limit)
            level = level + jumps
        rate = wear.motion.wear_rate + np.sqrt(wear.rate_variance) * rate
        zero, running = np.zeros(count), np.arange(count)
        now = _Machine(
            zero, level, zero, Gaussian(wear.wear_at(level)[0], rate), zero, zero, inflation
        )
        ends, onsets = np.where(level < limit, np.inf, 0.0), np.full(count, np.inf)
        nodes, own, alive = [(running, zero, level)], process, level < limit
        while alive.any():
            if alive.mean() < 0.8:  # those that have ended need no more work
                running, own, now, alive = taken((running, own, now, alive), np.flatnonzero(alive))
            variates = *rng.standard_normal((4, len(alive))), *rng.random((2, len(alive)))
            size = np.tan(np.pi * (rng.random(len(alive)) - 0.5))
            before, now = now, evaluated(_step, own, given, now, size, *variates)
            begun = alive & (now.faulty > before.faulty)
            onsets[running[begun]] = before.age[begun]
            crossed = alive & ~(now.level + now.unseen < limit)
            low, high = ((end.level + end.unseen)[crossed] for end in (before, now))
            unused = np.nan_to_num((high - limit) / (high - low), nan=1).clip(0, 1)
            ends[running[crossed]] = now.age[crossed] - (now.age - before.age)[crossed] * unused
            nodes.append((running[alive], now.age[alive], np.fmin(now.level[alive], 3 * limit)))
            alive = alive & ~crossed & (now.age < horizon)
        lengths = sum(np.bincount(lives, minlength=count) for lives, _, _ in nodes)
        starts, stride = np.cumsum(lengths) - lengths, 2 * horizon
        ages, levels = np.empty((2, np.sum(lengths)))
        for node, (lives, age, level) in enumerate(nodes):
            ages[starts[lives] + node], levels[starts[lives] + node] = age + stride * lives, level
        return cls(process, ends, stride, ages, levels, onsets)

    def readings(self, lives: Array, ages: Array, rng: np.random.Generator) -> Array:
        """Of these lives, each at an age before its end."""
        process = self.process
        level = np.interp(ages + self.stride * lives, self.ages, self.levels)
        variance, odd = process.noise_variance[lives], process.anomalies
        if process.faults:
            if_faulty = process.faults.growth.emission(Gaussian(level, 0.0), variance).variance
            variance = np.where(ages > self.onsets[lives], if_faulty, variance)
        outliers = (odd.outlier_probability, odd.scale) if odd else (0, 0)
        return Emission(level, variance, *outliers).draw(rng)


def _step(process: WearProcess, given: Scenario, now: _Machine, *variates: Tensor) -> _Machine:
    cauchy, one, other, change, interval, begins, jumps = variates
    wear, faults, odd = process.wear, process.faults, process.anomalies
    time, faulty, log_rate = (
        np.maximum(given.usual_life, now.age) / _STEPS,
        now.faulty,
        now.log_rate,
    )
    if faults:
        onset, growth, plain_wear = faults
        time = np.where(faulty > 0, np.minimum(time, np.exp(-log_rate) / _FAULT_STEPS), time)
        hazard = onset.cumulative_hazard(now.age + time) - onset.cumulative_hazard(now.age)
        hazard = hazard * plain_wear.hazard_factor(now.level, now.wear.rate * (1 - faulty), faulty)
        begun: Array = begins < -np.expm1(-hazard)
        new: Array = growth.begun(now.level).drawn(0.0, interval).rate
        log_rate = np.where(begun, new, log_rate)
        faulty = np.where(begun, 1.0, faulty)
        time = np.where(begun, np.minimum(time, np.exp(-log_rate) / _FAULT_STEPS), time)
    kept = np.exp(-time / given.inflation_memory)
    inflation = kept * now.inflation + np.sqrt(1 - kept**2) * change
    log_sd = inflated(given.inflation, np.where(faulty > 0, np.exp(-log_rate), 1.0))
    growing = time * np.exp(log_sd * inflation - log_sd**2 / 2)  # the mean speed stays as fitted

    wear_age = now.wear_age + growing
    ahead = wear.motion.step(now.wear, wear.clock(wear_age) - wear.clock(now.wear_age))
    state = ahead.drawn(one, other)
    level, stretch = wear.level_at(state.level, wear_age)
    spread = np.sqrt(ahead.level_variance) * stretch
    if faults:
        ahead = growth.step(Gaussian(now.level, log_rate), growing)
        grown, log_rate, *_ = ahead.drawn(one, other)
        level = np.where(faulty > 0, grown, level)
        spread = np.where(faulty > 0, np.sqrt(ahead.level_variance), spread)
    if odd:
        rate = faulty * given.fault_jump_rate + (1 - faulty) * given.wear_jump_rate
        jumped = jumps < -np.expm1(-rate * time)
        level = np.where(jumped, level + odd.jump(odd.scale * cauchy), level)
        state = state._replace(level=np.where(jumped, wear.wear_at(level)[0], state.level))
    level = np.maximum(level, -given.limit)  # from far below, a fault would take endless steps
    return _Machine(
        now.age + time, level, faulty, state, wear_age, log_rate, inflation, _OVERSHOOT * spread
    )
