"""Unused columns whose values are words that void a record, or units of measure.

`where=` or `ignore=` settles them, whatever they are called.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError, listed
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading import status
from bayesdiag.reading.clock import unit_named
from bayesdiag.reading.column import Column
from bayesdiag.reading.headers import (
    ALIASES,
    TIME_UNITS,
    are_measures,
    plain,
    words_in,
)
from bayesdiag.reading.languages import is_currency
from bayesdiag.reading.table import Table

_MOST_CODES = 8
_OTHER_CLOCKS = "mo mos mth mths cyc std stunden tage wochen monate jahre heures jours mois horas"
PEOPLE = re.compile(r"tech|crew|user|empl|oper|person|badge|fitter|lead|by$|vendor|suppl|shift")
_OTHER_SENSES = {"can": "usa", "pm": "am"}  # beside which they are Canada, and the afternoon


class Words(NamedTuple):
    """Values that say that a row is not what the model takes it for."""

    meaning: str
    pattern: re.Pattern[str]  # of a cell as `headers.plain` spells it
    codes: re.Pattern[str] | None = None  # short ones, which may also be a name or initials


VOID = Words(
    "cancelled",
    re.compile(
        r"((order|job|wo|work)_)?(cancell?ed|canc|cncl|void(ed)?|rejected|deleted|duplicate|dup"
        r"|entered_in_error|false_alarm|storn(o|iert)|annul[eé]+|annullat[oa]|cancelad[oa]"
        r"|anulad[oa]|anulowan[eoya])(_(by|as|of|order|entry)(_.*)?)?"
        r"|cancel(lation)?|deletion|gelöscht|löschvormerkung"
        r"|([a-z]{3,4}_)*(dlfl|dlt|ncmp)(_[a-z]{3,4})*"
    ),
    re.compile("can"),
)
UNSOUND = Words(
    "unsound",
    re.compile(
        r"(bad|uncertain)(_?(quality|data|value|input|sensor|comm|device|config|not|out|last).*)?"
        r"|questionable|suspect|invalid|not_valid|unreliable|doubtful|substituted|stale|frozen"
        r"|sensor_(fault|error|fail(ure|ed)?)|schlecht|ungültig"
    ),
)
IDLE = Words("that it was not running", re.compile(r"stopped|idle|standby|shut_?down|not_running"))
NO_STOP = Words(
    "no stop, and no time down",
    re.compile(r"warn(ing)?s?|info(rmation(al)?)?|notice|advisory|message|warnung"),
)
NO_FAILURE = Words("that it did not fail", re.compile(rf"(?!(ok|good)$)({status.SPARED.pattern})"))
PLANNED = Words(
    "planned work",
    re.compile(r"(planned|scheduled|prevent(at)?ive)(_[a-z]+)?|inspection"),
    re.compile(r"z?(pm|pdm)(_?\d{1,3})?"),
)


def warn_of_words(
    table: Table, *kinds: Words, also: str | None = None, among: Array | bool = True
) -> None:
    """`also` is a used column to look in, such as a cause. Only rows `among` these count."""
    for column in [*table.spare, *([table.column(also)] if also else [])]:
        for kind in kinds:
            if (marked := marked_as(column, kind) & among).any():
                warn_of_marks(table, column, marked, kind.meaning)


def warn_of_planned(table: Table, how: str, among: Array | bool = True) -> None:
    """Planned work that would pass for failures. `how` has {0} where the column's name goes."""
    for column in table.spare:
        if (marked := marked_as(column, PLANNED) & among).any():
            values, remedy = values_in(column, marked), how.format(repr(column.name))
            column.warn("may_be_planned", marked, values=values, how=remedy)


