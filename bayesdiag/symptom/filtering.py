"""A fit's readings and draws as the filters take them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayesdiag.inference.recursion import run
from bayesdiag.numerics import Array, Tensor
from bayesdiag.symptom.fault import Belief, DelayTime, filter_of
from bayesdiag.symptom.kalman import FixedTrend, wear_process
from bayesdiag.symptom.priors import unit_free
from bayesdiag.symptom.series import Series
from bayesdiag.symptom.spec import SymptomSpec


@dataclass(frozen=True)
class Filtering:
    given: Mapping[str, Tensor]  # unit-free: numbers, and rows of draws
    columns: Array  # first, age, level; and if a fault may begin, step, hazard and weight

    @classmethod
    def of(cls, series: Series, spec: SymptomSpec, draws: Mapping[str, Array]) -> Self:
        terms, fixed = spec.fault_terms(series)
        given = unit_free({at.name: draws[at.name] for at in spec.priors}, spec.scales)
        ages = series.ages(spec.age_clock, spec.scales.span)
        return cls(
            given | fixed, np.array([series.first, ages, spec.scales.level(series.values), *terms])
        )

    def thinned(self, step: int) -> Self:
        given = {name: at[::step] if np.ndim(at) else at for name, at in self.given.items()}
        return replace(self, given=given)

    @property
    def ages(self) -> Array:
        return self.columns[1]

    @property
    def levels(self) -> Array:
        return self.columns[2]

    @cached_property
    def wear(self) -> FixedTrend:
        return wear_process(np, self.given)

    @cached_property
    def faults(self) -> DelayTime | None:
        return DelayTime(np, self.given) if "pf_interval" in self.given else None

    def belief_after(self, rows: slice) -> Belief:
        """A spell's rows, from its first. It needs `faults`."""
        return Belief.of(list(run(filter_of, self.given, list(self.columns[:, rows])).state))

    def log_densities(self, rows: slice) -> Array:
        """Of the unit-free readings, over (rows, draws)."""
        return run(filter_of, self.given, list(self.columns[:, rows]), keep=True).results
