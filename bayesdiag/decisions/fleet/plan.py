"""`plan_fleet`."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from bayesdiag.decisions.decision import Costs, decide
from bayesdiag.decisions.fleet.changes import Comparison
from bayesdiag.decisions.fleet.details import MachinePlan, Row
from bayesdiag.decisions.fleet.earlier import Snapshot
from bayesdiag.decisions.fleet.executors import spread
from bayesdiag.decisions.fleet.machines import Job
from bayesdiag.decisions.fleet.present import Now, Present, is_date
from bayesdiag.decisions.fleet.sources import Sources
from bayesdiag.decisions.fleet.status import Standing
from bayesdiag.decisions.fleet.whole_machine import Ranked, WholeMachine
from bayesdiag.decisions.forecast import Population
from bayesdiag.decisions.policy.by_grade import GradesPolicy
from bayesdiag.decisions.policy.policy import Policy
from bayesdiag.decisions.route import Machine
from bayesdiag.decisions.schedule.assets import Listing, PlannedFleet
from bayesdiag.decisions.schedule.schedule import Schedule, schedule
from bayesdiag.errors import DataError, one_of, positive, probability
from bayesdiag.inference.draws import DRAWS
from bayesdiag.inference.sampling import settled_seed
from bayesdiag.models.kinds import KINDS, Kind, kind_of
from bayesdiag.notices import Notice, no_effect
from bayesdiag.numerics import Array
from bayesdiag.progress import track
from bayesdiag.reading import meanings, wide
from bayesdiag.reading.headers import usual_for
from bayesdiag.reading.logs import odd_machines
from bayesdiag.reading.options import Reading, Records
from bayesdiag.reading.table import Table, read_table
from bayesdiag.results import upward
from bayesdiag.results.estimate import Estimate, estimate
from bayesdiag.results.facade import Facade, core_of
from bayesdiag.results.fit import AnyFit, Fit

LONE = "machine"  # the name of the one machine in records that name only points


class Background(NamedTuple):
    """What was asked, and what is known of each machine beyond its row."""

    reliability: float = 0.95
    stop: object = None
    period: object = None
    today: pd.Timestamp | None = None
    standings: Mapping[str, Standing] = {}
    now: Now = Now()
    records_end: pd.Timestamp | None = None
    sources: Sources | None = None


@dataclass(frozen=True, eq=False, repr=False)
class FleetPlan(Facade[Background]):
    """The next inspection of every machine in a fleet, as `plan_fleet` returns it.

    Attributes
    ----------
    table : pandas.DataFrame
        One row for each machine, the most urgent first and those with an `error` last. Its `status`
        is "act", "watch", "routine" or "not planned", with a `status_reason`.
        :doc:`/docs/guide/fleet` lists the columns.
    expected_failures : Estimate or None
        The mean number of failures in the period, with its band. None if there is no period.
    failures : Estimate or None
        The number of failures itself, chance included. Stock spares by `failures.interval()`.
    warnings : tuple of str
        Reasons to distrust the plan. Those about one machine are in its row.
    seed : int
        The seed that repeats this plan.
    points : pandas.DataFrame
        One row for each measuring point of each machine.
    notes : tuple of str
        How the records were read, and what was assumed.
    """

    table: pd.DataFrame
    expected_failures: Estimate | None
    failures: Estimate | None
    warnings: tuple[str, ...]
    seed: int
    points: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: tuple[str, ...] = ()
    _core: Background = field(default=Background(), kw_only=True)

    def schedule(
        self,
        stops: object,
        *,
        until: object,
        planned_cost: object,
        failure_cost: object,
        stop_cost: object = 0,
        capacity: object = None,
        hours: object = None,
        job_hours: object = None,
        spares: object = None,
        lead_time: object = None,
        part: object = None,
        fixed: object = None,
        max_risk: object = None,
        life: object = None,
        inspection_cost: object = None,
        machines: Records | None = None,
        time_limit: float = 30,
    ) -> Schedule:
        """Choose which machines to service at which stop, at the least expected cost.

        A value *for each machine* is a number, a column, or a mapping from machines in which "*"
        stands for the others. A value *for each stop* is a number, a list or a mapping.

        Parameters
        ----------
        stops : list
            The planned stops, as dates or as times from the plan's present.
        until : date or float
            The end of the horizon, given in the same way.
        planned_cost, failure_cost
            For each machine, the cost of a service, and that of a failure with its repair.
        stop_cost : default 0
            For each stop, what it costs if any job is done in it.
        capacity, hours : optional
            For each stop, the most jobs and the most hours of work.
        job_hours : optional
            For each machine, the hours that its job takes.
        spares, lead_time : optional
            The spares on hand, and the time after which more can be had. Each may be a mapping from
            parts.
        part : optional
            For each machine, the kind of spare that it takes.
        fixed : mapping or str, optional
            The stop of each job that is already settled, or None for no service.
        max_risk : optional
            For each machine, a cap on its chance of failing before its service.
        life : optional
            For each machine, how long it lasts after a service, if the model does not know.
        inspection_cost : optional
            For each machine, the cost of one more reading. By default it is a tenth of a service.
        machines : table or path, optional
            A table of the machines, for columns that the plan's records lack.
        time_limit : float, default 30
            The seconds after which the search ends.

        Returns
        -------
        Schedule
        """
        asked, core = {key: given for key, given in locals().items() if key != "self"}, self._core
        if (sources := core.sources) is None:
            raise DataError("Only a plan that plan_fleet made can be scheduled.")
        fleet = PlannedFleet(
            [sources.asset(core.standings[name]) for name in sources.machines],
            sources.forecasts,
            core.today,
            core.now.is_given,
            sources.is_read,
            core.reliability,
            sources.listing,
            self.warnings,
            self.seed,
        )
        return schedule(fleet, sources.tabulated, **asked)

    def changes(self, earlier: "FleetPlan | Records", **reading: Unpack[Reading]) -> pd.DataFrame:
        """List the machines that have changed since an earlier plan.

        Parameters
        ----------
        earlier : FleetPlan, table or path
            The earlier plan, its `table`, or the file that the table was saved to.
        **reading
            How to read the records, such as `where`, `sheet` and `time_unit`. See
            :doc:`/docs/formats`.

        Returns
        -------
        pandas.DataFrame
            Each machine's `change` and its `reason`, the worst first. A change is "worse",
            "unread", "new", "repaired", "better" or "gone". What holds for the whole fleet is in
            `attrs["notes"]`.
        """
        plans = {name: standing.plan for name, standing in self._core.standings.items()}
        if not plans:
            raise DataError("Only a plan that plan_fleet made can be compared.")
        given = earlier.table if isinstance(earlier, FleetPlan) else earlier
        tables = read_table(given, reading, ["unit", "wait"]), read_table(self.table, {})
        before, after = (Snapshot.of(table, plans, self._core.reliability) for table in tables)
        return Comparison(before, after, plans, tables[0].source).table(self.table)

    def report(self, path: upward.Path, since: "FleetPlan | Records | None" = None) -> None:
        """Write the work list as one self-contained HTML page.

        Parameters
        ----------
        path : str or path
            The HTML file to write.
        since : FleetPlan, table or path, optional
            An earlier plan. The page then starts with what has changed.
        """
        upward.report(self, path, **({} if since is None else {"since": since}))


def plan_fleet(
    records: Records | None = None,
    *,
    model: str | AnyFit | None = None,
    reliability: float = 0.95,
    now: object = None,
    longest_wait: object = None,
    stop: object = None,
    costs: Costs | None = None,
    period: object = None,
    policy: Policy | None = None,
    executor: object = None,
    seed: int | None = None,
    **options: Any,
) -> FleetPlan:
    """Plan the next inspection of every machine in a fleet, and rank them by urgency.

    Parameters
    ----------
    records : table or path, optional
        Readings or damages by `unit`; or, for a lifetime fit, each machine's `unit` and `age`, and
        any `count` of alike units. Leave them out to plan the units that a symptom, damage, history
        or grades fit already holds.
    model : {"symptom", "damage"} or Fit, optional
        By default the records are a route's readings, and each machine's prior is learnt from the
        whole route. A name fits that model to each machine alone. A symptom or damage fit is each
        machine's prior, and a lifetime fit is applied at each machine's age.
    reliability : float, default 0.95
        The probability of getting through the wait, with all uncertainty included.
    now : date, float or mapping, optional
        The moment that the plan counts from: a date, "today", a clock reading, or a mapping from
        machines to the readings of their own meters. By default it is each machine's last record.
        The time since that record uses up the wait and adds to the risk, as nothing is known of it.
    longest_wait : float, optional
        The longest wait for a reading. Without one, a wait that rests only on the default prior is
        at most three of the machine's usual rounds.
    stop : float or date, optional
        The time to the next planned stop, or its date. It adds each machine's risk until then.
    costs : mapping, optional
        The cost of each action in each state, as for `decide`. With `stop`, it adds each machine's
        best action.
    period : float or date, optional
        The time over which failures are counted. By default it ends at the stop.
    policy : Policy or GradesPolicy, optional
        A policy, which brings its own model. Each machine's `action`, `wait`, `due` and `reason`
        are then its advice, and `safe_wait` is the wait that has the asked `reliability`.
    executor : optional
        A `concurrent.futures` executor or a Dask client, over which to spread the machines.
    seed : int, optional
        Makes the answer repeatable. Without one, a seed is drawn and kept with the result.
    **options
        Keywords of the model's `fit_` function, and reading options. For readings, `point` names
        the column of measuring points, and `limit` and `alert` are each a number, a column, or a
        mapping from machines, points or (machine, point) pairs. For a grades fit, `limit` is the
        grade to plan up to.

    Returns
    -------
    FleetPlan

    Examples
    --------
    Two pumps of a simulated vibration route, of which P-107 has a growing fault:

    >>> import bayesdiag as bd
    >>> route = bd.example("vibration_route")
    >>> chosen = {"Machine": ["P-101", "P-107"], "Point": "PIH"}
    >>> plan = bd.plan_fleet(route, where=chosen, limit="Danger", alert="Alert", seed=1)
    >>> plan.table["status"].to_dict()
    {'P-107': 'act', 'P-101': 'routine'}
    """
    if policy is not None:
        model = _model_of(policy, model, costs)
    pools, model = model is None, "symptom" if model is None else model
    fit = model if isinstance(model, Fit) else options.pop("prior", None)
    kind = _kind(model, fit, records)
    if isinstance(longest_wait, Real):
        positive("longest_wait", longest_wait)
    running, read, warnings = None, list[str](), list[str]()
    break_even = 1.0
    if costs is not None:
        if stop is None:
            raise DataError("costs= goes with stop=, the time that each machine must get through.")
        # This also checks the costs, and a mistake in them is no one machine's.
        if_sound = decide({"fit": 1.0, "unfit": 0.0}, costs)
        running, break_even = if_sound.best, if_sound.break_even or 1.0
    if isinstance(fit, Fit) and isinstance(posterior := core_of(fit), Population):
        known = [*posterior.fleet_keywords(), *Reading.__annotations__]
        for keyword in options:
            one_of(f"With a {kind.name} fit, a keyword", keyword, known)
        if not getattr(core_of(fit).spec, "groups", None):
            warnings += no_effect("on a fit that has no groups", group=options.get("group"))
    elif kind.source == "lifetime":
        raise DataError("The model cannot be 'lifetime'. Fit the lifetimes, and pass that fit.")
    period, seed = stop if period is None else period, settled_seed(seed)
    reliability = probability("reliability", reliability)
    names, machines, listing = _machines(records, kind, fit, options, read, warnings)
    count, when = len(names), Now.of(now, names)
    if kind.source == "lifetime" and when.shared is not None and count > 1:
        raise DataError(
            "These machines have each its own age, so one now= cannot serve them all. Bring the "
            "ages up to date, or give each one's as now={'P-1': 5200, ...}."
        )
    job = Job(reliability, longest_wait, stop, period, costs, seed, policy, when, break_even)
    if pools and kind.route and records is not None:
        pooled = kind.route.pool(list(machines), seed)
        machines = iter(pooled.machines)
        read, warnings = [*read, *pooled.notes], [*warnings, *pooled.warnings]

    plans, notes = list[MachinePlan](), dict.fromkeys(read)
    expected, failures = np.zeros(DRAWS), np.zeros(DRAWS)
    by_name = {machine.name: machine for machine in machines}
    batches = job.batches([*by_name.values()])
    for outcome in track(spread(job, batches, executor), "Planning the fleet", len(batches)):
        plans += outcome.machines
        expected, failures = expected + outcome.expected, failures + outcome.counted
        notes |= outcome.notes
    table = _ranked([plan.tabled(plan.row) for plan in plans], reliability)
    points = _ranked([plan.tabled(row) for plan in plans for row in plan.points], reliability)
    points, present = points.reindex(columns=table.columns), Present.of(plans, when)
    _check_ahead(plans, stop=stop, period=period)
    lead_time = core_of(policy).spec.lead_time if policy else 0.0
    standings = {
        name: Standing(plan, present.today, running, lead_time, name in present.dated_ahead)
        for name, plan in ((plan.row["unit"], plan) for plan in plans)
    }
    for rows in (table, points):
        rules = [standings[name].rule for name in rows.index]
        rows[["status", "status_reason"]] = [(rule.status, rule.reason) for rule in rules]
    warnings += present.warnings
    if when.is_given:
        notes[Notice("counted_from_now")] = None
    if len(points) > len(table):
        notes[Notice("points_independent")] = None
    if unplanned := sum(bool(plan.row["error"]) for plan in plans):
        warnings.append(Notice("machines_unplanned", count=unplanned))
    if warned := sum(bool(plan.row["warnings"]) for plan in plans):
        warnings.append(Notice("machines_warned", count=warned))
    counts = (estimate("expected failures", expected), estimate("failures", failures))
    mean, number = (None, None) if period is None else counts
    sources = Sources(
        job,
        {name: by_name[name] for name in table.index},
        {plan.row["unit"]: plan for plan in plans},
        listing,
        kind.source != "lifetime",
    )
    background = Background(
        reliability, stop, period, present.today, standings, when, present.records_end, sources
    )
    return FleetPlan(
        table, mean, number, tuple(warnings), seed, points, tuple(notes), _core=background
    )


def _check_ahead(plans: list[MachinePlan], **dates: object) -> None:
    """A date that has passed would have a risk only of the time before `now`."""
    for plan in (plan for plan in plans if plan.now is not None and not plan.row["error"]):
        for name, given in dates.items():
            if is_date(given) and plan.whole.clock.time(name, given) < plan.present:
                raise DataError(f"The {name}, {given}, is before now.")


def _kind(model: str | AnyFit, fit: object, records: Records | None) -> Kind:
    """The model's, or its prior's if that reads the same records."""
    sources = ("lifetime", "symptom", "damage")
    planned = [name for name, kind in KINDS.items() if kind.source in sources]
    if isinstance(model, Fit) and isinstance(core_of(model), Ranked):
        if records is not None:
            raise DataError("This fit holds its machines' records. Pass it as model=, with none.")
        return kind_of(model)
    name = kind_of(model).name if isinstance(model, Fit) else model
    kind = KINDS[one_of("The model", name, planned)]
    return kind_of(fit) if isinstance(fit, Fit) and kind_of(fit).source == kind.source else kind


def _model_of(policy: Policy, model: object, costs: Costs | None) -> AnyFit:
    if not isinstance(policy, Policy | GradesPolicy):
        raise DataError("policy= takes what a fit's policy() returns.")
    posterior = core_of(policy).posterior
    if model is not None and not (isinstance(model, Fit) and core_of(model) is posterior):
        raise DataError("A policy brings the fit that it was made from. Leave model= out.")
    if costs is not None:
        raise DataError("A policy has its own costs. Leave costs= out.")
    if not isinstance(policy, GradesPolicy):
        posterior = core_of(policy).monitor.for_machines(posterior)
    return KINDS[posterior.kind].fit_class(posterior)


def _machines(
    records: Records | None,
    kind: Kind,
    fit: Any,
    options: dict[str, Any],
    notes: list[str],
    warnings: list[str],
) -> tuple[list[str], Iterator[Machine], Listing | None]:
    """Their names, and each with its points, not yet fitted. The lists get the reader's words."""
    tables: Iterable[tuple[str, Table | None]]
    listing = None
    if kind.name == "grades" and "limit" in options:
        fit = fit.at(limit=options.pop("limit"))
    if records is not None:
        table, places = listing = Listing(*_table(records, fit, options, readings=bool(kind.route)))
        notes += table.notes
        warnings += odd_machines(list(places))
        if kind.route:
            return [*places], iter(kind.route.read(table, places, prior=fit, **options)), listing
        names, tables = [*places], ((name, table.part(rows)) for name, rows in places.items())
    elif not hasattr(fit, "units") or options:
        raise DataError(
            "Give the machines' records; or, and no other option, a symptom or damage fit of "
            "several units as model=."
        )
    elif kind.route:
        machines = kind.route.of_fit(fit)
        return [machine.name for machine in machines], iter(machines), None
    else:
        names, tables = [*fit.units], ((name, None) for name in fit.units)
    each = (Machine(name, [WholeMachine(kind, fit, options, name, rows)]) for name, rows in tables)
    return names, each, listing


