"""Learn from a fleet's history all that its next unit needs."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from bayesdiag.errors import DataError
from bayesdiag.inference.problem import Posterior, Problem
from bayesdiag.inference.sampling import draw_posterior
from bayesdiag.numerics import Array, maximise, resample
from bayesdiag.progress import track
from bayesdiag.symptom.sensors.index import HealthIndex, Pooled
from bayesdiag.symptom.sensors.law import Law, Unit, pick
from bayesdiag.symptom.sensors.modes import find_modes
from bayesdiag.symptom.sensors.paths import Evidence
from bayesdiag.symptom.sensors.posterior import by_mode, weigh_unit
from bayesdiag.symptom.sensors.records import History
from bayesdiag.symptom.sensors.traits import measure

FEWEST_READINGS = 4  # that show a failed unit's path; with fewer it gives only its life
_LIKELY = 48  # lives that stand for a withdrawn unit


class Fleet(NamedTuple):
    sensors: list[str]
    typical_life: float  # the unit of time of all that follows
    longest_life: float
    curve: Array
    wander: Array
    classic: Array  # the mean and sd of log life, by maximum likelihood
    health: HealthIndex
    law: Law

    def plain(self) -> dict[str, Any]:
        """As JSON can hold it."""
        return {name: _plain(value) for name, value in self._asdict().items()}

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Self:
        arrays: dict[str, Any] = {at: np.array(plain[at]) for at in ("curve", "wander", "classic")}
        for name, kind in (("health", HealthIndex), ("law", Law)):
            arrays[name] = kind(**{field: np.array(at) for field, at in plain[name].items()})
        return cls(**{**plain, **arrays})

    @property
    def failures(self) -> int:
        return round((self.law.freedom - 1).sum())

    def unit(self, history: History) -> Unit:
        ages = history.ages / self.typical_life
        evidence = Evidence.of(self.health.read(Pooled.of(ages, history.readings)), self.wander)
        return Unit(self.law, evidence, ages[-1], self.curve)

    def own_offsets(self, history: History) -> Array:
        """How far each of a unit's sensors has lain from what its indices imply."""
        pooled = Pooled.of(history.ages, history.readings)
        off = np.nan_to_num(pooled.means - self.health.sensors(self.health.read(pooled).levels))
        return (off * pooled.counts).sum(axis=0) / np.maximum(pooled.counts.sum(axis=0), 1)


class Learnt(NamedTuple):
    fleet: Fleet
    modes: dict[str, int]  # of the units whose paths were measured
    lives: dict[str, Any]  # the data of `fleet_model`
    posterior: Posterior


def learn(units: Sequence[History], sensors: list[str], method: str, seed: int) -> Learnt:
    traced = [unit for unit in units if unit.failed and unit.times_read >= FEWEST_READINGS]
    if len(traced) < 2:
        raise DataError(
            f"limit='failure' needs at least 2 units that ran to failure, each read at "
            f"{FEWEST_READINGS} or more times; these records have {len(traced)}. For a running "
            "unit, pass the fleet's fit as prior=."
        )
    typical = float(np.median([unit.ages[-1] for unit in traced]))
    pooled = {
        unit.name: Pooled.of(unit.ages / typical, unit.readings)
        for unit in units
        if unit.times_read
    }
    index = HealthIndex.learnt(list(pooled.values()), _resolution(units), most=len(traced))
    lives = np.array([unit.ages[-1] for unit in traced]) / typical
    traits, error, curve, wander = measure([index.read(pooled[at.name]) for at in traced], lives)
    _, labels, modes = find_modes(traits, error)
    mode_of = dict(zip([unit.name for unit in traced], labels.tolist(), strict=True))

    ages = np.array([unit.ages[-1] for unit in units])
    classic = _lognormal(ages / typical, np.array([unit.failed for unit in units]))
    # Withdrawn units are first read under a loose law of lives, which is then divided out again.
    even = np.ones(len(modes))
    loose = Law.of(modes, even / len(modes), even * classic[0], even * max(1.5 * classic[1], 0.2))
    fleet = Fleet(sensors, typical, float(ages.max()), curve, wander, classic, index, loose)
    data = {"typical_life": typical, "failed_mode": labels, "failed_log_life": traits[:, 0]}
    if others := [unit for unit in units if unit.name not in mode_of]:
        rng = np.random.default_rng(seed)
        likely = [_likely(fleet, unit, rng) for unit in track(others, "Units", len(others))]
        names = ("likely_mode", "likely_log_life", "likely_weight")
        data |= dict(zip(names, map(np.array, zip(*likely, strict=True)), strict=True))

    posterior = draw_posterior(fleet_problem(data), method=method, seed=seed)
    centres = np.log(posterior.values["median_life"] / typical)
    width = np.sqrt(np.median(posterior.values["life_spread"], axis=0) ** 2 + centres.var(axis=0))
    law = Law.of(modes, posterior.values["share"].mean(axis=0), centres.mean(axis=0), width)
    return Learnt(fleet._replace(law=law), mode_of, _plain(data), posterior)


def fleet_problem(lives: Mapping[str, Any]) -> Problem:
    from bayesdiag.symptom.sensors.model import fleet_model

    data = {name: np.asarray(values) for name, values in lives.items()}
    return Problem(fleet_model, (int(data["failed_mode"].max()) + 1, "likely_mode" in data), data)


def _likely(fleet: Fleet, history: History, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Modes and log lives that a unit may have, with the log likelihood that each stands for."""
    law, age = fleet.law, history.ages[-1] / fleet.typical_life
    modes = np.arange(_LIKELY) % len(law.share)
    if history.failed:
        return modes, np.full(_LIKELY, np.log(age)), -np.log(np.bincount(modes))[modes]
    unit = fleet.unit(history) if history.times_read else None
    weighted = unit and weigh_unit(unit, rng, wanted=500)
    if not unit or not weighted:
        raise DataError(f"Unit {history.name!r} has no readings that can be used. Leave it out.")
    # Evenly spaced quantiles of the life, so that a few of them stand for it well.
    points = weighted.points[resample(weighted.weights, 40 * _LIKELY)]
    modes, log_life = pick(by_mode(unit, points), rng), np.log(unit.life(np, points))
    chosen = np.lexsort([log_life, modes])[20::40]
    modes, log_life = modes[chosen], log_life[chosen]
    return modes, log_life, -law.only(modes).log_lives(np, log_life)


def _resolution(units: Sequence[History]) -> Array:
    """The least step between two values of each sensor."""
    steps = np.diff(np.sort(np.vstack([unit.readings for unit in units]), axis=0), axis=0)
    return np.where(steps > 0, steps, np.inf).min(axis=0)


def _lognormal(ages: Array, failed: Array) -> Array:
    logs, lasted = np.log(ages[failed]), np.log(ages[~failed & (ages > 0)])

    def likelihood(points: Array) -> Array:
        centre, spread = points[:, :1], np.exp(points[:, 1:]) + 1e-3
        ended = -np.log(spread) - ((logs - centre) / spread) ** 2 / 2
        return ended.sum(axis=1) + special.log_ndtr((centre - lasted) / spread).sum(axis=1)

    centre, log_spread = maximise(
        likelihood, np.array([logs.mean(), np.log(logs.std() + 0.1)])
    ).point
    return np.array([centre, np.exp(log_spread) + 1e-3])


def _plain(value: Any) -> Any:
    value = value._asdict() if isinstance(value, tuple) and hasattr(value, "_asdict") else value
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    return np.asarray(value).tolist()
