"""A belief's rough waits, quick enough for each of the readings that a policy simulates.

Normal beliefs stand in for the forecast's draws, and a path's end for its highest point.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesdiag.inference.recursion import run
from bayesdiag.models.symptom.process.filter import Faults, Filtered, WearProcess
from bayesdiag.models.symptom.process.forecast import inflated
from bayesdiag.numerics import Array, Tensor

_REACH = np.log(1e4)  # waits are sought within this factor of a usual one


@dataclass(frozen=True)
class RoughWait:
    """The wait with a given `risk`, by bisection of its log. A row has the size of a step."""

    process: WearProcess
    state: Filtered
    limit: Tensor
    inflation: Tensor
    risk: Tensor
    usual: Tensor

    def found(self, steps: int) -> Array:
        sizes = _REACH / 2 * 0.5 ** np.arange(steps)
        return np.exp(run(self, (np.arange(steps) == 0, sizes)).state)

    def start(self) -> Tensor:
        return np.log(self.usual)

    def step(self, log_wait: Tensor, row: tuple[Tensor, Tensor]) -> tuple[Tensor, float]:
        risk, size = self._by_wear(np.exp(log_wait)), row[1]
        if faults := self.process.faults:
            healthy = risk + self._by_new_fault(faults, log_wait)
            risk = self.state.healthy * healthy + self.state.faulty * self._by_fault(
                faults, log_wait
            )
        return log_wait + np.where(risk < self.risk, size, -size), 0.0

    def _by_wear(self, wait: Tensor) -> Tensor:
        wear, now, age = self.process.wear, self.state.wear, self.state.age + wait
        later = wear.motion.step(now, wear.clock(age) - self.state.clock)
        variance = (
            later.level_variance + (inflated(self.inflation) * (later.level - now.level)) ** 2
        )
        left = wear.wear_at(self.limit - wear.level_at(0.0, age)[0])[0]
        return special.ndtr((later.level - left) / np.sqrt(variance))

    def _by_fault(self, faults: Faults, log_wait: Tensor) -> Tensor:
        median, variance = faults.growth.passage(self.state.fault, self.limit)
        variance = variance + inflated(self.inflation, np.exp(-self.state.fault.rate)) ** 2
        return special.ndtr((log_wait - np.log(median + 1e-300)) / np.sqrt(variance))

    def _by_new_fault(self, faults: Faults, log_wait: Tensor) -> Tensor:
        (onset, growth, plain_wear), age = faults, self.state.age
        level = self.process.wear.level_at(self.state.wear.level, age)[0]
        median, variance = growth.passage(growth.begun(level), self.limit)
        quick = (log_wait - np.log(median + 1e-300)) / np.sqrt(variance)
        # The share of the wait in which a fault that is quick enough must begin. The root is near
        # a truncated normal's mean.
        early = -np.expm1(-np.sqrt(variance) * (quick + np.sqrt(quick * quick + 2.5)) / 2)
        hazard = onset.cumulative_hazard(age + np.exp(log_wait) * early) - onset.cumulative_hazard(
            age
        )
        hazard = hazard * plain_wear.hazard_factor(level, self.state.wear.rate, 0.0)
        return -special.ndtr(quick) * np.expm1(-hazard)
