"""Maximum likelihood, for the classic estimates that stand beside a posterior's."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import ClassVar, Generic, TypeVar

import numpy as np
from scipy import special

from bayesdiag.numerics import Array, Peak, in_batches, maximise

Parameters = TypeVar("Parameters", covariant=True)
Interval = tuple[float, float]
_STEP = 1e-5  # of a standard error, for the delta method's slopes


class MaximumLikelihood(ABC, Generic[Parameters]):
    """A model gives its log likelihood over rows of points, whose coordinates are unbounded."""

    most_variance: ClassVar[float] = 400  # of a coordinate; a flatter top is a ridge, not a peak
    most_steps: ClassVar[int] = 60

    @abstractmethod
    def parameters(self, points: Array) -> Parameters: ...

    @abstractmethod
    def log_likelihood(self, points: Array) -> Array: ...

    @abstractmethod
    def starts(self) -> list[Array]:
        """The points to climb from; none if the records can have no peak."""

    @property
    @abstractmethod
    def rows(self) -> int:
        """How many records each point is set against."""

    @property
    def is_profiled(self) -> bool:
        """Whether intervals are by the likelihood ratio, and not Wald's."""
        return False

    def __call__(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            return in_batches(self.log_likelihood, points, self.rows)

    @cached_property
    def highest(self) -> Peak:
        """The highest point that was reached, be it a peak or not."""
        with np.errstate(all="ignore"):
            climbs = [maximise(self, start, steps=self.most_steps) for start in self.starts()]
        return max(
            climbs,
            key=lambda top: np.nan_to_num(top.height, nan=-np.inf) + 1e-6 * top.found,
            default=Peak(np.empty(0), -np.inf, np.empty((0, 0)), False),
        )

    @cached_property
    def peak(self) -> Peak | None:
        top = self.highest
        return top if top.found and top.covariance.max() < self.most_variance else None

    @cached_property
    def best(self) -> Parameters | None:
        """The estimate, as draws of which there is one."""
        return self.parameters(self.peak.point[None]) if self.peak else None

    def interval(
        self, figure: Callable[[Parameters], Array], prob: float, *, positive: bool = True
    ) -> Interval | None:
        """Of a function of the parameters; a positive one's is found on the log scale."""

        def value(points: Array) -> Array:
            values = np.ravel(figure(self.parameters(points)))
            return np.log(values) if positive else values

        with np.errstate(all="ignore"):
            ends = self.limits(value, prob)
            return (float(np.exp(ends[0])), float(np.exp(ends[1]))) if ends and positive else ends

    def limits(self, value: Callable[[Array], Array], prob: float) -> Interval | None:
        """Of a function of the points. None if there is no peak, or it is not finite there."""
        if not (peak := self.peak):
            return None
        best, *nearby = value(np.vstack([peak.point, peak.point + _STEP * peak.root.T]))
        if not np.isfinite(error := np.linalg.norm(nearby - best) / _STEP):  # the delta method
            return None
        z = special.ndtri((1 + prob) / 2)
        if not self.is_profiled:
            return float(best - z * error), float(best + z * error)
        margin = self._profile(value, peak, z**2 / 2)
        return _crossing(margin, best, -z * error), _crossing(margin, best, z * error)

    def ranges(
        self, figures: Callable[[Parameters], Mapping[str, Array]], prob: float
    ) -> dict[str, Interval]:
        """What figures take over the coordinates' Wald intervals, so one may peak at its bound."""
        if not (peak := self.peak):
            return {}
        # Each coordinate's extremes lie along its column of the covariance.
        reach = peak.covariance / np.sqrt(np.diag(peak.covariance))[:, None]
        steps = np.linspace(-1, 1, 41)[:, None, None] * special.ndtri((1 + prob) / 2) * reach
        found = figures(self.parameters(np.vstack(peak.point + steps)))
        return {name: (values.min(), values.max()) for name, values in found.items()}

    def _profile(
        self, value: Callable[[Array], Array], peak: Peak, drop: float
    ) -> Callable[[float], float]:
        """How far the profile at a value lies above the peak less `drop`.

        The value must move one for one with the first coordinate that moves it.
        """
        moves = value(peak.point + np.eye(len(peak.point))) - value(peak.point[None])
        axis = int(np.argmax(np.abs(moves) > 0.5))
        others = np.delete(peak.point, axis)

        def margin(target: float) -> float:
            def held(rest: Array) -> Array:
                points = np.insert(rest, axis, 0.0, axis=1)
                with np.errstate(all="ignore"):
                    points[:, axis] = np.sign(moves[axis]) * (target - value(points))
                return self(points)

            top = maximise(held, others, steps=25).height if len(others) else held(others[None])[0]
            return float(np.nan_to_num(top - peak.height + drop, nan=-1e9, neginf=-1e9))

        return margin


def _crossing(margin: Callable[[float], float], best: float, wald: float) -> float:
    """Where the margin falls to 0, on the side of the step to Wald's limit."""
    from scipy.optimize import brentq  # slow to import

    inside = best
    for outside in best + wald * 1.3 * 2.0 ** np.arange(6):
        if margin(outside) < 0:
            return float(brentq(margin, inside, outside, xtol=5e-7 * abs(wald)))
        inside = outside
    return float(np.sign(wald) * np.inf)
