"""What all plots share: colours, bands, and labels that stay text."""

import numpy as np
from matplotlib import ticker

from bayesdiag.numerics import Array
from bayesdiag.reading.clock import Clock
from bayesdiag.results.estimate import Estimate, Summary
from bayesdiag.results.upward import Axes

# Okabe and Ito's colours, which colour-blind readers can tell apart.
POSTERIOR, CLASSIC, RECORDS, ALARM, DUE = "#0072B2", "#E69F00", "#222222", "#D55E00", "#009E73"
SERIES = (POSTERIOR, CLASSIC, DUE, ALARM, "#CC79A7", "#56B4E9", "#777777")


def band(
    ax: Axes,
    x: Array,
    curve: Estimate,
    label: str,
    colour: str = POSTERIOR,
    *,
    centre: Summary = None,
) -> None:
    """A curve's median, or the given centre, inside its 90% band."""
    ax.fill_between(x, *curve.interval(), color=colour, alpha=0.18, linewidth=0)
    ax.plot(x, curve.median if centre is None else centre, color=colour, linewidth=2, label=label)


def classic_line(ax: Axes, x: Array, curve: Estimate, label: str = "Maximum likelihood") -> None:
    if curve.classic is not None:
        ax.plot(x, curve.classic, "--", color=CLASSIC, label=label)


def recorded_steps(ax: Axes, x: Array, y: Array, end: float, label: str) -> None:
    """What the records show by themselves. The last level holds until `end`."""
    ax.step(np.r_[x, end], np.r_[y, y[-1]], where="post", color=RECORDS, linewidth=1, label=label)


def named(label: str) -> str:
    """A user's name as a legend entry, which matplotlib would hide if it began with '_'."""
    return f" {label}" if label.startswith("_") else label


def time_axis(ax: Axes, clock: Clock, label: str = "Time") -> None:
    """Label the x axis, with dates if the clock has them."""
    if clock.origin is None:
        ax.set_xlabel(f"{label} ({clock.unit})" if clock.unit else label)
        return

    def date(time: float, _: object) -> str:
        short = np.ptp(ax.get_xlim()) < clock.length("", np.timedelta64(6, "D"))
        moment = clock.moment(time)
        pattern = "%d %b\n%H:%M" if short else "%d %b\n%Y"
        return "" if isinstance(moment, float) else moment.strftime(pattern)

    ax.xaxis.set_major_formatter(date)


def plain_log_axis(axis: Axes) -> None:
    """Ticks such as 0.01 and 500, as the usual powers of ten are drawn as formulas."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high / low < 1e3 else (1,)))
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_minor_formatter(lambda *_: "")
