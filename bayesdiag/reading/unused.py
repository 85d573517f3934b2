"""Columns that a model has not used, and that would change what its rows mean.

Each model names the signs that matter to it. `ignore=` says that a column is beside the point.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading import meanings, status
from bayesdiag.reading.headers import ALIASES, MACHINE_NOUNS, bare, plain, words_in
from bayesdiag.reading.logs import warn_of_twins
from bayesdiag.reading.table import Table

_NOUNS = {
    "filler": "no nr num number name id code ref of the total is",
    "tally": "new found cumulative cum to date so far",
    "glue": "in of on test study observation failed failure removal replacement maintenance",
    "thing": "units items parts cases failures damages events faults trips leaks alarms cracks "
    "pits defects",
}
_FILLERS, _THINGS = set(_NOUNS["filler"].split()), set(_NOUNS["thing"].split())
_TALLY = set(_NOUNS["tally"].split())
_COUNTS = {*ALIASES["count"], "occurrences", "pieces", "pcs", "anzahl"}
_OUTCOMES = {*ALIASES["failed"], *ALIASES["censored"], "status", "outcome", "damage", "breakdown"}
_NO_FAILURE = {word for word, failed in status.OUTCOMES.items() if not failed and len(word) > 1}
_NO_FAILURE |= {"still", "preventive", "planned", "scheduled", "none", "service", "not", "no"}
_GLUE = {*_NOUNS["glue"].split(), *_NO_FAILURE}
_EVERY = re.compile(r"(all|both|every)(_[a-z]+s)?|(whole|entire)_[a-z]+|alle|tous|todos|tutti")


class Sign(NamedTuple):
    """What a column may be, and the test of its header's words and of its cells for that."""

    meaning: str
    shown_by: Callable[[list[str], list[str], int], bool]  # words, distinct cells, rows


def _names_machines(header: list[str], cells: list[str], rows: int) -> bool:
    nouns = {re.sub(r"(?<=[a-z]{3})(num|number|no|nr|id|name|tag)$", "", word) for word in header}
    nouns -= _FILLERS
    return bool(nouns) and nouns <= MACHINE_NOUNS and 1 < len(set(cells) - {""}) < rows


def _counts(header: list[str], cells: list[str], rows: int) -> bool:
    header = [word for word in header if word not in _TALLY]
    # "No. of leaks" and "Leak count" are counts; "Order no." and "Cycle count" are not.
    is_count = header[:2] in (["no", "of"], ["number", "of"], ["nr", "of"]) or (
        bool({*header} & (_COUNTS - {"n", "number", "frequency", "freq"}))
        or (bool({*header} & _THINGS) and {*header} <= _THINGS | _FILLERS | _COUNTS | _OUTCOMES)
    )
    is_use = bool({*header} & {*ALIASES["time"], "starts", "spares", "oil"})
    figures = set(cells) - {""}
    return is_count and not is_use and all(map(str.isdigit, figures)) and bool(figures - {"1"})


def _may_count(header: list[str], cells: list[str], rows: int) -> bool:
    figures = set(cells) - {""}
    return 1 < len(figures) < rows and all(map(str.isdigit, figures))


def _tells_outcome(header: list[str], cells: list[str], rows: int) -> bool:
    if {*header} & _OUTCOMES and len(cells) > 1 and set(cells) <= {*status.ANSWERS, ""}:
        return True
    said = [set(cell.split("_")) for cell in cells]
    spared = [
        status.is_no_failure(cell) or (words <= _GLUE and bool(words & _NO_FAILURE))
        for cell, words in zip(cells, said, strict=True)
    ]
    failed = [any(map(status.OUTCOMES.get, words)) for words in said]
    if set(cells) <= {*status.OUTCOMES, ""}:
        return any(failed) and not all(failed)
    is_named = bool({*header} & {*_OUTCOMES, "mode", "reason", "cause"})
    return any(spared) and len(cells) > 1 and (is_named or any(failed))


def _may_tell_outcome(header: list[str], cells: list[str], rows: int) -> bool:
    words = set(cells) - {""}
    is_flag = len(words) > 1 and words <= {*status.OUTCOMES, *status.ANSWERS}
    return header != ["group"] and (is_flag or _tells_outcome(header, cells, rows))


def _has_blank_modes(header: list[str], cells: list[str], rows: int) -> bool:
    return bool({*header} & {"mode", "cause", "failure"}) and "" in cells and len(cells) > 1


