"""Choose the way to a posterior, and take it."""

from numbers import Integral
from typing import Any

import numpy as np

from bayesdiag.errors import DataError, one_of
from bayesdiag.inference.importance import proposal_at_peaks, weigh, weigh_once
from bayesdiag.inference.mixture import Mixture
from bayesdiag.inference.problem import DRAWS, Diagnostics, Posterior, Problem
from bayesdiag.numerics import Array, effective_size, resample

MOST_QUICK_PARAMETERS = 24
MANY_ROWS = 1500  # past this a posterior is narrow and near normal, and fewer draws will do


def settled_seed(seed: Any) -> int:
    """The seed itself, or a fresh one to record, so that every fit can be repeated."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    if isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= int(seed) < 2**63:
        raise DataError(f"seed must be a whole number from 0 up, not {seed!r}.")
    return int(seed)


def seed_for(seed: int, name: str) -> int:
    """A seed for one named part of a job, whatever the other parts are."""
    return int(np.random.default_rng([seed, *name.encode()]).integers(2**31))


def draw_posterior(
    problem: Problem,
    *,
    method: str,
    seed: int,
    start: Array | Mixture | None = None,
    width: int | None = None,
    near: bool = False,
) -> Posterior:
    """Sample the quick way, and by NUTS if that is asked for or the quick way is unsound.

    `start` is rows of unconstrained points to climb from (by default the origin), or a ready
    proposal. `width` is how many numbers the density holds at once for each point, if that is
    not the length of the data; it sizes the batches. `near` says that the ready proposal may need
    no adapting, as when it is an earlier posterior that few new records will move.
    """
    if one_of("method", method, ("auto", "nuts")) == "auto":
        quick = _sample_quickly(problem, np.random.default_rng(seed), start, width, near)
        if quick is not None:
            return quick
    from bayesdiag.inference.nuts import sample_nuts

    return sample_nuts(problem, seed)


def _sample_quickly(
    problem: Problem,
    rng: np.random.Generator,
    start: Array | Mixture | None,
    width: int | None,
    near: bool,
) -> Posterior | None:
    from bayesdiag.inference.graph import Density

    density = Density(problem, width)
    if density.size > MOST_QUICK_PARAMETERS:
        return None
    if not isinstance(start, Mixture):
        start = proposal_at_peaks(density, np.zeros((1, density.size)) if start is None else start)
    wanted = DRAWS // 4 if (width or density.rows) > MANY_ROWS else DRAWS
    weighted = weigh_once(density, start, rng) if near and start else None
    if start and not weighted:
        weighted = weigh(density, start, rng, wanted)
    if not weighted or not weighted.sound:
        return None
    chosen = resample(weighted.weights, DRAWS)
    ess = min(weighted.ess, effective_size(np.bincount(chosen)))
    diagnostics = Diagnostics("importance", ess, pareto_k=weighted.pareto_k)
    return Posterior(density.values(weighted.points[chosen]), diagnostics)
