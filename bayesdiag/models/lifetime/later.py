"""A fit's lives and a later export, in which running units have aged or failed."""

import numpy as np
import pandas as pd

from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading import headers, strays
from bayesdiag.reading.export import Export
from bayesdiag.reading.overlap import Identity, Key, overlap
from bayesdiag.reading.table import Table

NAMES = "serial", "installed"  # the roles of the columns that tell units apart


def naming_columns(table: Table) -> dict[str, str]:
    """Column -> role, once the table has been read."""
    filled = [column for column in table.spare if not column.blank.any()]
    serials = headers.usual_for("unit", [column.name for column in filled]) or [
        column.name for column in filled if strays.numbers_records(column, np.arange(len(table)))
    ]
    dated = {name: role for name, role in table.used.items() if role == "installed"}
    return dict.fromkeys(serials[:1], "serial") | dated


def names_in(table: Table) -> pd.DataFrame:
    """Of each of the table's rows, under labels that no covariate can have."""
    found: dict[str, Array] = {}
    for name, role in naming_columns(table).items():
        if role == "serial":
            found[f" {role}"] = np.array(table.column(name).texts, object)[table.column(name).codes]
        else:
            codes, times = pd.factorize(table.times(name))
            moments = [headers.text_of(table.clock.moment(time)) for time in times]
            found[f" {role}"] = np.array(moments, object)[codes]
    return pd.DataFrame(found, np.arange(len(table)))


def joined(before: Export, lives: pd.DataFrame, table: Table, holds: str | None) -> pd.DataFrame:
    """The export's lives, with their names, after the fit's own that it says nothing of."""
    known, given = before.cells, lives.set_axis(table.cells.index[lives.index])
    names = [name for name in map(" {}".format, NAMES) if name in known and name in given]
    if " serial" in names:
        known = known.assign(**{" serial": _spelt_as(given[" serial"], known[" serial"])})
    if (known["count"] != 1).any() or (given["count"] != 1).any():
        names = []  # a row stands for several units
    rest = [name for name in known if not name.startswith(" ") and name != "lower"]
    if lacking := [name for name in rest if name not in given]:
        table.need(lacking[0])
    key, running = Key.SERIES if names else Key.NOTHING, np.isinf(known["upper"].to_numpy())
    shown = {"lower": "age", "upper": "failure age"}
    old, new = (
        rows.replace({"upper": {np.inf: np.nan}}).rename(columns=shown) for rows in (known, given)
    )
    found = overlap(
        old,
        new,
        Identity(key, names, "age", [shown.get(name, name) for name in rest]),
        unfinished=running,
        holds=holds,
    )
    table.notes += found.notes
    table.warnings += found.warnings
    if unseen := float(known["count"][found.kept & running].sum()):
        table.warn(Notice("update_not_aged", count=unseen))
    if not found.kept.any():
        return lives
    return pd.concat([known[found.kept], lives], join="inner", ignore_index=True)


def _spelt_as(given: pd.Series, known: pd.Series) -> pd.Series:
    """The known serial numbers as the export has them. A spreadsheet makes 7 of '007'."""
    old, new = (
        pd.Series(names := sorted(set(own) - set(other)), names, object)
        .map(lambda name: str(name).lstrip("0"))
        .drop_duplicates(keep=False)
        for own, other in ((known, given), (given, known))
    )
    spelt = {bare: name for name, bare in new.items()}
    renamed = {name: spelt[bare] for name, bare in old.items() if bare in spelt}
    return known.map(lambda name: renamed.get(name, name))
