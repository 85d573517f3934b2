"""From readings as they were read to the series that is fitted, with a warning for each change."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError, listed
from bayesdiag.models.symptom.conditions import adjusted
from bayesdiag.models.symptom.readings import overhauls
from bayesdiag.models.symptom.readings.conditions import filled, over_stretches
from bayesdiag.models.symptom.readings.records import each_series
from bayesdiag.models.symptom.readings.series import Series
from bayesdiag.models.symptom.spec import SIGNS, AsRead, Options
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array, median
from bayesdiag.reading.column import Rows
from bayesdiag.reading.covariates import settled
from bayesdiag.reading.frame import Frame, Tabular
from bayesdiag.reading.screening import faults, reported, usual_step
from bayesdiag.reading.surroundings import Surroundings
from bayesdiag.results.posterior import Source
from bayesdiag.text import measured

RECENT, BRIEF = 8, 3  # rounds: in which bad news is not forgotten, and too few to believe a fall
JOINT = " / "  # in a series' name, between the machine and the point


class Cleaned(NamedTuple):
    """The arguments of `SymptomPosterior.fitted`."""

    readings: Frame  # unit, time, value, overhaul; any point, assumed, conditions, adjusted
    options: Options
    source: Source


def cleaned(
    readings: Tabular,
    source: Source,
    headers: Mapping[str, str],
    options: Options,
    given: object = None,
    *,
    find_repairs: bool = False,
) -> Cleaned:
    """From the fields of a `ReadingsTable`, in order. `options` has the limit and the direction.

    `given` is the overhauls that came as times.
    """
    rows, limit, sign = Frame.of(readings), options.limit, SIGNS[str(options.direction)]
    if rows["flag"].any():
        flagged = options.flagged or overhauls.flags_mean(rows.table, sign, headers["overhauls"])
        source = source.noting(
            Notice("flagged_as", meaning=overhauls.FLAGGED[flagged], flagged=flagged)
        )
        rows = Frame.of(overhauls.from_flags(rows.table, flagged))
        options = replace(options, flagged=flagged)
    if given is not None:
        rows = Frame.of(overhauls.at_times(rows.table, given, source.clock))
    where, said = partial(_where, rows), list[str]()
    times, read, bound = rows["time"], rows["value"], rows["bound"]
    marks, values = rows["overhaul"].copy(), read.copy()
    why = np.full(len(rows), "", object)
    kept, series = np.ones(len(rows), bool), each_series(rows)
    for own in series:
        places = np.arange(own.start, own.stop)
        spells = np.split(places, 1 + np.flatnonzero(marks[own][1:]))
        for spell in spells:
            exact = spell[bound[spell] == 0]
            why[exact] = faults(times[exact], read[exact], limit, sign)
            good = spell[why[spell] == ""]
            why[good[_idle(times[good], read[good], limit, sign) & (not options.adjust_for)]] = (
                "off"
            )
            good = spell[why[spell] == ""]
            why[good[: _run_in(sign * read[good], sign * limit)]] = "run-in"
            good = spell[why[spell] == ""]
            values[good] = _within_bounds(read[good], bound[good], sign)
            if options.repeats:
                good = _agreeing(rows.part(good), good, limit, sign, said.append)
            kept[spell], kept[good] = False, True
            marks[good[:1]] |= marks[spell[0]]
        starts = [values[good[0]] for spell in spells if len(good := spell[kept[spell]])]
        if starts and not (kept[own][-1] and read[own][-1]):
            said += _ending(rows.part(own), kept[own], why[own], sign, source)
        recent = spells[-1][-RECENT:]
        if sign > 0 and len(over := recent[(why[recent] == "code") & (read[recent] >= limit)]):
            over = np.isin(np.arange(len(rows)), over)
            said.append(Notice("set_aside_past_limit", rows=where(over)))
        if starts and not kept[spells[-1]].any():
            kept[spells[-1][0]], values[spells[-1][0]] = True, np.median(starts)

    if "awaited" in rows:
        why[rows["awaited"].astype(bool)] = ""
    warnings = [*reported(why, where), *_of_bounds(bound, sign, where), *said]
    if not kept.any():
        raise DataError(f"No reading is left to fit. {' '.join(warnings)}")
    assumed = kept & ((bound != 0) | (values != read))
    aside = (~kept | assumed) & ~np.isnan(times)
    options = replace(
        options,
        set_aside=_rows_as_read(rows, aside, options),
        measure=headers["measure"] or options.measure,
        header=" ".join(headers["value"].split()) or options.header,
    )
    units, points = rows["unit"].astype(object), rows["point"].astype(object)
    columns = {
        "unit": units + JOINT + points if len(series) > len(set(units)) else units,
        "time": times,
        "value": values,
        "overhaul": marks,
    }
    columns |= {
        name: cells for name, cells in (("point", points), ("assumed", assumed)) if cells.any()
    }
    first = np.zeros(len(rows), bool)
    first[[own.start for own in series]] = True
    for name in options.condition_columns:
        columns[name] = filled(rows, name, series)
        if (blank := kept & pd.isna(rows[name]) & ~np.isnan(read)).any():
            warnings.append(Notice("conditions_filled", column=name, rows=where(blank)))
        if name not in options.adjust_for:
            if (not kept[-1]) and len(series) == 1 and columns[name][-1] != columns[name][kept][-1]:
                warnings.append(Notice("duty_since_last_reading", column=name))
            columns[name] = over_stretches(columns[name], times, kept, first)
    frame = Frame(columns, rows.index).part(kept)
    if options.condition_columns:  # later readings are then read as these were
        duty, moving = (settled(own, frame) for own in (options.covariates, options.adjust_for))
        options = replace(options, covariates={**duty}, adjust_for={**moving})
    if options.adjust_for:
        options = replace(options, surroundings=_surroundings(frame, options))
        frame = with_adjusted(frame, options)
    if find_repairs and (repaired := _repairs(Series(frame), sign, limit)):
        frame["overhaul"][repaired] = True
        found = np.isin(np.arange(len(rows)), np.flatnonzero(kept)[repaired])
        moments = ", ".join(
            measured(source.clock.moment(time), source.clock.unit) for time in times[found][:5]
        )
        warnings.append(Notice("unmarked_repair", when=moments, rows=where(found)))
        if len(frame) - repaired[-1] <= BRIEF:
            warnings.append(Notice("recent_repair"))
    return Cleaned(frame, options, source.warning(*warnings))


def with_adjusted(readings: Frame, options: Options) -> Frame:
    """By the earlier fit's offsets if it has them, and else by a first estimate."""
    if not options.surroundings:
        return readings
    offsets = options.earlier.offsets if options.earlier else None
    return readings.assign(adjusted=adjusted(readings, options.surroundings, offsets))


