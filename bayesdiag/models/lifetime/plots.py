"""Plots of a lifetime fit."""

from itertools import cycle

import numpy as np

from bayesdiag.distributions.life_data import LifeData
from bayesdiag.models.lifetime.classic import kaplan_meier
from bayesdiag.models.lifetime.fit import LifetimeFit
from bayesdiag.numerics import Array
from bayesdiag.reading.covariates import in_words
from bayesdiag.reading.options import Records
from bayesdiag.results.canvas import (
    CLASSIC,
    DUE,
    RECORDS,
    SERIES,
    band,
    classic_line,
    named,
    plain_log_axis,
    recorded_steps,
    time_axis,
)
from bayesdiag.results.estimate import Summary
from bayesdiag.results.facade import core_of
from bayesdiag.results.upward import Axes
from bayesdiag.text import figure, opening


def reliability(fit: LifetimeFit, ax: Axes) -> None:
    ages = np.linspace(0, _last_age(fit), 150)
    curve = fit.reliability(ages)
    band(ax, ages, curve, "Estimate, with 90% band", centre=curve.mean)
    classic_line(ax, ages, curve)
    if (seen := _from_records(fit)) is not None:
        name, times, surviving = seen
        end = core_of(fit).classic.likelihood.lives.longest
        recorded_steps(ax, np.r_[0, times], np.r_[1, surviving], end, name)
    ax.set(xlim=(0, ages[-1]), ylabel="Reliability", title="Chance of lasting to each age")
    ax.set_ylim(max(ax.get_ylim()[0], -0.01), None)
    time_axis(ax, core_of(fit).clock, "Age")


def probability(fit: LifetimeFit, ax: Axes) -> None:
    """On Weibull paper, whatever the family: points that bend away from the curve show misfit."""

    sets = _sets(fit)
    seen = [_from_records(own, lives) for _, own, lives in sets]
    last = max(_last_age(own) for _, own, _ in sets)
    firsts = [points[1][0] / 1.5 for points in seen if points]
    first = min(firsts or [last / 3, *(own.quantile(0.01).median for _, own, _ in sets)])
    ages, heights = np.geomspace(first, last, 100), list[Summary]()
    for (name, own, _), points, colour in zip(sets, seen, cycle(SERIES)):
        curve = own.reliability(ages)
        low, high = map(_paper, curve.interval())
        ax.fill_between(ages, low, high, alpha=0.12 if name else 0.18, linewidth=0, color=colour)
        label = named(name) or "Estimate, with 90% band"
        ax.plot(ages, _paper(curve.median), color=colour, linewidth=2, label=label)
        if curve.classic is not None and not name:
            ax.plot(ages, _paper(curve.classic), "--", color=CLASSIC, label="Maximum likelihood")
        heights += [float(low[-1]) + 0.3, *[_paper(float(curve.median[0])) - 1] * (not firsts)]
        if points:
            method, times, surviving = points
            marks = _paper((surviving + np.r_[1, surviving[:-1]]) / 2)
            ax.plot(
                times,
                marks,
                "o",
                color=colour if name else RECORDS,
                markersize=4,
                label="" if name else method,
            )
            heights.append(marks[0] - 1)
    shares = np.array([0.001, 0.01, 0.1, 1, 2, 5, 10, 20, 50, 90, 99])
    ax.set_yticks(_paper(1 - shares / 100), [f"{share:g}%" for share in shares])
    ax.set(
        xscale="log",
        xlim=(first, last),
        ylabel="Share failed",
        title="Probability plot, on Weibull paper",
    )
    ax.set_ylim(min(heights), min(max(heights), 2))
    plain_log_axis(ax.xaxis)
    time_axis(ax, core_of(fit).clock, "Age")


