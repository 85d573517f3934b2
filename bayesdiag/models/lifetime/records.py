"""Failure records in any of their three forms, as lives between a lower and an upper time.

In the column "mode", '' is a running unit or a failure of unknown mode.
"""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.errors import DataError
from bayesdiag.notices import Notice, with_code
from bayesdiag.numerics import Array
from bayesdiag.reading import limits, meanings, splits, status, strays, unused
from bayesdiag.reading.headers import ALIASES, plain
from bayesdiag.reading.logs import warn_of_twins
from bayesdiag.reading.options import idle
from bayesdiag.reading.table import Table

NO_RECORDS = pd.DataFrame({name: np.empty(0) for name in ("lower", "upper", "entry", "count")})
_STARTS, _ENDS = (*ALIASES["lower"], "start", "from"), (*ALIASES["upper"], "end", "to")
_TIMING = {"time", "lower", "upper", "installed", "removed", "entry", "count"}
_TIMING |= {"failed", "censored", "status"}
_NEEDS_AGE = "a running unit needs its age so far."
_NO_MODE = {"none", "no", "removed"}  # in place of a mode, these too say that nothing failed
_WITHDRAWN = re.compile(r"remov|replac|planned|scheduled|prevent|^pm")
_CENSORING = re.compile(r"(left|right|interval)(_censored)?|([lri])")
_EXACT = {"", "exact", "none", "complete", "uncensored", "observed", "failed", "failure", "f", "e"}


def read_lives(table: Table, columns: Mapping[str, str | None], cutoff: object) -> pd.DataFrame:
    """One row for each of the table's; `columns` has the names that the analyst gave."""
    named = {role: table.find(role, given) for role, given in columns.items() if given is not None}

    def find(role: str) -> str | None:
        return named.get(role) or table.find(role)

    def need(role: str) -> str:
        return named.get(role) or table.need(role)

    def is_form(*roles: str) -> bool:
        usual = all(any(plain(name) in ALIASES[role] for name in table.unused) for role in roles)
        return any(role in named for role in roles) or (usual and "time" not in named)

    table.expect_dates(cutoff)
    born = np.zeros(len(table))
    if (kinds := _kinds_of_censoring(table, named)) is not None:
        lower, upper = _from_kinds(table, named, kinds)
    elif cutoff is not None or is_form("installed", "removed"):
        installed, removed = need("installed"), need("removed")
        why = "as lives are taken from the installed and removed dates"
        table.warnings += idle(named, why, "time", "lower", "upper")
        failed = _failures(table, named)
        if failed is None and (column := named.get("mode")):
            failed = ~table.blank(removed) & ~_is_spared(table, column)
            table.note(Notice("lifetime_removals_by_mode"))
        born, lower, upper = _from_dates(table, installed, removed, failed, cutoff)
    elif is_form("lower", "upper"):
        table.warnings += idle(named, "as lives are taken from the lower and upper times", "time")
        lower, upper = _from_bounds(table, need("lower"), need("upper"), _failures(table, named))
    else:
        time = need("time")
        lower, upper = _from_ages(table, time, _failures(table, named, by_mode=True))

    entry, count = np.zeros(len(table)), np.ones(len(table))
    if column := find("entry"):
        is_dated = table.clock.origin and table.is_dated(column)
        entry = np.maximum(table.times(column) - born, 0) if is_dated else table.lengths(column)
        reason = "a unit cannot enter observation after it was last seen working."
        table.refuse((entry > lower) & (lower >= 0), column, reason)
    else:
        unused.refuse_unused(table, unused.ENTRY, "Pass entry={}")
    if column := find("count"):
        count = table.counts(column)
    else:
        unused.refuse_unused(table, unused.COUNT, "Pass count={}")
        ended = np.isfinite(upper)
        splits.warn_of_counts(table, np.where(ended, upper, lower), ended)
    lives = pd.DataFrame({"lower": lower, "upper": upper, "entry": entry, "count": count})
    if column := find("group"):
        lives["group"] = table.labels(column)
        warn_of_twins(table, lives["group"].to_numpy())
    if column := named.get("mode"):
        lives["mode"] = _read_modes(table, column, lives)
    if not (entry.any() or born.any()):
        _warn_of_running_totals(table, lives["lower"])
    _check_rows(table, lives, born)
    _note_withdrawals(table, lives, born)
    return lives


