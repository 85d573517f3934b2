"""Choose the way to a posterior, and take it."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from bayesdiag.errors import DataError, one_of
from bayesdiag.inference.draws import DRAWS, Diagnostics, Draws
from bayesdiag.inference.importance import proposal_at_peaks, weigh, weigh_once
from bayesdiag.inference.mixture import Mixture
from bayesdiag.inference.moves import moved
from bayesdiag.inference.problem import Problem, labelled
from bayesdiag.numerics import Array

METHODS = ("auto", "nuts")
MOST_QUICK_PARAMETERS = 24
MANY_ROWS = 1500  # past this a posterior is narrow and near normal, and fewer draws will do


@dataclass(frozen=True)
class Hints:
    """What helps the quick way and leaves the posterior as it is.

    A point has the free variables' scores (see `priors.prior.Scoring`), in the model's order.
    """

    start: Array | Mixture | None = None  # points to climb from, or a proposal; else the origin
    near: bool = False  # whether that proposal may need no adapting
    width: int | None = None  # numbers held for each point, if not as many as the data have
    costly: bool = False  # whether a point takes so long that fewer draws must do
    # From coordinates in which a curved ridge is straight to points. It must keep volumes.
    curve: Callable[[Array], Array] = lambda points: points


def settled_seed(seed: object) -> int:
    """The seed itself, or a fresh one to record, so that every fit can be repeated."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    if isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= int(seed) < 2**63:
        raise DataError(f"seed must be a whole number from 0 up, not {seed!r}.")
    return int(seed)


def seed_for(seed: int, name: str) -> int:
    """A seed for one named part of a job, whatever the other parts are."""
    return int(np.random.default_rng([seed, *name.encode()]).integers(2**31))


def draw_posterior(problem: Problem, method: str, seed: int, hints: Hints | None = None) -> Draws:
    """Sample the quick way, and by NUTS if that is asked for or the quick way finds nothing."""
    if one_of("method", method, METHODS) == "auto":
        quick = _sample_quickly(problem, np.random.default_rng(seed), hints or Hints())
        if quick is not None:
            return quick
    from bayesdiag.inference.nuts import sample_nuts

    return sample_nuts(problem, seed)


def _sample_quickly(problem: Problem, rng: np.random.Generator, hints: Hints) -> Draws | None:
    from bayesdiag.inference.graph import Density

    density, start = Density(problem, hints.width), hints.start
    if density.size > MOST_QUICK_PARAMETERS:
        return None

    def height(points: Array) -> Array:
        return density(hints.curve(points))

    if not isinstance(start, Mixture):
        start = proposal_at_peaks(height, np.zeros((1, density.size)) if start is None else start)
    weighted = weigh_once(height, start, rng) if hints.near and start else None
    if start and not weighted:
        few = hints.costly or density.width > MANY_ROWS
        weighted = weigh(height, start, rng, DRAWS // 4 if few else DRAWS)
    if weighted and weighted.sound:
        found: tuple[Array, Diagnostics] | None = weighted.resampled()
    else:
        nearest = weighted.proposal if weighted else start or Mixture.standard(density.size)
        found = moved(height, nearest, rng)
    if not found:
        return None
    points, diagnostics = found
    return labelled(density.values(hints.curve(points)), diagnostics, density.model)