def as_read(records: pd.DataFrame, options: Options) -> pd.DataFrame:
    """The way back, so that later readings are judged together with all the earlier ones."""
    rows = records.assign(point=records.get("point", ""), bound=0)
    rows["unit"] = [unit for unit, _ in map(machine_and_point, rows["unit"], rows["point"])]
    kept = ~rows["assumed"].to_numpy() if "assumed" in rows else np.ones(len(rows), bool)
    whole = [*_rows_as_read(Frame.of(rows), kept, options), *options.set_aside]
    plain = pd.DataFrame([row[:-1] for row in whole], columns=AsRead._fields[:-1])
    conditions = pd.DataFrame(
        [row.conditions for row in whole], columns=[*options.condition_columns]
    )
    return plain.join(conditions).assign(flag=False, column="")


def _rows_as_read(rows: Frame, chosen: Array, options: Options) -> tuple[AsRead, ...]:
    if not chosen.any():
        return ()
    names, own = [*options.condition_columns], len(AsRead._fields) - 1
    columns = [rows[name][chosen].tolist() for name in (*AsRead._fields[:own], *names)]
    cells = zip(*columns, strict=True)
    return tuple(
        AsRead._make([*row[:own], dict(zip(names, row[own:], strict=True))]) for row in cells
    )


def _surroundings(readings: Frame, options: Options) -> Surroundings:
    """An update keeps them, and so does a fleet's new machine. A new regime is added."""
    before, is_inherited = (
        options.surroundings,
        options.earlier and options.earlier.conditions.surroundings,
    )
    if before and (
        is_inherited
        or (before.covers(readings).all() and before.reference.keys() == options.adjust_for.keys())
    ):
        return before
    relations = settled(options.adjust_for, readings)
    return Surroundings.of(readings, relations, before.reference if before else options.reference)


def _repairs(series: Series, sign: int, limit: float) -> list[int]:
    """A drop is no sign of one until it has lasted under conditions as hard as those before it."""
    found = []
    for rows in series.spells:
        levels, offsets = sign * series.values[rows], sign * (series.as_taken - series.values)[rows]
        found += [
            rows.start + row
            for row in overhauls.unmarked(series.times[rows], levels, sign * limit)
            if offsets[row:].max() >= offsets[:row][-BRIEF:].min()
        ]
    return found


def machine_and_point(name: str, point: str) -> tuple[str, str]:
    return name.removesuffix(JOINT + point), point


