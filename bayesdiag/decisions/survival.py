"""Machines' chances of getting through the time ahead, and the search for their waits."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from bayesdiag.numerics import (
    LOG_ROOT_TAU,
    Array,
    Search,
    band_of,
    in_step,
    last_safe_time,
    resample,
)

_REACH = 1e12  # waits are sought within this factor of a machine's time scale
_STRETCH = 1.5  # the factor in time over which a risk's slope is taken


class Statistic(NamedTuple):
    """What a search holds to the asked reliability: the draws' mean, or an end of their band."""

    end: int | None
    gap: float  # with few draws, how closely the log of the wait is bracketed


MEAN, LOW, HIGH = Statistic(None, 0.1), Statistic(0, 0.2), Statistic(1, 0.2)


@dataclass
class _Memo:
    """What one machine's searches have found. It follows the machine into any batch."""

    reliabilities: dict[float, Array] = field(default_factory=dict)  # by draw, at each time tried
    waits: dict[tuple[float, Statistic], float] = field(default_factory=dict)
    logs: dict[float, Array] = field(default_factory=dict)  # at times that will be asked for


@dataclass(eq=False)
class Survival:
    """The conditional survival of a batch of machines, each counted from its own `now`."""

    # From some machines' places in the batch, and their waits over (machine, 1 or draw, time),
    # to their log survival over (machine, draw, time). It never rises with time.
    log: Callable[[Array, Array], Array]
    now: Array
    time_scale: Array  # a stretch of time of the order of the waits
    horizon: Array  # the model says nothing of longer waits
    coarse: Array  # whether a machine has too few draws to merit exact waits
    weights: Array | None = None  # over (machine, draw), after news that the fit has not seen
    memos: list[_Memo] = field(default_factory=list)
    coarse_bands: bool = False  # whether it is so costly that only the waits are to be exact

    def __post_init__(self) -> None:
        self.memos = self.memos or [_Memo() for _ in self.now]

    @classmethod
    def of_one(
        cls,
        log: Callable[[Array], Array],
        now: float,
        time_scale: float,
        *,
        horizon: float = np.inf,
        coarse: bool = False,
        weights: Array | None = None,
    ) -> Self:
        """A batch of one, whose `log` and `weights` lack the axis of the machines."""
        return cls(
            lambda _, waits: log(waits[0])[None],
            np.array([now]),
            np.array([time_scale]),
            np.array([horizon]),
            np.array([coarse]),
            None if weights is None else weights[None],
        )

    @classmethod
    def stacked(cls, batches: Sequence[Self]) -> Self:
        """One batch from several, which have equally many draws."""
        owners = np.repeat(np.arange(len(batches)), [len(batch.now) for batch in batches])
        places = np.concatenate([np.arange(len(batch.now)) for batch in batches])

        def log(machines: Array, waits: Array) -> Array:
            edges = [0, *np.flatnonzero(np.diff(owners[machines])) + 1, len(machines)]
            logs = [
                batches[owners[machines[run.start]]].log(places[machines[run]], waits[run])
                for run in map(slice, edges, edges[1:])
            ]
            return np.concatenate(logs)

        def joined(name: str) -> Array:
            return np.concatenate([getattr(batch, name) for batch in batches])

        weights = None
        if any(batch.weights is not None for batch in batches):
            weights = np.concatenate([batch.draw_weights for batch in batches])
        memos = [memo for batch in batches for memo in batch.memos]
        now, scale, horizon, coarse = map(joined, ("now", "time_scale", "horizon", "coarse"))
        return cls(log, now, scale, horizon, coarse, weights, memos)

    @property
    def draws(self) -> int:
        return len(self._reliabilities([0], [self._start(0)])[0])

    @property
    def draw_weights(self) -> Array:
        return np.ones((len(self.now), self.draws)) if self.weights is None else self.weights

    def reliability(self, machines: Sequence[int] | Array, waits: Array) -> Array:
        """Over (machine, draw, time)."""
        with np.errstate(all="ignore"):
            return np.exp(np.minimum(self.log(np.array(machines), waits), 0))

    def waits(self, reliability: float, statistic: Statistic = MEAN) -> list[float]:
        """Each machine's longest wait at which the statistic is at least this reliability.

        A draw's rank by wait is its rank by reliability then, so LOW and HIGH give the band of
        the draws' own waits. The searches go in step, and none depends on another.
        """
        key, level = (reliability, statistic), special.ndtri(reliability)

        def margins(machines: list[int], waits: list[float]) -> Array:
            by_draw = np.array(self._reliabilities(machines, waits))
            held = self._summary(machines, by_draw, statistic)
            # On this scale a margin is nearly straight against the log of the wait.
            return special.ndtri(np.minimum(held, 1)) - level

        searches = {
            machine: self._search(machine, statistic)
            for machine, memo in enumerate(self.memos)
            if key not in memo.waits
        }
        for machine, wait in in_step(searches, margins).items():
            self.memos[machine].waits[key] = wait
        return [memo.waits[key] for memo in self.memos]

    def wait(self, machine: int, reliability: float, statistic: Statistic = MEAN) -> float:
        """One machine's. The others' are found with it."""
        if (key := (reliability, statistic)) not in self.memos[machine].waits:
            self.waits(reliability, statistic)
        return self.memos[machine].waits[key]

    def errors(self, reliability: float, origins: Sequence[Array]) -> tuple[Array, Array]:
        """The standard error of each machine's risk at its wait, and that risk's slope in log time.

        Draws with the same origin are copies, and the others are taken as independent.
        """
        waits, (errors, slopes) = np.array(self.waits(reliability)), np.zeros((2, len(self.now)))
        if not (machines := np.flatnonzero((waits > 0) & np.isfinite(waits)).tolist()):
            return errors, slopes
        for machine in machines:
            tried = self.memos[machine].reliabilities
            nearest = tried[min(tried, key=lambda time: abs(math.log(time / waits[machine])))]
            sums = np.bincount(origins[machine], nearest - nearest.mean()) / len(nearest)
            errors[machine] = np.sqrt(sums @ sums)
        # Over a shorter stretch, one draw's failure would pass for a steep rise.
        before = np.mean(self._reliabilities(machines, (waits[machines] / _STRETCH).tolist()), 1)
        level = special.ndtri(reliability)
        rise = (special.ndtri(np.minimum(before, 1 - 1e-9)) - level) / np.log(_STRETCH)
        slopes[machines] = rise * np.exp(-(level**2) / 2 - LOG_ROOT_TAU)
        return errors, slopes

    def ends(self, machine: int) -> tuple[float, float]:
        """The shortest and the longest wait that are tried."""
        scale = float(self.time_scale[machine])
        return scale / _REACH, min(scale * _REACH, float(self.horizon[machine]))

    def _start(self, machine: int) -> float:
        return float(min(self.time_scale[machine] / 3, self.horizon[machine]))

    def _search(self, machine: int, statistic: Statistic) -> Search:
        coarse = bool(self.coarse[machine]) or (self.coarse_bands and statistic != MEAN)
        starts = [*self.memos[machine].reliabilities] if coarse else []
        return last_safe_time(
            starts or [self._start(machine)], self.ends(machine), gap=statistic.gap * coarse
        )

    def _reliabilities(self, machines: list[int], waits: list[float]) -> list[Array]:
        """By draw, at one wait for each machine. The model is asked once, for all that are new."""
        asked = [*zip(machines, waits, strict=True)]
        tried = {machine: self.memos[machine].reliabilities for machine in machines}
        if new := {machine: wait for machine, wait in asked if wait not in tried[machine]}:
            found = self.reliability([*new], np.array([*new.values()])[:, None, None])
            for (machine, wait), by_draw in zip(new.items(), found[..., 0], strict=True):
                tried[machine][wait] = by_draw
        return [tried[machine][wait] for machine, wait in asked]

    def _summary(self, machines: list[int], by_draw: Array, statistic: Statistic) -> Array:
        if statistic.end is not None:
            if self.weights is not None:
                by_draw = np.take_along_axis(by_draw, self._resampled[machines], axis=1)
            return band_of(by_draw)[statistic.end]
        if self.weights is None:
            return by_draw.sum(axis=1) / by_draw.shape[1]
        return np.average(by_draw, axis=1, weights=self.weights[machines])

    @cached_property
    def _resampled(self) -> Array:
        return np.array([resample(weights) for weights in self.draw_weights])


def search_together(batches: Iterable[Survival], reliability: float) -> None:
    """Find these machines' waits and bands in as few batches as their numbers of draws allow."""
    alike = defaultdict(list)
    for batch in dict.fromkeys(batches):
        alike[batch.draws].append(batch)
    for stack in map(Survival.stacked, alike.values()):
        for statistic in (MEAN, LOW, HIGH):
            stack.waits(reliability, statistic)
