"""Work orders, read into one row for each job on each mode, and two for each machine."""

from collections.abc import Collection, Mapping
from numbers import Integral

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.errors import DataError, listed
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading import limits, meanings, splits, status, unused
from bayesdiag.reading.headers import plain, text_of, texts_of, usual_for, words_in
from bayesdiag.reading.logs import warn_of_twins
from bayesdiag.reading.table import Table
from bayesdiag.reading.windows import Windows, named_machines, names_column
from bayesdiag.text import figure

NO_MODE, ANY_MODE = "(no mode)", "all"
# What a row is. A machine's "start" has its `age` then, which is inf if nobody knows it.
FAILURE, PLANNED, COST, START, END = "failure", "planned", "cost", "start", "end"

_NAMES = {
    "mode": "mode failure_mode",
    "kind": "kind order_type ordertype work_type worktype wo_type job_type maintenance_type "
    "pmtype pm_type event type",
    "cost": "cost costs total_cost total_costs actual_cost actual_costs total_act_costs",
}
_LIKE_MODES = (
    "damage_code failure_code problem_code fault_code cause cause_code component part "
    "object_part subsystem majorsystem major_system"
)
_PLANNED_WORDS = {"pm", "planned", "preventive", "preventative", "scheduled", "overhaul"}
_END_WORDS = {"end", "censored", "suspended", "suspension", "running"}
_FAILURE_WORDS = {"cm", "corrective", "breakdown", "repair", "unplanned", "failure", "failed", "1"}

Planned = str | Collection[str] | Mapping[str, object] | None
SIGNIFICANCE = 0.001
LONG_START = 3  # times the later gaps; wear-out alone seldom gives more
LONG_SILENCE = 0.15  # of a machine's history


def read_orders(
    table: Table,
    columns: Mapping[str, str | None],
    planned: Planned,
    bounds: Mapping[str, object],
    units: object,
    merge_within: object,
) -> pd.DataFrame:
    """`columns` has the names that the analyst gave, and `bounds` start, end and installed."""
    found = _columns(table, columns, bounds)
    table.spell_as(() if planned is None else texts_of(planned))
    table.leave_out_copies(found["unit"], found["time"], numbered=True)
    orders = pd.DataFrame({"time": table.times(str(found["time"]), blanks=True)})
    table.warn_of_far_times(str(found["time"]), orders["time"].to_numpy())
    names = unused.machines_of(table, found["unit"], named=bool(columns["unit"]))
    orders["unit"] = names if found["unit"] else "machine"
    orders["mode"] = _modes(table, found["mode"])
    orders["cost"] = table.money(found["cost"]) if found["cost"] else np.nan
    orders["kind"] = _labels(table, found["kind"])
    is_bare = orders["mode"].isin([NO_MODE, ANY_MODE]) & (orders["kind"] == "")
    table.refuse(
        orders["time"].isna() & ~(is_bare & (orders["cost"].fillna(0) == 0)),
        found["time"],
        "an order needs its time. Only a row that names a machine with no order may have none.",
    )
    treats, ends = _kinds(table, found["kind"], orders["kind"][orders["time"].notna()], planned)
    orders["closes"] = orders["kind"].isin(ends)
    machines = _machines_watched(table, orders, str(found["time"]), bounds, _all_units(units))
    if units is None:
        lost = {*unused.machines_left_out(table, found["unit"])} - {*machines.index}
        unused.warn_of_machines_left_out(table, sorted(lost), "list all the machines in units=")
    is_order = orders["time"].notna() & ~orders["closes"]
    if not is_order.any():
        raise DataError(f"{table.source}: there is no work order in it.")
    orders["orders"] = _counts(table, found["count"], is_order)
    is_failure = is_order & (orders["orders"] > 0) & ~orders["kind"].isin(treats)
    _check_unused(table, found, orders, is_failure)
    if found["cost"] and (blank := is_order & orders["cost"].isna()).any():
        table.warn(Notice("order_cost_blank", rows=table.rows_in_words(blank)))
    orders = orders[is_order].assign(cost=orders["cost"].fillna(0.0))
    orders = orders.assign(is_job=orders["orders"] > 0, further=(orders["orders"] - 1).clip(0))
    jobs = _merged(table, _by_mode(table, orders, treats), merge_within)
    jobs = _one_by_one(jobs, machines["start"])
    limits.check("Modes", jobs["mode"].nunique(), limits.MODES, "Group them into fewer")
    if (jobs["event"] == COST).all():
        raise DataError(f"{table.source}: no order is a failure, or planned work on a mode.")
    failures = jobs[jobs["event"] == FAILURE]
    counts = {"machines": len(machines), "failures": len(failures)}
    counts["orders"] = round(orders["orders"].sum())
    table.note(Notice("orders_read", **counts, modes=failures["mode"].nunique()))
    if first := (failures["time"] == failures["unit"].map(machines["start"])).sum():
        table.note(Notice("failures_at_start", count=round(first)))
    edges = [
        pd.DataFrame({"time": machines[event], "event": event, "age": age}).reset_index()
        for event, age in ((START, machines["age"]), (END, 0.0))
    ]
    rows = pd.concat([jobs, *edges]).fillna({"mode": "", "cost": 0.0, "orders": 0.0, "age": 0.0})
    rows = rows[["unit", "time", "mode", "event", "orders", "cost", "age"]]
    rows = rows.sort_values(list(rows), ignore_index=True)
    return rows if found["cost"] else rows.drop(columns="cost")


