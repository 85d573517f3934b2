"""Maximum likelihood for lifetimes, with likelihood-ratio intervals."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import special

from bayesdiag.distributions.families import Family
from bayesdiag.distributions.lives import Lives
from bayesdiag.numerics import Array, Peak, in_batches, maximise

# A positive figure that is a function of (scale, shape); the first is proportional to the scale.
Figure = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Likelihood:
    """Over points (log typical life, log shape, effects); an exponential has no shape."""

    family: Family
    lives: Lives
    terms: Array  # (rows, effects): each row's conditions, less those that are asked about
    many_failures: ClassVar[int] = 1000  # from here on the far quicker Wald interval is as good

    @property
    def shaped(self) -> int:
        return int(self.family.usual_scatter is not None)

    def scale_and_shape(self, points: Array) -> tuple[Array, Array]:
        """Columns of scales and shapes."""
        shape = np.exp(points[..., 1:2]) if self.shaped else np.ones_like(points[..., :1])
        return np.exp(points[..., :1]) / self.family.in_scales(self.family.life_name, shape), shape

    def __call__(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            return in_batches(self._at, points, len(self.lives.count))

    def _at(self, points: Array) -> Array:
        scale, shape = self.scale_and_shape(points)
        total = np.zeros(len(points))
        for log_chance, times, count, terms in self._parts:
            own = scale * np.exp(points[:, 1 + self.shaped :] @ terms.T) if terms.size else scale
            total += log_chance(*times, own, shape) @ count
        return total

    @cached_property
    def _parts(self) -> list[tuple[Callable[..., Array], list[Array], Array, Array]]:
        family, lives = self.family, self.lives
        ways: dict[str, tuple[Callable[..., Array], list[Array], int]] = {
            "ended": (family.log_density, [lives.lower], 1),
            "running": (family.log_survival, [lives.lower], 1),
            "between": (family.log_between, [lives.lower, lives.upper], 1),
            "entered": (family.log_survival, [lives.entry], -1),
        }
        return [
            (way, [at[rows] for at in times], sign * lives.count[rows], self.terms[rows])
            for kind, rows in (lives.kinds | {"entered": lives.entry > 0}).items()
            for way, times, sign in [ways[kind]]
        ]

    @cached_property
    def peak(self) -> Peak:
        start = np.zeros(1 + self.shaped + self.terms.shape[1])
        if not self.lives.endings or self.lives.exposure <= 0:
            return Peak(start, -np.inf, np.eye(len(start)), False)
        start[0] = np.log(self.lives.exposure / self.lives.endings)
        peak = maximise(self, start)
        return peak._replace(found=peak.found and peak.covariance.max() < 400)

    @property
    def best(self) -> tuple[float, float] | None:
        """The scale and shape of greatest likelihood, if there is such a point."""
        if not self.peak.found:
            return None
        scale, shape = self.scale_and_shape(self.peak.point)
        return scale.item(), shape.item()

    def figure_interval(self, figure: Figure, prob: float) -> tuple[float, float] | None:
        """None if there is no peak, or the figure is not finite around it."""

        def value(points: Array) -> Array:
            return np.log(figure(*self.scale_and_shape(points)))[..., 0]

        peak = self.peak
        with np.errstate(all="ignore"):
            if not (peak.found and np.isfinite(value(peak.point + 1e-5 * peak.root.T)).all()):
                return None
            is_time = value(peak.point + np.eye(len(peak.point))[0]) - value(peak.point) > 0.5
            low, high = np.exp(self.interval(value, 0 if is_time else 1, prob))
        return float(low), float(high)

    def interval(self, value: Callable[[Array], Array], axis: int, prob: float) -> Array:
        """Limits of a value that moves one for one with the points' coordinate `axis`."""
        from scipy.optimize import brentq

        peak, score = self.peak, special.ndtri((1 + prob) / 2)
        best = value(peak.point)
        slopes = (value(peak.point + 1e-5 * peak.root.T) - best) / 1e-5
        error = np.sqrt(slopes @ slopes)
        if self.lives.endings >= self.many_failures:
            return best + score * error * np.array([-1, 1])
        sign = np.sign(value(peak.point + np.eye(len(peak.point))[axis]) - best)
        others = np.delete(peak.point, axis)

        def room(target: float) -> float:
            def held(rest: Array) -> Array:
                points = np.insert(rest, axis, 0.0, axis=1)
                with np.errstate(all="ignore"):
                    points[:, axis] = sign * (target - value(points))
                return self(points)

            height = (
                maximise(held, others, steps=25).height if len(others) else held(others[None])[0]
            )
            return float(np.nan_to_num(height - peak.height + score**2 / 2, nan=-1e9, neginf=-1e9))

        def limit(side: int) -> float:
            inside = best
            for reach in 1.3 * 2.0 ** np.arange(6):
                outside = best + side * reach * score * error
                if room(outside) < 0:
                    return float(brentq(room, inside, outside, xtol=1e-6 * error))
                inside = outside
            return side * np.inf

        return np.array([limit(-1), limit(1)])
