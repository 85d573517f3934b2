"""What a model's module `route` tells the fleet layer: machines, and the points on each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from bayesdiag.decisions.forecast import Forecast
from bayesdiag.errors import DataError
from bayesdiag.numerics import Array
from bayesdiag.reading.table import Table


class Point(Protocol):
    """One way for a machine to fail. A machine's points share a clock."""

    @property
    def point(self) -> str:
        """Its name, or '' if the machine has no points."""

    @property
    def latest(self) -> float:
        """The time of its last row, which may be later than its forecast's `now`."""

    def forecast(self, seed: int, reliability: float) -> tuple[Forecast, Mapping[str, object]]:
        """Its forecast, and any further columns for its row of the plan."""

    def readings(self) -> tuple[object, Mapping[str, Any]]:
        """The arguments with which a policy advises on it."""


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
class Unplanned:
    """A point whose rows could not be read."""

    point: str
    error: str
    latest: float = float("-inf")

    def forecast(self, seed: int, reliability: float) -> tuple[Forecast, Mapping[str, object]]:
        raise DataError(self.error)

    def readings(self) -> tuple[object, Mapping[str, Any]]:
        raise DataError(self.error)


def reason(error: Exception) -> str:
    return str(error) if isinstance(error, DataError) else f"{type(error).__name__}: {error}"
