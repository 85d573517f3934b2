"""From when until when each machine's orders were logged, and how old it was at the start."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.errors import DataError, listed
from bayesdiag.reading import limits
from bayesdiag.reading.headers import text_of
from bayesdiag.reading.logs import names_column
from bayesdiag.reading.table import Table
from bayesdiag.text import counted

SURPRISE = 0.001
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
    names = _names(table, set(owners), units, bounds)
    start, end, installed = (
        _each(table, role, bounds[role], owners, names) for role in ("start", "end", "installed")
    )
    seen = times.groupby(owners).agg(["min", "max"]).reindex(names)
    end = times[orders["closes"]].groupby(owners).max().reindex(names).fillna(end)
    if dated and (unstarted := start.isna() & seen["min"].notna()).any():
        table.note(
            f"No start= for {counted(unstarted.sum(), 'machine')}: a history begins at its first "
            "order."
        )
    if (unended := end.isna() & seen["max"].notna()).any():
        # A meter's last reading may be the true end; a plant's calendar runs on.
        (table.warn if dated else table.note)(
            f"No end= for {counted(unended.sum(), 'machine')}: a history ends at its last order, "
            "and forecasts count from there. Any quiet time since is left out, which shortens "
            "the lives and can pass for wear-out."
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
    remedy = "Leave the row out, or change {}."
    table.refuse(
        times < owners.map(start),
        column,
        f"this is before the start of observation. {remedy.format('start= or installed=')}",
    )
    table.refuse(
        times > owners.map(end),
        column,
        f"this is after the end of observation. {remedy.format('end=')}",
    )
    if len(backwards := names[end < start]):
        raise DataError(f"The observation of {listed(backwards, 5)} ends before it starts.")
    if not (end > start).any():
        raise DataError(f"{table.source}: no time was under observation. Give start= and end=.")
    if idle := seen["max"].isna().sum():
        table.note(f"{counted(idle, 'machine')} had no order, and count as running throughout.")
    elif not units:
        table.note(
            "Only machines with an order are known. If others ran with none, the failure rates "
            "are too high: list them all with units=."
        )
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
    if is_long and special.betainc(count.sum(), len(count), later / (first + later)) < SURPRISE:
        table.warn(
            "The machines ran far longer before their first orders than between later ones. If "
            "the log began after they did, give its start=; or else their lives seem too long."
        )
        return
    between = by_unit.diff().groupby("unit").max()
    share = pd.concat([before, between, after], axis=1).max(axis=1) / watched
    chance = (count + 1) * (1 - share) ** (count - 2).clip(lower=0)  # two may be the bounds
    if len(silent := count.index[(share > LONG_SILENCE) & (chance < SURPRISE / len(count))]):
        table.warn(
            f"The log of {listed(silent, 5)} has a long silence, which is taken as running without "
            "failure. If it stood idle or went unlogged, its lives seem too long: change its "
            "start= or end=, or give running hours."
        )


def _names(
    table: Table, named: set[str], units: int | list[str], bounds: Mapping[str, object]
) -> pd.Index:
    if isinstance(units, int):
        if units < len(named):
            raise DataError(f"units is {units}, and the orders name {len(named)} machines.")
        units = [f"(no order {at + 1})" for at in range(units - len(named))]
    elif units and (unlisted := sorted(named - set(units))):
        table.warn(
            f"{listed(unlisted, 5)} have orders and are not in units=. They are kept; if one is "
            "listed under another spelling, it counts twice."
        )
    mapped = [
        text_of(name)
        for given in bounds.values()
        if isinstance(given, Mapping | pd.Series)
        for name in dict(given)
    ]
    names = pd.Index(sorted({*named, *units, *mapped}))
    limits.check("Machines", len(names), limits.MACHINES)
    return names


def _each(table: Table, role: str, given: object, owners: pd.Series, names: pd.Index) -> pd.Series:
    """A moment for each machine, from one for all, a column or a mapping; else NaN."""
    if isinstance(given, Mapping | pd.Series):
        stated = {text_of(at): table.clock.time(role, on) for at, on in dict(given).items()}
        return pd.Series(stated, dtype=float).reindex(names)
    if not names_column(given):
        return pd.Series(np.nan if given is None else table.clock.time(role, given), names)
    column = table.need(role, given)
    moments = pd.Series(table.times(column, blanks=True))
    own = moments.groupby(owners).min()
    table.refuse(moments > owners.map(own), column, f"this machine's rows differ in their {role}.")
    return own.reindex(names)
