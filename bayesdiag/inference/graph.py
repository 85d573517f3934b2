"""A PyMC model's own log density, evaluated by NumPy at many points at once, with no compiler."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, reduce

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.ops import ViewOp
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph import Apply, Constant, FunctionGraph, node_rewriter
from pytensor.graph.replace import clone_replace, vectorize_graph
from pytensor.graph.rewriting.basic import MergeOptimizer, in2out
from pytensor.tensor.basic import MakeVector
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.math import Sum
from scipy import special

from bayesdiag.inference.compat import inline_nested
from bayesdiag.inference.draws import Diagnostics, Draws
from bayesdiag.inference.problem import Model, Problem, labelled
from bayesdiag.numerics import Array, Tensor, in_batches

Operation = Callable[..., Sequence[Array]]
Step = tuple[Apply, Operation, set[Tensor]]  # with the inputs that nothing later reads

# PyTensor's Python fallback takes these one number at a time.
_WHOLE_ARRAY: dict[str, Callable[..., Array]] = {
    "Add": lambda *terms: reduce(np.add, terms),
    "Mul": lambda *factors: reduce(np.multiply, factors),
    "Cast": lambda value: value,
    "Identity": lambda value: value,
    "Second": lambda like, value: np.broadcast_arrays(like, value)[1],
    "Clip": np.clip,
    "Softplus": lambda value: np.logaddexp(0, value),
    "Log1mexp": lambda value: np.log(-np.expm1(value)),
    "Erfcinv": special.erfcinv,
    "Erfcx": special.erfcx,
    "AND": lambda *tests: reduce(np.bitwise_and, tests),
    "GammaInc": special.gammainc,
    "GammaIncC": special.gammaincc,
    "GammaIncCInv": special.gammainccinv,
}


@node_rewriter([OpFromGraph])
def _inline(_: FunctionGraph, node: Apply) -> list[Tensor]:
    """Open up nested graphs, which would otherwise be compiled when first called."""
    return inline_nested(node)


def _operation(node: Apply) -> Operation:
    if isinstance(node.op, Elemwise) and len(node.outputs) == 1:
        function = _WHOLE_ARRAY.get(type(node.op.scalar_op).__name__)
        path = getattr(node.op.scalar_op, "nfunc_spec", None)
        if function is None and path:
            function = getattr(special if "scipy" in path[0] else np, path[0].split(".")[-1])
        if function is not None:
            dtype = np.dtype(node.outputs[0].dtype)
            return lambda *inputs: [np.asarray(function(*inputs), dtype)]

    if type(node.op) is Sum:
        return lambda value: [np.asarray(value.sum(node.op.axis), node.outputs[0].dtype)]
    if isinstance(getattr(node.op, "core_op", None), ViewOp):  # a Deterministic's own name
        return lambda value: [value]
    if isinstance(getattr(node.op, "core_op", None), MakeVector):  # else stacked point by point
        return lambda *inputs: [np.stack(np.broadcast_arrays(*inputs), axis=-1)]

    def perform(*inputs: Array) -> list[Array]:
        cells: list[list[Tensor]] = [[None] for _ in node.outputs]
        node.op.perform(node, inputs, cells)
        return [cell[0] for cell in cells]

    return perform


class Program:
    """A graph's outputs as a function of data, and of rows that each hold all of its inputs."""

    def __init__(
        self,
        inputs: Mapping[Tensor, tuple[int, ...]],
        outputs: list[Tensor],
        data: Sequence[Tensor] = (),
    ) -> None:
        """`inputs` maps each to its shape, and `data` lists shared variables."""
        self.batches = [pt.tensor(shape=(None, *shape)) for shape in inputs.values()]
        self.data = [variable.type() for variable in data]
        points = [variable.type() for variable in inputs]
        plain = clone_replace(outputs, dict(zip([*inputs, *data], points + self.data, strict=True)))
        graph = FunctionGraph(outputs=plain, clone=False)
        in2out(_inline, ignore_newtrees=False).rewrite(graph)
        in2out(local_check_parameter_to_ninf_switch).rewrite(graph)
        batches = zip(points, self.batches, strict=True)
        batched = {point: batch for point, batch in batches if point in graph.variables}
        graph = FunctionGraph(outputs=vectorize_graph(graph.outputs, batched), clone=False)
        MergeOptimizer().rewrite(graph)
        self.outputs = graph.outputs
        self.constants = {
            variable: variable.data if isinstance(variable, Constant) else variable.get_value()
            for variable in graph.variables
            if isinstance(variable, Constant | SharedVariable)
        }
        # What does not depend on the points is worked out once for each data set.
        varying = set(self.batches)
        self.once: list[Step] = []
        self.each_time: list[Step] = []
        nodes = graph.toposort()
        last_reader = {variable: node for node in nodes for variable in node.inputs}
        for node in nodes:
            if varying.isdisjoint(node.inputs):
                self.once.append((node, _operation(node), set()))
                continue
            varying.update(node.outputs)
            # Arrays that are let go at once are reused while still in the processor's cache.
            read_last = {variable for variable in node.inputs if last_reader[variable] is node}
            spent = (read_last & varying) - set(self.outputs)
            self.each_time.append((node, _operation(node), spent))
        self.batched = [output in varying for output in self.outputs]

    @property
    def sizes(self) -> list[int]:
        return [int(np.prod(batch.type.shape[1:])) for batch in self.batches]

    def given(self, data: Sequence[Array] = ()) -> Callable[[Array], list[Array]]:
        known = _run(self.once, self.constants | dict(zip(self.data, data, strict=True)))
        edges = np.cumsum(self.sizes)[:-1]

        def evaluate(points: Array) -> list[Array]:
            values = dict(known)
            for batch, part in zip(self.batches, np.split(points, edges, axis=1), strict=True):
                values[batch] = part.reshape(len(part), *batch.type.shape[1:])
            _run(self.each_time, values)
            return [
                values[output] if batched else np.repeat(values[output][None], len(points), axis=0)
                for output, batched in zip(self.outputs, self.batched, strict=True)
            ]

        return evaluate


