"""A system's plots."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesdiag.decisions.system.demand import SIL, ProofTesting
from bayesdiag.decisions.system.system import System
from bayesdiag.errors import positive
from bayesdiag.results import canvas
from bayesdiag.results.estimate import estimate
from bayesdiag.results.facade import core_of
from bayesdiag.results.upward import Axes
from bayesdiag.text import UNNAMED, percent


def risk(
    system: System, ax: Axes, *, reliability: float = 0.95, common_cause: float | None = None
) -> None:
    core = core_of(system)
    wait = core.forecast(common_cause=common_cause).wait(reliability)
    times = np.linspace(0, 2.5 * wait if 0 < wait < np.inf else core.time_scale, 26)
    found = system.risk(times, common_cause=common_cause)
    canvas.band(ax, times, found, "Risk, with 90% band", centre=found.mean)
    if wait < np.inf:
        label = f"{percent(reliability)} safe until here"
        ax.axvline(wait, color=canvas.DUE, linestyle=":", linewidth=2, label=label)
    ax.yaxis.set_major_formatter(lambda share, _: percent(share))
    ax.set(
        xlim=(0, times[-1]),
        ylim=(0, None),
        xlabel=f"Time from now ({system.time_unit or UNNAMED})",
        ylabel="Risk",
        title="Risk of the system failing",
    )


def pfd(
    system: System, ax: Axes, *, interval: object, testing: dict[str, Any] | None = None
) -> None:
    """About this `interval`. `testing` has the further keywords of `System.pfd`."""
    core = core_of(system)
    tests = ProofTesting.of(core, **testing or {})
    asked = positive("interval", core.clock.length("interval", interval))
    times = np.geomspace(asked / 5, min(asked * 5, tests.mission or np.inf), 13)
    draws = np.column_stack([tests.draws(time) for time in times]).clip(1e-15)
    found = estimate("", draws, weights=core.weights, time=times)
    canvas.band(ax, times, found, "Mean, with 90% band", centre=found.mean)
    ax.axvline(asked, color=canvas.DUE, linestyle=":", linewidth=2, label="This interval")
    ax.set(xscale="log", yscale="log", xlim=times[[0, -1]])
    low, high = ax.get_ylim()
    for level, bound in SIL.items():
        if low < bound < high / 1.3:
            ax.axhline(bound, color=canvas.RECORDS, linewidth=0.8)
            ax.annotate(f" Bound of SIL {level}", (times[0], bound), va="bottom", fontsize="small")
    canvas.plain_log_axis(ax.xaxis)
    canvas.plain_log_axis(ax.yaxis)
    ax.set(
        xlabel=f"Time between proof tests ({system.time_unit or UNNAMED})",
        ylabel="Probability",
        title="Mean probability of failure on demand",
    )


PLOTS: dict[str, Callable[..., None]] = {"risk": risk, "pfd": pfd}
