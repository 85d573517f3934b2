"""The quick way: find the peak, fit a proposal to the posterior, weigh its draws."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesdiag.inference.draws import DRAWS, Diagnostics
from bayesdiag.inference.mixture import Mixture
from bayesdiag.inference.pareto import smoothed
from bayesdiag.numerics import Array, Peak, effective_size, maximise, normalised, resample

LogDensity = Callable[[Array], Array]
MOST_ROUNDS = 10
MOST_POOLED_ROUNDS = 16
GOOD_SHARE = 0.7  # of the draws' number, that their effective number should reach
POOR_SHARE = 0.12
HOPELESS_SHARE = 0.04


class Weighted(NamedTuple):
    proposal: Mixture
    points: Array
    weights: Array
    pareto_k: float

    @property
    def ess(self) -> float:
        return effective_size(self.weights)

    @property
    def sound(self) -> bool:
        # Nearly equal or very many weights can give any k, and yet no draw counts for much.
        level = self.weights.max() < max(5 / len(self.weights), 0.004)
        return self.ess >= 700 and (self.pareto_k < 0.7 or level)

    def resampled(self) -> tuple[Array, Diagnostics]:
        """Points of equal weight, and what they are worth."""
        chosen = resample(self.weights, DRAWS)
        ess = min(self.ess, effective_size(np.bincount(chosen)))
        return self.points[chosen], Diagnostics("importance", ess, pareto_k=self.pareto_k)


def proposal_at_peaks(density: LogDensity, starts: Array) -> Mixture | None:
    """One part for each distinct peak that is climbed from the starts, by its rough mass."""
    peaks: list[Peak] = []
    for start in starts:
        peak = maximise(density, start, steps=40, least_gain=0.02)
        gaps = [np.linalg.solve(seen.root, peak.point - seen.point) for seen in peaks]
        if np.isfinite(peak.height) and all(gap @ gap > 1 for gap in gaps):
            peaks.append(peak)
    if not peaks:
        return None
    roots = np.array([peak.root for peak in peaks])
    mass = normalised(np.array([peak.height for peak in peaks]) + np.linalg.slogdet(roots)[1])
    kept = mass > 1e-6
    centres = np.array([peak.point for peak in peaks])
    return Mixture(normalised(np.log(mass[kept]) / 2), centres[kept], roots[kept])


def weigh(
    density: LogDensity, proposal: Mixture, rng: np.random.Generator, wanted: int = DRAWS
) -> Weighted | None:
    """Adapt the proposal while that helps, then weigh enough draws to be worth about `wanted`."""

    def trial(mixture: Mixture, count: int) -> tuple[Array, Array]:
        points = mixture.draw(count, rng)
        return points, density(points) - mixture.log_density(points)

    size = proposal.centres.shape[1]
    pilot = max(1000, 250 * size)
    # Where few draws are wanted each is costly, and a further round would cost more than it saves.
    enough = GOOD_SHARE if wanted >= DRAWS else max(2 * POOR_SHARE, min(1000 / pilot, GOOD_SHARE))
    best, best_share, stalled = proposal, 0.0, 0
    for _ in range(MOST_ROUNDS):
        points, log_weights = trial(proposal, pilot)
        if np.isfinite(log_weights).sum() < 10 * size:
            return None
        share = effective_size(normalised(log_weights)) / pilot
        stalled = stalled + 1 if share < 1.1 * best_share else 0
        if share > best_share:
            best, best_share, drawn = proposal, share, (points, log_weights)
        if share > enough or (stalled >= 2 and best_share > 0.1):
            break
        weights = tempered(log_weights, max(20 * size, pilot // 20))
        proposal = Mixture.fitted(points, weights).with_margin()
    if best_share < POOR_SHARE:
        best, best_share = _bent_to_fit(density, best, drawn, rng)
    if best_share < HOPELESS_SHARE:  # so many draws would cost more than tempering does
        return Weighted(best, drawn[0], *smoothed(drawn[1]))
    worth = max(wanted * GOOD_SHARE, 850 if best_share > GOOD_SHARE else 1200)
    count = int(min(worth / best_share, 5 * DRAWS))
    if count <= pilot:
        return Weighted(best, drawn[0], *smoothed(drawn[1]))
    # The pilot was picked for its even weights, so it would flatter the diagnostics.
    for last_try in (wanted < DRAWS, False, True):
        drawn = trial(best, max(count, wanted))
        weighted = Weighted(best, drawn[0], *smoothed(drawn[1]))
        if weighted.sound or last_try:
            break
        # The large sample has found a corner or a peak that the pilots missed; cover that too.
        if peak := proposal_at_peaks(density, drawn[0][[weighted.weights.argmax()]]):
            best = best.blended(peak, 0.3)
            drawn = trial(best, max(count, wanted))
        best = _bent_to_fit(density, best, drawn, rng)[0].with_margin(0.1, 1.5)
        count = min(2 * count, 8 * DRAWS)
    return weighted


def weigh_pooled(
    density: LogDensity, proposal: Mixture, rng: np.random.Generator
) -> Weighted | None:
    """For points that are costly: every round's draws count, against all proposals together.

    This is the adaptive multiple importance sampling of Cornuet, Marin, Mira and Robert.
    """
    size = proposal.centres.shape[1]
    proposals, points, heights = [proposal], np.empty((0, size)), np.empty(0)
    for _ in range(MOST_POOLED_ROUNDS):
        new = proposals[-1].draw(max(1000, 100 * size), rng)
        points, heights = np.vstack([points, new]), np.append(heights, density(new))
        if np.isfinite(heights).sum() < 10 * size:
            return None
        log_weights = heights - np.logaddexp.reduce([at.log_density(points) for at in proposals])
        weighted = Weighted(proposals[-1], points, *smoothed(log_weights))
        if weighted.sound and weighted.ess >= DRAWS / 4:
            break
        proposals.append(Mixture.fitted(points, tempered(log_weights, 20 * size)).with_margin())
    return weighted


def weigh_once(density: LogDensity, proposal: Mixture, rng: np.random.Generator) -> Weighted | None:
    """For a proposal that should be near the posterior as it is; None if it turns out not to be."""
    points = proposal.draw(DRAWS, rng)
    log_weights = density(points) - proposal.log_density(points)
    if not np.isfinite(log_weights).any():
        return None
    weighted = Weighted(proposal, points, *smoothed(log_weights))
    return weighted if weighted.sound else None


def _bent_to_fit(
    density: LogDensity, proposal: Mixture, drawn: tuple[Array, Array], rng: np.random.Generator
) -> tuple[Mixture, float]:
    """A proposal of many parts for a curved ridge, and the share of its draws that count.

    One round has too few good draws to place them, so the last few rounds are pooled, and
    weighed against all of their proposals together.
    """
    points, log_weights = drawn
    rounds = [(proposal, points, log_weights + proposal.log_density(points))]
    for _ in range(MOST_ROUNDS):
        pooled, heights = (np.concatenate([at[part] for at in rounds]) for part in (1, 2))
        tried = [at.log_density(pooled) + np.log(len(own)) for at, own, _ in rounds]
        weights = tempered(heights - np.logaddexp.reduce(tried), 60 * pooled.shape[1])
        kept, copies = np.unique(resample(weights, 5000), return_counts=True)
        proposal = Mixture.fitted(pooled[kept], copies / 5000, most_parts=8, close=True)
        proposal = proposal.with_margin()
        points = proposal.draw(DRAWS, rng)
        rounds = [*rounds[-4:], (proposal, points, heights := density(points))]
        share = effective_size(normalised(heights - proposal.log_density(points))) / DRAWS
        if share > 1.5 * POOR_SHARE:
            break
    return proposal, share


def tempered(log_weights: Array, least: int) -> Array:
    """Flatten the weights until enough draws count to fit a proposal to."""
    for power in 0.7 ** np.arange(60):
        weights = normalised(power * log_weights)
        if effective_size(weights) >= least:
            break
    return weights
