"""A fit's readings and a later export, as one table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesdiag.models.symptom.readings import mixing
from bayesdiag.models.symptom.readings.overhauls import from_flags
from bayesdiag.models.symptom.readings.records import ReadingsTable, in_order, named_alike
from bayesdiag.models.symptom.spec import Options
from bayesdiag.notices import Notice
from bayesdiag.reading.logs import twins_among
from bayesdiag.reading.overlap import Identity, Key, overlap

_SERIES = ["unit", "point"]


def joined(
    known: pd.DataFrame, export: ReadingsTable, options: Options, holds: str | None
) -> ReadingsTable:
    """Both are on the fit's clock."""
    new, source = named_alike(known, export.rows), export.source
    awaited = known["overhaul"] & known["value"].isna()  # no export has a row for these
    read = known[~awaited]
    # A duty is averaged over the rows that were set aside, so may differ from the export's.
    conditions = options.adjust_for if options.set_aside else options.condition_columns
    identity = Identity(Key.SHARED_TIME, _SERIES, "time", ["value", "bound"], [*conditions])
    found = overlap(read, new, identity, clock=source.clock, holds=holds)
    added = new[found.replaces < 0]
    source = source.noting(Notice("updated", count=len(added)), *found.notes)
    source = source.warning(*found.warnings, *mixing.stepping_back(known, added, source.clock))
    kept = pd.concat([read[found.kept], known[awaited]])
    source = source.warning(*_written_otherwise(kept, new, options.measure, export))
    rows = in_order(pd.concat([kept.assign(earlier=True), new.assign(earlier=False)]))
    lost = read[~found.kept & read["overhaul"]]
    return export._replace(rows=_with_overhauls(rows, lost, options), source=source)


def _written_otherwise(
    kept: pd.DataFrame, new: pd.DataFrame, measure: str, export: ReadingsTable
) -> Iterator[Notice]:
    """A series under a name that is nearly the fit's, and readings in another unit."""
    series = pd.concat([kept[_SERIES], new[_SERIES]]).drop_duplicates()
    if len(series) > len(kept[_SERIES].drop_duplicates()):
        yield from twins_among([" ".join(names).strip() for names in series.to_numpy(str)])
    if measure and (given := export.headers["measure"]) and given != measure:
        yield Notice("update_other_measure", new=given, old=measure)


def _with_overhauls(rows: pd.DataFrame, lost: pd.DataFrame, options: Options) -> pd.DataFrame:
    """The overhauls of rows that the export replaced, unless its own flags give them."""
    flags = from_flags(rows, options.flagged or "after")
    flagged = set(flags.loc[flags["overhaul"], [*_SERIES, "time"]].itertuples(index=False))
    marks, times = rows["overhaul"].to_numpy(copy=True), rows["time"].to_numpy()
    places = rows.groupby(_SERIES).indices
    for unit, point, time in lost[[*_SERIES, "time"]].itertuples(index=False):
        own = places.get((unit, point), np.empty(0, int))
        for first in own[(times[own] > time) | np.isclose(times[own], time, 1e-12, 0)][:1]:
            marks[first] |= (unit, point, times[first]) not in flagged
    return rows.assign(overhaul=marks)
