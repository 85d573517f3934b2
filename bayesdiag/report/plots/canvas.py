"""What all plots share: colours, bands, and labels that stay text."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

import matplotlib as mpl
import numpy as np

from bayesdiag.data.clock import Clock
from bayesdiag.errors import one_of
from bayesdiag.results.estimate import Estimate

# Okabe and Ito's colours, which colour-blind readers can tell apart.
POSTERIOR, CLASSIC, RECORDS, ALARM, DUE = "#0072B2", "#E69F00", "#222222", "#D55E00", "#009E73"
SERIES = (POSTERIOR, CLASSIC, DUE, ALARM, "#CC79A7", "#56B4E9", "#777777")
SIZE = (7.5, 4.2)
# A machine called "$P_1$" is not a formula.
STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
}


def plots_of(subject: Any) -> Mapping[str, Callable[..., None]]:
    return import_module(f"bayesdiag.report.plots.{subject._kind}").PLOTS


def draw(subject: Any, kind: str | None, ax: Any, options: Mapping[str, Any]) -> Any:
    plots = plots_of(subject)
    plot = plots[one_of("The plot", kind or next(iter(plots)), plots)]
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=SIZE, layout="constrained")
    with mpl.rc_context(STYLE):
        plot(subject, ax, **options)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="#e6e6e6", linewidth=0.6)
        ax.set_axisbelow(True)
        handles, labels = ax.get_legend_handles_labels()
        if handles:
            ax.legend(handles, labels, fontsize="small", framealpha=0.85, edgecolor="none")
    for text in (
        ax.title,
        ax.xaxis.label,
        ax.yaxis.label,
        *ax.get_yticklabels(),
        *ax.get_xticklabels(),
    ):
        text.set_parse_math(False)
    return ax


def band(
    ax: Any, x: Any, curve: Estimate, label: str, colour: str = POSTERIOR, *, centre: Any = None
) -> None:
    """A curve's median, or the given centre, inside its 90% band."""
    ax.fill_between(x, *curve.interval(), color=colour, alpha=0.18, linewidth=0)
    ax.plot(x, curve.median if centre is None else centre, color=colour, linewidth=2, label=label)


def named(label: str) -> str:
    """A user's name as a legend entry, which matplotlib would hide if it began with '_'."""
    return f" {label}" if label.startswith("_") else label


def time_axis(ax: Any, clock: Clock, label: str = "Time") -> None:
    """Label the x axis, with dates if the clock has them."""
    if clock.origin is None:
        ax.set_xlabel(f"{label} ({clock.unit})" if clock.unit else label)
        return

    def date(time: float, _: Any) -> str:
        short = np.ptp(ax.get_xlim()) < clock.length("", np.timedelta64(6, "D"))
        moment = clock.moment(time)
        return (
            ""
            if isinstance(moment, float)
            else moment.strftime("%d %b\n%H:%M" if short else "%d %b\n%Y")
        )

    ax.xaxis.set_major_formatter(date)


def plain_log_axis(axis: Any) -> None:
    """Ticks such as 0.01 and 500, as the usual powers of ten are drawn as formulas."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(mpl.ticker.LogLocator(subs=(1, 2, 5) if high / low < 1e3 else (1,)))
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_minor_formatter(lambda *_: "")
