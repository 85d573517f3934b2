"""Maximum likelihood for all the modes together."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesdiag.distributions.competing import FirstOf, log_chance
from bayesdiag.distributions.families import Family
from bayesdiag.distributions.lives import Lives
from bayesdiag.models.lifetime.likelihood import Likelihood
from bayesdiag.models.lifetime.modes.records import of_mode, suspects
from bayesdiag.numerics import Array, Peak, Tensor, maximise


def log_chances(
    family: Family, laws: list[tuple[Array, Array]], lives: Lives, suspected: Array
) -> Array:
    """Of one unit of each row, over (draws, rows), for laws that are columns."""
    found = np.zeros((len(laws[0][0]), len(lives.count)))
    for kind, rows in lives.kinds.items():
        times = lives.lower[rows], lives.last_seen[rows]
        found[:, rows] = log_chance(family, laws, kind, *times, suspected[:, rows])
    if lives.entry.any():
        found -= sum(family.log_survival_from_zero(lives.entry, *law) for law in laws)
    return found


@dataclass(frozen=True)
class JointLikelihood(Likelihood):
    """A point is each mode's in turn. `family` and `lives` are those of what is asked about."""

    records: pd.DataFrame
    modes: list[str]
    asked: int  # so many of the first modes
    many_failures = 0  # so its intervals are always Wald's

    @property
    def mode_family(self) -> Family:
        return self.family.mode if isinstance(self.family, FirstOf) else self.family

    def scale_and_shape(self, points: Array) -> tuple[Array, Array]:
        laws = self._laws(points)[: self.asked]
        scales, shapes = np.array(laws).swapaxes(0, 1)
        return (scales, shapes) if isinstance(self.family, FirstOf) else laws[0]

    @cached_property
    def peak(self) -> Peak:
        starts = []
        for alone in self._alone:
            rough = np.log(alone.lives.exposure / max(alone.lives.endings, 0.5) + 1e-300)
            starts.append(alone.peak.point if alone.peak.found else [rough, *[0] * self.shaped])
        peak = maximise(self, np.concatenate(starts))
        return peak._replace(found=peak.found and peak.covariance.max() < 400)

    @cached_property
    def best(self) -> tuple[Tensor, Tensor] | None:
        if not self.peak.found:
            return None
        scale, shape = self.scale_and_shape(self.peak.point)
        return scale[..., 0], shape[..., 0]

    @property
    def shaped(self) -> int:
        return self._alone[0].shaped

    @cached_property
    def _alone(self) -> list[Likelihood]:
        own = (Lives.of(of_mode(self.records, mode)).condensed() for mode in self.modes)
        return [Likelihood(self.mode_family, at, np.empty((len(at.count), 0))) for at in own]

    @cached_property
    def _seen(self) -> tuple[Lives, Array]:
        return Lives.of(self.records), suspects(self.records, self.modes)

    def _laws(self, points: Array) -> list[tuple[Array, Array]]:
        parts = np.split(points, len(self.modes), axis=-1)
        return [self._alone[0].scale_and_shape(part) for part in parts]

    def _at(self, points: Array) -> Array:
        return log_chances(self.mode_family, self._laws(points), *self._seen) @ self._seen[0].count
