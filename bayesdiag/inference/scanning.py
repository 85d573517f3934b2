"""A recursion's log likelihood in a graph: a NumPy loop over all draws, or a scan if compiled."""

from collections.abc import Callable, Hashable

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph import Apply, Op, node_rewriter
from pytensor.graph.replace import _vectorize_node
from pytensor.tensor.rewriting.basic import register_canonicalize, register_specialize

from bayesdiag.inference.recursion import Recursion, log_likelihood
from bayesdiag.numerics import Array, Tensor


class LogLikelihood(Op):
    """Of (parameters, first, *columns), where `build(xp, parameters, *structure)` is a recursion.

    A scan cannot be run for thousands of draws without a compiler, and a NumPy loop has no
    gradient, so this stands for either.
    """

    __props__ = ("build", "structure")

    def __init__(self, build: Callable[..., Recursion], *structure: Hashable) -> None:
        self.build, self.structure = build, structure

    def make_node(self, *inputs: Tensor) -> Apply:
        tensors = [pt.as_tensor(at) for at in inputs]
        return Apply(self, tensors, [pt.tensor(dtype="float64", shape=tensors[0].type.shape[:-1])])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Array]]) -> None:
        parameters, first, *columns = inputs
        by_name = np.ascontiguousarray(parameters.reshape(-1, parameters.shape[-1]).T)
        with np.errstate(all="ignore"):
            total = log_likelihood(self.build(np, by_name, *self.structure), first, columns)
        outputs[0][0] = total.reshape(parameters.shape[:-1])

    def pullback(self, inputs: list[Tensor], _: object, slopes: list[Tensor]) -> list[Tensor]:
        """PyMC 5 asks for this before it has swapped in the scan. The columns are only data."""
        gradient = pytensor.grad(self.scanned(*inputs), inputs[0])
        return [slopes[0] * gradient, *map(pt.zeros_like, inputs[1:])]

    L_op = pullback  # its name in PyTensor 2

    def scanned(self, parameters: Tensor, first: Tensor, *columns: Tensor) -> Tensor:
        recursion = self.build(pt, list(parameters), *self.structure)
        start = [pt.as_tensor(part).astype("float64") for part in recursion.start()]

        def step(first: Tensor, *given: Tensor) -> list[Tensor]:
            row, carried = given[: len(columns)], given[len(columns) :]
            state = [pt.where(first, *parts) for parts in zip(start, carried, strict=True)]
            after, log_density = recursion.step(state, first, *row)
            return [*after, log_density]

        *_, log_densities = pytensor.scan(
            step, [first, *columns], [*start, None], return_updates=False
        )
        return log_densities.sum()


@_vectorize_node.register(LogLikelihood)
def _for_many_draws(op: LogLikelihood, _: Apply, *inputs: Tensor) -> Apply:
    return op.make_node(*inputs)


# PyMC canonicalises a density before it takes the gradient.
@register_specialize
@register_canonicalize
@node_rewriter([LogLikelihood])
def _as_scan(_: object, node: Apply) -> list[Tensor] | None:
    return [node.op.scanned(*node.inputs)] if node.inputs[0].ndim == 1 else None
