"""Plots of a symptom fit."""

import numpy as np

from bayesdiag.models.symptom.fit import SymptomFit
from bayesdiag.numerics import Array
from bayesdiag.results.canvas import (
    ALARM,
    CLASSIC,
    DUE,
    POSTERIOR,
    RECORDS,
    SERIES,
    band,
    classic_line,
    named,
    time_axis,
)
from bayesdiag.results.facade import core_of
from bayesdiag.results.upward import Axes
from bayesdiag.text import deadline, figure, percent

_CLASSIC_MARKS = {
    "error radius, alarm": "v",
    "levelled limit, alarm": "s",
    "symptom change, exponential": "D",
}


def forecast(
    fit: SymptomFit, ax: Axes, *, reliability: float = 0.95, classic: bool = True, due: bool = True
) -> None:
    """One machine's readings and their future; for a fleet, every unit's readings."""
    if core_of(fit).is_new:
        _new_unit(fit, ax)
        return
    if not core_of(fit).has_unit:
        _fleet(fit, ax)
        return
    posterior = core_of(fit)
    series, rows, now, prognosis = (
        posterior.series,
        posterior.rows,
        posterior.now,
        posterior.prognosis,
    )
    own = (fit.records["unit"] == fit.records["unit"].iat[rows.start]).to_numpy()
    plan, scale = fit.next_inspection(reliability), posterior.spec.scales.time_scale
    reach = min(1.15 * fit.remaining_life().interval(0.6)[1], 3 * scale)
    reach = max(reach, 1.1 * plan.wait if plan.wait < 10 * scale else 0, scale / 10)
    times = now + np.linspace(0, reach, 120)
    levels = fit.forecast(times)

    size = 4 if own.sum() < 150 else 2
    label = "Readings"
    if posterior.spec.conditions.surroundings:
        taken = series.times[own], series.as_taken[own]
        ax.plot(*taken, "x", color="#aaaaaa", ms=size, label="Readings as taken")
        label = "Adjusted to reference conditions"
    ax.plot(series.times[own], series.values[own], "o", color=RECORDS, ms=size, label=label)
    if (odd := prognosis.anomalies > 0.5).any():
        ringed = series.times[rows][odd], series.values[rows][odd]
        ax.plot(*ringed, "o", mec=ALARM, mfc="none", ms=9, label="Out of line")
    for place, time in enumerate(series.times[own & fit.records["overhaul"].to_numpy(bool)]):
        ax.axvline(time, color="#999999", linestyle=":", label=None if place else "Overhaul")
    probability = prognosis.fault_probability
    if probability is not None and probability.mean() > 0.5 and prognosis.faulty > 0.2:
        onset = np.interp(0, prognosis.since_onset, series.times[rows])
        label = "Likely onset of a fault"
        ax.axvline(onset, color=ALARM, linestyle="-.", linewidth=1, label=label)
    band(ax, times, levels, "Forecast, with 50% and 90% bands")
    ax.fill_between(times, *levels.interval(0.5), color=POSTERIOR, alpha=0.2, linewidth=0)
    _limit(fit, ax)
    if due and plan.wait <= reach:
        day = deadline(plan.due, plan.wait, daily=core_of(plan).daily)
        label = f"Inspect by {day} ({percent(reliability)} safe)"
        ax.axvline(now + plan.wait, color=DUE, linewidth=2, label=label)
    for method, marker in _CLASSIC_MARKS.items() if classic else ():
        if (wait := plan.classic[method]) is not None:
            later = wait > reach
            label = f"Classic: {method.split(',')[0]}" + (
                ", never" if np.isinf(wait) else ", later" * later
            )
            due_time = now + min(wait, reach)
            ax.plot(
                due_time, fit.limit, ">" if later else marker, color=CLASSIC, label=label, zorder=4
            )

    # The fan may run off to any height once it is past the limit.
    shown = np.r_[
        series.values[own],
        series.as_taken[own],
        fit.limit,
        np.ravel(levels.interval())[:: len(times)],
    ]
    ax.set_ylim(shown.min() - np.ptp(shown) / 12, shown.max() + np.ptp(shown) / 12)
    ax.set_title(
        "Forecast" + (f" for {posterior.where['unit']}" if "unit" in posterior.where else "")
    )


def _new_unit(fit: SymptomFit, ax: Axes) -> None:
    ages = _waits([fit])
    levels = fit.forecast(ages)
    band(ax, ages, levels, "A new unit's level, with 90% band")
    _limit(fit, ax)
    shown = np.r_[fit.limit, np.ravel(levels.interval())[:: len(ages)]]
    ax.set_ylim(shown.min() - np.ptp(shown) / 12, shown.max() + np.ptp(shown) / 4)
    time_axis(ax, core_of(fit).forecast().clock)
    ax.set_title("Forecast for a new unit")


def _fleet(fit: SymptomFit, ax: Axes) -> None:
    series, units = core_of(fit).series, {name: place for place, name in enumerate(fit.units)}
    few, names = len(units) <= len(SERIES), fit.records["unit"].to_numpy()
    for rows in series.spells:
        name = names[rows.start]
        ax.plot(
            series.times[rows],
            series.values[rows],
            ".-",
            color=SERIES[units[name]] if few else POSTERIOR,
            alpha=1 if few else 0.55,
            linewidth=0.8,
            markersize=3,
            label=named(name) if few and rows == series.present_spells[name] else None,
        )
    _limit(fit, ax)
    ax.set_title("The fleet's readings")


def _limit(fit: SymptomFit, ax: Axes) -> None:
    ax.axhline(fit.limit, color=ALARM, linestyle="--", label=f"Limit, {figure(fit.limit)}")
    name, measure = core_of(fit).spec.options.columns["value"], core_of(fit).spec.options.measure
    ax.set_ylabel(name or "Reading" + f" ({measure})" * bool(measure))
    time_axis(ax, core_of(fit).clock)


def reliability(fit: SymptomFit, ax: Axes) -> None:
    """For a fleet, the curve of each of its first units."""
    is_one = core_of(fit).has_unit or core_of(fit).is_new
    if is_one:
        waits = _waits([fit])
        curve = fit.reliability(waits)
        band(ax, waits, curve, "Estimate, with 90% band", centre=curve.mean)
        classic_line(ax, waits, curve, "Classic: eq. 16")
    else:
        units = {name: fit.at(unit=name) for name in fit.units[: len(SERIES)]}
        waits = _waits(list(units.values()))
        for (name, unit), colour in zip(units.items(), SERIES, strict=False):
            ax.plot(
                waits, core_of(unit).forecast().predictive(waits), color=colour, label=named(name)
            )
    measure = f" ({core_of(fit).clock.unit})" if core_of(fit).clock.unit else ""
    some = f": the first {len(SERIES)} units" * (not is_one and len(fit.units) > len(SERIES))
    ax.set(
        xlim=(0, waits[-1]),
        ylim=(-0.01, 1.01),
        xlabel=("Age" if core_of(fit).is_new else "Time after the last reading") + measure,
        ylabel="Reliability",
        title=f"Chance of staying short of the limit{some}",
    )


def _waits(fits: list[SymptomFit]) -> Array:
    first = core_of(fits[0])
    scale = first.spec.scales.time_scale / first.subject.usual_speed
    return np.linspace(
        0, min(max(core_of(fit).forecast().wait(0.1) for fit in fits), 5 * scale) or scale, 120
    )


PLOTS = {"forecast": forecast, "reliability": reliability}