def _table(
    records: Records, fit: object, options: dict[str, Any], *, readings: bool
) -> tuple[Table, dict[str, Array]]:
    """With each machine's rows. They are unchecked, so that a bad cell is only its own trouble."""
    reading: Any = {name: options[name] for name in Reading.__annotations__ if name in options}
    if isinstance(fit, Fit) and not reading.get("time_unit"):
        reading["time_unit"] = core_of(fit).clock.unit
    named = [given for given in options.values() if isinstance(given, str)]
    table = read_table(records, reading, named)
    if readings and not (options.get("time") or options.get("value")):
        table = wide.by_visit(table)
    limit = options.get("limit")
    if readings and not isinstance(limit, str | Mapping | pd.Series):
        meanings.refuse_mixed_units(table, "readings", remedy=", give each machine its own limit=")
    point = table.find("point", options["point"]) if options.get("point") else None
    if table.find("unit", options.get("unit")) is None:
        if point or usual_for("point", table.unused):
            return table, {LONE: np.arange(len(table))}
        if options.get("value") is None and table.find("value") is None:
            table.need("time", options.get("time"))
            if len(table.spare) > 1:
                table = wide.by_machine(table)
    table.used = {point: "point"} if point else {}
    names = table.labels(table.need("unit", options.get("unit")), blanks=True)
    places = pd.Series(names).groupby(names).indices
    return table, {str(name): places[name] for name in sorted(places)}


def _ranked(rows: list[Row], reliability: float) -> pd.DataFrame:
    table = pd.DataFrame(rows).set_index("unit")
    if "wait" not in table:
        raise DataError(
            f"No machine could be planned. For {table.index[0]!r}: {table['error'].iloc[0]}"
        )
    table["reliability"] = reliability
    table["warnings"] = [" ".join(warnings) for warnings in table.pop("warnings")]
    table["error"] = table.pop("error")
    if "uncapped_wait" in table:
        table["uncapped_wait"] = table["uncapped_wait"].fillna(table["wait"])
    for name in table.columns.intersection(["capped", "in_alert"]):
        table[name] = table[name].eq(True)
    # Dated machines share a calendar, and the others each have a clock of their own.
    dates = [due.timestamp() if isinstance(due, pd.Timestamp) else np.nan for due in table["due"]]
    safety = -table["risk"] if "risk" in table else table.get("uncapped_wait", table["wait"])
    return table.iloc[np.lexsort([safety, table["wait"], dates])]
