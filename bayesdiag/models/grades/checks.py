"""Reasons to distrust a grades fit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesdiag.models.grades.chain import Chain, Values
from bayesdiag.models.grades.panel import Panel
from bayesdiag.models.grades.spec import GradesSpec, Rules, move_name
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array

THIN = 0.55  # the sd of a log mean time; three changes seen exactly would leave about 0.6
CLEAR = 3.0  # standard errors of a score test
ROUNDS_BEHIND = 2  # usual gaps by which a unit's last visit may trail the others'
LEAST_FAILURES = 5  # to tell whether they are dated by the visits


class Span(NamedTuple):
    longest: float  # for which a unit was followed
    gap: float  # the usual time between visits
    present: float  # the upper quartile of the last visits of the units in service


def of_draws(spec: GradesSpec, values: Values) -> Iterator[Notice]:
    rules = spec.rules
    spreads = dict(
        zip(rules.order, np.log(Chain.of(spec, values).mean_times).std(axis=0), strict=True)
    )
    if thin := [grade for grade, _ in dict(rules.moves).items() if spreads[grade] > THIN]:
        yield Notice("grades_thin", grades=thin)
    doubted = [
        f"{name}[{label}]: {prior}"
        for name, own in spec.priors.items()
        for (label, prior), draws in zip(own.items(), values[name].T, strict=True)
        if prior.source != "default" and prior.disagrees_with(draws)
    ]
    if doubted:
        yield Notice("prior_conflict", of="", priors="; ".join(doubted))


def of_limit(rules: Rules, limit: int) -> Iterator[Notice]:
    moves = [move for move in rules.improving if rules.order.index(move[0]) < limit]
    if moves:
        yield Notice("grades_counts_on_improving", moves=[move_name(*move) for move in moves])


def of_visits(panel: Panel, centre: Values) -> Iterator[Notice]:
    """Score tests of each visit's forecast from those before it, whose errors are uncorrelated."""
    rules = panel.spec.rules
    rows = np.flatnonzero(panel.is_step)
    visits = np.flatnonzero(panel.is_step & ~panel.is_failure)
    if _are_dated_by_visits(panel.gap[panel.is_step & panel.is_failure], panel.gap[visits]):
        yield Notice("grades_failures_at_visits", grade=rules.failed)

    time, before = panel.records["time"].to_numpy(), panel.grade[rows - 1]
    is_entry = ~panel.is_step | (np.diff(panel.grade, prepend=-1) != 0)
    entry = np.maximum.accumulate(np.where(is_entry, np.arange(len(time)), 0))
    held = (time - time[entry])[rows - 1]  # how long the unit had been seen in its grade
    chances = panel.expected(centre, rows - 1, rows)[0]
    is_visit, worse = ~panel.is_failure[rows], np.arange(len(rules.order)) > before[:, None]
    chance = (chances * worse).sum(axis=1) * is_visit
    error, variance = (panel.grade[rows] > before) * is_visit - chance, chance * (1 - chance)
    failing = _failure_errors(panel, centre, rows)

    # Failures are judged apart, since a visit is only ever made to a unit that has lasted.
    ageing = max(_score(held, error, variance, before), _score(held, *failing, before), key=abs)
    if ageing > CLEAR:
        yield Notice("grades_ageing" if rules.stages == 1 else "grades_more_ageing")
    elif ageing < -CLEAR:
        yield Notice("grades_settling")
    if _score(-panel.gap[rows], error, variance, before) > CLEAR:
        yield Notice("grades_prompted_visits")


def _failure_errors(panel: Panel, centre: Values, rows: Array) -> tuple[Array, Array]:
    """Each gap's failures less its cumulative hazard, and that hazard, which is their variance."""
    chain = Chain.of(panel.spec, centre)
    moved = chain.running.after(panel.lengths * panel.speeds(centre)[:, panel.span_condition])[0]
    lasted = np.einsum("ns,nst->n", panel.beliefs(centre, rows - 1)[0], moved[panel.span[rows]])
    hazard = -np.log(lasted.clip(1e-300, 1)) * chain.has_failure
    return panel.is_failure[rows] - hazard, hazard


def _score(feature: Array, error: Array, variance: Array, strata: Array) -> float:
    """In standard errors: how much the errors grow with a feature's rank within each stratum."""
    ranks = (
        pd.Series(feature)
        .round(9 - int(np.log10(np.abs(feature).max() or 1)))
        .groupby(strata)
        .rank(pct=True)
        .to_numpy()
    )
    means = np.bincount(strata, ranks * variance) / np.maximum(
        np.bincount(strata, variance), 1e-300
    )
    ranks = ranks - means[strata]
    # One change against a tiny expectation would pass for many standard errors.
    spread = max(ranks**2 @ variance, ranks**2 @ error**2)
    return float(ranks @ error / np.sqrt(spread)) if spread > 1e-12 else 0.0


def _are_dated_by_visits(failures: Array, visits: Array) -> bool:
    """A failure at its own time seldom comes just one usual gap after a visit."""
    if len(failures) < LEAST_FAILURES or not len(visits):
        return False
    return bool(
        np.mean(failures >= 0.95 * np.quantile(visits, 0.25)) > 0.9
        and np.mean(failures <= 1.05 * visits.max()) > 0.9
    )
