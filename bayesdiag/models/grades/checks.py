"""Reasons to distrust a grades fit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.models.grades.chain import Chain, Values
from bayesdiag.models.grades.panel import Panel, taken
from bayesdiag.models.grades.spec import GradesSpec, Rules, move_name
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array

THIN = 0.55  # the sd of a log rate; three changes seen exactly would leave about 0.6
CLEAR = 3.0  # standard errors of a score test
UNLIKELY = 0.01  # for failures to fall so late in their gaps
ROUNDS_BEHIND = 2  # usual gaps by which a unit's last visit may trail the others'
_STEP = 1e-3  # in a log rate, for derivatives


class Span(NamedTuple):
    longest: float  # for which a unit was followed
    gap: float  # the usual time between visits
    present: float  # the upper quartile of the last visits of the units in service


class Errors(NamedTuple):
    """Of each step's forecast from the visits before it. They are uncorrelated if it is right."""

    error: Array
    variance: Array
    stratum: Array  # as a rule, the grade that the step began in

    def score(self, feature: Array) -> float:
        """In standard errors: how much they grow with a feature's rank within each stratum."""
        # Equal times must tie, whatever their rounding.
        feature = np.round(feature / (np.abs(feature).max(initial=0) or 1), 9)
        return self.slope(pd.Series(feature).groupby(self.stratum).rank(pct=True).to_numpy())

    def slope(self, feature: Array) -> float:
        """The same, with the feature itself."""
        error, variance, stratum = self
        weights = np.bincount(stratum, variance).clip(1e-300)
        centred = feature - (np.bincount(stratum, feature * variance) / weights)[stratum]
        # One change against a tiny expectation would else pass for many standard errors.
        spread = max(centred**2 @ variance, centred**2 @ error**2)
        return float(centred @ error / np.sqrt(spread)) if spread > 1e-12 else 0.0


def of_draws(spec: GradesSpec, values: Values) -> Iterator[Notice]:
    worsening: dict[str, Array] = {}
    for (origin, target), rate in zip(spec.rules.moves, values["rate"].T, strict=True):
        if spec.rules.is_worse(origin, target):
            worsening[origin] = worsening.get(origin, 0) + rate
    # A few groups leave a typical one in doubt, however many changes they show.
    level = values["group_effect"].mean(axis=1) if spec.groups else 0
    if thin := [grade for grade, rate in worsening.items() if (np.log(rate) + level).std() > THIN]:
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
    if moves := [move for move in rules.improving if rules.order.index(move[0]) < limit]:
        yield Notice("grades_counts_on_improving", moves=[move_name(*move) for move in moves])
    if safe := rules.never_reaching(limit):
        yield Notice("grades_never_reached", grades=safe, limit=rules.order[limit])


def of_visits(panel: Panel, centre: Values) -> Iterator[Notice]:
    rules, steps = panel.spec.rules, np.flatnonzero(panel.is_step)
    gaps, is_failure = panel.gap[steps], panel.is_failure[steps]
    if _are_dated_by_visits(gaps[is_failure], gaps[~is_failure]):
        yield Notice("grades_failures_at_visits", grade=rules.failed)

    # Failures are judged apart, since a visit is only ever made to a unit that has lasted.
    worsening, failing = _worsening(panel, centre, steps), _failing(panel, centre, steps)
    held = _time_held(panel)[steps - 1]
    ageing = max(worsening.score(held), failing.score(held), key=abs)
    if ageing > CLEAR:
        yield Notice("grades_ageing" if rules.stages == 1 else "grades_more_ageing")
    elif ageing < -CLEAR:
        yield Notice("grades_settling")
    if worsening.score(-gaps) > CLEAR:
        yield Notice("grades_prompted_visits")
    yield from _of_improvements(panel, worsening, steps)
    yield from _of_conditions(panel, centre, steps)


def _of_improvements(panel: Panel, worsening: Errors, steps: Array) -> Iterator[Notice]:
    """A repair lasts and a misreading does not, so the next visit tells them apart."""
    has_improved = panel.records["unit"].duplicated().to_numpy()
    has_improved = has_improved & (np.diff(panel.grade, prepend=0) < 0)
    if worsening.slope(has_improved[steps - 1]) > CLEAR:
        yield Notice("grades_improvements_fade")
    elif panel.spec.misreadings and (
        worsening.slope((has_improved & panel.is_step)[steps - 1]) < -CLEAR
    ):
        yield Notice("grades_improvements_last")


