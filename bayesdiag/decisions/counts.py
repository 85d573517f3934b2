"""How many of a population will fail in each of the coming periods.

Units that are alike are shared out among the periods together, so their number costs nothing.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesdiag.distributions.composite import FirstOf
from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.numerics import Array, in_batches

# Within a step a failure's time is taken as even. So many in a median life, and in a forecast:
STEPS, MOST_STEPS = 16, 48
AGE_BINS = 50  # more ages than twice this are joined, in bins by rank and by log age
Chance = np.random.Generator | None  # with none, counts are their expected values


@dataclass(frozen=True)
class Periods:
    ends: Array  # rising, and above 0
    renewed: bool = False  # whether a new unit takes a failed one's place
    by_mode: bool = False

    def failures(self, life: LifeDistribution, units: pd.DataFrame, rng: Chance) -> Array:
        """Over (draws, periods, modes or 1). `units` has the columns age, count and start."""
        modes = life.parts if self.by_mode and isinstance(life, FirstOf) else (life,)
        draws, edges = len(life.typical_time), self._edges(life)
        failed = np.zeros((draws, len(edges) - 1, len(modes)))
        with np.errstate(all="ignore"):
            for age, count, start in units[["age", "count", "start"]].to_numpy():
                ages = age + (edges - start).clip(0)
                spent = np.stack([-mode.log_survival_from_zero(ages) for mode in modes], axis=-1)
                # By a draw that no unit could have lasted so long under, it fails at once.
                rises = np.nan_to_num(np.diff(spent, axis=1), nan=1e9, posinf=1e9)
                rises = rises.clip(0) * (np.diff(ages) > 0)[:, None]
                lasts = np.exp(-rises.sum(axis=-1).cumsum(axis=1))
                failed += _shared_out(np.full(draws, int(count)), lasts, rises, rng)
            if self.renewed:
                self._renew(failed, edges, life, modes, rng)
        return np.add.reduceat(failed, np.searchsorted(edges, np.r_[0, self.ends[:-1]]), axis=1)

    def _edges(self, life: LifeDistribution) -> Array:
        bounds = np.r_[0, self.ends]
        if not (self.renewed or self.by_mode):
            return bounds
        with np.errstate(all="ignore"):
            lives = bounds[-1] / np.median(life[:: len(life.typical_time) // 50 or 1].quantile(0.5))
        total = np.clip(np.ceil(STEPS * lives), STEPS, MOST_STEPS)
        steps = np.ceil(total * np.diff(bounds) / bounds[-1] - 1e-9).clip(1).astype(int)
        cuts = map(np.linspace, bounds[:-1], bounds[1:], steps + 1)
        return np.unique(np.concatenate([*cuts]))

    def _renew(
        self,
        failed: Array,
        edges: Array,
        life: LifeDistribution,
        modes: tuple[LifeDistribution, ...],
        rng: Chance,
    ) -> None:
        """Add the failures of each step's replacements, which enter service evenly over it."""
        draws = len(failed)
        gaps = ((edges - edges[:, None]).clip(0) / edges[-1]).round(12)
        ages, place = np.unique(gaps, return_inverse=True)
        ages, place = ages * edges[-1], place.reshape(gaps.shape)
        served = in_batches(lambda some: life.time_in_service(some).T, ages[1:], draws).T
        served = np.c_[np.zeros(draws), np.where(np.isfinite(served), served, ages[1:])]
        spent = np.stack([-mode.log_survival_from_zero(ages) for mode in modes], axis=-1)
        for step, width in enumerate(np.diff(edges)):
            if not len(some := np.flatnonzero(failed[:, step].any(axis=-1))):
                continue
            # The ages of the first and of the last of them, at the end of each step from this on.
            first, last = (np.ix_(some, place[edge, step + 1 :]) for edge in (step, step + 1))
            lasts = np.minimum.accumulate(
                ((served[first] - served[last]) / width).clip(1e-6, 1), axis=1
            )
            lasts[:, 1:] *= lasts[:, 1:] > 1e-6
            rises = np.diff(spent[first] + spent[last], axis=1, prepend=0)
            rises = np.nan_to_num(rises, nan=1e9, posinf=1e9).clip(0)
            # Some fail again within the step, until each place holds a unit that outlasts it.
            number, kept = failed[some, step].sum(axis=-1), lasts[:, 0]
            again = rng.negative_binomial(number, kept) if rng else number * (1 / kept - 1)
            failed[some, step] += _split(again, _shares(rises[:, 0]), rng)
            if step + 2 < len(edges):
                later = lasts[:, 1:] / lasts[:, :1]
                failed[some, step + 1 :] += _shared_out(number, later, rises[:, 1:], rng)


def _split(number: Array, chances: Array, rng: Chance) -> Array:
    return rng.multinomial(number.astype(int), chances) if rng else number[:, None] * chances


def _shared_out(number: Array, lasts: Array, rises: Array, rng: Chance) -> Array:
    """Among steps by the chance of lasting through each, and among modes by their hazards there."""
    chances = -np.diff(lasts, axis=1, prepend=1)[..., None] * _shares(rises)
    outcomes = np.c_[lasts[:, -1], chances.reshape(len(lasts), -1)].clip(0)
    return _split(number, _shares(outcomes), rng)[:, 1:].reshape(rises.shape)


def _shares(rises: Array) -> Array:
    return (rises + 1e-300) / (rises + 1e-300).sum(axis=-1, keepdims=True)


def joined(units: pd.DataFrame) -> pd.DataFrame:
    """With one row for the units that are alike, or all but."""
    ages = bins = units["age"].to_numpy()
    if len(np.unique(ages)) > 2 * AGE_BINS:
        used = ages[ages > 0]
        by_rank = np.quantile(used, np.linspace(0, 1, AGE_BINS))
        bins = np.searchsorted(
            np.union1d(by_rank, np.geomspace(used.min(), used.max(), AGE_BINS)), ages, "right"
        )
    sums = units.assign(age=ages * units["count"], bin=bins)
    sums = sums.groupby(["start", "bin"], as_index=False)[["age", "count"]].sum()
    return sums.assign(age=sums["age"] / sums["count"])
