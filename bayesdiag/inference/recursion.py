"""A state that is carried from row to row, as a Kalman filter's is, for many draws at once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from bayesdiag.inference.kernel import compiled
from bayesdiag.inference.lanes import WIDTH
from bayesdiag.inference.trees import flattened, mapped, of_machines, rebuilt, taken
from bayesdiag.numerics import Array, Tensor
from bayesdiag.threads import in_shares

_WORTH_SHARING = 2**18  # rows times draws
Result = TypeVar("Result")
Rows = tuple[Any, ...]


class Recursion(Protocol):
    """A dataclass of numbers and rows of draws, with formulas in plain NumPy.

    States, rows and results are numbers too, or tuples of them. A row's first is 1 where a series
    begins, and 0 elsewhere.
    """

    def start(self) -> Any:
        """The state before a series' first row."""

    def step(self, state: Any, row: Any, /) -> tuple[Any, Any]:
        """The state after this row, and the row's result, such as its log density."""


class Run(NamedTuple):
    """Arrays end in the axis of the draws."""

    total: Any  # of the results
    state: Any  # after the last row
    results: Any  # of each row if those are kept, else of the last


def run(recursion: Recursion, rows: Rows | Sequence[Rows], *, keep: bool = False) -> Run:
    """`rows` is like one row, with a column in place of each number.

    The recursion's numbers may be over (machine, draw). A list then has each machine's own rows,
    whose kept results follow one another.
    """
    given, structure = flattened(recursion)
    least = (len(rows), 1) if isinstance(rows, list) else (1,)
    shape = np.broadcast_shapes(least, *{getattr(number, "shape", ()) for number in given})
    machines, draws = shape[0] if shape[1:] else 1, shape[-1]
    each = [flattened(own) for own in (rows if isinstance(rows, list) else [rows])]
    tables = [np.ascontiguousarray(columns, float) for columns, _ in each]
    tables *= 1 if isinstance(rows, list) else machines
    counts = [table.shape[1] for table in tables]
    if not (draws and all(counts)) or len(tables) != machines:  # the loop would read past the ends
        raise ValueError("A recursion needs a row and a draw for each machine.")
    if not (kernel := compiled(structure, each[0][1])):
        return _each_in_numpy(recursion, rows, shape, keep)
    padded = (numbers := _packed(given, machines, draws)).shape[2]
    ends = np.empty((machines, kernel.states + kernel.results, padded))
    starts = np.cumsum([0, *counts]) if keep else np.arange(machines + 1)
    results = np.empty((starts[-1], kernel.results, padded))

    def work(first: int, last: int) -> None:
        for machine, table in enumerate(tables):
            inputs = numbers[machine].ctypes.data, padded, table.ctypes.data, table.shape[1]
            outputs = ends[machine].ctypes.data, results[starts[machine]].ctypes.data
            kernel.run(*inputs, *outputs, results[0].size * keep, first * WIDTH, last * WIDTH)

    if sum(counts) * padded < _WORTH_SHARING:
        work(0, padded // WIDTH)
    else:
        in_shares(work, padded // WIDTH)
    last = ends[..., :draws].swapaxes(0, 1).reshape(-1, *shape)
    kept = results[..., :draws].swapaxes(0, 1)
    if shape[1:] and not isinstance(rows, list):
        kept = kept.reshape(kernel.results, machines, -1, draws).swapaxes(1, 2)
    state, total = rebuilt(kernel.outputs, iter(last))
    return Run(total, state, rebuilt(kernel.outputs, iter([*last[: kernel.states], *kept]))[1])


def _packed(given: list[Tensor], machines: int, draws: int) -> Array:
    """Over (machine, number, draw), with the draws filled up to a kernel's width."""
    numbers = np.empty((machines, len(given), -(-draws // WIDTH) * WIDTH))
    numbers[..., draws:] = 1
    for index, number in enumerate(given):
        numbers[:, index, :draws] = number
    return numbers


def _each_in_numpy(
    recursion: Recursion, rows: Rows | Sequence[Rows], shape: tuple[int, ...], keep: bool
) -> Run:
    if isinstance(rows, tuple):
        return _run_in_numpy(recursion, rows, shape, keep)
    runs = [
        _run_in_numpy(of_machines(recursion, machine), own, shape[-1:], keep)
        for machine, own in enumerate(rows)
    ]
    return mapped(lambda *each: np.vstack(each), *runs)


def _run_in_numpy(recursion: Recursion, rows: Rows, shape: tuple[int, ...], keep: bool) -> Run:
    def filled(tree: Result) -> Result:
        return mapped(lambda number: number + np.zeros(shape), tree)

    state, total, results = None, None, list[Any]()
    with np.errstate(all="ignore"):
        for index in range(len(rows[0])):
            row = mapped(lambda column, index=index: np.float64(column[index]), rows)
            state, result = recursion.step(recursion.start() if row[0] else state, row)
            total = mapped(np.add, total, result) if index else result
            results = [*results * keep, filled(result)]
    return Run(filled(total), filled(state), mapped(lambda *each: np.array(each), *results))


def last_state(recursion: Recursion, rows: Rows) -> Any:
    """That of `run`. Resampled draws lie beside their copies, which need no run of their own."""
    drawn = np.array([number for number in flattened(recursion)[0] if np.ndim(number)])
    new = np.append(True, (drawn[:, 1:] != drawn[:, :-1]).any(axis=0))
    return taken(run(taken(recursion, np.flatnonzero(new)), rows).state, new.cumsum() - 1)


def evaluated(formula: Callable[..., Result], *arguments: object) -> Result:
    """A module's or a class's function of numbers and rows of draws, compiled."""
    return run(_Formula(formula, arguments), (np.ones(1),)).total


@dataclass(frozen=True)
class _Formula:
    formula: Callable[..., Any]
    arguments: tuple[object, ...]

    def start(self) -> None:
        return None

    def step(self, *_: object) -> tuple[None, Any]:
        return None, self.formula(*self.arguments)


class Tabulator:
    """A function of time, for numbers over (machine, draw) that are laid out for its kernel once.

    The function is a recursion with no state, whose rows have a 1 and a time.
    """

    def __init__(self, function: Recursion, machines: int, draws: int) -> None:
        given, structure = flattened(function)
        self.function, self.draws = function, draws
        self.kernel = compiled(structure, flattened((1.0, 0.0))[1])
        self.numbers = _packed(given, machines, draws)

    def __call__(self, machines: Array, times: Array) -> Any:
        """From times over (machine, time), the results over (time, machine, draw)."""
        if not (kernel := self.kernel):
            return of_machines(self.function, machines).step(None, (1.0, times.T[..., None]))[1]
        numbers, (count, rows), padded = (
            self.numbers,
            (len(machines), times.shape[1]),
            self.numbers.shape[2],
        )
        starts = numbers.ctypes.data + numbers.strides[0] * np.arange(len(numbers))[machines]
        tables = np.ones((count, 2, rows))
        tables[:, 1] = times
        results, ends = (
            np.empty((count, rows, kernel.results, padded)),
            np.empty((kernel.results, padded)),
        )
        table, result, end = (array.ctypes.data for array in (tables, results, ends))
        for place, start in enumerate(starts.tolist() if rows else ()):
            inputs = start, padded, table + place * tables.strides[0], rows
            outputs = end, result + place * results.strides[0], kernel.results * padded
            kernel.run(*inputs, *outputs, 0, padded)
        return rebuilt(kernel.outputs, iter(results[..., : self.draws].transpose(2, 1, 0, 3)))[1]


def by_position(first: Array) -> Iterator[Array]:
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
