"""`fit_history`, and what it returns."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Self, Unpack

import numpy as np
import pandas as pd

from bayesdiag.decisions.inspection import InspectionPlan, estimate_reliability, plan_inspection
from bayesdiag.decisions.replacement import Replacement
from bayesdiag.distributions.cumulative import cumulative_count
from bayesdiag.distributions.families import family_named
from bayesdiag.errors import DataError, one_of, positive
from bayesdiag.inference.sampling import METHODS, settled_seed
from bayesdiag.models.history.posterior import HistoryPosterior, sample
from bayesdiag.models.history.records import (
    END,
    FAILURE,
    PLANNED,
    START,
    Planned,
    closing_rows,
    read_orders,
)
from bayesdiag.models.history.spec import EFFECTS, REPAIRS, HistorySpec, ModePrior
from bayesdiag.models.history.table import mode_table
from bayesdiag.models.history.virtual_age import JobIntervals
from bayesdiag.notices import Notice
from bayesdiag.priors.statements import restored_prior, saved_prior, statements_by_mode
from bayesdiag.reading.clock import SECONDS_IN, Clock
from bayesdiag.reading.export import Export, export_to_update
from bayesdiag.reading.headers import text_of
from bayesdiag.reading.options import Reading, Records
from bayesdiag.reading.overlap import Key
from bayesdiag.reading.table import read_table
from bayesdiag.results.estimate import Estimate, estimate
from bayesdiag.results.fit import Fit
from bayesdiag.results.posterior import Source

_NOT_KEPT = "records", "reading", "seed"


class HistoryFit(Fit[HistoryPosterior]):
    """Failure modes that age, on machines that are repaired and run on.

    Forecasts start at the end of each machine's history.
    """

    @property
    def units(self) -> tuple[str, ...]:
        return self._core.units

    @property
    def table(self) -> pd.DataFrame:
        """One row for each mode, the costliest first; docs/guide/work-orders.md has the columns."""
        return self._table.copy()

    @cached_property
    def _table(self) -> pd.DataFrame:
        return mode_table(self._core)

    def at(self, *, mode: object = None, unit: object = None) -> Self:
        """This fit for one of its modes, one of its machines, or both."""
        where = {}
        if mode is not None:
            where["mode"] = one_of("mode", text_of(mode), self._core.spec.priors)
        if unit is not None:
            where["unit"] = one_of("unit", text_of(unit), self.units)
        return type(self)(self._core.at(**where))

    def update(
        self,
        records: Records,
        *,
        start: object = None,
        end: object = None,
        installed: object = None,
        units: Collection[object] | int | None = None,
        holds: str | None = None,
        **reading: Unpack[Reading],
    ) -> "HistoryFit":
        """The fit to its own orders and a later export's, which may repeat or correct them.

        A fit that was given its `end` needs the new one. The other keywords replace its own.
        `holds` is "all" or "new", to say which of the records the export has.
        """
        before = self._core
        export = export_to_update(before.source.export)
        asked = export.keywords(start=start, end=end, installed=installed, units=units)
        later = export.later(records, reading, before.clock)
        whole = export.joined(later, Key.SHARED_TIME, holds, closing_rows)
        asked["prior"] = restored_prior(asked["prior"])
        after = fit_history(whole, **asked, seed=before.spec.seed)
        return after.at(**before.where) if before.where else after

    def replacement(self, *, planned_cost: float, failure_cost: float) -> Replacement:
        """The interval of planned work on one mode that costs least in the long run.

        Repairs and planned jobs do what the records show them to do. If no planned job is on
        record, one is taken to make the part as good as new.
        """
        plan = self._core.replacement(self._core.mode, planned_cost, failure_cost)
        return replace(plan, warnings=(*self.warnings, *plan.warnings))

    def failures(self, time: object = None) -> Estimate:
        """Their number in a further `time`, by default the table's period, chance included.

        Planned work goes on as often as it has. The classic value is that of a constant rate.
        """
        posterior = self._core
        span = posterior.spec.period if time is None else posterior.clock.length("time", time)
        ahead = posterior.next_period if time is None else posterior.ahead(span)
        counts = [forecast.failures for forecast in ahead.values()]
        seen = [posterior.own(mode) for mode in posterior.modes]
        watched = seen[0].length.sum() / len(seen[0].last)
        return estimate(
            "failures",
            np.sum(counts, axis=0),
            classic=span * sum(own.failed.sum() for own in seen) / watched if watched else None,
            classic_method="a constant rate",
            warnings=(*self.warnings, *posterior.beyond_period(span) * (time is not None)),
        )

    def mean_cumulative_count(self) -> pd.DataFrame:
        """The records' own failures for each machine, by the time since its history began."""
        rows = self._core.own_records
        starts = rows[rows["event"] == START].set_index("unit")["time"]
        rows = rows.assign(
            start=0.0, end=rows["time"] - rows["unit"].map(starts), count=rows.get("count", 1)
        )
        is_asked = rows["mode"].isin([mode.name for mode in self._core.modes])
        failures = rows[(rows["event"] == FAILURE) & is_asked & (rows["end"] > 0)]
        return cumulative_count(failures, rows[rows["event"] == END])

    def reliability(self, time: object) -> Estimate:
        """One machine's chance of no failure in a further `time`, or in each of several."""
        return estimate_reliability(self._core, self._core.forecast(), time, self._core.beyond)

    def next_inspection(self, reliability: float = 0.95) -> InspectionPlan:
        """The longest wait that one machine gets through with the asked probability."""
        return plan_inspection(self._core.forecast(), reliability)


