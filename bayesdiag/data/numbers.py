"""Numbers as people type them: with either decimal mark, and with or without grouping."""

import pandas as pd

# Typographic spaces and minus signs, and the full-width forms of East Asian keyboards.
_PLAIN = str.maketrans("\u00a0\u202f\u2009\u2212０１２３４５６７８９．，－", "   -0123456789.,-")
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+"
_DIGITS = r"(?:[-+]?\d*|{grouped})(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
_WRITTEN_WITH = {
    mark: _DIGITS.format(grouped=_GROUPED.format(other + " '’"), mark=mark)
    for mark, other in (".,", ",.")
}


def tidy(text: pd.Series) -> pd.Series:
    return text.str.translate(_PLAIN)


def marks_proven(text: pd.Series) -> set[str]:
    """The decimal marks that some cell can only be read with, such as 0,25 or 1.234,5."""
    marked = tidy(text[text.str.contains("[.,]")].drop_duplicates())
    point, comma = (marked.str.fullmatch(_WRITTEN_WITH[mark]) for mark in ".,")
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def two_faced(text: pd.Series) -> pd.Series:
    """Cells such as 1,250 and 1.250, whose value depends on the decimal mark."""
    return text.str.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def customary_mark(text: pd.Series, delimiter: str | None) -> str | None:
    """The mark to assume where no cell proves one, or None if that would be a guess."""
    has_comma = text[two_faced(text)].str.contains(",")
    if not has_comma.any():
        # Those who split at semicolons often write 6.700 for six thousand seven hundred.
        return None if delimiter == ";" and len(has_comma) else "."
    among_hundreds = text.str.fullmatch(r"[-+]?\d{3,}").any()
    return "," if delimiter == ";" and has_comma.all() and not among_hundreds else None


def parse(text: pd.Series, mark: str) -> pd.Series:
    """The values, with NaN where a cell is not a number under this decimal mark."""
    text = tidy(text)
    digits = text.str.replace(rf"[^\d{mark}eE+-]", "", regex=True).str.replace(",", ".")
    readable = text.str.fullmatch(_WRITTEN_WITH[mark]) & text.str.contains(r"^[^eE]*\d")
    return digits.where(readable).astype(float)
