"""Failure modes: groups of units whose traits are alike.

Within a mode the traits are jointly normal, with a normal-inverse-Wishart prior. So the evidence
for a clustering has a closed form, and the next unit's traits are Student-t.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesdiag.numerics import Array

MOST_MODES = 6
FEWEST_UNITS = 3  # in a mode, once there are several
_PRIOR_UNITS = 0.05  # the pseudo-count of the prior on a mode's centre
_CLEAR_GAIN = 3.0  # in log evidence, for one more mode


class WearMode(NamedTuple):
    units: int
    centre: Array
    scatter: Array  # the prior's and the units' together


class Clustering(NamedTuple):
    log_evidence: float
    labels: Array
    modes: list[WearMode]


def find_modes(traits: Array, error: Array) -> Clustering:
    """Split one mode at a time, for as long as the evidence clearly grows."""
    best = _grouped(traits, error, np.zeros(len(traits), int))
    while len(best.modes) < MOST_MODES:
        tried = [_settled(traits, error, labels) for labels in _splits(traits, best.labels)]
        better = [
            clustering
            for clustering in tried
            if clustering.log_evidence > best.log_evidence + _CLEAR_GAIN
            and min(mode.units for mode in clustering.modes) >= FEWEST_UNITS
        ]
        if not better:
            break
        best = max(better, key=lambda clustering: clustering.log_evidence)
    by_size = np.argsort(-np.bincount(best.labels), kind="stable")
    return _grouped(traits, error, np.argsort(by_size)[best.labels])


def _grouped(traits: Array, error: Array, labels: Array) -> Clustering:
    labels = np.unique(labels, return_inverse=True)[1]
    groups = [traits[labels == label] for label in range(labels.max() + 1)]
    count, size = traits.shape
    within = sum(len(group) * group.var(axis=0) for group in groups) / (count - len(groups))
    within += 1e-4 * traits.var(axis=0) + 1e-8
    within[0] += 0.3**2 / count  # a few lives can be alike by chance
    # The prior pulls correlations towards zero, as hard as the evidence likes. With few units
    # for so many traits, chance correlations look perfect, so there the pull has a floor.
    least = np.clip((size * len(groups) / count) ** 2, 1e-3, 10)
    priors = np.geomspace(least, 30, 13)[:, None, None] * np.diag(within) + error
    evidence, modes = np.zeros(len(priors)), []
    for group in groups:
        units, mean = len(group), group.mean(axis=0)
        off, pull = mean - traits.mean(axis=0), _PRIOR_UNITS / (_PRIOR_UNITS + units)
        scatter = priors + (group - mean).T @ (group - mean) + units * pull * np.outer(off, off)
        evidence += (
            special.multigammaln((size + units) / 2, size)
            - special.multigammaln(size / 2, size)
            + size / 2 * (np.linalg.slogdet(priors)[1] + np.log(pull))
            - (size + units) / 2 * np.linalg.slogdet(scatter)[1]
            + special.gammaln(units)  # the Chinese restaurant's prior on groupings
        )
        modes.append(WearMode(units, mean - pull * off, scatter))
    best = evidence.argmax()
    return Clustering(
        evidence[best], labels, [mode._replace(scatter=mode.scatter[best]) for mode in modes]
    )


def _splits(traits: Array, labels: Array) -> Iterator[Array]:
    """Cut a mode in two: by how wear moved the indices, by all traits, or by life."""
    for label in np.flatnonzero(np.bincount(labels) >= 2 * FEWEST_UNITS):
        members = np.flatnonzero(labels == label)
        own = traits[members] - traits[members].mean(axis=0)
        start, end = np.split(own[:, 2:], 2, axis=1)
        views = (end - start, own / (own.std(axis=0) + 1e-9), own[:, :1])
        for side in np.hstack(
            [np.linalg.svd(view, full_matrices=False)[0][:, :2] for view in views]
        ).T:
            split = labels.copy()
            split[members[side * side[0] < 0]] = labels.max() + 1
            yield split


def _settled(traits: Array, error: Array, labels: Array) -> Clustering:
    """Move each unit to the mode that would predict it best without its help."""
    size = traits.shape[1]
    for _ in range(12):
        clustering, heights = _grouped(traits, error, labels), []
        for label, (units, centre, scatter) in enumerate(clustering.modes):
            inside = clustering.labels == label
            others = units - inside
            kept = (others + _PRIOR_UNITS) / (others + _PRIOR_UNITS + 1)
            off = traits - centre
            distance = (off @ np.linalg.inv(scatter) * off).sum(axis=1)
            # How the scatter's determinant changes when the unit leaves, or joins.
            change = np.log(np.where(inside, 1 - distance / kept, 1 + distance * kept).clip(1e-12))
            freedom = size + others
            heights.append(
                np.log(others + 1e-300)
                + special.gammaln((freedom + 1) / 2)
                - special.gammaln((others + 1) / 2)
                + (size * np.log(kept) - np.linalg.slogdet(scatter)[1]) / 2
                + np.where(inside, freedom, -freedom - 1) * change / 2
            )
        labels = np.argmax(heights, axis=0)
        if (labels == clustering.labels).all():
            break
    return clustering
