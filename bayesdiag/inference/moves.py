"""For a posterior that no proposal fits: temper draws towards it, and move them until they mix.

The draws pass from the proposal to the posterior through blends of the two (sequential Monte
Carlo). Half their Metropolis moves are by the difference of two other draws (ter Braak's
differential evolution), which follows curved ridges and hops between peaks.
"""

import numpy as np

from bayesdiag.inference.draws import DRAWS, Diagnostics
from bayesdiag.inference.importance import LogDensity
from bayesdiag.inference.mixture import Mixture
from bayesdiag.numerics import Array, effective_size, normalised, resample
from bayesdiag.progress import track

WALKERS = 1000
KEPT = DRAWS // WALKERS  # rounds
MOST_STAGES, MOST_ROUNDS = 40, 25
_HALVES = slice(0, None, 2), slice(1, None, 2)


class _Walkers:
    """Points, with the log densities of the posterior and of the proposal there."""

    def __init__(self, density: LogDensity, proposal: Mixture, rng: np.random.Generator) -> None:
        self.density, self.proposal, self.rng = density, proposal, rng
        self.points = proposal.draw(DRAWS, rng)
        self.logs, self.power = self._logs(self.points), 0.0  # the posterior's share of the blend

    def temper(self) -> None:
        """As far towards the posterior as leaves an effective sample of half the walkers."""
        gains = self.logs[:, 0] - self.logs[:, 1]
        wanted = min(WALKERS, np.isfinite(gains).sum()) / 2
        for step in (1 - self.power) * 0.8 ** np.arange(150):
            if effective_size(weights := normalised(step * gains)) >= wanted:
                break
        chosen = self.rng.permutation(resample(weights, WALKERS))
        self.points, self.logs = self.points[chosen], self.logs[chosen]
        self.power = 1.0 if step == 1 - self.power else self.power + step

    def move(self, steps: int) -> None:
        rng, blend = self.rng, np.array([self.power, 1 - self.power])
        fitted = Mixture.fitted(self.points, np.ones(WALKERS), most_parts=6, close=True)
        fitted = fitted.with_margin()
        hop = (2 * self.points.shape[1]) ** 0.5 / 2.38  # in best steps for a normal posterior
        for step in range(steps):
            for own, other in (_HALVES, _HALVES[::-1]):
                points, logs = self.points[own], self.logs[own]
                if step % 2:  # a fresh draw, which is accepted seldom and then forgets everything
                    tried = fitted.draw(len(points), rng)
                    odds = fitted.log_density(points) - fitted.log_density(tried)
                else:
                    length = rng.choice([0.3, 1, hop], (len(points), 1), p=[0.4, 0.5, 0.1]) / hop
                    one, another = (rng.permutation(self.points[other]) for _ in range(2))
                    tried, odds = points + length * (one - another), np.zeros(1)
                found = self._logs(tried)
                taken = np.log(rng.random(len(found))) < (found - logs) @ blend + odds
                points[taken], logs[taken] = tried[taken], found[taken]

    def ranks(self) -> Array:
        """With mean 0 and sd 1 in each column."""
        order = np.c_[self.points, self.logs[:, 0]].argsort(axis=0).argsort(axis=0)
        return (order / (WALKERS - 1) - 0.5) * 12**0.5

    def _logs(self, points: Array) -> Array:
        return np.c_[self.density(points), self.proposal.log_density(points)]


def moved(
    density: LogDensity, proposal: Mixture, rng: np.random.Generator
) -> tuple[Array, Diagnostics] | None:
    """None if the draws never reach the posterior. If they do not mix, their ESS is small."""
    walkers = _Walkers(density, proposal, rng)
    if np.isfinite(walkers.logs[:, 0]).sum() < 10 * walkers.points.shape[1]:
        return None
    for _ in range(MOST_STAGES):
        walkers.temper()
        if walkers.power == 1:
            break
        walkers.move(4)
    else:
        return None
    ranks, rounds, heights = walkers.ranks(), [], []
    for _ in track(range(MOST_ROUNDS), "Sampling", MOST_ROUNDS):
        walkers.move(10)
        rounds.append(walkers.points.copy())
        heights.append(walkers.logs[:, 0].mean())
        remembered = np.abs((ranks * walkers.ranks()).mean(axis=0)).max()
        settled = (
            len(rounds) >= KEPT
            and (rounds[-1].std(axis=0) < 1.05 * rounds[-KEPT].std(axis=0)).all()
            and abs(heights[-1] - heights[-KEPT]) < 0.1 * rounds[0].shape[1] ** 0.5
        )
        if settled and remembered < 0.2:
            break
    ess = WALKERS * (1 - remembered) / (1 + remembered) * (1 if settled else 0.25)
    return np.stack(rounds[-KEPT:], axis=1).reshape(DRAWS, -1), Diagnostics("moves", ess)
