"""`Schedule`, and how a plan makes one."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesdiag.decisions.schedule import checks
from bayesdiag.decisions.schedule.assets import PlannedFleet
from bayesdiag.decisions.schedule.curves import Curves, Renewals, curves_of
from bayesdiag.decisions.schedule.outcome import Solved
from bayesdiag.decisions.schedule.problem import Problem
from bayesdiag.decisions.schedule.request import FREE, Request
from bayesdiag.decisions.schedule.stops import Stops
from bayesdiag.errors import positive
from bayesdiag.inference.reweighing import RARE
from bayesdiag.notices import no_effect
from bayesdiag.numerics import Array
from bayesdiag.progress import track
from bayesdiag.results import upward
from bayesdiag.results.estimate import Estimate, estimate
from bayesdiag.results.facade import Facade

INSPECTION_SHARE = 0.1  # of a service's cost, if that of a reading is not given
Tabulated = dict[Hashable, dict[int, Curves]]  # by the stops, the end, and the rare risks


@dataclass(frozen=True, eq=False, repr=False)
class Schedule(Facade[Solved]):
    """Which machines to service at which stop, as `FleetPlan.schedule` returns it.

    Attributes
    ----------
    table : pandas.DataFrame
        One row for each machine, with its `stop`, which is blank if it is left to run.
        :doc:`/docs/guide/schedule` lists the columns.
    cost : Estimate
        The expected cost, with the band of what the records leave unknown.
    gap : float
        The share by which the best schedule may be cheaper than this one.
    warnings : tuple of str
        Reasons to distrust the answer.
    notes : tuple of str
        What was assumed.
    """

    table: pd.DataFrame
    cost: Estimate
    gap: float
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    _core: Solved = field(kw_only=True)

    @property
    def stops(self) -> pd.DataFrame:
        """Each stop's `jobs` and limits, and what room for `one_more_job` would save."""
        return self._core.stops.copy()

    def compare(self) -> pd.DataFrame:
        """Tabulate its cost beside earliest due first, highest risk first and doing nothing."""
        return self._core.comparison.copy()

    def report(self, path: upward.Path) -> None:
        """Write one self-contained HTML page: a calendar, which prints as a list for each stop.

        Parameters
        ----------
        path : str or path
            The HTML file to write.
        """
        upward.report(self, path)


def schedule(fleet: PlannedFleet, known: Tabulated, **asked: Any) -> Schedule:
    """`asked` is the keywords of `FleetPlan.schedule`. `known` keeps the last forecasts made."""
    stops = Stops.of(fleet, asked["stops"], asked["until"])
    time_limit = positive("time_limit", asked["time_limit"])
    request = Request(fleet, stops, fleet.listing)
    if asked["machines"] is not None:
        request.list_from(asked["machines"])
    fixed = request.fixed(asked["fixed"])
    may_go = request.is_planned | ((fixed != FREE) & (fixed < len(stops)))
    planned_cost = request.amounts("planned_cost", asked["planned_cost"], may_go)
    inspection_cost = request.amounts("inspection_cost", asked["inspection_cost"], None)
    job_hours = None
    if asked["job_hours"] is not None:
        job_hours = request.amounts("job_hours", asked["job_hours"], may_go)
    stocks = request.stocks(asked["spares"], asked["lead_time"], asked["part"], may_go)
    crew = request.crew(asked["capacity"], asked["hours"], job_hours)
    failure_cost = request.amounts("failure_cost", asked["failure_cost"], request.is_planned)
    max_risk = request.risk_caps(asked["max_risk"])
    with np.errstate(all="ignore"):
        break_even = np.fmin(planned_cost / failure_cost, max_risk)
    problem = Problem(
        fleet,
        stops,
        planned_cost=planned_cost,
        failure_cost=failure_cost,
        stop_costs=request.at_stops("stop_cost", asked["stop_cost"]),
        lives=request.lives(asked["life"]),
        job_hours=job_hours,
        limits=[*crew, *map(request.limit_of, stocks)],
        stocks=stocks,
        fixed=fixed,
        max_risk=max_risk,
        curves=_tabulated(fleet, stops, break_even, known),  # last, so that bad input need not wait
    )
    if all(own.renewed for own in problem.curves.values()):
        request.warnings += no_effect("as the model knows a new machine's life", life=asked["life"])
    booking = problem.solve(time_limit)
    usual = np.where(np.isnan(inspection_cost), INSPECTION_SHARE * planned_cost, inspection_cost)
    solved = Solved(problem, booking, usual * problem.alike, time_limit)
    warnings = tuple(dict.fromkeys([*checks.warnings(problem, booking), *request.warnings]))
    cost = estimate("cost", problem.by_draw(booking.choices))
    notes = tuple(checks.notes(problem))
    return Schedule(solved.table.copy(), cost, booking.gap, warnings, notes, _core=solved)


def _tabulated(
    fleet: PlannedFleet, stops: Stops, break_even: Array, known: Tabulated
) -> dict[int, Curves]:
    """Forecasts take most of the time. Other costs need new ones only if a rare risk matters."""
    is_rare = break_even <= RARE
    if (curves := known.get(key := (tuple(stops.ends), is_rare.tobytes()))) is None:
        renewals: Renewals = {}
        planned = [(place, asset) for place, asset in enumerate(fleet.assets) if not asset.error]
        forecasts = {
            rare: fleet.forecasts(
                [own.name for place, own in planned if is_rare[place] == rare], risk
            )
            for rare, risk in ((True, RARE / 4), (False, 1.0))
        }
        curves = {
            place: curves_of(asset, next(forecasts[bool(is_rare[place])]), stops, renewals)
            for place, asset in track(planned, "Forecasting to the stops", len(planned))
        }
        known.clear()
        known[key] = curves
    return curves
