"""One machine's future, draw by draw: where its level goes, and when it first reaches the limit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from bayesdiag.inference.recursion import run
from bayesdiag.numerics import Array, Namespace, Tensor, even_normals, even_uniforms
from bayesdiag.symptom.kalman import (
    WILD,
    Adaptive,
    FixedTrend,
    State,
    surprise_chance,
    wear_process,
)

# The risk is tabulated at these multiples of the time that a crossing roughly takes.
_FIRST_NODE, _NODE_STEP, _NODES = -2.8, 0.2, 36
_MULTIPLES = np.exp(np.sinh(_FIRST_NODE + _NODE_STEP * np.arange(_NODES)) / 2)
_STRIDES = np.diff(np.log(_MULTIPLES), prepend=np.log(_MULTIPLES[0]))
# The chance that integrated Brownian motion stays below a limit falls as a power of time, which is
# 0.25 in the end and, in simulations, more at first.
_PERSISTENCE = 0.3


class _Jumps:
    """The filter, with a tally of the jumps. A row gives the chance that it was a surprise."""

    def __init__(self, xp: Namespace, given: Mapping[str, Tensor]) -> None:
        self.xp, self.process = xp, wear_process(xp, given)

    def start(self) -> list[Tensor]:
        return [*self.process.start(), *[0.0] * 11]

    def step(self, carried: Sequence[Tensor], *row: Tensor) -> tuple[list[Tensor], Tensor]:
        (first, age, level), (doubt, moved, jumps, squares) = row, carried[13:]
        expected = self.process.ahead(State(*carried[:6]), self.process.clock(age))
        state, _, surprise = self.process.after(expected, first, age, level)
        # What is left of a surprise after the next reading was a jump.
        jump = self.xp.maximum(moved + state.wear - expected.wear, 0.0)
        tally = jumps + doubt * jump, squares + doubt * jump**2
        doubt, moved = surprise * (1 - doubt) * (1 - first), state.wear - expected.wear
        return [*state, *expected, surprise, doubt, moved, *tally], surprise


@dataclass(frozen=True)
class Future:
    """Unit-free, as in kalman.py. Arrays end in the axis of the draws."""

    process: FixedTrend
    age: float
    wear: Array
    rate: Array
    jump_rate: Array  # the mean and the variance that jumps add to the wear in a unit of its clock
    jump_variance: Array
    surprises: Array  # for each reading, the chance that it was wild or a jump
    limit: float
    pace_factor: Array | float = 1.0  # how much faster each draw goes on; see widening.py

    @classmethod
    def after(
        cls, process: FixedTrend, ages: Array, levels: Array, limit: float, rng: np.random.Generator
    ) -> Self:
        """Filter one spell's readings, and draw the present wear and rate."""
        columns = [np.arange(len(ages)) == 0, ages, levels]
        ends = run(_Jumps, process.given, columns).state
        state, expected = State(*ends[:6]), State(*ends[6:12])
        surprise, _, _, jumps, squares = ends[12:]
        draws = len(surprise)
        few = {name: at[::16] if np.ndim(at) else at for name, at in process.given.items()}
        surprises = run(_Jumps, few, columns, keep=True).results.mean(axis=1)
        if surprise.mean() > 0.01:
            state = _unmerged(process, expected, state, len(ages) == 1, levels[-1], surprise, rng)
        one, other = (even_normals(rng, draws) for _ in range(2))
        spread = np.sqrt(state.wear_variance)
        shared = state.covariance / spread
        rate = (
            state.rate + shared * one + np.sqrt((state.rate_variance - shared**2).clip(0)) * other
        )
        elapsed = np.maximum(state.clock - process.clock(ages[0]), 1e-3)
        wear = state.wear + spread * one
        return cls(
            process, ages[-1], wear, rate, jumps / elapsed, squares / elapsed, surprises, limit
        )

    def levels(self, waits: Array, scores: Array | float = 0.0) -> Array:
        """Over (waits, draws), with each draw's wander at this normal score."""
        mean, variance = self._wear_after(self._steps(waits))
        return self.process.level_at(mean + scores * np.sqrt(variance), self.age + waits)[0]

    def log_reliability(self, waits: Array) -> Array:
        """Of the level staying short of the limit all the way."""
        if not isinstance(self.process, Adaptive):
            return np.where(self._highest(waits) < self.limit, 0.0, -np.inf)
        scale, scores = self._passage
        place = (np.arcsinh(2 * np.log(self._steps(waits) / scale)) - _FIRST_NODE) / _NODE_STEP
        place = np.minimum(np.maximum(place, 0), _NODES - 1.000001)
        node = place.astype(int)
        at = node * len(scale) + np.arange(len(scale))
        below, above = scores.take(at), scores.take(at + len(scale))
        with np.errstate(divide="ignore"):
            return np.log(special.ndtr(-below - (place - node) * (above - below)))

    def _steps(self, waits: Array) -> Array:
        return self.process.clock(self.age + waits * self.pace_factor) - self._clock

    @cached_property
    def _clock(self) -> Array:
        return self.process.clock(self.age)

    def _wear_after(self, steps: Array) -> tuple[Array, Array]:
        state = self.process.ahead(State(self.wear, self.rate, 0.0, 0.0, 0.0, 0.0), steps)
        return state.wear + self.jump_rate * steps, state.wear_variance + self.jump_variance * steps

    def _highest(self, waits: Array) -> Array:
        """A fixed trend's highest level is at either end, or at a parabola's vertex."""
        places = [np.zeros((1, 1)), waits]
        if "curvature" in self.process.given:
            places.append(
                np.clip(-self.rate / 2 / self.process.given["curvature"] - self.age, 0, waits)
            )
        highest = np.array(-np.inf)
        for place in places:
            highest = np.maximum(highest, self.levels(place))
        return highest

    @cached_property
    def _passage(self) -> tuple[Array, Array]:
        """For each draw a rough time to the limit, and the probit of the risk at its multiples."""
        assert isinstance(self.process, Adaptive)
        left = self.process.wear_at(self.limit)[0] - self.wear
        gap, rough = np.maximum(left, 1e-12), self.process.wander_variance + self.jump_variance
        fastest = np.maximum(self.rate + self.jump_rate, 1e-12)
        by_drift = np.cbrt(3 * gap**2 / self.process.drift_variance)
        scale = np.min([gap / fastest, gap**2 / rough, by_drift], axis=0)
        reversion = self.process.given.get("reversion", 0.0)
        scores, risk = np.empty((_NODES, len(scale))), np.zeros(len(scale))
        for node, (multiple, stride) in enumerate(zip(_MULTIPLES, _STRIDES, strict=True)):
            mean, variance = self._wear_after(steps := scale * multiple)
            # Over many reversions a drifting rate acts as one more wander.
            drifted = np.maximum(variance - rough * steps, 0)
            bridged = rough * steps + drifted * (1 - 3 / (3 + reversion * steps)) ** 2
            spread, smooth = np.sqrt(variance), np.maximum(1 - bridged / variance, 0)
            score = (mean - self.wear - gap) / spread
            # It also keeps bringing paths back to the limit, the more so the nearer their mean.
            returns = np.sqrt(smooth) * np.where(score > 0, 1 + 2 * score, np.exp(-(score**2) / 2))
            risk = risk - (1 - risk) * np.expm1(-_PERSISTENCE * stride * returns)
            risk = np.maximum(risk, _crossed(score, 2 * gap * spread / bridged))
            scores[node] = np.where((risk > 1e-12) & (risk < 1 - 1e-12), special.ndtri(risk), score)
        return scale, np.where(left > 0, np.maximum.accumulate(scores), 40.0)


