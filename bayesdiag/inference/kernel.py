"""A recursion as one loop of plain arithmetic, which numba compiles in seconds."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Constant, FunctionGraph

from bayesdiag.inference.recursion import Recursion
from bayesdiag.numerics import Array, Tensor

_LOOP = """
def total(parameters, table):
    {parameters}, = {unpacked}
    {once}
    {state} = {start}
    found = 0.0
    for row in range(table.shape[1]):
        {row} = {cells}
        if table[0, row]:
            {state} = {start}
        {each_row}
        {state} = {after}
        found += {log_density}
    return np.array(found)
"""


class Kernels(NamedTuple):
    total: Callable[[Array, Array], Array]
    slopes: Callable[[Array, Array], Array]


@cache
def compiled(
    build: Callable[..., Recursion], structure: Hashable, parameters: int, columns: int
) -> Kernels:
    import numba

    given, row = ([pt.dscalar() for _ in range(count)] for count in (parameters, columns))
    recursion = build(pt, given, structure)
    start = [pt.as_tensor(part).astype("float64") for part in recursion.start()]
    state = [pt.dscalar() for _ in start]
    after, log_density = recursion.step(state, *row)
    outputs = [*start, *map(pt.as_tensor, after), log_density]
    once: list[str] = []
    each_row: list[str] = []
    varying = {*state, *row}
    for node in FunctionGraph([*given, *state, *row], outputs, clone=False).toposort():
        lines = once if varying.isdisjoint(node.inputs) else each_row
        lines.append(f"{_names(node.outputs)} = {_expression(node)}")
        varying.update(node.outputs if lines is each_row else ())
    source = _LOOP.format(
        parameters=_names(given),
        unpacked="".join(f"parameters[{at}], " for at in range(parameters)),
        row=_names(row),
        cells=", ".join(f"table[{at}, row]" for at in range(columns)),
        once="; ".join(once),
        each_row="; ".join(each_row),
        state=_names(state),
        start=_names(start),
        after=_names(outputs[len(start) : -1]),
        log_density=_names([log_density]),
    )
    found: dict[str, Callable[[Array, Array], Array]] = {}
    exec(source, {"np": np}, found)  # it holds only numbers and the names of NumPy's functions
    total = numba.njit(found["total"], error_model="numpy")

    def slopes(point: Array, table: Array) -> Array:
        """By central differences. Any fixed rule leaves NUTS exact, and a close one efficient."""
        gradient, moved = np.empty(len(point)), point.copy()
        for at, value in enumerate(point):
            step = 1e-5 * abs(value) + 1e-9
            moved[at] = value + step
            above = total(moved, table).item()
            moved[at] = value - step
            gradient[at] = (above - total(moved, table).item()) / (2 * step)
            moved[at] = value
        return gradient

    return Kernels(total, numba.njit(slopes))


def _each_name(variables: Sequence[Tensor]) -> Iterator[str]:
    return (
        f"({float(at.data)!r})" if isinstance(at, Constant) else at.auto_name for at in variables
    )


def _names(variables: Sequence[Tensor]) -> str:
    return ", ".join(_each_name(variables))


def _expression(node: Tensor) -> str:
    operation, inputs = node.op.scalar_op, list(_each_name(node.inputs))
    if sign := {"Add": " + ", "Mul": " * ", "Cast": " "}.get(type(operation).__name__):
        return sign.join(inputs)
    if type(operation).__name__ == "Clip":
        return "min(max({}, {}), {})".format(*inputs)
    return f"np.{operation.nfunc_spec[0]}({', '.join(inputs)})"
