"""Lives that were recorded, to run a policy on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesdiag.decisions.policy.monitor import LifePaths
from bayesdiag.numerics import Array


@dataclass(frozen=True)
class RecordedLives(LifePaths):
    """Each life's ages are moved on by its place times the horizon, so that one search serves."""

    ages: Array
    recorded: Array

    @classmethod
    def of(cls, lives: Sequence[tuple[Array, Array, float]]) -> Self:
        ages, signals, ends = zip(*lives, strict=True)
        horizon = 2 * max(own[-1] for own in ages)
        moved = np.concatenate([own + place * horizon for place, own in enumerate(ages)])
        return cls(
            np.array(ends), np.zeros(len(ends), int), horizon, moved, np.concatenate(signals)
        )

    def signals(self, which: Array, ages: Array, rng: np.random.Generator) -> Array:
        return self.recorded[self._row(which, ages)]

    def read_at(self, which: Array, last: Array, wanted: Array) -> Array:
        """The last reading within the wait, or else the next."""
        before = self._row(which, last.clip(-self.horizon / 4))
        return self.ages[np.maximum(self._row(which, wanted), before + 1)] - which * self.horizon

    def _row(self, which: Array, ages: Array) -> Array:
        return np.searchsorted(self.ages, ages + (which + 1e-9) * self.horizon) - 1
