"""The forward algorithm as a PyMC distribution.

PyTensor's matrix exponential takes its gradient from an eigendecomposition, which stages with equal
rates defeat, and a scan takes minutes to compile. So the NumPy filter is an operation of the graph.
"""

from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_undefined
from pytensor.graph import Apply, Op
from pytensor.graph.replace import _vectorize_node

from bayesdiag.distributions.likelihood import observed_by
from bayesdiag.models.grades.chain import Values
from bayesdiag.models.grades.panel import Panel
from bayesdiag.numerics import Array, Tensor, in_batches


def VisitGrades(name: str, parameters: Mapping[str, Tensor], panel: Panel, grades: Array) -> Tensor:
    """Each visit's log likelihood is that of its reading, given its unit's earlier ones."""

    def logp(value: Tensor, vector: Tensor) -> Tensor:
        return _LogChances(panel)(vector.ravel(), pt.as_tensor(value))

    def random(vector: Array, rng: np.random.Generator, size: object) -> Array:
        return panel.simulated(_split(panel, vector.reshape(1, -1)), rng).astype(float)

    vector = pt.concatenate(list(parameters.values()))
    return observed_by(logp, random, name, [vector], grades, "visit", "(p)->()")


def _split(panel: Panel, points: Array) -> Values:
    sizes = {name: len(own) for name, own in panel.spec.priors.items()}
    sizes |= {"group_effect": len(panel.spec.groups)} if panel.spec.groups else {}
    return dict(zip(sizes, np.split(points, np.cumsum([*sizes.values()])[:-1], 1), strict=True))


class _OverVisits(Op):
    __props__ = ("panel",)

    def __init__(self, panel: Panel) -> None:
        self.panel = panel

    def log_chances(self, points: Array, grades: Array) -> Array:
        panel = self.panel
        if not np.array_equal(grades, panel.grade[panel.observed]):
            read = panel.grade.copy()
            read[panel.observed] = grades
            panel = Panel(
                panel.records.assign(grade=np.take(panel.spec.rules.order, read)), panel.spec
            )
        with np.errstate(all="ignore"):
            return in_batches(
                lambda batch: panel.log_chances(_split(panel, batch)), points, panel.width
            )


class _LogChances(_OverVisits):
    def make_node(self, points: Tensor, grades: Tensor) -> Apply:
        shape = *points.type.shape[:-1], grades.type.shape[0]
        return Apply(self, [points, grades], [pt.tensor(dtype="float64", shape=shape)])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Array]]) -> None:
        points, grades = inputs
        found = self.log_chances(points.reshape(-1, points.shape[-1]), grades)
        outputs[0][0] = np.ascontiguousarray(found.reshape(*points.shape[:-1], -1))

    def pullback(self, inputs: list[Tensor], _: object, slopes: list[Tensor]) -> list[Tensor]:
        return [_Slopes(self.panel)(*inputs, slopes[0]), grad_undefined(self, 1, inputs[1])]

    L_op = pullback  # its name in PyTensor 2


class _Slopes(_OverVisits):
    """Of a weighted sum of the log chances, by central differences."""

    def make_node(self, point: Tensor, grades: Tensor, weights: Tensor) -> Apply:
        return Apply(self, [point, grades, weights], [point.type()])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Array]]) -> None:
        point, grades, weights = inputs
        signed = len(self.panel.spec.priors.get("effect", ())) + len(self.panel.spec.groups)
        steps = 1e-5 * np.abs(point)
        steps[len(point) - signed :] += 1e-9
        with np.errstate(all="ignore"):
            sums = (
                self.log_chances(point + np.r_[np.diag(steps), -np.diag(steps)], grades) @ weights
            )
            outputs[0][0] = np.subtract(*np.split(sums, 2)) / (2 * steps)


@_vectorize_node.register(_LogChances)
def _for_many_points(op: _LogChances, _: Apply, *inputs: Tensor) -> Apply:
    return op.make_node(*inputs)
