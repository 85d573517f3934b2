"""A warranty table: what was shipped in each period, and how many came back in each later one."""

import datetime as dt
import re
from contextlib import suppress
from typing import Unpack

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError, listed, one_of
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading.headers import plain
from bayesdiag.reading.options import Reading, Records
from bayesdiag.reading.table import Table, read_table

NOTES = "bayesdiag_notes"  # in the records' `attrs`, for a fit to repeat
_SHIPPED = (
    "shipped",
    "shipments",
    "sold",
    "sales",
    "units_shipped",
    "units_sold",
    "quantity",
    "qty",
)
_TOTAL = re.compile(r"(?i)\b(grand[ _]?|sub)?(totals?|sum)\b")
_MONTHS = (
    "%Y-%m",
    "%Y/%m",
    "%m/%Y",
    "%m-%Y",
    "%b %Y",
    "%B %Y",
    "%b-%Y",
    "%b-%y",
    "%b %y",
    "%b",
    "%B",
)
_NO_YEAR = 1901 * 12  # a month that names no year is read as one of 1900
_MANY_RISES = 5  # with no fall among them, which chance would seldom give


def warranty_records(
    records: Records,
    *,
    shipped: str | None = None,
    ages: str = "interval",
    layout: str | None = None,
    cumulative: bool | None = None,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Turn a table of shipments and returns, a Nevada chart, into records for `fit_lifetime`.

    Units that have not come back are taken as running at the end of the last month.

    Parameters
    ----------
    records : table or path
        One row for each month of shipment, perhaps named in the first column. One column has the
        quantities, and the others the returns of each calendar month, or of each month in service.
    shipped : str, optional
        The column of quantities, if its header is not a usual one.
    ages : {"interval", "end"}, default "interval"
        Whether a return in a shipment's k-th month failed between the ages k − 1 and k, or at k
        exactly.
    layout : {"calendar", "age"}, optional
        What the columns of returns stand for, if the headers and the blanks do not tell.
    cumulative : bool, optional
        Whether the returns are running totals.
    **reading
        How to read the records, such as `where`, `sheet` and `time_unit`. See :doc:`/docs/formats`.

    Returns
    -------
    pandas.DataFrame
        Columns of `lower`, `upper` and `count`, with ages in months, or whatever the table's period
        is.

    Examples
    --------
    >>> import bayesdiag as bd
    >>> returns = {
    ...     "Month": ["2025-06", "2025-07"],
    ...     "Shipped": [400, 520],
    ...     "2025-07": [2, None],
    ...     "2025-08": [5, 3],
    ... }
    >>> bd.warranty_records(returns, shipped="Shipped")
       lower  upper  count
    0      0    1.0      5
    1      1    2.0      5
    2      1    inf    517
    3      2    inf    393
    """
    one_of("ages", ages, ("interval", "end"))
    table = read_table(records, reading, [shipped, *_SHIPPED])
    quantity = table.need("shipped", shipped, _SHIPPED)
    table, label, columns = _without_totals(table, quantity)
    sent = table.counts(quantity)
    cells = np.column_stack([table.numbers(name, blanks=True) for name in columns])
    for name, own in zip(columns, cells.T, strict=True):
        table.refuse((own < 0) | (own % 1 > 0), name, "returns are a whole number, 0 or more.")
    _refuse_sums(table, sent, np.nan_to_num(cells))
    cohorts = _months(list(table.labels(label))) if label else None
    age, now = _ages(table, cells, cohorts, columns, layout)
    returned = _by_month(np.nan_to_num(cells), (age > 0) & (age <= now[:, None]), age, cumulative)
    left = sent - returned.sum(axis=1)
    table.refuse(left < 0, quantity, "more came back than were shipped.")
    lives = pd.DataFrame(
        {
            "lower": np.r_[age.ravel() - (ages == "interval"), now],
            "upper": np.r_[age.ravel(), np.full(len(now), np.inf)],
            "count": np.r_[returned.ravel(), left].astype(int),
        }
    )
    lives = lives[lives["count"] > 0].groupby(["lower", "upper"], as_index=False).sum()
    convention = Notice("warranty_interval" if ages == "interval" else "warranty_end")
    read = Notice(
        "warranty_read", shipments=len(sent), youngest=float(now.min()), oldest=float(now.max())
    )
    lives.attrs[NOTES] = (*table.notes, read, convention)
    return lives


def _without_totals(table: Table, quantity: str) -> tuple[Table, str | None, list[str]]:
    """The rows of shipments, the column that names them, and the columns of returns."""
    names = list(table.cells.columns)
    before, after = names[: names.index(quantity)], names[names.index(quantity) + 1 :]
    if len(before) > 1 or not after:
        raise DataError(
            f"{table.source}: the returns follow {quantity!r}, and only the shipments' months come "
            f"before it; here are {listed(names)}. Name any other column with ignore=."
        )
    totals = [name for name in after if _TOTAL.search(plain(name).replace("_", " "))]
    columns, label = [name for name in after if name not in totals], next(iter(before), None)
    labels = table.labels(label, blanks=True) if label else np.full(len(table), "")
    is_total, notes = np.array([bool(_TOTAL.search(text)) for text in labels]), table.notes
    if totals := [*totals, *labels[is_total]]:
        table = table.part(np.flatnonzero(~is_total))
        table.notes += [*notes, Notice("warranty_totals", names=totals)]
    kinds = {re.sub(r"\d+", "0", name) for name in columns}
    if not columns or (len(kinds) > 1 and _months(columns) is None):
        raise DataError(
            f"{table.source}: each of {listed(after)} should be a month's returns, under a header "
            "such as 2025-03 or 3. Name any other column with ignore=."
        )
    return table, label, columns


def _refuse_sums(table: Table, sent: Array, cells: Array) -> None:
    """Of the others, with no label to say so."""
    whole = np.c_[sent, cells]
    is_sum = len(sent) > 2 and cells.any() and (2 * whole == whole.sum(axis=0)).all(axis=1)
    table.refuse(
        np.broadcast_to(is_sum, sent.shape), None, "this is the sum of the other rows. Remove it."
    )


def _months(labels: list[str]) -> Array | None:
    """Each as a count of months; None unless they are all months, and different ones."""
    days = [re.sub(r"^(\d{4}-\d\d)-\d\d([ T]00:00:00)?$", r"\1", label) for label in labels]
    for pattern in _MONTHS:
        with suppress(ValueError):
            read = [dt.datetime.strptime(day, pattern) for day in days]
            months = np.array([12 * day.year + day.month - 1 for day in read])
            if months[0] < _NO_YEAR:  # they run on into the next year
                months = months[0] + np.r_[0, np.diff(months) % 12].cumsum()
                return months if np.isin(np.diff(months), range(1, 6)).all() else None
            return months if len(set(months)) == len(months) else None
    return None


def _ages(
    table: Table, cells: Array, cohorts: Array | None, columns: list[str], layout: str | None
) -> tuple[Array, Array]:
    """Which month of its shipment's service each cell is, and each shipment's age now."""
    if layout is not None:
        one_of("layout", layout, ("calendar", "age"))
    (rows, width), months, is_blank = cells.shape, _months(columns), np.isnan(cells)
    if is_blank.all():
        raise DataError(f"{table.source}: every cell of returns is blank. Write 0 for none.")
    place = np.arange(rows) if cohorts is None else cohorts - cohorts.min()
    if months is not None and cohorts is not None and layout != "age":
        age = months - cohorts[:, None]
        if min(months[0], cohorts[0]) < _NO_YEAR:
            age = age - age[0, 0] + age[0, 0] % 12
        age = age + bool((cells[age == 0] > 0).any())  # some came back in the month of shipment
        now = age[:, ~is_blank.all(axis=0)].max(axis=1).clip(0)
        if np.ptp(months) >= width or age.min(axis=1).max() > 1:
            raise DataError(
                f"{table.source}: the returns of some months are missing. Give a column for every "
                "month since the first shipment, with 0 for none."
            )
        table.refuse(
            ((cells > 0) & (age < 1)).any(axis=1), None, "some came back before they were shipped."
        )
        return age, now
    numbers = [[int(part) for part in re.findall(r"\d+", name)] for name in columns]
    if (
        {len(own) for own in numbers} == {1}
        and months is None
        and (np.diff(np.ravel(numbers)) != 1).any()
    ):
        raise DataError(f"{table.source}: {listed(columns)} should be the months in turn.")
    steps = np.arange(1, width + 1) + np.zeros((rows, 1), int)
    filled = (steps * ~is_blank).max(axis=1)
    youngest = max(
        (filled - (place.max() - place))[filled > 0].max(), int(filled[place.argmax()] > 0)
    )
    readings = {
        "calendar": (steps - place[:, None], (filled.max() - place).clip(0)),
        "age": (steps, np.clip(youngest + place.max() - place, 0, filled.max())),
    }
    fitting = {}
    for name, (age, now) in readings.items():
        is_seen = (age > 0) & (age <= now[:, None])
        # Without a word from the analyst, only the pattern of blanks can tell the layout.
        fits = not (cells[~is_seen] > 0).any() if layout else (is_seen != is_blank).all()
        if name == "age" and not is_blank.any() and rows > 1 and layout is None:
            fits = False  # zeros may stand for months that are still to come
        if (
            fits
            and layout in (None, name)
            and not (months is not None and name == "age" and layout is None)
        ):
            fitting[name] = age, now
    if not fitting:
        remedy = (
            f"Some returns do not fit layout={layout!r}."
            if layout
            else "Write 0 where none came back, and leave blank the months outside a shipment's "
            "service; or say what the columns are with layout='calendar' or 'age'."
        )
        raise DataError(
            f"{table.source}: cannot tell the returns' ages. The oldest shipment comes first. "
            f"{remedy}"
        )
    if layout == "age" and not is_blank.any() and rows > 1 and not cells[-1, 1:].any():
        raise DataError(
            f"{table.source}: leave blank the months that a shipment has not reached, as 0 says "
            "that none came back."
        )
    if (
        next(iter(fitting)) == "age"
        and months is None
        and len(numbers[0]) == 1
        and numbers[0][0] > 1
    ):
        raise DataError(
            f"{table.source}: the months in service begin at {columns[0]!r}. Give a column for "
            "each from the first, with 0 where none came back."
        )
    return next(iter(fitting.values()))


def _by_month(cells: Array, is_seen: Array, age: Array, cumulative: bool | None) -> Array:
    order = np.argsort(age[0])
    rises = np.diff(cells[:, order], axis=1)[(is_seen[:, order] & (age[:, order] > 1))[:, 1:]]
    if cumulative is None and (rises >= 0).all() and (rises > 0).sum() >= _MANY_RISES:
        raise DataError(
            "The returns of a shipment never fall, so they may be running totals. Say whether they "
            "are with cumulative=True or False."
        )
    if not cumulative:
        return cells
    if (rises < 0).any():
        raise DataError(
            "cumulative=True, but some returns fall or are blank from one month to the next."
        )
    return (np.diff(cells[:, order], axis=1, prepend=0) * is_seen[:, order])[:, np.argsort(order)]
