"""Plots of a sojourn fit."""

from itertools import cycle

import numpy as np

from bayesdiag.errors import DataError
from bayesdiag.models.sojourn.fit import SojournFit
from bayesdiag.results.canvas import (
    POSTERIOR,
    RECORDS,
    SERIES,
    band,
    named,
    plain_log_axis,
    time_axis,
)
from bayesdiag.results.facade import core_of
from bayesdiag.results.upward import Axes
from bayesdiag.text import chance

MOST_CAUSES = 12


def occupancy(fit: SojournFit, ax: Axes, *, start: object = None, until: object = None) -> None:
    """On a log scale, as the states that matter are the rare ones."""
    posterior = core_of(fit)
    states, means = posterior.spec.states, np.median(posterior.kernel.means, axis=0)
    start = start or (posterior.spec.rules.up or list(posterior.spec.priors))[0]
    longest = posterior.records["duration"].max() if len(posterior.records) else np.inf
    usual = min(means[np.isfinite(means)].max(), longest)
    end = usual if until is None else posterior.clock.length("until", until)
    times = np.linspace(0, end, 49)[1:]
    shares = fit.occupancy(times, start=start)
    for state, colour in zip(states, cycle(SERIES)):
        band(ax, times, shares[state], named(state), colour)
        if shares.classic is not None:
            ax.plot(times, shares[state].classic, "--", color=colour, linewidth=1)
    if shares.classic is not None:
        ax.plot([], [], "--", color="grey", label="Classic (Markov)")
    lowest = max(float(shares.median[-1].min()) / 10, 1e-4)
    ax.set(
        yscale="log",
        xlim=(0, end),
        ylim=(lowest, 1.3),
        ylabel="Probability, with 90% band",
        title=f"Chance of each state, starting in {start}",
    )
    plain_log_axis(ax.yaxis)
    time_axis(ax, posterior.clock)


def downtime(fit: SojournFit, ax: Axes) -> None:
    if not core_of(fit).spec.rules.up or not core_of(fit).cycles(None):
        raise DataError("Downtime by cause needs states that count as up, and repairs.")
    table = fit.downtime_shares().to_frame().sort_values("median").tail(MOST_CAUSES)
    planned, places = table.index.isin(core_of(fit).spec.rules.planned or ()), np.arange(len(table))
    ax.barh(places, table["median"], 0.65, color=np.where(planned, "#b8c2cc", POSTERIOR))
    ax.hlines(places, table["low"], table["high"], color=RECORDS, label="90% band")
    names = [
        f"{cause:.30}" + " (planned)" * (own and "plan" not in cause.lower()) + f": {chance(share)}"
        for (cause, share), own in zip(table["median"].items(), planned.tolist(), strict=True)
    ]
    ax.set_yticks(places, names)
    ax.xaxis.set_major_formatter(lambda share, _: f"{share:.0%}" * bool(share <= 1))
    ax.set(
        xlim=(0, 1.05 * table["high"].max()),
        xlabel="Share of the downtime",
        title="Downtime by cause",
    )


PLOTS = {"occupancy": occupancy, "downtime": downtime}
