"""Numbers as people type them: with either decimal mark, and with or without grouping."""

import math
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading.column import Column
from bayesdiag.reading.languages import is_currency
from bayesdiag.reading.options import missing_codes
from bayesdiag.reading.status import is_out_of_range, is_status

# Typographic spaces and minus signs, and the full-width forms of East Asian keyboards.
_PLAIN = str.maketrans("\u00a0\u202f\u2009\u2212０１２３４５６７８９．，－", "   -0123456789.,-")
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)(?:\d*|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+)"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_AS_PYTHON = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
_TWO_FACED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,250 and 1.250 depend on the mark
_CREDIT = re.compile(r"\d[\d., ]*[.,]\d\d-")  # as SAP writes a negative sum
_MONEY = re.compile(
    r"(?P<open>[-(]?) ?(?P<before>[^-+\d\s().,]*(?:(?<=[^\W\d])\.)?) ?(?P<inner>[-(]?) ?"
    r"(?P<figure>\.?\d(?:[\d.,'’ ]*\d)?|-)(?P<minus>-?)\)? ?(?P<after>[^-\d\s()]*)\)?"
)
_BELOW, _ABOVE = ("<", "≤", "＜", "≦"), (">", "≥", "＞", "≧")
_BOUND_SIGNS = "".join((*_BELOW, *_ABOVE))
_TYPED = (int, float, np.number, Decimal)
_NOT_A_NUMBER = "this is not a number. Correct or remove it."


class Measurements(NamedTuple):
    values: Array  # NaN where there is no measurement
    below: Array  # True for "<5", whose value is 5
    above: Array
    why: Array  # the reason for each NaN, and otherwise ""


def parse(text: str, mark: str) -> float:
    """NaN if the text is not a number under this decimal mark."""
    if _WRITTEN_WITH[mark].fullmatch(text):
        return float(text.translate(_AS_PYTHON[mark]))
    return math.inf if text.lower() in ("inf", "infinity", "∞") else math.nan


def figures(column: Column) -> list[str]:
    """Each distinct cell's text less a leading < or >; '' for a typed number or a missing code."""
    texts = [
        "" if isinstance(value, _TYPED) else text if text.isascii() else text.translate(_PLAIN)
        for value, text in zip(column.values, column.texts, strict=True)
    ]
    for code in np.unique(column.codes[column.coded]):
        texts[code] = ""
    texts = [
        f"-{text[:-1]}" if text[-1:] == "-" and _CREDIT.fullmatch(text) else text for text in texts
    ]
    return [text[1:].lstrip("= ") if text[:1] in _BOUND_SIGNS else text for text in texts]


def _without_currency(column: Column, texts: list[str]) -> list[str]:
    """Sums such as $1,924.00 and ($250.00) as plain numbers. All must be in one currency."""
    plain, signs = list(texts), np.full(len(texts), "", object)
    for place, text in enumerate(texts):
        if not (found := _MONEY.fullmatch(text)) or text.count("(") != text.count(")"):
            continue
        sign, figure = found["before"] + found["after"], found["figure"]
        if is_currency(sign) if sign else "(" in text:
            if sign and _TWO_FACED.fullmatch(figure):  # no price has three decimals
                figure = re.sub("[.,]", "", figure)
            is_credit = found["open"] or found["inner"] or found["minus"]
            plain[place] = "0" if figure == "-" else "-" * bool(is_credit) + figure
            signs[place] = sign
    first = next(filter(None, signs), "")
    column.refuse(
        ((signs != "") & (signs != first))[column.codes],
        f"other sums are in {first}. Convert them all to one currency.",
    )
    return plain