def _check_rows(table: Table, lives: pd.DataFrame, born: Array) -> None:
    """Whether anything in the table says that the rows are not the lives of one population."""
    if table.clock.origin is None:
        meanings.refuse_mixed_units(table, "times")
    meanings.warn_of_words(table, meanings.VOID)
    ended = np.isfinite(lives["upper"].to_numpy())
    if ended.all() and not {"failed", "censored", "status"} & {*table.used.values()}:
        meanings.warn_of_words(table, meanings.NO_FAILURE)
    ages = np.where(ended, (lives["lower"] + lives["upper"]) / 2, lives["lower"])
    # Groups, modes and covariates explain some differences already.
    known = [name for name, role in table.used.items() if role not in _TIMING]
    strata = [table.column(name).codes for name in known]
    how = "group=, mode=, covariates= or, if it tells the running units, failed="
    splits.warn_of_lengths(table, ages, ended, strata, "live unlike times", how)
    far = strays.far_life(ages) & (lives["count"] == 1).to_numpy()
    is_odd = far.any() and (far.sum() == 1 or ended[far].all())  # survivors often share an age
    if is_odd and not (known or with_code(table.warnings, "may_be_stand_in")):
        table.warn(Notice("lifetime_far_life", rows=table.rows_in_words(far)))
    if not with_code(table.warnings, "may_be_copies"):
        again = strays.repeated_lives([*map(table.column, table.used), *table.spare], ended)
        if count := int(again.sum()):
            table.warn(Notice("lifetime_repeated", count=count, rows=table.rows_in_words(again)))
    for column in (name for name, role in table.used.items() if role == "installed"):
        table.warn_of_far_times(column, born)
    if "mode" in lives and ended.all() and lives["mode"].nunique() > 1:
        for mode, own in lives.groupby("mode"):
            if mode and own["count"].sum() > 2 and (own["lower"] == ages.max()).all():
                table.warn(Notice("lifetime_mode_at_one_age", mode=mode))


def _note_withdrawals(table: Table, lives: pd.DataFrame, born: Array) -> None:
    """Units that left service unfailed are censored like the rest, but cannot fail any more."""
    ends, gone = born + lives["lower"], np.zeros(len(lives), bool)
    for column, role in table.used.items():
        if role == "removed":
            gone |= ~table.blank(column) & ~np.isclose(ends, ends.max())
        elif role in ("failed", "censored", "status", "mode") and any(
            map(_WITHDRAWN.search, table.words(column))
        ):
            gone |= [
                bool(_WITHDRAWN.search(plain(word))) for word in table.labels(column, blanks=True)
            ]
    if count := float(lives["count"][gone & np.isinf(lives["upper"])].sum()):
        table.note(Notice("lifetime_withdrawn", count=count))


def counted_twice(own: pd.DataFrame, earlier: pd.DataFrame) -> list[Notice]:
    """A later export holds the same failures, though its running units have aged."""
    lives = [rows[["lower", "upper", "count"]] for rows in (own, earlier)]
    failures = (rows[np.isfinite(rows["upper"])] for rows in lives)
    return strays.repeats_earlier(*lives) or strays.repeats_earlier(*failures)


def informative(table: Table, lives: pd.DataFrame) -> pd.DataFrame:
    """Without the rows that hold no time in service, which are noted."""
    empty = ((lives["lower"] <= 0) & np.isinf(lives["upper"])) | (lives["count"] == 0)
    if empty.any():
        rows = ", ".join(map(str, table.cells.index[empty][:10]))
        table.note(Notice("lifetime_set_aside", count=int(empty.sum()), rows=rows))
    lives = lives[~empty]
    ended = np.isfinite(lives["upper"])
    failed, running = (float(lives["count"][rows].sum()) for rows in (ended, ~ended))
    unseen = float(lives["count"][ended & (lives["lower"] < lives["upper"])].sum())
    entered = float(lives["count"][lives["entry"] > 0].sum())
    between = Notice("lifetime_count_between", count=unseen) * bool(unseen)
    late = Notice("lifetime_count_late", count=entered) * bool(entered)
    table.note(
        Notice("lifetime_counts", failed=failed, running=running, between=between, late=late)
    )
    return lives


def with_earlier(own: pd.DataFrame, earlier: pd.DataFrame, pooling: str) -> pd.DataFrame:
    """An earlier posterior is its prior and its records, so carrying both along is exact."""
    before = earlier.assign(earlier=True)
    if pooling == "partial":
        # The new records are a new machine's, whatever their group is called.
        before["group"] = "earlier " + before.get("group", pd.Series("fit", before.index))
        own = own.assign(group=own.get("group", "new"))
    else:
        before, own = (rows.drop(columns="group", errors="ignore") for rows in (before, own))
    joined = pd.concat([rows for rows in (own, before) if len(rows)] or [own], ignore_index=True)
    return joined.fillna({"mode": ""})  # failures that came with no modes may be of any


