"""The likelihood of lifetimes, for the classic estimates and for the checks of a fit."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayesdiag.distributions.composite import CauseSpecific, FirstOf
from bayesdiag.distributions.families import Family
from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.distributions.life_data import LifeData
from bayesdiag.inference.maximum_likelihood import MaximumLikelihood
from bayesdiag.models.lifetime.mode_records import of_mode, suspects
from bayesdiag.numerics import Array


@dataclass(frozen=True)
class LifeLikelihood(MaximumLikelihood[LifeDistribution]):
    """Over points (log typical life, log shape, effects); an exponential has no shape."""

    family: type[Family]
    lives: LifeData
    # Over (rows, effects): each row's conditions, less those that are asked about.
    terms: Array = field(default_factory=lambda: np.empty((0, 0)))
    wald_from: int = 0  # failures

    @property
    def rows(self) -> int:
        return len(self.lives.count)

    @property
    def is_profiled(self) -> bool:
        return self.lives.endings < self.wald_from

    @property
    def shaped(self) -> int:
        return int(self.family.usual_scatter is not None)

    @cached_property
    def life(self) -> LifeDistribution | None:
        """The estimate, with plain numbers for its parameters."""
        return self.best[0, 0] if self.best else None

    def condensed(self) -> Self:
        return self if self.terms.size else replace(self, lives=self.lives.condensed())

    def parameters(self, points: Array) -> LifeDistribution:
        return self.of_family(points)

    def of_family(self, points: Array) -> Family:
        shape = np.exp(points[:, 1:2]) if self.shaped else np.ones((len(points), 1))
        return self.family.with_figure(self.family.life_name, np.exp(points[:, :1]), shape)

    def log_likelihood(self, points: Array) -> Array:
        life = self.of_family(points)
        if self.terms.size:
            life = life.scaled(np.exp(points[:, 1 + self.shaped :] @ self.terms.T))
        return self.lives.log_likelihood(life)

    def starts(self) -> list[Array]:
        if not self.lives.endings or self.lives.exposure <= 0:
            return []
        return [self.constant_hazard()]

    def constant_hazard(self) -> Array:
        mean = self.lives.exposure / max(self.lives.endings, 0.5)
        return np.r_[np.log(mean + 1e-300), np.zeros(self.shaped + self.terms.shape[1])]


@dataclass(frozen=True, kw_only=True)
class ModesLikelihood(LifeLikelihood):
    """A point is each mode's in turn. `lives` are those of the modes that are asked about."""

    records: pd.DataFrame
    modes: list[str]
    asked: int  # so many of the first modes

    def parameters(self, points: Array) -> LifeDistribution:
        return FirstOf.of(self._by_mode(points)[: self.asked])

    def log_likelihood(self, points: Array) -> Array:
        lives, suspected = self._with_modes
        return lives.log_likelihood(CauseSpecific(self._by_mode(points), suspected))

    def starts(self) -> list[Array]:
        alone = [
            LifeLikelihood(self.family, LifeData.of(of_mode(self.records, mode))).condensed()
            for mode in self.modes
        ]
        return [np.hstack([own.peak.point if own.peak else own.constant_hazard() for own in alone])]

    @cached_property
    def _with_modes(self) -> tuple[LifeData, tuple[Array, ...]]:
        suspected = suspects(self.records, self.modes)
        return LifeData.of(self.records), tuple(map(np.atleast_2d, suspected))

    def _by_mode(self, points: Array) -> tuple[Family, ...]:
        return tuple(map(self.of_family, np.split(points, len(self.modes), axis=1)))
