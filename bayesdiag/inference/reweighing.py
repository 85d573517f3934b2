"""A posterior near its prior, with no more draws than one machine's row in a plan needs."""

from functools import cache

import numpy as np

from bayesdiag.inference.draws import Diagnostics
from bayesdiag.inference.importance import LogDensity, tempered
from bayesdiag.inference.mixture import Mixture, student_lattice
from bayesdiag.numerics import Array, effective_size, normalised, resample

FEW_DRAWS, MOST_DRAWS = 512, 4096
LEAST_SHARE = 0.35  # of their number, that the draws must be worth as independent ones
MOST_ERROR = 0.05  # as a share of the answer
MOST_ROUNDS = 8
LATTICES = 16  # that all machines share, each turning one its own way


class Brief(Diagnostics):
    least = int(LEAST_SHARE * FEW_DRAWS)


def reweighed(
    log_likelihood: LogDensity, prior: Mixture, seed: int, count: int
) -> tuple[Array, Array, Diagnostics] | None:
    """Draws of the prior, and if too few of those count, of proposals that are nearer.

    It gives all the points that were tried, in order, and the indices of those that are kept.
    """
    rng, size = np.random.default_rng(seed), prior.centres.shape[1]
    proposals, points, logs = [prior], np.empty((0, size)), np.empty(0)
    for _ in range(MOST_ROUNDS):
        picks, steps = _lattice(count, size, prior.freedom, int(rng.integers(LATTICES)))
        new = proposals[-1].placed(picks, steps * (2 * rng.integers(2, size=size) - 1))
        points, logs = np.vstack([points, new]), np.append(logs, log_likelihood(new))
        if not np.isfinite(log_weights := logs).any():
            return None
        if len(proposals) > 1:  # all rounds are weighed against all their proposals together
            tried = np.array([at.log_density(points) for at in proposals])
            log_weights = logs - np.log(np.exp(np.minimum(tried - tried[0], 700)).sum(axis=0))
        if (worth := effective_size(weights := normalised(log_weights))) >= LEAST_SHARE * count:
            return points, resample(weights, count), Brief("importance", worth)
        weights = tempered(log_weights, 4 * size)
        centre = weights @ points
        scatter = (points - centre).T * weights @ (points - centre)
        root = np.linalg.cholesky(0.8 * scatter + 0.1 * prior.roots[0] @ prior.roots[0].T)
        proposals.append(Mixture(np.ones(1), centre[None], root[None], prior.freedom))
    return None


def draws_for(error: float) -> int:
    """How many an answer needs, from its error with `FEW_DRAWS` if those were independent.

    Being evenly spread about halves that. A second fit is dear, so it aims well inside the bound.
    """
    count = FEW_DRAWS
    while error > MOST_ERROR and count < min(MOST_DRAWS, 2 * FEW_DRAWS * (error / MOST_ERROR) ** 2):
        count *= 2
    return count


@cache
def _lattice(count: int, size: int, freedom: float, which: int) -> tuple[Array, Array]:
    return student_lattice(count, size, freedom, np.random.default_rng(which))
