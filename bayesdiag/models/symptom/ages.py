"""`lifetime=` and `age=`: placing a machine's readings in the lives of its kind."""

from dataclasses import replace

from bayesdiag.decisions.forecast import Forecaster
from bayesdiag.errors import DataError
from bayesdiag.models.symptom.readings.cleaning import Cleaned
from bayesdiag.models.symptom.spec import Lifetimes, Options
from bayesdiag.notices import Notice
from bayesdiag.results.facade import core_of
from bayesdiag.results.fit import Fit
from bayesdiag.text import figure


def lifetimes_of(lifetime: object, age: object, options: Options) -> Forecaster | None:
    if lifetime is None:
        if age is not None:
            raise DataError("age= goes with lifetime=, a fit of the lives of this kind of machine.")
        return None
    core = core_of(lifetime) if isinstance(lifetime, Fit) else None
    if not (core and core.kind == "lifetime" and isinstance(core, Forecaster)):
        raise DataError("lifetime= takes what fit_lifetime returns.")
    if options.earlier:
        raise DataError(
            "Give lifetime= or an earlier fit as prior=, not both: each says when faults begin."
        )
    if options.covariates:
        raise DataError(
            "Give lifetime= or covariates=, not both. For lives that depend on the duty, pass "
            "lifetime=lives.at(...) with this machine's."
        )
    if not options.onset or options.trend != "adaptive":
        raise DataError(
            "lifetime= says when a fault begins, so it needs the default trend and onset."
        )
    return core


def aged(series: Cleaned, lives: Forecaster | None, age: object) -> Cleaned:
    """`age` is that at the last reading. Without it, times are ages since new or the overhaul."""
    if lives is None:
        return series
    readings, options, source = series
    clock, (first, last) = source.clock, readings["time"][[0, -1]]
    if None not in (clock.unit, lives.clock.unit) and clock.unit != lives.clock.unit:
        raise DataError(
            f"The readings count time in {clock.unit}, and the lifetimes in {lives.clock.unit}. "
            "Give them one time_unit."
        )
    if age is not None:
        born = last - clock.length("age", age)
    elif readings["overhaul"][0]:
        born = first
    elif clock.origin is None:
        born = 0.0
        source = source.noting(Notice("times_are_ages", age=(last, clock.unit)))
    else:
        raise DataError("Dates do not tell the machine's age. Give age=, at its last reading.")
    if born > first + 1e-9 * (last - first):
        raise DataError(
            f"An age of {figure(last - born)} is less than the readings span, "
            f"{figure(last - first)}. Leave out the readings from before the machine was new."
        )
    lifetimes = Lifetimes.of(lives.forecast(age=0.0), float(born), last - born)
    return Cleaned(readings, replace(options, lifetimes=lifetimes), source)
