"""A sum that is built up row by row, as a Kalman filter's likelihood is, for many draws at once."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayesdiag.inference.kernel import Build, compiled
from bayesdiag.inference.lanes import WIDTH
from bayesdiag.numerics import Array, Tensor


class Run(NamedTuple):
    """Arrays end in the axis of the draws."""

    total: Array
    state: Array  # after the last row
    results: Array  # of each row if those are kept, else of the last


def run(
    build: Build,
    given: Mapping[str, Array | float],
    columns: Sequence[Array],
    *,
    keep: bool = False,
) -> Run:
    """`given` has numbers or rows of draws. The first column marks where each series begins."""
    kernel, table = (
        compiled(build, tuple(given), len(columns)),
        np.ascontiguousarray(columns, float),
    )
    draws, rows = max(getattr(at, "size", 1) for at in given.values()), table.shape[1]
    if not (draws and rows):  # the loop would read past the arrays' ends
        raise ValueError("A recursion needs a row and a draw.")
    padded = -(-draws // WIDTH) * WIDTH
    numbers = np.empty((len(given), padded))
    numbers[:, draws:] = 1
    for at, value in enumerate(given.values()):
        numbers[at, :draws] = value
    ends, results = np.empty((kernel.states + 1, padded)), np.empty((rows if keep else 1, padded))
    inputs = numbers.ctypes.data, padded, table.ctypes.data, rows
    kernel.run(*inputs, ends.ctypes.data, results.ctypes.data, padded * keep)
    return Run(ends[-1, :draws], ends[:-1, :draws], results[:, :draws])


def last_state(build: Build, given: Mapping[str, Tensor], columns: Sequence[Array]) -> Array:
    """That of `run`. Resampled draws lie beside their copies, which need no run of their own."""
    rows = np.array([at for at in given.values() if getattr(at, "ndim", 0)])
    new = np.append(True, (rows[:, 1:] != rows[:, :-1]).any(axis=0))
    return run(build, chosen(given, np.flatnonzero(new)), columns).state.take(new.cumsum() - 1, 1)


def in_step(first: Array) -> Iterator[Array]:
    """The indices of every series' first row, then of every second row, and so on.

    `first` marks where each series begins. The longest come first, so that those which have
    ended drop off the end.
    """
    starts = np.flatnonzero(first)
    lengths = np.diff(starts, append=len(first))
    order = np.argsort(-lengths, kind="stable")
    running = np.searchsorted(-lengths[order], -np.arange(lengths.max()))
    starts = starts[order]
    for place, count in enumerate(running):
        yield starts[:count] + place


def chosen(given: Mapping[str, Tensor], draws: Array | slice) -> dict[str, Tensor]:
    """Some of the draws, beside the plain numbers."""
    return {name: at[draws] if getattr(at, "ndim", 0) else at for name, at in given.items()}