def _crossed(score: Array, pull: Array) -> Array:
    """The chance that a path ends beyond the limit, or that a Brownian bridge to its end crosses.

    `score` is its mean end's excess over the limit, in sds, and a bridge to an end k sds short
    crosses with chance exp(-pull * k). This is exact for a Wiener process with a steady rate.
    """
    mirrored = (score + pull) / np.sqrt(2)
    back = special.erfcx(np.abs(mirrored)) / 2 * np.exp(-(score**2) / 2)
    back = np.where(mirrored > 0, back, np.exp(np.minimum(pull * (score + pull / 2), 0)) - back)
    return special.ndtr(score) + back


def _unmerged(
    process: FixedTrend,
    expected: State,
    merged: State,
    first: bool,
    level: float,
    surprise: Array,
    rng: np.random.Generator,
) -> State:
    """No later reading settles what the last one was, so each draw takes one account of it."""
    luck = even_uniforms(rng, len(surprise))
    wear, slope = process.wear_at(level)
    jumped = expected._replace(
        wear=wear, wear_variance=process.noise_variance * slope**2, covariance=0.0
    )
    accounts = [luck < surprise * WILD / surprise_chance(first), luck < surprise]
    return State(
        *(
            np.select(accounts, parts[:2], parts[2])
            for parts in zip(expected, jumped, merged, strict=True)
        )
    )
