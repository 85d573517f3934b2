"""Machines' futures, draw by draw: where the level goes, and when it first reaches the limit.

Arrays end in one axis, which has the draws of one machine, or those of many side by side.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayesdiag.inference.trees import mapped
from bayesdiag.models.symptom.process.beliefs import Gaussian
from bayesdiag.models.symptom.process.filter import Faults, WearProcess
from bayesdiag.models.symptom.process.hindsight import Review
from bayesdiag.models.symptom.process.passage import Jumps, Passage
from bayesdiag.numerics import Array, Tensor, even_normals, even_uniforms, last_time

_NODES = 6  # P-F intervals for each draw, one from each equal slice of their distribution
Streams = Callable[[str], np.random.Generator]  # random numbers, by their purpose


def inflated(inflation: Tensor, duration: Tensor = 1.0) -> Tensor:
    """Forecast inflation: growth ahead is faster or slower by a factor with this log sd.

    It stands for an error that builds up over a time scale, so growth of a shorter `duration`, as
    a quick fault's is, gets that share of it.
    """
    return inflation * np.minimum(duration, 1.0)


@dataclass(frozen=True)
class WearForecast:
    """If no fault begins."""

    process: WearProcess
    review: Review
    limit: Tensor
    inflation: Tensor
    rng: Streams

    def reliability(self, waits: Array) -> Array:
        """Over (waits, draws): of the level staying short of the limit all the way."""
        if not self.process.wear.feedback:
            return 1.0 * (self._highest(waits) < self.limit)
        return self._passage.reliability(self._on_clock(waits))

    def levels(self, waits: Array, variates: Tensor = 0.0) -> Array:
        """Over (waits, draws), with each draw's diffusion at this standard normal variate."""
        wear, time = self.process.wear, self._on_clock(waits)
        later = self._jumps.added_to(wear.motion.step(self.present, time), time)
        worn = later.level + variates * np.sqrt(later.level_variance)
        return wear.level_at(worn, self.review.state.age + waits)[0]

    @cached_property
    def present(self) -> Gaussian:
        """No later reading settles what the last one was, so each draw takes one account of it."""
        review, rng, draws = self.review, self.rng("present"), len(self.review.anomaly)
        one, other, pick = (
            even_normals(rng, draws),
            even_normals(rng, draws),
            even_uniforms(rng, draws),
        )
        wear, slope = self.process.wear.wear_at(review.reading)
        variance = self.process.noise_variance * slope**2
        jumped = review.predicted._replace(level=wear, level_variance=variance, covariance=0.0)

        def account(if_outlier: Array, if_jumped: Array, merged: Array) -> Array:
            anomalous = np.where(pick < review.outlier, if_outlier, if_jumped)
            return np.where(pick < review.anomaly, anomalous, merged)

        return mapped(account, review.predicted, jumped, review.state.wear).drawn(one, other)

    def _on_clock(self, waits: Array) -> Array:
        state = self.review.state
        return self.process.wear.clock(state.age + waits * self._speed) - self._clock

    @cached_property
    def _clock(self) -> Array:
        return self.process.wear.clock(self.review.state.age)

    @cached_property
    def _speed(self) -> Tensor:
        variates = even_normals(self.rng("inflation"), len(self.review.anomaly))
        return np.exp(inflated(self.inflation) * variates)

    @cached_property
    def _jumps(self) -> Jumps:
        """They go on as the record shows them."""
        review = self.review
        elapsed = np.maximum(review.state.clock - review.first_clock, 1e-3)
        return Jumps(review.jumped / elapsed, review.jumped_squares / elapsed)

    def _highest(self, waits: Array) -> Array:
        """A fixed trend's highest level is at either end, or at a parabola's vertex."""
        highest = np.maximum(self.levels(np.zeros((1, 1))), self.levels(waits))
        if (curvature := self.process.wear.curvature) is None:
            return highest
        vertex = -self.present.rate / 2 / curvature - self.review.state.age
        return np.maximum(highest, self.levels(np.clip(vertex, 0, waits)))

    @cached_property
    def _passage(self) -> Passage:
        wear = self.process.wear
        left = wear.wear_at(self.limit)[0] - self.present.level
        return Passage.of(wear.motion, self._jumps, left, self.present.rate)


