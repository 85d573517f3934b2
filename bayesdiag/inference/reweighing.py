"""A posterior near its prior, with no more draws than one machine's row in a plan needs."""

from functools import cache

import numpy as np

from bayesdiag.inference.draws import Diagnostics
from bayesdiag.inference.importance import LogDensity, tempered
from bayesdiag.inference.mixture import Mixture, student_lattice
from bayesdiag.numerics import Array, effective_size, normalised, resample

FEW_DRAWS = 1000
LEAST_WORTH = 350  # independent draws; the state's own luck adds more to a wait's error
MOST_ROUNDS = 8
LATTICES = 32  # that all machines share, each turning one its own way


class Brief(Diagnostics):
    least = LEAST_WORTH


def reweighed(
    log_likelihood: LogDensity, prior: Mixture, seed: int
) -> tuple[Array, Diagnostics] | None:
    """Draws of the prior, and if too few of those count, of proposals that are nearer."""
    rng, size = np.random.default_rng(seed), prior.centres.shape[1]
    proposals, points, logs = [prior], np.empty((0, size)), np.empty(0)
    for _ in range(MOST_ROUNDS):
        picks, steps = _lattice(size, prior.freedom, int(rng.integers(LATTICES)))
        new = proposals[-1].placed(picks, steps * (2 * rng.integers(2, size=size) - 1))
        points, logs = np.vstack([points, new]), np.append(logs, log_likelihood(new))
        if not np.isfinite(log_weights := logs).any():
            return None
        if len(proposals) > 1:  # all rounds are weighed against all their proposals together
            tried = np.array([at.log_density(points) for at in proposals])
            log_weights = logs - np.log(np.exp(np.minimum(tried - tried[0], 700)).sum(axis=0))
        if (worth := effective_size(weights := normalised(log_weights))) >= LEAST_WORTH:
            return points[resample(weights, FEW_DRAWS)], Brief("importance", worth)
        weights = tempered(log_weights, 4 * size)
        centre = weights @ points
        scatter = (points - centre).T * weights @ (points - centre)
        root = np.linalg.cholesky(0.8 * scatter + 0.1 * prior.roots[0] @ prior.roots[0].T)
        proposals.append(Mixture(np.ones(1), centre[None], root[None], prior.freedom))
    return None


@cache
def _lattice(size: int, freedom: float, which: int) -> tuple[Array, Array]:
    return student_lattice(FEW_DRAWS, size, freedom, np.random.default_rng(which))
