"""Plots of a sojourn fit."""

from itertools import cycle
from typing import Any

import numpy as np

from bayesdiag.report.plots.canvas import SERIES, band, named, plain_log_axis, time_axis
from bayesdiag.sojourn.fit import SojournFit


def occupancy(fit: SojournFit, ax: Any, *, start: Any = None, until: Any = None) -> None:
    """On a log scale, as the states that matter are the rare ones."""
    states, means = fit._graph.states, np.median(fit._kernel.means, axis=0)
    start = start or (fit._settings["up"] or list(fit._graph.exits))[0]
    longest = fit._records["duration"].max() if len(fit._records) else np.inf
    end = (
        min(means[np.isfinite(means)].max(), longest)
        if until is None
        else fit._clock.length("until", until)
    )
    times = np.linspace(0, end, 49)[1:]
    shares = fit.occupancy(times, start=start)
    for state, colour in zip(states, cycle(SERIES)):
        band(ax, times, shares[state], named(state), colour)
        if shares.classic is not None:
            ax.plot(times, shares[state].classic, "--", color=colour, linewidth=1)
    if shares.classic is not None:
        ax.plot([], [], "--", color="grey", label="Classic (Markov)")
    lowest = max(float(shares.median[-1].min()) / 10, 1e-7)
    ax.set(
        yscale="log",
        xlim=(0, end),
        ylim=(lowest, 1.3),
        ylabel="Probability, with 90% band",
        title=f"Chance of each state, starting in {start}",
    )
    plain_log_axis(ax.yaxis)
    time_axis(ax, fit._clock)


PLOTS = {"occupancy": occupancy}
