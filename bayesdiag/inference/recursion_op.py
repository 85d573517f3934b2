"""A recursion's log likelihood in a graph: a NumPy loop over all draws, or a compiled loop for one.

PyTensor's own loop, a scan, cannot be run for thousands of draws without a compiler, and its
gradient takes many minutes to compile.
"""

from collections.abc import Callable, Hashable
from functools import cache

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply, Op
from pytensor.graph.replace import _vectorize_node

from bayesdiag.inference.kernel import Kernels, compiled
from bayesdiag.inference.recursion import Recursion, log_likelihood
from bayesdiag.numerics import Array, Tensor


class _OverRows(Op):
    """Of the parameters and a table, whose first column marks where each series begins.

    `build(xp, parameters, structure)` is the recursion, and `sizes` the two inputs' lengths.
    """

    __props__ = ("build", "structure", "sizes")

    def __init__(
        self, build: Callable[..., Recursion], structure: Hashable, sizes: tuple[int, int]
    ) -> None:
        self.build, self.structure, self.sizes = build, structure, sizes

    @property
    def kernels(self) -> Kernels:
        return compiled(self.build, self.structure, *self.sizes)


class _Slopes(_OverRows):
    def make_node(self, parameters: Tensor, table: Tensor) -> Apply:
        return Apply(self, [parameters, table], [parameters.type()])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Array]]) -> None:
        outputs[0][0] = self.kernels.slopes(*inputs)


class _Total(_OverRows):
    def make_node(self, parameters: Tensor, table: Tensor) -> Apply:
        return Apply(
            self,
            [parameters, table],
            [pt.tensor(dtype="float64", shape=parameters.type.shape[:-1])],
        )

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Array]]) -> None:
        parameters, (first, *columns) = inputs
        if parameters.ndim == 1:
            outputs[0][0] = self.kernels.total(*inputs)
            return
        with np.errstate(all="ignore"):
            recursion = self.build(np, np.ascontiguousarray(parameters.T), self.structure)
            outputs[0][0] = log_likelihood(recursion, first, columns)

    def pullback(self, inputs: list[Tensor], _: object, slopes: list[Tensor]) -> list[Tensor]:
        _register_with_numba()
        gradient = _Slopes(self.build, self.structure, self.sizes)(*inputs)
        return [slopes[0] * gradient, pt.zeros_like(inputs[1])]

    L_op = pullback  # its name in PyTensor 2


def recursion_logp(
    build: Callable[..., Recursion], structure: Hashable, parameters: Tensor, *columns: Tensor
) -> Tensor:
    return _Total(build, structure, (parameters.type.shape[0], len(columns)))(
        parameters, pt.stack(columns)
    )


@_vectorize_node.register(_Total)
def _for_many_draws(op: _Total, _: Apply, *inputs: Tensor) -> Apply:
    return op.make_node(*inputs)


@cache
def _register_with_numba() -> None:
    """It is slow to import, so this waits until a gradient is asked for."""
    from pytensor.link.numba.dispatch import numba_funcify

    numba_funcify.register(_Total, lambda op, **_: op.kernels.total)
    numba_funcify.register(_Slopes, lambda op, **_: op.kernels.slopes)
