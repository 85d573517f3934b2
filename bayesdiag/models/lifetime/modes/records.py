"""Failures' modes. In the column "mode", '' is a running unit or a failure of unknown mode."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError
from bayesdiag.numerics import Array
from bayesdiag.reading import limits, status
from bayesdiag.reading.headers import plain
from bayesdiag.reading.logs import warn_of_twins
from bayesdiag.reading.table import Table
from bayesdiag.text import counted

_NO_FAILURE = {"none", "no_failure", "not_failed", "no", "removed", "still_running"} | {
    word for word, failed in status.OUTCOMES.items() if not failed and len(word) > 1
}


def is_spared(table: Table, column: str) -> Array:
    """Where a word such as 'censored' stands in place of a mode."""
    names = pd.Series(table.labels(column, blanks=True))
    return names.isin([at for at in names.unique() if plain(at) in _NO_FAILURE]).to_numpy()


def names_a_failure(table: Table, column: str) -> Array:
    """For records with no status of their own."""
    names = pd.Series(table.labels(column, blanks=True))
    table.note(
        f"No column gives a status, so a row has failed if {column!r} names a mode, and is running "
        "if that is blank or a word such as 'censored'."
    )
    words = {plain(at) for at in names.unique()}
    if "b" not in words and (letters := sorted({"s", "c"} & words)):  # A, B, C are modes
        table.warn(
            f"{letters[0].upper()!r} in {column!r} is taken as a mode. If it marks a running unit, "
            "give the status in a column 'failed'."
        )
    return ~(table.blank(column) | is_spared(table, column) | (names == "0").to_numpy())


def read_modes(table: Table, column: str, lives: pd.DataFrame) -> Array:
    names, failed = pd.Series(table.labels(column, blanks=True)), np.isfinite(lives["upper"])
    unknown = table.blank(column) | names.isin([*filter(status.is_unknown, names.unique())])
    table.refuse(failed & ~unknown & is_spared(table, column), column, "this unit has failed.")
    if (idle := ~failed & ~unknown & names.isin(set(names[failed]))).any():
        table.note(f"The mode in {table.rows_in_words(idle)} is not used, as nothing failed there.")
    if masked := lives["count"][failed & unknown].sum():
        table.note(
            f"{counted(masked, 'failure')} of unknown mode: each may be of any mode, in proportion "
            "to its hazard at that age."
        )
    names = names.where(failed & ~unknown, "")
    warn_of_twins(table, names.to_numpy())
    return names.to_numpy(object)


def modes_in(records: pd.DataFrame) -> list[str]:
    modes = sorted(set(records["mode"]) - {""})
    if not modes:
        raise DataError("No failure has a mode. Leave mode= out.")
    limits.check("Modes", len(modes), limits.STATES, "Group them into fewer")
    return modes


def suspects(records: pd.DataFrame, modes: Sequence[str]) -> Array:
    """Over (modes, rows): 1 where a failure may have been of that mode."""
    own = records["mode"].to_numpy(object)
    return np.array([(own == mode) | (own == "") for mode in modes], float)


def are_apart(records: pd.DataFrame) -> bool:
    """Whether the likelihood is a product over modes: every failure has its mode and its time."""
    failures = records[np.isfinite(records["upper"])]
    return bool(((failures["mode"] != "") & (failures["lower"] == failures["upper"])).all())


def of_mode(records: pd.DataFrame, *modes: str) -> pd.DataFrame:
    """With every other failure as a unit that was running when it was last seen so."""
    own = records.assign(upper=records["upper"].where(records["mode"].isin(modes), np.inf))
    return own[np.isfinite(own["upper"]) | (own["lower"] > own["entry"])]
