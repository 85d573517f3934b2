"""What a fit keeps of its export, so that a later one can be joined to it and read alike.

A log's rows are not kept in its records: orders are merged, and outages become spells. So the
cells that were used are kept as they came, and an update reads old and new rows as one table.
"""

import datetime as dt
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError, listed
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading import headers, strays
from bayesdiag.reading.clock import Clock
from bayesdiag.reading.options import Reading, Records, checked_options
from bayesdiag.reading.overlap import Identity, Key, overlap
from bayesdiag.reading.table import Table, read_table
from bayesdiag.reading.windows import names_column

_OF_A_FILE = "sheet", "encoding", "delimiter"
_OF_CELLS = "decimal", "dayfirst", "date_format", "timezone"
_SERIES, _TIMES = ("unit", "stream"), ("down_from", "time", "duration")
_NAMES = (*_SERIES, "mode", "kind", "state", "next_state", "event", "status", "censored", "number")
FEWEST_GAPS = 10  # from which the longest says what is usual


@dataclass(frozen=True)
class Layout:
    """All plain values, as they are saved."""

    keywords: dict[str, Any]  # of the `fit_` function
    reading: dict[str, Any]
    roles: dict[str, str]  # column -> role
    units: dict[str, str]


@dataclass(frozen=True, eq=False)
class Export:
    layout: Layout
    cells: pd.DataFrame = field(repr=False)

    @classmethod
    def of(cls, table: Table, cells: pd.DataFrame, keywords: Mapping[str, object]) -> Self:
        """Once the table has been read. `cells` are those that it had before."""
        roles = dict(table.used)
        for column in table.spare:
            if strays.numbers_records(column, np.arange(len(table))):
                roles[column.name] = "number"
                break
        kept = [name for name in cells if name in roles or name not in table.unused]
        return cls.holding(cells[kept], table, keywords, roles)

    @classmethod
    def holding(
        cls,
        cells: pd.DataFrame,
        table: Table,
        keywords: Mapping[str, object],
        roles: Mapping[str, str],
    ) -> Self:
        reading = {name: own for name, own in table.options.items() if name not in _OF_A_FILE}
        reading |= {"timezone": table.clock.zone} if table.clock.zone else {}
        units = {name: unit for name, unit in table.units.items() if name in cells}
        asked, options = _plain(keywords, table.clock), _plain(reading, table.clock)
        return cls(Layout(asked, options, dict(roles), units), _storable(cells))

    def keywords(self, **anew: object) -> dict[str, Any]:
        """The fit's own, but for those given. An end of observation is never carried over."""
        before = self.layout.keywords
        for name in anew.keys() & {"end", "cutoff"}:
            if anew[name] is None and before[name] is not None and not names_column(before[name]):
                raise DataError(
                    f"The fit's records ended at {before[name]}. Give the end of the new export "
                    f"as {name}=."
                )
        return before | {name: given for name, given in anew.items() if given is not None}

    def later(self, records: Records, reading: Reading, clock: Clock) -> Table:
        """A later export, with the fit's options. Its `where` and `ignore` hold where they can."""
        reading, before = checked_options(reading), dict(self.layout.reading)
        where, ignored = (
            before.pop("where", None),
            headers.texts_of(before.pop("ignore", None) or ()),
        )
        given = {name: own for name, own in reading.items() if own is not None}
        options: Any = before | {"time_unit": clock.unit} | given
        table = read_table(records, options, self.layout.roles)
        clock.check_same_unit(table.clock)
        table.choose_as_before(where or {})
        if idle := [name for own in ignored for name in headers.called(own, [*table.cells])]:
            table.drop(idle)
        table.options = table.options | {
            "where": (where or {}) | dict(table.options.get("where") or {}),
            "ignore": [*ignored, *headers.texts_of(given.get("ignore") or ())],
        }
        return table

    def joined(
        self,
        new: Table,
        key: Key,
        holds: str | None,
        unfinished: Callable[[Table], Array] | None = None,
    ) -> Table:
        """A later export, after those of the fit's rows that still count.

        `unfinished` marks the rows that a series' next export takes the place of, if they are
        its last.
        """
        roles, given = dict(self.layout.roles), self._columns_of(new)
        labels = [f"{row + 1} of the fit's" for row in range(len(self.cells))]
        known = self.cells.set_axis(labels)[self.cells.columns.intersection(given.columns)]
        roles = {name: role for name, role in roles.items() if name in known}
        both = replace(new, cells=pd.concat([known, given[[*known]]]), notes=[], warnings=[])
        both.used = dict(roles)
        rows = pd.DataFrame(
            {name: _compared(both, name, role) for name, role in roles.items()}, both.cells.index
        )
        old, later, identity = (
            rows.iloc[: len(known)],
            rows.iloc[len(known) :],
            _identity(roles, key),
        )
        is_last = _last(old, identity)
        is_open = is_last & unfinished(both)[: len(known)] if unfinished else None
        found = overlap(old, later, identity, unfinished=is_open, holds=holds)
        warnings = [*new.warnings, *found.warnings]
        if key is not Key.NOTHING and (found.replaces < 0).all():
            warnings += _after_a_gap(old[identity.time], later[identity.time], both)
        if found.kept.any():
            self._check_written_alike(new)
            given = pd.concat([_with_ends(known, old, given, later, roles)[found.kept], given])
        return replace(new, cells=given, notes=[*new.notes, *found.notes], warnings=warnings)

    def _columns_of(self, new: Table) -> pd.DataFrame:
        """Its cells, under the fit's headers."""
        names = {}
        for name in self.cells:
            found = [name] if name in new.cells else headers.called(name, [*new.cells])
            if not found and self.layout.roles.get(name) != "number":
                raise DataError(
                    f"{new.source}: the fit was read from a column {name!r}, and this export has "
                    f"only {listed(new.cells)}. Rename it, or fit the export anew."
                )
            for own in found[:1]:
                if (unit := new.units.get(own)) != self.layout.units.get(name):
                    raise DataError(
                        f"{new.source}: {own!r} is in {unit or 'no stated unit'}, and the fit's "
                        f"in {self.layout.units.get(name) or 'none'}."
                    )
                names[new.column(own).cells.name] = name
        return _storable(new.cells.rename(columns=names), only=[*names.values()])

    def _check_written_alike(self, new: Table) -> None:
        for name in _OF_CELLS:
            if self.layout.reading.get(name) not in (None, new.options.get(name)):
                raise DataError(
                    f"The fit's rows were read with another {name}=, so the two cannot be read as "
                    "one table. Give an export that has all the records."
                )


