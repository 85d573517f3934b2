"""The log posterior of model.py, called without its graph. The tests hold the two together.

The likelihood is one kernel, and on a short series the graph about it would take most of the time.
"""

import numpy as np

from bayesdiag.inference.draws import Diagnostics, Draws
from bayesdiag.inference.mixture import Mixture
from bayesdiag.inference.reweighing import reweighed
from bayesdiag.models.symptom.filtering import Filtering
from bayesdiag.models.symptom.priors import from_scores
from bayesdiag.models.symptom.series import Series
from bayesdiag.models.symptom.spec import SymptomSpec
from bayesdiag.numerics import Array, in_batches


class SymptomDensity:
    width = 16  # the kernel holds only a state for each point

    def __init__(self, series: Series, spec: SymptomSpec) -> None:
        self.spec, self.size = spec, len(spec.priors)
        self.filtering = Filtering.of(series, spec)

    def __call__(self, points: Array) -> Array:
        if earlier := self.spec.options.earlier:
            return self.log_likelihood(points) + earlier.posterior.log_density(points)
        with np.errstate(all="ignore"):
            values = self._values(points)
            priors = sum(
                at.log_density(at.scoring.score(values[at.name])) for at in self.spec.priors
            )
        return _finite(self.log_likelihood(points) + priors)

    def log_likelihood(self, points: Array) -> Array:
        def of_batch(batch: Array) -> Array:
            return self.filtering.at(self.spec, self._values(batch)).filtered().total

        with np.errstate(all="ignore"):
            return _finite(in_batches(of_batch, points, self.width))

    def few_draws(self, prior: Mixture, count: int) -> Draws | None:
        """Of one machine. They keep the filter's last `state`, so that it need not run again."""
        states = []

        def log_likelihood(points: Array) -> Array:
            with np.errstate(all="ignore"):
                found = self.filtering.at(self.spec, self._values(points)).filtered()
            states.append(found.state)
            return _finite(found.total)

        if not (found := reweighed(log_likelihood, prior, self.spec.seed, count)):
            return None
        points, kept, diagnostics = found
        state = np.hstack(states).take(kept, axis=1).T
        return Draws(self._values(points[kept]) | {"state": state}, diagnostics)

    def draws(self, points: Array, diagnostics: Diagnostics) -> Draws:
        values = self._values(points)
        if not self.spec.options.earlier:
            return Draws(values, diagnostics, dict.fromkeys(values, ()))
        dims = dict.fromkeys(values, ()) | {"parameters": ("parameter",)}
        joint = {"parameters": np.array([*values.values()]).T}
        return Draws(joint | values, diagnostics, dims, {"parameter": tuple(values)})

    def _values(self, points: Array) -> dict[str, Array]:
        return from_scores(np.ascontiguousarray(points.T), self.spec.priors)


def _finite(heights: Array) -> Array:
    return np.where(np.isfinite(heights), heights, -np.inf)
