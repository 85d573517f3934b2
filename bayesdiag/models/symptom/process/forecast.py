"""Machines' futures, draw by draw: where the level goes, and when it first reaches the limit.

Arrays end in the axis of the draws, which for several machines follows theirs. Waits have one more
axis in front.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from bayesdiag.inference.trees import mapped
from bayesdiag.models.symptom.process.beliefs import Gaussian
from bayesdiag.models.symptom.process.filter import Faults, WearProcess
from bayesdiag.models.symptom.process.hindsight import Review
from bayesdiag.models.symptom.process.onset import Onset
from bayesdiag.models.symptom.process.passage import Jumps, Passage, place_of
from bayesdiag.models.symptom.process.wear import Wear
from bayesdiag.numerics import Array, Tensor, even_normals, last_time, normal_quantiles

_NODES = 6  # P-F intervals for each draw, one from each equal slice of their distribution
_STREAMS = {"present": 3, "inflation": 1, "fault": 7}  # and how many of the variates each gives
Streams = Callable[[str], np.random.Generator]  # random numbers, by their purpose


class Variates(NamedTuple):
    """A standard normal for each thing that a draw's parameters leave to chance."""

    level: Array
    rate: Array
    last_reading: Array  # whether it was an outlier, a jump or neither
    inflation: Array
    fault_level: Array
    fault_rate: Array
    intervals: Array  # where each lies in its slice
    is_faulty: Array
    onset: Array
    node: Array  # the interval that a course takes
    delay: Array

    @classmethod
    def shuffled(cls, rng: Streams, draws: int) -> Self:
        streams = [rng(purpose) for purpose in _STREAMS]
        each = zip(streams, _STREAMS.values(), strict=True)
        return cls(*(even_normals(stream, draws) for stream, count in each for _ in range(count)))


def inflated(inflation: Tensor, duration: Tensor = 1.0) -> Tensor:
    """Forecast inflation: growth ahead is faster or slower by a factor with this log sd.

    It stands for an error that builds up over a time scale, so growth of a shorter `duration`, as
    a quick fault's is, gets that share of it.
    """
    return inflation * np.minimum(duration, 1.0)


@dataclass(frozen=True)
class WearForecast:
    """If no fault begins."""

    wear: Wear
    present: Gaussian
    age: Array
    clock: Array  # the wear's, at that age
    speed: Tensor  # by inflation
    jumps: Jumps
    limit: Tensor
    passage: Passage | None = None  # unless the trend is fixed

    @classmethod
    def of(
        cls,
        process: WearProcess,
        review: Review,
        limit: Tensor,
        inflation: Tensor,
        variates: Variates,
    ) -> Self:
        wear, age = process.wear, review.state.age
        speed = np.exp(inflated(inflation) * variates.inflation)
        # Jumps go on as the record shows them.
        elapsed = np.maximum(review.state.clock - review.first_clock, 1e-3)
        jumps = Jumps(review.jumped / elapsed, review.jumped_squares / elapsed)
        present = _present(process, review, variates)
        found = cls(wear, present, age, wear.clock(age), speed, jumps, limit)
        if not wear.feedback:
            return found
        left = wear.wear_at(limit)[0] - present.level
        return replace(found, passage=Passage.of(wear.motion, jumps, left, present.rate))

    def reliability(self, waits: Array) -> Array:
        """Of the level staying short of the limit all the way."""
        if not self.passage:
            return 1.0 * (self._highest(waits) < self.limit)
        return self.passage.reliability(self.on_clock(waits))

    without_new_faults = reliability

    def levels(self, waits: Tensor, variates: Tensor = 0.0) -> Array:
        """With each draw's diffusion at this standard normal variate."""
        time = self.on_clock(waits)
        later = self.jumps.added_to(self.wear.motion.step(self.present, time), time)
        worn = later.level + variates * np.sqrt(later.level_variance)
        return self.wear.level_at(worn, self.age + waits)[0]

    @property
    def level(self) -> Array:
        return self.wear.level_at(self.present.level, self.age)[0]

    def on_clock(self, waits: Array) -> Array:
        # A kernel's rounding differs from NumPy's, so that no time at all could come out negative.
        return np.maximum(self.wear.clock(self.age + waits * self.speed) - self.clock, 0.0)

    def _highest(self, waits: Array) -> Array:
        """A fixed trend's highest level is at either end, or at a parabola's vertex."""
        highest = np.maximum(self.level, self.levels(waits))
        if (curvature := self.wear.curvature) is None:
            return highest
        vertex = -self.present.rate / 2 / curvature - self.age
        return np.maximum(highest, self.levels(np.clip(vertex, 0, waits)))


class NewFault(NamedTuple):
    """One that is yet to begin, with one of the P-F intervals that are tried."""

    interval: Array
    delay: Array  # from its onset to the limit
    hazard_so_far: Array
    weight: Array


class Chances(NamedTuple):
    """Of getting through a wait, but for the table of first passages that no kernel can read."""

    with_fault: Array  # that there is one, and that it does not reach the limit
    healthy: Array
    place: Array  # in that table
    no_new_fault: Tensor  # that none reaches the limit

    def without_new_faults(self, passage: Passage) -> Array:
        return self.with_fault + self.healthy * passage.at(self.place)

    def reliability(self, passage: Passage) -> Array:
        return np.minimum(self.without_new_faults(passage) * self.no_new_fault, 1)


