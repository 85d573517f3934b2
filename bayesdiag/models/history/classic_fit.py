"""Maximum likelihood for the textbook model: machines alike, and no job before the log began."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayesdiag.distributions.families import Family
from bayesdiag.models.history.spec import ModePrior
from bayesdiag.models.history.virtual_age import Law, Stretches, ages, log_likelihoods
from bayesdiag.numerics import Array, Peak, in_batches, maximise

FEWEST_FAILURES = 3


@dataclass(frozen=True)
class ClassicFit:
    """Over points (log scale, log shape, angles). An effect is sin(angle)², so may peak at 1."""

    family: Family
    prior: ModePrior  # for the effects that are fixed
    seen: Stretches

    @cached_property
    def learnt(self) -> list[str]:
        """The effects that have any bearing on these records."""
        seen, running = self.seen, self.seen.length > 0
        jobs = {"repair_effect": seen.repairs, "planned_effect": seen.planned_jobs}
        return [
            name
            for name, before in jobs.items()
            if self._shaped and before[running].any()
            if not isinstance(getattr(self.prior, name), float)
        ]

    @cached_property
    def peak(self) -> Peak | None:
        if (failures := self.seen.failed.sum()) < FEWEST_FAILURES:
            return None
        life = [np.log(self.seen.length.sum() / failures), *[0.0] * self._shaped]
        starts = [
            np.array([*life, *[angle] * len(self.learnt)]) + lean * (np.arange(self._size) == 1)
            for angle, lean in ((1.2, 0.3), (0.3, 0.3), (1.2, -0.3), (0.3, -0.3))
        ]
        peaks = [maximise(self, at, steps=40) for at in starts[: 4 if self.learnt else 1]]
        best = max(peaks, key=lambda at: np.nan_to_num(at.height, nan=-np.inf) + 1e-6 * at.found)
        return best if best.found and best.covariance.max() < 400 else None

    @property
    def best(self) -> Law | None:
        """As draws, of which there is one."""
        return self.law(self.peak.point[None]) if self.peak else None

    def law(self, points: Array) -> Law:
        ones = np.ones(len(points))
        effects = {
            name: ones * (fixed if isinstance(fixed := getattr(self.prior, name), float) else 1.0)
            for name in ("repair_effect", "planned_effect")
        }
        effects |= zip(self.learnt, np.sin(points[:, 1 + self._shaped :].T) ** 2, strict=True)
        return Law(np.exp(points[:, 0]), np.exp(points[:, 1]) if self._shaped else ones, **effects)

    def __call__(self, points: Array) -> Array:
        def height(batch: Array) -> Array:
            law, seen = self.law(batch).at(np.s_[:, None, None]), self.seen
            age = ages(self.family, law, seen, seen.length)
            return log_likelihoods(self.family, law, seen, age, seen.length).sum(axis=(1, 2))

        with np.errstate(all="ignore"):
            return in_batches(height, points, len(self.seen.length))

    def figures(self, prob: float) -> dict[str, tuple[float, float, float]]:
        """Each parameter's estimate, and Wald's interval on the scale of the points."""
        if (peak := self.peak) is None:
            return {}
        # Each coordinate's extremes lie along its column of the covariance.
        reach = peak.covariance / np.sqrt(np.diag(peak.covariance))[:, None]
        steps = np.linspace(-1, 1, 41)[:, None, None] * special.ndtri((1 + prob) / 2) * reach
        law = self.law(np.vstack([peak.point, *(peak.point + steps)]))
        found = self.family.parameters(law.scale, law.shape)
        found |= {name: getattr(law, name).round(8) for name in self.learnt}
        return {name: (at[0], at.min(), at.max()) for name, at in found.items()}

    @property
    def _shaped(self) -> int:
        return int(self.family.usual_scatter is not None)

    @property
    def _size(self) -> int:
        return 1 + self._shaped + len(self.learnt)