def _where(rows: Frame, marked: Array) -> str:
    earlier = marked & np.asarray(rows.columns.get("earlier", False), bool)
    parts = [Rows("", rows.index, [], []).in_words(marked & ~earlier)] * bool(
        (marked & ~earlier).any()
    )
    return ", and ".join(
        [*parts, *[f"{earlier.sum()} from before the update"] * int(earlier.any())]
    )


def _idle(times: Array, values: Array, limit: float, sign: int) -> Array:
    """Of a rising symptom: brief falls far below its baseline, and a first 0 out of line."""
    idle = np.zeros(len(values), bool)
    if sign < 0 or len(values) < 5 or times[4] == times[1]:
        return idle
    step, slope = usual_step(values[1:]), abs(values[4] - values[1]) / (times[4] - times[1])
    idle[0] = values[0] == 0 and values[1:5].min() > 4 * (slope * (times[1] - times[0]) + step)
    baseline = median(values[:3])
    low = (np.abs(values) < baseline / 2) & (baseline - values > 4 * step) & (baseline < limit)
    if low.any():
        runs = np.cumsum(~low)
        idle[3:] = (low & (np.bincount(runs, low)[runs] <= BRIEF))[3:]
    return idle


def _run_in(levels: Array, limit: float) -> int:
    """How many first readings settle from beyond the limit, if enough follow that are within it."""
    if len(levels) < 8 or levels[0] < limit:
        return 0
    count = int(np.argmax(np.diff(levels) >= 0))
    gradual = count >= 3 and levels[1] - levels[count] > 4 * usual_step(levels[count:])
    return count if gradual and count <= len(levels) / 2 and levels[count] < limit else 0


def _within_bounds(values: Array, bound: Array, sign: int) -> Array:
    """The cautious end of '<5': low before a rise, which steepens it, and high after the last."""
    if not bound.any():
        return values
    last = np.flatnonzero(bound == 0).max(initial=-1)
    early = (bound < 0) & (np.arange(len(values)) < last) & (values > 0) & (sign > 0)
    return np.where(early, values / 2, values)


def _of_bounds(bound: Array, sign: int, where: Callable[[Array], str]) -> Iterator[str]:
    if (safe := bound == -sign).any():
        yield Notice("at_most_a_bound" if sign > 0 else "at_least_a_bound", rows=where(safe))
    if (unsafe := bound == sign).any():
        yield Notice("beyond_a_bound", rows=where(unsafe))


def _agreeing(
    rows: Frame, places: Array, limit: float, sign: int, warn: Callable[[str], None]
) -> Array:
    """The repeats; or each visit's worst, if one column is worse than the others throughout."""
    levels = pd.Series(sign * rows["value"])
    times, columns = rows["time"], rows["column"]
    named = columns != ""  # those from before an update have no column
    each = [own.to_numpy() for _, own in levels[named].groupby(columns[named]) if len(own) > 6]
    moves = [np.median(own[-3:]) - np.median(own[:3]) for own in each]
    clear = [move for move, own in zip(moves, each, strict=True) if abs(move) > 5 * usual_step(own)]
    if min(clear, default=0) < 0 < max(clear, default=0):
        raise DataError(
            f"{listed(np.unique(columns[named]))} move opposite ways, so are not repeats, and "
            "several sensors have no one limit. Pass limit='failure', or fit each by itself."
        )
    excess = (levels - levels.groupby(times).transform("median"))[named]
    offsets = excess.groupby(columns[named]).mean()
    scatter = (excess - offsets[columns[named]].to_numpy()).abs().median()
    if not offsets.max() - offsets.min() > max(
        0.15 * abs(sign * limit - levels.min()), 4 * scatter
    ):
        return places
    warn(
        Notice("not_repeats", columns=[*offsets.index], rows=_where(rows, np.ones(len(rows), bool)))
    )
    return places[levels.groupby(times).idxmax().to_numpy()]


def _ending(rows: Frame, kept: Array, why: Array, sign: int, source: Source) -> Iterator[str]:
    """What must be known of one series' last rows."""
    last = int(np.flatnonzero(kept)[-1])
    times, values = rows["time"], rows["value"]
    name, when = rows["unit"][0], measured(source.clock.moment(times[last]), source.clock.unit)
    if rows["overhaul"][last + 1 :].any():
        yield Notice("unread_since_overhaul", unit=name)
    elif (times[why != ""] > times[last]).any():
        yield Notice("last_set_aside", unit=name, when=when)
    elif sign < 0 and values[last] == 0 and np.nanmedian(values[-5:]) > 0:
        yield Notice("last_read_zero", unit=name)
