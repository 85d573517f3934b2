"""A later export against the rows that a fit has: which are known, corrected, withdrawn or new.

The export's rows always count. This decides which of the fit's own still do beside them, so that
an export may hold all the records, a window of them, or only new ones.
"""

from collections.abc import Iterator, Sequence
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError, one_of
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading.clock import Clock
from bayesdiag.text import figure

HOLDS = "all", "new"
# An export that lacks more than this for each row that it repeats is a selection of the records.
FEW_LACKING = 0.25
# Of a series' usual gap: how far a row may move if its time is only written otherwise, and how soon
# after the fit's last row a further one is in doubt.
NEAR, JUST_AFTER = 0.1, 0.01
HALF_A_DAY = 43_200  # seconds; the most that just after is, in a dated log
FEWEST_RETIMED = 3  # fewer may be near by chance
SHOWN = 5  # rows in a warning
CODES = (
    *("update_overlap", "update_corrected", "update_withdrawn", "update_lacking"),
    *("update_same_time", "update_further_lives", "update_nothing_new", "update_after_gap"),
    *("update_among_known", "update_renamed"),
)


class Key(Enum):
    """What says, within a series, that two rows are one record."""

    TIME = auto()  # there is one row for each time
    SHARED_TIME = auto()  # a time may have several, as repeats or orders do
    SERIES = auto()  # a series is a unit, and the time its age
    NOTHING = auto()  # the time is a length, and equal rows may be different records


class Identity(NamedTuple):
    """The columns of both tables, by what they say of a row."""

    key: Key
    series: Sequence[str]
    time: str
    values: Sequence[str]
    details: Sequence[str] = ()  # a change is reported, but makes no other record of the row
    number: str | None = None  # such as an order's, which holds even if its time is corrected


class Overlap(NamedTuple):
    kept: Array  # the known rows that still count
    replaces: Array  # for each row of the export, the place of its known row, or -1
    notes: tuple[Notice, ...]
    warnings: tuple[Notice, ...]


def overlap(
    known: pd.DataFrame,
    given: pd.DataFrame,
    identity: Identity,
    *,
    clock: Clock | None = None,
    unfinished: Array | None = None,
    holds: str | None = None,
) -> Overlap:
    """`given` is indexed by the export's rows, and `clock` shows the times as dates.

    An `unfinished` known row, such as a running unit's, gives way to a later one of its series.
    `holds` is "all" or "new", if the analyst has said which of the records the export holds.
    """
    holds = holds and one_of("holds", holds, HOLDS)
    pairs = _Pairs(known, given, identity, clock or Clock())
    key, series, time = identity.key, [*identity.series], identity.time
    unfinished = np.zeros(len(known), bool) if unfinished is None else np.asarray(unfinished, bool)
    numbered = [identity.number] if identity.number else []
    if holds != "new":
        if numbered:
            pairs.match([*series, time, *identity.values, *numbered])
        pairs.match([*series, time, *identity.values])
    repeated = pairs.replaces >= 0
    if numbered and holds != "new":
        pairs.match([*series, *numbered])
    is_timed = key in (Key.TIME, Key.SHARED_TIME)
    if is_timed and holds != "new":
        repeated |= pairs.match_retimed(~unfinished)
    if key is Key.TIME or (key is Key.SHARED_TIME and holds != "new" and (holds or repeated.any())):
        pairs.match([*series, time])
    is_anonymous = key is Key.NOTHING
    grown = pairs.advance(unfinished & (not is_anonymous or holds != "new"))
    if is_anonymous and not holds:
        holds = _what_it_holds(pairs, unfinished, repeated)
        if holds == "new":
            return overlap(known, given, identity, clock=clock, holds=holds)

    doubts, lacking = list[Notice](), np.zeros(len(known), bool)
    if holds == "all":
        lacking = pairs.unmatched.copy()
    elif key is Key.SERIES:
        is_whole = _are_few(pairs.unmatched, pairs.replaces >= 0)
        # Names that no two lives share are serial numbers, and not places that are filled again.
        are_serials = repeated.any() and not any(
            own.duplicated(series).any() for own in (known, given)
        )
        pairs.match(series, among=unfinished | is_whole | are_serials)
        if not holds and (again := pairs.beside_unmatched(series)).any():
            doubts.append(Notice("update_further_lives", **pairs.listing(again)))
    elif not (is_anonymous or holds):
        lacking = pairs.within_export(repeated)
        if not repeated.any() and (again := pairs.beside_unmatched([*series, time])).any():
            doubts.append(Notice("update_same_time", **pairs.listing(again)))
    if is_timed and not holds and (among := pairs.among_known(~unfinished)).any():
        doubts.append(Notice("update_among_known", **pairs.listing(among)))
    if not (is_anonymous or holds) and (again := pairs.renamed(~unfinished)).any():
        doubts.append(Notice("update_renamed", **pairs.listing(again)))
    is_withdrawn = holds == "all" or _are_few(lacking, repeated)
    if lacking.any():
        code = "update_withdrawn" if is_withdrawn else "update_lacking"
        doubts.append(Notice(code, **pairs.listing(lacking, of_export=False)))

    kept, changes = pairs.unmatched & ~(lacking & is_withdrawn), pairs.changes(grown)
    if changes:
        doubts.insert(0, Notice("update_corrected", count=len(changes), changes=_first(changes)))
    added, same = int((pairs.replaces < 0).sum()), int(repeated.sum())
    if same == len(given) and not (changes or lacking.any()):
        doubts.append(Notice("update_nothing_new"))
    counts = {"added": added, "known": len(given) - added, "kept": int(kept.sum())}
    return Overlap(kept, pairs.replaces, (Notice("update_overlap", **counts),), tuple(doubts))