def export_to_update(export: Export | None) -> Export:
    if export is None:
        raise DataError(
            "This fit keeps no table that an export could be joined to: it had no rows, or a "
            "column for each unit, or was saved by an earlier release. Fit all the records anew."
        )
    return export


def _identity(roles: Mapping[str, str], key: Key) -> Identity:
    by_role = {role: name for name, role in roles.items()}
    time = next(by_role[role] for role in _TIMES if role in by_role)
    series = [by_role[role] for role in _SERIES if role in by_role]
    details = [name for name, role in roles.items() if role in ("start", "installed")]
    apart = {time, *series, *details, by_role.get("number"), by_role.get("end")}
    values = [name for name in roles if name not in apart]
    return Identity(key, series, time, values, details, by_role.get("number"))


def _compared(table: Table, name: str, role: str) -> Array | pd.DatetimeIndex:
    """A column's values, so that 1.50 is 1.5 and a date is one however it is written."""
    if role not in _NAMES and table.is_dated(name):
        times, clock = table.times(name, blanks=True), table.clock
        days = times / clock.length("A day", dt.timedelta(1)) if clock.origin else times
        stamps = pd.Timestamp(clock.origin or 0) + pd.to_timedelta(days, "D").round("ms")
        return stamps.tz_convert(clock.zone) if clock.origin else stamps
    for read in () if role in _NAMES else (table.money, partial(table.lengths, blanks=True)):
        with suppress(DataError):  # the fit's own reader says what is wrong
            return read(name)
    column = table.column(name)
    return np.where(column.blank, "", np.array(column.texts, object)[column.codes])


def _last(rows: pd.DataFrame, identity: Identity) -> Array:
    """The last row of each machine."""
    places = pd.Series(np.arange(len(rows)), rows.index)
    order = places if identity.key is Key.NOTHING else rows[identity.time]
    machines = rows[identity.series[0]] if identity.series else 0 * places
    return (order == order.groupby(machines.to_numpy()).transform("max")).to_numpy()


def _with_ends(
    known: pd.DataFrame,
    old: pd.DataFrame,
    given: pd.DataFrame,
    later: pd.DataFrame,
    roles: Mapping[str, str],
) -> pd.DataFrame:
    """A column of the end of observation moves on with each export, on a machine's old rows too."""
    stretch = [name for name, role in roles.items() if role in ("unit", "start")]
    for end in (name for name, role in roles.items() if role == "end"):
        before, after = ([*map(tuple, rows[stretch].to_numpy())] for rows in (old, later))
        moved = dict(zip(after, zip(later[end], given[end], strict=True), strict=True))
        cells = [
            moved[key][1] if key in moved and moved[key][0] > was else cell
            for key, was, cell in zip(before, old[end], known[end], strict=True)
        ]
        known = known.assign(**{end: cells})
    return known


def _after_a_gap(old: pd.Series, later: pd.Series, table: Table) -> list[Notice]:
    """An export that was missed would pass for a time without trouble."""
    gaps, gap = old.dropna().drop_duplicates().sort_values().diff(), later.min() - old.max()
    if len(gaps) <= FEWEST_GAPS or old.dtype.kind == "O" or not gap > 2 * gaps.max():
        return []
    return [Notice("update_after_gap", gap=(table.clock.length("A gap", gap), table.clock.unit))]


def _storable(cells: pd.DataFrame, only: list[str] | None = None) -> pd.DataFrame:
    """As numbers and text."""
    cells = cells.copy()
    for name in only or list(cells):
        if not (isinstance(kind := cells[name].dtype, np.dtype) and kind.kind in "biuf"):
            codes, values = pd.factorize(cells[name])
            cells[name] = np.array([*map(headers.text_of, values), ""], object)[codes]
    return cells


def _plain(given: object, clock: Clock) -> Any:
    if isinstance(given, Mapping | pd.Series):
        return {headers.text_of(name): _plain(own, clock) for name, own in given.items()}
    if isinstance(given, dt.timedelta | np.timedelta64):
        return clock.length("A length", given, signed=True)
    if isinstance(given, dt.date | np.datetime64):
        return pd.Timestamp(given).isoformat()
    if np.iterable(given) and not isinstance(given, str):
        return [_plain(own, clock) for own in given]
    return given.item() if isinstance(given, np.generic) else given
