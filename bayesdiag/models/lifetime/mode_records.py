"""Failures' modes. In the column "mode", '' is a running unit or a failure of unknown mode."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading import limits, status
from bayesdiag.reading.headers import plain
from bayesdiag.reading.logs import warn_of_twins
from bayesdiag.reading.table import Table

_NO_FAILURE = {"none", "no_failure", "not_failed", "no", "removed", "still_running"} | {
    word for word, failed in status.OUTCOMES.items() if not failed and len(word) > 1
}


def is_spared(table: Table, column: str) -> Array:
    """Where a word such as 'censored' stands in place of a mode."""
    names = pd.Series(table.labels(column, blanks=True))
    return names.isin([name for name in names.unique() if plain(name) in _NO_FAILURE]).to_numpy()


def names_a_failure(table: Table, column: str) -> Array:
    """For records with no status of their own."""
    names = pd.Series(table.labels(column, blanks=True))
    table.note(Notice("lifetime_rows_by_mode", column=column))
    words = {plain(name) for name in names.unique()}
    if "b" not in words and (letters := sorted({"s", "c"} & words)):  # A, B, C are modes
        table.warn(Notice("lifetime_letter_as_mode", letter=letters[0].upper(), column=column))
    return ~(table.blank(column) | is_spared(table, column) | (names == "0").to_numpy())


def read_modes(table: Table, column: str, lives: pd.DataFrame) -> Array:
    names, failed = pd.Series(table.labels(column, blanks=True)), np.isfinite(lives["upper"])
    unknown = table.blank(column) | names.isin([*filter(status.is_unknown, names.unique())])
    table.refuse(failed & ~unknown & is_spared(table, column), column, "this unit has failed.")
    if (idle := ~failed & ~unknown & names.isin(set(names[failed]))).any():
        table.note(Notice("lifetime_mode_not_used", rows=table.rows_in_words(idle)))
    if masked := lives["count"][failed & unknown].sum():
        table.note(Notice("lifetime_unknown_modes", count=float(masked)))
    names = names.where(failed & ~unknown, "")
    warn_of_twins(table, names.to_numpy())
    return names.to_numpy(object)


def modes_in(records: pd.DataFrame) -> list[str]:
    modes = sorted(set(records["mode"]) - {""})
    if not modes:
        raise DataError("No failure has a mode. Leave mode= out.")
    limits.check("Modes", len(modes), limits.STATES, "Group them into fewer")
    return modes


def suspects(records: pd.DataFrame, modes: Sequence[str]) -> tuple[Array, ...]:
    """For each mode, 1 in the rows whose failure may have been of it."""
    own = records["mode"].to_numpy(object)
    return tuple(1.0 * ((own == mode) | (own == "")) for mode in modes)


def are_apart(records: pd.DataFrame) -> bool:
    """Whether the likelihood is a product over modes: every failure has its mode and its time."""
    failures = records[np.isfinite(records["upper"])]
    return bool(((failures["mode"] != "") & (failures["lower"] == failures["upper"])).all())


def of_mode(records: pd.DataFrame, *modes: str) -> pd.DataFrame:
    """With every other failure as a unit that was running when it was last seen so."""
    own = records.assign(upper=records["upper"].where(records["mode"].isin(modes), np.inf))
    return own[np.isfinite(own["upper"]) | (own["lower"] > own["entry"])]
