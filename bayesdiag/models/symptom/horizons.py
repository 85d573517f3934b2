"""The filter one reading at a time, and a belief's rough waits, as kernels over many machines.

`given` holds the parameters, and each machine's state under the names in `STATE`.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from bayesdiag.models.symptom.fault import (
    FOLDS,
    RATE_DRIFT,
    ROUGHNESS,
    Belief,
    DelayTime,
    filter_of,
)
from bayesdiag.models.symptom.kalman import State, wear_process
from bayesdiag.numerics import Namespace, Tensor

STATE = tuple(f"state {at}" for at in range(14))
REACH = np.log(1e4)  # waits are sought within this factor of the `usual` life


class NextReading:
    def __init__(self, xp: Namespace, given: Mapping[str, Tensor]) -> None:
        self.given, self.filter = given, filter_of(xp, given)

    def start(self) -> list[Tensor]:
        return [self.given[name] for name in STATE if name in self.given]

    def step(self, state: Sequence[Tensor], _: Tensor) -> tuple[Sequence[Tensor], Tensor]:
        row = [self.given[name] for name in ("first", "age", "level")]
        if isinstance(self.filter, DelayTime):
            row += [self.given["step"], 0.0, 1.0]
        return self.filter.step(state, *row)


class Bisection:
    """For the log of the wait with a given `risk`. A row has the size of the next step.

    Normal beliefs stand in for the forecast's draws, and a path's end for its highest point.
    """

    def __init__(self, xp: Namespace, given: Mapping[str, Tensor]) -> None:
        self.xp, self.given, self.wear = xp, given, wear_process(xp, given)
        state = [given[name] for name in STATE if name in given]
        self.belief = Belief.of(state) if "pf_interval" in given else None
        self.now = self.belief.wear if self.belief else State(*state)

    def start(self) -> list[Tensor]:
        return [self.xp.log(self.given["usual"])]

    def step(self, state: Sequence[Tensor], _: Tensor, size: Tensor) -> tuple[list[Tensor], float]:
        (log_wait,), xp = state, self.xp
        risk = self._worn(wait := xp.exp(log_wait))
        if self.belief:
            risk = self.belief.healthy * risk + self._faulted(self.belief, wait, log_wait)
        return [log_wait + xp.where(risk < self.given["risk"], size, -size)], 0.0

    def _worn(self, wait: Tensor) -> Tensor:
        given = self.given
        later = self.wear.ahead(self.now, self.wear.clock(age := given["age"] + wait))
        widened = (given["widening"] * (later.wear - self.now.wear)) ** 2
        left = self.wear.wear_at(given["limit"])[0] - given.get("curvature", 0.0) * age**2
        return self._normal((later.wear - left) / self.xp.sqrt(later.wear_variance + widened))

    def _faulted(self, belief: Belief, wait: Tensor, log_wait: Tensor) -> Tensor:
        """By the fault that has begun, or by one that is yet to."""
        xp, given, fault = self.xp, self.given, belief.fault
        process = DelayTime(xp, given)

        def share_left(level: Tensor) -> Tensor:
            size = xp.maximum(level, 0.0) + process.foot
            return xp.maximum(xp.log((given["limit"] + process.foot) / size) / FOLDS, 1e-4)

        share, size = share_left(fault.level), xp.maximum(fault.level, 0.0) + process.foot
        blur = (
            fault.level_variance / (FOLDS * size) ** 2 + ROUGHNESS**2 / FOLDS * share
        ) / share**2
        spread = xp.sqrt(fault.rate_variance + RATE_DRIFT**2 / 3 * share + xp.minimum(blur, 1.0))
        present = self._normal((log_wait + fault.log_rate - xp.log(share)) / spread)

        share = share_left(self.wear.level_at(self.now.wear, given["age"])[0])
        spread = xp.sqrt(given["pf_spread"] ** 2 + RATE_DRIFT**2 / 3)
        score = (log_wait - xp.log(given["pf_interval"] * share)) / spread
        # The share of the wait in which a fault that is quick enough must begin.
        early = -xp.expm1(-spread * (score + xp.sqrt(score * score + 2.5)) / 2)
        hazard = process.hazard_by(given["age"] + wait * early) - process.hazard_by(given["age"])
        return belief.faulty * present - belief.healthy * self._normal(score) * xp.expm1(-hazard)

    def _normal(self, score: Tensor) -> Tensor:
        """The normal distribution function, by Page's approximation."""
        return 1 / (1 + self.xp.exp(-score * (1.5976 + 0.070566 * score * score)))
