"""Reasons to refuse or distrust a symptom fit, in plain sentences."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from bayesdiag.errors import DataError, listed
from bayesdiag.inference.draws import Draws
from bayesdiag.models.symptom import direction
from bayesdiag.models.symptom.priors import to_scores
from bayesdiag.models.symptom.scales import steadied
from bayesdiag.models.symptom.series import Series
from bayesdiag.models.symptom.spec import FEW_UNITS, Earlier, Options, SymptomSpec
from bayesdiag.models.symptom.widening import SPREADS
from bayesdiag.numerics import Array
from bayesdiag.reading.clock import SECONDS_IN, Clock
from bayesdiag.text import amount, counted, figure

NEAR, FEW_ENDS = 0.8, 3  # a share of the way to the limit, and records that should pass it
FEW_READINGS = 5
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
    resets = [row for rows in series.spells for row in _resets(series, spec, rows)]
    if resets:
        whose = f" of {listed(dict.fromkeys(series.units[resets]), 5)}" * (
            len(series.present_spells) > 1
        )
        yield (
            f"The series{whose} looks reset: it drops back at "
            f"{figure(clock.moment(series.times[resets[0]]))}. If that was an overhaul, mark it "
            "with overhauls=."
        )
    yield from of_faults(series, spec, draws)
    if spec.widening == SPREADS[-1]:
        yield (
            "Machines of this fleet reached the limit with little warning in their readings, "
            "so waits may be late. Bound them with a fit of the lifetimes."
        )


def of_faults(series: Series, spec: SymptomSpec, draws: Draws) -> Iterator[str]:
    """Of a fleet that is far from its limit."""
    if not spec.learns_faults or spec.options.earlier or spec.scales.gap <= 2:
        return
    prior = next(at for at in spec.priors if at.name == "pf_interval")
    unlearnt = np.std(prior.scoring.score(draws["pf_interval"])) > 0.7
    near = sum(
        spec.scales.level(steadied(series.times[rows], series.values[rows])).max()
        > NEAR * spec.scales.gap
        for rows in series.spells
    )
    if unlearnt and "pf_interval" not in spec.options.stated:
        yield (
            "These records show no fault growing, so how fast one would grow rests on the prior. "
            "State the time from first sign to limit as prior={'pf_interval': (low, high)}."
        )
    elif near < FEW_ENDS:
        yield (
            f"{'Only ' + counted(near, 'record') if near else 'No record'} came near the limit, so "
            "the last stretch of wear is extrapolated. If it speeds up there, waits will be late: "
            "keep your regular rounds."
        )


def of_onset(spec: SymptomSpec, begun: float) -> Iterator[str]:
    if not (onset := spec.onset):
        return
    if onset.lifetimes:
        yield from (f"In the lifetimes: {said}" for said in onset.lifetimes.warnings)
    unknown = {
        "how often faults begin": not onset.lifetimes,
        "how fast they grow": "pf_interval" not in spec.options.stated,
    }
    if begun < 0.5 and any(unknown.values()):
        wanted = ("lifetime=", "prior={'pf_interval': (low, high)}")
        yield (
            "No fault shows yet. The wait allows for one that begins tomorrow, and rests on the "
            f"prior for {' and '.join(compress(unknown, unknown.values()))}. Give "
            f"{' and '.join(compress(wanted, unknown.values()))}, or a fleet's fit as prior=. If "
            "nothing can begin suddenly, as in slow corrosion, pass onset=False."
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
    elif (spec.scales.sign * (values[times == times[-1]] - limit) >= 0).any():
        yield f"The last reading is already past the limit, {figure(limit)}."
    if len(odd := times[:-1][surprises[:-1] > 0.9]):
        moments = ", ".join(figure(clock.moment(time)) for time in odd[:5])
        yield (
            f"{counted(len(odd), 'reading')} out of line, at "
            f"{moments}{' and later' * (len(odd) > 5)}"
            ": taken as wild, or as a jump where the next one agrees."
        )
    options = spec.options
    if options.guessed or not (options.direction or options.earlier):
        yield from direction.doubts(times, values, limit, spec.scales.sign)
    if len(values) > FEW_READINGS and not np.ptp(values) and "assumed" not in series.records:
        yield "The readings never change. Check for a stuck sensor, unless the gauge is coarse."
    last = values[times == times[-1]]
    if not options.repeats and np.ptp(last) > abs(limit - np.median(last)) / 3:
        yield (
            f"The last time's readings run from {figure(last.min())} to {figure(last.max())}. If "
            "they are of different points, the wait is too long: name those with point=."
        )
    if period := _cycle(times, values):
        daily = abs(period * SECONDS_IN.get(str(clock.unit), 0) / SECONDS_IN["days"] - 1) < 0.1
        cycle = "a daily cycle" if daily else f"a cycle of about {amount(period, clock.unit)}"
        worst = "max" if spec.scales.sign > 0 else "min"
        yield (
            f"The readings follow {cycle}, as under a changing load. It is taken for wear, so the "
            f"wait is unsound. Take one reading a {'day' if daily else 'cycle'}, at the same load, "
            "or each one's worst"
            + f", as with readings.resample('D', on='date').{worst}()" * daily
            + "."
        )


def is_past(values: Array, spec: SymptomSpec) -> bool:
    """One reading beyond the limit may be wild; two in a row are believed."""
    return bool((spec.scales.sign * (values[-2:] - spec.options.limit) >= 0).all())


def _cycle(times: Array, values: Array) -> float:
    """The period of a sine that explains much of what a smooth trend leaves, or else 0."""
    if (count := len(np.unique(times))) < 24:
        return 0.0
    even = np.linspace(-1, 1, count)
    levels = np.interp(even, 2 * (times - times[0]) / np.ptp(times) - 1, values)
    left = levels - np.polyval(np.polyfit(even, levels, 2), even)
    power = np.abs(np.fft.rfft(left, 8 * count)) ** 2
    turns = power.argmax() / 8
    # Wander looks like a slow cycle, and noise in few readings like any.
    least = max(0.8 if turns < 4 else 0.3, 16 / count)
    if not (turns > 1.8 and 2 * power.max() > least * count * (left @ left)):
        return 0.0
    smooth = np.std(left) < 1e-6 * np.ptp(values) or np.median(np.diff(values) == 0)
    return float(np.ptp(times) / turns) if np.ptp(values) and not smooth else 0.0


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
