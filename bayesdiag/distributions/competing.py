"""The life of a device that fails at the first of several independent modes."""

from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayesdiag.distributions.families import Family
from bayesdiag.numerics import Array, Tensor

# Integrals are taken between the ages at which each mode's cumulative hazard reaches these.
_LEVELS = np.exp(np.r_[-14, -11, -8.5, -6.5, -5, -4, -3, -2.25, -1.5, -0.75, np.arange(0, 4, 0.5)])
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_CUTS = np.linspace(0, 1, 13) ** 2  # of the time between two checks
_HALVINGS = 36
_RANGE = (1e-300, 1e300)


class _Areas(NamedTuple):
    scale: Tensor
    shape: Tensor
    edges: Array
    areas: Array  # under the survival function, up to each edge


class FirstOf(Family):
    """Scales and shapes have the modes on their first axis. For arrays only."""

    def __init__(self, mode: Family) -> None:
        super().__init__()
        self.mode, self.name, self.label = mode, mode.name, mode.label
        self._last: _Areas | None = None  # a search asks about the same draws many times

    def log_survival(self, time: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        return sum(self.mode.log_survival(time, *law) for law in zip(scale, shape, strict=True))

    def log_survival_from_zero(self, time: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        laws = zip(scale, shape, strict=True)
        return sum(self.mode.log_survival_from_zero(time, *law) for law in laws)

    def log_hazard(self, time: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        hazards = (self.mode.log_hazard(time, *law) for law in zip(scale, shape, strict=True))
        return reduce(np.logaddexp, hazards)

    def log_density(self, time: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        return self.log_hazard(time, scale, shape) + self.log_survival(time, scale, shape)

    def time_at(self, log_survival: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        """By bisection. No mode has spent all that hazard by then, and one has spent its share."""
        laws = list(zip(scale, shape, strict=True))
        low, high = (
            np.log(np.clip(reduce(np.fmin, (self.mode.time_at(at, *law) for law in laws)), *_RANGE))
            for at in (log_survival / len(laws), log_survival)
        )
        width = high - low
        for _ in range(_HALVINGS):
            width = width / 2
            low = low + width * (
                self.log_survival(np.exp(low + width), scale, shape) > log_survival
            )
        return np.exp(low + width / 2)

    def mean(self, scale: Tensor, shape: Tensor) -> Tensor:
        return self._areas(scale, shape).areas[-1]

    def time_in_service(self, time: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        *_, edges, areas = self._areas(scale, shape)
        start = area = np.minimum(time, edges[0])
        for edge, reached in zip(edges, areas, strict=True):
            passed = edge <= time
            start, area = np.where(passed, edge, start), np.where(passed, reached, area)
        low, high = (np.clip(at, _RANGE[0], edges[-1]) for at in (start, time))
        return area + self._between(low, high, scale, shape)

    def partial_mean(self, time: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        survival = np.exp(self.log_survival(time, scale, shape))
        return self.time_in_service(time, scale, shape) - time * survival

    def failed_by_mode(self, time: float, scale: Tensor, shape: Tensor) -> Array:
        """The chance of having failed by then in each mode, which are on the last axis."""
        logs = np.log(np.minimum(self._areas(scale, shape).edges, time))
        steps = np.linspace(0, 1, 5)[1:]
        ages = [logs[0], *(low + at * (high - low) for low, high in pairwise(logs) for at in steps)]
        before: Tensor = np.zeros((*logs.shape[1:], len(scale)))
        failed = before.copy()
        for age in np.exp(ages):
            spent = [-self.mode.log_survival(age, *law) for law in zip(scale, shape, strict=True)]
            after = np.stack(spent, axis=-1)
            rise = (after - before).sum(axis=-1, keepdims=True).clip(1e-300)
            fell = np.exp(-before.sum(axis=-1, keepdims=True)) * -np.expm1(-rise)
            failed, before = failed + fell * (after - before) / rise, after
        return failed

    def _areas(self, scale: Tensor, shape: Tensor) -> _Areas:
        if (last := self._last) and last.scale is scale and last.shape is shape:
            return last
        levels = _LEVELS.reshape(-1, *[1] * np.ndim(scale[0]))
        own = [self.mode.time_at(-levels, *law) for law in zip(scale, shape, strict=True)]
        edges = np.sort(np.clip(np.concatenate(own), *_RANGE), 0)
        edges = np.minimum(edges, np.min([at[-1] for at in own], axis=0))
        parts = self._between(edges[:-1], edges[1:], scale, shape)
        self._last = last = _Areas(scale, shape, edges, np.r_[edges[:1], parts].cumsum(axis=0))
        return last

    def _between(self, low: Array, high: Array, scale: Tensor, shape: Tensor) -> Array:
        """The area under the survival function, by Gauss's rule in log time."""
        half, area = (np.log(high) - np.log(low)) / 2, 0.0
        for point, weight in zip(_POINTS, _WEIGHTS, strict=True):
            time = np.exp(np.log(low) + half * (1 + point))
            area = area + weight * time * np.exp(self.log_survival(time, scale, shape))
        return half * area


def log_chance(
    family: Family,
    laws: list[tuple[Tensor, Tensor]],
    kind: str,
    lower: Tensor,
    time: Tensor,
    suspects: Tensor,
) -> Tensor:
    """Of records of one of `Lives.kinds`, for arrays and for tensors.

    `suspects` is over (modes, rows), and is 1 for each mode that a failure may have been of.
    """
    xp = family.xp
    if kind == "between":
        # In each small step, a failure is of each mode in proportion to its hazard there.
        cuts = lower[:, None] + (time - lower)[:, None] * _CUTS
        spent = [
            -family.log_survival_from_zero(cuts, scale[..., None], shape[..., None])
            for scale, shape in laws
        ]
        rises, total = [at[..., 1:] - at[..., :-1] for at in spent], sum(spent[1:], spent[0])
        rise = sum(rises[1:], rises[0]) + 1e-150
        share = sum(suspects[mode][:, None] * at for mode, at in enumerate(rises)) / rise
        fell = xp.exp(total[..., :1] - total[..., :-1]) * -xp.expm1(-rise)
        return xp.log((fell * share).sum(axis=-1)) - total[..., 0]
    lasted = sum(family.log_survival(time, *law) for law in laws)
    if kind == "running":
        return lasted
    hazards = (xp.exp(family.log_hazard(time, *law)) for law in laws)
    return lasted + xp.log(sum(suspects[mode] * at for mode, at in enumerate(hazards)))
