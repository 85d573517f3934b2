"""When to inspect the machine next."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesdiag.decisions.forecast import Forecast, Setting
from bayesdiag.errors import probability
from bayesdiag.notices import Notice
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.facade import Facade
from bayesdiag.results.posterior import Posterior, Specification


@dataclass(frozen=True, repr=False)
class InspectionPlan(Facade[Setting]):
    """When to inspect next.

    Attributes
    ----------
    wait : float
        The longest time that the machine gets through with probability `reliability`, all
        uncertainty included. It is 0 if the machine is overdue, and inf if the risk never gets so
        high.
    due : float or pandas.Timestamp
        The end of that wait on the machine's clock.
    band : tuple of float
        The 90% interval of the wait that would be right if the parameters were known.
    reliability : float
        The probability that was asked for.
    classic : mapping
        Each classic method's wait, or None where it has none.
    notes : tuple of str
        Why a classic method has no wait, and what was assumed.
    warnings : tuple of str
        Reasons to distrust the answer.
    time_unit : str or None
        The unit of its times, if known.
    course : str
        A symptom's direction and limit, such as "rising to 7.1".
    band_of : str
        What `band` is of. That is the wait, or the remaining life where the parameters would fix
        the moment of failure.
    """

    wait: float
    due: float | pd.Timestamp
    band: tuple[float, float]
    reliability: float
    classic: Mapping[str, float | None]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    time_unit: str | None = None
    course: str = ""
    band_of: str = "wait"
    _core: Setting = field(default=Setting(), kw_only=True)


def plan_inspection(forecast: Forecast, reliability: float) -> InspectionPlan:
    reliability = probability("reliability", reliability)
    wait = forecast.wait(reliability)
    classic, setting = forecast.classic_waits(reliability), forecast.setting(wait)
    notes, waits = [], dict[str, float | None]()
    for name, found in classic.items():
        waits[name] = None if isinstance(found, str) else float(found)
        if isinstance(found, str):
            notes.append(Notice("classic_not_applicable", method=name, why=found))
    if np.isinf(wait) and np.isfinite(forecast.horizon):
        ahead = forecast.horizon, forecast.clock.unit
        chance = forecast.predictive(forecast.horizon)
        notes.append(Notice("lasts_to_horizon", horizon=ahead, chance=float(chance[0])))
    return InspectionPlan(
        wait=wait,
        due=forecast.clock.moment(forecast.now + wait),
        band=forecast.band(reliability),
        reliability=reliability,
        classic=waits,
        notes=(*forecast.notes, *notes),
        warnings=forecast.warnings(wait),
        time_unit=forecast.clock.unit,
        course=setting.course,
        band_of="remaining life" if forecast.deterministic else "wait",
        _core=setting,
    )


def estimate_reliability(
    posterior: Posterior[Specification],
    forecast: Forecast,
    time: object,
    warnings: Callable[[float], tuple[str, ...]],
) -> Estimate:
    """The chance of getting through each further `time`, with the `warnings` on the longest."""
    time = posterior.clock.lengths("time", time)
    return posterior.estimate(
        "reliability",
        forecast.reliability(posterior.asked_at(time)),
        classic=forecast.classic_reliability(time),
        weights=forecast.weights,
        warnings=warnings(time.max(initial=0)),
        time=time,
    )
