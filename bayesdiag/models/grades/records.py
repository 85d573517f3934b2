"""Visits and repairs, as checked runs of visits."""

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.errors import DataError, listed
from bayesdiag.models.grades.spec import Rules
from bayesdiag.models.sojourn.graph import Pairs
from bayesdiag.models.sojourn.long_run import counts_of, reachable
from bayesdiag.notices import Notice, with_code
from bayesdiag.numerics import Array
from bayesdiag.reading import meanings, screening, splits, status, unused
from bayesdiag.reading.covariates import read_conditions
from bayesdiag.reading.headers import ALIASES, plain
from bayesdiag.reading.logs import warn_of_restarts
from bayesdiag.reading.table import Table
from bayesdiag.text import figure

OWN_COLUMNS = ("unit", "time", "grade", "repair", "start", "group", "limit", "row", "count")
GRADE_NAMES = ("grade", "state", "condition", "rating", "condition_state", "index")
TIME_NAMES = (*ALIASES["time"], "year", "visit_date", "survey_date", "inspected", "inspected_on")
UNIT_NAMES = (*ALIASES["unit"], "bridge", "structure", "pipe", "segment", "section", "element")
REPAIRS = unused.Sign(
    "a record of repairs",
    lambda header, cells, _: (
        len(cells) > 1
        and any(word.startswith(("repair", "rehab", "renew", "replaced")) for word in header)
    ),
)
WRONG_ORDER = 0.01  # the chance below which so many improvements are no accident


def read_visits(table: Table, rules: Rules, misreadings: Pairs) -> pd.DataFrame:
    """The records of `Runs`."""
    records = Runs(_read_rows(table, rules), rules, misreadings, table).records
    for name in records.columns.intersection(["group", *rules.relations]):
        if records[name].nunique() == 1:
            raise DataError(f"{name!r} is the same on every row, so can have no effect.")
    failures, units = int((records["grade"] == rules.failed).sum()), records["unit"].nunique()
    visits = int((~records["repair"]).sum()) - failures
    table.note(Notice("grades_read", visits=visits, units=units))
    if rules.failed:
        table.note(Notice("grades_failures_read", count=failures))
    return records


def _read_rows(table: Table, rules: Rules) -> pd.DataFrame:
    """A row for each visit and each repair: unit, time, grade, repair, and any conditions."""
    named = {role: table.need(role, given) for role, given in rules.columns.items()}
    conditions = read_conditions(table, rules.relations)
    grade = named.get("grade") or table.need("grade", aliases=GRADE_NAMES)
    time = named.get("time") or table.find("time") or table.need("time", aliases=TIME_NAMES)
    unit = named.get("unit") or table.find("unit") or table.find("unit", aliases=UNIT_NAMES)
    units = unused.machines_of(table, unit, named="unit" in named)
    rows = pd.DataFrame({"unit": units, "time": table.times(time)})
    rows = rows.assign(grade=_grades(table, grade, rules), repair=False, **conditions)
    rows["row"] = table.cells.index.map(str)
    if "group" in named:
        rows["group"] = table.labels(named["group"])
    repairs = _repairs(table, named["repairs"], rows) if "repairs" in named else rows[:0]
    if not rules.repairs:
        unused.refuse_unused(table, REPAIRS, "Pass repairs={}")
    unused.refuse_unused(table, unused.COUNT, "Give each unit's visit a row of its own")
    table.warn_of_far_times(time, rows["time"].to_numpy())
    warn_of_restarts(table, time, rows["time"].to_numpy(), units)
    meanings.warn_of_words(table, meanings.VOID, meanings.UNSOUND)
    if table.clock.origin is None:
        meanings.refuse_mixed_units(table, "times")
    is_blank = rows["grade"] == ""
    if is_blank.all():
        raise DataError(f"{table.source}: {grade!r} has no grades.")
    if (missed := is_blank & ~rows.index.isin(repairs.index)).any():
        where = table.rows_in_words(missed)
        table.warn(Notice("grades_blank", count=int(missed.sum()), rows=where))
    _warn_of_splits(table, rows, rules)
    repairs = repairs.assign(grade=rules.order[0], repair=True)
    return pd.concat([rows[~is_blank], repairs], ignore_index=True)


def _grades(table: Table, column: str, rules: Rules) -> Array:
    """'' for a blank."""
    if rules.cuts:
        index, sign = table.numbers(column, blanks=True), -1 if rules.is_falling else 1
        is_zero, is_low = index == 0, (index > 0) & (index < min(rules.cuts) / 2)
        if rules.is_falling and min(rules.cuts) > 0 and is_zero.sum() > is_low.sum():
            table.column(column).warn("grades_zero_index", is_zero)
        table.column(column).warn("grades_coded_index", screening.codes(index))
        place = np.searchsorted(sign * np.array(rules.cuts), sign * index)
        return np.where(np.isnan(index), "", np.take(rules.order, place)).astype(object)
    cells, grades = table.column(column), np.full(len(table), "", object)
    cells.refuse_errors()
    for name in rules.order:
        # "None" may be a grade, as of damage, and is then no blank.
        is_named = cells.where(name.casefold().__eq__) | (cells.among([name]) & ~cells.blank)
        grades[is_named | cells.where(name.__eq__)] = name
    cells.refuse(
        (grades == "") & ~cells.blank,
        f"this is none of the grades {listed(rules.order)}. Mend it, or add it to order=; if it "
        "stands for no grade, name it in missing=; and cut a numeric index with cuts=.",
    )
    return grades


