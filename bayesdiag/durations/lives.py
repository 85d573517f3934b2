"""Durations as arrays: each is known to lie between two times."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.numerics import Array

MANY_LIVES = 1000


@dataclass(frozen=True)
class Lives:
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

    def by_kind(self, **further: Array) -> dict[str, Array]:
        """The columns that `model.observe` reads, and any further ones, split by kind of row."""
        columns = {
            "time": self.last_seen,
            "lower": self.lower,
            "entry": self.entry,
            "count": self.count,
        }
        return {
            f"{kind}_{name}": values[rows]
            for kind, rows in self.kinds.items()
            for name, values in (columns | further).items()
        }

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


def _quadrature(values: Array, count: Array) -> tuple[Array, Array]:
    """Gauss's two points and weights for each narrow bin, which keep its first three moments."""
    by_rank = np.quantile(values, special.ndtr(np.linspace(-4.5, 4.5, 48)))
    edges = np.union1d(by_rank, np.linspace(values.min(), values.max(), 16))
    bins = np.unique(np.searchsorted(edges, values), return_inverse=True)[1]
    total = np.bincount(bins, count)
    mean = np.bincount(bins, count * values) / total
    gaps = values - mean[bins]
    variance, third = (np.bincount(bins, count * at) / total for at in (gaps**2, gaps**2 * gaps))
    lean = third / (2 * variance + 1e-300)
    reach = np.sqrt(variance + lean**2) + 1e-300
    sides = np.array([[-1], [1]])
    return np.ravel(mean + lean + sides * reach), np.ravel(total * (1 - sides * lean / reach) / 2)
