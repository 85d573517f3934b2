"""How much wider a fleet's forecasts must be to hold on its own records.

The likelihood judges forecasts one reading ahead, so it lets a wrong shape of wear pass if the
error only adds up over many. Records that came near the limit show that error.
"""

from dataclasses import replace

import numpy as np

from bayesdiag.inference.recursion import last_state, run
from bayesdiag.inference.trees import taken
from bayesdiag.models.symptom.process.filter import Faults, Measurement, WearProcess
from bayesdiag.models.symptom.process.forecast import FaultForecast, Variates, WearForecast
from bayesdiag.models.symptom.process.hindsight import Hindsight, Review
from bayesdiag.models.symptom.readings.series import Series
from bayesdiag.models.symptom.scales import steadied
from bayesdiag.models.symptom.spec import SymptomSpec
from bayesdiag.models.symptom.subject import at_centre
from bayesdiag.numerics import Array, even_normals

LOG_SDS = np.array([0, 0.04, 0.08, 0.12, 0.17, 0.23, 0.3, 0.4, 0.55, 0.75, 1.0])
# Shares of a record's life. Cuts at fixed ages or levels miss the stage just after a knee.
CUTS = np.linspace(0.3, 0.9, 7)
RISK = 0.05
MOST_SPELLS = 30


def with_inflation(spec: SymptomSpec, series: Series, process: WearProcess) -> SymptomSpec:
    """With that which its own spells call for, if that is more."""
    if len(series.spells) < 2 or spec.options.trend != "adaptive":
        return spec
    rows = at_centre(process.effects, spec.observations(series))
    spells = [taken(rows, own) for own in series.spells]
    limit, rng = spec.scales.level(spec.options.limit), np.random.default_rng(spec.seed)
    least = least_inflation(replace(process, effects=None), spells, limit, rng)
    return replace(spec, inflation=max(spec.inflation, least))


def least_inflation(
    process: WearProcess, spells: list[Measurement], limit: float, rng: np.random.Generator
) -> float:
    """The least with which the spells' waits were late no more often than asked."""
    steps = (max(len(process.noise_variance) // draws, 1) for draws in (32, 500))
    few, process = (taken(process, slice(None, None, step)) for step in steps)
    ended = [(rows, *found) for rows in spells if (found := _end(rows, limit))]
    in_fault = [last_state(Hindsight(few), rows).state.faulty.mean() > 0.5 for rows, *_ in ended]
    if not ended:
        return 0.0
    normals = even_normals(rng, len(process.noise_variance))
    # By whether the record ended in a fault.
    tried, late = np.zeros((2, 1, len(CUTS))), np.zeros((2, len(LOG_SDS), len(CUTS)))
    for faulted in (0, 1):
        alike = np.flatnonzero(np.equal(in_fault, faulted))
        for place in rng.permutation(alike)[:MOST_SPELLS]:
            rows, goal, end = ended[place]
            ages = np.cumsum(rows.elapsed)
            seen = np.searchsorted(ages, ages[0] + CUTS * (end - ages[0]))
            if not len(seen := seen[cuts := np.flatnonzero(seen >= 3)]):
                continue
            review = run(Hindsight(process), [taken(rows, slice(count)) for count in seen]).state
            variates = Variates.shuffled(lambda _: rng, len(normals))._replace(inflation=normals)
            left = end - ages[seen - 1, None]
            with np.errstate(all="ignore"):
                wear = WearForecast.of(process, review, goal, 0.0, variates)
                if faulted and process.faults:
                    is_late = _late_by_fault(wear, process.faults, review, variates, left)
                else:
                    waits = left * np.exp(np.outer(LOG_SDS, normals))[:, None]
                    is_late = wear.reliability(waits).mean(axis=2) > 1 - RISK
            tried[faulted][:, cuts] += 1
            late[faulted][:, cuts] += is_late
    # Records that ended in faults must not water down the evidence of those that wore out.
    enough = _holds(late[0], tried[0]) & _holds(late.sum(axis=0), tried.sum(axis=0))
    return float(LOG_SDS[enough.argmax() if enough.any() else -1])


def _late_by_fault(
    wear: WearForecast, faults: Faults, review: Review, variates: Variates, left: Array
) -> Array:
    """Over (log sd, cut). A fault that no inflation would have foreseen does not count."""
    found = np.zeros((len(LOG_SDS), len(left)), bool)
    variates = Variates(*(own + np.zeros_like(left) for own in variates))
    for place, log_sd in enumerate(LOG_SDS):
        faster = replace(wear, speed=np.exp(log_sd * variates.inflation))
        lasts = FaultForecast.of(faster, faults, review, log_sd, variates).reliability(left)
        found[place] = lasts.mean(axis=1) > 1 - RISK
        if not found[place].any():
            break
    return found & ~found[-1]


def _holds(late: Array, tried: Array) -> Array:
    """For each log sd, whether the promise is kept in all, and within chance at each cut."""
    by_chance = RISK * tried + 1.5 * np.sqrt(RISK * tried)
    return (late.sum(axis=1) <= RISK * tried.sum()) & (late <= by_chance).all(axis=1)


def _end(rows: Measurement, limit: float) -> tuple[float, float] | None:
    """Of a record that wore well over half way: a level that it passed, and at what age."""
    ages: Array = np.cumsum(rows.elapsed)
    steady = steadied(ages, rows.reading)
    # A record's very highest level is partly chance.
    goal = limit if steady.max() >= limit else 0.9 * steady.max()
    if goal <= 0.6 * limit or not (past := int(np.argmax(steady >= goal))):
        return None
    around = slice(past - 1, past + 1)
    return goal, float(np.interp(goal, steady[around], ages[around]))
