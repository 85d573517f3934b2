"""A PyMC model's own log density, evaluated by NumPy at many points at once, with no compiler."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.ops import ViewOp
from pytensor.graph import Constant, FunctionGraph, clone_replace, node_rewriter, vectorize_graph
from pytensor.graph.rewriting.basic import MergeOptimizer, in2out
from pytensor.tensor.basic import MakeVector
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.math import Sum
from scipy import special

from bayesdiag.inference.compat import inline_nested
from bayesdiag.inference.problem import Problem
from bayesdiag.numerics import Array, in_batches

# PyTensor's Python fallback takes these one number at a time.
_WHOLE_ARRAY: dict[str, Callable[..., Any]] = {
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
    "GammaInc": special.gammainc,
    "GammaIncC": special.gammaincc,
    "GammaIncCInv": special.gammainccinv,
}


@node_rewriter([OpFromGraph])
def _inline(_: Any, node: Any) -> Any:
    """Open up nested graphs, which would otherwise be compiled when first called."""
    return inline_nested(node)


def _shape(value: Any, variable: Any) -> tuple[int, ...]:
    """PyMC leaves the last axis of a simplex, one shorter than its variable's, unstated."""
    sizes = zip(value.type.shape, variable.type.shape, strict=True)
    return tuple(whole - 1 if size is None else size for size, whole in sizes)


def _operation(node: Any) -> Callable[..., Sequence[Any]]:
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

    def perform(*inputs: Any) -> list[Any]:
        cells: list[list[Any]] = [[None] for _ in node.outputs]
        node.op.perform(node, inputs, cells)
        return [cell[0] for cell in cells]

    return perform


class Program:
    """Outputs of a model as a function of rows of unconstrained points."""

    def __init__(self, model: Any, outputs: list[Any]) -> None:
        self.shapes = {
            value.name: _shape(value, model.values_to_rvs[value]) for value in model.value_vars
        }
        self.batches = [pt.tensor(shape=(None, *shape)) for shape in self.shapes.values()]
        self.data = {variable.name: variable.type() for variable in model.data_vars}
        plain = clone_replace(outputs, {model[name]: at for name, at in self.data.items()})
        graph = FunctionGraph(outputs=plain, clone=True, copy_inputs=False)
        in2out(_inline, ignore_newtrees=False).rewrite(graph)
        in2out(local_check_parameter_to_ninf_switch).rewrite(graph)
        batched = {
            value: batch
            for value, batch in zip(model.value_vars, self.batches, strict=True)
            if value in graph.variables
        }
        graph = FunctionGraph(outputs=vectorize_graph(graph.outputs, batched), clone=False)
        MergeOptimizer().rewrite(graph)
        self.outputs = graph.outputs
        self.constants = {at: at.data for at in graph.variables if isinstance(at, Constant)}
        # What does not depend on the points is worked out once for each data set.
        varying = set(self.batches)
        self.once: list[Any] = []
        self.each_time: list[Any] = []
        nodes = graph.toposort()
        last_reader = {at: node for node in nodes for at in node.inputs if at not in self.outputs}
        for node in nodes:
            if varying.isdisjoint(node.inputs):
                self.once.append((node, _operation(node), ()))
                continue
            varying.update(node.outputs)
            # Arrays that are let go at once are reused while still in the processor's cache.
            spent = {at for at in node.inputs if last_reader.get(at) is node and at in varying}
            self.each_time.append((node, _operation(node), spent))
        self.batched = [output in varying for output in self.outputs]

    def given(self, data: Mapping[str, Any]) -> Callable[[Array], list[Array]]:
        known = {at: np.asarray(data[name], at.dtype) for name, at in self.data.items()}
        known = self._run(self.once, self.constants | known)
        edges = np.cumsum([np.prod(shape, dtype=int) for shape in self.shapes.values()])[:-1]

        def evaluate(points: Array) -> list[Array]:
            parts = zip(self.batches, np.split(points, edges, axis=1), strict=True)
            values = {at: part.reshape(len(part), *at.type.shape[1:]) for at, part in parts}
            values = self._run(self.each_time, known | values)
            return [
                values[at] if batched else np.repeat(values[at][None], len(points), axis=0)
                for at, batched in zip(self.outputs, self.batched, strict=True)
            ]

        return evaluate

    @staticmethod
    def _run(steps: list[Any], values: dict[Any, Any]) -> dict[Any, Any]:
        with np.errstate(all="ignore"):
            for node, operation, spent in steps:
                results = operation(*[values[at] for at in node.inputs])
                values.update(zip(node.outputs, results, strict=True))
                for at in spent:
                    del values[at]
        return values


@lru_cache(maxsize=128)
def _programs(problem: Problem) -> tuple[Program, Program, list[str]]:
    model = problem.model()
    reported = model.free_RVs + model.deterministics
    return (
        Program(model, [model.logp()]),
        Program(model, model.replace_rvs_by_values(reported)),
        [variable.name for variable in reported],
    )


class Density:
    """One data set's log posterior over the unconstrained parameters."""

    def __init__(self, problem: Problem, width: int | None = None) -> None:
        logp, report, self._names = _programs(problem)
        self._logp, self._report = logp.given(problem.data), report.given(problem.data)
        self.shapes = logp.shapes
        self.size = sum(int(np.prod(shape)) for shape in self.shapes.values())
        self.rows = max((np.size(values) for values in problem.data.values()), default=1)
        self._width = width or self.rows

    def __call__(self, points: Array) -> Array:
        heights = in_batches(lambda batch: self._logp(batch)[0], points, self._width)
        return np.where(np.isfinite(heights), heights, -np.inf)

    def values(self, points: Array) -> dict[str, Array]:
        """The model's free variables and deterministics at these points."""
        return dict(zip(self._names, self._report(points), strict=True))
