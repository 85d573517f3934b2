"""The one thing that planning needs from a fit: R(t | now), draw by draw."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesdiag.decisions.survival import HIGH, LOW, Survival
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array, Tensor, effective_size, last_time, normalised
from bayesdiag.reading.clock import SECONDS_IN, Clock
from bayesdiag.reading.table import Table
from bayesdiag.text import figure

NO_AGE = Notice("no_age")


class SymptomRecord(NamedTuple):
    """The readings since the last overhaul."""

    times: Array
    values: Array
    limit: float
    direction: str  # "rising" or "falling"
    measure: str  # such as "mm/s"
    begun: float  # the chance of a fault or of plain wear; NaN if the model does not ask
    ahead: Callable[[Array], Array]  # from waits to the level's 5, 50 and 95% points
    last: float  # the worst of the last visit's readings, as it was taken
    column: str = ""  # the readings' header


class LastGrade(NamedTuple):
    """Of a unit that is graded at its visits, and not measured."""

    name: str
    is_past: bool  # whether it is the limit, or worse
    gap: float  # the usual time between visits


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
    direction: str = ""
    column: str = ""  # the readings' header, which stands in for a `measure`
    time_unit: str | None = None
    grade: LastGrade | None = None

    @property
    def course(self) -> str:
        """A symptom's, such as "rising to 7.1"."""
        return f"{self.direction} to {figure(self.limit)}" if self.direction else ""

    @property
    def is_past(self) -> bool:
        sign = -1 if self.direction == "falling" else 1
        return self.last is not None and sign * (self.last - self.limit) >= 0


@dataclass(frozen=True)
class Forecast:
    """One machine of a batch, and what is said about it. The numbers are all in `survival`."""

    survival: Survival
    clock: Clock = field(default_factory=Clock)
    machine: int = 0  # its place in the batch
    name: str = ""
    event: str = "a failure"  # what the wait is to come before
    recurrent: bool = False  # whether the machine runs on after an event, and may have more
    # For a reliability, each classic method's wait, or a sentence on why it has none.
    classic_waits: Callable[[float], Mapping[str, float | str]] = lambda _: {}
    classic_reliability: Callable[[Tensor], Tensor] = lambda _: None
    # For a wait, the reasons to distrust an answer that reaches so far.
    warnings: Callable[[float], tuple[str, ...]] = lambda _: ()
    notes: tuple[str, ...] = ()  # for every plan to repeat, such as the columns that were not used
    deterministic: bool = False  # whether each draw fixes the moment of failure
    readings: SymptomRecord | None = None
    grade: LastGrade | None = None  # in their place
    inherited: Mapping[str, Array] = field(default_factory=dict)  # see `Posterior.inherited`
    borrowed: float | None = None  # a prior that has no draws to share, known by its typical life
    # For a schedule, where the model knows them. The log survival just after a service, as in
    # `log_reliability`; and a like batch that leaves out the faults which are yet to begin.
    renewed: Callable[[Array], Array] | None = None
    without_new_faults: Survival | None = None
    is_costly: bool = False  # whether it is slow to make again

    @cached_property
    def now(self) -> float:
        return float(self.survival.now[self.machine])

    @property
    def time_scale(self) -> float:
        return float(self.survival.time_scale[self.machine])

    @property
    def horizon(self) -> float:
        return float(self.survival.horizon[self.machine])

    @property
    def weights(self) -> Array | None:
        return None if self.survival.weights is None else self.survival.weights[self.machine]

    @cached_property
    def step(self) -> float:
        """The usual time between readings, or 0."""
        if self.grade:
            return self.grade.gap
        return usual_gap(self.readings.times) if self.readings else 0.0

    def setting(self, wait: float) -> Setting:
        start = self.clock.moment(self.now) if self.clock.origin else None
        found = Setting(self.name, is_daily(self.clock, self.step, wait), self.event, start)
        found = found._replace(time_unit=self.clock.unit, grade=self.grade)
        if not (record := self.readings):
            return found
        return found._replace(
            last=record.last,
            limit=record.limit,
            measure=record.measure,
            begun=None if np.isnan(record.begun) else record.begun,
            direction=record.direction,
            column=record.column,
        )

    def log_reliability(self, waits: Array) -> Array:
        """Over (draws, waits), from waits over (1 or draws, waits)."""
        known = self.survival.memos[self.machine].logs
        if waits.size == 1 and (wait := waits.item()) in known:
            return known[wait].copy()
        return self.survival.log(np.array([self.machine]), waits[None])[0]

    def reliability(self, waits: ArrayLike) -> Array:
        """Over (draws, waits)."""
        with np.errstate(all="ignore"):
            return np.exp(np.minimum(self.log_reliability(np.reshape(waits, (1, -1))), 0))

    def predictive(self, waits: ArrayLike) -> Array:
        """The reliability with all uncertainty included."""
        return np.average(self.reliability(waits), axis=0, weights=self.weights)

    def wait(self, reliability: float) -> float:
        """The longest wait whose predictive reliability is at least this."""
        return self.survival.wait(self.machine, reliability)

    def band(self, reliability: float) -> tuple[float, float]:
        """The central 90% of `waits`."""
        low, high = (self.survival.wait(self.machine, reliability, end) for end in (LOW, HIGH))
        return low, high

    def waits(self, reliability: float | Array) -> Array:
        """The same for each draw; given a uniform for each draw, its remaining life."""
        level = np.log(reliability)

        def holds(waits: Array) -> Array:
            with np.errstate(all="ignore"):
                return self.log_reliability(waits.reshape(-1, 1))[:, 0] >= level

        return last_time(holds, *self.survival.ends(self.machine))


