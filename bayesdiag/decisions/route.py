"""What a model's module `route` tells the fleet layer: machines, and the points on each."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple, Protocol, Self, TypeVar

from bayesdiag.decisions.forecast import Forecast
from bayesdiag.errors import DataError
from bayesdiag.numerics import Array
from bayesdiag.reading.table import Table

PointForecast = tuple[Forecast, Mapping[str, object]]  # with any further columns for its row
Result = TypeVar("Result")


class Point(Protocol):
    """One way for a machine to fail. A machine's points share a clock."""

    @property
    def point(self) -> str:
        """Its name, or '' if the machine has no points."""

    @property
    def latest(self) -> float:
        """The time of its last row, which may be later than its forecast's `now`."""

    @property
    def batch_size(self) -> int:
        """How many such points are best planned together."""

    @classmethod
    def forecasts(
        cls, points: Sequence[Any], seeds: Sequence[int], reliability: float
    ) -> Sequence[PointForecast | str]:
        """For points of this class, each one's forecast or its error. None depends on another.

        Each has draws enough for a wait of this `reliability`.
        """

    def readings(self) -> tuple[object, Mapping[str, Any]]:
        """The arguments with which a policy advises on it."""


class OneByOne(ABC):
    """For points that gain nothing from being forecast together."""

    batch_size = 32

    @abstractmethod
    def forecast(self, seed: int) -> PointForecast: ...

    @classmethod
    def forecasts(
        cls, points: Sequence[Self], seeds: Sequence[int], reliability: float
    ) -> list[PointForecast | str]:
        return [tried(point.forecast, seed) for point, seed in zip(points, seeds, strict=True)]


class Machine(NamedTuple):
    name: str
    points: Sequence[Point]


class PooledRoute(NamedTuple):
    """Machines that have learnt from each other, with what was pooled and any doubts about it."""

    machines: list[Machine]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class Route(Protocol):
    def read(self, table: Table, places: Mapping[str, Array], **keywords: Any) -> list[Machine]:
        """`places` has each machine's rows."""

    def pool(self, machines: list[Machine], seed: int) -> PooledRoute: ...

    def of_fit(self, fit: Any) -> list[Machine]: ...


@dataclass(frozen=True)
class Unplanned(OneByOne):
    """A point whose rows could not be read."""

    point: str
    error: str
    latest: float = float("-inf")

    def forecast(self, seed: int) -> PointForecast:
        raise DataError(self.error)

    def readings(self) -> tuple[object, Mapping[str, Any]]:
        raise DataError(self.error)


def batches_of(machines: Sequence[Machine], most: float = inf) -> list[list[Machine]]:
    """They do not depend on the executor, so sums run in one order however the work is spread."""
    batches, filled = list[list[Machine]](), 1.0
    for machine in machines:
        if filled >= 1:
            batches.append([])
            filled = 0.0
        batches[-1].append(machine)
        filled += sum(1 / min(point.batch_size, most) for point in machine.points)
    return batches


def tried(work: Callable[..., Result], *arguments: object) -> Result | str:
    """The result, or what went wrong. Whatever that is, it must not cost others their plan."""
    try:
        return work(*arguments)
    except Exception as error:
        return reason(error)


def reason(error: Exception) -> str:
    return str(error) if isinstance(error, DataError) else f"{type(error).__name__}: {error}"
