"""From when until when each machine's orders were logged, and how old it was at the start."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.errors import DataError, listed
from bayesdiag.notices import Notice
from bayesdiag.reading import limits
from bayesdiag.reading.table import Table
from bayesdiag.reading.windows import Windows, named_machines

SIGNIFICANCE = 0.001
LONG_START = 3  # times the later gaps; wear-out alone seldom gives more
LONG_SILENCE = 0.15  # of a machine's history


def machines_watched(
    table: Table,
    orders: pd.DataFrame,
    column: str,
    bounds: Mapping[str, object],
    units: int | list[str],
) -> pd.DataFrame:
    """The start, end and age of each. `orders` has a row for each of the table's."""
    times, owners, dated = orders["time"], orders["unit"], table.clock.origin is not None
    names, windows = _names(table, set(owners), units, bounds), Windows(table, owners)
    start, end, installed = (
        windows.by_machine(role, bounds[role], names) for role in ("start", "end", "installed")
    )
    seen = times.groupby(owners).agg(["min", "max"]).reindex(names)
    end = times[orders["closes"]].groupby(owners).max().reindex(names).fillna(end)
    if dated and (unstarted := start.isna() & seen["min"].notna()).any():
        table.note(Notice("orders_no_start", machines=round(unstarted.sum())))
    if (unended := end.isna() & seen["max"].notna()).any():
        # A meter's last reading may be the true end; a plant's calendar runs on.
        (table.warn if dated else table.note)(
            Notice("orders_no_end", machines=round(unended.sum()))
        )
    start = np.fmax(start.fillna(seen["min"] if dated else 0.0), installed)
    end = end.fillna(seen["max"])
    if len(unbounded := names[start.isna() | end.isna()]):
        raise DataError(
            f"{listed(unbounded, 5)} had no order, so the records do not say for how long. Give "
            f"{'start= and ' * dated}end=."
        )
    # A date as the end takes in the whole of that day.
    same_day = table.clock.days(seen["max"].to_numpy()) == table.clock.days(end.to_numpy())
    end = end.mask(same_day, np.fmax(end, seen["max"]))
    windows.refuse_outside(
        times, column, owners.map(start), owners.map(end), by="start= or installed="
    )
    if len(backwards := names[end < start]):
        raise DataError(f"The observation of {listed(backwards, 5)} ends before it starts.")
    if not (end > start).any():
        raise DataError(f"{table.source}: no time was under observation. Give start= and end=.")
    if idle := seen["max"].isna().sum():
        table.note(Notice("machines_without_orders", machines=round(idle)))
    elif not units:
        table.note(Notice("only_machines_with_orders"))
    _warn_of_silences(table, orders[times.notna() & ~orders["closes"]], start, end)
    age = (start - installed).fillna(np.inf if dated else start)
    return pd.DataFrame({"start": start, "end": end, "age": age}).rename_axis("unit")


def _warn_of_silences(table: Table, orders: pd.DataFrame, start: pd.Series, end: pd.Series) -> None:
    """Time that nobody logged would pass for time without failure, and promise a long life."""
    jobs = orders[["unit", "time"]].assign(day=table.clock.days(orders["time"].to_numpy()))
    times = jobs.sort_values("time").drop_duplicates(["unit", "day"]).set_index("unit")["time"]
    by_unit, count = times.groupby("unit"), times.groupby("unit").size()
    before, after = (by_unit.min() - start).dropna(), (end - by_unit.max()).dropna()
    watched = (end - start)[count.index].clip(lower=1e-300)
    # Chance orders are spread evenly, so each machine's first gap is one among the rest.
    first, later = before.sum(), (watched - before).sum()
    is_long = count.mean() >= 2 and first / len(count) > LONG_START * later / count.sum()
    if is_long and special.betainc(count.sum(), len(count), later / (first + later)) < SIGNIFICANCE:
        table.warn(Notice("orders_late_start"))
        return
    between = by_unit.diff().groupby("unit").max()
    share = pd.concat([before, between, after], axis=1).max(axis=1) / watched
    chance = (count + 1) * (1 - share) ** (count - 2).clip(lower=0)  # two may be the bounds
    if len(silent := count.index[(share > LONG_SILENCE) & (chance < SIGNIFICANCE / len(count))]):
        table.warn(Notice("orders_long_silence", machines=list(silent)))


def _names(
    table: Table, named: set[str], units: int | list[str], bounds: Mapping[str, object]
) -> pd.Index:
    if isinstance(units, int):
        if units < len(named):
            raise DataError(f"units is {units}, and the orders name {len(named)} machines.")
        units = [f"(no order {number + 1})" for number in range(units - len(named))]
    elif units and (unlisted := sorted(named - set(units))):
        table.warn(Notice("machines_not_listed", machines=list(unlisted)))
    names = pd.Index(sorted({*named, *units, *named_machines(*bounds.values())}))
    limits.check("Machines", len(names), limits.MACHINES)
    return names
