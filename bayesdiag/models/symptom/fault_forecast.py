"""The future of a machine in which a fault may have begun, or may begin tomorrow."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from bayesdiag.models.symptom.fault import FOLDS, RATE_DRIFT, ROUGHNESS, Belief, DelayTime
from bayesdiag.models.symptom.forecast import Future
from bayesdiag.numerics import Array, even_normals, even_uniforms, last_time

_NODES = 6  # P-F intervals for each draw, one from each equal slice of their distribution


@dataclass(frozen=True)
class FaultFuture:
    """Unit-free, as in kalman.py. Arrays end in the axis of the draws."""

    wear: Future  # with no fault
    process: DelayTime
    log_healthy: Callable[[Array, Array], Array]  # of no fault by an age, given its P-F interval
    faulty: Array  # the chance that a fault has begun
    level: Array  # if it has
    interval: Array
    onset: Array
    intervals: Array  # of a fault that is yet to begin: over (nodes, draws)
    luck: Array  # uniforms that pick one course for each draw
    start: float = 0.0  # the level that this machine ran at first, if that was above its fleet's
    widening: float = 0.0

    @classmethod
    def after(
        cls,
        wear: Future,
        process: DelayTime,
        belief: Belief,
        log_healthy: Callable[[Array, Array], Array],
        rng: np.random.Generator,
        start: float,
        widening: float,
    ) -> Self:
        (_, faulty, _, fault), draws = belief, len(wear.wear)
        one, other, spread = (
            even_normals(rng, draws),
            even_normals(rng, draws),
            np.sqrt(fault.level_variance),
        )
        shared = fault.covariance / spread
        log_rate = (
            fault.log_rate
            + shared * one
            + np.sqrt((fault.rate_variance - shared**2).clip(0)) * other
        )
        scores = special.ndtri((np.arange(_NODES)[:, None] + even_uniforms(rng, draws)) / _NODES)
        intervals = process.given["pf_interval"] * np.exp(process.given["pf_spread"] * scores)
        luck = np.array([even_uniforms(rng, draws) for _ in range(3)])
        return cls(
            wear,
            process,
            log_healthy,
            faulty,
            fault.level + spread * one,
            np.exp(-log_rate),
            fault.onset,
            intervals,
            luck,
            start,
            widening,
        )

    @cached_property
    def begun(self) -> Array:
        """The chance of a fault, or of wear that is well under way."""
        return 1 - (1 - self.faulty) * self.process.unworn(self._present - self.start, self._rate)

    def reliability(self, waits: Array) -> Array:
        left, spread = self._passage
        if_faulty = np.fmax(special.ndtr(np.log(left / waits) / spread), 0)
        so_far = self.faulty * if_faulty + (1 - self.faulty) * self.wear.reliability(waits)
        lead = np.maximum(waits[:, None] - self._leads, 0)
        no_other = self._healthy_for(lead, self.intervals, self._log_healthy_now)
        return np.minimum(so_far * (self._weights * no_other).sum(axis=1), 1)

    def levels(self, waits: Array, scores: Array | float = 0.0) -> Array:
        """Over (waits, draws), along one course for each draw."""
        node = (self._weights.cumsum(axis=0) < self.luck[2]).sum(axis=0).clip(0, _NODES - 1)
        interval, now = (
            np.take_along_axis(at, node[None], 0)[0]
            for at in (self.intervals, self._log_healthy_now)
        )
        begins = last_time(
            lambda at: self._healthy_for(at, interval, now) > self.luck[1], 1e-6, 1e3, 0.02
        )
        later = self.process.rise(self._present, np.maximum(waits - begins, 0) / interval)
        if_faulty = self.level + self.process.rise(self.level, waits / self.interval)
        return (
            np.where(self.luck[0] < self.faulty, if_faulty, self.wear.levels(waits, scores)) + later
        )

    def _healthy_for(self, waits: Array, intervals: Array, log_healthy_now: Array) -> Array:
        with np.errstate(all="ignore"):
            less = self.log_healthy(self.wear.age + waits, intervals) - log_healthy_now
            return np.exp(self._exposed * np.fmax(less, -1e300))

    @cached_property
    def _log_healthy_now(self) -> Array:
        now = self.log_healthy(np.array(self.wear.age), self.intervals)
        return np.broadcast_to(now, self.intervals.shape)

    @cached_property
    def _present(self) -> Array:
        return np.where(
            self.luck[0] < self.faulty, self.level, self.wear.levels(np.zeros((1, 1)))[0]
        )

    @cached_property
    def _exposed(self) -> Array:
        return self.process.exposed(self._present, self._rate)

    @cached_property
    def _rate(self) -> Array:
        return self.wear.rate * (1 - self.faulty)

    @cached_property
    def _weights(self) -> Array:
        """An old machine that shows no fault is likelier to be one whose fault will be quick."""
        return special.softmax(self._log_healthy_now, axis=0)

    @cached_property
    def _leads(self) -> Array:
        return self.intervals * self._share_left(self._present)

    @cached_property
    def _passage(self) -> tuple[Array, Array]:
        """The median time that a present fault has left, and the sd of its log."""
        share = self._share_left(self.level) + 1e-300
        own = RATE_DRIFT**2 * share / 3 + np.minimum(ROUGHNESS**2 / (FOLDS * share), 1)
        # A fault that takes longer than a record is wear by another name, and is widened too.
        widened = self.widening * np.minimum(self.interval, 1)
        return self.interval * share * (share > 1e-300), np.sqrt(own + widened**2)

    def _share_left(self, level: Array) -> Array:
        """Of a P-F interval. A level below the baseline earns no more than a whole one."""
        foot, limit = self.process.foot, max(self.wear.limit, 0)
        return np.log((limit + foot) / (level.clip(0, limit) + foot)) / FOLDS
