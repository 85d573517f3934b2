"""Long-run figures from transition probabilities and mean sojourns, for all draws at once.

`chances` is over (..., from, to), and an absorbing state's row is 0. `means` is over (..., state).
"""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from bayesdiag.numerics import Array


def counts_of(transitions: Iterable[tuple[str, str]], states: Sequence[str]) -> Array:
    """Over (from, to)."""
    counts = Counter(transitions)
    return np.array([[counts[one, other] for other in states] for one in states], float)


def reachable(allowed: Array) -> Array:
    """Whether each state can lead to each other in any number of steps, none included."""
    reach = allowed | np.eye(len(allowed), dtype=bool)
    for _ in range(len(allowed).bit_length()):
        reach = reach @ reach
    return reach


def closed_classes(allowed: Array) -> list[Array]:
    """The sets of states that are never left once entered, each as a mask."""
    reach = reachable(allowed)
    return list(np.unique(reach[(reach <= reach.T).all(axis=1)], axis=0))


def stationary(chances: Array) -> Array:
    """Eq. 12, for a chain with one closed class."""
    size = chances.shape[-1]
    system = np.swapaxes(np.eye(size) - chances + 1, -1, -2)
    return np.linalg.solve(system, np.ones((*chances.shape[:-1], 1)))[..., 0]


def visits_before_leaving(chances: Array, within: Array, start: int) -> Array:
    """The mean number of visits to each state, until the chain first leaves those `within`."""
    system = np.eye(len(within)) - chances * np.outer(within, within)
    first = np.broadcast_to(np.eye(len(within))[start] * within, chances.shape[:-1])
    return np.linalg.solve(np.swapaxes(system, -1, -2), first[..., None])[..., 0].clip(0)


def shares(chances: Array, means: Array, allowed: Array, start: int) -> Array:
    """Eq. 11 within each closed class, weighted by the chance of ending there from `start`."""
    classes = closed_classes(allowed)
    passing = ~np.any(classes, axis=0)
    entries = np.einsum("...i,...ij->...j", visits_before_leaving(chances, passing, start), chances)
    entries[..., start] += not passing[start]
    found = np.zeros(means.shape)
    for members in classes:
        time = np.ones((*means.shape[:-1], 1))
        if members.sum() > 1:
            time = stationary(chances[..., members, :][..., members]).clip(0) * means[..., members]
        ending = entries[..., members].sum(axis=-1, keepdims=True)
        found[..., members] = ending * time / time.sum(axis=-1, keepdims=True)
    return found / found.sum(axis=-1, keepdims=True)


def time_within(chances: Array, means: Array, allowed: Array, within: Array, start: int) -> Array:
    """The mean time until the states `within` are first left; inf if that may never happen."""
    met = reachable(allowed & np.outer(within, within))[start]
    if not reachable(allowed)[np.ix_(met, ~within)].any(axis=1).all():
        return np.full(means.shape[:-1], np.inf)
    return (visits_before_leaving(chances, met, start)[..., met] * means[..., met]).sum(axis=-1)
