"""Plots of a symptom fit."""

from typing import Any

import numpy as np

from bayesdiag.report.plots.canvas import (
    ALARM,
    CLASSIC,
    DUE,
    POSTERIOR,
    RECORDS,
    SERIES,
    band,
    named,
    time_axis,
)
from bayesdiag.results.text import figure, percent
from bayesdiag.symptom.fit import SymptomFit

_CLASSIC_MARKS = {
    "error radius, alarm": "v",
    "levelled limit, alarm": "s",
    "symptom change, exponential": "D",
}


def forecast(fit: SymptomFit, ax: Any, *, reliability: float = 0.95) -> None:
    """One machine's readings and their future; for a fleet, every unit's readings."""
    if not fit._has_unit:
        _fleet(fit, ax)
        return
    setup, rows, now = fit._setup, fit._rows, fit._now
    own = (fit._records["unit"] == fit._records["unit"].iat[rows.start]).to_numpy()
    plan, span = fit.next_inspection(reliability), setup.scales.span
    reach = min(1.15 * fit.remaining_life().interval(0.6)[1], 3 * span)
    reach = max(reach, 1.1 * plan.wait if plan.wait < 10 * span else 0, span / 10)
    times = now + np.linspace(0, reach, 120)
    levels = fit.forecast(times)

    size = 4 if own.sum() < 150 else 2
    ax.plot(setup.times[own], setup.values[own], "o", color=RECORDS, ms=size, label="Readings")
    if (odd := fit._future.surprises > 0.5).any():
        ringed = setup.times[rows][odd], setup.values[rows][odd]
        ax.plot(*ringed, "o", mec=ALARM, mfc="none", ms=9, label="Out of line")
    for place, time in enumerate(setup.times[own & fit._records["overhaul"].to_numpy(bool)]):
        ax.axvline(time, color="#999999", linestyle=":", label=None if place else "Overhaul")
    band(ax, times, levels, "Forecast (50%, 90%)")
    ax.fill_between(times, *levels.interval(0.5), color=POSTERIOR, alpha=0.2, linewidth=0)
    _limit(fit, ax)
    if plan.wait <= reach:
        label = f"Inspect by {figure(plan.due)} ({percent(reliability)})"
        ax.axvline(now + plan.wait, color=DUE, linewidth=2, label=label)
    for method, marker in _CLASSIC_MARKS.items():
        if (wait := plan.classic[method]) is not None:
            later = wait > reach
            label = f"Classic: {method.split(',')[0]}" + (
                ", never" if np.isinf(wait) else ", later" * later
            )
            at = now + min(wait, reach)
            ax.plot(at, fit.limit, ">" if later else marker, color=CLASSIC, label=label, zorder=4)

    # The fan may run off to any height once it is past the limit.
    shown = np.r_[setup.values[own], fit.limit, np.ravel(levels.interval())[:: len(times)]]
    ax.set_ylim(shown.min() - np.ptp(shown) / 12, shown.max() + np.ptp(shown) / 12)
    ax.set_title("Forecast" + (f" for {fit._where['unit']}" if fit._where else ""))


def _fleet(fit: SymptomFit, ax: Any) -> None:
    setup, units = fit._setup, {name: place for place, name in enumerate(fit.units)}
    few, names = len(units) <= len(SERIES), fit._records["unit"].to_numpy()
    for rows in setup.spells:
        name = names[rows.start]
        ax.plot(
            setup.times[rows],
            setup.values[rows],
            ".-",
            color=SERIES[units[name]] if few else POSTERIOR,
            alpha=1 if few else 0.55,
            linewidth=0.8,
            markersize=3,
            label=named(name) if few and rows == setup.present_spells[name] else None,
        )
    _limit(fit, ax)
    ax.set_title("The fleet's readings")


def _limit(fit: SymptomFit, ax: Any) -> None:
    ax.axhline(fit.limit, color=ALARM, linestyle="--", label=f"Limit, {figure(fit.limit)}")
    ax.set_ylabel(str(fit._settings["columns"]["value"] or "Symptom"))
    time_axis(ax, fit._clock)


def reliability(fit: SymptomFit, ax: Any) -> None:
    """For a fleet, the curve of each of its first units."""
    if fit._has_unit:
        waits = _waits([fit])
        curve = fit.reliability(waits)
        band(ax, waits, curve, "Posterior, with 90% band", centre=curve.mean)
        if curve.classic is not None:
            ax.plot(waits, curve.classic, "--", color=CLASSIC, label="Classic: eq. 16")
    else:
        units = {name: fit.at(unit=name) for name in fit.units[: len(SERIES)]}
        waits = _waits(list(units.values()))
        for (name, unit), colour in zip(units.items(), SERIES, strict=False):
            ax.plot(waits, unit._outlook().predictive(waits), color=colour, label=named(name))
    measure = f" ({fit._clock.unit})" if fit._clock.unit else ""
    some = f": the first {len(SERIES)} units" * (not fit._has_unit and len(fit.units) > len(SERIES))
    ax.set(
        xlim=(0, waits[-1]),
        ylim=(-0.01, 1.01),
        xlabel=f"Time after the last reading{measure}",
        ylabel="Reliability",
        title=f"Chance of staying short of the limit{some}",
    )


def _waits(fits: list[SymptomFit]) -> Any:
    span = fits[0]._setup.scales.span
    return np.linspace(0, min(max(at._outlook().wait(0.1) for at in fits), 5 * span) or span, 120)


PLOTS = {"forecast": forecast, "reliability": reliability}
