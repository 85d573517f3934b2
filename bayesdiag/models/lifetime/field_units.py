"""The units that a count of failures is among, and that count."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd

from bayesdiag.decisions.counts import Periods, joined
from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.errors import DataError, listed, one_of
from bayesdiag.models.lifetime.posterior import UNSEEN_SHARE, LifetimePosterior
from bayesdiag.notices import Notice, with_code
from bayesdiag.numerics import Array
from bayesdiag.progress import track
from bayesdiag.reading import limits, unused
from bayesdiag.reading.covariates import read_conditions
from bayesdiag.reading.headers import plain
from bayesdiag.reading.options import Reading, Records, checked_options, idle
from bayesdiag.reading.table import Table, read_table
from bayesdiag.results.estimate import Estimate

PLUG_IN = "maximum likelihood, plugged in"
MOST_PERIODS = 200
MOST_CLASSIC_KINDS = 50  # each needs a search of its own
_STARTS = ("start", "starts", "starts_in", "enters", "enters_in")


class Spares(int):
    """A whole number, with the `warnings` of the forecast that it rests on."""

    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return "\n  - ".join([f"{self:d}", *self.warnings])

    def __str__(self) -> str:
        return f"{self:d}"


@dataclass(frozen=True)
class FieldUnits:
    """`rows` has the columns age, count and start, and any group and conditions."""

    fit: LifetimePosterior
    rows: pd.DataFrame
    doubts: tuple[str, ...] = ()

    @classmethod
    def of(cls, fit: LifetimePosterior, units: Records | None, reading: Reading) -> Self:
        if checked_options(reading).get("time_unit") not in (None, fit.clock.unit):
            raise DataError("The units' ages are in the fit's own unit. Leave time_unit= out.")
        if units is not None:
            table = read_table(units, {**reading, "time_unit": fit.clock.unit})
            rows = _read(fit, table)
            return cls(fit, rows, (*table.warnings, *_unread(table)))
        if fit.running.empty:
            raise DataError(
                "The fit has no running units of its own here. List the units with units=, in a "
                "table with the columns age and count."
            )
        rows = fit.running.assign(age=fit.running["lower"], start=0.0)
        withdrawn = with_code(fit.source.notes, "lifetime_withdrawn")
        return cls(fit, rows, (*withdrawn, *idle(reading, "without units=", *reading)))

    def failures(self, time: Array, by: str | None, *, renewed: bool, cumulative: bool) -> Estimate:
        fit, ends = self.fit, np.unique(time[time > 0] if time.any() else 1e-100)
        limits.check("Times", time.size, MOST_PERIODS, "Ask for fewer")
        if time.ndim > 1 or not time.size:
            raise DataError("time must be one time, or a list of them.")
        if not cumulative and (np.diff(time.ravel()) <= 0).any():
            raise DataError("With cumulative=False the times are the periods' ends, so must rise.")
        periods, labels = Periods(ends, renewed, by == "mode"), self._labels(by)
        counts = np.zeros((len(fit.draws), len(ends), len(labels)))
        classic, rng = np.zeros(counts.shape[1:]), fit.rng("failures")
        for placed, rows in track(self._kinds, "Counting failures", len(self._kinds)):
            own = rows[by] if by and by != "mode" else pd.Series(labels[0], rows.index)
            best = len(self._kinds) <= MOST_CLASSIC_KINDS and placed.classic.likelihood.life
            for label, some in rows.groupby(own):
                first, alike = labels.index(str(label)), joined(some)
                place = np.s_[..., first : None if by == "mode" else first + 1]
                counts[place] += periods.failures(placed.life, alike, rng)
                point = best.map(np.atleast_2d) if best else None
                classic[place] += periods.failures(point, alike, None)[0] if point else np.nan

        def asked(by_period: Array) -> Array:
            by_period = np.insert(by_period, 0, 0, axis=-2)
            sums = by_period.cumsum(axis=-2) if cumulative else by_period
            return sums[..., np.searchsorted(np.r_[0, ends], time.ravel()), :]

        return fit.estimate(
            "failures",
            asked(counts),
            classic=asked(classic),
            classic_method=PLUG_IN,
            warnings=dict.fromkeys((*fit.warnings, *self.doubts, *self._doubts(ends[-1]))),
            time=time,
            **({by if by in ("group", "mode") else "category": labels} if by else {}),
        )

    def _labels(self, by: str | None) -> list[str]:
        fit = self.fit
        if by is None:
            return [""]
        categories = [name for name in ("group", *fit.design.categories) if name in self.rows]
        if not (known := [*categories, *["mode"] * bool(fit.spec.modes)]):
            raise DataError("by= needs a fit with modes, or units with a group or a category.")
        return fit.asked if one_of("by", by, known) == "mode" else sorted(set(self.rows[by]))

    @cached_property
    def _kinds(self) -> list[tuple[LifetimePosterior, pd.DataFrame]]:
        """The units that share a life, with the fit placed at their group and conditions."""
        spec = self.fit.spec
        if not (names := [*["group"] * bool(spec.groups), *spec.covariates]):
            return [(self.fit, self.rows)]
        kinds = self.rows.groupby(names)
        limits.check("Kinds of unit", kinds.ngroups, limits.GROUPS, "Round their conditions")
        chosen = [(dict(zip(names, values, strict=True)), rows) for values, rows in kinds]
        return [
            (self.fit.at({name: value for name, value in where.items() if value != ""}), rows)
            for where, rows in chosen
        ]

    def _doubts(self, time: float) -> list[str]:
        """The oldest unit always passes the records, so what counts is the share of the answer."""
        said, unseen, whole, longest = list[str](), 0.0, 0.0, 0.0
        unobserved, far = 0.0, tuple[str, ...]()
        for placed, rows in self._kinds:
            said += placed.beyond(0.0)
            age, count, start = joined(rows)[["age", "count", "start"]].to_numpy().T
            wait = (time - start).clip(0)
            said += placed.before_entry(age[wait > 0], wait[wait > 0])
            seen = np.minimum(wait, (placed.lives.longest - age).clip(0))
            within, ever = (_failing(placed.life, age, span) for span in (seen, wait))
            if len(self._kinds) <= MOST_CLASSIC_KINDS and placed.rival:
                said += placed.rival.of_count(placed.life, partial(_expected, age, wait, count))
            own = count @ ever
            unseen += own - count @ within
            whole, longest = whole + own, max(longest, placed.lives.longest)
            # That few fail past the records is the model's word too, so time there counts as well.
            if past := count @ ((wait - seen) * (1 - within)):
                unobserved += own * past / (past + count @ seen)
                far = placed.beyond(float((age + wait)[wait > 0].max()))
        if longest and whole and unseen > UNSEEN_SHARE * whole:
            end = longest, self.fit.clock.unit
            said.append(Notice("lifetime_count_beyond", share=unseen / whole, longest=end))
        elif unobserved > UNSEEN_SHARE * whole:
            said += far
        if len(self.fit.asked) < len(self.fit.spec.modes):
            said.append(Notice("lifetime_some_modes", modes=self.fit.asked))
        return said


def _failing(life: LifeDistribution, age: Array, wait: Array) -> Array:
    """Each row's chance, roughly."""
    with np.errstate(all="ignore"):
        lasts = life[:: len(life.typical_time) // 200].log_reliability(wait, age)
    return np.nan_to_num(-np.expm1(lasts), nan=1).mean(axis=0) * (wait > 0)


def _expected(age: Array, wait: Array, count: Array, life: LifeDistribution) -> float:
    return float(count @ _failing(life, age, wait))


def _read(fit: LifetimePosterior, table: Table) -> pd.DataFrame:
    """Conditions that were chosen with `at` stand in for a missing column, or else pick rows."""
    spec, rows = fit.spec, pd.DataFrame(index=range(len(table)))
    for name, default, column in (
        ("start", 0.0, table.find("start", None, _STARTS)),
        ("age", 0.0, table.find("time", "age" if "age" in table.unused else None)),
        ("count", 1.0, table.find("count")),
    ):
        if column and table.is_dated(column):
            raise DataError(
                f"units=: {column!r} holds dates. Give each unit's age now, and as start the time "
                "from now until it enters service."
            )
        rows[name] = default
        if column:
            rows[name] = table.counts(column) if name == "count" else table.lengths(column)
    if not {"time", "start"} & set(table.used.values()):
        raise DataError(f"units= needs a column age, among {listed(table.cells.columns)}.")
    if "count" not in table.used.values():
        unused.refuse_unused(table, unused.COUNT, "Rename {} to count")
    unused.refuse_unused(table, unused.ANY_OUTCOME, "List only running units, and leave {} out")
    if column := table.find("group", None, ("group", plain(spec.group_column))):
        rows["group"] = table.labels(column, blanks=True)
    elif spec.groups:
        rows["group"] = ""
    given = {
        name: kind
        for name, kind in spec.covariates.items()
        if name in table.unused or name not in fit.where
    }
    rows = rows.assign(**read_conditions(table, {**given}))
    missing = {"group", *spec.covariates} - {*given, column and "group"}
    rows = fit.chosen(rows.assign(**{name: fit.where[name] for name in missing & set(fit.where)}))
    limits.check("Units", rows["count"].sum(), 10**12)
    if not rows["count"].any():
        raise DataError(
            "units= lists no unit" + " of the group or conditions chosen" * bool(fit.where) + "."
        )
    return rows[rows["count"] > 0]


def _unread(table: Table) -> list[Notice]:
    """A count has no summary to show how its units were read."""
    return [Notice("unused_columns", columns=table.unused)] if table.unused else []
