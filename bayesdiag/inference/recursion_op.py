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

# Over (rows, draws), of parameters over (names, draws) and a table.
Terms = Callable[[Array, Array], Array]


class _OverRows(Op):
    """Of the parameters and a table, whose first column marks where each series begins."""

    __props__ = ("recursion", "row")

    def __init__(self, recursion: Hashable, row: Hashable) -> None:
        self.recursion, self.row = recursion, row  # their structures

    def terms(self, parameters: Array, table: Array) -> Array:
        recursion, rows = rebuilt(self.recursion, iter(parameters)), rebuilt(self.row, iter(table))
        return run(recursion, rows, keep=True).results

    def terms_for_numba(self) -> Terms:
        import numba

        kernel = compiled(self.recursion, self.row)
        assert kernel, "numba runs only where LLVM does"
        call, states = kernel.run, kernel.states

        def terms(parameters: Array, table: Array) -> Array:
            draws, rows = parameters.shape[1], table.shape[1]
            padded = -(-draws // WIDTH) * WIDTH
            # One block holds all that the kernel touches, and stays alive until it is read.
            ends_at = len(parameters) * padded
            terms_at = ends_at + (states + 1) * padded
            table_at = terms_at + rows * padded
            block = np.ones(table_at + table.size)
            for name in range(len(parameters)):
                for draw in range(draws):
                    block[name * padded + draw] = parameters[name, draw]
            for index, cell in enumerate(table.flat):
                block[table_at + index] = cell
            inputs = block.ctypes, padded, block[table_at:].ctypes, rows
            call(*inputs, block[ends_at:].ctypes, block[terms_at:].ctypes, padded, 0, padded)
            return block[terms_at:table_at].reshape(rows, padded)[:, :draws]

        return numba.njit(terms)


class _Slopes(_OverRows):
    """Of a weighted sum of the terms, by central differences.

    Any fixed rule leaves NUTS exact, and a close one efficient.
    """

    def make_node(self, parameters: Tensor, table: Tensor, weights: Tensor) -> Apply:
        return Apply(self, [parameters, table, weights], [parameters.type()])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Array]]) -> None:
        outputs[0][0] = self.through(self.terms)(*inputs)

    @staticmethod
    def through(terms: Terms) -> Callable[[Array, Array, Array], Array]:
        def slopes(point: Array, table: Array, weights: Array) -> Array:
            moved, gradient = np.empty((len(point), 2 * len(point))), np.zeros(len(point))
            for index, value in enumerate(point):
                moved[index] = value
                moved[index, 2 * index] += 1e-5 * abs(value) + 1e-9
                moved[index, 2 * index + 1] -= 1e-5 * abs(value) + 1e-9
            found = terms(moved, table)
            for index in range(len(point)):
                rise = (weights * (found[:, 2 * index] - found[:, 2 * index + 1])).sum()
                gradient[index] = rise / (moved[index, 2 * index] - moved[index, 2 * index + 1])
            return gradient

        return slopes


class _Terms(_OverRows):
    def make_node(self, parameters: Tensor, table: Tensor) -> Apply:
        terms = pt.tensor(dtype="float64", shape=(*parameters.type.shape[:-1], table.type.shape[1]))
        return Apply(self, [parameters, table], [terms])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Array]]) -> None:
        parameters, table = inputs
        found = self.terms(parameters.reshape(-1, parameters.shape[-1]).T, table)
        outputs[0][0] = np.ascontiguousarray(found.T).reshape(*parameters.shape[:-1], -1)

    @staticmethod
    def through(terms: Terms) -> Terms:
        return lambda point, table: terms(point[:, None], table)[:, 0].copy()

    def pullback(self, inputs: list[Tensor], _: object, slopes: list[Tensor]) -> list[Tensor]:
        _register_with_numba()
        return [_Slopes(self.recursion, self.row)(*inputs, slopes[0]), pt.zeros_like(inputs[1])]

    L_op = pullback  # its name in PyTensor 2


def as_vector(recursion: Recursion) -> tuple[Tensor, Hashable]:
    """Its tensors, stacked; and its structure, which keeps the plain numbers."""
    tensors, structure = flattened(recursion, constant=(float, int))
    return pt.stack(tensors), structure


def recursion_logp(vector: Tensor, structure: Hashable, rows: tuple[Tensor, ...]) -> Tensor:
    """Of each row."""
    columns, row = flattened(rows)
    return _Terms(structure, row)(vector, pt.stack(columns))


@_vectorize_node.register(_Terms)
def _for_many_draws(op: _Terms, _: Apply, *inputs: Tensor) -> Apply:
    return op.make_node(*inputs)


@cache
def _register_with_numba() -> None:
    """It is slow to import, so this waits until a gradient is asked for."""
    import numba
    from pytensor.link.numba.dispatch import numba_funcify

    for kind in (_Terms, _Slopes):
        numba_funcify.register(kind, lambda op, **_: numba.njit(op.through(op.terms_for_numba())))
