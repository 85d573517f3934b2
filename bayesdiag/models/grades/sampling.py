"""From a panel to its draws. The quick way calls the filter and the priors with no graph."""

import numpy as np

from bayesdiag.errors import one_of
from bayesdiag.inference.draws import Diagnostics, Draws
from bayesdiag.inference.problem import Grouping, Problem
from bayesdiag.inference.sampling import METHODS, Hints, draw_posterior, sample_quickly
from bayesdiag.models.grades.chain import Values
from bayesdiag.models.grades.panel import Panel
from bayesdiag.models.grades.spec import DIMS, GradesSpec
from bayesdiag.numerics import Array, in_batches

COSTLY = 300  # a panel's width from which every round's draws must count


def values_at(spec: GradesSpec, points: Array) -> Values:
    """From standardised points."""
    edges = np.cumsum([len(own) for own in spec.priors.values()])[:-1]
    parts = zip(spec.vectors.items(), np.split(points, edges, axis=1), strict=True)
    return {name: prior.scoring.value(part) for (name, prior), part in parts}


class PanelDensity:
    """The log posterior of a model with no groups. Its priors are normal once standardised."""

    def __init__(self, panel: Panel) -> None:
        self.panel, self.spec = panel, panel.spec
        self.size, self.width = sum(map(len, self.spec.priors.values())), len(panel.observed)

    def __call__(self, points: Array) -> Array:
        def of_batch(batch: Array) -> Array:
            return self.panel.log_likelihood(values_at(self.spec, batch))

        with np.errstate(all="ignore"):
            heights = in_batches(of_batch, points, self.panel.width) - (points**2).sum(axis=1) / 2
        return np.where(np.isfinite(heights), heights, -np.inf)

    def draws(self, points: Array, diagnostics: Diagnostics) -> Draws:
        dims = {name: (DIMS[name],) for name in self.spec.priors}
        coords = {DIMS[name]: tuple(own) for name, own in self.spec.priors.items()}
        return Draws(values_at(self.spec, points), diagnostics, dims, coords)


def problem(panel: Panel) -> Problem:
    from bayesdiag.models.grades.model import grades_model  # PyMC is slow to import

    changed = panel.is_step & (np.diff(panel.grade, prepend=0) != 0)
    changes = np.bincount(panel.group.clip(0), changed, len(panel.spec.groups))
    return Problem(grades_model, (panel, panel.grade[panel.observed].astype(float), changes))


def sample(panel: Panel, method: str) -> Draws:
    seed = panel.spec.seed
    if panel.spec.groups:
        grouping = Grouping("group_effect", {"grade": panel.groups[panel.before][panel.observed]})
        return draw_posterior(problem(panel), method, seed, Hints(grouping=grouping))
    is_quick = one_of("method", method, METHODS) == "auto"
    quick = is_quick and sample_quickly(
        PanelDensity(panel), seed, Hints(costly=panel.width > COSTLY)
    )
    return quick or draw_posterior(problem(panel), "nuts", seed)
