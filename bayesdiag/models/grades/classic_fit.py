"""Maximum likelihood, as R's msm has it. Groups are taken as alike."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from bayesdiag.inference.maximum_likelihood import MaximumLikelihood
from bayesdiag.models.grades.chain import Values
from bayesdiag.models.grades.panel import Panel
from bayesdiag.models.grades.sampling import values_at
from bayesdiag.numerics import Array, Peak, maximise

AT_ZERO = -5.0  # prior sds: a rate or a chance that the climb takes so far down is at its bound


class ClassicGrades(MaximumLikelihood[Values]):
    """A point is standardised as the priors are, which do not otherwise enter."""

    most_variance = 25  # in prior variances
    most_steps = 25  # a climb to a bound or along a ridge would take all that it is given

    def __init__(self, panel: Panel, start: Values) -> None:
        self.panel, vectors = panel, panel.spec.vectors
        self.start = np.hstack(
            [vectors[name].scoring.standardised(start[name]) for name in vectors]
        )

    def parameters(self, points: Array) -> Values:
        return values_at(self.panel.spec, points)

    def log_likelihood(self, points: Array) -> Array:
        return self.panel.log_likelihood(self.parameters(points))

    def starts(self) -> list[Array]:
        return list(self.start)

    @property
    def rows(self) -> int:
        return self.panel.width

    @cached_property
    def peak(self) -> Peak | None:
        """A move that was never seen has its peak at a rate of 0. The rest must then have one."""
        top = self.highest
        names = [name for name, own in self.panel.spec.priors.items() for _ in own]
        is_zero = (top.point < AT_ZERO) & (np.diag(top.covariance) > self.most_variance)
        is_zero &= np.isin(names, ["rate", "misread", "first_odds"])
        if is_zero.any() and not is_zero.all():
            free, point = np.eye(len(names))[~is_zero], np.where(is_zero, 5 * AT_ZERO, 0)
            with np.errstate(all="ignore"):
                rest = maximise(lambda moved: self(point + moved @ free), free @ top.point, steps=9)
            top = rest._replace(point=point + rest.point @ free, root=free.T @ rest.root)
        return top if top.found and top.covariance.max() < self.most_variance else None

    def is_bounded(self, figure: Callable[[Values], Array]) -> Array:
        """Which of a figure's elements rest only on rates or chances that are at 0."""
        peak = self.peak or self.highest
        nearby = figure(self.parameters(np.vstack([peak.point, peak.point + peak.root.T])))
        return (nearby == nearby[0]).all(axis=0)
