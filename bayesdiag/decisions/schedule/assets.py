"""What a schedule needs of a fleet's plan."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from bayesdiag.decisions.forecast import Forecast
from bayesdiag.numerics import Array
from bayesdiag.reading.clock import Clock
from bayesdiag.reading.table import Table


class Listing(NamedTuple):
    """Records whose columns may give costs, with each machine's rows."""

    table: Table
    places: Mapping[str, Array]


class Asset(NamedTuple):
    """A machine as the plan left it. One that could not be planned has no `clock`."""

    name: str
    status: str
    error: str
    alike: int  # the units that it stands for
    due: object  # its next inspection
    warnings: tuple[str, ...]
    clock: Clock | None
    present: float  # on that clock; the stops count from it


class PlannedFleet(NamedTuple):
    assets: Sequence[Asset]
    # For some machines' names, their forecasts by point, made again with draws enough for a risk.
    forecasts: Callable[[Sequence[str], float], Iterator[dict[str, Forecast]]]
    today: pd.Timestamp | None
    has_now: bool
    is_read: bool  # whether a new reading could change a forecast
    reliability: float
    listing: Listing | None
    warnings: tuple[str, ...]
    seed: int
