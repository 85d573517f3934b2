"""A policy's pictures."""

import numpy as np

from bayesdiag.decisions.policy.monitor import Follower
from bayesdiag.decisions.policy.policy import AGE, ROUNDS, THIS, Policy
from bayesdiag.decisions.policy.trials import follow
from bayesdiag.numerics import Array
from bayesdiag.results.canvas import ALARM, CLASSIC, DUE, POSTERIOR, RECORDS, plain_log_axis
from bayesdiag.results.facade import core_of
from bayesdiag.results.upward import Axes
from bayesdiag.text import per, rounded

_BARRED = "breaks the constraints"


def cost(policy: Policy, ax: Axes) -> None:
    table = policy.compare().sort_values("cost_rate", ascending=False)
    rates, places = table["cost_rate"], np.arange(len(table))
    ax.barh(places, rates, color=np.where(table.index == THIS, POSTERIOR, "#b8c2cc"), height=0.65)
    ax.hlines(places, table["low"], table["high"], color=RECORDS, label="90% band")
    for place, rate, end in zip(places, rates, np.fmax(rates, table["high"]), strict=True):
        ax.annotate(rounded(rate, 3), (end, place), (5, -4), textcoords="offset points")
    marks = core_of(policy).spec.is_broken_by(table).map({True: f"\n({_BARRED})", False: ""})
    ax.set_yticks(places, [f"{str(name).capitalize()}{mark}" for name, mark in marks.items()])
    ax.margins(x=0.12)
    ax.set(xlabel=_rate_label(policy), title="What each policy costs")


def interval(policy: Policy, ax: Axes) -> None:
    core = core_of(policy)
    rounds, unit = core.rounds, core.posterior.clock.unit
    is_barred = core.spec.is_broken_by(table := policy.compare())
    label = "Fixed rounds, each with its best alarm level"
    if is_barred[ROUNDS]:
        label = f"The safest fixed rounds ({_BARRED})"
    ax.plot(rounds.intervals, rounds.rates.min(axis=1), "o-", color=CLASSIC, label=label)
    label = "Best fixed age" + f" ({_BARRED})" * bool(is_barred[AGE])
    ax.axhline(table["cost_rate"][AGE], color=RECORDS, ls=":", label=label)
    ax.axhline(policy.cost_rate.mean, color=POSTERIOR, linewidth=2, label="This policy")
    ax.axhspan(*policy.cost_rate.interval(), color=POSTERIOR, alpha=0.18, linewidth=0)
    ax.set(xscale="log", ylim=0, ylabel=_rate_label(policy), title="Cost against the interval")
    ax.set_xlabel("Time between inspections" + f" ({unit})" * bool(unit))
    plain_log_axis(ax.xaxis)


def life(policy: Policy, ax: Axes) -> None:
    core, inspections = core_of(policy), list[tuple[float, float]]()
    lives, rng = core.lives("a picture", 101), core.posterior.rng("picture")
    own, value_of = np.argsort(lives.ends)[[50]], core.monitor.value_of

    def watched(count: int) -> Follower:
        decide = core.rule(count)

        def noting(places: Array, ages: Array, signals: Array) -> tuple[Array, Array]:
            inspections.append((ages[0], value_of(signals[0])))
            return decide(places, ages, signals)

        return noting

    _, (failed,), (ended,) = follow(watched, lives, rng, own)
    ages = np.linspace(0, min(lives.ends[own[0]], lives.horizon), 200)
    unseen = value_of(lives.signals(own.repeat(len(ages)), ages, rng))
    low, high = np.quantile(unseen, [0.02, 0.98])  # an outlier must not set the scale
    usual = (unseen >= low - (high - low) / 4) & (unseen <= high + (high - low) / 2) | (high == low)
    ax.plot(ages[usual], unseen[usual], color="#b8c2cc", label="Readings that were not taken")
    ax.plot(*np.transpose(inspections), "o", color=POSTERIOR, label="Inspections")
    if not failed:
        ax.axvline(ended, color=DUE, linewidth=2, label="Service")
    ax.axvline(ages[-1], color=ALARM, linestyle="--", label="Failure" + ", if left" * (not failed))
    unit, measure = core.posterior.clock.unit, core.monitor.measure
    ax.set_xlabel("Age" + f" ({unit})" * bool(unit))
    ax.set_ylabel(core.monitor.signal_name + f" ({measure})" * bool(measure))
    ax.set_title("One simulated life under the policy")


def _rate_label(policy: Policy) -> str:
    return f"Cost {per(core_of(policy).posterior.clock.unit)}"


PLOTS = {"cost": cost, "interval": interval, "life": life}