def marks_proven(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some cell can only be read with, such as 0,25 or 1.234,5."""
    texts = [text for text in texts if "." in text or "," in text]
    return {
        mark
        for mark, other in (".,", ",.")
        if any(
            _WRITTEN_WITH[mark].fullmatch(text) and not _WRITTEN_WITH[other].fullmatch(text)
            for text in texts
        )
    }


class Numbers:
    """A column's numbers. `table_marks` gives the decimal marks that the whole table proves."""

    def __init__(
        self,
        column: Column,
        table_marks: Callable[[], set[str]],
        delimiter: str | None,
        *,
        money: bool = False,
    ) -> None:
        self._column, self._table_marks, self._delimiter = column, table_marks, delimiter
        self._below = self._above = np.zeros(len(column.cells), bool)
        if column.is_numeric:
            self._values = column.cells.to_numpy(float, na_value=np.nan)
        else:
            texts = figures(column)
            self._values = self._parsed(_without_currency(column, texts) if money else texts)
            self._below = column.where(lambda text: text.startswith(_BELOW))
            self._above = column.where(lambda text: text.startswith(_ABOVE))
        self._coded = column.coded
        if codes := missing_codes(column.options.get("missing"))[1]:
            self._coded = self._coded | (np.isin(self._values, codes) & ~self._below & ~self._above)

    def exact(self, *, blanks: bool, endless: bool, keep_zero: bool = False) -> Array:
        """`keep_zero` is for a clock, which starts at 0 even if that is a code for no reading."""
        column, values, coded = self._column, self._values, self._coded
        column.refuse_errors()
        if keep_zero and coded.any():
            zero = coded & column.where(lambda text: re.fullmatch(r"0[.,]?0*", text))
            values, coded = np.where(zero, 0, values), coded & ~zero
        blank = (column.blank & ~column.coded) | coded
        column.refuse((np.isnan(values) | self._below | self._above) & ~blank, _NOT_A_NUMBER)
        column.refuse(blank & (not blanks), "a number is needed. Fill it in or remove the row.")
        column.note("missing_code", coded)
        if coded.any():
            values = np.where(coded, np.nan, values)
        column.refuse(np.isinf(values) & (not endless), "the number must be finite.")
        return values

    def measured(self) -> Measurements:
        column = self._column
        why = np.full(len(self._values), "", object)
        if not column.is_numeric:
            said = column.errors | column.where(is_status)
            why[said] = np.array(column.texts, object)[column.codes[said]]
            column.warn("out_of_range", column.where(is_out_of_range) & ~self._coded)
        why[column.blank] = "blank"
        why[self._coded] = "missing code"
        there = why == ""
        values = np.where(there, self._values, np.nan)
        column.refuse(
            np.isnan(values) & there,
            "this is not a number. Correct it or, if it stands for no reading, name it with "
            "missing=.",
        )
        column.refuse(np.isinf(values), "the number must be finite.")
        return Measurements(values, self._below & there, self._above & there, why)

    def _parsed(self, texts: list[str]) -> Array:
        mark = self._column.options.get("decimal") or self._decimal_mark(texts)
        if mark == ",":
            self._column.rows.note(Notice("decimal_commas"))
        values = [
            float(value) if isinstance(value, _TYPED) else parse(text, mark)
            for value, text in zip(self._column.values, texts, strict=True)
        ]
        return np.array(values)[self._column.codes]

    def _decimal_mark(self, texts: list[str]) -> str:
        proven = marks_proven(texts)
        doubtful = [] if len(proven) == 1 else list(filter(_TWO_FACED.fullmatch, texts))
        if doubtful and not proven:
            proven = self._table_marks()
        if len(proven) == 1:
            return min(proven)
        commas = ["," in text for text in doubtful]
        # Those who split at semicolons often write 6.700 for six thousand seven hundred.
        if not doubtful or (not any(commas) and self._delimiter != ";"):
            return "."
        among_hundreds = any(re.fullmatch(r"[-+]?\d{3,}", text) for text in texts)
        if among_hundreds or self._delimiter != ";" or not all(commas):
            self._column.refuse(
                np.array([bool(_TWO_FACED.fullmatch(text)) for text in texts])[self._column.codes],
                "the mark could be a decimal or a thousands separator. Pass decimal=',' or "
                "decimal='.'.",
            )
        return ","
