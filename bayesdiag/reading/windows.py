"""When each machine of a log was under observation: its start, its end, and any gaps."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesdiag.errors import DataError
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading.headers import text_of
from bayesdiag.reading.table import Table


def names_column(given: object) -> bool:
    return isinstance(given, str) and not given.strip()[:1].isdigit()


def named_machines(*bounds: object) -> set[str]:
    """Those that have a moment of their own in a mapping."""
    mappings = (dict(given) for given in bounds if isinstance(given, Mapping | pd.Series))
    return {text_of(name) for mapping in mappings for name in mapping}


def joined(stretches: pd.DataFrame) -> pd.DataFrame:
    """Rows of unit, start and end, in order, with those that touch or overlap made one."""
    rows = stretches.sort_values(["unit", "start"], ignore_index=True)
    reached = rows.groupby("unit")["end"].cummax().groupby(rows["unit"]).shift()
    return rows.groupby((~(rows["start"] <= reached)).cumsum().to_numpy()).agg(
        unit=("unit", "first"), start=("start", "first"), end=("end", "max")
    )


class Windows:
    """Reads the bounds that `start=` and `end=` state, and holds a table's rows to them.

    A bound that is not stated is NaN: each model has its own idea of where a log then ends.
    """

    def __init__(self, table: Table, units: ArrayLike) -> None:
        self.table, self.units = table, pd.Series(units, name="unit")

    def by_row(self, role: str, given: object, *, lenient: bool = False) -> pd.Series:
        """From a column, or one moment for all. `lenient` allows blanks and times below 0."""
        table = self.table
        if names_column(given):
            moments = table.times(table.need(role, given), blanks=lenient)
        else:
            moment = np.nan if given is None else table.clock.time(role, given)
            moments = np.full(len(table), moment)
        if table.clock.origin is None and not lenient:
            table.refuse(moments < 0, None, f"the {role} of observation cannot be negative.")
        return pd.Series(moments)

    def by_machine(self, role: str, given: object, machines: pd.Index | None = None) -> pd.Series:
        """One moment for each. If the `machines` are listed, some may have no row, or no moment."""
        clock = self.table.clock
        if machines is not None and isinstance(given, Mapping | pd.Series):
            stated = {text_of(name): clock.time(role, when) for name, when in dict(given).items()}
            return pd.Series(stated, dtype=float).reindex(machines)
        moments = self.by_row(role, given, lenient=machines is not None)
        own = moments.groupby(self.units).min()
        if not names_column(given):
            return pd.Series(moments[0], own.index if machines is None else machines)
        self.table.refuse(
            moments > self.units.map(own),
            self.table.need(role, given),
            f"this machine has two {role}s of observation: its rows differ in their {role}.",
        )
        return own if machines is None else own.reindex(machines)

    def listed(self, start: object, end: object) -> pd.DataFrame:
        """Every machine's windows, from lists of starts and ends."""
        starts, ends = self.table.clock.times("start", start), self.table.clock.times("end", end)
        if starts.shape != ends.shape or not starts.size or not (starts < ends).all():
            raise DataError("start= and end= must list as many moments, each end after its start.")
        bounds = pd.DataFrame({"start": starts, "end": ends})
        return joined(self.units.drop_duplicates().to_frame().merge(bounds, how="cross"))

    def marked(self, times: Array, marks: Array, column: str, end: object) -> pd.DataFrame:
        """The windows between rows that are marked 1 for a start, and -1 for a stop."""
        rows = self.units.to_frame().assign(start=times, opens=marks > 0)[marks != 0]
        rows = rows.sort_values(["start", "opens"])
        out_of_turn = rows["opens"] != (rows.groupby("unit").cumcount() % 2 == 0)
        rows["end"] = rows.groupby("unit")["start"].shift(-1).fillna(self.by_row("end", end))
        is_wrong = out_of_turn | (rows["opens"] & rows["end"].isna())
        self.table.refuse(
            is_wrong.reindex(self.units.index, fill_value=False),
            column,
            "starts and stops must take turns. A last start needs its stop, or end=.",
        )
        return joined(rows[rows["opens"]])

    def holding(self, times: Array, column: str, windows: pd.DataFrame) -> tuple[pd.Series, ...]:
        """The start and the end of the window that holds each row."""
        pairs = self.units.to_frame().assign(time=times).reset_index().merge(windows, on="unit")
        own = pairs[pairs["time"].between(pairs["start"], pairs["end"])].set_index("index")
        own = own.reindex(self.units.index)
        self.table.refuse(own["start"].isna(), column, "this is outside the observation.")
        return own["start"], own["end"]

    def refuse_outside(
        self, times: pd.Series, column: str, start: ArrayLike, end: ArrayLike, *, by: str = "start="
    ) -> None:
        """For events, which cannot be cut. `by` is the keywords that set the start."""
        reason = "this is {} of observation. Leave the row out, or change {}."
        self.table.refuse(times < start, column, reason.format("before the start", by))
        self.table.refuse(times > end, column, reason.format("after the end", "end="))

    def cut(
        self, starts: pd.Series, ends: pd.Series, since: pd.Series, until: pd.Series
    ) -> pd.Series:
        """The starts of spells that count only inside a window; NaN for those wholly outside."""
        table = self.table
        outside = (starts > until) | ((ends <= since) & (starts < since))
        cut = ~outside & starts.notna() & ((starts < since) | (ends > until))
        if outside.any():
            rows = table.rows_in_words(outside)
            table.note(Notice("rows_outside_observation", count=round(outside.sum()), rows=rows))
        if cut.any():
            table.note(Notice("rows_cut_to_observation", rows=table.rows_in_words(cut)))
        return starts.clip(since).mask(outside)
