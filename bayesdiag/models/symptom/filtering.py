"""A fit's readings and draws as the filters take them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayesdiag.inference.recursion import Run, chosen, last_state, run
from bayesdiag.models.symptom.fault import Belief, DelayTime, filter_of
from bayesdiag.models.symptom.kalman import FixedTrend, wear_process
from bayesdiag.models.symptom.priors import unit_free
from bayesdiag.models.symptom.series import Series
from bayesdiag.models.symptom.spec import SymptomSpec
from bayesdiag.numerics import Array, Tensor


@dataclass(frozen=True)
class Filtering:
    given: Mapping[str, Tensor]  # unit-free: numbers, and rows of draws
    columns: Array  # first, age, level; and if a fault may begin, step, hazard and weight

    @classmethod
    def of(
        cls, series: Series, spec: SymptomSpec, draws: Mapping[str, Array] | None = None
    ) -> Self:
        terms, fixed = spec.fault_terms(series)
        ages = series.ages(spec.age_clock, spec.scales.span)
        columns = np.array([series.first, ages, spec.scales.level(series.values), *terms])
        return cls(fixed, columns).at(spec, draws) if draws else cls(fixed, columns)

    def at(self, spec: SymptomSpec, draws: Mapping[str, Array]) -> Self:
        """The same readings, with other values of the parameters."""
        given = unit_free({at.name: draws[at.name] for at in spec.priors}, spec.scales)
        return replace(self, given={**self.given, **given})

    def thinned(self, step: int) -> Self:
        return replace(self, given=chosen(self.given, slice(None, None, step)))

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
        return Belief.of(list(last_state(filter_of, self.given, list(self.columns[:, rows]))))

    def filtered(self) -> Run:
        """Its total is the log likelihood of the unit-free readings."""
        return run(filter_of, self.given, list(self.columns))

    def log_densities(self, rows: slice) -> Array:
        """Of the unit-free readings, over (rows, draws)."""
        return run(filter_of, self.given, list(self.columns[:, rows]), keep=True).results