def _columns(
    table: Table, columns: Mapping[str, str | None], bounds: Mapping[str, object]
) -> dict[str, str | None]:
    table.expect_dates(*bounds.values())
    found = {role: table.find(role, given) for role, given in columns.items() if given}
    for role, given in bounds.items():
        if names_column(given):
            table.find(role, given)
    if "count" not in found:  # a "quantity" may be of parts, and "failures" a running total
        plainly = usual_for("", unused.showing(table, unused.COUNT), ("count", "counts"))
        found["count"] = table.find("count", plainly[0]) if plainly else None
    for role in [role for role in columns if role not in found]:
        found[role] = table.find(role, None, _NAMES[role].split() if role in _NAMES else None)
    if found["time"] is None:
        dated = [name for name in table.unused if table.is_dated(name)]
        found["time"] = table.need("time", dated[0] if len(dated) == 1 else None)
    if found["mode"] is None and (like := usual_for("", table.unused, _LIKE_MODES.split())):
        table.warn(Notice("orders_one_mode", column=like[0]))
    if found["kind"] is None:
        unused.refuse_unused(table, unused.OUTCOME, "Pass kind={}")
    return found


def _check_unused(
    table: Table, found: Mapping[str, str | None], orders: pd.DataFrame, failed: pd.Series
) -> None:
    """Whether anything in the table says that the orders taken as failures are something else."""
    counts = [] if found["count"] else unused.showing(table, unused.COUNT)
    for column in counts:
        if {*words_in(column)} & {"count", "counts", "failures", "occurrences"}:
            unused.refuse_unused(table, unused.COUNT, "Pass count={}")
        table.warn(Notice("orders_counted_once", column=column))
    if not (found["count"] or counts):
        splits.warn_of_counts(table)
    meanings.warn_of_words(table, meanings.VOID)
    if not found["kind"]:
        meanings.warn_of_planned(table, "Pass kind={0}, and list its planned kinds in planned=")
    if spared := [mode for mode in orders["mode"][failed].unique() if status.is_no_failure(mode)]:
        rows = table.rows_in_words(failed & orders["mode"].isin(spared))
        table.warn(Notice("orders_mode_no_failure", modes=spared, rows=rows))
    splits.warn_of_repeated_numbers(table, *(found[role] for role in ("unit", "time", "mode")))
    if table.clock.origin is None:
        meanings.refuse_mixed_units(table, "times")
    if found["cost"]:
        meanings.refuse_mixed_units(table, "costs")
        splits.warn_of_free_orders(table, orders["cost"].to_numpy(), failed.to_numpy())
    times = orders["time"].where(failed).to_numpy()
    if not found["unit"]:
        splits.warn_of_machines(table, times, orders["closes"].to_numpy())
    elif missing := [f"{role}=" for role in ("mode", "kind") if not found[role]]:
        series = [orders[role].to_numpy() for role in ("unit", "mode")]
        splits.warn_of_intervals(table, times, series, " or ".join(missing))