def log_reliabilities(forecasts: Sequence[Forecast], waits: Sequence[Array]) -> list[Array]:
    """Each one's `log_reliability` at its own waits, with one call of the model for each batch."""
    batches, found = defaultdict(list), dict[int, Array]()
    for place, forecast in enumerate(forecasts):
        batches[forecast.survival, waits[place].shape].append(place)
    for (survival, _), places in batches.items():
        machines = np.array([forecasts[place].machine for place in places])
        logs = survival.log(machines, np.array([waits[place] for place in places]))
        found |= dict(zip(places, logs, strict=True))
    return [found[place] for place in range(len(forecasts))]


def work_out_together(asked: Iterable[tuple[Forecast, float]]) -> None:
    """The reliabilities at these waits, for forecasts that will then be asked one by one."""
    waits = defaultdict[tuple[Survival, int], dict[float, Forecast]](dict)
    for one, wait in asked:
        if len(one.survival.now) > 1:
            waits[one.survival, one.machine][wait] = one
    forecasts = [next(iter(own.values())) for own in waits.values()]
    with np.errstate(all="ignore"):
        found = log_reliabilities(forecasts, [np.array([[*own]]) for own in waits.values()])
    for ((survival, machine), own), logs in zip(waits.items(), found, strict=True):
        survival.memos[machine].logs.update(zip(own, logs.T[..., None], strict=True))


def method_of(way: str) -> str:
    """The classic method that a wait is by, less its form if it has several."""
    return way.values["method"] if isinstance(way, Notice) else way


def usual_gap(times: Array) -> float:
    gaps = np.sort(np.diff(times))
    return float(gaps[(len(gaps) + (gaps == 0).sum()) // 2]) if gaps.any() else 0.0


def is_daily(clock: Clock, step: float, wait: float) -> bool:
    days = SECONDS_IN.get(str(clock.unit), 0) / SECONDS_IN["days"]
    return bool(days and max(step / 0.9, wait / 3) * days >= 1)


def at_age(
    log_survival: Callable[[Tensor], Array],
    age: float,
    known: float,
    time_scale: float,
    clock: Clock,
) -> Forecast:
    """For a unit that has lasted to `age`. Its survival beyond `known` is news to the draws."""
    with np.errstate(all="ignore"):
        lasted = np.maximum(log_survival(age), -1e300)
        weights = None
        if age > known:
            weights = normalised((lasted - np.maximum(log_survival(known), -1e300))[:, 0])
    is_unlikely = weights is not None and effective_size(weights) < 100
    doubts = (Notice("unlikely_age", age=(age, clock.unit)),) if is_unlikely else ()
    survival = Survival.of_one(
        lambda waits: log_survival(age + waits) - lasted, age, time_scale, weights=weights
    )
    return Forecast(survival, clock, warnings=lambda _: doubts, renewed=log_survival)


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