def marked_as(column: Column, kind: Words) -> Array:
    if column.is_dated or (column.is_typed and column.cells.nunique() > _MOST_CODES):
        return np.zeros(len(column.cells), bool)
    words, header = [plain(text) for text in column.texts], words_in(column.name)
    if {*words} <= {*status.ANSWERS, ""}:  # yes or no, to what the header says
        asks = any(map(kind.pattern.fullmatch, header)) or any(_are_codes(header[-1:], kind))
        denies = any(kind.pattern.fullmatch(word[2:]) for word in header if word[:2] == "un")
        if asks or denies or (kind is UNSOUND and {*header} & {"good", "ok", "valid"}):
            return np.array([status.ANSWERS.get(word) is asks for word in words])[column.codes]
    said = [bool(kind.pattern.fullmatch(word)) for word in words]
    is_status = bool({*header} & {*ALIASES["status"]})
    if is_status or not is_about(column, PEOPLE):
        for place in np.flatnonzero(_are_codes(words, kind)):
            is_name = column.texts[place].istitle() and not is_status
            is_alone = words[place][-1].isdigit() and len(words) < 3  # PM01 is mostly a repair
            said[place] = not (is_name or is_alone or _OTHER_SENSES.get(words[place]) in words)
    if kind is UNSOUND and not any(said) and 2 < len(words) <= _MOST_CODES:
        # OPC writes 192 for a good reading. Under "Quality", any rare value is in doubt.
        if "192" in words and {*words} & {"0", "8", "12", "16", "24", "28", "64"}:
            said = [word != "192" for word in words]
        elif {*header} & {"quality", "validity", "qc"}:
            usual = np.bincount(column.codes[~column.blank], minlength=1).argmax()
            said = [place != usual for place in range(len(words))]
    return np.array(said)[column.codes] & ~column.blank


def _are_codes(words: Sequence[str], kind: Words) -> list[bool]:
    return [bool(kind.codes and kind.codes.fullmatch(word)) for word in words]


def is_about(column: Column, *things: re.Pattern[str]) -> bool:
    """By its header."""
    return any(thing.search(word) for thing in things for word in words_in(column.name))


def warn_of_marks(table: Table, column: Column, marked: Array, meaning: str) -> None:
    table.warn(
        Notice(
            "rows_marked",
            column=column.name,
            values=values_in(column, marked),
            count=int(marked.sum()),
            rows=table.rows_in_words(marked),
            meaning=meaning,
            where=repr({column.name: values_in(column, ~marked)[:6] or ["..."]}),
        )
    )


def values_in(column: Column, marked: Array | None = None) -> list[str]:
    codes = column.codes if marked is None else column.codes[marked]
    return list(dict.fromkeys(column.texts[code] for code in pd.unique(codes)[:50]))


def refuse_mixed_units(
    table: Table, of: str, series: Sequence[Array] = (), *, remedy: str = ""
) -> None:
    """`of` is "readings", "times" or "costs". Each of the `series` may have a unit of its own."""
    for column in table.spare:
        if column.is_typed or len(column.texts) > 30:
            continue
        texts = set(values_in(column, ~column.blank))
        units = [unit_named(text).lower().replace(" ", "") for text in column.texts]
        cells = pd.Series(np.array(units, object)[column.codes]).mask(column.blank)
        if cells.nunique() < 2 or not _are_units(texts, of, column.name):
            continue
        if not series or (cells.groupby(list(series)).nunique() > 1).any():
            raise DataError(
                f"{table.source}: {column.name!r} gives the {of} in several units "
                f"({listed(sorted(texts), 6)}). Convert them to one{remedy}, or choose rows with "
                f"where={ {column.name: min(texts)}!r}; or pass ignore={column.name!r} if it is "
                "the unit of something else."
            )


def _are_units(texts: set[str], of: str, header: str) -> bool:
    if of == "costs":
        return all(map(is_currency, texts))
    if of == "readings":
        return are_measures(texts, said=bool({*words_in(header)} & {"uom", "unit", "units", "eu"}))
    clocks = {*TIME_UNITS, "km", "mi", "miles", "cycles", "starts", "revs", *_OTHER_CLOCKS.split()}
    return {text.lower() for text in texts} <= clocks and any(len(text) > 1 for text in texts)
