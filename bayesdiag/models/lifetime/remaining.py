"""The life that is left after an inspection, where a fault shows one P-F interval before failure.

Life and interval are independent. So the chance of failing a time r ahead is the life's own,
times that of an interval under r if nothing showed, or else of one between r and r + u, where the
fault may have gone unseen for a time u.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
import scipy  # which loads its slow `ndimage` only when that is used
from scipy import special

from bayesdiag.decisions.policy.monitor import HORIZON
from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.numerics import Array

_TIMES, _AGES, _UNSEEN = 600, 40, 24  # nodes of the tables
_OLDEST = 1e-4  # the share of lives that outlast the tables' last age


@dataclass(frozen=True)
class RemainingLife:
    times: Array  # from 0, for ages and for times ahead alike
    hazard: Array  # the predictive cumulative hazard at those
    delays: Array  # evenly spaced quantiles of the P-F interval
    _tables: dict[float, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, life: LifeDistribution, delays: Array, usual_life: float) -> Self:
        first, last = min(delays[0], usual_life) / 1000, 2 * HORIZON * usual_life
        times = np.union1d(np.geomspace(first, last, _TIMES), delays[[0, -1]].clip(max=last))
        with np.errstate(all="ignore"):
            logs = np.fmax(life.log_survival(times), -1e6)
        hazard = np.log(len(logs)) - special.logsumexp(logs, axis=0)
        return cls(np.r_[0, times], np.maximum.accumulate(np.r_[0, hazard]), delays)

    def quantile(self, share: float, ages: Array, unseen: Array, found: Array) -> Array:
        if share not in self._tables:
            self._tables[share] = self._table(share)
        table, nodes = self._tables[share], self._ages
        lives = np.interp(ages, nodes, table[0])
        if found.any():
            rows = np.interp(unseen[found], self._unseen, np.arange(_UNSEEN)) + 1
            columns = np.interp(ages[found], nodes, np.arange(len(nodes)))
            lives[found] = scipy.ndimage.map_coordinates(
                table, [rows, columns], order=1, mode="nearest"
            )
        return lives

    @cached_property
    def _ages(self) -> Array:
        """Evenly spaced, and close together where many fail."""
        failed = -np.expm1(-self.hazard)
        shares = np.linspace(0, 1 - _OLDEST, _AGES)[1:] * failed[-1]
        ages = np.interp(shares, failed, self.times).clip(max=self.times[-1] / 2)
        return np.union1d(ages, np.linspace(0, ages[-1], _AGES))

    @cached_property
    def _unseen(self) -> Array:
        return np.geomspace(np.median(self.delays) / 100, self.delays[-1], _UNSEEN)

    def _table(self, share: float) -> Array:
        """Over (no fault and then each time unseen, ages)."""
        hazard = np.interp(self._ages[:, None] + self.times, self.times, self.hazard)
        failed = -np.expm1(hazard[:, :1] - hazard)
        # The floor decides where the life itself all but rules a failure out.
        fails = np.diff(failed) + 1e-14 * np.diff(self.times) / self.times[-1]
        longer = self._longer(0.0)
        clear = fails * (1 - longer)
        clear[0] = fails[0]  # a new machine is not inspected
        clear[:, -1] += 1 - failed[:, -1]
        chances = [clear, *(fails * (longer - self._longer(time)) for time in self._unseen)]
        totals = np.pad(np.cumsum(np.clip(chances, 0, None), axis=2), ((0, 0), (0, 0), (1, 0)))
        found = [[np.interp(share * own[-1], own, self.times) for own in row] for row in totals]
        return np.array(found)

    def _longer(self, by: float) -> Array:
        """The chance that the interval outlasts a time `by` so much, as a mean over each step."""
        delays, count = self.delays, len(self.delays)
        beyond = (np.cumsum(delays[::-1])[::-1] - delays * np.arange(count, 0, -1)) / count
        excess = np.interp(self.times + by, np.r_[0, delays], np.r_[delays.mean(), beyond])
        return -np.diff(excess) / np.diff(self.times)
