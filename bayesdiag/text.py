"""Numbers and sentences as people read them."""

import math
import textwrap
from collections.abc import Iterable

import pandas as pd


class Text(str):
    """A string that shows as its text at a prompt and in a notebook."""

    def __repr__(self) -> str:
        return str(self)


def figure(value: float | pd.Timestamp | None) -> str:
    """Four significant digits, and more where a probability is close to 1."""
    if isinstance(value, pd.Timestamp):
        return value.strftime("%Y-%m-%d %H:%M %Z").strip()
    if value is None or pd.isna(value):
        return "n/a"
    if 1e4 <= abs(value) < 1e9:
        return f"{value:,.0f}"
    if 0.999 < value < 1:
        return f"{value:.{min(9, 1 - math.floor(math.log10(1 - value)))}f}"
    return f"{value:.4g}"


def percent(share: float) -> str:
    if 0.99 < share < 1:
        return f"{min(share, 0.999999):.6%}".rstrip("0%").rstrip(".")[:7] + "%"
    return f"{100 * share:.3g}%"


def amount(value: float | None, unit: str | None) -> str:
    return f"{figure(value)} {unit}" if unit and value is not None else figure(value)


def rounded(value: float, digits: int = 2) -> str:
    """To so many significant digits, with no exponent at everyday sizes."""
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    places = digits - 1 - math.floor(math.log10(abs(value)))
    text = f"{round(value, places):,.{max(places, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def about(value: float, unit: str | None, digits: int = 2) -> str:
    text = rounded(value, digits)
    return f"{text} {unit.removesuffix('s') if text == '1' else unit}" if unit else text


def per(unit: str | None) -> str:
    return f"per {unit.removesuffix('s') if unit else 'unit of time'}"


def counted(number: float, noun: str) -> str:
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"


def bullets(sentences: Iterable[str]) -> list[str]:
    return [
        textwrap.fill(at, 100, initial_indent="  - ", subsequent_indent="    ") for at in sentences
    ]


def section(title: str, sentences: Iterable[str]) -> list[str]:
    lines = bullets(sentences)
    return [f"{title}:", *lines] if lines else []


def tabulated(table: pd.DataFrame) -> str:
    shown = table.map(lambda cell: cell if isinstance(cell, str) else figure(cell))
    return textwrap.indent(shown.to_string(index_names=False), "  ")
