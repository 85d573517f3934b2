"""What a question returns, as figures that can be compared and a choice that may change."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesdiag.decisions.belief import Belief
from bayesdiag.decisions.decision import Decision
from bayesdiag.decisions.inspection import InspectionPlan
from bayesdiag.decisions.policy.by_grade import GradesPolicy
from bayesdiag.decisions.policy.policy import Advice, Policy
from bayesdiag.decisions.replacement import Replacement
from bayesdiag.errors import DataError
from bayesdiag.numerics import Array
from bayesdiag.reading.clock import Clock
from bayesdiag.results.estimate import Estimate, flat
from bayesdiag.text import figure, rounded

MOST_FIGURES = 500


class Figure(NamedTuple):
    name: str
    value: float
    band: tuple[float, float] | None = None
    date: pd.Timestamp | None = None  # if `value` is the time until that
    is_whole: bool = False
    is_judged: bool = True  # or else it only tells which changes come nearest to another choice
    draws: Array = np.empty(0)
    is_time: bool = False  # if that is known, so that it cannot pass for a probability

    @property
    def shown(self) -> str:
        if self.date is not None:
            return figure(self.date)
        if self.band is None:
            return _number(self.value)
        return "{} (90% band {} to {})".format(*map(_number, (self.value, *self.band)))


@dataclass(frozen=True)
class Answer:
    figures: tuple[Figure, ...]
    choice: str
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, given: object, clock: Clock, now: float) -> Self:
        parts = list(_parts("", given, clock, now))
        figures = tuple(part for part in parts if isinstance(part, Figure))
        choice = "; ".join(part for part in parts if isinstance(part, str))
        if not (figures or choice) or len(figures) > MOST_FIGURES:
            raise DataError(f"The question must return from 1 to {MOST_FIGURES} figures.")
        if any(np.isnan(own.value) for own in figures):
            raise DataError("The question returns NaN, which cannot be compared.")
        each = given.values() if isinstance(given, Mapping) else [given]
        said = [warning for part in each for warning in getattr(part, "warnings", ())]
        return cls(figures, choice, tuple(dict.fromkeys(said)))

    @property
    def may_be_shares(self) -> Array:
        return np.array([not (own.is_time or (own.draws > 1).any()) for own in self.figures], bool)

    @property
    def values(self) -> Array:
        """Over (figures, 3): each one's value and its band's ends."""
        rows = [(own.value, *(own.band or [own.value] * 2)) for own in self.figures]
        return np.reshape(rows, (-1, 3))

    @property
    def shown(self) -> str:
        said = [f"{own.name} is {own.shown}" for own in self.figures if own.is_judged]
        said = [f"the choice is {self.choice!r}"] * bool(self.choice) + said
        return "; ".join(said[:3]) + f"; and {len(said) - 3} more" * (len(said) > 3)


def _number(value: float) -> str:
    if np.isinf(value):
        return "unlimited"
    return figure(value) if 0.99 < value < 1 else rounded(value, 3)


def _parts(name: str, given: object, clock: Clock, now: float) -> Iterator[Figure | str]:
    def within(label: object, part: object) -> Iterator[Figure | str]:
        return _parts(f"{name}, {label}" if name else str(label), part, clock, now)

    match given:
        case str() | bool() | np.bool_():
            yield f"{name}: {given}" if name else str(given)
        case Real():
            yield Figure(name or "the answer", float(given), is_whole=isinstance(given, Integral))
        case dt.timedelta() | np.timedelta64():
            yield Figure(name or "the answer, in days", pd.Timedelta(given) / pd.Timedelta(days=1))
        case dt.date() | np.datetime64() if not pd.isna(given):
            date = pd.Timestamp(given)
            time = clock.time("The date", date) - now if clock.origin else date.timestamp()
            yield Figure(name or "the answer", time, date=date, is_time=True)
        case Estimate():
            yield from _of_estimate(name or str(given.draws.name), given)
        case InspectionPlan():
            yield Figure(name or "the wait", given.wait, is_time=True)
        case Advice():
            yield given.action
            yield Figure(name or "the wait", given.wait, is_time=True)
        case Replacement():
            yield "run to failure" if given.run_to_failure else "replace at a fixed age"
            yield Figure(name or "the age", given.age, is_time=True)
            yield Figure("the saving", given.saving.mean, is_judged=False)
        case Decision():
            yield given.best
            first, *others = given.expected
            for action in others:
                margin = given.expected[action] - given.expected[first]
                yield Figure(f"{given.measure} of {action} less {first}", margin, is_judged=False)
        case Belief():
            for state in given.states:
                yield from within(f"the chance of {state}", given[state].mean)
        case Policy() | GradesPolicy():
            yield from within("the cost rate", given.cost_rate)
        case pd.DataFrame():  # a classic estimate is no answer of the fit
            yield from _parts(name, dict(given.filter(regex="^(?!classic)").items()), clock, now)
        case Mapping() | pd.Series():
            for label, part in given.items():
                yield from within(label, part)
        case np.ndarray() | xr.DataArray() if given.ndim == 0:
            yield from _parts(name, given.item(), clock, now)
        case list() | tuple() | np.ndarray() | xr.DataArray():
            for place, part in enumerate(given, 1):
                yield from within(f"figure {place}", part)
        case _:
            raise DataError(
                "The question must return a number, a date, an Estimate, an inspection plan, a "
                "replacement, a belief, a decision, or a dict of those; not "
                f"{type(given).__name__}."
            )


def _of_estimate(name: str, given: Estimate) -> Iterator[Figure]:
    draws, labels = flat(given), given.to_frame()[["median", "low", "high"]]
    is_whole = bool((draws == np.round(draws)).all())
    columns = draws.reshape(len(draws), -1).T
    for (label, median, low, high), column in zip(labels.itertuples(), columns, strict=True):
        own = f"{name} [{label}]" if draws.ndim > 1 else name
        yield Figure(own, float(median), (float(low), float(high)), None, is_whole, draws=column)
