"""A recursion's log likelihood in a graph.

PyTensor's own loop, a scan, cannot be run for thousands of draws without a compiler, and its
gradient takes many minutes to compile.
"""

from collections.abc import Callable, Hashable
from functools import cache

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply, Op
from pytensor.graph.replace import _vectorize_node

from bayesdiag.inference.kernel import compiled
from bayesdiag.inference.lanes import WIDTH
from bayesdiag.inference.recursion import Recursion, run
from bayesdiag.inference.trees import flattened, rebuilt
from bayesdiag.numerics import Array, Tensor

Totals = Callable[[Array, Array], Array]  # of parameters over (names, draws), and a table


class _OverRows(Op):
    """Of the parameters and a table, whose first column marks where each series begins."""

    __props__ = ("recursion", "row")

    def __init__(self, recursion: Hashable, row: Hashable) -> None:
        self.recursion, self.row = recursion, row  # their structures

    def totals(self, parameters: Array, table: Array) -> Array:
        return run(rebuilt(self.recursion, iter(parameters)), rebuilt(self.row, iter(table))).total

    def totals_for_numba(self) -> Totals:
        import numba

        kernel = compiled(self.recursion, self.row)
        assert kernel, "numba runs only where LLVM does"
        call, states = kernel.run, kernel.states

        def totals(parameters: Array, table: Array) -> Array:
            draws = parameters.shape[1]
            padded = -(-draws // WIDTH) * WIDTH
            # One block holds all that the kernel touches, and stays alive until it is read.
            block = np.ones((len(parameters) + states + 2) * padded + table.size)
            given, table_at = len(parameters) * padded, len(block) - table.size
            for name in range(len(parameters)):
                for draw in range(draws):
                    block[name * padded + draw] = parameters[name, draw]
            for index, cell in enumerate(table.flat):
                block[table_at + index] = cell
            inputs = block.ctypes, padded, block[table_at:].ctypes, table.shape[1]
            call(*inputs, block[given:].ctypes, block[table_at - padded :].ctypes, 0)
            return block[given + states * padded :][:draws]

        return numba.njit(totals)


class _Slopes(_OverRows):
    """By central differences. Any fixed rule leaves NUTS exact, and a close one efficient."""

    def make_node(self, parameters: Tensor, table: Tensor) -> Apply:
        return Apply(self, [parameters, table], [parameters.type()])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Array]]) -> None:
        outputs[0][0] = self.through(self.totals)(*inputs)

    @staticmethod
    def through(totals: Totals) -> Totals:
        def slopes(point: Array, table: Array) -> Array:
            moved, gradient = np.empty((len(point), 2 * len(point))), np.empty(len(point))
            for index, value in enumerate(point):
                moved[index] = value
                moved[index, 2 * index] += 1e-5 * abs(value) + 1e-9
                moved[index, 2 * index + 1] -= 1e-5 * abs(value) + 1e-9
            found = totals(moved, table)
            for index in range(len(point)):
                step = moved[index, 2 * index] - moved[index, 2 * index + 1]
                gradient[index] = (found[2 * index] - found[2 * index + 1]) / step
            return gradient

        return slopes


class _Total(_OverRows):
    def make_node(self, parameters: Tensor, table: Tensor) -> Apply:
        total = pt.tensor(dtype="float64", shape=parameters.type.shape[:-1])
        return Apply(self, [parameters, table], [total])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Array]]) -> None:
        parameters, table = inputs
        found = self.totals(parameters.reshape(-1, parameters.shape[-1]).T, table)
        outputs[0][0] = found.reshape(parameters.shape[:-1])

    @staticmethod
    def through(totals: Totals) -> Totals:
        return lambda point, table: np.array(totals(point[:, None], table)[0])

    def pullback(self, inputs: list[Tensor], _: object, slopes: list[Tensor]) -> list[Tensor]:
        _register_with_numba()
        gradient = _Slopes(self.recursion, self.row)(*inputs)
        return [slopes[0] * gradient, pt.zeros_like(inputs[1])]

    L_op = pullback  # its name in PyTensor 2


def as_vector(recursion: Recursion) -> tuple[Tensor, Hashable]:
    """Its tensors, stacked; and its structure, which keeps the plain numbers."""
    tensors, structure = flattened(recursion, constant=(float, int))
    return pt.stack(tensors), structure


def recursion_logp(vector: Tensor, structure: Hashable, rows: tuple[Tensor, ...]) -> Tensor:
    columns, row = flattened(rows)
    return _Total(structure, row)(vector, pt.stack(columns))


@_vectorize_node.register(_Total)
def _for_many_draws(op: _Total, _: Apply, *inputs: Tensor) -> Apply:
    return op.make_node(*inputs)


@cache
def _register_with_numba() -> None:
    """It is slow to import, so this waits until a gradient is asked for."""
    import numba
    from pytensor.link.numba.dispatch import numba_funcify

    for kind in (_Total, _Slopes):
        numba_funcify.register(kind, lambda op, **_: numba.njit(op.through(op.totals_for_numba())))
