"""Plots of a many-sensor fit. Each serves a fleet and a running unit alike."""

import numpy as np

from bayesdiag.models.sensors.fit import SensorsFit
from bayesdiag.numerics import Array
from bayesdiag.reading.clock import Clock
from bayesdiag.results.canvas import (
    ALARM,
    CLASSIC,
    DUE,
    POSTERIOR,
    RECORDS,
    SERIES,
    band,
    time_axis,
)
from bayesdiag.results.facade import core_of
from bayesdiag.results.upward import Axes
from bayesdiag.text import deadline, percent

MOST_UNITS = 200
MOST_SENSORS = 25


def wear(
    fit: SensorsFit, ax: Axes, *, reliability: float = 0.95, classic: bool = True, due: bool = True
) -> None:
    ax.set_ylabel("Wear index (0 new, 1 failed)")
    if core_of(fit).is_fleet:
        _fleet_wear(fit, ax)
        return
    fleet, history, paths = core_of(fit).fleet, core_of(fit).history, core_of(fit).paths
    plan, seen, lives = fit.next_inspection(reliability), paths.unit.evidence, fit["life"]
    start, end = np.median(paths.start, axis=0), np.median(paths.end, axis=0)
    first, last = lives.interval()
    right = min(last + 0.15 * (last - history.ages[-1]), 2 * lives.median)
    ages = np.linspace(history.ages[-1], right, 60)
    levels = paths.levels(ages[None] / fleet.typical_life, core_of(fit).rng("forecast"))
    times, worn = history.born + seen.ages * fleet.typical_life, _wear(seen.levels, start, end)
    ax.plot(times, worn, "o", color=RECORDS, markersize=3.5, label="Readings, averaged")
    ahead = core_of(fit).estimate("wear", _wear(levels, start, end), age=ages)
    band(ax, history.born + ages, ahead, "Forecast, with 90% band")
    ax.fill_between(
        history.born + np.array([first, min(last, right)]),
        *np.quantile(_wear(paths.end, start, end), [0.05, 0.95]),
        color=ALARM,
        alpha=0.35,
        linewidth=0,
        label="Failure: 90% bands of its time and level",
    )
    now = history.now
    if due:
        day = deadline(plan.due, plan.wait, daily=core_of(plan).daily)
        ax.axvline(
            now + plan.wait, color=DUE, label=f"Inspect by {day} ({percent(reliability)} safe)"
        )
    if classic:
        by_age = now + core_of(fit).classic_wait(reliability)
        ax.axvline(by_age, color=CLASSIC, linestyle="--", label="Due by age alone")
    ax.set_title("Wear so far, and ahead")
    time_axis(ax, core_of(fit).clock, "Age")


def _fleet_wear(fit: SensorsFit, ax: Axes) -> None:
    fleet, modes = core_of(fit).fleet, lives.modes if (lives := core_of(fit).spec.lives) else {}
    starts, ends = np.split(fleet.prior.centre[:, 2:], 2, axis=1)
    units = [unit for unit in core_of(fit).histories if unit.times_read]
    for unit in units[:: 1 + len(units) // MOST_UNITS]:
        seen, mode = fleet.unit(unit).evidence, modes.get(unit.name)
        by_mode = [_wear(seen.levels, *ends) for ends in zip(starts, ends, strict=True)]
        worn = max(by_mode, key=lambda path: path[-1]) if mode is None else by_mode[mode]
        colour, ages = SERIES[-1 if mode is None else mode], seen.ages * fleet.typical_life
        ax.plot(ages, worn, color=colour, linewidth=0.8, alpha=0.5)
        ax.plot(ages[-1], worn[-1], "x" if unit.failed else ">", color=colour, markersize=4)
    for mode, freedom in enumerate(fleet.prior.freedom):
        ax.plot([], "x-", color=SERIES[mode], label=f"Mode {mode + 1}: {freedom - 1:.0f} failed")
    if not all(unit.failed for unit in units):
        ax.plot([], ">-", color=SERIES[-1], label="Withdrawn or running")
    ax.set_title("Each unit's wear")
    time_axis(ax, Clock(core_of(fit).clock.unit), "Age")


def _wear(levels: Array, start: Array, end: Array) -> Array:
    """How far the indices have gone along the line from start to end."""
    return (levels - start) @ (end - start) / ((end - start) @ (end - start))


def sensors(fit: SensorsFit, ax: Axes) -> None:
    """Which sensors tell of wear, and how the modes differ."""
    fleet = core_of(fit).fleet
    starts, ends = np.split(fleet.prior.centre[:, 2:], 2, axis=1)
    moves = (ends - starts) @ fleet.health.loadings.T
    shown = np.argsort(np.abs(moves).max(axis=0))[-MOST_SENSORS:]
    rows = np.arange(len(shown))
    for mode, move in enumerate(moves):
        ax.plot(move[shown], rows, "o", color=SERIES[mode], alpha=0.85, label=f"Mode {mode + 1}")
    if not core_of(fit).is_fleet:
        own = (core_of(fit).paths.end - core_of(fit).paths.start) @ fleet.health.loadings[shown].T
        ax.hlines(rows, *np.quantile(own, [0.05, 0.95], axis=0), RECORDS, label="This unit, 90%")
    ax.axvline(0, color=RECORDS, linewidth=0.6)
    ax.set_yticks(rows, [fleet.sensors[sensor] for sensor in shown])
    ax.set(xlabel="Change from new to failed, in sds of its noise", title="What each sensor shows")


def reliability(fit: SensorsFit, ax: Axes) -> None:
    if core_of(fit).is_fleet:
        fleet = core_of(fit).fleet
        ages = np.linspace(0, 1.2 * fleet.longest_life, 150)
        lasting = [fleet.prior.surviving(age / fleet.typical_life).sum() for age in ages]
        ax.plot(ages, lasting, color=POSTERIOR, linewidth=2, label="A new unit")
        lives = [unit.ages[-1] for unit in core_of(fit).histories if unit.failed]
        ax.plot(lives, np.zeros(len(lives)), "|", color=RECORDS, label="Failures")
        ax.set(ylabel="Reliability", title="Chance of lasting to each age")
        time_axis(ax, Clock(core_of(fit).clock.unit), "Age")
        return
    waits = np.linspace(0, 1.3 * fit.remaining_life().interval()[1], 150)
    curve = fit.reliability(waits)
    ax.plot(waits, curve.mean, color=POSTERIOR, linewidth=2, label="Given its readings")
    ax.plot(waits, curve.classic, "--", color=CLASSIC, label="By age alone")
    ax.set(ylabel="Reliability", title="Chance of getting through the time ahead")
    time_axis(ax, Clock(core_of(fit).clock.unit), "Time from the last reading")


PLOTS = {"wear": wear, "sensors": sensors, "reliability": reliability}
