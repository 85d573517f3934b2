"""Lives that are made of other lives, such as the first of several modes, or a mixture."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import pairwise
from typing import Self

import numpy as np

from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.numerics import Array, Tensor

# Integrals are taken between the ages at which each part's cumulative hazard reaches these.
_LEVELS = np.exp(np.r_[-14, -11, -8.5, -6.5, -5, -4, -3, -2.25, -1.5, -0.75, np.arange(0, 4, 0.5)])
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_CUTS = np.linspace(0, 1, 13) ** 2  # of the time between two checks
_RANGE = (1e-300, 1e300)
_TOLERANCE = 1e-11  # of a log time, and of a chance of never failing


@dataclass(frozen=True, eq=False)
class Composite(LifeDistribution):
    """A subclass gives `log_survival` and `log_density`; the rest follows numerically."""

    parts: tuple[LifeDistribution, ...]
    weights: tuple[Tensor, ...] = ()  # any parameters of its own

    def map(self, change: Callable[[Tensor], Tensor]) -> Self:
        parts = tuple(part.map(change) for part in self.parts)
        return replace(self, parts=parts, weights=tuple(map(change, self.weights)))

    def parameters(self) -> dict[str, Tensor]:
        return {
            f"{name}[{place}]": value
            for place, part in enumerate(self.parts)
            for name, value in part.parameters().items()
        }

    @property
    def typical_time(self) -> Tensor:
        return reduce(self.xp.minimum, (part.typical_time for part in self.parts))

    def bracket(self, log_survival: Tensor) -> tuple[Tensor, Tensor]:
        """Times between which `time_at` lies. Closer ones make it quicker."""
        return _RANGE

    def time_at(self, log_survival: Tensor) -> Tensor:
        low, high = (np.log(np.clip(end, *_RANGE)) for end in self.bracket(log_survival))
        width = high - low
        while np.any(width > _TOLERANCE):
            width = width / 2
            low = low + width * (self.log_survival(np.exp(low + width)) > log_survival)
        return np.where(low > np.log(_RANGE[1] / 2), np.inf, np.exp(low + width / 2))

    def mean(self) -> Tensor:
        return np.where(self._never_failing > 0, np.inf, self._areas[-1])

    def time_in_service(self, time: Tensor) -> Tensor:
        edges = self._edges
        start = area = np.minimum(time, edges[0])
        for edge, reached in zip(edges, self._areas, strict=True):
            passed = edge <= time
            start, area = np.where(passed, edge, start), np.where(passed, reached, area)
        low, high = (np.clip(end, _RANGE[0], edges[-1]) for end in (start, time))
        beyond = np.clip(time - edges[-1], 0, _RANGE[1]) * self._never_failing
        return area + self._area_between(low, high) + beyond

    @cached_property
    def _edges(self) -> Array:
        levels = _LEVELS.reshape(-1, *[1] * np.ndim(self.typical_time))
        edges = np.sort(np.concatenate([part.time_at(-levels) for part in self.parts]), axis=0)
        return np.minimum(edges, self.bracket(-_LEVELS[-1])[1]).clip(*_RANGE)

    @cached_property
    def _areas(self) -> Array:
        """Under the survival function, up to each edge."""
        edges = self._edges
        return np.r_[edges[:1], self._area_between(edges[:-1], edges[1:])].cumsum(axis=0)

    @cached_property
    def _never_failing(self) -> Array:
        left = np.exp(self.log_survival(self._edges[-1]))
        return np.where(left > _TOLERANCE, left, 0.0)

    def _area_between(self, low: Array, high: Array) -> Array:
        """By Gauss's rule in log time."""
        half, area = (np.log(high) - np.log(low)) / 2, 0.0
        for point, weight in zip(_POINTS, _WEIGHTS, strict=True):
            time = np.exp(np.log(low) + half * (1 + point))
            area = area + weight * time * np.exp(self.log_survival(time))
        return half * area


