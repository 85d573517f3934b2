"""A plan's machines, as a schedule takes them.

A forecast is large and cannot leave its process, so the plan keeps what it was made from.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import pandas as pd

from bayesdiag.decisions.fleet.machines import Job
from bayesdiag.decisions.fleet.status import Standing
from bayesdiag.decisions.forecast import Forecast
from bayesdiag.decisions.route import Machine
from bayesdiag.decisions.schedule.assets import Asset, Listing
from bayesdiag.decisions.schedule.schedule import Tabulated
from bayesdiag.errors import DataError


@dataclass(frozen=True)
class Sources:
    job: Job
    machines: Mapping[str, Machine]
    listing: Listing | None
    is_read: bool
    tabulated: Tabulated = field(default_factory=dict)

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
            partial(self._forecasts, standing),
        )

    def _forecasts(self, standing: Standing) -> dict[str, Forecast]:
        name, points = self.machines[standing.plan.row["unit"]]
        rows = zip(points, standing.plan.points, strict=True)
        planned = Machine(name, [point for point, row in rows if not row["error"]])
        forecasts = {}
        for point, found in zip(planned.points, self.job.forecasts(planned), strict=True):
            if isinstance(found, str):
                raise DataError(f"The forecast of {name!r} could not be made again. {found}")
            forecasts[point.point] = found[0]
        return forecasts
