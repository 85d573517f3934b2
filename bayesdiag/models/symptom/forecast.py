"""One machine's future, draw by draw: where its level goes, and when it first reaches the limit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bayesdiag.inference.recursion import chosen, last_state, run
from bayesdiag.models.symptom.kalman import (
    WILD,
    Adaptive,
    FixedTrend,
    State,
    surprise_chance,
    wear_process,
)
from bayesdiag.models.symptom.passage import Passage
from bayesdiag.numerics import Array, Namespace, Tensor, even_normals, even_uniforms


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
        ends = last_state(_Jumps, process.given, columns)
        state, expected = State(*ends[:6]), State(*ends[6:12])
        surprise, _, _, jumps, squares = ends[12:]
        draws = len(surprise)
        few = chosen(process.given, slice(None, None, 16))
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

    def reliability(self, waits: Array) -> Array:
        """Of the level staying short of the limit all the way."""
        if not isinstance(self.process, Adaptive):
            return 1.0 * (self._highest(waits) < self.limit)
        return self._passage.reliability(self._steps(waits))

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
    def _passage(self) -> Passage:
        assert isinstance(self.process, Adaptive)
        left = self.process.wear_at(self.limit)[0] - self.wear
        return Passage.of(self.process, left, self.rate, self.jump_rate, self.jump_variance)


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
