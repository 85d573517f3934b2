"""Choose the way to a posterior, and take it."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Protocol

import numpy as np

from bayesdiag.errors import DataError, one_of
from bayesdiag.inference.draws import DRAWS, Diagnostics, Draws
from bayesdiag.inference.importance import Effort, LogDensity, importance_sample
from bayesdiag.inference.mixture import Mixture
from bayesdiag.inference.moves import moved
from bayesdiag.inference.peaks import proposal_at_peaks
from bayesdiag.inference.problem import Grouping, Problem
from bayesdiag.numerics import Array, stream

METHODS = ("auto", "nuts")
MOST_QUICK_PARAMETERS = 64
MOST_TEMPERED_PARAMETERS = 24
MOST_JOINT_PARAMETERS = 12  # with more, groups' effects are integrated out
MANY_ROWS = 1500  # past this a point is costly, whatever the hints say


class LogPosterior(Protocol):
    """A model's log posterior, over rows of `size` standardised parameters."""

    size: int
    width: int  # the numbers that one point is set against

    def __call__(self, points: Array) -> Array: ...

    def draws(self, points: Array, diagnostics: Diagnostics) -> Draws: ...


@dataclass(frozen=True)
class Hints:
    """What helps the quick way and leaves the posterior as it is.

    A point has the free variables, standardised (see `priors.prior.Scoring`), in the model's order.
    """

    start: Array | Mixture | None = None  # points to climb from, or a proposal; else the origin
    terms: LogDensity | None = None  # the log prior and each row's likelihood, by (term, point)
    near: bool = False  # whether that proposal may need no adapting
    width: int | None = None  # numbers held for each point, if not as many as the data have
    costly: bool = False  # whether a point takes so long that fewer draws must do
    grouping: Grouping | None = None


def settled_seed(seed: object) -> int:
    """The seed itself, or a fresh one to record, so that every fit can be repeated."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    if isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= int(seed) < 2**63:
        raise DataError(f"seed must be a whole number from 0 up, not {seed!r}.")
    return int(seed)


def seed_for(seed: int, name: str) -> int:
    """A seed for one named part of a job, whatever the other parts are."""
    return int(stream(seed, name).integers(2**31))


def draw_posterior(problem: Problem, method: str, seed: int, hints: Hints | None = None) -> Draws:
    """Sample the quick way, and by NUTS if that is asked for or the quick way finds nothing."""
    if one_of("method", method, METHODS) == "auto":
        from bayesdiag.inference.graph import Density
        from bayesdiag.inference.grouped import GroupedDensity

        hints = hints or Hints()
        density: LogPosterior = Density(problem, hints.width)
        if hints.grouping and density.size > MOST_JOINT_PARAMETERS:
            density = grouped = GroupedDensity(problem, hints.grouping, seed)
            grouped.settle()
            hints = Hints(grouped.start, costly=True)
        if quick := sample_quickly(density, seed, hints):
            return quick
    from bayesdiag.inference.nuts import sample_nuts

    return sample_nuts(problem, seed)


def sample_quickly(density: LogPosterior, seed: int, hints: Hints) -> Draws | None:
    rng, start = np.random.default_rng(seed), hints.start
    if density.size > MOST_QUICK_PARAMETERS:
        return None

    if not isinstance(start, Mixture):
        starts = np.zeros((1, density.size)) if start is None else start
        start = proposal_at_peaks(density, starts, hints.terms)
    for effort in _efforts(density, hints):
        if start and (sample := importance_sample(density, start, rng, effort)):
            if sample.sound:
                return density.draws(*sample.resampled())
            start = sample.proposal
    if density.size > MOST_TEMPERED_PARAMETERS:
        return None
    found = moved(density, start or Mixture.standard(density.size), rng)
    return density.draws(*found) if found else None


def _efforts(density: LogPosterior, hints: Hints) -> Iterator[Effort]:
    """To be tried in turn."""
    few = DRAWS // 4
    if costly := hints.costly or density.width > MANY_ROWS:
        yield Effort(max(few // 2, 30 * density.size), few, pooled_rounds=15, growth=0.25)
    if hints.near:
        yield Effort(near=True)
    else:
        yield Effort(few, 850) if costly else Effort()