def cost(fit: LifetimeFit, ax: Axes, *, planned_cost: float, failure_cost: float) -> None:
    best = fit.replacement(planned_cost=planned_cost, failure_cost=failure_cost)
    last = max(_last_age(fit), 0 if best.run_to_failure else 1.5 * best.age)
    ages = np.linspace(0, last, 150)[1:]
    curve = fit.cost_curve(ages, planned_cost=planned_cost, failure_cost=failure_cost)
    band(ax, ages, curve, "Estimate, with 90% band", centre=curve.mean)
    classic_line(ax, ages, curve)
    if not best.run_to_failure:
        ax.axvline(best.age, color=DUE, label=f"Best age, {figure(best.age)}")
    ax.set(
        ylim=(0, 2 * float(curve.mean[-1])),
        ylabel="Cost for each unit of time",
        title="Cost of replacing at each age",
    )
    time_axis(ax, core_of(fit).clock, "Replacement age")


def failures(
    fit: LifetimeFit, ax: Axes, *, time: object, units: Records | None = None, renewed: bool = False
) -> None:
    times = np.linspace(0, core_of(fit).clock.length("time", time), 25)
    count = fit.failures(times, units=units, renewed=renewed)
    band(ax, times, count, "Expected, with 90% band", centre=count.mean)
    classic_line(ax, times, count, opening(count.classic_method))
    ax.set(xlim=(0, times[-1]), ylim=(0, None), ylabel="Failures so far", title="Failures to come")
    ax.yaxis.get_major_locator().set_params(integer=True)
    time_axis(ax, core_of(fit).clock, "Time from now")


def modes(fit: LifetimeFit, ax: Axes) -> None:
    names = fit.mode_shares().draws["mode"].to_numpy().tolist()
    ages = np.linspace(0, _last_age(fit), 150)[1:]
    band(ax, ages, whole := fit.hazard(ages), "The device, with 90% band", RECORDS)
    for name, colour in zip(names, cycle(SERIES)):
        ax.plot(ages, fit.at(mode=name).hazard(ages).median, color=colour, label=named(name))
    top = 1.6 * float(whole.median[5:].max())
    ax.set(xlim=(0, ages[-1]), ylim=(0, top), ylabel="Hazard", title="Failure rate by mode")
    time_axis(ax, core_of(fit).clock, "Age")


def _paper(surviving: Summary) -> Array:
    return np.log(-np.log(np.clip(surviving, 1e-12, 1 - 1e-12)))


def _sets(fit: LifetimeFit) -> list[tuple[str, LifetimeFit, LifeData | None]]:
    """Each group and stress level on record that is not ruled out, with its name and its lives."""
    posterior = core_of(fit)
    names = [*["group"] * bool(posterior.spec.groups), *posterior.spec.covariates]
    rows = posterior.chosen(posterior.records[~posterior.records["earlier"]])
    if not (free := [name for name in names if name not in posterior.where]):
        return [("", fit, LifeData.of(rows) if posterior.spec.covariates else None)]
    if not 0 < (kinds := rows.groupby(free)).ngroups <= len(SERIES):
        return [("", fit, None)]
    sets = [(dict(zip(free, values, strict=True)), own) for values, own in kinds]
    return [(in_words(where), fit.at(**where), LifeData.of(own)) for where, own in sets]


def _last_age(fit: LifetimeFit) -> float:
    longest, late = core_of(fit).classic.likelihood.lives.longest, fit.quantile(0.98).median
    if not np.isfinite(late):  # some units never fail
        return 1.2 * longest or 3 * float(np.median(core_of(fit).life.typical_time))
    if not longest or (core_of(fit).where and (core_of(fit).spec.covariates or late < 4 * longest)):
        return late
    return float(np.clip(late, 1.05 * longest, 2 * longest))


def _from_records(
    fit: LifetimeFit, lives: LifeData | None = None
) -> tuple[str, Array, Array] | None:
    """The reliability that the records show by themselves, if they are of like units."""
    if lives is None and not core_of(fit).design.names:
        lives = core_of(fit).classic.likelihood.lives
    if lives is None or not lives.endings:
        return None
    if "between" in lives.kinds:
        return ("Turnbull", *lives.turnbull()) if lives.suit_turnbull else None
    steps = kaplan_meier(lives.lower, lives.ended, count=lives.count, entry=lives.entry)
    return "Kaplan–Meier", steps.time, steps.reliability


PLOTS = {
    "reliability": reliability,
    "probability": probability,
    "cost": cost,
    "failures": failures,
    "modes": modes,
}
