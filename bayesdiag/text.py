"""Numbers and sentences as people read them."""

import math
import re
import sys
import textwrap
from collections.abc import Iterable

import pandas as pd

UNNAMED = "time units"  # where the records name none
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class Text(str):
    """A string that shows as its text at a prompt and in a notebook."""

    def __repr__(self) -> str:
        return str(self)


def printable(text: str) -> str:
    """With nothing that steers a terminal, or that the standard output cannot write."""
    text = _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text.replace("→", "->"))
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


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
    """A length of time."""
    return figure(value) if value is None else f"{figure(value)} {unit or UNNAMED}"


def measured(value: float | pd.Timestamp, unit: str | None) -> str:
    """A reading or a time with its unit, if it has one. A date has none."""
    return figure(value) + f" {unit}" * bool(unit and not isinstance(value, pd.Timestamp))


def rounded(value: float, digits: int = 2) -> str:
    """To so many significant digits, with no exponent at everyday sizes."""
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{min(digits, 4)}g}"
    places = digits - 1 - math.floor(math.log10(abs(value)))
    text = f"{round(value, places):,.{max(places, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def about(value: float, unit: str | None, digits: int = 2) -> str:
    """A length of time, rounded."""
    if math.isinf(value):
        return "an unlimited time"
    text, unit = rounded(value, digits), unit or UNNAMED
    return f"{text} {unit.removesuffix('s') if text == '1' else unit}"


def within(value: float, low: float, high: float, fewest: int = 2) -> tuple[str, str, str]:
    """A figure and its band's ends, with only the digits that the band supports."""
    sizes = [abs(end) for end in (value, low, high) if 0 < abs(end) < math.inf]
    if not sizes or not high > low:
        return rounded(value, 3), rounded(low, 3), rounded(high, 3)
    top, width = math.floor(math.log10(max(sizes))), min(high - low, 2 * max(sizes))
    place = math.floor(math.log10(width / 2))
    digits = min(max(top - place + 1, fewest), 6)
    least = 10.0 ** (top - 4) * (width > max(sizes) / 2 and top < 1)  # beside the band, nothing

    def shown(number: float) -> str:
        if not least < abs(number) < math.inf:
            return rounded(number if not abs(number) <= least else 0.0)
        own = math.floor(math.log10(abs(number))) - place + 1
        return rounded(number, min(max(own, fewest), digits))

    return shown(value), shown(low), shown(high)


def chance(share: float) -> str:
    """No model vouches for odds beyond a thousand to one."""
    if not 0.001 <= share <= 0.999:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{100 * share:.{int(not 0.02 <= share <= 0.98)}f}%".replace(".0%", "%")


def shares(value: float, low: float, high: float) -> tuple[str, ...]:
    """As `within`, in per cent."""
    if high < 0.001 or low > 0.99999:
        return tuple(map(chance, (value, low, high)))
    fewest = 3 if value > 0.9 else 2  # there it is the rest that matters
    return tuple(f"{share}%" for share in within(100 * value, 100 * low, 100 * high, fewest))


def banded(value: float, low: float, high: float, unit: str | None = None) -> str:
    """With the unit "%", the figures are shares."""
    middle, *ends = (shares if unit == "%" else within)(value, low, high)
    band = f" (90% band {' to '.join(ends)})" * (ends[0] != ends[1])
    return middle + f" {unit}" * (unit not in (None, "", "%")) + band


def at_most(wait: float, unit: str | None = None) -> str:
    """A wait, rounded down to two digits, and in whole days if it is over two."""
    return about(_floored(wait, unit), unit)


def _floored(wait: float, unit: str | None) -> float:
    if not 0 < wait < math.inf:
        return wait
    step = max(10.0 ** (math.floor(math.log10(wait)) - 1), unit == "days" and wait >= 2)
    return math.floor(wait / step + 1e-6) * step


def around(wait: float, low: float, high: float, unit: str | None) -> str:
    """A safe wait's band. If it holds the wait, so it does after rounding."""
    ends = [float(end.replace(",", "")) for end in within(wait, low, high)[1:]]
    if low <= wait <= high:
        ends = [min(ends[0], _floored(wait, unit)), max(ends[1], _floored(wait, unit))]
    if math.isinf(ends[1]):
        return about(ends[0], unit, 6) + " or more" * math.isfinite(ends[0])
    return f"{rounded(ends[0], 6)} to {about(ends[1], unit, 6)}"


def off_band(wait: float, low: float, high: float) -> str:
    """A sentence to follow a safe wait's band, if the wait is not in it."""
    if wait < low:
        return " The time given is shorter still, as it allows for a small chance of much worse."
    return " The time given is longer, as it is for the risk on the whole." * bool(wait > high)


def deadline(due: float | pd.Timestamp, wait: float, *, daily: bool) -> str:
    """A due date or clock reading, rounded down."""
    if isinstance(due, pd.Timestamp):
        return due.strftime("%a %Y-%m-%d" + " %H:%M %Z" * (not daily)).strip()
    if not (0 < wait < math.inf and 0 < abs(due) < math.inf):
        return figure(due)
    step = 10.0 ** (math.floor(math.log10(wait)) - 1)
    return rounded(math.floor(due / step + 1e-6) * step, 12)


def opening(sentence: str) -> str:
    return sentence[:1].upper() + sentence[1:]


def continuing(sentence: str) -> str:
    return sentence[:1].lower() + sentence[1:]


def per(unit: str | None) -> str:
    return f"per {unit.removesuffix('s') if unit else 'unit of time'}"


def counted(number: float, noun: str) -> str:
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"


def bullets(sentences: Iterable[str]) -> list[str]:
    return [
        textwrap.fill(printable(sentence), 100, initial_indent="  - ", subsequent_indent="    ")
        for sentence in sentences
    ]


def section(title: str, sentences: Iterable[str]) -> list[str]:
    lines = bullets(sentences)
    return [f"{title}:", *lines] if lines else []


def tabulated(table: pd.DataFrame) -> str:
    shown = table.map(lambda cell: cell if isinstance(cell, str) else figure(cell))
    shown = shown.map(printable).rename(index=lambda name: printable(str(name)))
    return textwrap.indent(shown.to_string(index_names=False), "  ")
