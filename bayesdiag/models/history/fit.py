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
    """The failure modes of repairable machines, as `fit_history` returns them.

    Forecasts start at the end of each machine's history.
    """

    @property
    def units(self) -> tuple[str, ...]:
        """The names of the machines."""
        return self._core.units

    @property
    def table(self) -> pd.DataFrame:
        """One row for each mode, the costliest first.

        :doc:`/docs/guide/work-orders` lists the columns.
        """
        return self._table.copy()

    @cached_property
    def _table(self) -> pd.DataFrame:
        return mode_table(self._core)

    def at(self, *, mode: object = None, unit: object = None) -> Self:
        """Narrow the fit to one failure mode, one machine, or both.

        Parameters
        ----------
        mode, unit : str, optional
            Their names in the records.

        Returns
        -------
        HistoryFit
        """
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
        """Fit again with a later export. This fit is left as it is.

        Parameters
        ----------
        records : table or path
            A later export, which may repeat or correct the fit's own rows.
        start, end : optional
            New bounds of observation. A fit that was given its `end` needs the new one.
        installed, units : optional
            As for `fit_history`. They replace the fit's own.
        holds : {"all", "new"}, optional
            Whether the export holds all the records or only new ones. By default its rows tell.
        **reading
            How to read the records, such as `where`, `sheet` and `time_unit`. See
            :doc:`/docs/formats`.

        Returns
        -------
        HistoryFit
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
        """Find the interval of planned work on one mode that costs least in the long run.

        Repairs and planned jobs do what the records show them to do. If no planned job is on
        record, one is taken to make the part as good as new.

        Parameters
        ----------
        planned_cost, failure_cost : float
            The cost of a planned job, and that of a failure with its repair.

        Returns
        -------
        Replacement
        """
        plan = self._core.replacement(self._core.mode, planned_cost, failure_cost)
        return replace(plan, warnings=(*self.warnings, *plan.warnings))

    def failures(self, time: object = None) -> Estimate:
        """Predict the number of failures, if planned work goes on as often as it has.

        Parameters
        ----------
        time : float, optional
            A further length of time. By default it is the table's period.

        Returns
        -------
        Estimate
            Its band includes chance. Its classic value is that of a constant rate.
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
        """Tabulate the nonparametric mean cumulative function, from each history's start."""
        rows = self._core.own_records
        starts = rows[rows["event"] == START].set_index("unit")["time"]
        rows = rows.assign(
            start=0.0, end=rows["time"] - rows["unit"].map(starts), count=rows.get("count", 1)
        )
        is_asked = rows["mode"].isin([mode.name for mode in self._core.modes])
        failures = rows[(rows["event"] == FAILURE) & is_asked & (rows["end"] > 0)]
        return cumulative_count(failures, rows[rows["event"] == END])

    def reliability(self, time: object) -> Estimate:
        """Estimate one machine's chance of no failure in a further time.

        Parameters
        ----------
        time : float or list
            A further length of time, or several.

        Returns
        -------
        Estimate
        """
        return estimate_reliability(self._core, self._core.forecast(), time, self._core.beyond)

    def next_inspection(self, reliability: float = 0.95) -> InspectionPlan:
        """Find the longest wait that one machine gets through without failing.

        Parameters
        ----------
        reliability : float, default 0.95
            The probability of getting through the wait, with all uncertainty included.

        Returns
        -------
        InspectionPlan
        """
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

    This is a generalised renewal process of Kijima's type II. A repair and a planned job each take
    a learnt share off a mode's virtual age, and each machine has a rate of its own.

    Parameters
    ----------
    records : table or path
        One row for each order, with its `unit` and `time`, and perhaps its `mode`, `kind` and
        `cost`.
    unit, time, mode, kind, cost : str, optional
        Those columns, if their headers are not usual ones.
    count : str, optional
        A column with the number of failures or jobs on each row. The row's cost is then their
        total.
    planned : list or mapping, optional
        The kinds of order that are planned work, or a mapping from each to the modes that it
        treats. Other orders are failures.
    start, end : optional
        The bounds of observation. Each is a moment, a column, or a mapping from machines.
    installed : optional
        When a machine was new, given in the same way.
    units : list or int, optional
        All the machines, or their number, if some had no order.
    merge_within : float, optional
        Orders of one machine and mode within this time of each other are one failure. By default
        those of one day are.
    family : str, default "weibull"
        The distribution of the time to a first failure, as for `fit_lifetime`.
    repair : {"as_new", "as_old"}, optional
        Fixes the effect of repairs and of planned jobs, which is otherwise learnt.
    pooling : {"partial", "complete"}, optional
        Whether each machine has a rate of its own, or all are alike. The default is "partial", or
        "complete" if `repair` is given.
    prior : mapping, optional
        Statements as for `fit_lifetime`, and on "repair_effect" and "planned_effect"; or a mapping
        from modes to their own.
    period : float, optional
        How far the table looks ahead. By default it is a year.
    planned_cost, failure_cost : float or mapping, optional
        The costs behind the table's intervals, for all modes or by mode. By default they are the
        orders' mean costs.
    method : {"auto", "nuts"}, default "auto"
        How the posterior is sampled. "nuts" always compiles the model and runs NUTS, which is
        slower.
    seed : int, optional
        Makes the answer repeatable. Without one, a seed is drawn and kept with the result.
    **reading
        How to read the records, such as `where`, `sheet` and `time_unit`. See :doc:`/docs/formats`.

    Returns
    -------
    HistoryFit

    Examples
    --------
    >>> import bayesdiag as bd
    >>> orders = {"unit": list("AAAABBBB"), "days": [290, 610, 880, 1190, 330, 590, 920, 1210]}
    >>> past = bd.fit_history(orders, end=1300, repair="as_new", seed=1)
    >>> past.table[["mode", "failures", "pattern"]]
      mode  failures    pattern
    0  all         8  wears out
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
