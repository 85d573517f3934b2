"""How much wider a fleet's forecasts must be to hold on its own records.

The likelihood judges forecasts one reading ahead, so it lets a wrong shape of wear pass if the
error only adds up over many. Records that came near the limit show that error.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import special

from bayesdiag.numerics import Array, even_uniforms
from bayesdiag.symptom.future import Future
from bayesdiag.symptom.scales import steadied
from bayesdiag.symptom.setup import Setup

SPREADS = np.array([0, 0.04, 0.08, 0.12, 0.17, 0.23, 0.3, 0.4, 0.55, 0.75, 1.0])
CUTS = np.linspace(0.3, 0.9, 7)  # shares of a record's life
RISK = 0.05
MOST_SPELLS = 30


def haste_spread(setup: Setup, draws: Mapping[str, Array]) -> float:
    """The least sd of the log pace ahead with which waits were late no more often than asked."""
    least = setup.earlier["haste_spread"] if setup.earlier else 0.0
    if len(setup.spells) < 2 or setup.settings["trend"] != "adaptive":
        return least
    worn, rng = list(_worn(setup)), np.random.default_rng(setup.settings["seed"])
    law = setup.law({name: at[::8] for name, at in draws.items()})
    scores = special.ndtri(even_uniforms(rng, len(law.noise_variance)))
    hastes = np.exp(np.outer(SPREADS, scores))
    tried, late = np.zeros(len(CUTS)), np.zeros((len(SPREADS), len(CUTS)))
    for place in rng.permutation(len(worn))[:MOST_SPELLS]:
        ages, levels, goal, end = worn[place]
        for cut, seen in enumerate(np.searchsorted(ages, ages[0] + CUTS * (end - ages[0]))):
            if seen >= 3:
                with np.errstate(all="ignore"):
                    future = Future.after(law, ages[:seen], levels[:seen], goal, rng)
                    lasts = np.exp(future.log_reliability((end - ages[seen - 1]) * hastes))
                tried[cut] += 1
                late[:, cut] += lasts.mean(axis=1) > 1 - RISK
    # The promise must hold in all, and within chance at each stage of life.
    by_chance = RISK * tried + 1.5 * np.sqrt(RISK * tried)
    enough = (late.sum(axis=1) <= RISK * tried.sum()) & (late <= by_chance).all(axis=1)
    return max(least, float(SPREADS[enough.argmax() if enough.any() else -1]))


def _worn(setup: Setup) -> Iterator[tuple[Array, Array, float, float]]:
    """Records that got well over half way: ages, levels, a level that was passed, and when."""
    limit = setup.scales.level(setup.settings["limit"])
    for rows in setup.spells:
        ages, levels = setup.ages[rows], setup.scales.level(setup.values[rows])
        steady = steadied(ages, levels)
        # A record's very highest level is partly luck.
        goal = limit if steady.max() >= limit else 0.9 * steady.max()
        if goal > 0.6 * limit and (past := int(np.argmax(steady >= goal))):
            around = slice(past - 1, past + 1)
            yield ages, levels, goal, float(np.interp(goal, steady[around], ages[around]))
