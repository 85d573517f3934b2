"""Plots of a grades fit."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from bayesdiag.errors import DataError
from bayesdiag.models.grades.fit import GradesFit
from bayesdiag.models.grades.panel import taken
from bayesdiag.numerics import Array
from bayesdiag.reading.clock import Clock
from bayesdiag.results.canvas import ALARM, CLASSIC, DUE, POSTERIOR, RECORDS, band, named, time_axis
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.facade import core_of
from bayesdiag.results.upward import Axes

BINS, LEAST_VISITS, DRAWN = 12, 15, 40


def observed(fit: GradesFit, ax: Axes) -> None:
    """The model forecasts each visit from the first of its run, so it is free to miss."""
    posterior = core_of(fit)
    panel, rules = posterior.panel, posterior.spec.rules
    rows = np.flatnonzero(panel.is_step & ~panel.is_failure)
    if not len(rows):
        raise DataError("No unit was visited again before it failed, so there are no shares.")
    time = posterior.records["time"].to_numpy()
    elapsed = time[rows] - time[panel.first[rows]]
    edges = np.quantile(elapsed, np.linspace(0, 1, np.clip(len(rows) // LEAST_VISITS, 2, BINS) + 1))
    bins = np.searchsorted(np.unique(edges[1:-1]), elapsed)

    def means(by_row: Array) -> Array:
        return pd.DataFrame(by_row).groupby(bins).mean().to_numpy()

    step = len(posterior.draws) // DRAWN
    draws = (
        taken(posterior.values, slice(first, first + 1))
        for first in range(0, len(posterior.draws), step)
    )
    fitted = np.array([means(panel.expected(draw, panel.first[rows], rows)[0]) for draw in draws])
    seen, times = means(np.eye(len(rules.order))[panel.grade[rows]]), means(elapsed)[:, 0]
    for place, (grade, colour) in enumerate(zip(rules.live, _colours(fit), strict=False)):
        low, middle, high = np.quantile(fitted[..., place], [0.05, 0.5, 0.95], axis=0)
        ax.fill_between(times, low, high, color=colour, alpha=0.18, linewidth=0)
        ax.plot(times, middle, color=colour, linewidth=2, label=named(grade))
        ax.plot(times, seen[:, place], "o", color=colour, markeredgecolor="white", clip_on=False)
    ax.plot([], [], "o", color="grey", label="Observed")
    _label(ax, fit, "Time since first seen or repaired", "Share of the visits")
    ax.set(title="Observed and fitted shares", xlim=(0, 1.03 * times.max()))


def shares(fit: GradesFit, ax: Axes, *, until: object = None, now: object = None) -> None:
    times = _ahead(fit, until)
    _curves(ax, fit, times, fit.shares(times, now=now))
    _label(ax, fit, "Time ahead", "Share of the units now in service")
    ax.set(title="Expected shares, if nothing is repaired")


def forecast(
    fit: GradesFit,
    ax: Axes,
    *,
    until: object = None,
    reliability: float = 0.95,
    due: bool = True,
) -> None:
    posterior, times = core_of(fit), _ahead(fit, until)
    _curves(ax, fit, times, fit.occupancy(times))
    if posterior.row is None:
        _label(ax, fit, "Age", "Probability")
        ax.set(title="True grade of a new unit")
        return
    if due and 0 < (wait := posterior.forecast().wait(reliability)) < times[-1]:
        ax.axvline(wait, color=RECORDS, linestyle=":", label="Inspect by")
    _label(ax, fit, "Time since its last record", "Probability")
    ax.set(title="True grade, if it is not repaired")


def _ahead(fit: GradesFit, until: object) -> Array:
    posterior = core_of(fit)
    end = posterior.span.longest if until is None else posterior.clock.length("until", until)
    return end * np.linspace(0, 1, 21) ** 1.5


def _curves(ax: Axes, fit: GradesFit, times: Array, chances: Estimate) -> None:
    for grade, colour in zip(core_of(fit).spec.rules.order, _colours(fit), strict=False):
        band(ax, times, chances[grade], named(grade), colour, centre=chances[grade].mean)
    ax.set(xlim=(0, times[-1]))


def _label(ax: Axes, fit: GradesFit, time: str, share: str) -> None:
    ax.set(ylim=(0, 1), ylabel=f"{share}, with 90% band")
    ax.yaxis.set_major_formatter(lambda value, _: f"{value:.0%}")
    time_axis(ax, Clock(core_of(fit).clock.unit), time)


def _colours(fit: GradesFit) -> list[str]:
    rules = core_of(fit).spec.rules
    usual = {1: [POSTERIOR], 2: [POSTERIOR, ALARM], 3: [DUE, CLASSIC, ALARM]}
    usual[4] = [POSTERIOR, *usual[3]]
    shades = colormaps["viridis"](np.linspace(0.9, 0.1, len(rules.live)))
    return [*usual.get(len(rules.live), map(to_hex, shades)), RECORDS]


PLOTS = {"observed": observed, "shares": shares, "forecast": forecast}
