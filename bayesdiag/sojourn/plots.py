"""Plots of a sojourn fit."""

from itertools import cycle

import numpy as np

from bayesdiag.results.canvas import SERIES, band, named, plain_log_axis, time_axis
from bayesdiag.results.facade import core_of
from bayesdiag.results.upward import Axes
from bayesdiag.sojourn.fit import SojournFit


def occupancy(fit: SojournFit, ax: Axes, *, start: object = None, until: object = None) -> None:
    """On a log scale, as the states that matter are the rare ones."""
    posterior = core_of(fit)
    states, means = posterior.spec.states, np.median(posterior.kernel.means, axis=0)
    start = start or (posterior.spec.rules.up or list(posterior.spec.priors))[0]
    longest = posterior.records["duration"].max() if len(posterior.records) else np.inf
    end = (
        min(means[np.isfinite(means)].max(), longest)
        if until is None
        else posterior.clock.length("until", until)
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
    time_axis(ax, posterior.clock)


PLOTS = {"occupancy": occupancy}
