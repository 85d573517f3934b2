"""From an analyst's table of sensors to checked records, alone or under a fleet's fit."""

from collections.abc import Iterable

import pandas as pd

from bayesdiag.errors import DataError, listed
from bayesdiag.models.sensors.posterior import SensorsPosterior
from bayesdiag.models.sensors.records import Layout, read_sensors, warn_of_faults
from bayesdiag.reading.clock import Clock
from bayesdiag.reading.headers import text_of
from bayesdiag.reading.options import Reading, Records
from bayesdiag.reading.table import read_table


def read(
    records: Records,
    value: object,
    columns: dict[str, str | None],
    reading: Reading,
    earlier: SensorsPosterior | None,
) -> tuple[pd.DataFrame, Layout, Clock]:
    if earlier:
        reading["time_unit"] = reading.get("time_unit") or earlier.clock.unit
        value = earlier.fleet.sensors if value is None else value
    several = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    sensors = [text_of(name) for name in several if name is not None]
    table = read_table(records, reading, [*columns.values(), *sensors])
    sensors = sensors or [table.need("value")]
    checked = read_sensors(table, sensors, columns, running=bool(earlier))
    warn_of_faults(table, checked, sensors)
    known = earlier.spec.layout.sensors if earlier else sensors
    if unknown := [name for name in sensors if name not in known]:
        raise DataError(f"The prior knows nothing of {listed(unknown)}; it has {listed(known)}.")
    if earlier:
        earlier.clock.check_same_unit(table.clock)
    named = {role: at and text_of(at) for role, at in columns.items()}
    layout = Layout(known, named, reading, table.understood(), tuple(table.warnings))
    return checked, layout, table.clock
