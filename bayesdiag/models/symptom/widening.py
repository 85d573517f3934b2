"""How much wider a fleet's forecasts must be to hold on its own records.

The likelihood judges forecasts one reading ahead, so it lets a wrong shape of wear pass if the
error only adds up over many. Records that came near the limit show that error. Those that
ended in a fault are left out, since the fault's own law forecasts them.
"""

from collections.abc import Iterator

import numpy as np

from bayesdiag.inference.draws import Draws
from bayesdiag.models.symptom.filtering import Filtering
from bayesdiag.models.symptom.forecast import Future
from bayesdiag.models.symptom.scales import steadied
from bayesdiag.models.symptom.series import Series
from bayesdiag.models.symptom.spec import SymptomSpec
from bayesdiag.numerics import Array, even_normals

SPREADS = np.array([0, 0.04, 0.08, 0.12, 0.17, 0.23, 0.3, 0.4, 0.55, 0.75, 1.0])
# Shares of a record's life. Cuts at fixed ages or levels miss the stage just after a knee.
CUTS = np.linspace(0.3, 0.9, 7)
RISK = 0.05
MOST_SPELLS = 30


def widening(series: Series, spec: SymptomSpec, draws: Draws) -> float:
    """The least sd of the log pace ahead with which waits were late no more often than asked."""
    least = spec.options.earlier.widening if spec.options.earlier else 0.0
    if len(series.spells) < 2 or spec.options.trend != "adaptive":
        return least
    filtering = Filtering.of(series, spec, draws.values).thinned(8)
    worn, rng = list(_worn(series, spec, filtering)), np.random.default_rng(spec.seed)
    if not worn:
        return least
    process = filtering.wear
    factors = np.exp(np.outer(SPREADS, even_normals(rng, len(process.noise_variance))))
    tried, late = np.zeros(len(CUTS)), np.zeros((len(SPREADS), len(CUTS)))
    for place in rng.permutation(len(worn))[:MOST_SPELLS]:
        ages, levels, goal, end = worn[place]
        for cut, seen in enumerate(np.searchsorted(ages, ages[0] + CUTS * (end - ages[0]))):
            if seen >= 3:
                with np.errstate(all="ignore"):
                    future = Future.after(process, ages[:seen], levels[:seen], goal, rng)
                    lasts = future.reliability((end - ages[seen - 1]) * factors)
                tried[cut] += 1
                late[:, cut] += lasts.mean(axis=1) > 1 - RISK
    # The promise must hold in all, and within chance at each stage of life.
    by_chance = RISK * tried + 1.5 * np.sqrt(RISK * tried)
    enough = (late.sum(axis=1) <= RISK * tried.sum()) & (late <= by_chance).all(axis=1)
    return max(least, float(SPREADS[enough.argmax() if enough.any() else -1]))


def _worn(
    series: Series, spec: SymptomSpec, filtering: Filtering
) -> Iterator[tuple[Array, Array, float, float]]:
    """Records that got well over half way: ages, levels, a level that was passed, and when."""
    limit, few = spec.scales.level(spec.options.limit), filtering.thinned(16)
    for rows in series.spells:
        ages, levels = filtering.ages[rows], filtering.levels[rows]
        steady = steadied(ages, levels)
        # A record's very highest level is partly luck.
        goal = limit if steady.max() >= limit else 0.9 * steady.max()
        if goal <= 0.6 * limit or not (past := int(np.argmax(steady >= goal))):
            continue
        if not few.faults or few.belief_after(rows).faulty.mean() <= 0.5:
            around = slice(past - 1, past + 1)
            yield ages, levels, goal, float(np.interp(goal, steady[around], ages[around]))
