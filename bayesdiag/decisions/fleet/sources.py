"""A plan's machines, as a schedule and a page take them.

A forecast is large and cannot leave its process, so the plan keeps what it was made from.
"""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from bayesdiag.decisions.fleet.details import MachinePlan, Picture, picture_of
from bayesdiag.decisions.fleet.machines import Job
from bayesdiag.decisions.fleet.status import Standing
from bayesdiag.decisions.forecast import Forecast
from bayesdiag.decisions.route import Machine
from bayesdiag.decisions.schedule.assets import Asset, Listing
from bayesdiag.decisions.schedule.schedule import Tabulated
from bayesdiag.errors import DataError
from bayesdiag.progress import track


@dataclass(frozen=True)
class Sources:
    job: Job
    machines: Mapping[str, Machine]
    plans: Mapping[str, MachinePlan]
    listing: Listing | None
    is_read: bool
    tabulated: Tabulated = field(default_factory=dict)
    drawn: dict[str, Picture] = field(default_factory=dict)

    def asset(self, standing: Standing) -> Asset:
        plan, row, clock = standing.plan, standing.plan.row, None
        present = plan.present
        if not row["error"] and (clock := plan.whole.clock).origin and standing.today:
            present = max(present, clock.time("now", standing.today))
        return Asset(
            row["unit"],
            standing.rule.status,
            row["error"],
            row.get("count", 1),
            row.get("due", pd.NaT if standing.today else float("nan")),
            row["warnings"],
            clock,
            present,
        )

    def forecasts(
        self, names: Sequence[str], break_even: float = 1.0
    ) -> Iterator[dict[str, Forecast]]:
        """Of each machine's planned points, with draws enough for so small a risk."""
        job = replace(self.job, break_even=min(self.job.break_even, break_even))
        return _again(job, [self._with(name, self.plans[name].details) for name in names])

    def pictures(self) -> dict[str, Picture]:
        """Of each planned machine's riskiest point."""
        plans = {name: plan for name, plan in self.plans.items() if not plan.row["error"]}
        self.drawn.update(
            {name: own for name, plan in plans.items() if (own := plan.riskiest.picture)}
        )
        lacking = [
            self._with(name, [plan.point]) for name, plan in plans.items() if name not in self.drawn
        ]
        for (name, _), found in track(
            zip(lacking, _again(self.job, lacking), strict=True), "Drawing", len(lacking)
        ):
            plan = plans[name]
            self.drawn[name] = picture_of(found[plan.point], plan.riskiest, self.job.reliability)
        return self.drawn

    def _with(self, name: str, points: Container[str | None]) -> Machine:
        return Machine(name, [own for own in self.machines[name].points if own.point in points])


def _again(job: Job, machines: list[Machine]) -> Iterator[dict[str, Forecast]]:
    for batch in job.batches(machines):
        for (name, points), own in zip(batch, job.forecasts(batch), strict=True):
            forecasts = {}
            for point, found in zip(points, own, strict=True):
                if isinstance(found, str):
                    raise DataError(f"The forecast of {name!r} could not be made again. {found}")
                forecasts[point.point] = found[0]
            yield forecasts
