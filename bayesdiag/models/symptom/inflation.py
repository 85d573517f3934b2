"""How much wider a fleet's forecasts must be to hold on its own records.

The likelihood judges forecasts one reading ahead, so it lets a wrong shape of wear pass if the
error only adds up over many. Records that came near the limit show that error. Those that
ended in a fault are left out, since the fault's own growth forecasts them.
"""

from dataclasses import replace

import numpy as np

from bayesdiag.inference.recursion import last_state, run
from bayesdiag.inference.trees import taken
from bayesdiag.models.symptom.process.filter import Measurement, WearProcess
from bayesdiag.models.symptom.process.forecast import Variates, WearForecast
from bayesdiag.models.symptom.process.hindsight import Hindsight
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
    worn = [(rows, *end) for rows in spells if (end := _end(few, rows, limit))]
    if not worn:
        return 0.0
    factors = np.exp(np.outer(LOG_SDS, even_normals(rng, len(process.noise_variance))))
    tried, late = np.zeros(len(CUTS)), np.zeros((len(LOG_SDS), len(CUTS)))
    for place in rng.permutation(len(worn))[:MOST_SPELLS]:
        rows, goal, end = worn[place]
        ages = np.cumsum(rows.elapsed)
        seen = np.searchsorted(ages, ages[0] + CUTS * (end - ages[0]))
        if not len(seen := seen[cuts := np.flatnonzero(seen >= 3)]):
            continue
        review = run(Hindsight(process), [taken(rows, slice(count)) for count in seen]).state
        variates = Variates.shuffled(lambda _: rng, factors.shape[1])
        with np.errstate(all="ignore"):
            ahead = WearForecast.of(process, review, goal, 0.0, variates)
            lasts = ahead.reliability((end - ages[seen - 1, None]) * factors[:, None])
        tried[cuts] += 1
        late[:, cuts] += lasts.mean(axis=2) > 1 - RISK
    # The promise must hold in all, and within chance at each stage of life.
    by_chance = RISK * tried + 1.5 * np.sqrt(RISK * tried)
    enough = (late.sum(axis=1) <= RISK * tried.sum()) & (late <= by_chance).all(axis=1)
    return float(LOG_SDS[enough.argmax() if enough.any() else -1])


def _end(process: WearProcess, rows: Measurement, limit: float) -> tuple[float, float] | None:
    """Of a record that wore well over half way: a level that it passed, and at what age."""
    ages: Array = np.cumsum(rows.elapsed)
    steady = steadied(ages, rows.reading)
    # A record's very highest level is partly chance.
    goal = limit if steady.max() >= limit else 0.9 * steady.max()
    if goal <= 0.6 * limit or not (past := int(np.argmax(steady >= goal))):
        return None
    if last_state(Hindsight(process), rows).state.faulty.mean() > 0.5:
        return None
    around = slice(past - 1, past + 1)
    return goal, float(np.interp(goal, steady[around], ages[around]))
