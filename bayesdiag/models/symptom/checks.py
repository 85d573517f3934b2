"""Reasons to refuse or distrust a symptom fit, in plain sentences."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial

import numpy as np
from scipy import special

from bayesdiag.errors import DataError
from bayesdiag.inference.draws import Draws
from bayesdiag.inference.mixture import Mixture
from bayesdiag.models.symptom.inflation import LOG_SDS
from bayesdiag.models.symptom.readings import direction
from bayesdiag.models.symptom.readings.cleaning import RECENT
from bayesdiag.models.symptom.readings.series import Series
from bayesdiag.models.symptom.scales import capped, steadied, trend_of
from bayesdiag.models.symptom.spec import Options, SymptomSpec
from bayesdiag.models.symptom.subject import Subject
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array, median
from bayesdiag.reading.clock import SECONDS_IN, Clock
from bayesdiag.text import measured

NEAR, FEW_ENDS = 0.8, 3  # a share of the way to the limit, and records that should pass it
FEW_READINGS = 5
LEAST_TIMES = {"adaptive": 2, "linear": 3, "quadratic": 4, "exponential": 4}
STEEP = 100  # the factor by which age speeds up wear in a time scale, where it marks a knee


def refuse_too_few(series: Series, options: Options, row_names: Sequence[int]) -> None:
    if options.earlier or {"time_scale", "signal_range"} <= set(options.stated):
        return
    trend = options.trend
    most = max(len(np.unique(series.times[rows])) for rows in series.spells)
    if most < LEAST_TIMES[trend]:
        raise DataError(
            f"The {trend} trend needs a machine's readings at {LEAST_TIMES[trend]} times or more, "
            f"and these have {most} (row {', '.join(map(str, row_names[:10]))}). Add "
            "readings, or pass a fit of similar machines as prior=."
        )


def of_the_fit(
    series: Series, spec: SymptomSpec, draws: Draws, centre: Array, clock: Clock
) -> Iterator[Notice]:
    """`centre` is the mean of the standardised parameters."""
    options, compared = spec.options, spec.records_compared(series)
    if options.trend != "adaptive":
        yield Notice("fixed_trend")
    if spec.fleet and compared < options.constants.few_records:
        yield Notice("few_records", count=compared)
    if not spec.fleet and len(series.values) < FEW_READINGS:
        yield Notice("few_readings", count=len(series.values))
    if options.earlier and _far_from(options.earlier.posterior, centre):
        yield Notice("unlike_earlier_fit")
    if resets := [row for rows in series.spells for row in _resets(series, spec, rows)]:
        yield Notice(
            "units_look_reset" if len(series.present_spells) > 1 else "looks_reset",
            units=[*dict.fromkeys(series.units[resets])],
            when=measured(clock.moment(series.times[resets[0]]), clock.unit),
        )
    for rows in series.spells:
        gaps = np.diff(series.times[rows])
        usual = capped(gaps)
        if gaps.max(initial=0) > max(usual.max(initial=0), usual.sum() / 2):
            before, after = map(clock.moment, series.times[rows][gaps.argmax() :][:2])
            yield Notice(
                "long_gap",
                before=measured(before, clock.unit),
                after=measured(after, clock.unit),
                unit=series.units[rows.start],
            )
    yield from of_faults(series, spec, draws)
    if spec.fleet and options.trend == "adaptive" and median(draws["ageing"]) > np.log(STEEP):
        yield Notice("turns_with_age", factor=STEEP)
    if spec.inflation == LOG_SDS[-1]:
        yield Notice("little_warning")


def of_faults(series: Series, spec: SymptomSpec, draws: Draws) -> Iterator[Notice]:
    """Of a fleet that is far from its limit."""
    if not spec.learns_faults or spec.options.earlier or spec.scales.gap <= 2:
        return
    prior = next(prior for prior in spec.priors if prior.name == "pf_interval")
    unlearnt = np.std(prior.scoring.standardised(draws["pf_interval"])) > 0.7
    levels = [
        spec.scales.level(steadied(series.times[rows], series.values[rows]))
        for rows in series.spells
    ]
    near = sum(own.max() > NEAR * spec.scales.gap for own in levels)
    rose = max(map(np.ptp, levels)) > spec.options.constants.plain_level * spec.scales.gap
    if (unlearnt or not rose) and "pf_interval" not in spec.options.stated:
        yield Notice("no_fault_on_record")
    elif near < FEW_ENDS:
        yield Notice("few_near_limit" if near else "none_near_limit", count=int(near))


def of_onset(spec: SymptomSpec, fault_probability: float) -> Iterator[Notice]:
    earlier = spec.options.earlier
    if earlier and earlier.faults_on_prior and fault_probability < 0.5:
        yield Notice("fleet_shows_no_fault")
    if not spec.pf_interval:
        return
    lifetimes, is_stated = spec.options.lifetimes, "pf_interval" in spec.options.stated
    for warning in lifetimes.warnings if lifetimes else ():
        yield Notice("in_lifetimes", warning=warning)
    if fault_probability < 0.5 and not lifetimes:
        yield Notice("onset_on_prior" if is_stated else "fault_on_prior")
    elif fault_probability < 0.5 and not is_stated:
        yield Notice("growth_on_prior")


def of_the_unit(subject: Subject, anomalies: Array, clock: Clock) -> Iterator[Notice]:
    series, spec, rows = subject.series, subject.spec, subject.rows
    times, values, options = series.times[rows], series.values[rows], spec.options
    limit, sign, last = options.limit, spec.scales.sign, values[times == times[-1]]
    shown = limit, options.measure
    if subject.is_past:
        yield Notice("past_limit", limit=shown)
        return
    recent = times >= np.unique(times)[-RECENT:][0]
    if (
        len(over := times[recent & (sign * (series.as_taken[rows] - limit) >= 0)])
        and over[0] < times[-1]
    ):
        when = measured(clock.moment(over[-1]), clock.unit)
        yield Notice("was_past_limit", count=len(over), limit=shown, when=when)
    if anomalies[-1] > 0.5:
        yield Notice("last_out_of_line", value=(values[-1], options.measure))
    if len(over) and over[-1] == times[-1]:
        yield Notice("last_past_limit", limit=shown)
    if len(odd := times[:-1][anomalies[:-1] > 0.9]):
        when = ", ".join(measured(clock.moment(time), clock.unit) for time in odd[:5])
        yield Notice("out_of_line", count=len(odd), when=when + " and later" * (len(odd) > 5))
    if options.guessed or not (options.direction or options.earlier):
        doubts = partial(
            direction.doubts, times, limit=limit, sign=sign, unfamiliar=options.unfamiliar
        )
        # An offset's own error can tilt flat readings.
        if not spec.conditions.surroundings or any(doubts(series.as_taken[rows])):
            yield from doubts(values)
    if len(values) > FEW_READINGS and not np.ptp(values) and "assumed" not in series.frame:
        yield Notice("never_change")
    if not options.repeats and np.ptp(last) > abs(limit - median(last)) / 3:
        yield Notice("last_disagree", low=last.min(), high=(last.max(), options.measure))
    if period := _cycle(times, values):
        daily = abs(period * SECONDS_IN.get(str(clock.unit), 0) / SECONDS_IN["days"] - 1) < 0.1
        worst = "max" if sign > 0 else "min"
        yield Notice("daily_cycle" if daily else "cycle", period=(period, clock.unit), worst=worst)


def of_a_wait(subject: Subject, wait: float, clock: Clock, *, faults: bool) -> Iterator[Notice]:
    series, spec, scales = subject.series, subject.spec, subject.spec.scales
    seen = scales.time_scale / scales.stretch if spec.fleet else np.ptp(series.times)
    # Under a light duty, the same wear takes longer.
    if wait * subject.usual_speed > 2 * seen and not spec.options.lifetimes:
        code = "far_ahead" if faults else "far_ahead_without_faults"
        yield Notice(code, length=(seen, clock.unit))
    if scales.stretch > 1 and subject.observations:
        yield from _of_a_short_record(series, spec, subject.rows, wait, clock)


def _of_a_short_record(
    series: Series, spec: SymptomSpec, rows: slice, wait: float, clock: Clock
) -> Iterator[Notice]:
    """A statement has set the scale of time, so a slow rise is put down to chance."""
    times, left = series.times[rows], spec.scales.sign * (spec.options.limit - series.values[rows])
    if not np.ptp(times) or not np.isfinite(wait):
        return
    rate, error = trend_of(times, -left)
    if (rate + error) * wait > median(left[-3:]) > 0:
        is_likely = len(times) > 2 and rate > error * special.stdtrit(len(times) - 2, 0.9)
        time = float(median(left[-3:]) / (rate if is_likely else rate + error))
        yield Notice(
            "may_be_rising" if is_likely else "rise_not_ruled_out",
            time=(round(time, 1), clock.unit),
        )


def _cycle(times: Array, values: Array) -> float:
    """The period of a sine that explains much of what a smooth trend leaves, or else 0."""
    if (count := len(np.unique(times))) < 24:
        return 0.0
    even, parabolas = _even_times(count)
    levels = np.interp(even, 2 * (times - times[0]) / np.ptp(times) - 1, values)
    left = levels - parabolas @ (levels @ parabolas)
    power = np.abs(np.fft.rfft(left, 8 * count)) ** 2
    turns = power.argmax() / 8
    # Diffusion looks like a slow cycle, and noise in few readings like any.
    least = max(0.8 if turns < 4 else 0.3, 16 / count)
    if not (turns > 1.8 and 2 * power.max() > least * count * (left @ left)):
        return 0.0
    smooth = np.std(left) < 1e-6 * np.ptp(values) or median(np.diff(values) == 0)
    return float(np.ptp(times) / turns) if np.ptp(values) and not smooth else 0.0


@lru_cache(256)
def _even_times(count: int) -> tuple[Array, Array]:
    """From -1 to 1, with an orthonormal basis of the parabolas over them."""
    even = np.linspace(-1, 1, count)
    return even, np.linalg.qr(np.vander(even, 3))[0]


def _resets(series: Series, spec: SymptomSpec, rows: slice) -> list[int]:
    """Lasting drops that undo much of the wear so far, and stand out from the usual steps."""
    if rows.stop - rows.start < 4:
        return []
    scales, values = spec.scales, series.values[rows]
    levels = scales.level(steadied(series.times[rows], values))
    drops, worn = -np.diff(levels), levels[:-1] - levels[0]
    usual = median(np.abs(np.diff(values))) / scales.signal_range
    found = (drops > 0.4 * worn) & (np.minimum(worn, 2 * drops) > max(5 * usual, 0.2 * scales.gap))
    found |= (drops > 0.4 * worn) & (worn > max(2.5 * usual, 0.4 * scales.gap))
    return (rows.start + 1 + np.flatnonzero(found)).tolist()


def _far_from(prior: Mixture, centre: Array) -> bool:
    """Whether the posterior has moved to where the carried prior has next to no weight."""
    return bool(prior.by_part(centre[None, : prior.size])[1].min() > 5 * prior.size)
