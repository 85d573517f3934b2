"""A many-sensor fleet as a policy uses it.

The health indices are joined into one signal, and the life that is left is regressed on that and
on age. Both are learnt from simulated lives; a unit's own posterior is too slow to practise with.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayesdiag.decisions.policy.monitor import HORIZON, CurrentLife, Horizons, LifePaths, Monitor
from bayesdiag.errors import DataError, listed
from bayesdiag.models.sensors.health_index import Pooled
from bayesdiag.models.sensors.paths import worn
from bayesdiag.models.sensors.posterior import SensorsPosterior, read
from bayesdiag.models.sensors.records import histories, in_order
from bayesdiag.models.sensors.spec import Fleet
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading.options import checked_options

_NODES = 40  # of the diffusion, in a life


@dataclass(frozen=True)
class SensorLives(LifePaths):
    fleet: Fleet
    bend: Array
    start: Array  # over (lives, indices)
    end: Array
    diffusion: Array  # over (nodes, lives, indices)
    weights: Array  # of the indices in the signal, and last a constant

    def progress(self, which: Array, ages: Array) -> Array:
        return worn(np, ages, self.ends[which], self.bend[which], self.fleet.curve)

    def indices(self, which: Array, ages: Array, rng: np.random.Generator) -> Array:
        """As one complete reading measures them."""
        node = (ages / self.ends[which] * (_NODES - 1)).round().astype(int).clip(0, _NODES - 1)
        start, end = self.start[which], self.end[which]
        path = start + (end - start) * self.progress(which, ages)[:, None]
        return path + self.diffusion[node, which] + rng.standard_normal(path.shape)

    def signals(self, which: Array, ages: Array, rng: np.random.Generator) -> Array:
        return self.indices(which, ages, rng) @ self.weights[:-1] + self.weights[-1]


@dataclass(frozen=True)
class SensorsMonitor(Monitor):
    """A state is the last age, and the weight, mean age and mean signal of the recent readings."""

    fit: SensorsPosterior
    signal_name = "Health index: 0 when new, 1 at failure"
    measure = "on the health index"
    assumptions = (
        "An inspection reads every sensor once. A service or a repair makes a unit as good as new.",
        "The alarm level of fixed rounds is of the health index, which is 0 when new and 1 at "
        "failure.",
    )

    @property
    def fleet(self) -> Fleet:
        return self.fit.fleet

    @property
    def usual_life(self) -> float:
        return self.fleet.typical_life

    @property
    def longest_record(self) -> float:
        return self.fleet.longest_life

    def lives(self, draws: Array, rng: np.random.Generator) -> SensorLives:
        return replace(self._unweighted(draws, rng), weights=self._learnt[0])

    def start(self, count: int) -> Array:
        return np.zeros((4, count))

    def after(self, state: Array, ages: Array, signals: Array) -> Array:
        memory = self.fleet.signal.memory * self.usual_life
        weight = 1 + state[1] * np.exp((state[0] - ages) / memory)
        return np.vstack([ages, weight, state[2:] + ([ages, signals] - state[2:]) / weight])

    def horizons(self, state: Array, risk: float) -> Horizons:
        (age, _, centre, signal), (_, of_mean, of_spread) = state, self._learnt
        terms = self._terms(centre, signal)
        mean, spread = terms @ of_mean, (terms @ of_spread).clip(self.fleet.signal.least_sd)
        least = self.fleet.signal.least_horizon * np.exp(mean) * self.usual_life
        lefts = np.exp([mean + special.ndtri(risk) * spread, mean]) - self.fleet.signal.offset
        soon, usual = np.maximum(lefts * self.usual_life - (age - centre), least)
        return Horizons(soon, usual, np.zeros(len(age), bool))

    def current_life(self, readings: Any, options: Any) -> CurrentLife:
        if readings is None:
            raise DataError("Give the unit's readings so far, one row or more.")
        columns = {role: options.pop(role, None) for role in ("time", "unit", "failed", "censored")}
        value = options.pop("value", None)
        records, layout, source = read(readings, value, columns, checked_options(options), self.fit)
        clock, warnings = source.clock, source.warnings
        history, *others = histories(layout.adjusted(in_order(records)), self.fleet.sensors, clock)
        if others:
            raise DataError(
                f"Advice is for one unit, and these readings are of "
                f"{listed(records['unit'].unique(), 5)}. Use plan_fleet with policy=."
            )
        if not history.times_read:
            raise DataError(f"This unit has no reading of {listed(self.fleet.sensors)}.")
        counts = 1.0 * np.isfinite(history.readings)
        kept, weights = counts.any(axis=1), self._learnt[0]
        ages = history.ages[kept]
        levels = self.fleet.health.read(Pooled(ages, history.readings[kept], counts[kept])).levels
        if counts[kept][-1].mean() < 1:
            warnings += (Notice("sensors_last_reading_partial"),)
        signals = levels @ weights[:-1] + weights[-1]
        life = CurrentLife(
            ages, signals, history.born + ages[-1], clock, warnings, history.failed, history.name
        )
        if life.failed:
            return life
        unit = SensorsPosterior.of_unit(records, replace(self.fit.spec, layout=layout), source)
        return life._replace(forecast=unit.forecast())

    def _terms(self, ages: Array, signals: Array) -> Array:
        age, signal = (ages / self.usual_life).clip(0, 2.5), signals.clip(-0.3, 1.3)
        return np.polynomial.polynomial.polyvander2d(age, signal, [2, 4])

    @cached_property
    def _learnt(self) -> tuple[Array, Array, Array]:
        """The signal's weights, and the regression's for the mean and for the spread."""
        rng = self.fit.rng("signal")
        lives = self._unweighted(np.arange(30_000), rng)
        lengths = np.minimum(lives.ends, 3 * self.usual_life)
        which = rng.choice(len(lengths), 60_000, p=lengths / lengths.sum())
        ages = lengths[which] * rng.random(len(which))
        indices = np.c_[lives.indices(which, ages, rng), np.ones(len(ages))]
        progress = lives.progress(which, ages)
        near = self.fleet.signal.early_weight + progress  # it matters most to know the last stage
        weights = np.linalg.lstsq(indices * near[:, None], progress * near)[0]
        terms = self._terms(ages, indices @ weights)
        logs = np.log((lives.ends[which] - ages) / self.usual_life + self.fleet.signal.offset)
        of_mean = np.linalg.lstsq(terms, logs)[0]
        misses = np.abs(logs - terms @ of_mean) * np.sqrt(np.pi / 2)
        return weights, of_mean, np.linalg.lstsq(terms, misses)[0]

    def _unweighted(self, draws: Array, rng: np.random.Generator) -> SensorLives:
        fleet, count = self.fleet, len(draws)
        modes = rng.choice(
            len(fleet.prior.share), count, p=fleet.prior.share / fleet.prior.share.sum()
        )
        prior = fleet.prior.only(modes)
        # The lives of one draw share the part of Student's t that more failures would settle.
        groups, freedom = np.unique(draws, return_inverse=True)[1], fleet.prior.freedom
        size = groups.max() + 1, len(freedom)
        spread = np.sqrt(freedom / rng.chisquare(freedom, size))[groups, modes]
        shared = rng.normal(0, freedom**-0.5, size)[groups, modes]
        standardised = spread * rng.normal(shared, np.sqrt(1 - 1 / prior.freedom))
        log_life = (prior.life_centre + prior.life_width * standardised).clip(-10, 10)
        usual_bend, shape, rate = prior.given_life(log_life)
        unlike = rng.gamma(shape, 1 / rate) ** -0.5
        bend = rng.normal(usual_bend, np.sqrt(prior.variances[:, 1]) * unlike)
        off = np.c_[log_life, bend] - prior.centre[:, :2]
        sizes, axes = np.linalg.eigh(fleet.prior.ends_spread)
        variates = rng.standard_normal(sizes[modes].shape) * np.sqrt(sizes.clip(0))[modes]
        ends = prior.centre[:, 2:] + np.einsum("nt,nte->ne", off, prior.ends_slopes)
        ends += np.einsum("nij,nj->ni", axes[modes], variates) * unlike[:, None]
        steps = np.sqrt(np.outer(np.exp(log_life), fleet.diffusion) / (_NODES - 1))
        diffusion = rng.standard_normal((_NODES, *steps.shape), np.float32) * np.float32(steps)
        diffusion[0] = 0  # it is counted back from the failure
        start, end = np.split(ends, 2, axis=1)
        life, diffusion = fleet.typical_life * np.exp(log_life), diffusion.cumsum(axis=0)[::-1]
        horizon = HORIZON * fleet.typical_life
        return SensorLives(life, modes, horizon, fleet, bend, start, end, diffusion, np.empty(0))