def _warn_of_running_totals(table: Table, ages: pd.Series) -> None:
    """A machine's meter at each of its failures would pass for ever longer lives."""
    for column in unused.showing(table, unused.MACHINES):
        by_machine = ages.groupby(table.labels(column, blanks=True))
        by_chance = np.exp(-special.gammaln(by_machine.size() + 1).sum())
        if by_chance < 0.05 and not (by_machine.diff() <= 0).any():
            table.warn(Notice("lifetime_running_totals", column=column))


def _failures(
    table: Table, named: Mapping[str, str | None], *, by_mode: bool = False
) -> Array | None:
    """Which rows are failures, or None if no column says. `by_mode` lets the modes say."""
    yes_means = {"failed": True, "censored": False, "status": None}
    found = {role: named[role] for role in yes_means if role in named}
    found = found or {role: column for role in yes_means if (column := table.find(role))}
    if len(found) > 1:
        found.pop("status", None)
    readings = []
    for role, column in found.items():
        assert column is not None
        other = "censored" if role == "failed" else "failed"
        # failed="censored" could be meant either way round, so only words will do there.
        doubtful = plain(column) in ALIASES[other]
        readings.append(table.failures(column, None if doubtful else yes_means[role]))
        table.refuse(
            readings[0] != readings[-1], column, "this contradicts the other status column."
        )
    if readings:
        return readings[0]
    unused.refuse_unused(table, unused.ANY_OUTCOME, "Name it with failed= or censored=")
    return _names_a_failure(table, mode) if by_mode and (mode := named.get("mode")) else None


def _kinds_of_censoring(table: Table, named: Mapping[str, str | None]) -> Array | None:
    """'l', 'r', 'i' or '' for each row, if a column says Left, Right or Interval."""
    given = [name for role in ("censored", "failed") if (name := named.get(role))]
    for name in given or table.unused:
        if (
            name in table.unused
            and "cens" not in plain(name)
            and plain(name) not in ALIASES["status"]
        ):
            continue
        words = set(table.words(name))
        kinds = {word[0] for word in words if _CENSORING.fullmatch(word)}
        if not kinds or not all(word in _EXACT or _CENSORING.fullmatch(word) for word in words):
            continue
        # Left and Right alone may be a vehicle's sides, and F and R need no more than a status.
        is_said = given or "cens" in plain(name) or "i" in kinds or (words - {""}) & _EXACT
        if is_said and (kinds != {"r"} or "right" in words):
            table.note(Notice("lifetime_kinds_of_censoring", column=table.need("censored", name)))
            said = pd.Series(table.labels(name, blanks=True)).map(plain)
            return said.map(lambda word: "" if word in _EXACT else word[0]).to_numpy(object)
    return None


def _from_kinds(table: Table, named: Mapping[str, str | None], kinds: Array) -> tuple[Array, Array]:
    """A row that needs one time may have it in either of two columns."""
    first = named.get("lower") or named.get("time") or table.find("lower", None, _STARTS)
    first = first or table.need("time")
    second = named.get("upper") or table.find("upper", None, _ENDS)
    lower = table.lengths(first, blanks=True)
    upper = table.lengths(second, blanks=True, endless=True) if second else lower * np.nan
    upper = np.where(np.isinf(upper), np.nan, upper)
    reason = "an interval needs both its ends in order. Name their columns with lower= and upper=."
    table.refuse((kinds == "i") & ~(lower <= upper), first, reason)
    table.refuse(np.isnan(age := np.fmax(lower, upper)), first, "a time is needed.")
    reason = "this row has two times, so it must be an interval."
    table.refuse((kinds != "i") & (lower > 0) & (abs(upper - lower) > 0), first, reason)
    age, end = _with_ends(table, first, age, kinds != "r")
    return np.select([kinds == "l", kinds == "i"], [0, lower], age), end


def _from_ages(table: Table, column: str, failed: Array | None) -> tuple[Array, Array]:
    if table.is_dated(column):
        raise DataError(
            f"{table.source}: {column!r} holds dates, and a life needs two. Name them with "
            "installed= and removed=."
        )
    if failed is None:
        unused.refuse_unused(
            table, unused.MODE, "Pass mode={0}, or add a column 'failed' beside it"
        )
        table.note(Notice("lifetime_all_failed", what="row"))
        failed = np.ones(len(table), bool)
    table.refuse(table.blank(column) & ~failed, column, _NEEDS_AGE)
    return _with_ends(table, column, table.lengths(column), failed)


def _with_ends(table: Table, column: str, age: Array, failed: Array) -> tuple[Array, Array]:
    table.refuse(
        failed & (age == 0),
        column,
        "a life cannot be zero. For 'failed before the first check', give the columns lower and "
        "upper, with lower 0 and upper the time of that check.",
    )
    return age, np.where(failed, age, np.inf)


