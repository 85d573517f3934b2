"""Durations as arrays: each is known to lie between two times."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.numerics import Array

MANY_LIVES = 1000
MOST_UNITS = 1_000_000  # that a PyMC model lists one by one


@dataclass(frozen=True)
class ObservedLives:
    """Lives as a PyMC model takes them."""

    time: Array  # of the failure, of the check that found it, or the age so far
    lower: Array  # when the unit was last seen working
    entry: Array | None
    count: Array
    kinds: dict[str, Array]  # the rows of each kind that there is; see `LifeData.kinds`
    order: Array  # from those rows, end to end, back to their own order

    def ends_of_observation(self, rng: np.random.Generator) -> Array:
        """A running unit's is its age. A failed one's is drawn from the later ones."""
        running, times, hazard = self._withdrawals
        passed = np.r_[0, hazard][np.searchsorted(times, self.time)]
        reached = np.searchsorted(hazard, passed + rng.exponential(size=len(passed)))
        return np.where(running, self.time, np.r_[times, np.inf][reached])

    @cached_property
    def _withdrawals(self) -> tuple[Array, Array, Array]:
        """The running rows, their ages, and the reverse Kaplan-Meier's cumulative hazard."""
        running = np.isin(np.arange(len(self.time)), self.kinds.get("running", ()))
        ages, which = np.unique(self.time, return_inverse=True)
        withdrawn = np.bincount(which, self.count * running)
        ended = np.bincount(which, self.count * ~running)
        at_risk = np.cumsum(np.bincount(which, self.count)[::-1])[::-1] - ended
        with np.errstate(divide="ignore"):
            steps = -np.log1p(-withdrawn[withdrawn > 0] / at_risk[withdrawn > 0])
        return running, ages[withdrawn > 0], np.cumsum(steps)