def _repairs(table: Table, column: str, rows: pd.DataFrame) -> pd.DataFrame:
    """The column says yes on a row of the repair's time, or it holds that time."""
    words = [plain(text) for text in table.column(column).texts]
    if set(table.words(column)) <= {*status.ANSWERS, ""}:
        flags = np.array([status.ANSWERS.get(word, False) for word in words])
        return rows[flags[table.column(column).codes]]
    if table.is_dated(column) and table.clock.origin is None:
        raise DataError(f"{table.source}: {column!r} has dates, and the visits' times are numbers.")
    try:
        times = table.times(column, blanks=True)
    except DataError as error:
        raise DataError(f"{error} A column of repairs has their times, or yes and no.") from error
    is_none = (times == 0) & (table.clock.origin is None)
    table.column(column).note("grades_repair_at_zero", is_none)
    return rows.assign(time=times)[~np.isnan(times) & ~is_none]


def _warn_of_splits(table: Table, rows: pd.DataFrame, rules: Rules) -> None:
    graded = rows[rows["grade"] != ""].sort_values("time")
    place = graded["grade"].map(rules.order.index)
    before = place.groupby(graded["unit"]).shift().reindex(rows.index)
    gaps = graded.groupby("unit")["time"].diff().reindex(rows.index).fillna(0).to_numpy()
    worsened = (place.reindex(rows.index) > before).to_numpy()
    named = [rows[name] for name in ("group", *rules.relations) if name in rows]
    strata = [
        before.fillna(-1).to_numpy(),
        *(own.to_numpy() for own in named if own.nunique() < 50),
    ]
    if worsened.any():
        splits.warn_of_lengths(
            table, gaps, worsened, strata, "wear at unlike rates", "covariates= or group=,"
        )


