"""Measure the units that ran to failure: each one's log life, bend, start and end."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesdiag.models.sensors.health_index import Indexed
from bayesdiag.models.sensors.paths import Evidence, explain, worn
from bayesdiag.numerics import Array

CURVES = np.array([(1, 1e-9), (1.5, 1e-9), (2, 1e-9), (3, 1e-9), (1, 0.5)])  # see `worn`
_DIFFUSIONS = np.r_[0, np.geomspace(1e-2, 1e7, 37)]


class Measured(NamedTuple):
    traits: Array  # (units, 2 + 2 * indices)
    error: Array  # the covariance of a typical unit's measurement
    curve: Array
    diffusion: Array


def measure(units: Sequence[Indexed], lives: Array) -> Measured:
    """The curve and the diffusion are the fleet's most likely ones, found in turn."""
    levels = np.vstack([unit.levels for unit in units])
    vague = np.diag(np.tile(100 * (levels**2).mean(axis=0), 2))
    diffusion = np.zeros(levels.shape[1])
    for curves in (CURVES[:1], CURVES, CURVES):
        evidence = [Evidence.of(unit, diffusion) for unit in units]
        found = [
            [_path(*unit, curve, vague) for unit in zip(evidence, lives, strict=True)]
            for curve in curves
        ]
        best = np.argmax([sum(path[0] for path in paths) for paths in found])
        curve = curves[best]
        _, paths, errors = map(np.array, zip(*found[best], strict=True))
        diffusion = _diffusion(units, lives, paths[:, 0], curve)
    return Measured(
        np.c_[np.log(lives), paths], np.pad(np.mean(errors, axis=0), (1, 0)), curve, diffusion
    )


def _path(unit: Evidence, life: float, curve: Array, vague: Array) -> tuple[float, Array, Array]:
    """The log evidence, and the mean and covariance of (bend, start, end) under vague priors."""
    bends = np.linspace(-3, 6, 31)
    for _ in range(3):  # each grid closes in on what the last one found
        lives, step = np.full(len(bends), life), bends[1] - bends[0]
        said = explain(np, unit, lives, bends, curve, np.zeros(len(vague)), vague)
        heights = said.log_density[:, 0] - ((bends - 1) / 1.5) ** 2 / 2
        weights, points = special.softmax(heights), np.c_[bends, said.ends[:, 0]]
        mean = weights @ points
        covariance = (points - mean).T * weights @ (points - mean)
        bends = mean[0] + np.linspace(-3.5, 3.5, 13) * np.sqrt(covariance[0, 0] + step**2 / 12)
    covariance[1:, 1:] += np.tensordot(weights, said.covariance[:, 0], 1)
    return np.logaddexp.reduce(heights) + np.log(step), mean, covariance


def _diffusion(units: Sequence[Indexed], lives: Array, bends: Array, curve: Array) -> Array:
    """Each index's variance for a unit of time, by restricted maximum likelihood."""
    heights = np.zeros((len(_DIFFUSIONS), units[0].levels.shape[1]))
    for unit, life, bend in zip(units, lives, bends, strict=True):
        # An index that only bends a little more or less than the others does not diffuse.
        smooth = worn(np, unit.ages[:, None], life, bend + np.array([-0.05, 0.05]), curve)
        smooth = np.c_[np.ones(len(smooth)), smooth]
        for index, levels in enumerate(unit.levels.T):
            weight = unit.noise[:, index, index, None] ** -0.5
            contrasts = np.linalg.svd(smooth * weight)[0][:, 3:] * weight
            sizes, axes = np.linalg.eigh(
                contrasts.T @ np.minimum.outer(unit.ages, unit.ages) @ contrasts
            )
            variances = 1 + np.outer(_DIFFUSIONS, sizes.clip(0))
            squares = (levels @ contrasts @ axes) ** 2
            heights[:, index] -= (np.log(variances) + squares / variances).sum(axis=1) / 2
    heights[0] += 2  # diffusion must earn its place
    return _DIFFUSIONS[heights.argmax(axis=0)]
