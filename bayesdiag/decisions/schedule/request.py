"""Reading what is asked: costs for each machine, and limits for each stop."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from bayesdiag.decisions.schedule.assets import Listing, PlannedFleet
from bayesdiag.decisions.schedule.program import Limit
from bayesdiag.decisions.schedule.stops import Stops, several, time_ahead
from bayesdiag.errors import DataError, finite, listed, positive, probability
from bayesdiag.notices import Notice, no_effect
from bayesdiag.numerics import Array
from bayesdiag.reading.headers import text_of
from bayesdiag.reading.options import Records
from bayesdiag.reading.table import read_table

OTHERS = "*"  # in a mapping, every machine that it does not name
FREE = -1  # in place of a stop, for a machine whose job is not fixed


class Stock(NamedTuple):
    """The spares of one part. Any number can be had once the lead time is over."""

    part: str
    needs: Array  # by machine
    on_hand: float
    lead_time: float


@dataclass
class Request:
    """Each method reads one kind of keyword, and may add to the `warnings`."""

    fleet: PlannedFleet
    stops: Stops
    listing: Listing | None
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.names = [asset.name for asset in self.fleet.assets]
        self.alike = np.array([asset.alike for asset in self.fleet.assets], float)
        self.is_planned = np.array([not asset.error for asset in self.fleet.assets])

    def list_from(self, records: Records) -> None:
        """Take columns from a table of the machines, instead of from the plan's records."""
        table = read_table(records, {})
        names = table.labels(table.need("unit"))
        self.listing = Listing(table, pd.Series(names).groupby(names).indices)
        self._refuse_or_warn("machines", [*self.listing.places], may_lack=False)

    def amounts(self, keyword: str, given: object, needed: Array | None) -> Array:
        """For each machine, from a number, a column or a mapping; NaN where there is none."""
        cells = self._cells(keyword, given, needed)
        values = np.full(len(cells), np.nan)
        for place, (name, cell) in enumerate(zip(self.names, cells, strict=True)):
            if cell is not None:
                whose = f" of {name!r}" * isinstance(given, str | Mapping | pd.Series)
                values[place] = _amount(f"{keyword}{whose}", cell)
        return values

    def lives(self, given: object) -> Array:
        lives = self.amounts("life", given, None)
        positive("life", np.nanmin(lives, initial=1.0))
        return lives

    def risk_caps(self, given: object) -> Array:
        caps = self.amounts("max_risk", given, None)
        for cap in np.unique(caps[~np.isnan(caps)]).tolist():
            probability("max_risk", cap)
        return np.nan_to_num(caps, nan=np.inf)

    def fixed(self, given: object) -> Array:
        """Each machine's choice: a stop's place, one more than the last for None, or FREE."""
        if not isinstance(given, Mapping | pd.Series | None):
            raise DataError("fixed= takes each such machine's stop, as in {'P-101': 30}.")
        named = {} if given is None else _by_text("fixed", given)
        self._refuse_or_warn("fixed", [*named], may_lack=True)
        choices = dict.fromkeys(self.names, FREE)
        for name, stop in named.items():
            if stop is None:
                choices[name] = len(self.stops)
            elif not _is_blank(stop):  # an empty cell settles nothing
                choices[name] = self.stops.place(f"The fixed stop of {name!r}", stop)
        return np.array([*choices.values()])

    def at_stops(self, keyword: str, given: object) -> Array:
        """For each stop, from a number, a list in the stops' given order, or a mapping."""
        count = len(self.stops)
        if isinstance(given, pd.Series) and [*given.index] != [*range(len(given))]:
            given = given.to_dict()
        if isinstance(given, Mapping):
            places = [self.stops.place(f"A stop in {keyword}", stop) for stop in given]
            if sorted(places) != [*range(count)]:
                raise DataError(f"{keyword}= must name each of the {count} stops once.")
            values = [*given.values()]
            return np.array([_amount(keyword, values[place]) for place in np.argsort(places)])
        values = [_amount(keyword, value) for value in several(given)]
        if is_list_like(given) and len(values) != count:
            raise DataError(f"{keyword}= has {len(values)} numbers, for {count} stops.")
        return np.broadcast_to(values, count)[self.stops.order]

    def crew(self, capacity: object, hours: object, job_hours: Array | None) -> Iterator[Limit]:
        if hours is not None and job_hours is None:
            raise DataError("hours= is the time at each stop. Give each job's too, as job_hours=.")
        for keyword, given, each in (("capacity", capacity, 1.0), ("hours", hours, job_hours)):
            if given is None or each is None:
                continue
            uses, mosts = np.nan_to_num(self.alike * each), self.at_stops(keyword, given)
            if keyword == "capacity" and (mosts % 1).any():
                raise DataError("capacity= counts jobs, so is a whole number. For time use hours=.")
            for place, (time, most) in enumerate(zip(self.stops.times, mosts, strict=True)):
                where = f"at stop {place + 1} ({self.stops.in_words(time)})"
                yield Limit(keyword, where, uses, np.arange(len(mosts)) == place, most)

    def stocks(self, spares: object, lead_time: object, part: object, needed: Array) -> list[Stock]:
        if spares is None and lead_time is None:
            self.warnings += no_effect("without spares=", part=part)
            return []
        if spares is None:
            raise DataError("lead_time= is that of spares. Give those on hand too, as spares=.")
        parts = [""] * len(self.names)
        if part is not None:
            cells = self._cells("part", part, needed, as_text=True)
            parts = ["" if cell is None else text_of(cell) for cell in cells]
        elif any(isinstance(given, Mapping | pd.Series) for given in (spares, lead_time)):
            raise DataError("Spares of several kinds need part=, the kind that each machine takes.")
        stocks = []
        for kind in sorted({*filter(None, parts)} if part is not None else {""}):
            on_hand = _amount("spares", _of_part("spares", spares, kind))
            lead = np.inf
            if lead_time is not None:
                lead = self._lead(_of_part("lead_time", lead_time, kind))
            stocks.append(Stock(kind, self.alike * (np.array(parts) == kind), on_hand, lead))
        return stocks

    def limit_of(self, stock: Stock) -> Limit:
        where = f"of {stock.part!r} on hand" if stock.part else "on hand"
        early = self.stops.times < stock.lead_time
        return Limit("spares", where, stock.needs, early, stock.on_hand)

    def _lead(self, given: object) -> float:
        return time_ahead(self.stops.clock, "lead_time", given)

    def _cells(
        self, keyword: str, given: object, needed: Array | None, *, as_text: bool = False
    ) -> list[object]:
        """None for a machine that has no value, which those that are `needed` must."""
        if isinstance(given, str):
            named = self._column(keyword, given, as_text)
        elif isinstance(given, Mapping | pd.Series):
            named = _by_text(keyword, given)
            self._refuse_or_warn(keyword, [*named], may_lack=needed is None or OTHERS in named)
        elif is_list_like(given) or as_text:
            raise DataError(f"{keyword}= takes a column, or a mapping from the machines' names.")
        else:
            named = {OTHERS: given}
        cells = [named.get(name, named.get(OTHERS)) for name in self.names]
        cells = [None if _is_blank(cell) else cell for cell in cells]
        lacking = np.array([cell is None for cell in cells])
        if needed is not None and (names := np.array(self.names)[lacking & needed].tolist()):
            remedy = f"Give each, or one for all the others under {OTHERS!r}"
            remedy = "Fill the column in" if isinstance(given, str) else remedy
            raise DataError(f"{keyword}= has nothing for {listed(names, 6)}. {remedy}.")
        return cells

    def _column(self, keyword: str, given: str, as_text: bool) -> dict[str, object]:
        if any(map(str.isdigit, given)) and not any(map(str.isalpha, given)):
            raise DataError(f"{keyword}= is the text {given!r}. Give it as a plain number.")
        if self.listing is None:
            raise DataError(
                f"{keyword}= names a column, {given!r}, and this plan was made without records. "
                "Give a table of the machines as machines=."
            )
        table = self.listing.table.part(np.arange(len(self.listing.table)))
        table.used, table.warnings[:] = {}, []
        column = table.need(keyword, given)
        cells = table.labels(column, blanks=True) if as_text else table.money(column)
        self.warnings += table.warnings
        named = {}
        for name in filter(self.listing.places.__contains__, self.names):
            own = pd.unique(cells[self.listing.places[name]]).tolist()
            if len(own := [cell for cell in own if not _is_blank(cell)]) > 1:
                raise DataError(
                    f"{table.source}: {column!r} has several values for {name!r} "
                    f"({listed(own, 3)}), and {keyword}= needs one."
                )
            named[name] = own[0] if own else None
        return named

    def _refuse_or_warn(self, keyword: str, names: list[str], *, may_lack: bool) -> None:
        """Unknown names are harmless only if no machine of the plan can have been meant."""
        known = {*self.names, *[OTHERS] * (keyword != "fixed")}
        if not (unknown := [name for name in names if name not in known]):
            return
        unnamed = sorted({*self.names} - {*names})
        if not unnamed and keyword != "fixed":
            self.warnings.append(Notice("schedule_not_in_plan", keyword=keyword, names=unknown))
            return
        spelt = {name.casefold(): name for name in unnamed}
        near = get_close_matches(unknown[0].casefold(), spelt, 1)
        hint = f" Is {spelt[near[0]]!r} meant?" if near else ""
        if may_lack or near:
            raise DataError(f"{keyword}= names {listed(unknown, 6)}, not in this plan.{hint}")


def _is_blank(cell: object) -> bool:
    return cell == "" if isinstance(cell, str) else pd.isna(cell) is True


def _amount(name: str, given: object) -> float:
    if (amount := finite(name, given)) < 0:
        raise DataError(f"{name} must be 0 or more, not {given!r}.")
    return amount


def _by_text(keyword: str, given: Mapping[object, object] | pd.Series) -> dict[str, object]:
    named = {text_of(name): value for name, value in given.items()}
    if len(named) < len(given):
        names = pd.Index([text_of(name) for name, _ in given.items()])
        raise DataError(f"{keyword}= names {listed(names[names.duplicated()], 3)} twice.")
    return named


def _of_part(keyword: str, given: object, part: str) -> object:
    if not isinstance(given, Mapping | pd.Series):
        return given
    named = _by_text(keyword, given)
    if part not in named and OTHERS not in named:
        raise DataError(f"{keyword}= has nothing for the part {part!r}, only {listed(named, 6)}.")
    return named.get(part, named.get(OTHERS))
