"""Reasons to refuse or distrust a symptom fit, in plain sentences."""

from collections.abc import Iterator, Sequence

import numpy as np

from bayesdiag.data.clock import Clock
from bayesdiag.errors import DataError, listed
from bayesdiag.numerics import Array
from bayesdiag.results.text import counted, figure
from bayesdiag.symptom.scales import steadied
from bayesdiag.symptom.setup import Setup

FEW_READINGS, FEW_UNITS = 5, 5
LEAST_TIMES = {"adaptive": 2, "linear": 3, "quadratic": 4, "exponential": 4}


def refuse_too_few(setup: Setup, row_names: Sequence[int]) -> None:
    if setup.earlier or {"span", "swing"} <= set(setup.settings["prior"]):
        return
    trend = setup.settings["trend"]
    most = max(len(np.unique(setup.times[rows])) for rows in setup.spells)
    if most < LEAST_TIMES[trend]:
        raise DataError(
            f"The {trend} trend needs a machine's readings at {LEAST_TIMES[trend]} times or more, "
            f"and these have {most} (row {', '.join(map(str, row_names[:10]))}). Add "
            "readings, or pass a fit of similar machines as prior=."
        )


def of_the_fit(setup: Setup, scores: Array, clock: Clock) -> Iterator[str]:
    if setup.settings["trend"] != "adaptive":
        yield (
            "A fixed trend with white noise is often late on real wear, which speeds up and whose "
            "noise accumulates. Check it with backtest(), or use trend='adaptive'."
        )
    spells = setup.earlier["spells"] if setup.earlier else len(setup.spells)
    if setup.fleet and spells < FEW_UNITS:
        yield (
            f"With only {counted(spells, 'record')} to compare, how much machines differ rests "
            "largely on the prior."
        )
    if not setup.fleet and len(setup.values) < FEW_READINGS:
        yield f"With only {counted(len(setup.values), 'reading')}, the answers rest on the prior."
    if setup.carried and _far_from(setup, scores):
        yield (
            "These readings are unlike the earlier fit's. Check that they are in the same units, "
            "and compare with a fit that has no prior."
        )
    units = setup.records["unit"].to_numpy()
    resets = [row for rows in setup.spells for row in _resets(setup, rows)]
    if resets:
        whose = f" of {listed(dict.fromkeys(units[resets]), 5)}" * (len(setup.present_spells) > 1)
        yield (
            f"The series{whose} looks reset: it drops back at "
            f"{figure(clock.moment(setup.times[resets[0]]))}. If that was an overhaul, mark it "
            "with overhauls=."
        )


def of_the_unit(setup: Setup, rows: slice, surprises: Array, clock: Clock) -> Iterator[str]:
    times, values, limit = setup.times[rows], setup.values[rows], setup.settings["limit"]
    if is_past(setup, rows):
        yield f"The readings are already past the limit, {figure(limit)}."
        return
    if surprises[-1] > 0.5:
        yield (
            f"The last reading, {figure(values[-1])}, is out of line. It may be wild, or the "
            "level may have jumped: read it again."
        )
    elif setup.scales.sign * (values[-1] - limit) >= 0:
        yield f"The last reading is already past the limit, {figure(limit)}."
    if len(odd := times[:-1][surprises[:-1] > 0.9]):
        moments = ", ".join(figure(clock.moment(time)) for time in odd[:5])
        yield (
            f"{counted(len(odd), 'reading')} out of line, at "
            f"{moments}{' and later' * (len(odd) > 5)}"
            ": taken as wild, or as a jump where the next one agrees."
        )
    levels = setup.scales.level(steadied(times, values))
    guessed = not (setup.settings["direction"] or setup.earlier)
    if guessed and levels[0] - levels[-1] > max(0.8 * np.ptp(levels), 2 * _jitter(levels, values)):
        kind, other = ("an upper", "falling") if setup.scales.sign > 0 else ("a lower", "rising")
        yield (
            f"The readings move away from the limit, which was taken as {kind} one. If they are "
            f"already past it, pass direction={other!r}."
        )


def is_past(setup: Setup, rows: slice) -> bool:
    """One reading beyond the limit may be wild; two in a row are believed."""
    return bool(
        (setup.scales.sign * (setup.values[rows][-2:] - setup.settings["limit"]) >= 0).all()
    )


def _jitter(levels: Array, values: Array) -> float:
    """The usual step between readings, on the scale of the levels."""
    if np.ptp(values) == 0:
        return 0.0
    return float(np.median(np.abs(np.diff(values))) * np.ptp(levels) / np.ptp(values))


def _resets(setup: Setup, rows: slice) -> list[int]:
    """Lasting drops that undo much of the wear so far, and stand out from the usual steps."""
    if rows.stop - rows.start < 4:
        return []
    scales, values = setup.scales, setup.values[rows]
    levels = scales.level(steadied(setup.times[rows], values))
    drops, worn = -np.diff(levels), levels[:-1] - levels[0]
    usual = np.median(np.abs(np.diff(values))) / scales.swing
    found = (drops > 0.4 * worn) & (np.minimum(worn, 2 * drops) > max(5 * usual, 0.2 * scales.gap))
    found |= (drops > 0.4 * worn) & (worn > max(2.5 * usual, 0.4 * scales.gap))
    return (rows.start + 1 + np.flatnonzero(found)).tolist()


def _far_from(setup: Setup, scores: Array) -> bool:
    """Whether the posterior has moved to where the carried prior has next to no weight."""
    assert setup.carried is not None
    offsets = scores.mean(axis=0) - setup.carried.centres
    distances = (np.linalg.solve(setup.carried.roots, offsets[:, :, None]) ** 2).sum(axis=(1, 2))
    return bool(distances.min() > 5 * scores.shape[1])
