"""Durations as arrays: each is known to lie between two times."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesdiag.numerics import Array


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
