"""Posteriors near their priors, with no more draws than a machine's row in a plan needs."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from bayesdiag.inference.draws import Diagnostics
from bayesdiag.inference.importance import Weighted
from bayesdiag.inference.mixture import Mixture, student_lattice
from bayesdiag.numerics import Array, effective_size, normalised, resample

FEW_DRAWS, MOST_DRAWS = 512, 4096
LEAST_EFFICIENCY = 0.35  # the effective sample size, over the number of draws
MOST_ERROR = 0.05  # as a share of the answer
MOST_ROUNDS = 8
LATTICES = 16  # that all machines share, each turning one its own way


class Brief(Diagnostics):
    least = int(LEAST_EFFICIENCY * FEW_DRAWS)


class Reweighed(NamedTuple):
    """Of the machines whose posterior was found."""

    places: Array
    points: Array  # over (machine, draw, parameter)
    kept: Array  # what the likelihood gave beside each, over (machine, number, draw)
    ess: Array


def reweighed(
    log_likelihood: Callable[[Array, Array], tuple[Array, Array]],
    priors: Sequence[Mixture],
    rngs: Sequence[np.random.Generator],
    count: int,
) -> Reweighed:
    """Draws of each machine's prior, and if too few of those count, of proposals that are nearer.

    The likelihood is asked once a round, with the places of the machines that need more.
    """
    proposals, found = dict(enumerate(priors)), {}
    rounds: dict[int, list[Weighted]] = {place: [] for place in proposals}
    extras: dict[int, list[Array]] = {place: [] for place in proposals}
    for _ in range(MOST_ROUNDS):
        if not proposals:
            break
        points = np.array([_drawn(proposals[place], count, rngs[place]) for place in proposals])
        logs, kept = log_likelihood(np.array([*proposals]), points)
        logs = np.where(np.isfinite(logs), logs, -np.inf)
        for index, place in enumerate([*proposals]):
            proposal, prior = proposals.pop(place), priors[place]
            density = logs[index] + prior.log_density(points[index])
            rounds[place].append(Weighted(proposal, points[index], density, logs[index]))
            extras[place].append(kept[index])
            sample = Weighted.pooled(rounds[place])
            if np.isfinite(sample.log_weights).sum() < 10 * prior.size:
                continue
            weights = normalised(sample.log_weights)
            if (ess := effective_size(weights)) >= LEAST_EFFICIENCY * count:
                chosen = resample(weights, count)
                found[place] = sample.points[chosen], np.hstack(extras[place])[:, chosen], ess
            else:
                proposals[place] = _nearer(sample, prior)
    places = sorted(found)
    return Reweighed(
        np.array(places), *(np.array([found[place][n] for place in places]) for n in range(3))
    )


def _drawn(proposal: Mixture, count: int, rng: np.random.Generator) -> Array:
    size = proposal.size
    picks, steps = _lattice(count, size, proposal.freedom, int(rng.integers(LATTICES)))
    return proposal.placed(picks, steps * (2 * rng.integers(2, size=size) - 1))


def _nearer(sample: Weighted, prior: Mixture) -> Mixture:
    weights, prior_root = sample.tempered(4 * prior.size), prior.roots[0]
    offsets = sample.points - (centre := weights @ sample.points)
    scatter = 0.8 * offsets.T * weights @ offsets + 0.1 * prior_root @ prior_root.T
    return Mixture(np.ones(1), centre[None], np.linalg.cholesky(scatter)[None], prior.freedom)


def draws_for(error: float) -> int:
    """How many an answer needs, from its error with `FEW_DRAWS` if those were independent.

    Being evenly spread about halves that. A second fit is costly, so it aims well under the bound.
    """
    count = FEW_DRAWS
    while error > MOST_ERROR and count < min(MOST_DRAWS, 2 * FEW_DRAWS * (error / MOST_ERROR) ** 2):
        count *= 2
    return count


@cache
def _lattice(count: int, size: int, freedom: float, which: int) -> tuple[Array, Array]:
    return student_lattice(count, size, freedom, np.random.default_rng(which))
