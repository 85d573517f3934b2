"""The posterior of lives with no conditions or groups, which needs no import of PyMC."""

import numpy as np

from bayesdiag.distributions.families import Family
from bayesdiag.distributions.life_data import LifeData
from bayesdiag.distributions.priors import DurationPrior
from bayesdiag.inference.draws import Diagnostics, Draws
from bayesdiag.numerics import Array, in_batches


class LifeDensity:
    """The log posterior of model.py, from the same formulas. The tests hold the two together."""

    def __init__(self, family: type[Family], prior: DurationPrior, lives: LifeData) -> None:
        self.family, self.prior, self.lives = family, prior, lives
        self.size, self.width = len(prior.parts), len(lives.count)

    def __call__(self, points: Array) -> Array:
        def log_likelihood(batch: Array) -> Array:
            life = self.prior.distribution(self.family, self._figures(batch[..., None]))
            return self.lives.log_likelihood(life)

        with np.errstate(all="ignore"):
            heights = in_batches(log_likelihood, points, self.width)
            for place, part in enumerate(self.prior.parts):
                heights += part.log_density(points[:, place])
        return np.where(np.isfinite(heights), heights, -np.inf)

    def draws(self, points: Array, diagnostics: Diagnostics) -> Draws:
        figures = self._figures(points)
        parameters = self.prior.distribution(self.family, figures).parameters()
        values = figures | {name: own for name, own in parameters.items() if name not in figures}
        return Draws(values, diagnostics, dict.fromkeys(values, ()))

    def _figures(self, points: Array) -> dict[str, Array]:
        parts = enumerate(self.prior.parts)
        return {part.name: part.scoring.value(points[:, place]) for place, part in parts}