def fit_history(
    records: Records,
    *,
    unit: str | None = None,
    time: str | None = None,
    mode: str | None = None,
    kind: str | None = None,
    cost: str | None = None,
    count: str | None = None,
    planned: Planned = None,
    start: object = None,
    end: object = None,
    installed: object = None,
    units: Collection[object] | int | None = None,
    merge_within: object = None,
    family: str = "weibull",
    repair: str | None = None,
    pooling: str | None = None,
    prior: Mapping[str, object] | None = None,
    period: object = None,
    planned_cost: float | Mapping[str, float] | None = None,
    failure_cost: float | Mapping[str, float] | None = None,
    method: str = "auto",
    seed: int | None = None,
    **reading: Unpack[Reading],
) -> HistoryFit:
    """Learn from work orders how each mode fails, and what repairs and planned work do to it.

    Records have a row for each order: its `unit` and `time`, and perhaps its `mode`, `kind` and
    `cost`. Those keywords name the columns. `planned` lists the kinds that are planned work, or
    maps each to the modes that it treats; other orders are failures. Those of one machine and mode
    on one day, or within `merge_within` of each other, are one failure. A `count` column has the
    number of failures or jobs on each row, and the row's cost is then their total.

    `start` and `end` bound the observation, and `installed` is when a machine was new: each is a
    moment, a column, or a mapping from machines. `units` lists all the machines, or is their
    number, if some had no order.

    A repair and a planned job each take a learnt share off the age, and each machine has a rate of
    its own. `repair="as_new"` or `"as_old"` fixes both shares and takes the machines as alike,
    unless `pooling="partial"`. `prior` has statements as for `fit_lifetime`, and on "repair_effect"
    and "planned_effect"; or maps modes to their own.

    The table looks `period` ahead, by default a year. Its intervals rest on the orders' mean
    costs, unless `planned_cost` and `failure_cost` are given, for all modes or by mode.
    """
    asked = {name: given for name, given in locals().items() if name not in _NOT_KEPT}
    one_of("method", method, METHODS)
    columns = {"unit": unit, "time": time, "mode": mode, "kind": kind, "cost": cost, "count": count}
    bounds = {"start": start, "end": end, "installed": installed}
    table = read_table(records, reading, columns.values())
    cells = table.cells
    rows = read_orders(table, columns, planned, bounds, units, merge_within)
    modes = sorted(set(rows["mode"][rows["event"].isin([FAILURE, PLANNED])]))
    stated = statements_by_mode(prior, modes, "history")
    if repair is not None:
        fixed = dict.fromkeys(EFFECTS, REPAIRS[one_of("repair", repair, REPAIRS)])
        if any(name in own for own in stated.values() for name in EFFECTS):
            raise DataError("repair= fixes both effects, so they can have no prior.")
        stated = {name: own | fixed for name, own in stated.items()}
    usual = "complete" if repair else "partial"
    pooled = one_of("pooling", pooling or usual, ("complete", "partial")) == "partial"
    pooled &= bool((rows["event"] == START).sum() > 1)
    if pooling == "partial" and not pooled:
        table.warn(Notice("no_effect", keyword="pooling", when="as there is one machine"))
    seen = {name: JobIntervals.of(rows, name) for name in modes}
    priors = {
        name: ModePrior.of(family_named(family), seen[name], stated[name], pooled=pooled)
        for name in seen
    }
    spec = HistorySpec(
        family,
        priors,
        _period(period, table.clock, rows),
        _by_mode("planned_cost", planned_cost, modes),
        _by_mode("failure_cost", failure_cost, modes),
        settled_seed(seed),
    )
    export = Export.of(table, cells, asked | {"prior": saved_prior(prior)})
    source = Source.of(table)._replace(export=export)
    return HistoryFit(HistoryPosterior(rows, spec, sample(seen, spec, method), source))


def _period(given: object, clock: Clock, rows: pd.DataFrame) -> float:
    """With no calendar, a round tenth to a quarter of the longest history stands for a year."""
    if given is not None:
        return positive("period", clock.length("period", given))
    if clock.unit in SECONDS_IN:
        return SECONDS_IN["years"] / SECONDS_IN[clock.unit]
    starts, ends = (rows["time"][rows["event"] == event].to_numpy() for event in (START, END))
    most = (ends - starts).max() / 4
    power = 10 ** np.floor(np.log10(most))
    return float(max(step * power for step in (1, 2, 5) if step == 1 or step * power <= most))


def _by_mode(name: str, given: object, modes: list[str]) -> dict[str, float]:
    if not isinstance(given, Mapping):
        return {} if given is None else dict.fromkeys(modes, positive(name, given))
    return {
        one_of(f"A mode in {name}", text_of(mode), modes): positive(name, cost)
        for mode, cost in given.items()
    }
