"""Warnings and notes as codes with values. The tables in this folder word them.

A table's entry is a `str.format` template. A field may name how its value is shown, as in
`{limit:figure}`, `{count:counted reading}` or `{names:listed 5}`.
"""

import tomllib
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from importlib import resources
from string import Formatter
from typing import Any, Self

from bayesdiag.errors import listed
from bayesdiag.text import amount, counted, figure, measured, percent, rounded

_SHOWN: dict[str, Callable[..., str]] = {
    "figure": figure,
    "percent": percent,
    "rounded": rounded,
    "counted": counted,
    "amount": lambda pair: amount(*pair),  # a number and its unit
    "measured": lambda pair: measured(*pair),  # the same, where the unit may go unsaid
    "clause": lambda words: f", {words}" if words.startswith("as ") else f" {words}",
    "joined": ", ".join,
    "listed": lambda names, most=20: listed(names, int(most)),
}


class Notice(str):
    """A warning or a note: a `str` that also says which one it is.

    The words may be improved, so a script should go by the code.

    Attributes
    ----------
    code : str
        The name of its kind, such as "no_effect".
    values : mapping
        The figures and names that went into its words.
    """

    code: str
    values: Mapping[str, Any]

    def __new__(cls, code: str, /, **values: object) -> Self:
        return cls.worded(_Wording().format(templates()[code], **values), code, values)

    @classmethod
    def worded(cls, text: str, code: str, values: Mapping[str, object]) -> Self:
        """One that already has its words, as in a saved fit."""
        notice = super().__new__(cls, text)
        notice.code, notice.values = code, values
        return notice

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[object, ...]]:
        return self.worded, (str(self), self.code, self.values)


def with_code(notices: Iterable[str], *codes: str) -> tuple[Notice, ...]:
    return tuple(said for said in notices if isinstance(said, Notice) and said.code in codes)


def no_effect(when: str, **keywords: object) -> tuple[Notice, ...]:
    """A warning for each of these keywords that was given, which is to say not None or False."""
    given = [name for name, value in keywords.items() if value is not None and value is not False]
    return tuple(Notice("no_effect", keyword=name, when=when) for name in given)


def labelled(label: str, notice: str) -> str:
    """With what it is about in front, such as a machine's name. It keeps its code."""
    text = f"{label}: {notice}" if label else str(notice)
    return Notice.worded(text, notice.code, notice.values) if isinstance(notice, Notice) else text


@cache
def templates() -> dict[str, str]:
    tables = [file for file in resources.files(__name__).iterdir() if file.name.endswith(".toml")]
    return {
        code: " ".join(template.split())
        for table in tables
        for code, template in tomllib.loads(table.read_text(encoding="utf-8")).items()
    }


class _Wording(Formatter):
    def format_field(self, value: object, format_spec: str) -> str:
        way, *detail = format_spec.split(" ", 1)
        return _SHOWN[way](value, *detail) if way in _SHOWN else format(value, format_spec)