@dataclass(frozen=True)
class LifeData:
    lower: Array
    upper: Array  # equal to `lower` if the end was seen, inf if it has not come
    entry: Array  # the age at which observation began
    count: Array

    @classmethod
    def of(cls, records: pd.DataFrame) -> Self:
        return cls(*(records[name].to_numpy(float) for name in cls.__dataclass_fields__))

    @property
    def kinds(self) -> dict[str, Array]:
        """The rows of each kind of record that there is."""
        exact, running = self.lower == self.upper, np.isinf(self.upper)
        kinds = {"ended": exact, "running": running, "between": ~exact & ~running}
        return {kind: rows for kind, rows in kinds.items() if rows.any()}

    def seen(self) -> ObservedLives:
        kinds = {kind: np.flatnonzero(rows) for kind, rows in self.kinds.items()}
        order = np.argsort(np.concatenate([np.empty(0, int), *kinds.values()]))
        entry = self.entry if self.entry.any() else None
        return ObservedLives(self.last_seen, self.lower, entry, self.count, kinds, order)

    def log_likelihood(self, life: LifeDistribution) -> Array:
        """Of all the rows, for each draw. Parameters are over (draws or 1, rows or 1)."""
        values = life.values()
        total, is_shared = np.zeros(len(values[0])), all(value.shape[1] == 1 for value in values)
        for kind, rows, lower, time, count in self._terms:
            own = life if is_shared else life.map(partial(_of_rows, rows))
            total += own.log_likelihood(kind, lower, time) @ count
        return total

    @cached_property
    def _terms(self) -> list[tuple[str, Array, Array, Array, Array]]:
        """A late entry takes off the term of a unit that is running at that age."""
        terms = [(kind, rows, self.last_seen, self.count) for kind, rows in self.kinds.items()]
        terms.append(("running", self.entry > 0, self.entry, -self.count))
        return [
            (kind, np.flatnonzero(rows), self.lower[rows], time[rows], count[rows])
            for kind, rows, time, count in terms
            if rows.any()
        ]

    def one_by_one(self) -> tuple[Self, Array]:
        """With a row for each unit, and the rows that they came from; unless they are too many."""
        rows = np.arange(len(self.count))
        if self.count.sum() > MOST_UNITS:
            return self, rows
        rows = np.repeat(rows, self.count.astype(int))
        times = self.lower[rows], self.upper[rows], self.entry[rows]
        return type(self)(*times, np.ones(len(rows))), rows

    def condensed(self) -> Self:
        """A few hundred weighted lives with all but the same likelihood as very many.

        Only rows that are one time and nothing more are condensed.
        """
        rest, parts = np.ones(len(self.count), bool), []
        for kind, rows in self.kinds.items():
            rows = rows & (self.entry == 0) & (self.lower > 0)
            if kind != "between" and rows.sum() > MANY_LIVES:
                logs, count = _quadrature(np.log(self.lower[rows]), self.count[rows])
                upper = np.exp(logs) if kind == "ended" else np.full(len(logs), np.inf)
                parts.append((np.exp(logs), upper, np.zeros(len(logs)), count))
                rest &= ~rows
        kept = (self.lower[rest], self.upper[rest], self.entry[rest], self.count[rest])
        return type(self)(*np.hstack([kept, *parts]))

    @property
    def ended(self) -> Array:
        return np.isfinite(self.upper)

    @property
    def endings(self) -> float:
        return float(self.count[self.ended].sum())

    @property
    def last_seen(self) -> Array:
        return np.where(self.ended, self.upper, self.lower)

    @property
    def longest(self) -> float:
        return float(self.last_seen.max(initial=0))

    @property
    def exposure(self) -> float:
        """All the time under observation, taking an unseen end at the middle of its interval."""
        return float(self.count @ ((self.lower + self.last_seen) / 2 - self.entry))

    @property
    def suit_turnbull(self) -> bool:
        return "between" in self.kinds and not self.entry.any() and len(self.count) <= 2000

    def turnbull(self) -> tuple[Array, Array]:
        """Kaplan–Meier's counterpart for failures between checks, shared out until that settles."""
        ends = np.unique(np.r_[self.upper, np.inf])
        upper, lower = self.upper[:, None], self.lower[:, None]
        possible = ((lower < ends) & (ends <= upper) | (ends == upper)).astype(float)
        shares = np.full(len(ends), 1 / len(ends))
        for _ in range(300):
            shares *= (self.count / (possible @ shares)) @ possible / self.count.sum()
        return ends[:-1], 1 - np.cumsum(shares)[:-1]

    def at_risk(self) -> tuple[Array, Array]:
        """The ages at which the number under observation changes, from 0, and it from each on."""
        ages, place = np.unique(np.r_[0, self.entry, self.last_seen], return_inverse=True)
        return ages, np.bincount(place, np.r_[0, self.count, -self.count]).cumsum()


def _of_rows(rows: Array, parameter: Array) -> Array:
    return parameter if parameter.shape[1] == 1 else parameter.take(rows, axis=1)


def _quadrature(values: Array, count: Array) -> tuple[Array, Array]:
    """Gauss's two points and weights for each narrow bin, which keep its first three moments."""
    by_rank = np.quantile(values, special.ndtr(np.linspace(-4.5, 4.5, 48)))
    edges = np.union1d(by_rank, np.linspace(values.min(), values.max(), 16))
    bins = np.unique(np.searchsorted(edges, values), return_inverse=True)[1]
    total = np.bincount(bins, count)
    mean = np.bincount(bins, count * values) / total
    gaps = values - mean[bins]
    variance, third = (
        np.bincount(bins, count * power) / total for power in (gaps**2, gaps**2 * gaps)
    )
    skew = third / (2 * variance + 1e-300)
    reach = np.sqrt(variance + skew**2) + 1e-300
    sides = np.array([[-1], [1]])
    return np.ravel(mean + skew + sides * reach), np.ravel(total * (1 - sides * skew / reach) / 2)
