"""Reasons to refuse or distrust a symptom fit, in plain sentences."""

from collections.abc import Iterator, Sequence

import numpy as np

from bayesdiag.data.clock import Clock
from bayesdiag.errors import DataError, listed
from bayesdiag.inference.draws import Draws
from bayesdiag.numerics import Array
from bayesdiag.symptom.priors import to_scores
from bayesdiag.symptom.scales import steadied
from bayesdiag.symptom.series import Series
from bayesdiag.symptom.spec import Earlier, Options, SymptomSpec
from bayesdiag.symptom.widening import SPREADS
from bayesdiag.text import counted, figure

FEW_READINGS, FEW_UNITS = 5, 5
LEAST_TIMES = {"adaptive": 2, "linear": 3, "quadratic": 4, "exponential": 4}


def refuse_too_few(series: Series, options: Options, row_names: Sequence[int]) -> None:
    if options.earlier or {"span", "swing"} <= set(options.stated):
        return
    trend = options.trend
    most = max(len(np.unique(series.times[rows])) for rows in series.spells)
    if most < LEAST_TIMES[trend]:
        raise DataError(
            f"The {trend} trend needs a machine's readings at {LEAST_TIMES[trend]} times or more, "
            f"and these have {most} (row {', '.join(map(str, row_names[:10]))}). Add "
            "readings, or pass a fit of similar machines as prior=."
        )


def of_the_fit(series: Series, spec: SymptomSpec, draws: Draws, clock: Clock) -> Iterator[str]:
    if spec.options.trend != "adaptive":
        yield (
            "A fixed trend with white noise is often late on real wear, which speeds up and whose "
            "noise accumulates. Check it with backtest(), or use trend='adaptive'."
        )
    spells = earlier.spells if (earlier := spec.options.earlier) else len(series.spells)
    if spec.fleet and spells < FEW_UNITS:
        yield (
            f"With only {counted(spells, 'record')} to compare, how much machines differ rests "
            "largely on the prior."
        )
    if not spec.fleet and len(series.values) < FEW_READINGS:
        yield f"With only {counted(len(series.values), 'reading')}, the answers rest on the prior."
    if earlier and _far_from(earlier, draws):
        yield (
            "These readings are unlike the earlier fit's. Check that they are in the same units, "
            "and compare with a fit that has no prior."
        )
    units = series.records["unit"].to_numpy()
    resets = [row for rows in series.spells for row in _resets(series, spec, rows)]
    if resets:
        whose = f" of {listed(dict.fromkeys(units[resets]), 5)}" * (len(series.present_spells) > 1)
        yield (
            f"The series{whose} looks reset: it drops back at "
            f"{figure(clock.moment(series.times[resets[0]]))}. If that was an overhaul, mark it "
            "with overhauls=."
        )
    if spec.widening == SPREADS[-1]:
        yield (
            "Machines of this fleet reached the limit with little warning in their readings, "
            "so waits may be late. Bound them with a fit of the lifetimes."
        )


def of_the_unit(
    series: Series, spec: SymptomSpec, rows: slice, surprises: Array, clock: Clock
) -> Iterator[str]:
    times, values, limit = series.times[rows], series.values[rows], spec.options.limit
    if is_past(values, spec):
        yield f"The readings are already past the limit, {figure(limit)}."
        return
    if surprises[-1] > 0.5:
        yield (
            f"The last reading, {figure(values[-1])}, is out of line. It may be wild, or the "
            "level may have jumped: read it again."
        )
    elif spec.scales.sign * (values[-1] - limit) >= 0:
        yield f"The last reading is already past the limit, {figure(limit)}."
    if len(odd := times[:-1][surprises[:-1] > 0.9]):
        moments = ", ".join(figure(clock.moment(time)) for time in odd[:5])
        yield (
            f"{counted(len(odd), 'reading')} out of line, at "
            f"{moments}{' and later' * (len(odd) > 5)}"
            ": taken as wild, or as a jump where the next one agrees."
        )
    levels = spec.scales.level(steadied(times, values))
    guessed = not (spec.options.direction or spec.options.earlier)
    if guessed and levels[0] - levels[-1] > max(0.8 * np.ptp(levels), 2 * _jitter(levels, values)):
        kind, other = ("an upper", "falling") if spec.scales.sign > 0 else ("a lower", "rising")
        yield (
            f"The readings move away from the limit, which was taken as {kind} one. If they are "
            f"already past it, pass direction={other!r}."
        )


def is_past(values: Array, spec: SymptomSpec) -> bool:
    """One reading beyond the limit may be wild; two in a row are believed."""
    return bool((spec.scales.sign * (values[-2:] - spec.options.limit) >= 0).all())


def _jitter(levels: Array, values: Array) -> float:
    """The usual step between readings, on the scale of the levels."""
    if np.ptp(values) == 0:
        return 0.0
    return float(np.median(np.abs(np.diff(values))) * np.ptp(levels) / np.ptp(values))


def _resets(series: Series, spec: SymptomSpec, rows: slice) -> list[int]:
    """Lasting drops that undo much of the wear so far, and stand out from the usual steps."""
    if rows.stop - rows.start < 4:
        return []
    scales, values = spec.scales, series.values[rows]
    levels = scales.level(steadied(series.times[rows], values))
    drops, worn = -np.diff(levels), levels[:-1] - levels[0]
    usual = np.median(np.abs(np.diff(values))) / scales.swing
    found = (drops > 0.4 * worn) & (np.minimum(worn, 2 * drops) > max(5 * usual, 0.2 * scales.gap))
    found |= (drops > 0.4 * worn) & (worn > max(2.5 * usual, 0.4 * scales.gap))
    return (rows.start + 1 + np.flatnonzero(found)).tolist()


def _far_from(earlier: Earlier, draws: Draws) -> bool:
    """Whether the posterior has moved to where the carried prior has next to no weight."""
    offsets = np.mean(to_scores(draws.values, earlier.priors), axis=1) - earlier.posterior.centres
    distances = (np.linalg.solve(earlier.posterior.roots, offsets[:, :, None]) ** 2).sum(
        axis=(1, 2)
    )
    return bool(distances.min() > 5 * len(earlier.priors))
