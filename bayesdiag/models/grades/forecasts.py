"""From units' beliefs to their chances of staying short of a grade, and of being in each."""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from bayesdiag.decisions.policy.by_grade import GradedLife
from bayesdiag.models.grades.chain import Chain, Generator, Values
from bayesdiag.models.grades.panel import Panel, taken
from bayesdiag.numerics import Array

LogSurvival = Callable[[Array], Array]  # from waits over (1 or draws, times) to (draws, times)
_KEPT = 32  # answers, which units with one history share
_CELLS = 2**22  # numbers in one batch of transition matrices


class Prospects:
    """Some draws of the chain, ready to carry any unit forward."""

    def __init__(self, panel: Panel, values: Values) -> None:
        self.panel, self.values, self.chain = panel, values, Chain.of(panel.spec, values)
        self._short_of: dict[int, Generator] = {}

    def __len__(self) -> int:
        return len(self.values["rate"])

    @cached_property
    def speeds(self) -> Array:
        return self.panel.speeds(self.values)

    def beliefs(self, rows: Array) -> Array:
        """After these rows, over (draws, rows, states)."""
        panel = self.panel
        runs = np.flatnonzero(np.isin(panel.first, panel.first[rows]))
        own = Panel(panel.records.iloc[runs], panel.spec, panel.design)
        running = own.beliefs(self.values, np.searchsorted(runs, rows))
        failed = np.broadcast_to(panel.is_failure[rows, None], (*running.shape[:2], 1))
        return np.concatenate([running * ~failed, failed], 2)[..., : len(self.chain.grade)]

    def entering(self, grade: int) -> Array:
        """The belief, over (draws, states), of a unit that has just come to a grade."""
        states = np.eye(len(self.chain.grade))
        return np.tile(states[np.searchsorted(self.chain.grade, grade)], (len(self), 1))

    def log_survival(self, belief: Array, speed: Array, limit: int) -> LogSurvival:
        """Of not reaching the limit, or any worse grade. `speed` is over (1 or draws, 1)."""
        if limit not in self._short_of:
            self._short_of[limit] = self.chain.short_of(limit)
        generator = self._short_of[limit]
        belief = belief[:, self.chain.grade < limit]

        def log_survival(waits: Array) -> Array:
            with np.errstate(divide="ignore"):
                return np.log(carried(generator, belief, waits * speed).sum(axis=2).clip(0, 1))

        @lru_cache(_KEPT)
        def remembered(waits: tuple[float, ...]) -> Array:
            return log_survival(np.array([waits]))

        return lambda waits: (
            remembered(tuple(waits[0]))
            if waits.shape[0] == 1 and waits.size <= 8
            else log_survival(waits)
        )

    def renewed(self, speed: Array, limit: int) -> LogSurvival:
        """The same for a unit that has just been repaired."""
        return self.log_survival(self.entering(0), speed, limit)

    def life(self, speed: Array, limit: int) -> GradedLife:
        generator = self.chain.short_of(limit)
        ones = np.ones((*generator.rates.shape[:2], 1))
        life = np.linalg.solve(-generator.rates, ones)[..., 0] / speed
        reading = self.chain.reading[:, self.chain.grade < limit]
        return GradedLife(lambda waits: generator.after(speed * waits), life, reading)

    def occupancy(self, belief: Array, times: Array) -> Array:
        """Over (draws, times, grades), from times over (1 or draws, times)."""
        chances = carried(self.chain.whole, belief, times) @ self.chain.member
        return chances / chances.sum(axis=2, keepdims=True)

    def shares(self, rows: Array, lags: Array, times: Array) -> Array:
        """The mean occupancy of the units of these rows, which have run on unseen for `lags`."""
        panel, total = self.panel, np.zeros((len(self), len(times), len(self.chain.grade)))
        keys = np.c_[panel.condition[rows], lags, panel.state[rows]]
        _, first, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
        rows, lags = rows[first], lags[first]
        conditions, starts = np.unique(panel.condition[rows], return_index=True)
        size = max(_CELLS // (len(rows) * len(times) * len(self.chain.grade) ** 2), 1)
        for start in range(0, len(self), size):
            some = Prospects(panel, taken(self.values, points := slice(start, start + size)))
            beliefs = panel.beliefs(some.values, rows)
            moved = some.chain.running.after(lags * some.speeds[:, panel.condition[rows]])
            beliefs = np.einsum("pns,pnst->pnt", beliefs, moved)
            beliefs *= counts[:, None] / np.maximum(beliefs.sum(axis=2, keepdims=True), 1e-300)
            beliefs = np.add.reduceat(beliefs, starts, axis=1)
            ahead = (some.speeds[:, conditions, None] * times).reshape(len(some.speeds), -1)
            moved = some.chain.whole.after(ahead)[:, :, : beliefs.shape[2]]
            moved = moved.reshape(len(some), len(conditions), len(times), *moved.shape[2:])
            total[points] = np.einsum("pcs,pctsu->ptu", beliefs, moved)
        return total @ self.chain.member / total.sum(axis=2, keepdims=True)


def carried(generator: Generator, belief: Array, times: Array) -> Array:
    """A belief after each time, over (draws, times, states)."""
    size = max(_CELLS // (generator.rates.size + 30 * len(belief)), 1)
    parts = np.array_split(times, -(-times.shape[1] // size) or 1, axis=1)
    return np.hstack([np.einsum("ps,ptsu->ptu", belief, generator.after(part)) for part in parts])
