"""The names of months and currencies, from Babel, which is loaded only if a cell may be one."""

import re
import unicodedata
from collections import defaultdict
from functools import cache

_LANGUAGES = "de de_AT fr es it pt nl pl cs sk sv da nb fi ru uk tr ro hu el"


def month_named(word: str) -> int | None:
    """None too for a word that is one month here and another there."""
    return _months().get(_unaccented(word))


def is_currency(text: str) -> bool:
    """Whether it is a sign such as € or R$, a code such as USD, or a short form such as zł."""
    if not re.fullmatch(r"[^\d\s]{1,4}", text):
        return False
    if unicodedata.category(text[-1]) == "Sc":
        return True
    return len(text) > 1 and text.rstrip(".") in _currencies()


def _unaccented(word: str) -> str:
    return "".join(filter(str.isalpha, unicodedata.normalize("NFKD", word.casefold())))


@cache
def _months() -> dict[str, int]:
    from babel import Locale

    whole, cut = defaultdict(set, mrz={3}), defaultdict(set)  # Windows shortens März so
    for language in _LANGUAGES.split():
        for widths in Locale.parse(language).months.values():
            for number, name in (*widths["wide"].items(), *widths["abbreviated"].items()):
                whole[word := _unaccented(name)].add(number)
                cut[word[:3]].add(number)
    return {word: min(found) for word, found in (cut | whole).items() if len(found) == 1}


@cache
def _currencies() -> set[str]:
    from babel import Locale
    from babel.numbers import list_currencies

    signs = (Locale.parse(language).currency_symbols.values() for language in _LANGUAGES.split())
    return list_currencies() | {sign.rstrip(".") for own in signs for sign in own}
