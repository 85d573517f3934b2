"""Whole lives of new machines, simulated from the model's story. Unit-free, as in kalman.py."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesdiag.decisions.policy.monitor import LifePaths
from bayesdiag.inference.recursion import chosen
from bayesdiag.models.symptom.fault import FOLDS, FOOT, RATE_DRIFT, ROUGHNESS, SCATTER
from bayesdiag.models.symptom.kalman import SURPRISE, WILD, State, wear_process
from bayesdiag.numerics import Array, Tensor

FAULT_STEPS, FAULT_NODES = 32, 128  # in a P-F interval, and in all
PACE_MEMORY = 0.5  # spans, over which a widened fleet's pace forgets its past
_OVERSHOOT = 0.5826  # sds of a step by which a Brownian path crosses unseen (Siegmund)


class Growth(NamedTuple):
    onset: Array
    step: Array  # of age, between nodes
    levels: Array  # over (nodes, lives)


@dataclass(frozen=True)
class SimulatedLives(LifePaths):
    span: float
    limit: float
    nodes: Array  # ages
    wear: Array  # the level with no fault, over (nodes, lives)
    fault: Growth | None
    noise: Array

    def signals(self, which: Array, ages: Array, rng: np.random.Generator) -> Array:
        ages, noise = ages / self.span, self.noise[which]
        levels = _between(self.wear, _place(self.nodes, ages), which)
        if self.fault:
            place = (ages - self.fault.onset[which]) / self.fault.step[which]
            faulty = np.where(place > 0, _between(self.fault.levels, place, which), -np.inf)
            levels, noise = np.maximum(levels, faulty), np.hypot(noise, SCATTER * faulty.clip(0))
        readings = levels + noise * rng.standard_normal(len(ages))
        wild = rng.random(len(ages)) < WILD
        readings[wild] += SURPRISE * rng.standard_cauchy(wild.sum())
        return readings / self.limit


def simulated(
    given: Mapping[str, Tensor],
    nodes: Array,
    limit: float,
    span: float,
    widening: float,
    rng: np.random.Generator,
) -> SimulatedLives:
    """One life for each draw in `given`, followed to the last of the ages in `nodes`."""
    with np.errstate(all="ignore"):
        wear, ends = _wear(given, nodes, limit, widening, rng)
        fault = None
        if "onset_scale" in given:
            luck = rng.exponential(size=len(ends))
            onset = given["onset_scale"] * luck ** (1 / given["onset_shape"])
            level = _between(wear, _place(nodes, onset), np.arange(len(ends)))
            fault, failures = _fault(given, onset, level, limit, rng)
            ends = np.minimum(ends, failures)
    noise = np.sqrt(wear_process(np, given).noise_variance)
    draws = np.zeros(len(ends), int)
    return SimulatedLives(
        ends * span, draws, nodes[-1] * span, span, limit, nodes, wear, fault, noise
    )


def _wear(
    given: Mapping[str, Tensor],
    nodes: Array,
    limit: float,
    widening: float,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """The levels at the nodes, and the ages at which they reach the limit."""
    process = wear_process(np, given)
    state, count = process.start(), len(given["noise"])
    # The filter takes first levels as normal, which on a bent scale their wear is not.
    first = given["start"] + np.hypot(given["start_spread"], given["least_spread"]) * rng.normal(
        size=count
    )
    state = state._replace(wear=process.wear_at(first)[0], wear_variance=0.0)
    levels, ends = np.full((len(nodes), count), limit, np.float32), np.full(count, np.inf)
    running, followed = np.ones(count, bool), np.arange(count)
    age, short = np.zeros(count), np.zeros(count)
    log_pace = widening * rng.normal(size=count)
    for node, step in enumerate(np.diff(nodes, prepend=0)):
        if widening:
            kept = np.exp(-step / PACE_MEMORY)
            log_pace = kept * log_pace + widening * np.sqrt(1 - kept**2) * rng.normal(size=len(age))
        age = age + step * np.exp(log_pace - widening**2 / 2)  # the mean pace stays as fitted
        state = process.ahead(state, process.clock(age))
        one, other = rng.standard_normal((2, len(age)))
        spread = np.sqrt(state.wear_variance) + 1e-300
        shared = state.covariance / spread
        rate = (
            state.rate + shared * one + np.sqrt(np.fmax(state.rate_variance - shared**2, 0)) * other
        )
        state = State(state.wear + spread * one, rate, 0.0, 0.0, 0.0, state.clock)
        level, stretch = process.level_at(state.wear, age)
        levels[node, followed] = level = np.fmin(level, 3 * limit).clip(-1e30)
        before, short = short, limit - level - _OVERSHOOT * spread * stretch * (node > 0)
        crossed = running & ~(short > 0)
        unused = np.nan_to_num(short / (short - before), nan=1)[crossed].clip(0, 1)
        ends[followed[crossed]] = nodes[node] - step * unused
        running &= ~crossed
        if not running.any():
            break
        if running.mean() < 0.7:  # those that have failed need no more work
            given = chosen(given, running)
            state = State(*(at[running] if np.ndim(at) else at for at in state))
            followed, age = followed[running], age[running]
            log_pace, short = log_pace[running], short[running]
            process, running = wear_process(np, given), running[running]
    return levels, ends


def _fault(
    given: Mapping[str, Tensor], onset: Array, level: Array, limit: float, rng: np.random.Generator
) -> tuple[Growth, Array]:
    """Its levels, and the ages at which they reach the limit."""
    count, foot = len(onset), FOOT * given["gap"]
    step = given["pf_interval"] * rng.lognormal(0, given["pf_spread"]) / FAULT_STEPS
    folds, log_rate = np.zeros((FAULT_NODES, count), np.float32), np.zeros(count, np.float32)
    for node in range(1, FAULT_NODES):
        one, other = rng.standard_normal((2, count), np.float32)
        share = np.exp(np.minimum(log_rate, 3)) / FAULT_STEPS
        folds[node] = folds[node - 1] + FOLDS * share + ROUGHNESS * np.sqrt(FOLDS * share) * one
        log_rate += RATE_DRIFT * np.sqrt(share) * other
    size = (level.clip(0) + foot).astype(np.float32)
    levels = level.astype(np.float32) + size * np.expm1(np.minimum(folds, 5))
    levels[-1] = np.maximum(levels[-1], 1.001 * limit)  # the few that have stalled so long
    past, each = np.maximum((levels >= limit).argmax(axis=0), 1), np.arange(count)
    above, below = levels[past, each], levels[past - 1, each]
    place = past - np.nan_to_num((above - limit) / (above - below)).clip(0, 1)
    return Growth(onset, step, levels), onset + step * place


def _place(nodes: Array, ages: Array) -> Array:
    return np.interp(ages, nodes, np.arange(len(nodes)))


def _between(table: Array, place: Array, which: Array) -> Array:
    place = place.clip(0, len(table) - 1.000001)
    node = place.astype(int)
    below = table[node, which]
    return below + (place - node) * (table[node + 1, which] - below)
