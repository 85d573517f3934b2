"""Plots of a damage flux."""

import numpy as np

from bayesdiag.models.damage.classic import (
    combined_reliability,
    ergodic_objects,
    estimators,
)
from bayesdiag.models.damage.fit import DamageFit
from bayesdiag.models.damage.history import History
from bayesdiag.results.canvas import RECORDS, band, classic_line, recorded_steps, time_axis
from bayesdiag.results.facade import core_of
from bayesdiag.results.upward import Axes


def cumulative(fit: DamageFit, ax: Axes) -> None:
    seen = _seen(fit)
    start, length = seen.window
    waits = np.linspace(0, 1.25 * length, 150)
    curve = fit.expected_damages(waits, age=start)
    band(ax, start + waits, curve, "Expected, with 90% band")
    classic_line(ax, start + waits, curve)
    counts = fit.mean_cumulative_count()["count"]
    recorded_steps(
        ax, np.r_[start, counts.index], np.r_[0, counts], start + length, "Mean cumulative count"
    )
    ax.axvline(
        start + length, color=RECORDS, linestyle=":", linewidth=1, label="End of observation"
    )
    ax.set(ylabel="Damages" + " for each unit" * (len(seen.units) > 1), title="Cumulative damages")
    time_axis(ax, core_of(fit).unit_clock)


def reliability(fit: DamageFit, ax: Axes, *, service_life: float | None = None) -> None:
    """R(t) from the start of observation, over the papers' points R*.

    Their number of objects rests on the maker's service life; by default the mean time between
    damages stands in for it.
    """
    seen = _seen(fit)
    start, length = seen.window
    waits = np.linspace(0, length, 300)
    curve = fit.reliability(waits, age=start)
    band(ax, start + waits, curve, "No damage at all, with 90% band", centre=curve.mean)
    classic_line(ax, start + waits, curve)
    points = []
    for _, rows in seen.damages[seen.damages["end"] > start].groupby("stream"):
        times = np.repeat(rows["end"].to_numpy(), rows["count"].to_numpy(int))
        rate = 1 / service_life if service_life else len(times) / length
        objects = max(ergodic_objects(times, rate, start=start).iloc[-1], len(times))
        points.append(estimators(times, objects, start=start)["reliability"])
    if points:
        label = "The papers' R*: the share of damages still to come"
        ax.plot(combined_reliability(*points), "s", color=RECORDS, markersize=4, label=label)
    ax.set(
        ylim=(-0.02, 1.02), ylabel="Reliability", title="Reliability from the start of observation"
    )
    time_axis(ax, core_of(fit).unit_clock)


def _seen(fit: DamageFit) -> History:
    return core_of(fit).own.of_unit(core_of(fit).unit)


PLOTS = {"cumulative": cumulative, "reliability": reliability}
