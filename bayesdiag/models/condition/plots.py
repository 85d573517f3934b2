"""Plots of the state equation."""

import pandas as pd

from bayesdiag.models.condition.classic import one_sd_rule
from bayesdiag.models.condition.fit import ConditionFit
from bayesdiag.results.canvas import ALARM, CLASSIC, POSTERIOR, RECORDS, time_axis
from bayesdiag.results.facade import core_of
from bayesdiag.results.upward import Axes


def _mark_damages(fit: ConditionFit, ax: Axes, values: pd.Series, **style: float) -> None:
    flagged = values[core_of(fit).chance_of_damage > 0.5]
    ax.plot(flagged, "o", color=ALARM, label="More likely a damage than not", **style)


def damages(fit: ConditionFit, ax: Axes) -> None:
    state = fit.records.set_index("time")["state"]
    ax.plot(state, ".-", color=RECORDS, linewidth=0.6, label="Exceedances at each reading")
    _mark_damages(fit, ax, state)
    ax.set(ylabel="Exceedances", title="Readings and damages")
    time_axis(ax, core_of(fit).clock)


def parameter(fit: ConditionFit, ax: Axes) -> None:
    low, high = fit["a"].interval()
    ax.axhspan(low, high, color=POSTERIOR, alpha=0.3, linewidth=0, label="Posterior of a, 90% band")
    if (classic := core_of(fit).classic) is not None:
        a = classic["a"]
        ax.plot(a, ".-", color=RECORDS, linewidth=0.6, label="The paper's a")
        ax.axhline(a.mean() - a.std(), color=CLASSIC, linestyle="--", label="Its one-sd thresholds")
        ax.axhline(a.mean() + a.std(), color=CLASSIC, linestyle="--")
        ax.plot(a[one_sd_rule(a)], "s", color=CLASSIC, markersize=8, label="The paper's damages")
        _mark_damages(fit, ax, a, markersize=5)
    ax.set(ylabel="a", title="Condition parameter")
    time_axis(ax, core_of(fit).clock)


PLOTS = {"parameter": parameter, "damages": damages}