@dataclass(frozen=True)
class FaultForecast:
    """If a fault may have begun, or may begin tomorrow."""

    wear: WearForecast
    faults: Faults
    pf_quantile: Callable[[Array], Array] | None = None  # if the interval is not lognormal

    def reliability(self, waits: Array) -> Array:
        so_far = self.without_new_faults(waits)
        too_early = np.maximum(waits[:, None] - self._delays, 0)
        no_other = self._healthy_for(too_early, self._intervals, self._hazards_so_far)
        return np.minimum(so_far * (self._weights * no_other).sum(axis=1), 1)

    def without_new_faults(self, waits: Array) -> Array:
        faulty, (median, spread) = self.wear.review.state.faulty, self._passage
        if_faulty = np.fmax(special.ndtr(np.log(median / waits) / spread), 0)
        return faulty * if_faulty + (1 - faulty) * self.wear.reliability(waits)

    def levels(self, waits: Array, variates: Tensor = 0.0) -> Array:
        """Over (waits, draws), along one course for each draw."""
        growth, present, (_, begins, which) = self.faults.growth, self._present, self._uniforms
        node = (self._weights.cumsum(axis=0) < which).sum(axis=0).clip(0, _NODES - 1)[None]
        interval = np.take_along_axis(self._intervals, node, 0)[0]
        so_far = np.take_along_axis(self._hazards_so_far, node, 0)[0]
        onset = last_time(
            lambda wait: self._healthy_for(wait, interval, so_far) > begins, 1e-6, 1e3, 0.02
        )
        later = growth.rise(self._level, np.maximum(waits - onset, 0) / interval)
        if_faulty = present.level + growth.rise(present.level, waits * np.exp(present.rate))
        return np.where(self._is_faulty, if_faulty, self.wear.levels(waits, variates)) + later

    def fault_probability(self, baseline: Tensor = 0.0) -> Array:
        """That of a fault, or of wear that is well under way from this baseline."""
        unworn = self.faults.plain_wear.unworn(self._level - baseline, self._rate)
        return 1 - (1 - self.wear.review.state.faulty) * unworn

    @cached_property
    def _variates(self) -> tuple[Array, ...]:
        rng, draws = self.wear.rng("fault"), len(self.wear.review.anomaly)
        kinds = [even_normals] * 2 + [even_uniforms] * 4 + [even_normals]
        return tuple(kind(rng, draws) for kind in kinds)

    @property
    def _uniforms(self) -> tuple[Array, ...]:
        return self._variates[3:6]

    @cached_property
    def _present(self) -> Gaussian:
        return self.wear.review.state.fault.drawn(*self._variates[:2])

    @cached_property
    def _is_faulty(self) -> Array:
        return self._uniforms[0] < self.wear.review.state.faulty

    @cached_property
    def _level(self) -> Array:
        return np.where(self._is_faulty, self._present.level, self.wear.levels(np.zeros((1, 1)))[0])

    @cached_property
    def _rate(self) -> Array:
        return self.wear.present.rate * (1 - self.wear.review.state.faulty)

    @cached_property
    def _passage(self) -> tuple[Array, Array]:
        """The median time that a present fault has left, and the sd of its log."""
        median, variance = self.faults.growth.passage(self._present, self.wear.limit)
        inflation = inflated(self.wear.inflation, np.exp(-self._present.rate))
        return median, np.sqrt(variance + inflation**2) + 1e-300

    @cached_property
    def _intervals(self) -> Array:
        """Of a fault that is yet to begin, over (nodes, draws)."""
        growth, shares = (
            self.faults.growth,
            (np.arange(_NODES)[:, None] + self._variates[2]) / _NODES,
        )
        if self.pf_quantile:
            return self.pf_quantile(shares)
        return growth.pf_interval * np.exp(growth.pf_spread * special.ndtri(shares))

    @cached_property
    def _delays(self) -> Array:
        """From such a fault's onset to the limit."""
        state = Gaussian(self._level, -np.log(self._intervals))
        median, variance = self.faults.growth.passage(state, self.wear.limit)
        return median * np.exp(np.sqrt(variance) * self._variates[6])

    @cached_property
    def _hazards_so_far(self) -> Array:
        hazards = self.faults.onset.cumulative_hazard(self.wear.review.state.age, self._intervals)
        return np.broadcast_to(hazards, self._intervals.shape)

    @cached_property
    def _weights(self) -> Array:
        """An old machine that shows no fault is likelier to be one whose fault will be quick."""
        return special.softmax(-self._hazards_so_far, axis=0)

    @cached_property
    def _hazard_factor(self) -> Tensor:
        return self.faults.plain_wear.hazard_factor(
            self._level, self._rate, self.wear.review.state.faulty
        )

    def _healthy_for(self, waits: Array, intervals: Array, so_far: Array) -> Array:
        later = self.faults.onset.cumulative_hazard(self.wear.review.state.age + waits, intervals)
        return np.exp(self._hazard_factor * np.fmax(so_far - later, -1e300))
