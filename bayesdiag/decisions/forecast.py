"""The one thing that planning needs from a fit: R(t | now), draw by draw."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayesdiag.notices import Notice
from bayesdiag.numerics import (
    Array,
    Tensor,
    band_of,
    effective_size,
    last_safe_time,
    last_time,
    normalised,
)
from bayesdiag.reading.clock import SECONDS_IN, Clock
from bayesdiag.reading.table import Table
from bayesdiag.text import figure

NO_AGE = Notice("no_age")
# With few draws, how closely the logs of a wait and of its band's ends are bracketed.
_WAIT_GAP, _BAND_GAP = 0.1, 0.2
_REACH = 1e12  # waits are sought from span / _REACH to span * _REACH


class Readings(NamedTuple):
    """A symptom's, since the last overhaul."""

    times: Array
    values: Array
    limit: float
    measure: str  # such as "mm/s"
    begun: float  # the chance of a fault or of plain wear; NaN if the model does not ask
    ahead: Callable[[Array], Array]  # from waits to the level's 5, 50 and 95% points


class Setting(NamedTuple):
    """What it takes to put an answer to a planner."""

    name: str = ""
    daily: bool = False  # whether the time of day would be false precision
    event: str = "a failure"
    start: pd.Timestamp | None = None  # the date that a wait counts from
    last: float | None = None  # reading
    limit: float = np.nan
    measure: str = ""
    begun: float | None = None


@dataclass(frozen=True)
class Forecast:
    """One machine's chance of getting through the time ahead."""

    # Waits of shape (1 or draws, k) to log reliabilities of shape (draws, k); it never rises.
    log_reliability: Callable[[Array], Array]
    now: float
    span: float  # a stretch of time of the records' order of size
    clock: Clock = field(default_factory=Clock)
    weights: Array | None = None  # of the draws, after news that the fit has not seen
    horizon: float = np.inf  # the model says nothing of longer waits
    recurrent: bool = False  # whether the machine runs on after an event, and may have more
    # For a reliability, each classic method's wait, or a sentence on why it has none.
    classic_waits: Callable[[float], Mapping[str, float | str]] = lambda _: {}
    classic_reliability: Callable[[Tensor], Tensor] = lambda _: None
    # For a wait, the reasons to distrust an answer that reaches so far.
    warnings: Callable[[float], tuple[str, ...]] = lambda _: ()
    notes: tuple[str, ...] = ()  # for every plan to repeat, such as the columns that were not used
    course: str = ""  # a symptom's, such as "rising to 7.1"
    foregone: bool = False  # whether each draw fixes the moment of failure
    rough: bool = False  # whether it has too few draws to be worth exact waits
    name: str = ""  # the machine's
    event: str = "a failure"  # what the wait is to come before
    readings: Readings | None = None

    @cached_property
    def step(self) -> float:
        """The usual time between readings, or 0."""
        return usual_gap(self.readings.times) if self.readings else 0.0

    def setting(self, wait: float) -> Setting:
        start = self.clock.moment(self.now) if self.clock.origin else None
        found = Setting(self.name, is_daily(self.clock, self.step, wait), self.event, start)
        if not (seen := self.readings):
            return found
        begun = None if np.isnan(seen.begun) else seen.begun
        return found._replace(
            last=float(seen.values[-1]), limit=seen.limit, measure=seen.measure, begun=begun
        )

    def reliability(self, waits: ArrayLike) -> Array:
        """Over (draws, waits)."""
        with np.errstate(all="ignore"):
            return np.exp(np.minimum(self.log_reliability(np.reshape(waits, (1, -1))), 0))

    def predictive(self, waits: ArrayLike) -> Array:
        """The reliability with all uncertainty included."""
        return np.average(self.reliability(waits), axis=0, weights=self.weights)

    def wait(self, reliability: float) -> float:
        """The longest wait whose predictive reliability is at least this."""
        return self._until(
            reliability,
            lambda each: (
                each.mean() if self.weights is None else np.average(each, weights=self.weights)
            ),
            _WAIT_GAP,
        )

    def band(self, reliability: float) -> tuple[float, float]:
        """The central 90% of `waits`. A draw's rank by wait is its rank by reliability then."""
        low = self._until(reliability, lambda each: band_of(each, self.weights)[0], _BAND_GAP)
        return low, self._until(reliability, lambda each: band_of(each, self.weights)[1], _BAND_GAP)

    def error(self, reliability: float) -> float:
        """The sd of a rough wait's log, from a single draw."""
        if not 0 < (wait := self.wait(reliability)) < np.inf:
            return 0.0
        # The search has left a time on either side.
        after = min((at for at in self._tried if at > wait), default=max(self._tried))
        before = max(at for at in self._tried if at < after)
        early, late = self._tried[before], self._tried[after]
        return float(late.std() * np.log(after / before) / max((early - late).mean(), 1e-12))

    def waits(self, reliability: float | Array) -> Array:
        """The same for each draw; given a uniform for each draw, its remaining life."""
        level = np.log(reliability)

        def holds(waits: Array) -> Array:
            with np.errstate(all="ignore"):
                return self.log_reliability(waits.reshape(-1, 1))[:, 0] >= level

        return last_time(holds, *self._ends)

    def _until(self, reliability: float, summary: Callable[[Array], float], gap: float) -> float:
        tried = self._tried

        def margin(wait: float) -> float:
            if wait not in tried:
                tried[wait] = self.reliability(wait)[:, 0]
            # On this scale it is nearly straight against the log of the wait.
            return float(special.ndtri(min(summary(tried[wait]), 1)) - special.ndtri(reliability))

        starts = [*tried] if self.rough and tried else [min(self.span / 3, self.horizon)]
        return last_safe_time(margin, starts, self._ends, rough=gap * self.rough)

    @cached_property
    def _tried(self) -> dict[float, Array]:
        return {}

    @property
    def _ends(self) -> tuple[float, float]:
        return self.span / _REACH, min(self.span * _REACH, self.horizon)


