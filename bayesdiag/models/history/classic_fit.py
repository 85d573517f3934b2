"""Maximum likelihood for the textbook model: machines alike, and no job before the log began."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesdiag.distributions.families import Family
from bayesdiag.inference.maximum_likelihood import MaximumLikelihood
from bayesdiag.models.history.spec import EFFECTS, ModePrior
from bayesdiag.models.history.virtual_age import JobIntervals, ModeParameters, ages, log_likelihoods
from bayesdiag.numerics import Array

FEWEST_FAILURES = 3  # for a classic estimate to be shown


@dataclass(frozen=True)
class HistoryLikelihood(MaximumLikelihood[ModeParameters]):
    """Over points (log scale, log shape, angles). An effect is sin(angle)², so may peak at 1."""

    family: type[Family]
    prior: ModePrior  # for the effects that are fixed
    seen: JobIntervals
    most_steps = 40

    @property
    def rows(self) -> int:
        return len(self.seen.length)

    @cached_property
    def learnt(self) -> list[str]:
        """The effects that have any bearing on these records."""
        seen, running = self.seen, self.seen.length > 0
        return [
            name
            for name, before in zip(EFFECTS, (seen.repairs, seen.planned_jobs), strict=True)
            if self.family.shapes and before[running].any()
            if not isinstance(getattr(self.prior, name), float)
        ]

    def starts(self) -> list[Array]:
        if (failures := self.seen.failed.sum()) < FEWEST_FAILURES:
            return []
        log_mean = np.log(self.seen.length.sum() / failures)
        corners = [(0.3, 1.2), (0.3, 0.3), (-0.3, 1.2), (-0.3, 0.3)]
        return [
            np.array([log_mean, *[log_shape] * self.family.shapes, *[angle] * len(self.learnt)])
            for log_shape, angle in corners[: 4 if self.learnt else 1]
        ]

    def parameters(self, points: Array) -> ModeParameters:
        ones = np.ones(len(points))
        effects = {
            name: ones * (fixed if isinstance(fixed := getattr(self.prior, name), float) else 1.0)
            for name in EFFECTS
        }
        effects |= zip(self.learnt, np.sin(points[:, 1 + self.family.shapes :].T) ** 2, strict=True)
        shape = np.exp(points[:, 1]) if self.family.shapes else ones
        return ModeParameters(self.family(np.exp(points[:, 0]), shape), **effects)

    def log_likelihood(self, points: Array) -> Array:
        own, seen = self.parameters(points).select(np.s_[:, None, None]), self.seen
        age = ages(own, seen, seen.length)
        return log_likelihoods(own, seen, age, seen.length).sum(axis=(1, 2))

    def figures(self, own: ModeParameters) -> dict[str, Array]:
        """Those that are estimated, by name."""
        return own.life.parameters() | {name: getattr(own, name).round(8) for name in self.learnt}
