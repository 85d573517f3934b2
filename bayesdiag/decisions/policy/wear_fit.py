"""The answers that a fit of one symptom and a fit of many sensors give alike."""

from abc import abstractmethod
from typing import TypeVar

import numpy as np

from bayesdiag.decisions.forecast import Forecast
from bayesdiag.decisions.inspection import InspectionPlan, estimate_reliability, plan_inspection
from bayesdiag.decisions.policy.monitor import Monitor
from bayesdiag.decisions.policy.policy import Policy
from bayesdiag.decisions.policy.solution import Solution
from bayesdiag.decisions.policy.spec import PolicySpec
from bayesdiag.errors import DataError
from bayesdiag.numerics import Array
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.fit import Fit
from bayesdiag.results.posterior import Posterior, Spec, Specification
from bayesdiag.text import figure


class WearPosterior(Posterior[Spec]):
    @abstractmethod
    def forecast(self) -> Forecast: ...

    def moments(self, name: str, given: object) -> Array:
        """Times or dates from the last reading on, as numbers on the machine's clock."""
        moments, forecast = self.clock.times(name, given), self.forecast()
        if (moments < forecast.now - 1e-9 * forecast.time_scale).any():
            raise DataError(
                f"{name} is a moment on the machine's clock, and cannot be before the last "
                f"reading, at {figure(self.clock.moment(forecast.now))}."
            )
        return np.maximum(moments, forecast.now)


Wear = TypeVar("Wear", bound=WearPosterior[Specification], covariant=True)


class WearFit(Fit[Wear]):
    """A machine that wears towards a limit. Answers count from its last reading."""

    def reliability(self, time: object) -> Estimate:
        """Estimate the chance of staying short of the limit for a further time.

        Parameters
        ----------
        time : float or list
            A further length of time, or several.

        Returns
        -------
        Estimate
        """
        forecast = self._core.forecast()
        return estimate_reliability(self._core, forecast, time, forecast.warnings)

    def chance_of_crossing(self, by: object) -> Estimate:
        """Estimate the chance of reaching the limit by a given moment.

        Parameters
        ----------
        by : float, date or list
            Times or dates on the machine's clock.

        Returns
        -------
        Estimate
        """
        moments, forecast = self._core.moments("by", by), self._core.forecast()
        waits = moments - forecast.now
        classic = forecast.classic_reliability(waits)
        return self._core.estimate(
            "chance of crossing",
            1 - forecast.reliability(self._core.asked_at(waits)),
            classic=None if classic is None else 1 - classic,
            warnings=forecast.warnings(waits.max(initial=0)),
            time=moments,
        )

    def next_inspection(self, reliability: float = 0.95) -> InspectionPlan:
        """Find the longest wait that the machine gets through without reaching the limit.

        Parameters
        ----------
        reliability : float, default 0.95
            The probability of getting through the wait, with all uncertainty included.

        Returns
        -------
        InspectionPlan
        """
        return plan_inspection(self._core.forecast(), reliability)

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
        """Find when to inspect and when to service machines of this fleet, at the least cost.

        Parameters
        ----------
        inspection_cost, planned_cost, failure_cost : float
            The cost of an inspection, of a planned service, and of a failure with its repair.
        shortest_wait, longest_wait : float, optional
            Bounds on the time between inspections.
        lead_time : float, optional
            How long a service takes to arrange.
        max_failure_probability : float, optional
            A cap on the share of lives that end in failure.

        Returns
        -------
        Policy
        """
        costs = inspection_cost, planned_cost, failure_cost
        limits = shortest_wait, longest_wait, lead_time, max_failure_probability
        spec = PolicySpec.of(self._core.clock, costs, *limits)
        return Policy(Solution.of(self._core, self._monitor(), spec))

    @abstractmethod
    def _monitor(self) -> Monitor: ...
