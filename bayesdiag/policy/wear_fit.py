"""The answers that a fit of one symptom and a fit of many sensors give alike."""

from abc import abstractmethod
from typing import TypeVar

import numpy as np

from bayesdiag.errors import DataError
from bayesdiag.numerics import Array
from bayesdiag.planning.inspection import InspectionPlan, plan_inspection
from bayesdiag.planning.outlook import Outlook
from bayesdiag.policy.monitor import Monitor
from bayesdiag.policy.policy import Policy
from bayesdiag.policy.solution import Solution
from bayesdiag.policy.terms import Terms
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.fit import Fit
from bayesdiag.results.posterior import Posterior, Spec, Specification
from bayesdiag.text import figure


class WearPosterior(Posterior[Spec]):
    @abstractmethod
    def outlook(self) -> Outlook: ...

    def moments(self, name: str, given: object) -> Array:
        """Times or dates from the last reading on, as numbers on the machine's clock."""
        moments, outlook = self.clock.times(name, given), self.outlook()
        if (moments < outlook.now - 1e-9 * outlook.span).any():
            raise DataError(
                f"{name} is a moment on the machine's clock, and cannot be before the last "
                f"reading, at {figure(self.clock.moment(outlook.now))}."
            )
        return np.maximum(moments, outlook.now)


Wear = TypeVar("Wear", bound=WearPosterior[Specification], covariant=True)


class WearFit(Fit[Wear]):
    """A machine that wears towards a limit. Answers count from its last reading."""

    def reliability(self, time: object) -> Estimate:
        """The chance of staying short of the limit for a further `time`, or each of several."""
        time, outlook = self._core.clock.lengths("time", time), self._core.outlook()
        return self._core.estimate(
            "reliability",
            outlook.reliability(self._core.asked_at(time)),
            classic=outlook.classic_reliability(time),
            warnings=outlook.warnings(time.max(initial=0)),
            time=time,
        )

    def chance_of_crossing(self, by: object) -> Estimate:
        """The chance of reaching the limit by a time or date on the machine's clock."""
        moments, outlook = self._core.moments("by", by), self._core.outlook()
        waits = moments - outlook.now
        classic = outlook.classic_reliability(waits)
        return self._core.estimate(
            "chance of crossing",
            1 - outlook.reliability(self._core.asked_at(waits)),
            classic=None if classic is None else 1 - classic,
            warnings=outlook.warnings(waits.max(initial=0)),
            time=moments,
        )

    def next_inspection(self, reliability: float = 0.95) -> InspectionPlan:
        """The longest wait that the machine gets through with the asked probability."""
        return plan_inspection(self._core.outlook(), reliability)

    def policy(
        self,
        *,
        inspection_cost: float,
        planned_cost: float,
        failure_cost: float,
        shortest_wait: object = None,
        longest_wait: object = None,
        lead_time: object = None,
        max_failure_probability: float | None = None,
    ) -> Policy:
        """When to inspect and when to service machines of this fleet, at the least cost.

        A service takes `lead_time` to arrange. `max_failure_probability` caps the share of lives
        that end in failure.
        """
        costs = inspection_cost, planned_cost, failure_cost
        limits = shortest_wait, longest_wait, lead_time, max_failure_probability
        terms = Terms.of(self._core.clock, costs, *limits)
        return Policy(Solution.of(self._core, self._monitor(), terms))

    @abstractmethod
    def _monitor(self) -> Monitor: ...