@dataclass(frozen=True)
class Risks:
    """What those chances take. As a `Recursion`, its rows are waits in units of `factor`."""

    wear: WearForecast  # without its table
    scale: Array  # the table's
    faulty: Array  # the probability that a fault has begun
    median: Array  # of the time that it then has left
    spread: Array  # the sd of that time's log
    onset: Onset
    hazard_factor: Tensor
    new: tuple[NewFault, ...]
    factor: Tensor = 1.0

    def start(self) -> None:
        return None

    def step(self, _: None, row: tuple[Tensor, Tensor]) -> tuple[None, Chances]:
        waits = row[1] * self.factor
        if_faulty = special.ndtr(np.log(self.median / waits) / self.spread)
        return None, Chances(
            self.faulty * np.where(if_faulty > 0, if_faulty, 0.0),
            1 - self.faulty,
            place_of(self.wear.on_clock(waits) / self.scale),
            sum(
                one.weight * self.healthy_for(np.maximum(waits - one.delay, 0), one)
                for one in self.new
            ),
        )

    def healthy_for(self, waits: Array, fault: NewFault) -> Array:
        later = self.onset.cumulative_hazard(self.wear.age + waits, fault.interval)
        change = fault.hazard_so_far - later
        return np.exp(self.hazard_factor * np.where(change > -1e300, change, -1e300))


@dataclass(frozen=True)
class FaultForecast:
    """If a fault may have begun, or may begin tomorrow."""

    wear: WearForecast  # without its table
    passage: Passage  # that table
    risks: Risks
    faults: Faults
    present: Gaussian  # of a fault that has begun
    level: Array  # in each draw's own account
    variates: Variates

    @classmethod
    def of(
        cls,
        wear: WearForecast,
        faults: Faults,
        review: Review,
        inflation: Tensor,
        variates: Variates,
        pf_quantile: Callable[[Array], Array] | None = None,
    ) -> Self:
        """`pf_quantile` is for an interval that is not lognormal."""
        growth, faulty = faults.growth, review.state.faulty
        present = review.state.fault.drawn(variates.fault_level, variates.fault_rate)
        median, variance = growth.passage(present, wear.limit)
        spread = np.sqrt(variance + inflated(inflation, np.exp(-present.rate)) ** 2) + 1e-300
        level = np.where(special.ndtr(variates.is_faulty) < faulty, present.level, wear.level)
        factor = faults.plain_wear.hazard_factor(level, wear.present.rate * (1 - faulty), faulty)

        draws = level.shape[-1]
        ranks = np.add.outer(
            draws * np.arange(_NODES), (draws * special.ndtr(variates.intervals)).astype(int)
        )
        intervals = (
            pf_quantile((ranks + 0.5) / (_NODES * draws))
            if pf_quantile
            else growth.pf_interval
            * np.exp(growth.pf_spread * normal_quantiles(_NODES * draws)[ranks])
        )
        # At a log rate of 0 the time is in P-F intervals.
        share, variance = growth.passage(Gaussian(level, 0.0), wear.limit)
        delays = intervals * (share * np.exp(np.sqrt(variance) * variates.delay))
        so_far = faults.onset.cumulative_hazard(wear.age, intervals)
        # An old machine that shows no fault is likelier to be one whose fault will be quick.
        so_far = np.broadcast_to(so_far, intervals.shape)
        weights = np.exp(so_far.min(axis=0) - so_far)
        new = tuple(map(NewFault, intervals, delays, so_far, weights / weights.sum(axis=0)))
        plain, passage = replace(wear, passage=None), wear.passage
        assert passage
        risks = Risks(plain, passage.scale, faulty, median, spread, faults.onset, factor, new)
        return cls(plain, passage, risks, faults, present, level, variates)

    def reliability(self, waits: Array) -> Array:
        return self.risks.step(None, (1, waits))[1].reliability(self.passage)

    def without_new_faults(self, waits: Array) -> Array:
        return self.risks.step(None, (1, waits))[1].without_new_faults(self.passage)

    def levels(self, waits: Array, variates: Tensor = 0.0) -> Array:
        """Along one course for each draw."""
        growth, present, own = self.faults.growth, self.present, self.variates
        risks = self.risks
        new: Array = np.array(risks.new)  # over (node, field, ..., draw)
        node = (new[:, -1].cumsum(axis=0) < special.ndtr(own.node)).sum(axis=0).clip(0, _NODES - 1)
        fault = NewFault(*np.take_along_axis(new, node[None, None], 0)[0])
        begins = special.ndtr(own.onset)
        onset = last_time(lambda wait: risks.healthy_for(wait, fault) > begins, 1e-6, 1e3, 0.02)
        later = growth.rise(self.level, np.maximum(waits - onset, 0) / fault.interval)
        if_faulty = present.level + growth.rise(present.level, waits * np.exp(present.rate))
        is_faulty = special.ndtr(own.is_faulty) < risks.faulty
        return np.where(is_faulty, if_faulty, self.wear.levels(waits, variates)) + later

    def fault_probability(self, baseline: Tensor = 0.0) -> Array:
        """That of a fault, or of wear that is well under way from this baseline."""
        healthy = 1 - self.risks.faulty
        rate = self.wear.present.rate * healthy
        return 1 - healthy * self.faults.plain_wear.unworn(self.level - baseline, rate)


def _present(process: WearProcess, review: Review, variates: Variates) -> Gaussian:
    """No later reading settles what the last one was, so each draw takes one account of it."""
    wear, slope = process.wear.wear_at(review.reading)
    variance, pick = process.noise_variance * slope**2, special.ndtr(variates.last_reading)
    jumped = review.predicted._replace(level=wear, level_variance=variance, covariance=0.0)
    is_outlier, is_anomaly = pick < review.outlier, pick < review.anomaly

    def account(if_outlier: Array, if_jumped: Array, merged: Array) -> Array:
        return np.where(is_anomaly, np.where(is_outlier, if_outlier, if_jumped), merged)

    belief = mapped(account, review.predicted, jumped, review.state.wear)
    return belief.drawn(variates.level, variates.rate)
