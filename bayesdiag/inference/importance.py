"""Adaptive importance sampling: draw from a proposal, weigh the draws, and refit it to them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesdiag.inference.draws import DRAWS, Diagnostics
from bayesdiag.inference.mixture import Mixture, SkewedMixture
from bayesdiag.inference.pareto import smoothed
from bayesdiag.inference.peaks import proposal_at_peaks
from bayesdiag.numerics import Array, effective_size, log_sum, normalised, resample

LogDensity = Callable[[Array], Array]
MOST_PILOTS, MOST_FINAL_ROUNDS = 10, 3
# A round's efficiency is its effective sample size over its number of draws.
GOOD, POOR, HOPELESS = 0.7, 0.12, 0.04


@dataclass(frozen=True)
class Weighted:
    """The draws of one round, or of several together."""

    proposal: Mixture  # the last one
    points: Array
    log_density: Array  # of the posterior
    log_weights: Array
    final: bool = False  # whether the round was drawn to be the answer, and not as a pilot

    @classmethod
    def pooled(cls, rounds: Sequence["Weighted"]) -> "Weighted":
        """Weighed against all their proposals together, as by Cornuet, Marin, Mira and Robert."""
        if len(rounds) == 1:
            return rounds[0]
        points = np.vstack([one.points for one in rounds])
        log_density = np.concatenate([one.log_density for one in rounds])
        proposed = [one.proposal.log_density(points) + np.log(len(one.points)) for one in rounds]
        log_weights = log_density - log_sum(np.array(proposed))
        return cls(rounds[-1].proposal, points, log_density, log_weights)

    @cached_property
    def efficiency(self) -> float:
        return effective_size(normalised(self.log_weights)) / len(self.points)

    @cached_property
    def _smoothed(self) -> tuple[Array, float]:
        return smoothed(self.log_weights)

    @property
    def weights(self) -> Array:
        return self._smoothed[0]

    @property
    def ess(self) -> float:
        return effective_size(self.weights)

    @property
    def sound(self) -> bool:
        # Nearly equal or very many weights can give any k, and yet no draw counts for much.
        level = self.weights.max() < max(5 / len(self.weights), 0.004)
        return self.ess >= 700 and (self._smoothed[1] < 0.7 or level)

    def resampled(self) -> tuple[Array, Diagnostics]:
        """Points of equal weight."""
        chosen = resample(self.weights, DRAWS)
        ess = min(self.ess, effective_size(np.bincount(chosen)))
        return self.points[chosen], Diagnostics("importance", ess, pareto_k=self._smoothed[1])

    def tempered(self, least_ess: int) -> Array:
        """The weights, flattened until enough draws count to fit a proposal to."""
        for power in 0.7 ** np.arange(60):
            weights = normalised(power * self.log_weights)
            if effective_size(weights) >= least_ess:
                break
        return weights


class Round(NamedTuple):
    """What to draw next."""

    proposal: Mixture
    draws: int
    final: bool = False


@dataclass(frozen=True)
class Effort:
    """How much sampling an answer needs."""

    draws: int = DRAWS  # at the least, in the final round or in each pooled one
    ess: float = GOOD * DRAWS  # the effective sample size to aim for
    pooled_rounds: int = 0  # the most whose draws count together, which suits a costly density
    near: bool = False  # whether the first proposal may need no adapting
    growth: float = 0.0  # the least share that a pooled round adds to the draws so far

    def is_met(self, sample: Weighted) -> bool:
        ess = self.ess if self.pooled_rounds else self.ess_for(sample)
        return len(sample.points) >= ess and sample.ess >= ess and sample.sound

    def ess_for(self, like: Weighted) -> float:
        """Enough for such a round to be `sound`, with a margin if its weights are uneven."""
        return max(self.ess, 850 if like.efficiency > GOOD else 1200)

    def refitted(self, sample: Weighted) -> Mixture:
        size = sample.proposal.size
        if self.pooled_rounds:
            return SkewedMixture.covering(sample.points, sample.tempered(max(10 * size, 50)))
        weights = sample.tempered(max(20 * size, 50))
        return Mixture.fitted(sample.points, weights).with_margin()


def importance_sample(
    density: LogDensity, proposal: Mixture, rng: np.random.Generator, effort: Effort
) -> Weighted | None:
    """The last sample, which may not be `sound`; None if the proposal misses the posterior."""
    rounds: list[Weighted] = []
    first = effort.draws if effort.pooled_rounds or effort.near else _pilot(proposal)
    coming: Round | None = Round(proposal, first)
    while coming:
        points = coming.proposal.draw(coming.draws, rng)
        log_density = density(points)
        log_weights = log_density - coming.proposal.log_density(points)
        rounds.append(Weighted(coming.proposal, points, log_density, log_weights, coming.final))
        sample = Weighted.pooled(rounds) if effort.pooled_rounds else rounds[-1]
        if np.isfinite(sample.log_weights).sum() < 10 * proposal.size:
            return None
        is_answer = sample.final or (effort.near and len(rounds) == 1)
        if sample.sound if is_answer else effort.is_met(sample):
            break
        if not effort.pooled_rounds:
            coming = _next_round(density, rounds, effort)
        elif len(rounds) < effort.pooled_rounds:
            draws = max(effort.draws, int(effort.growth * len(sample.points)))
            coming = Round(effort.refitted(sample), draws)
        else:
            break
    return sample


def _pilot(proposal: Mixture) -> int:
    return max(1000, 250 * proposal.size)


def _next_round(density: LogDensity, rounds: list[Weighted], effort: Effort) -> Round | None:
    """Pilots while adapting helps, and then a final round of the best proposal.

    The best pilot was picked for its even weights, so it would flatter the diagnostics.
    """
    last, pilot = rounds[-1], _pilot(rounds[-1].proposal)
    failures = sum(one.final for one in rounds)

    def final(like: Weighted) -> Round:
        ess = effort.ess_for(like) * 2**failures
        draws = min(ess / like.efficiency, (8 if failures else 5) * DRAWS)
        return Round(like.proposal, max(int(draws), effort.draws), final=True)

    if not failures and len(rounds) <= MOST_PILOTS:
        # Where few draws are wanted each is costly, and a further pilot costs more than it saves.
        enough = GOOD if effort.draws >= DRAWS else np.clip(1000 / pilot, 2 * POOR, GOOD)
        best = max(rounds, key=lambda one: one.efficiency)
        earlier = max((one.efficiency for one in rounds[:-2]), default=0)
        has_stalled = best.efficiency < 1.1 * earlier or len(rounds) == MOST_PILOTS
        if last.efficiency > enough or (has_stalled and best.efficiency > POOR):
            return final(best)
        if len(rounds) < MOST_PILOTS:
            return Round(effort.refitted(last), pilot)
    elif not last.final:
        is_late = len(rounds) >= 2 * MOST_PILOTS
        if last.efficiency > (HOPELESS if is_late else 1.5 * POOR):
            return final(last)
        if is_late:  # so many draws would cost more than tempering does
            return None
    elif failures == MOST_FINAL_ROUNDS:
        return None
    proposal = _fitted_closely(Weighted.pooled(rounds[-5:]))
    # A large sample may have found a corner or a peak that the pilots missed.
    if last.final and (peak := proposal_at_peaks(density, last.points[[last.weights.argmax()]])):
        proposal = proposal.blended(peak, 0.15).with_margin(0.1, 1.5)
    return Round(proposal, DRAWS)


def _fitted_closely(sample: Weighted) -> Mixture:
    """A proposal of many parts, for a curved ridge."""
    weights = sample.tempered(60 * sample.proposal.size)
    kept, copies = np.unique(resample(weights, 5000), return_counts=True)
    proposal = Mixture.fitted(sample.points[kept], copies / 5000, most_parts=8, close=True)
    return proposal.with_margin()