def usual_gap(times: Array) -> float:
    gaps = np.sort(np.diff(times))
    return float(gaps[(len(gaps) + (gaps == 0).sum()) // 2]) if gaps.any() else 0.0


def is_daily(clock: Clock, step: float, wait: float) -> bool:
    days = SECONDS_IN.get(str(clock.unit), 0) / SECONDS_IN["days"]
    return bool(days and max(step / 0.9, wait / 3) * days >= 1)


def at_age(
    log_survival: Callable[[Tensor], Array], age: float, known: float, span: float, clock: Clock
) -> Forecast:
    """For a unit that has lasted to `age`. Its survival beyond `known` is news to the draws."""
    with np.errstate(all="ignore"):
        lasted = np.maximum(log_survival(age), -1e300)
        weights = (
            normalised((lasted - np.maximum(log_survival(known), -1e300))[:, 0])
            if age > known
            else None
        )
    doubts: tuple[str, ...] = ()
    if weights is not None and effective_size(weights) < 100:
        doubts = (
            f"The records make an age of {figure(age)} very unlikely, so this answer rests on "
            "a few draws. Add the unit to the records as running, and pass in_data=True.",
        )
    return Forecast(
        lambda waits: log_survival(age + waits) - lasted,
        age,
        span,
        clock,
        weights,
        warnings=lambda _: doubts,
    )


@runtime_checkable
class Forecaster(Protocol):
    """A posterior that can be planned with."""

    @property
    def clock(self) -> Clock: ...

    @property
    def forecast(self) -> Callable[..., Forecast]:
        """A method. Its keywords place the machine, as `age` does."""


@runtime_checkable
class Population(Protocol):
    """A posterior that plans a machine from one row about it, with no further fit."""

    def fleet_keywords(self) -> tuple[str, ...]: ...

    def forecast_of_row(self, row: Table, options: Mapping[str, object]) -> Forecast: ...
