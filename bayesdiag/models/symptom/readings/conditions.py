"""The conditions beside the readings: blanks among them, and columns that may be conditions."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.errors import DataError
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading.frame import Frame
from bayesdiag.reading.screening import codes
from bayesdiag.reading.table import Table

CHANCE = 1e-4  # that a column which explains nothing is named, in one test
_LEAST_READINGS, _LEAST_UNITS, _MOST_COLUMNS = 8, 6, 30


def filled(rows: Frame, name: str, series: list[slice]) -> Array:
    """A blank number is interpolated in time, and a blank category is the one before."""
    cells, times = rows[name].copy(), rows["time"]
    if not pd.isna(cells).any():
        return cells
    for own in series:
        if not (known := pd.notna(cells[own]) & ~np.isnan(times[own])).any():
            raise DataError(f"{name!r} has no value for {rows['unit'][own.start]!r}.")
        if cells.dtype.kind == "f":
            between = np.interp(times[own], times[own][known], cells[own][known])
        else:
            between = cells[own][known][(np.cumsum(known) - 1).clip(0)]
        cells[own] = np.where(known, cells[own], between)
    return cells


def over_stretches(cells: Array, times: Array, kept: Array, first: Array) -> Array:
    """A duty holds since the row before, so a kept row takes in the rows dropped before it."""
    if cells.dtype.kind != "f" or kept.all():
        return cells
    lengths = np.where(first, 0, np.nan_to_num(np.diff(times, prepend=0)))
    stretch = np.cumsum(np.r_[True, kept[:-1]] | first)
    total, weighted = (
        np.bincount(stretch, part)[stretch] for part in (lengths, lengths * np.nan_to_num(cells))
    )
    return np.where(total > lengths, weighted / (total + 1e-300), cells)


def telling_columns(table: Table, rows: pd.DataFrame) -> Iterator[Notice]:
    """Unused columns of numbers that explain what time does not. `rows` are the table's."""
    columns = dict(_unused_numbers(table))
    if not columns:
        return
    times, values = rows["time"].to_numpy(), rows["value"].to_numpy()
    series = [
        own[np.argsort(times[own], kind="stable")]
        for places in rows.groupby(["unit", "point"]).indices.values()
        if len(own := places[~np.isnan(values[places]) & ~codes(values[places])]) > 1
    ]
    for name, cells in columns.items():
        known = [own[~np.isnan(cells[own])] for own in series]
        each = [(times[own], values[own], cells[own]) for own in known if len(own) > 1]
        found = {effect for one in each for effect in _effects_within(*one)}
        if "reading" in found:
            yield Notice("column_moves_readings", column=name)
        elif found or _speeds_units(each):
            yield Notice("column_speeds_wear", column=name)


def _unused_numbers(table: Table) -> Iterator[tuple[str, Array]]:
    for name in table.unused[:_MOST_COLUMNS]:
        if table.unused.count(name) == 1 and not table.is_dated(name):
            texts = pd.Series(table.labels(name, blanks=True)).str.replace(",", ".")
            cells = pd.to_numeric(texts, errors="coerce").to_numpy(float)
            cells = np.where(np.isfinite(cells) & ~codes(cells), cells, np.nan)
            if np.isfinite(cells).mean() > 0.5 and np.nanstd(cells) > 0:
                yield name, cells


def _effects_within(times: Array, values: Array, cells: Array) -> Collection[str]:
    """Whether the readings change with the column's changes, or wear follows its level."""
    if len(times) < _LEAST_READINGS or not np.ptp(times) or not np.ptp(cells) or not np.ptp(values):
        return ()
    age, level, cells = ((part - part.mean()) / part.std() for part in (times, values, cells))
    steps = np.diff(age)
    by_time = np.c_[steps, steps * age[1:], steps * age[1:] ** 2, np.ones(len(steps))]
    tried = np.c_[np.diff(level), np.diff(cells), steps * cells[1:]]
    left = tried - by_time @ np.linalg.lstsq(by_time, tried)[0]
    sizes = np.linalg.norm(left, axis=0) + 1e-6
    shares = (left[:, 0] @ left[:, 1:] / sizes[0] / sizes[1:]) ** 2
    # A copy of the readings in another unit explains all, and is no condition.
    found = _is_clear(shares, len(steps) - 5) & (shares[0] < 0.9999)
    return np.array(["reading", "wear"])[found].tolist()


def _speeds_units(each: list[tuple[Array, Array, Array]]) -> bool:
    """Whether units with more of it wear faster, or slower."""
    found = [
        (abs(values[-1] - values[0]) / np.ptp(times), np.median(cells))
        for times, values, cells in each
        if np.ptp(times) and np.ptp(cells) <= abs(np.median(cells)) / 2
    ]
    ranks = pd.DataFrame(found).rank()
    if len(found) < _LEAST_UNITS or not ranks.std().all():
        return False
    return bool(_is_clear(np.corrcoef(ranks.T)[0, 1] ** 2, len(found) - 2))


def _is_clear(share: Array, freedom: int) -> Array:
    """Whether an explained share of the variance is both large and beyond chance."""
    return (share > 0.25) & (special.betainc(freedom / 2, 0.5, (1 - share).clip(0)) < CHANCE)
