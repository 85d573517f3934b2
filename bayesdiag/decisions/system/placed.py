"""One part as its system sees it: on the system's clock, and in the order of its draws."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesdiag.decisions.forecast import NO_AGE
from bayesdiag.decisions.system.curves import risk_of
from bayesdiag.decisions.system.parts import (
    Component,
    Unit,
)
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array, Tensor


@dataclass(frozen=True, eq=False)
class Placed:
    """A part in its system. Times are the system's, and draws are in the system's order."""

    component: Component
    unit: Unit
    drawn: Unit  # the same, on the draws that it shares with its siblings
    rows: Array
    stretch: float  # the part's units of time in one of the system's
    lag: float  # how long it has run since its last record, in its own unit

    def own_time(self, times: Tensor) -> Tensor:
        return times * self.stretch + self.lag

    def hazard(self, times: Array) -> Array:
        if self.component.failed:
            return np.full((len(times), len(self.rows)), np.inf)
        return self.drawn.hazard(self.own_time(times)).take(self.rows, axis=1)

    def classic_hazard(self, times: Array) -> Array:
        if self.component.failed:
            return np.full((len(times), 1), np.inf)
        return self.unit.classic_hazard(self.own_time(times))

    @property
    def time_scale(self) -> float:
        return self.unit.time_scale / self.stretch

    @cached_property
    def is_steady(self) -> bool:
        """Whether its failure rate is the same at every age."""
        once, twice = self.unit.hazard(self.unit.time_scale * np.array([0.1, 0.2]))
        return bool(np.allclose(twice, 2 * once, rtol=1e-4, atol=0))

    def warnings(self, wait: float) -> Iterator[str]:
        if self.component.failed:
            yield Notice("system_part_failed")
            return
        forecast = self.unit.forecast
        if self.unit.is_particular and risk_of(self.unit.hazard(np.zeros(1))).mean() > 0.5:
            yield Notice("system_part_past_limit")
        if forecast.recurrent:
            yield Notice("system_part_recurrent", event=forecast.event)
        for said in forecast.warnings(self.own_time(wait)):
            if said != NO_AGE:
                yield said
            elif not self.is_steady:
                yield Notice("system_no_age")