def _are_few(lacking: Array, repeated: Array) -> bool:
    return bool(lacking.sum() <= FEW_LACKING * repeated.sum())


def _what_it_holds(pairs: "_Pairs", unfinished: Array, repeated: Array) -> str:
    """With no names, all the records or only new ones; anything between cannot be joined."""
    if _are_few(pairs.unmatched & ~unfinished, repeated) and pairs.n_given >= pairs.n_known:
        if repeated.any():
            return "all"
    elif not (repeated.any() or unfinished.any()):
        return "new"
    raise DataError(
        f"The rows have no serial numbers or dates, so it is not known which of the export's "
        f"{pairs.n_given:,} are among the fit's {pairs.n_known:,}: {repeated.sum():,} are equal, "
        f"and {unfinished.sum():,} of the fit's were still running. Pass holds='all' if the export "
        "has all the records, or holds='new' if it has none that the fit has, even when younger."
    )


def _first(lines: list[str]) -> str:
    return "; ".join(lines[:SHOWN]) + f"; and {len(lines) - SHOWN:,} more" * (len(lines) > SHOWN)


class _Pairs:
    """Known rows and the export's, matched one to one in steps."""

    def __init__(
        self, known: pd.DataFrame, given: pd.DataFrame, identity: Identity, clock: Clock
    ) -> None:
        self.identity, self.clock, self.labels = identity, clock, given.index
        self.n_known, self.n_given = len(known), len(given)
        names = [*identity.series, identity.time, *identity.values, *identity.details]
        names = list(dict.fromkeys([*names, *filter(None, [identity.number])]))
        parts = [rows[names] for rows in (known, given) if len(rows)]
        self.rows = pd.concat(parts, ignore_index=True)
        self.codes = pd.DataFrame({name: _codes(self.rows[name]) for name in names})
        self.replaces, self.unmatched = np.full(len(given), -1), np.ones(len(known), bool)

    def match(self, columns: list[str], among: Array | bool = True) -> None:
        """Those that are equal in these columns."""
        self._take(*self._in_turn(columns, among, np.arange(len(self.rows))))

    def match_retimed(self, finished: Array) -> Array:
        """Equal rows at nearly equal times, as when seconds were dropped or the zone has changed.

        They must be nearly all that the export adds to the fit's time. It marks the export's rows.
        """
        if min(self.unmatched.sum(), (self.replaces < 0).sum()) < FEWEST_RETIMED:
            return np.zeros(self.n_given, bool)
        times, (first, last, gap) = self._times, self._spans(finished)
        # Other moments, such as an outage's end, have moved too.
        values = [name for name in self.identity.values if self.rows[name].dtype.kind != "M"]
        rows = pd.DataFrame(
            {"time": times, "group": self._groups([*self.identity.series, *values])}
        )
        is_free = np.r_[self.unmatched & finished, self.replaces < 0] & np.isfinite(times + gap)
        free = rows[is_free].reset_index(names="place").sort_values("time")
        sides = (free[(free["place"] < self.n_known) == is_known] for is_known in (False, True))
        nearest = pd.merge_asof(*sides, on="time", by="group", direction="nearest").dropna()
        new, old = (nearest[name].to_numpy(int) for name in ("place_x", "place_y"))
        is_near = np.abs(times[new] - times[old]) < NEAR * gap[new]
        old, once = np.unique(old[is_near], return_index=True)
        new = new[is_near][once]
        found = np.isin(np.arange(len(times)), new)
        others = (is_free & ~found & (times >= first) & (times <= last))[self.n_known :]
        # In a large fleet, some new rows follow their series' last one closely.
        sure = found & (times < last - NEAR * gap)
        if sure.sum() < FEWEST_RETIMED or not _are_few(others, found):
            return np.zeros(self.n_given, bool)
        self._take(old, new)
        return found[self.n_known :]

    def among_known(self, finished: Array) -> Array:
        """The export's rows within the fit's time for a series of which it repeats none."""
        old, new = np.split(self._groups([*self.identity.series]), [self.n_known])
        is_apart = np.isin(new, old) & ~np.isin(new, old[~self.unmatched & finished])
        if not (is_apart := is_apart & (self.replaces < 0)).any():
            return is_apart
        times, (first, last, gap) = self._times, self._spans(finished)
        is_dated = self.rows[self.identity.time].dtype.kind == "M"
        slack = np.minimum(JUST_AFTER * np.nan_to_num(gap), HALF_A_DAY if is_dated else np.inf)
        inside = (times >= first) & (times <= last + slack)
        is_told = self.beside_unmatched([*self.identity.series, self.identity.time])
        return inside[self.n_known :] & is_apart & ~is_told

    def renamed(self, finished: Array) -> Array:
        """The export's rows, under new names, that are most of those of a name that it lacks."""
        old, new = np.split(self._groups([*self.identity.series]), [self.n_known])
        times, given = np.split(self.codes[self.identity.time].to_numpy(), [self.n_known])
        if not (is_fresh := ~np.isin(new, old)).any():
            return is_fresh
        is_gone = ~np.isin(old, new) & finished & (times >= given[is_fresh].min())
        was, now = np.split(
            self._groups([self.identity.time, *self.identity.values]), [self.n_known]
        )
        is_back = pd.Series(np.isin(was, now[is_fresh]))[is_gone]
        # A unit has one row, which may be equal by chance, so units are judged together.
        names = old[is_gone] * (self.identity.key is not Key.SERIES)
        is_most = is_back.groupby(names).transform("mean").to_numpy() > 0.5
        return is_fresh & np.isin(now, was[is_gone][is_most])

    def advance(self, unfinished: Array) -> Array:
        """The oldest unfinished row takes the oldest that is left. It marks the export's rows."""
        times = self.codes[self.identity.time].to_numpy()
        order = np.argsort(-times, kind="stable")
        old, new = self._in_turn([*self.identity.series], unfinished, order)
        later = times[new] >= times[old]
        self._take(old[later], new[later])
        return np.isin(np.arange(self.n_given), new[later] - self.n_known)

    def beside_unmatched(self, columns: list[str]) -> Array:
        """The export's unmatched rows that are equal in these columns to an unmatched known one."""
        old, new = np.split(self._groups(columns), [self.n_known])
        return (self.replaces < 0) & np.isin(new, old[self.unmatched])

    def within_export(self, repeated: Array) -> Array:
        """The unmatched known rows that an export with these repeats should have had."""
        series, values = [*self.identity.series], [*self.identity.values]
        old, new = np.split(self._groups(series), [self.n_known])
        times, given = np.split(self.codes[self.identity.time].to_numpy(), [self.n_known])
        ends = pd.Series(given).groupby(new).agg(["min", "max"]).reindex(old)
        # A date that was mistyped into the future comes back as the same row at another time.
        alike, added = np.split(self._groups(series + values), [self.n_known])
        is_moved = np.isin(alike, added[self.replaces < 0])
        inside = (times >= ends["min"]) & ((times <= ends["max"]) | is_moved)
        return self.unmatched & np.isin(old, new[repeated]) & inside.to_numpy()

    def changes(self, grown: Array) -> list[str]:
        """Of each corrected row. A blank that was filled in is no correction."""
        new = np.flatnonzero((self.replaces >= 0) & ~grown)
        old, said = self.replaces[new], dict[int, list[str]]()
        for name in [self.identity.time, *self.identity.values, *self.identity.details]:
            codes = self.codes[name].to_numpy()
            was, now = codes[old], codes[new + self.n_known]
            differs = (was != now) & (was >= 0) & ((now >= 0) | (name not in self.identity.details))
            for before, after in zip(old[differs], new[differs], strict=True):
                cells = self._cell(before, name), self._cell(after + self.n_known, name)
                said.setdefault(after, []).append("{} was {} and is {}".format(name, *cells))
        return [
            f"row {self.labels[row]} ({self._name(row + self.n_known)}): {', '.join(said[row])}"
            for row in sorted(said)
        ]

    def listing(self, marked: Array, *, of_export: bool = True) -> dict[str, object]:
        places = np.flatnonzero(marked) + self.n_known * of_export
        names = [*map(self._name, places[:SHOWN]), *[""] * (len(places) - SHOWN)]
        return {"count": len(places), "rows": _first(names)}

    @cached_property
    def _times(self) -> Array:
        """As numbers, or else blank."""
        times = self.rows[self.identity.time]
        if times.dtype.kind == "M":
            times = (times - times.min()).dt.total_seconds()
        return pd.to_numeric(times, errors="coerce").to_numpy(float)

    def _spans(self, among: Array) -> Array:
        """For each row, the first time, the last and the usual gap of its series' known rows."""
        groups = self._groups([*self.identity.series])
        rows = pd.DataFrame({"group": groups, "time": self._times})[: self.n_known][among]
        rows = rows.drop_duplicates().sort_values("time")
        own = rows.assign(gap=rows.groupby("group")["time"].diff()).groupby("group")
        spans = pd.concat([own["time"].min(), own["time"].max(), own["gap"].median()], axis=1)
        return spans.reindex(groups).to_numpy(float).T

    def _groups(self, columns: list[str]) -> Array:
        if not columns:
            return np.zeros(len(self.rows), int)
        return self.codes.groupby(columns).ngroup().to_numpy()

    def _in_turn(self, columns: list[str], among: Array | bool, order: Array) -> Iterator[Array]:
        """In each group, the first free known row with the first of the export's, and so on."""
        is_free = np.r_[self.unmatched & among, self.replaces < 0]
        free = pd.DataFrame({"place": order, "group": self._groups(columns)[order]})[is_free[order]]
        sides = [free[(free["place"] < self.n_known) == is_known] for is_known in (True, False)]
        old, new = (side.assign(turn=side.groupby("group").cumcount()) for side in sides)
        both = old.merge(new, on=["group", "turn"])
        return (both[name].to_numpy() for name in ("place_x", "place_y"))

    def _take(self, old: Array, new: Array) -> None:
        self.replaces[new - self.n_known], self.unmatched[old] = old, False

    def _name(self, place: int) -> str:
        cells = (self._cell(place, name) for name in self.identity.series)
        series = " ".join(cell for cell in cells if cell != "blank")
        return f"{series} at {self._cell(place, self.identity.time)}".strip()

    def _cell(self, place: int, name: str) -> str:
        cell = self.rows[name].iat[place]
        if self.codes[name].iat[place] < 0:
            return "blank"
        if name == self.identity.time and isinstance(cell, float):
            cell = self.clock.moment(cell)
        if isinstance(cell, pd.Timestamp):
            return figure(cell).removesuffix(" 00:00")
        return f"{cell:.10g}" if isinstance(cell, float) else str(cell)


def _codes(cells: pd.Series) -> Array:
    """Each cell's rank, or -1 for a blank. Numbers that differ only by rounding are equal."""
    codes, values = pd.factorize(
        cells.mask(cells == "") if cells.dtype.kind == "O" else cells, True
    )
    if cells.dtype.kind != "f" or len(values) < 2:
        return codes
    sizes = np.abs(np.where(np.isfinite(values), values, 0))
    apart = np.diff(values) > 1e-12 * (sizes[1:] + np.median(sizes))
    return np.r_[0, apart.cumsum(), -1][codes]
