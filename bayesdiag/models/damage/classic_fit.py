"""One stream's maximum likelihood."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesdiag.inference.maximum_likelihood import Interval, MaximumLikelihood
from bayesdiag.models.damage.history import History
from bayesdiag.models.damage.processes import Process
from bayesdiag.numerics import Array


@dataclass(frozen=True)
class FluxLikelihood(MaximumLikelihood[tuple[Array, Array]]):
    history: History
    process: Process
    most_variance = 2500

    @property
    def rows(self) -> int:
        return len(self.history.rows)

    def parameters(self, points: Array) -> tuple[Array, Array]:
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

    def log_likelihood(self, points: Array) -> Array:
        return self.of_flux(*self.parameters(points))

    def of_flux(self, level: Array, trend: Array) -> Array:
        """The log likelihood of columns of levels and trends."""
        begins, ends, untimed, times, timed_counts = self._columns
        expected = level + self.process.log_area(begins, ends - begins, trend)
        timed = (level + self.process.log_g(times, trend)) @ timed_counts
        return timed + expected @ untimed - np.exp(expected).sum(axis=1)

    def starts(self) -> list[Array]:
        if not self.history.total:
            return []
        log_rate = np.log(self.history.total / self.history.exposure)
        return [np.array([log_rate, *[0.0] * bool(self.process.trend_name)])]

    def parameter_interval(self, name: str, prob: float) -> Interval | None:
        if name == "group_spread":
            return None
        positive = name not in ("intercept", "slope")
        return self.interval(
            lambda flux: self.process.parameters(*flux)[name], prob, positive=positive
        )
