"""Tables for spreadsheets."""

import csv
import os

import pandas as pd

from bayesdiag.storage.atomic import replacing


def save_table(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table as CSV that a spreadsheet opens safely.

    Text that would run as a formula gets a leading apostrophe.

    Parameters
    ----------
    table : pandas.DataFrame
        Such as a plan's `table`. Its index is written too, unless it only numbers the rows.
    path : str or path
        The file to write.

    Examples
    --------
    >>> from pathlib import Path
    >>> import bayesdiag as bd
    >>> bd.save_table(bd.example("ball_bearings"), "lives.csv")
    >>> Path("lives.csv").read_text(encoding="utf-8-sig").splitlines()[:2]
    ['"time","failed"', '17.88,1']
    """
    unnamed = table.index.names == [None] and isinstance(table.index, pd.RangeIndex)
    flat = table.reset_index(drop=unnamed, allow_duplicates=True)
    with replacing(path) as draft:
        flat.map(_inert).rename(columns=_inert).to_csv(
            draft, index=False, encoding="utf-8-sig", quoting=csv.QUOTE_NONNUMERIC
        )


def _inert(cell: object) -> object:
    is_formula = isinstance(cell, str) and (
        cell.lstrip().startswith(("=", "+", "-", "@", "＝", "＋", "－", "＠"))
        or cell.startswith(("\t", "\r"))
    )
    return f"'{cell}" if is_formula else cell