class FirstOf(Composite):
    """The life of a device that fails at the first of its independent modes."""

    @classmethod
    def of(cls, parts: Sequence[LifeDistribution]) -> LifeDistribution:
        return cls(tuple(parts)) if len(parts) > 1 else parts[0]

    def log_survival(self, time: Tensor) -> Tensor:
        return sum(part.log_survival(time) for part in self.parts)

    def log_hazard(self, time: Tensor) -> Tensor:
        return reduce(self.xp.logaddexp, (part.log_hazard(time) for part in self.parts))

    def log_density(self, time: Tensor) -> Tensor:
        return self.log_hazard(time) + self.log_survival(time)

    def bracket(self, log_survival: Tensor) -> tuple[Tensor, Tensor]:
        """No mode has spent all that hazard by then, and one has spent its share."""
        low, high = (
            reduce(np.fmin, (part.time_at(level) for part in self.parts))
            for level in (log_survival / len(self.parts), log_survival)
        )
        return low, high

    def random(self, rng: np.random.Generator, size: Tensor, after: Tensor = 0.0) -> Array:
        return np.min([part.random(rng, size, after) for part in self.parts], axis=0)

    def failed_by_mode(self, time: float) -> Array:
        """The chance of having failed by then in each mode, which are on the last axis."""
        logs = np.log(np.minimum(self._edges, time))
        steps = np.linspace(0, 1, 5)[1:]
        inner = (low + step * (high - low) for low, high in pairwise(logs) for step in steps)
        before: Tensor = np.zeros((*logs.shape[1:], len(self.parts)))
        failed = before.copy()
        for age in np.exp([logs[0], *inner]):
            after = np.stack([-part.log_survival(age) for part in self.parts], axis=-1)
            rise = (after - before).sum(axis=-1, keepdims=True).clip(1e-300)
            fell = np.exp(-before.sum(axis=-1, keepdims=True)) * -np.expm1(-rise)
            failed, before = failed + fell * (after - before) / rise, after
        return failed


class CauseSpecific(FirstOf):
    """For the likelihood of a failure together with its mode.

    A mode's weight is 1 for each record whose failure may have been of that mode, and else 0.
    """

    def log_hazard(self, time: Tensor) -> Tensor:
        hazards = [self.xp.exp(part.log_hazard(time)) for part in self.parts]
        return self.xp.log(self.suspected(hazards))

    def log_between(self, lower: Tensor, upper: Tensor) -> Tensor:
        """In each small step, a failure is of each mode in proportion to its hazard there."""
        xp, wide = self.xp, self[..., None]
        cuts = lower[:, None] + (upper - lower)[:, None] * _CUTS
        spent = [-part.log_survival_from_zero(cuts) for part in wide.parts]
        rises = [hazard[..., 1:] - hazard[..., :-1] for hazard in spent]
        total, rise = sum(spent[1:], spent[0]), sum(rises[1:], rises[0]) + 1e-150
        fell = xp.exp(total[..., :1] - total[..., :-1]) * -xp.expm1(-rise)
        return xp.log((fell * (wide.suspected(rises) / rise)).sum(axis=-1)) - total[..., 0]

    def suspected(self, by_mode: list[Tensor]) -> Tensor:
        return sum(weight * term for weight, term in zip(self.weights, by_mode, strict=True))


class MixedLife(Composite):
    """The first part is the life of a weak share, its one weight. With no second, the rest last."""

    @property
    def share(self) -> Tensor:
        return self.weights[0]

    def parameters(self) -> dict[str, Tensor]:
        kinds = ("[weak]", "[strong]") if self.parts[1:] else ("",)
        return {"share": self.share} | {
            f"{name}{kind}": value
            for kind, part in zip(kinds, self.parts, strict=True)
            for name, value in part.parameters().items()
        }

    def log_survival(self, time: Tensor) -> Tensor:
        weak, *strong = (part.log_survival(time) for part in self.parts)
        return self.xp.minimum(self._log_mean(weak, strong[0] if strong else 0.0), 0.0)

    def log_density(self, time: Tensor) -> Tensor:
        weak, *strong = (part.log_density(time) for part in self.parts)
        return self._log_mean(weak, strong[0]) if strong else self.xp.log(self.share) + weak

    def bracket(self, log_survival: Tensor) -> tuple[Tensor, Tensor]:
        weak, strong = (part.time_at(log_survival) for part in self.parts)
        return np.fmin(weak, strong), np.fmax(weak, strong)

    def time_at(self, log_survival: Tensor) -> Tensor:
        if self.parts[1:]:
            return super().time_at(log_survival)
        with np.errstate(all="ignore"):
            failed = -np.expm1(log_survival) / self.share  # of the weak
            return np.where(failed < 1, self.parts[0].quantile(failed), np.inf)

    def mean(self) -> Tensor:
        weak, *strong = (part.mean() for part in self.parts)
        return self.share * weak + ((1 - self.share) * strong[0] if strong else np.inf)

    def time_in_service(self, time: Tensor) -> Tensor:
        weak, *strong = (part.time_in_service(time) for part in self.parts)
        return self.share * weak + (1 - self.share) * (strong[0] if strong else time)

    def weak_probability(self, kind: str, lower: Tensor, time: Tensor) -> Tensor:
        """Of a unit with such a record; see `log_likelihood`."""
        own = np.nan_to_num(self.parts[0].log_likelihood(kind, lower, time), nan=-np.inf)
        if self.parts[1:] or kind == "running":
            return np.exp(np.log(self.share) + own - self.log_likelihood(kind, lower, time)).clip(
                0, 1
            )
        return np.ones_like(own)

    def _log_mean(self, weak: Tensor, strong: Tensor) -> Tensor:
        return self.xp.logaddexp(
            self.xp.log(self.share) + weak, self.xp.log1p(-self.share) + strong
        )
