"""What a policy is asked for: the costs, and the plant's constraints."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError, finite, positive, probability
from bayesdiag.numerics import Array
from bayesdiag.reading.clock import Clock

LEAST_CAP = 0.001  # a rarer failure cannot be counted in the simulations


@dataclass(frozen=True)
class PolicySpec:
    inspection_cost: float
    planned_cost: float
    failure_cost: float
    shortest_wait: float = 0.0
    longest_wait: float = np.inf
    lead_time: float = 0.0
    max_failure_probability: float = 1.0

    @classmethod
    def of(
        cls,
        clock: Clock,
        costs: tuple[object, object, object],
        shortest_wait: object = None,
        longest_wait: object = None,
        lead_time: object = None,
        cap: object = None,
    ) -> Self:
        spec = cls(
            finite("inspection_cost", costs[0]),
            positive("planned_cost", costs[1]),
            positive("failure_cost", costs[2]),
            0.0 if shortest_wait is None else clock.length("shortest_wait", shortest_wait),
            np.inf if longest_wait is None else clock.length("longest_wait", longest_wait),
            0.0 if lead_time is None else clock.length("lead_time", lead_time),
            1.0 if cap is None else probability("max_failure_probability", cap),
        )
        if spec.inspection_cost < 0:
            raise DataError(f"inspection_cost must be 0 or more, not {costs[0]!r}.")
        if spec.shortest_wait > positive("longest_wait", min(spec.longest_wait, 1e300)):
            raise DataError("shortest_wait cannot be longer than longest_wait.")
        if spec.max_failure_probability < LEAST_CAP:
            raise DataError(
                f"max_failure_probability must be {LEAST_CAP} or more: no fit vouches for less."
            )
        return spec

    @property
    def risk(self) -> float:
        """Roughly the chance of failure that one inspection is worth."""
        break_even = self.inspection_cost / max(self.failure_cost - self.planned_cost, 1e-300)
        return float(np.clip(min(break_even, self.max_failure_probability / 5), 1e-3, 0.05))

    def is_within_cap(self, failures: Array, lives: int) -> Array:
        """With a margin, so that the cap holds on other lives too."""
        cap = self.max_failure_probability
        return (cap == 1) | (failures + 2 * np.sqrt(failures) <= cap * lives)

    def is_broken_by(self, compared: pd.DataFrame) -> pd.Series:
        """For each policy that is compared, whether it fails too often or waits too long."""
        is_too_long = compared["age"] > max(self.longest_wait, self.lead_time)
        return is_too_long | (compared["failed"] > self.max_failure_probability)

    def in_time(self, service: Array, waits: Array, life: Array | float) -> tuple[Array, Array]:
        """No wait passes the `life` left, and no inspection comes too late to arrange a service."""
        if self.failure_cost > self.planned_cost or self.max_failure_probability < 1:
            is_late = ~service & (life - self.lead_time < self.shortest_wait)
            service, waits = service | is_late, np.where(is_late, 0, waits)
            waits = np.minimum(waits, life - self.lead_time * ~service)
        return service, self.allowed(np.asarray(waits), service)

    def allowed(self, waits: Array, service: Array | bool) -> Array:
        """The nearest waits that the plant can keep."""
        to_service = waits.clip(self.lead_time, max(self.longest_wait, self.lead_time))
        return np.where(service, to_service, waits.clip(self.shortest_wait, self.longest_wait))
