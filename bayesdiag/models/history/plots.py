"""Plots of a history fit."""

import numpy as np

from bayesdiag.models.history.fit import HistoryFit
from bayesdiag.models.history.mode import EARLY, RANDOM, UNCLEAR, WEARS_OUT
from bayesdiag.models.history.records import END, FAILURE, PLANNED, START
from bayesdiag.reading.clock import Clock
from bayesdiag.results.canvas import ALARM, CLASSIC, DUE, POSTERIOR, band, recorded_steps, time_axis
from bayesdiag.results.estimate import estimate
from bayesdiag.results.facade import core_of
from bayesdiag.results.upward import Axes
from bayesdiag.text import counted

MOST_BARS, MOST_LINES = 10, 30
_COLOURS = {WEARS_OUT: ALARM, RANDOM: POSTERIOR, EARLY: CLASSIC}


def cost(fit: HistoryFit, ax: Axes) -> None:
    """Failures stand in for costs if there are none."""
    table = fit.table
    measure = "cost" if table["cost"].notna().any() else "failures"
    top, rest = table.iloc[:MOST_BARS], table.iloc[MOST_BARS:]
    names, sizes, patterns = ([*top[column]] for column in ("mode", measure, "pattern"))
    labels = [
        counted(count, "failure") + f", {pattern}" * (pattern in _COLOURS)
        for count, pattern in zip(top["failures"], patterns, strict=True)
    ]
    if len(rest):
        names.append(counted(len(rest), "other mode"))
        sizes.append(rest[measure].sum())
        patterns.append(UNCLEAR)
        labels.append(counted(rest["failures"].sum(), "failure"))
    colours = [_COLOURS.get(pattern, "#999999") for pattern in patterns]
    bars = ax.barh(range(len(names)), sizes, 0.65, color=colours)
    ax.bar_label(bars, labels, padding=4, fontsize="small")
    ax.set_yticks(range(len(names)), [_short(name) for name in names])
    ax.xaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    ax.locator_params(axis="x", nbins=5)
    ax.set(
        xlim=(min(0, *sizes), 1.55 * max(*sizes, 1)),
        ylim=(max(len(names), 3) - 0.4, -0.6),
        xlabel=f"{measure.capitalize()} on record",
        title=f"{measure.capitalize()} by mode",
    )


def timeline(fit: HistoryFit, ax: Axes) -> None:
    """Of the machines with the most failures."""
    posterior = core_of(fit)
    rows = posterior.own_records
    rows = rows[rows["mode"].isin(["", *(mode.name for mode in posterior.modes)])]
    counts = (rows["event"] == FAILURE).groupby(rows["unit"]).sum()
    names = counts.sort_values(ascending=False, kind="stable").index[:MOST_LINES]
    rows = rows.assign(line=names.get_indexer(rows["unit"]))
    of = dict(iter(rows[rows["line"] >= 0].groupby("event")))
    ax.hlines(of[START]["line"], of[START]["time"], of[END]["time"], "#bbbbbb", linewidth=1)
    for event, marker, colour, label in (
        (FAILURE, "x", ALARM, "Failure"),
        (PLANNED, "|", DUE, "Planned job"),
    ):
        if event in of:
            own = of[event].drop_duplicates(["line", "time"])
            ax.plot(own["time"], own["line"], marker, color=colour, markersize=5, label=label)
    ax.set_yticks(np.arange(len(names)), [_short(name) for name in names], fontsize="x-small")
    first, last = of[START]["time"].min(), of[END]["time"].max()
    ax.set(ylim=(len(names) - 0.4, -0.6), title="Machines, those with the most failures first")
    if last > first:  # with room for the legend
        ax.set_xlim(first - 0.01 * (last - first), last + 0.24 * (last - first))
    time_axis(ax, posterior.clock)


def cumulative(fit: HistoryFit, ax: Axes) -> None:
    """The model's curve is of simulated histories, with planned work as often as on record."""
    posterior, counts = core_of(fit), fit.mean_cumulative_count()["count"]
    seen, rng = [posterior.own(mode) for mode in posterior.modes], posterior.rng("from start")
    spans = np.linspace(0, seen[0].by_machine(seen[0].length).max(), 11)
    by_mode = [
        mode.from_start(own, spans, rng) for mode, own in zip(posterior.modes, seen, strict=True)
    ]
    curve = estimate("failures", np.sum(by_mode, axis=0), time=spans)
    band(ax, spans, curve, "Simulated, with 90% band", centre=curve.mean)
    recorded_steps(ax, np.r_[0, counts.index], np.r_[0, counts], spans[-1], "Mean cumulative count")
    ax.set(ylim=(0, None), ylabel="Failures for each machine", title="Cumulative failures")
    time_axis(ax, Clock(posterior.clock.unit), "Time since its history began")


def _short(name: str) -> str:
    return name if len(name) <= 30 else f"{name[:29]}…"


PLOTS = {"cost": cost, "timeline": timeline, "cumulative": cumulative}
