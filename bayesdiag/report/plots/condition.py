"""Plots of the state equation."""

from typing import Any

from bayesdiag.damage.classic import one_sd_rule
from bayesdiag.damage.condition import ConditionFit
from bayesdiag.report.plots.canvas import ALARM, CLASSIC, POSTERIOR, RECORDS, time_axis


def damages(fit: ConditionFit, ax: Any) -> None:
    state, flagged = fit._records.set_index("time")["state"], fit._flagged > 0.5
    ax.plot(state, ".-", color=RECORDS, linewidth=0.6, label="Exceedances at each reading")
    ax.plot(state[flagged], "o", color=ALARM, label="More likely a damage than not")
    ax.set(ylabel="Exceedances", title="Readings and damages")
    time_axis(ax, fit._clock)


def parameter(fit: ConditionFit, ax: Any) -> None:
    ax.axhspan(
        *fit["a"].interval(),
        color=POSTERIOR,
        alpha=0.3,
        linewidth=0,
        label="Posterior of a, 90% band",
    )
    if fit._classic is not None:
        a = fit._classic["a"]
        ax.plot(a, ".-", color=RECORDS, linewidth=0.6, label="The paper's a")
        ax.axhline(a.mean() - a.std(), color=CLASSIC, linestyle="--", label="Its one-sd thresholds")
        ax.axhline(a.mean() + a.std(), color=CLASSIC, linestyle="--")
        ax.plot(a[one_sd_rule(a)], "s", color=CLASSIC, markersize=8, label="The paper's damages")
        ax.plot(
            a[fit._flagged > 0.5],
            "o",
            color=ALARM,
            markersize=5,
            label="More likely a damage than not",
        )
    ax.set(ylabel="a", title="Condition parameter")
    time_axis(ax, fit._clock)


PLOTS = {"parameter": parameter, "damages": damages}
