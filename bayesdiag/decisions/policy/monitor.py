"""What a policy needs of a model: lives to practise on, and a summary of a machine's readings.

Times are in the records' unit. A reading is given as a signal: 0 when new, and 1 at failure.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayesdiag.decisions.forecast import Forecast
from bayesdiag.decisions.policy.spec import PolicySpec
from bayesdiag.numerics import Array
from bayesdiag.reading.clock import Clock
from bayesdiag.results.posterior import Posterior

HORIZON = 20  # usual lives; a machine that lasts so long is taken to be renewed then
_SHARES = np.r_[1e-300, np.geomspace(1e-3, 1, 120)]  # of the median life, to try a service at
# From machines' places, ages and signals: whether each is to be serviced, and after what wait.
Follower = Callable[[Array, Array, Array], tuple[Array, Array]]
Rule = Callable[[int], Follower]  # for so many new machines; a follower may remember them


@dataclass(frozen=True)
class LifePaths(ABC):
    ends: Array  # the age at which each would fail
    draws: Array  # which of the posterior's draws it follows, counted from 0
    horizon: float

    @abstractmethod
    def signals(self, which: Array, ages: Array, rng: np.random.Generator) -> Array: ...

    def read_at(self, which: Array, last: Array, wanted: Array) -> Array:
        """The ages at which the readings are truly taken. A first has -inf for the `last`."""
        return wanted


class Horizons(NamedTuple):
    """A belief in brief. These may be approximate, since the policy learns what they mean."""

    soon: Array  # the wait with a given small risk
    usual: Array  # the median remaining life
    found: Array  # whether a fault seems to have begun

    def chance_within(self, share: Array | float, risk: float) -> Array:
        """Of failing within a share of the median life, by the lognormal through the two."""
        spread = np.log(self.soon / self.usual + 1e-300) / special.ndtri(risk)
        return special.ndtr(np.log(share) / np.maximum(spread, 0.01))

    def service_share(self, spec: PolicySpec, rate: float, failure_cost: float) -> Array:
        """Of the median life: where the risk of running on unread outweighs the life it gains."""
        chances = self.chance_within(_SHARES[:, None], spec.risk)
        gained = np.cumsum((1 - chances) * np.diff(_SHARES, prepend=0)[:, None], axis=0)
        losses = (failure_cost - spec.planned_cost) * chances - rate * (gained * self.usual)
        best = losses.argmin(axis=0)
        return (best > 0) * _SHARES[best]


class CurrentLife(NamedTuple):
    """One machine's readings since it was last renewed."""

    ages: Array
    signals: Array
    now: float  # on its own clock
    clock: Clock
    warnings: tuple[str, ...] = ()
    failed: bool = False  # whether the last reading is past the limit
    name: str = ""
    speed: float = 1.0  # of its wear ahead, against that which the policy is for
    speeds: Array | None = None  # draws of that, where its duty may change
    forecast: Forecast | None = None  # the model's own, where the horizons are only rough


class Monitor(ABC):
    """A state has a column for each machine."""

    alarms = np.linspace(0.05, 0.95, 19)  # signals to try as the alarm level of fixed rounds
    assumptions: tuple[str, ...] = ()
    signal_name = "Share of the way to failure"
    is_conclusive = False  # whether a reading shows only a fault or none, and never errs
    measure = ""  # what follows a reading's figure, such as its unit

    @property
    @abstractmethod
    def usual_life(self) -> float: ...

    @property
    @abstractmethod
    def longest_record(self) -> float: ...

    @abstractmethod
    def lives(self, draws: Array, rng: np.random.Generator) -> LifePaths:
        """One for each of these draws of the posterior."""

    @abstractmethod
    def start(self, count: int) -> Array: ...

    @abstractmethod
    def after(self, state: Array, ages: Array, signals: Array) -> Array: ...

    @abstractmethod
    def horizons(self, state: Array, risk: float) -> Horizons: ...

    @abstractmethod
    def current_life(self, readings: Any, options: dict[str, Any]) -> CurrentLife: ...

    def for_machines(self, posterior: Posterior[Any]) -> Posterior[Any]:
        """The policy's fit as it forecasts the machines that `current_life` reads."""
        return posterior

    def value_of(self, signals: Any) -> Any:
        """In the readings' own unit."""
        return signals

    def recorded(self) -> LifePaths | None:
        """The fit's own records that ended in failure, if a policy can be run on them."""
        return None

    def best_age(self, spec: PolicySpec) -> float | None:
        """The best fixed age, where it need not be found by simulation."""
        return None

    def classic_rules(self, spec: PolicySpec) -> Mapping[str, Rule]:
        return {}

    def classic_rounds(self, spec: PolicySpec) -> tuple[float, float] | None:
        """The best interval and its cost rate, by a closed form."""
        return None