def _from_bounds(
    table: Table, first: str, second: str, failed: Array | None
) -> tuple[Array, Array]:
    lower = table.lengths(first, blanks=True)
    upper = table.lengths(second, blanks=True, endless=True)
    if failed is not None:
        upper = np.where(~failed & (upper == lower), np.inf, upper)
        table.refuse(
            failed != np.isfinite(upper),
            second,
            "this contradicts the status. A failed unit has an upper time, and a running one none.",
        )
    table.refuse(np.isnan(lower) & ~np.isfinite(upper), first, _NEEDS_AGE)
    table.refuse(upper < lower, second, "the upper time cannot be below the lower.")
    table.refuse(
        upper == 0,
        second,
        "a life cannot be zero. Give the time of the check that found it failed.",
    )
    return np.nan_to_num(lower), np.where(np.isnan(upper), np.inf, upper)


def _from_dates(
    table: Table, first: str, second: str, failed: Array | None, cutoff: object
) -> tuple[Array, Array, Array]:
    installed, removed = table.times(first), table.times(second, blanks=True)
    in_place = np.isnan(removed)
    table.refuse(removed < installed, second, "a unit cannot be removed before it was installed.")
    if cutoff is None:
        table.refuse(in_place, second, f"{_NEEDS_AGE} Give the records' last day as cutoff=.")
    if failed is None:
        table.note(Notice("lifetime_all_failed", what="removal"))
        failed = ~in_place
    table.refuse(failed & in_place, second, "a failed unit needs the date of its failure.")
    end = np.inf if cutoff is None else table.clock.time("cutoff", cutoff)
    if (after := removed > end).any():
        table.note(Notice("lifetime_after_cutoff", count=int(after.sum())))
    return installed, *_with_ends(table, second, np.fmin(removed, end) - installed, failed & ~after)


def _is_spared(table: Table, column: str) -> Array:
    """Where a word such as 'censored' stands in place of a mode."""
    names = pd.Series(table.categories(column, blanks=True))
    return names.isin(
        [name for name in names.unique() if plain(name) in _NO_MODE or status.is_no_failure(name)]
    ).to_numpy()


def _names_a_failure(table: Table, column: str) -> Array:
    """For records with no status of their own."""
    names = pd.Series(table.categories(column, blanks=True))
    table.note(Notice("lifetime_rows_by_mode", column=column))
    words = {plain(name) for name in names.unique()}
    if "b" not in words and (letters := sorted({"s", "c"} & words)):  # A, B, C are modes
        table.warn(Notice("lifetime_letter_as_mode", letter=letters[0].upper(), column=column))
    return ~(table.blank(column) | _is_spared(table, column) | (names == "0").to_numpy())


def _read_modes(table: Table, column: str, lives: pd.DataFrame) -> Array:
    names, failed = pd.Series(table.categories(column, blanks=True)), np.isfinite(lives["upper"])
    unknown = table.blank(column) | names.isin([*filter(status.is_unknown, names.unique())])
    table.refuse(failed & ~unknown & _is_spared(table, column), column, "this unit has failed.")
    if (idle := ~failed & ~unknown & names.isin(set(names[failed]))).any():
        table.note(Notice("lifetime_mode_not_used", rows=table.rows_in_words(idle)))
    if masked := lives["count"][failed & unknown].sum():
        table.note(Notice("lifetime_unknown_modes", count=float(masked)))
    names = names.where(failed & ~unknown, "")
    warn_of_twins(table, names.to_numpy())
    return names.to_numpy(object)


def modes_in(records: pd.DataFrame) -> list[str]:
    modes = sorted(set(records["mode"]) - {""})
    if not modes:
        raise DataError("No failure has a mode. Leave mode= out.")
    limits.check("Modes", len(modes), limits.STATES, "Group them into fewer")
    return modes


def suspects(records: pd.DataFrame, modes: Sequence[str]) -> tuple[Array, ...]:
    """For each mode, 1 in the rows whose failure may have been of it."""
    own = records["mode"].to_numpy(object)
    return tuple(1.0 * ((own == mode) | (own == "")) for mode in modes)


def are_apart(records: pd.DataFrame) -> bool:
    """Whether the likelihood is a product over modes: every failure has its mode and its time."""
    failures = records[np.isfinite(records["upper"])]
    return bool(((failures["mode"] != "") & (failures["lower"] == failures["upper"])).all())


def of_mode(records: pd.DataFrame, *modes: str) -> pd.DataFrame:
    """With every other failure as a unit that was running when it was last seen so."""
    own = records.assign(upper=records["upper"].where(records["mode"].isin(modes), np.inf))
    return own[np.isfinite(own["upper"]) | (own["lower"] > own["entry"])]
