"""Readings with a column for each machine or for each visit, as one row for each reading."""

import re

import pandas as pd

from bayesdiag.notices import Notice
from bayesdiag.reading import dates
from bayesdiag.reading.headers import bare, usual_for
from bayesdiag.reading.strays import STATISTICS, figures_in, is_summary
from bayesdiag.reading.table import Table

_YEAR = r"(?<!\d)(?:19[5-9]|20[0-4])\d(?!\d)"


def by_machine(table: Table) -> Table:
    """Once the time has been found, every other column is a machine or sums them up."""
    names = [name for name in table.unused if not table.is_chosen(name)]
    summaries = [name for name in names if is_summary(bare(name)) or bare(name) in STATISTICS]
    if 0 < len(summaries) < len(names):
        table.note(Notice("summary_columns", columns=summaries))
        table.drop(summaries)
        names = [name for name in names if name not in summaries]
    for name in (names[0], names[-1]) if 2 < len(names) < 200 and len(table) > 3 else ():
        own = figures_in(table.column(name))
        others = pd.DataFrame({other: figures_in(table.column(other)) for other in names})
        others = others.drop(columns=name)
        close = 0.02 * others.std(axis=1).median()
        if any(
            (abs(own - made) < close).all() for made in (others.sum(axis=1), others.mean(axis=1))
        ):
            table.warn(Notice("may_be_summary_column", column=name))
    return table.stacked(names, name="unit", value="value")


def by_visit(table: Table) -> Table:
    """The table as it is, unless it has no time and its headers hold dates or years."""
    visits = {name: when for name in table.unused if (when := _visit(name))}
    if len(set(visits.values())) < 2 or usual_for("time", table.unused):
        return table
    in_years = all(map(str.isdigit, visits.values()))
    if not in_years:
        visits = {name: when + "-01-01" * when.isdigit() for name, when in visits.items()}
    long = table.stacked(list(visits), name="time", value="value", labels=visits)
    del long.used["time"], long.used["value"]
    long.units |= {"time": "years"} if in_years else {}
    return long


def _visit(header: str) -> str:
    """The date in a header such as 'Thickness 2019-05-10 (mm)', or its year, or ''."""
    words = re.sub(r"[(\[]\D*[)\]]", " ", header).replace("_", " ").strip("()[] ").split()
    spans = [(start, end) for start in range(3) for end in (len(words), len(words) - 1)]
    texts = [" ".join(words[start:end]).strip("()[]") for start, end in spans]
    dated = (text for text in texts if any(dates.readings(dates.split(text).day).values()))
    years = re.findall(_YEAR, header)
    return next(filter(dates.is_date, dated), years[0] if len(years) == 1 else "")
