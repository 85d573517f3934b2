"""A posterior near its prior, with no more draws than one machine's row in a plan needs."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from bayesdiag.inference.draws import Diagnostics
from bayesdiag.inference.importance import Effort, LogDensity, Weighted, importance_sample
from bayesdiag.inference.mixture import Mixture, student_lattice
from bayesdiag.numerics import Array, effective_size, normalised, resample

FEW_DRAWS, MOST_DRAWS = 512, 4096
LEAST_EFFICIENCY = 0.35  # the effective sample size, over the number of draws
MOST_ERROR = 0.05  # as a share of the answer
LATTICES = 16  # that all machines share, each turning one its own way


class Brief(Diagnostics):
    least = int(LEAST_EFFICIENCY * FEW_DRAWS)


@dataclass(frozen=True, kw_only=True)
class _NearPrior(Effort):
    """Too few draws for Pareto smoothing, or to fit a mixture to."""

    prior: Mixture

    def draw(self, proposal: Mixture, count: int, rng: np.random.Generator) -> Array:
        size = proposal.size
        picks, steps = _lattice(count, size, proposal.freedom, int(rng.integers(LATTICES)))
        return proposal.placed(picks, steps * (2 * rng.integers(2, size=size) - 1))

    def is_met(self, sample: Weighted) -> bool:
        return sample.efficiency * len(sample.points) >= self.ess

    def refitted(self, sample: Weighted) -> Mixture:
        weights, prior_root = sample.tempered(4 * self.prior.size), self.prior.roots[0]
        offsets = sample.points - (centre := weights @ sample.points)
        scatter = 0.8 * offsets.T * weights @ offsets + 0.1 * prior_root @ prior_root.T
        root = np.linalg.cholesky(scatter)
        return Mixture(np.ones(1), centre[None], root[None], self.prior.freedom)


def reweighed(
    log_likelihood: LogDensity, prior: Mixture, seed: int, count: int
) -> tuple[Array, Diagnostics] | None:
    """Draws of the prior, and if too few of those count, of proposals that are nearer."""

    def density(points: Array) -> Array:
        return log_likelihood(points) + prior.log_density(points)

    effort = _NearPrior(count, LEAST_EFFICIENCY * count, pooled_rounds=8, prior=prior)
    sample = importance_sample(density, prior, np.random.default_rng(seed), effort)
    if not (sample and effort.is_met(sample)):
        return None
    weights = normalised(sample.log_weights)
    return sample.points[resample(weights, count)], Brief("importance", effective_size(weights))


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
