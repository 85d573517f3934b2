"""Learn from a fleet's history all that its next unit needs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesdiag.errors import DataError
from bayesdiag.inference.draws import Draws
from bayesdiag.inference.importance import Effort
from bayesdiag.inference.sampling import draw_posterior
from bayesdiag.models.sensors.health_index import Averaging, HealthIndex, Indexed, Pooled
from bayesdiag.models.sensors.modes import find_modes
from bayesdiag.models.sensors.paths import Evidence, explain, worn
from bayesdiag.models.sensors.priors import UnitPrior, pick
from bayesdiag.models.sensors.records import UnitRecord
from bayesdiag.models.sensors.sampling import by_mode, fleet_problem, weigh_unit
from bayesdiag.models.sensors.spec import Fleet, FleetLives, Unseen
from bayesdiag.numerics import Array, maximise, resample
from bayesdiag.progress import track

FEWEST_READINGS = 4  # that show a failed unit's path; with fewer it gives only its life
_LIKELY = 48  # lives that stand for a withdrawn unit
CURVES = np.array([(1, 1e-9), (1.5, 1e-9), (2, 1e-9), (3, 1e-9), (1, 0.5)])  # see `worn`
_DIFFUSIONS = np.r_[0, np.geomspace(1e-2, 1e7, 37)]


def learn(
    units: Sequence[UnitRecord], sensors: list[str], method: str, seed: int
) -> tuple[Fleet, FleetLives, Draws]:
    traced = [unit for unit in units if unit.failed and unit.times_read >= FEWEST_READINGS]
    if len(traced) < 2:
        raise DataError(
            f"limit='failure' needs at least 2 units that ran to failure, each read at "
            f"{FEWEST_READINGS} or more times; these records have {len(traced)}. For a running "
            "unit, pass the fleet's fit as prior=."
        )
    typical = float(np.median([unit.ages[-1] for unit in traced]))
    pooled = {
        unit.name: Pooled.of(unit.ages / typical, unit.readings, Averaging())
        for unit in units
        if unit.times_read
    }
    index = HealthIndex.learnt(list(pooled.values()), _resolution(units), most=len(traced))
    lives = np.array([unit.ages[-1] for unit in traced]) / typical
    indexed = [index.read(pooled[unit.name]) for unit in traced]
    traits, error, curve, diffusion = measure(indexed, lives)
    _, labels, modes = find_modes(traits, error)
    mode_of = dict(zip([unit.name for unit in traced], labels.tolist(), strict=True))

    ages = np.array([unit.ages[-1] for unit in units])
    classic = _lognormal(ages / typical, np.array([unit.failed for unit in units]))
    # Withdrawn units are first read under a loose prior on lives, which is then divided out again.
    even = np.ones(len(modes))
    loose = UnitPrior.of(
        modes, even / len(modes), even * classic[0], even * max(1.5 * classic[1], 0.2)
    )
    fleet = Fleet(sensors, typical, float(ages.max()), curve, diffusion, classic, index, loose)
    unseen = None
    if others := [unit for unit in units if unit.name not in mode_of]:
        rng = np.random.default_rng(seed)
        likely = [_likely(fleet, unit, rng) for unit in track(others, "Units", len(others))]
        unseen = Unseen(*map(np.array, zip(*likely, strict=True)))

    known = FleetLives.of(mode_of, unseen, typical)
    draws = draw_posterior(fleet_problem(known, units, typical), method, seed)
    return fleet.taught(draws), known, draws


def _likely(
    fleet: Fleet, history: UnitRecord, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Modes and log lives that a unit may have, with the log likelihood that each stands for."""
    prior, age = fleet.prior, history.ages[-1] / fleet.typical_life
    modes = np.arange(_LIKELY) % len(prior.share)
    if history.failed:
        return modes, np.full(_LIKELY, np.log(age)), -np.log(np.bincount(modes))[modes]
    unit = fleet.unit(history) if history.times_read else None
    weighted = unit and weigh_unit(unit, rng, Effort(500, 850))
    if not unit or not weighted:
        raise DataError(f"Unit {history.name!r} has no readings that can be used. Leave it out.")
    # Evenly spaced quantiles of the life, so that a few of them stand for it well.
    points = weighted.points[resample(weighted.weights, 40 * _LIKELY)]
    modes, log_life = pick(by_mode(unit, points), rng), np.log(unit.life(np, points))
    chosen = np.lexsort([log_life, modes])[20::40]
    modes, log_life = modes[chosen], log_life[chosen]
    return modes, log_life, -prior.only(modes).log_lives(np, log_life)


def _resolution(units: Sequence[UnitRecord]) -> Array:
    """The least step between two values of each sensor."""
    steps = np.diff(np.sort(np.vstack([unit.readings for unit in units]), axis=0), axis=0)
    return np.where(steps > 0, steps, np.inf).min(axis=0)


def _lognormal(ages: Array, failed: Array) -> Array:
    logs, lasted = np.log(ages[failed]), np.log(ages[~failed & (ages > 0)])

    def likelihood(points: Array) -> Array:
        centre, spread = points[:, :1], np.exp(points[:, 1:]) + 1e-3
        ended = -np.log(spread) - ((logs - centre) / spread) ** 2 / 2
        return ended.sum(axis=1) + special.log_ndtr((centre - lasted) / spread).sum(axis=1)

    start = np.array([logs.mean(), np.log(logs.std() + 0.1)])
    centre, log_spread = maximise(likelihood, start).point
    return np.array([centre, np.exp(log_spread) + 1e-3])


class Measured(NamedTuple):
    traits: Array  # (units, 2 + 2 * indices)
    error: Array  # the covariance of a typical unit's measurement
    curve: Array
    diffusion: Array


def measure(units: Sequence[Indexed], lives: Array) -> Measured:
    """Each failed unit's log life, bend, start and end.

    The curve and the diffusion are the fleet's most likely ones, found in turn.
    """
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