def _counts(table: Table, column: str | None, is_order: pd.Series) -> Array:
    if column is None:
        return np.ones(len(table))
    counts = np.where(is_order, table.numbers(column, blanks=True), 0.0)
    is_whole = (counts >= 0) & (counts == counts.round())
    table.refuse(~is_whole, column, "a count must be a whole number, 0 or more.")
    limits.check("Counted orders", int(counts.sum()), limits.ROWS)
    table.column(column).warn("orders_times_guessed", counts > 1)
    return counts


def _labels(table: Table, column: str | None) -> Array:
    if column is None:
        return np.full(len(table), "", object)
    return np.where(table.blank(column), "", table.categories(column, blanks=True))


def _modes(table: Table, column: str | None) -> Array:
    if column is None:
        return np.full(len(table), ANY_MODE, object)
    names = pd.Series(_labels(table, column))
    names = names.mask(names.isin([*filter(status.is_unknown, names.unique())]), NO_MODE)
    warn_of_twins(table, names.to_numpy())
    return names.to_numpy()


def _all_units(units: object) -> int | list[str]:
    if isinstance(units, Integral) and not isinstance(units, bool):
        limits.check("Machines", int(units), limits.MACHINES)
        return int(units)
    if units is not None and (isinstance(units, str) or not np.iterable(units)):
        raise DataError(f"units lists all the machines, or is their number; not {units!r}.")
    return [] if units is None else [text_of(name) for name in units]


def _kinds(
    table: Table, column: str | None, kinds: pd.Series, planned: Planned
) -> tuple[dict[str, list[str] | None], set[str]]:
    """The planned kinds with any modes stated for them, and the kinds that end a history."""
    known = sorted(set(kinds))
    if planned is not None and column is None:
        raise DataError("planned= lists kinds of order. Name their column with kind=.")
    treats: dict[str, list[str] | None]
    if planned is None:
        treats = {kind: None for kind in known if _PLANNED_WORDS & {plain(kind).split("_")[0]}}
        treats = {kind: None for kind in treats if not any(map(str.isdigit, kind))}
    elif isinstance(planned, Mapping):
        treats = {
            text_of(kind): None if on is None else [*dict.fromkeys(texts_of(on))]
            for kind, on in planned.items()
        }
    else:
        treats = dict.fromkeys(texts_of(planned))
    if absent := sorted(set(treats) - set(known)):
        said = Notice("planned_kind_absent", absent=absent, known=known)
        if len(absent) == len(treats) and len(known) > 1:  # a slip, and not a log with none
            raise DataError(str(said))
        table.warn(said)
    ends = _closing(known) - set(treats)
    rest = [kind for kind in known if kind not in treats and kind not in ends]
    if column:
        meanings = (("planned work", treats), ("a failure", rest), ("a history's end", ends))
        said_of = [f"{listed(sorted(own))} as {name}" for name, own in meanings if own]
        table.note(Notice("kinds_of_order", kinds="; ".join(said_of)))
    if planned is None and len(rest) > 1 and not set(map(plain, rest)) <= _FAILURE_WORDS:
        table.warn(Notice("kinds_all_failures", kinds=list(rest)))
    return treats, ends


def _closing(kinds: Collection[str]) -> set[str]:
    ends = {kind for kind in kinds if plain(kind) in _END_WORDS or plain(kind).startswith("still_")}
    return ends | ({"0"} if set(kinds) == {"0", "1"} else set())


def closing_rows(table: Table) -> Array:
    """Those that end a machine's history, in a table whose columns have been found."""
    kinds = _labels(
        table, next((name for name, role in table.used.items() if role == "kind"), None)
    )
    return np.isin(kinds, list(_closing(set(kinds))))


