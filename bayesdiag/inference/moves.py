"""For a posterior that no proposal fits: move its resampled draws until they forget their start.

Each step is a Metropolis move of half the draws, by the difference of two from the other half
(ter Braak's differential evolution). That follows curved ridges, and hops between peaks.
"""

import numpy as np

from bayesdiag.inference.draws import DRAWS, Diagnostics
from bayesdiag.inference.importance import LogDensity, Weighted
from bayesdiag.inference.mixture import Mixture
from bayesdiag.numerics import Array, resample

WALKERS = 1000
LEAST_WORTH = 20  # of the weighted draws, for them to show roughly where the posterior is
STEPS, MOST_ROUNDS = 10, 25


def moved(
    density: LogDensity, weighted: Weighted, rng: np.random.Generator
) -> tuple[Array, Diagnostics] | None:
    """None if they do not settle."""
    if weighted.ess < LEAST_WORTH:
        return None
    points = weighted.points[rng.permutation(resample(weighted.weights, WALKERS))]
    heights, size = density(points), points.shape[1]
    ranks, rounds = _ranks(points, heights), []
    for _ in range(MOST_ROUNDS):
        proposal = Mixture.fitted(points, np.ones(WALKERS), most_parts=6, close=True)
        for step in range(STEPS):
            for own, other in (
                (slice(0, None, 2), slice(1, None, 2)),
                (slice(1, None, 2), slice(0, None, 2)),
            ):
                if step % 2:  # a fresh draw, which is accepted seldom and then forgets everything
                    tried = proposal.draw(WALKERS // 2, rng)
                    odds = proposal.log_density(points[own]) - proposal.log_density(tried)
                else:
                    length = rng.choice(
                        [0.3, 1, (2 * size) ** 0.5 / 2.38], (WALKERS // 2, 1), p=[0.4, 0.5, 0.1]
                    )
                    between = rng.permutation(points[other]) - rng.permutation(points[other])
                    tried, odds = (
                        points[own] + length * 2.38 / (2 * size) ** 0.5 * between,
                        np.zeros(1),
                    )
                found = density(tried)
                taken = np.log(rng.random(len(found))) < found - heights[own] + odds
                points[own][taken], heights[own][taken] = tried[taken], found[taken]
        rounds.append((points.copy(), heights.mean()))
        remembered = np.abs((ranks * _ranks(points, heights)).mean(axis=0)).max()
        if (
            len(rounds) >= DRAWS // WALKERS
            and remembered < 0.2
            and (points.std(axis=0) < 1.07 * rounds[-4][0].std(axis=0)).all()  # no longer spreading
            and abs(rounds[-1][1] - rounds[-4][1]) < 0.1 * size**0.5
        ):
            kept = np.stack([at for at, _ in rounds[-(DRAWS // WALKERS) :]], axis=1)
            return kept.reshape(DRAWS, size), Diagnostics(
                "moves", WALKERS * (1 - remembered) / (1 + remembered)
            )
    return None


def _ranks(points: Array, heights: Array) -> Array:
    """With mean 0 and sd 1 in each column."""
    return (np.c_[points, heights].argsort(axis=0).argsort(axis=0) / (WALKERS - 1) - 0.5) * 12**0.5
