"""A likelihood that is built up row by row, as a Kalman filter's is, over many series at once."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from bayesdiag.numerics import Array, Tensor


class Recursion(Protocol):
    """Written against a namespace of functions, so that NumPy and PyTensor can both run it."""

    def start(self) -> Sequence[Tensor]:
        """The state before a series' first row."""

    def step(self, state: Sequence[Tensor], *row: Tensor) -> tuple[Sequence[Tensor], Tensor]:
        """The state after this row, and the row's log density given those before it."""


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


def log_densities(
    recursion: Recursion, first: Array, columns: Sequence[Array]
) -> Iterator[tuple[Array, Array]]:
    """Rows, in step, with their log densities over (rows, draws), or over draws for one row."""
    state = recursion.start()
    table, running = np.stack([first, *columns])[:, :, None], int(first.sum())
    for place, rows in enumerate(in_step(first)):
        if place and len(rows) < running:
            state = [part[: len(rows)] if np.ndim(part) == 2 else part for part in state]
        running = len(rows)
        # NumPy is quicker with a plain number than with an array of one.
        row = table[:, rows] if running > 1 else table[:, rows[0], 0].tolist()
        state, log_density = recursion.step(state, *row)
        yield rows, log_density


def log_likelihood(recursion: Recursion, first: Array, columns: Sequence[Array]) -> Array:
    """For each draw, where the recursion's parameters are rows of draws."""
    total = np.zeros(1)
    for _, log_density in log_densities(recursion, first, columns):
        total = total + (log_density.sum(axis=0) if log_density.ndim == 2 else log_density)
    return total