def _by_mode(
    table: Table, orders: pd.DataFrame, treats: Mapping[str, list[str] | None]
) -> pd.DataFrame:
    """A planned order has a row for each mode that it treats."""
    is_planned = orders["kind"].isin(treats)
    failing = sorted(set(orders["mode"][~is_planned]))
    parts = [orders[~is_planned].assign(event=FAILURE)]
    for (kind, mode), own in orders[is_planned].groupby(["kind", "mode"]):
        stated = treats[kind]
        if stated and mode == ANY_MODE:
            raise DataError(
                f"planned= says which modes {kind!r} treats. Name their column with mode=, or "
                "give planned= as a list."
            )
        if unfailed := sorted(set(stated or ()) - set(failing)):
            table.warn(Notice("treated_mode_unknown", kind=kind, modes=unfailed, known=failing))
        treated = stated if stated is not None else failing if mode == NO_MODE else [mode]
        paying = stated if stated and mode not in stated else [mode]
        if stated is None and mode == NO_MODE:
            table.note(Notice("planned_treats_all", kind=kind, mode=NO_MODE))
        if len(paying) > 1:
            table.note(Notice("planned_cost_split", kind=kind, modes=list(paying)))
        for name in dict.fromkeys([*treated, *paying]):
            share = (name in paying) / len(paying)
            event = PLANNED if name in treated else COST
            shares = {column: own[column] * share for column in ("cost", "orders")}
            parts.append(own.assign(mode=name, event=event, **shares))
    credits = orders["cost"] < 0
    if credits.any():
        table.note(Notice("orders_credited", count=round(credits.sum())))
    rows = pd.concat(parts)
    rows["event"] = rows["event"].mask(credits[rows.index].to_numpy(), COST)
    return rows


def _merged(table: Table, rows: pd.DataFrame, within: object) -> pd.DataFrame:
    """Orders for one job are one row, at the time of the first."""
    job, clock = ["unit", "mode", "event"], table.clock
    rows = rows.sort_values([*job, "time", "cost"], ignore_index=True)
    span = 0.0 if within is None else clock.length("merge_within", within)
    days = pd.Series(clock.days(rows["time"].to_numpy()))
    follows = rows.duplicated(job) & ((days.diff() == 0) | (rows["time"].diff() <= span))
    if further := (follows & (rows["event"] == FAILURE)).sum():
        close = f"within {figure(span)} of each other"
        when = close if span else "on one day" if clock.origin else "at one time"
        table.note(Notice("orders_merged", when=when, count=round(further)))
    summing = dict.fromkeys([*job, "time"], "first") | {"orders": "sum", "cost": "sum"}
    return rows.groupby((~follows).cumsum()).agg(summing | {"is_job": "max", "further": "sum"})


def _one_by_one(jobs: pd.DataFrame, start: pd.Series) -> pd.DataFrame:
    """A row that counts several is the last of them; the rest fell since the row before.

    At one time they would pass for one failure, and evenly spaced for wear-out, so they are
    scattered at random. A row that counts none keeps only its cost.
    """
    before = jobs.groupby(["unit", "mode", "event"])["time"].shift()
    span = jobs["time"] - before.fillna(jobs["unit"].map(start))
    each = 1 + jobs["further"].where(jobs["event"] != COST, 0).astype(int)
    rows = jobs.assign(
        event=jobs["event"].where(jobs["is_job"], COST),
        cost=jobs["cost"] / each,
        orders=jobs["orders"] / each,
    ).loc[jobs.index.repeat(each)]
    back = np.random.default_rng(0).random(len(rows)) * rows.index.duplicated()
    return rows.assign(time=rows["time"].to_numpy() - back * span.repeat(each).to_numpy())


def _machines_watched(
    table: Table,
    orders: pd.DataFrame,
    column: str,
    bounds: Mapping[str, object],
    units: int | list[str],
) -> pd.DataFrame:
    """When each one's log starts and ends, and its age. `orders` has all the table's rows."""
    times, owners, dated = orders["time"], orders["unit"], table.clock.origin is not None
    names, windows = _all_machines(table, set(owners), units, bounds), Windows(table, owners)
    start, end, installed = (
        windows.by_machine(role, bounds[role], names) for role in ("start", "end", "installed")
    )
    seen = times.groupby(owners).agg(["min", "max"]).reindex(names)
    end = times[orders["closes"]].groupby(owners).max().reindex(names).fillna(end)
    if dated and (unstarted := start.isna() & seen["min"].notna()).any():
        table.note(Notice("orders_no_start", machines=round(unstarted.sum())))
    if (unended := end.isna() & seen["max"].notna()).any():
        # A meter's last reading may be the true end; a plant's calendar runs on.
        say = table.warn if dated else table.note
        say(Notice("orders_no_end", machines=round(unended.sum())))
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


def _all_machines(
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
