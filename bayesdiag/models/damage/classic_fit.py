"""One stream's maximum likelihood."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayesdiag.models.damage.history import History
from bayesdiag.models.damage.processes import Process
from bayesdiag.numerics import Array, Peak, in_batches, maximise


@dataclass(frozen=True)
class ClassicFit:
    history: History
    process: Process

    def flux(self, points: Array) -> tuple[Array, Array]:
        """Columns of levels and trends, from rows of the log mean rate and a trend of order 1."""
        window, name = self.history.window, self.process.trend_name
        trend = points[..., -1:] * {"shape": 1, "slope": 1 / window[1], None: 0}[name]
        return self.process.level(points[..., :1], window, trend), trend

    @cached_property
    def _columns(self) -> tuple[Array, ...]:
        rounds, events = self.history.rounds, self.history.events
        return (
            *rounds[["start", "end", "count"]].to_numpy(float).T,
            *events[["end", "count"]].to_numpy(float).T,
        )

    def log_likelihood(self, level: Array, trend: Array) -> Array:
        """Of columns of levels and trends."""
        begins, ends, untimed, times, timed_counts = self._columns
        expected = level + self.process.log_area(begins, ends - begins, trend)
        timed = (level + self.process.log_g(times, trend)) @ timed_counts
        return timed + expected @ untimed - np.exp(expected).sum(axis=1)

    @cached_property
    def peak(self) -> Peak | None:
        """Of the likelihood, if it has one."""
        if not self.history.total:
            return None

        def likelihood(points: Array) -> Array:
            return self.log_likelihood(*self.flux(points))

        start = np.zeros(1 + bool(self.process.trend_name))
        start[0] = np.log(self.history.total / self.history.exposure)
        rows = len(self.history.rows)
        with np.errstate(all="ignore"):
            peak = maximise(lambda points: in_batches(likelihood, points, rows), start)
        return peak if peak.found and peak.covariance.max() < 2500 else None

    def parameter_interval(self, name: str, prob: float) -> tuple[float, float] | None:
        """Wald's, on the log scale for a positive parameter."""
        if self.peak is None or name == "group_spread":
            return None
        is_positive = name not in ("intercept", "slope")
        points = np.vstack([self.peak.point, self.peak.point + 1e-5 * self.peak.root.T])
        with np.errstate(all="ignore"):
            values = self.process.parameters(*self.flux(points))[name].ravel()
            best, *moved = np.log(values) if is_positive else values
            reach = special.ndtri((1 + prob) / 2) * np.linalg.norm(moved - best) / 1e-5
            ends = np.array([best - reach, best + reach])
            low, high = np.exp(ends) if is_positive else ends
        return low, high
