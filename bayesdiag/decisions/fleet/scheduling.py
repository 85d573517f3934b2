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

    def _forecasts(self, standing: Standing) -> list[Forecast]:
        found = self.job.forecasts(self.machines[standing.plan.row["unit"]])
        planned = zip(found, standing.plan.points, strict=True)
        return [own[0] for own, row in planned if not (row["error"] or isinstance(own, str))]
