"""Plots of the state equation."""

from bayesdiag.models.condition.classic import one_sd_rule
from bayesdiag.models.condition.fit import ConditionFit
from bayesdiag.results.canvas import ALARM, CLASSIC, POSTERIOR, RECORDS, time_axis
from bayesdiag.results.facade import core_of
from bayesdiag.results.upward import Axes


def damages(fit: ConditionFit, ax: Axes) -> None:
    state, flagged = fit.records.set_index("time")["state"], core_of(fit).chance_of_damage > 0.5
    ax.plot(state, ".-", color=RECORDS, linewidth=0.6, label="Exceedances at each reading")
    ax.plot(state[flagged], "o", color=ALARM, label="More likely a damage than not")
    ax.set(ylabel="Exceedances", title="Readings and damages")
    time_axis(ax, core_of(fit).clock)


def parameter(fit: ConditionFit, ax: Axes) -> None:
    ax.axhspan(
        *fit["a"].interval(),
        color=POSTERIOR,
        alpha=0.3,
        linewidth=0,
        label="Posterior of a, 90% band",
    )
    if (classic := core_of(fit).classic) is not None:
        a = classic["a"]
        ax.plot(a, ".-", color=RECORDS, linewidth=0.6, label="The paper's a")
        ax.axhline(a.mean() - a.std(), color=CLASSIC, linestyle="--", label="Its one-sd thresholds")
        ax.axhline(a.mean() + a.std(), color=CLASSIC, linestyle="--")
        ax.plot(a[one_sd_rule(a)], "s", color=CLASSIC, markersize=8, label="The paper's damages")
        ax.plot(
            a[core_of(fit).chance_of_damage > 0.5],
            "o",
            color=ALARM,
            markersize=5,
            label="More likely a damage than not",
        )
    ax.set(ylabel="a", title="Condition parameter")
    time_axis(ax, core_of(fit).clock)


PLOTS = {"parameter": parameter, "damages": damages}