def _run(steps: list[Step], values: dict[Tensor, Array]) -> dict[Tensor, Array]:
    with np.errstate(all="ignore"):
        for node, operation, spent in steps:
            results = operation(*[values[variable] for variable in node.inputs])
            values.update(zip(node.outputs, results, strict=True))
            for variable in spent:
                del values[variable]
    return values


def shapes_of(model: Model) -> dict[Tensor, tuple[int, ...]]:
    """Of the free variables, as they are sampled."""
    shapes = {}
    for variable in model.free_RVs:
        shape = [len(model.coords[dim]) for dim in model.named_vars_to_dims.get(variable.name, ())]
        if getattr(model.rvs_to_transforms[variable], "name", "") in ("simplex", "zerosum"):
            shape[-1] -= 1
        shapes[model.rvs_to_values[variable]] = tuple(shape)
    return shapes


@lru_cache(maxsize=128)
def _prepared(problem: Problem) -> tuple[Model, Program, Program]:
    model, data = problem.traced()
    shapes = shapes_of(model)
    reported = model.replace_rvs_by_values(model.free_RVs + model.deterministics)
    return model, Program(shapes, [model.logp()], data), Program(shapes, reported, data)


class Density:
    """One data set's log posterior. A point is the free variables, transformed, end to end."""

    def __init__(self, problem: Problem, width: int | None = None) -> None:
        self.model, logp, report = _prepared(problem)
        self._logp, self._report = logp.given(problem.data), report.given(problem.data)
        self.size = sum(logp.sizes)
        self.width = width or max(array.size for array in problem.data)

    def __call__(self, points: Array) -> Array:
        heights = in_batches(lambda batch: self._logp(batch)[0], points, self.width)
        return np.where(np.isfinite(heights), heights, -np.inf)

    def draws(self, points: Array, diagnostics: Diagnostics) -> Draws:
        """The model's free variables and deterministics at these points."""
        names = [variable.name for variable in self.model.free_RVs + self.model.deterministics]
        values = dict(zip(names, self._report(points), strict=True))
        return labelled(values, diagnostics, self.model)
