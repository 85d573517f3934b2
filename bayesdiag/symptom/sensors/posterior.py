"""A running unit's posterior, and the paths that it implies."""

from typing import NamedTuple, Self

import numpy as np

from bayesdiag.inference.importance import Weighted, weigh
from bayesdiag.inference.mixture import Mixture
from bayesdiag.inference.problem import DRAWS, Diagnostics, Posterior, Problem
from bayesdiag.inference.sampling import draw_posterior
from bayesdiag.numerics import Array, effective_size, in_batches, maximise, normalised, resample
from bayesdiag.symptom.sensors.law import Unit, pick
from bayesdiag.symptom.sensors.paths import worn

_REACH = np.array([25.0, 50.0, 25.0])  # of a point, past which there is nothing but overflow


def unit_problem(unit: Unit, typical_life: float) -> Problem:
    from bayesdiag.symptom.sensors.model import unit_data, unit_model

    shapes = (len(unit.law.share), *unit.evidence.levels.shape)
    return Problem(unit_model, shapes, unit_data(unit, typical_life))


def unit_posterior(unit: Unit, typical_life: float, method: str, seed: int) -> Posterior:
    """The quick way runs the model's own functions on NumPy, so it builds no graph at all."""
    weighted = weigh_unit(unit, np.random.default_rng(seed)) if method == "auto" else None
    if weighted is None or not weighted.sound:
        return draw_posterior(unit_problem(unit, typical_life), method="nuts", seed=seed)
    chosen = resample(weighted.weights, DRAWS)
    ess, points = min(weighted.ess, effective_size(np.bincount(chosen))), weighted.points[chosen]
    return Posterior(
        {"traits": points, "life": typical_life * unit.life(np, points), "bend": points[:, 1]},
        Diagnostics("importance", ess, pareto_k=weighted.pareto_k),
    )


def weigh_unit(unit: Unit, rng: np.random.Generator, wanted: int = DRAWS // 2) -> Weighted | None:
    """Climb to each mode's peak, and weigh draws round those that the readings leave possible."""
    peaks = []
    for mode in range(len(unit.law.share)):
        density = _Density(unit, [mode])
        starts = unit.prior_points(np.full(96, mode), rng)
        starts[::2, 0] -= rng.exponential(1.5, 48)  # the end may be far nearer than age suggests
        peaks.append(maximise(density, starts[density(starts).argmax()], steps=25))
    centres, roots = (np.array([getattr(at, name) for at in peaks]) for name in ("point", "root"))
    mass = np.array([peak.height for peak in peaks]) + np.linalg.slogdet(roots)[1]
    if not np.isfinite(mass.max()):
        return None
    kept = np.flatnonzero(normalised(mass) > 1e-5)
    proposal = Mixture(normalised(mass[kept] * 0.8), centres[kept], roots[kept]).with_margin()
    density = _Density(unit, kept)
    weighted = weigh(density, proposal, rng, wanted)
    for stretch in (2.0, 3.0, 5.0):
        if weighted is None or weighted.pareto_k < 0.7 or weighted.sound:
            break
        # A few draws found a tail that the proposal slights. Covering it is cheaper than NUTS.
        proposal = Mixture.fitted(weighted.points, weighted.weights, freedom=3)
        weighted = weigh(density, proposal.with_margin(0.1, stretch), rng, wanted)
    return weighted


class _Density:
    def __init__(self, unit: Unit, modes: Array | list[int]) -> None:
        self._unit = unit._replace(law=unit.law.only(modes))

    def __call__(self, points: Array) -> Array:
        inside = points.clip(-_REACH, _REACH)
        heights = np.logaddexp.reduce(by_mode(self._unit, inside), axis=1)
        return np.where((inside == points).all(axis=1), heights, -np.inf)


def by_mode(unit: Unit, points: Array) -> Array:
    """The log posterior over (points, modes)."""

    def heights(batch: Array) -> Array:
        try:
            return unit.log_joint(np, batch)
        except np.linalg.LinAlgError:  # a point so far out that its spread swamps the arithmetic
            if len(batch) == 1:
                return np.full((1, len(unit.law.share)), -np.inf)
            return np.vstack([heights(half) for half in np.array_split(batch, 2)])

    with np.errstate(all="ignore"):
        found = in_batches(heights, points, 128)
    return np.where(np.isfinite(found), found, -np.inf)


class Paths(NamedTuple):
    """For each draw, the terms that were integrated out."""

    unit: Unit
    points: Array
    chances: Array  # of each mode
    misfit: Array
    start: Array
    end: Array
    wander: Array  # at the last stretch

    @classmethod
    def drawn(cls, unit: Unit, points: Array, rng: np.random.Generator) -> Self:
        said, rows = unit.explained(np, points), np.arange(len(points))
        heights = unit.log_prior(np, points) + said.log_density
        own = rows, pick(heights, rng)
        chances = np.exp(heights - np.logaddexp.reduce(heights, axis=1, keepdims=True))
        said = type(said)(*(field[own] for field in said))
        ends = _normal(said.ends, said.covariance, rng)
        # Split off the wander, which both ends were carrying.
        indices = unit.evidence.levels.shape[1]
        left = unit.life(np, points) - unit.evidence.ages[-1]
        shared = left[:, None, None] * unit.evidence.wander[:, :indices]
        slopes = np.linalg.solve(said.spread, shared)
        expected = np.einsum("nek,ne->nk", slopes, ends - unit.ends(np, points)[0][own])
        wander = _normal(expected, shared[:, :indices] - slopes.mT @ shared, rng)
        start, end = ends[:, :indices] - wander, ends[:, indices:] - wander
        return cls(unit, points, chances, said.misfit, start, end, wander)

    def levels(self, ages: Array, rng: np.random.Generator) -> Array:
        """The indices' true levels over (draws, ages, indices); they stay put after failure."""
        life, last = self.unit.life(np, self.points)[:, None], self.unit.evidence.ages[-1]
        ages = np.minimum(ages, life)
        done = worn(np, ages, life, self.points[:, 1:2], self.unit.curve)[..., None]
        trend = self.start[:, None] + done * (self.end - self.start)[:, None]
        ahead = np.minimum((life - ages) / (life - last), 1)[..., None]
        rates = np.diag(self.unit.evidence.wander)[: trend.shape[2]]
        drift = np.sqrt(rates * np.abs(ages - last)[..., None] * ahead)
        return (
            trend + ahead * self.wander[:, None] + drift * rng.normal(size=self.end[:, None].shape)
        )


def _normal(mean: Array, covariance: Array, rng: np.random.Generator) -> Array:
    """One draw for each row; the covariance may be singular."""
    sizes, axes = np.linalg.eigh(covariance)
    return mean + np.einsum(
        "nij,nj->ni", axes, np.sqrt(sizes.clip(0)) * rng.normal(size=mean.shape)
    )