class Runs:
    """Each unit's rows in order of time, cut at its repairs.

    `records` has the column `start`: "new" where a run begins with a new or repaired unit, "found"
    where it begins with a unit of unknown past, and "" where it goes on.
    """

    def __init__(self, rows: pd.DataFrame, rules: Rules, misreadings: Pairs, table: Table) -> None:
        self.rules, self.table = rules, table
        self.rows = rows.sort_values(["unit", "time", "repair"], kind="stable", ignore_index=True)
        self._leave_out_repeats()
        self._leave_out_early_repairs()
        self._cut_at_repairs()
        self._check_order()
        self._check_moves(misreadings)

    @property
    def records(self) -> pd.DataFrame:
        return self.rows.drop(columns="row").reset_index(drop=True)

    @property
    def place(self) -> pd.Series:
        return self.rows["grade"].map(self.rules.order.index)

    def before(self, values: pd.Series) -> pd.Series:
        return values.groupby(self.rows["unit"]).shift()

    def refuse(self, bad: pd.Series, reason: str) -> None:
        """`reason` may name the row's {grade}, and that {before} it."""
        if bad.any():
            row, before = self.rows[bad].iloc[0], self.before(self.rows["grade"])[bad].iloc[0]
            unit = f"{row['unit']!r} at " * bool(row["unit"])
            when = figure(self.table.clock.moment(row["time"]))
            reason = reason.format(grade=repr(row["grade"]), before=repr(before))
            more = f" So too {bad.sum() - 1:,} more." * bool(bad.sum() > 1)
            where = f"{self.table.source}, row {row['row']} ({unit}{when})"
            raise DataError(f"{where}: {reason}{more}")

    def _leave_out(self, marked: pd.Series) -> None:
        self.rows = self.rows[~marked]

    def _leave_out_repeats(self) -> None:
        copies = self.rows.duplicated(["unit", "time", "grade", "repair"])
        if count := int((copies & ~self.rows["repair"]).sum()):
            self.table.note(Notice("grades_repeated", count=count))
        self._leave_out(copies)
        self.refuse(
            self.rows.duplicated(["unit", "time", "repair"]),
            "the unit is both {before} and {grade} at one time. Keep one row; or, if they are of "
            "different units or parts, pass unit= a column that tells them apart.",
        )
        is_failed = self.rows["grade"] == self.rules.failed
        if (again := is_failed & self.before(is_failed).eq(True)).any():
            self.table.warn(Notice("grades_failed_again", count=int(again.sum())))
            self._leave_out(again)

    def _leave_out_early_repairs(self) -> None:
        """Others may have followed unrecorded, and a unit that had failed since is not listed."""
        visits = (~self.rows["repair"]).groupby(self.rows["unit"])
        if (is_early := (visits.cumsum() == 0) & visits.transform("any")).any():
            self.table.note(Notice("grades_early_repairs", count=int(is_early.sum())))
            self._leave_out(is_early)

    def _cut_at_repairs(self) -> None:
        rules, improved = self.rules, self.place < self.before(self.place)
        # A visit at the time of a repair comes before it, unless it shows the repair.
        is_shown = self.rows.duplicated(["unit", "time"], keep="last") & improved
        is_shown &= (self.place == 0) | (not rules.misread)
        is_next = self.before(is_shown).eq(True)
        is_first = ~self.rows["unit"].duplicated()
        firsts = self.rows["grade"][is_first & ~self.rows["repair"]]
        is_best = bool((firsts == rules.order[0]).all())
        is_new = is_best if rules.new is None else rules.new
        if is_new:
            self.refuse(
                is_first & (self.place > 0), "a new unit cannot be {grade}. Leave new= out."
            )
        if rules.new is None and is_new and (rules.misread or rules.stages > 1):
            self.table.note(Notice("grades_taken_as_new", grade=rules.order[0]))
        is_found = is_first | is_shown | (improved & rules.repairs)
        is_made = self.rows["repair"] | (is_first & is_new)
        self.rows = self.rows.assign(start=np.select([is_made, is_found], ["new", "found"], ""))
        self._leave_out(is_next)
        if repairs := int((self.rows["unit"].duplicated() & (self.rows["start"] != "")).sum()):
            code = "grades_repairs_inferred" if rules.repairs else "grades_repairs_dated"
            self.table.note(Notice(code, count=repairs, grade=rules.order[0]))
        if not (self.rows["start"] == "").any():
            raise DataError(
                f"{self.table.source}: no unit was seen twice without a repair between, so "
                "nothing shows how grades change. For a unit that was seen once, add a row for "
                "the time at which it was new."
            )

    def _check_order(self) -> None:
        """Between neighbours, at least as many steps should lead down as up."""
        order, grades = self.rules.order, self.rows["grade"][~self.rows["repair"]]
        steps = zip(grades.groupby(self.rows["unit"]).shift(), grades, strict=True)
        counts = counts_of((step for step in steps if isinstance(step[0], str)), order)
        down, up = (np.r_[own, own.sum()] for own in (np.diag(counts, 1), np.diag(counts, -1)))
        is_odd = (special.betainc(up, down + 1, 0.5) < WRONG_ORDER) | ((up >= 3) & (down == 0))
        if (is_odd := is_odd & (up > 0)).any():  # the last is of all the neighbours together
            place = len(order) - 1 if is_odd[-1] else int(is_odd.argmax())
            grades = list(order if is_odd[-1] else order[place : place + 2])
            doubt = Notice("grades_order", grades=grades, up=int(up[place]), down=int(down[place]))
            self.table.warn(doubt)

    def _check_moves(self, misreadings: Pairs) -> None:
        """Each reading must be possible after those before it."""
        rules, place, is_step = self.rules, self.place.to_numpy(), self.rows["start"] == ""
        self.refuse(
            is_step & (self.before(self.rows["grade"]) == rules.failed),
            "the unit is {grade} after it has failed. If it was repaired or replaced, say so with "
            "repairs=, or give the new unit a name of its own.",
        )
        leads = reachable(counts_of(rules.moves, rules.order) > 0)
        reads = (counts_of(misreadings, rules.order) > 0) | np.eye(len(rules.order), dtype=bool)
        possible = reads.T[place]  # each row's true grades
        possible[self.rows["start"] == "new", 1:] = False
        depth = is_step.groupby((~is_step).cumsum()).cumsum().to_numpy()
        for level in range(1, depth.max() + 1):
            own = np.flatnonzero(depth == level)
            earlier = possible[own - 1]
            possible[own] &= (earlier | ~earlier.any(axis=1, keepdims=True)) @ leads
        impossible = is_step & ~possible.any(axis=1)
        reason = "no moves in allowed= lead from {before} to {grade}. Add them, or mend the row."
        if rules.misread:
            reason = (
                "no misreading of a neighbour explains {grade} after the unit's earlier grades. "
                "Date its repair with repairs=, add the move to allowed=, or mend the row."
            )
        elif (improved := impossible & (self.place < self.before(self.place))).any():
            is_odd = bool(with_code(self.table.warnings, "grades_order"))
            self.refuse(
                improved,
                "the grade improves from {before} to {grade}. Say why: misread=True if inspectors "
                "can be wrong, repairs=True if units are repaired (or name the column that dates "
                "that), or allowed= if they can improve by themselves."
                + " But first check that order= goes from best to worst."
                * is_odd,
            )
        self.refuse(impossible, reason)