def _tells_entry(header: list[str], cells: list[str], rows: int) -> bool:
    is_age = {*header} & {"age", "hours", "cycles", "km"} and {*header} & {"entry", "start"}
    return bool(is_age) and bool(set(cells) - {"", "0"})


MACHINES = Sign("the names of several machines", _names_machines)
COUNT = Sign("a count for each row", _counts)
ANY_COUNT = Sign("a count for each of these evenly spaced rounds", _may_count)
OUTCOME = Sign("a status", _tells_outcome)
ANY_OUTCOME = Sign("a status", _may_tell_outcome)  # also any column of yes and no
MODE = Sign("a failure mode, left blank for a running unit", _has_blank_modes)
ENTRY = Sign("the age at which observation began", _tells_entry)
DOWNTIME = Sign("the length of each outage", lambda header, *_: "downtime" in "".join(header))
END = Sign(
    "the end of each outage",
    lambda header, *_: bool({*header} & {"end", "until", "finish", "stop", "restored"}),
)


def showing(table: Table, sign: Sign) -> list[str]:
    """The unused columns that show a sign."""
    return [
        name
        for name in table.unused
        if (sign is MACHINES or not table.is_chosen(name))
        and sign.shown_by(bare(name).split("_"), table.words(name), len(table))
    ]


def refuse_unused(table: Table, sign: Sign, remedy: str) -> None:
    """`remedy` has {} where the column's name goes."""
    for name in showing(table, sign):
        raise DataError(
            f"{table.source}: {name!r} looks like {sign.meaning}, and is not used. "
            f"{remedy.format(repr(name))}, or pass ignore={name!r} if it does not matter."
        )


def machines_of(table: Table, column: str | None, *, named: bool) -> Array:
    """Each row's machine in a log, or ''. `named` is whether the analyst chose the column."""
    if column is None:
        refuse_unused(table, MACHINES, "Pass unit={}")
        return np.full(len(table), "", object)
    names = table.labels(column)
    if not named and plain(column) == "id" and len(set(names)) == len(names) > 2:
        raise DataError(
            f"{table.source}: {column!r} differs on every row. Pass unit={column!r} if it names "
            f"machines, or ignore={column!r} if it numbers the rows."
        )
    warn_of_twins(table, names)
    if several := _several(names):
        rows = table.rows_in_words(np.isin(names, list(several)))
        table.warn(Notice("may_name_several_machines", names=list(several), rows=rows))
    return names


def machines_left_out(table: Table, column: str | None) -> list[str]:
    """Those that lost all their rows to a `where=` on events, such as on a status.

    One on a site, or on the machines' own names, is meant to leave them out.
    """
    if column is None or column not in table.unchosen:
        return []
    whole, meant = table.unchosen[column], ~table.unchosen[column].blank
    for name, kept in table.choices.items():
        cells, kinds = table.unchosen[name], (meanings.VOID, meanings.NO_STOP, meanings.PLANNED)
        is_of_events = (
            name in table.used
            or bool({*words_in(name)} & {*ALIASES["status"]})
            or any(meanings.marked_as(cells, kind).any() for kind in kinds)
            or (pd.Series(kept).groupby(whole.codes).nunique() > 1).any()
        )
        if name == column or not is_of_events:
            meant &= kept
    names = np.array(whole.texts, object)[whole.codes]
    return sorted({*names[meant]} - {*table.labels(column), *_several(names[~whole.blank])})


def warn_of_machines_left_out(table: Table, names: list[str], how: str) -> None:
    if names:
        table.warn(Notice("machines_left_out", machines=names, how=how))


def spread_over_machines(table: Table, column: str) -> None:
    """An outage of 'ALL', or of 'K-1, K-2', is one of each."""
    if several := _several(names := table.labels(column)):
        rows = table.rows_in_words(np.isin(names, list(several)))
        table.note(Notice("rows_of_several_machines", names=list(several), rows=rows))
        table.spread(column, several)


def _several(names: Array) -> dict[str, list[str]]:
    """The names that stand for others in the same column, and those others."""
    distinct = pd.unique(names).tolist()
    known, found = set(distinct), {}
    for name in distinct:
        parts = list(filter(None, re.split(r"\s*(?:[,;&+/]|\band\b)\s*", name)))
        if len(parts) > 1 and known.issuperset(parts):
            found[name] = list(dict.fromkeys(parts))
    every = [name for name in distinct if name == "*" or _EVERY.fullmatch(plain(name))]
    single = [name for name in distinct if name not in found and name not in every]
    return found | dict.fromkeys(every if single else (), single)