def _of_conditions(panel: Panel, centre: Values, steps: Array) -> Iterator[Notice]:
    """One factor must serve every move. The tests share one chance of a false alarm."""
    features = dict(zip(panel.design.names, panel.terms.T, strict=True))
    features |= {group: panel.groups == place for place, group in enumerate(panel.spec.groups)}
    if not features:
        return
    conditions = panel.before[steps]
    scores = [
        (abs(errors.slope(feature[conditions])), name)
        for errors in _of_moves(panel, centre, steps)
        for name, feature in features.items()
    ]
    score, name = max(scores)
    if special.ndtr(-score) * len(scores) < special.ndtr(-CLEAR):
        yield Notice("grades_unlike_effects", condition=name)


def _of_moves(panel: Panel, centre: Values, steps: Array) -> Iterator[Errors]:
    """For each move, the slope and the curvature of each step's log chance in its log rate."""
    for move in np.eye(centre["rate"].shape[1]):
        points = taken(centre, np.zeros(3, int))
        rates = points["rate"] * np.exp(np.outer([-_STEP, 0, _STEP], move))
        below, middle, above = panel.filtered({**points, "rate": rates}).log_chance[
            :, panel.node[steps]
        ]
        curvature = (2 * middle - above - below).clip(0) / _STEP**2
        yield Errors((above - below) / (2 * _STEP), curvature, np.zeros(len(steps), int))


def of_endings(panel: Panel, span: Span) -> Iterator[Notice]:
    """Whether the records of worse units stop more often, among the visits of one round."""
    time = panel.records["time"].to_numpy()
    can_worsen = panel.grade < len(panel.spec.rules.order) - 1
    rows = np.flatnonzero(can_worsen & (span.present - time > ROUNDS_BEHIND * span.gap))
    has_stopped = ~panel.records["unit"].duplicated(keep="last").to_numpy()[rows]
    if not has_stopped.any():
        return
    rounds = pd.factorize(np.round(time[rows] / span.gap))[0]
    chance = (np.bincount(rounds, has_stopped) / np.bincount(rounds))[rounds]
    if Errors(has_stopped - chance, chance * (1 - chance), rounds).score(panel.grade[rows]) > CLEAR:
        yield Notice("grades_records_stop", count=int(has_stopped.sum()))


def _time_held(panel: Panel) -> Array:
    """For how long each row's unit has been seen in that grade."""
    time = panel.records["time"].to_numpy()
    is_entry = ~panel.is_step | (np.diff(panel.grade, prepend=-1) != 0)
    return time - time[np.maximum.accumulate(np.where(is_entry, np.arange(len(time)), 0))]


def _worsening(panel: Panel, centre: Values, steps: Array) -> Errors:
    """Whether a visit found a worse grade, less the chance of that."""
    before, is_visit = panel.grade[steps - 1], ~panel.is_failure[steps]
    chances = panel.expected(centre, steps - 1, steps)[0]
    chance = (chances * (np.arange(chances.shape[1]) > before[:, None])).sum(axis=1) * is_visit
    return Errors((panel.grade[steps] > before) * is_visit - chance, chance * (1 - chance), before)


def _failing(panel: Panel, centre: Values, steps: Array) -> Errors:
    """Whether a gap ended in a failure, less its cumulative hazard."""
    chain = Chain.of(panel.spec, centre)
    moved = chain.running.after(panel.lengths * panel.speeds(centre)[:, panel.span_condition])[0]
    lasted = np.einsum("ns,nst->n", panel.beliefs(centre, steps - 1)[0], moved[panel.span[steps]])
    hazard = -np.log(lasted.clip(1e-300, 1)) * chain.has_failure
    return Errors(panel.is_failure[steps] - hazard, hazard, panel.grade[steps - 1])


def _are_dated_by_visits(failures: Array, visits: Array) -> bool:
    """From their gaps. A failure at its own time seldom comes a whole gap after a visit."""
    if not len(failures) or not len(visits):
        return False
    short, long = 0.95 * np.quantile(visits, 0.25), 1.05 * visits.max()
    late = int(((short <= failures) & (failures <= long)).sum())
    by_chance = (visits - short).clip(0).sum() / visits.sum()
    is_unlikely = special.betainc(late, len(failures) - late + 1, by_chance) < UNLIKELY
    return bool(late > 0.9 * len(failures) and is_unlikely)
