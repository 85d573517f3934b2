"""From a fleet or a running unit to its model's arguments, a unit's draws, and their paths."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from bayesdiag.inference.draws import DRAWS, Draws
from bayesdiag.inference.importance import Effort, Weighted, importance_sample
from bayesdiag.inference.mixture import Mixture
from bayesdiag.inference.problem import Problem
from bayesdiag.inference.sampling import draw_posterior
from bayesdiag.models.sensors.paths import worn
from bayesdiag.models.sensors.priors import Unit, pick
from bayesdiag.models.sensors.records import UnitRecord
from bayesdiag.models.sensors.spec import FleetLives
from bayesdiag.numerics import Array, in_batches, maximise, normalised

_REACH = np.array([25.0, 50.0, 25.0])  # of a point, past which there is nothing but overflow


def fleet_problem(known: FleetLives, units: Sequence[UnitRecord], typical_life: float) -> Problem:
    from bayesdiag.models.sensors.distributions import UnitLives  # PyMC is slow to import
    from bayesdiag.models.sensors.model import fleet_model

    ages, failed = np.array([[unit.ages[-1], unit.failed] for unit in units]).T
    mode = np.array([known.modes.get(unit.name, -1) for unit in units])
    seen = mode >= 0
    lives = UnitLives(
        int(mode.max()) + 1, mode[seen], ages[seen], ages[~seen], failed[~seen] > 0, typical_life
    )
    return Problem(fleet_model, (replace(known, modes={}), lives))


def unit_problem(unit: Unit, typical_life: float) -> Problem:
    from bayesdiag.models.sensors.model import unit_model

    return Problem(
        unit_model, (unit, typical_life, unit.prior.surviving(unit.age)), fixed_shapes=True
    )


def sample_unit(unit: Unit, typical_life: float, method: str, seed: int) -> Draws:
    """The quick way runs the model's own functions on NumPy, so it builds no graph at all."""
    effort = Effort(DRAWS // 2, 1400)
    weighted = weigh_unit(unit, np.random.default_rng(seed), effort) if method == "auto" else None
    if weighted is None or not weighted.sound:
        return draw_posterior(unit_problem(unit, typical_life), "nuts", seed)
    points, diagnostics = weighted.resampled()
    return Draws(named(points, unit, typical_life), diagnostics)


def named(points: Array, unit: Unit, typical_life: float) -> dict[str, Array]:
    """The model's variables at these points."""
    return {
        "remaining_life": typical_life * np.exp(points[:, 0]),
        "precision": np.exp(points[:, 2]),
        "likeness": np.exp(points[:, 2]),
        "bend": points[:, 1],
        "life": typical_life * unit.life(np, points),
    }


def points_of(draws: Draws, typical_life: float) -> Array:
    return np.c_[
        np.log(draws["remaining_life"] / typical_life), draws["bend"], np.log(draws["precision"])
    ]


def weigh_unit(unit: Unit, rng: np.random.Generator, effort: Effort) -> Weighted | None:
    """Climb to each mode's peak, and weigh draws round those that the readings leave possible."""
    peaks = []
    for mode in range(len(unit.prior.share)):
        density = partial(_log_density, unit, [mode])
        starts = unit.prior_points(np.full(96, mode), rng)
        starts[::2, 0] -= rng.exponential(1.5, 48)  # the end may be far nearer than age suggests
        peaks.append(maximise(density, starts[density(starts).argmax()], steps=25))
    centres, roots = (
        np.array([getattr(peak, name) for peak in peaks]) for name in ("point", "root")
    )
    mass = np.array([peak.height for peak in peaks]) + np.linalg.slogdet(roots)[1]
    if not np.isfinite(mass.max()):
        return None
    kept = np.flatnonzero(normalised(mass) > 1e-5)
    proposal = Mixture(normalised(mass[kept] * 0.8), centres[kept], roots[kept]).with_margin()
    return importance_sample(partial(_log_density, unit, kept), proposal, rng, effort)


def _log_density(unit: Unit, modes: Array | list[int], points: Array) -> Array:
    """If the unit is of one of these modes."""
    inside = points.clip(-_REACH, _REACH)
    heights = by_mode(unit._replace(prior=unit.prior.only(modes)), inside)
    return np.where((inside == points).all(axis=1), np.logaddexp.reduce(heights, axis=1), -np.inf)


def by_mode(unit: Unit, points: Array) -> Array:
    """The log posterior over (points, modes)."""

    def heights(batch: Array) -> Array:
        try:
            return unit.log_joint(np, batch)
        except np.linalg.LinAlgError:  # a point so far out that its spread swamps the arithmetic
            if len(batch) == 1:
                return np.full((1, len(unit.prior.share)), -np.inf)
            return np.vstack([heights(half) for half in np.array_split(batch, 2)])

    with np.errstate(all="ignore"):
        found = in_batches(heights, points, 128)
    return np.where(np.isfinite(found), found, -np.inf)


class Paths(NamedTuple):
    """For each of a running unit's draws, the terms that were integrated out."""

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
