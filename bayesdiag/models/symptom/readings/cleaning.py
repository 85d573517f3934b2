"""From readings as they were read to the series that is fitted, with a warning for each change."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError, listed
from bayesdiag.models.symptom.readings import overhauls
from bayesdiag.models.symptom.readings.records import ReadingsTable, each_series
from bayesdiag.models.symptom.spec import SIGNS, AsRead, Options
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading.column import Rows
from bayesdiag.reading.screening import faults, reported, usual_step
from bayesdiag.results.posterior import Source
from bayesdiag.text import figure

JOINT = " / "  # in a series' name, between the machine and the point


class Cleaned(NamedTuple):
    """The arguments of `SymptomPosterior.fitted`."""

    readings: pd.DataFrame  # unit, time, value, overhaul; and if there are any, point and assumed
    options: Options
    source: Source


def cleaned(
    readings: ReadingsTable, options: Options, given: object = None, *, find_repairs: bool = False
) -> Cleaned:
    """The rows are in order. `options` has the limit and the direction.

    `given` is the overhauls that came as times.
    """
    source, limit, sign = readings.source, options.limit, SIGNS[str(options.direction)]
    rows = readings.rows
    if rows["flag"].to_numpy().any():
        flagged = options.flagged or overhauls.flags_mean(rows, sign, readings.headers["overhauls"])
        source = source.noting(
            Notice("flagged_as", meaning=overhauls.FLAGGED[flagged], flagged=flagged)
        )
        rows, options = overhauls.from_flags(rows, flagged), replace(options, flagged=flagged)
    rows = overhauls.at_times(rows, given, source.clock)
    where, said = partial(_where, rows), list[str]()
    times, read, bound = (rows[name].to_numpy() for name in ("time", "value", "bound"))
    marks, values = rows["overhaul"].to_numpy(copy=True), read.copy()
    why, repaired = np.full(len(rows), "", object), np.zeros(len(rows), bool)
    kept, series = np.ones(len(rows), bool), each_series(rows)
    for own in series:
        places = np.arange(own.start, own.stop)
        spells = np.split(places, 1 + np.flatnonzero(marks[own][1:]))
        for spell in spells:
            exact = spell[bound[spell] == 0]
            why[exact] = faults(times[exact], read[exact], limit, sign)
            good = spell[why[spell] == ""]
            why[good[: _run_in(sign * read[good], sign * limit)]] = "run-in"
            good = spell[why[spell] == ""]
            values[good] = _within_bounds(read[good], bound[good], sign)
            if find_repairs:
                repaired[good[overhauls.unmarked(times[good], sign * read[good], sign * limit)]] = 1
            if options.repeats:
                good = _agreeing(rows.iloc[good], good, limit, sign, said.append)
            kept[spell], kept[good] = False, True
            marks[good[:1]] |= marks[spell[0]]
        starts = [values[good[0]] for spell in spells if len(good := spell[kept[spell]])]
        if starts and not (kept[own][-1] and read[own][-1]):
            said += _ending(rows.iloc[own], kept[own], why[own], sign, source)
        if starts and not kept[spells[-1]].any():
            kept[spells[-1][0]], values[spells[-1][0]] = True, np.median(starts)

    if "awaited" in rows:
        why[rows["awaited"].to_numpy(bool)] = ""
    warnings = [*reported(why, where), *_of_bounds(bound, sign, where), *said]
    if not kept.any():
        raise DataError(f"No reading is left to fit. {' '.join(warnings)}")
    if repaired.any():
        moments = ", ".join(figure(source.clock.moment(time)) for time in times[repaired][:5])
        warnings.append(Notice("unmarked_repair", when=moments, rows=where(repaired)))
    assumed = kept & ((bound != 0) | (values != read))
    aside = (~kept | assumed) & ~np.isnan(times)
    cells = rows.loc[aside, list(AsRead._fields)].to_numpy(object).tolist() if aside.any() else []
    measure = readings.headers["measure"] or options.measure
    options = replace(options, set_aside=tuple(map(AsRead._make, cells)), measure=measure)
    units, points = rows["unit"].to_numpy(object), rows["point"].to_numpy(object)
    columns = {
        "unit": units + JOINT + points if len(series) > len(set(units)) else units,
        "time": times,
        "value": values,
        "overhaul": marks | repaired,
    }
    columns |= {
        name: cells for name, cells in (("point", points), ("assumed", assumed)) if cells.any()
    }
    frame = pd.DataFrame(
        {name: cells[kept] for name, cells in columns.items()}, rows.index[kept], copy=False
    )
    return Cleaned(frame, options, source.warning(*warnings))


def as_read(records: pd.DataFrame, options: Options) -> pd.DataFrame:
    """The way back, so that later readings are judged together with all the earlier ones."""
    rows = records.assign(point=records.get("point", ""), bound=0)
    rows["unit"] = [unit for unit, _ in map(machine_and_point, rows["unit"], rows["point"])]
    rows = rows.loc[~rows["assumed"]] if "assumed" in rows else rows
    whole = [*rows[list(AsRead._fields)].to_numpy(object).tolist(), *options.set_aside]
    return pd.DataFrame(whole, columns=AsRead._fields).assign(flag=False, column="")


def machine_and_point(name: str, point: str) -> tuple[str, str]:
    return name.removesuffix(JOINT + point), point


def _where(rows: pd.DataFrame, marked: Array) -> str:
    earlier = marked & np.asarray(rows.get("earlier", False), bool)
    parts = [Rows("", rows.index, [], []).in_words(marked & ~earlier)] * bool(
        (marked & ~earlier).any()
    )
    return ", and ".join(
        [*parts, *[f"{earlier.sum()} from before the update"] * int(earlier.any())]
    )


def _run_in(levels: Array, limit: float) -> int:
    """How many first readings settle from beyond the limit, if enough follow that are within it."""
    if len(levels) < 8 or levels[0] < limit:
        return 0
    count = int(np.argmax(np.diff(levels) >= 0))
    gradual = count >= 3 and levels[1] - levels[count] > 4 * usual_step(levels[count:])
    return count if gradual and count <= len(levels) / 2 and levels[count] < limit else 0


def _within_bounds(values: Array, bound: Array, sign: int) -> Array:
    """The cautious end of '<5': low before a rise, which steepens it, and high after the last."""
    last = np.flatnonzero(bound == 0).max(initial=-1)
    early = (bound < 0) & (np.arange(len(values)) < last) & (values > 0) & (sign > 0)
    return np.where(early, values / 2, values)


def _of_bounds(bound: Array, sign: int, where: Callable[[Array], str]) -> Iterator[str]:
    if (safe := bound == -sign).any():
        yield Notice("at_most_a_bound" if sign > 0 else "at_least_a_bound", rows=where(safe))
    if (unsafe := bound == sign).any():
        yield Notice("beyond_a_bound", rows=where(unsafe))


def _agreeing(
    rows: pd.DataFrame, places: Array, limit: float, sign: int, warn: Callable[[str], None]
) -> Array:
    """The repeats; or each visit's worst, if one column is worse than the others throughout."""
    levels = (sign * rows["value"]).reset_index(drop=True)
    times, columns = rows["time"].to_numpy(), rows["column"].to_numpy()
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


def _ending(
    rows: pd.DataFrame, kept: Array, why: Array, sign: int, source: Source
) -> Iterator[str]:
    """What must be known of one series' last rows."""
    last = int(np.flatnonzero(kept)[-1])
    times, values = rows["time"].to_numpy(), rows["value"].to_numpy()
    name, when = rows["unit"].iat[0], figure(source.clock.moment(times[last]))
    if rows["overhaul"].iloc[last + 1 :].any():
        yield Notice("unread_since_overhaul", unit=name)
    elif (times[why != ""] > times[last]).any():
        yield Notice("last_set_aside", unit=name, when=when)
    elif sign < 0 and values[last] == 0 and np.nanmedian(values[-5:]) > 0:
        yield Notice("last_read_zero", unit=name)
