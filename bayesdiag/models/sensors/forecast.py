"""The paths that a running unit's draws imply."""

from typing import NamedTuple, Self

import numpy as np

from bayesdiag.models.sensors.paths import worn
from bayesdiag.models.sensors.priors import Unit, pick
from bayesdiag.numerics import Array


class Paths(NamedTuple):
    """For each draw, the terms that were integrated out."""

    unit: Unit
    points: Array
    chances: Array  # of each mode
    misfit: Array
    start: Array
    end: Array
    diffusion: Array  # at the last stretch

    @classmethod
    def drawn(cls, unit: Unit, points: Array, rng: np.random.Generator) -> Self:
        said, rows = unit.explained(np, points), np.arange(len(points))
        heights = unit.log_prior(np, points) + said.log_density
        own = rows, pick(heights, rng)
        chances = np.exp(heights - np.logaddexp.reduce(heights, axis=1, keepdims=True))
        said = type(said)(*(field[own] for field in said))
        ends = _normal(said.ends, said.covariance, rng)
        # Split off the diffusion, which both ends were carrying.
        indices = unit.evidence.levels.shape[1]
        left = unit.life(np, points) - unit.evidence.ages[-1]
        shared = left[:, None, None] * unit.evidence.diffusion[:, :indices]
        slopes = np.linalg.solve(said.spread, shared)
        expected = np.einsum("nek,ne->nk", slopes, ends - unit.ends(np, points)[0][own])
        diffusion = _normal(expected, shared[:, :indices] - slopes.mT @ shared, rng)
        start, end = ends[:, :indices] - diffusion, ends[:, indices:] - diffusion
        return cls(unit, points, chances, said.misfit, start, end, diffusion)

    def levels(self, ages: Array, rng: np.random.Generator) -> Array:
        """The indices' true levels over (draws, ages, indices); they stay put after failure."""
        life, last = self.unit.life(np, self.points)[:, None], self.unit.evidence.ages[-1]
        ages = np.minimum(ages, life)
        done = worn(np, ages, life, self.points[:, 1:2], self.unit.curve)[..., None]
        trend = self.start[:, None] + done * (self.end - self.start)[:, None]
        ahead = np.minimum((life - ages) / (life - last), 1)[..., None]
        rates = np.diag(self.unit.evidence.diffusion)[: trend.shape[2]]
        drift = np.sqrt(rates * np.abs(ages - last)[..., None] * ahead)
        normals = rng.normal(size=self.end[:, None].shape)
        return trend + ahead * self.diffusion[:, None] + drift * normals


def _normal(mean: Array, covariance: Array, rng: np.random.Generator) -> Array:
    """One draw for each row; the covariance may be singular."""
    sizes, axes = np.linalg.eigh(covariance)
    return mean + np.einsum(
        "nij,nj->ni", axes, np.sqrt(sizes.clip(0)) * rng.normal(size=mean.shape)
    )
