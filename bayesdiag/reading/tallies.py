"""Whether a column under an unknown header counts the units, or the events, on each row.

A priority or a shift is a small whole number too, so being one is not enough.
"""

import re

import numpy as np
from scipy import special

from bayesdiag.numerics import Array
from bayesdiag.reading.column import Column
from bayesdiag.reading.headers import words_in

SMALLEST_COUNT = 10  # a column of counts has some row with no more
MOST_GRADES = 5  # whole numbers up to this, with none missing, may well be a code
CHANCE = 0.02  # that evenly spread numbers pass one test
CHANCE_FOR_CODE = 1e-3
_WORDS = ("count", "quantity", "pieces", "anzahl", "stück")


def whole_numbers(column: Column) -> Array | None:
    """Its values, if all are whole and some are above 1."""
    if column.is_dated or column.blank.any():
        return None
    if not all(text.isdecimal() and len(text) < 13 for text in column.texts[:-1]):
        return None
    numbers = np.array([*map(float, column.texts[:-1])])[column.codes]
    return numbers if numbers.max() > 1 else None


def abbreviates_count(header: str) -> bool:
    """As 'Anz' does by its start, and 'Cnt' or 'Stk' by its consonants."""
    return any(
        word.startswith(short)
        or (not re.search("[aeiou]", short) and re.match(".*".join(short), word))
        for short in words_in(header)
        if len(short) > 2
        for word in _WORDS
    )


def thin_out(numbers: Array) -> bool:
    """Whether each is far better given a chance in proportion to 1/k than an even one."""
    ranks = numbers + (numbers.min() == 0)
    harmonic = special.digamma(ranks.max() + 1) + np.euler_gamma
    log_odds = np.log(ranks.max() / (harmonic * ranks)).sum()
    chance = CHANCE_FOR_CODE if may_be_code(numbers) else CHANCE
    return bool(ranks.max() > 2 and numbers.min() <= SMALLEST_COUNT and log_odds > -np.log(chance))


def may_be_code(numbers: Array) -> bool:
    """Such as grades, or the rows' own numbers."""
    distinct = len(np.unique(numbers))
    return bool(np.ptp(numbers) < distinct and distinct in (*range(MOST_GRADES + 1), len(numbers)))


def are_tallied(times: Array, ended: Array) -> bool:
    """Whether the times are so round that single units would share some, and no two rows do."""
    distinct = np.unique(times)
    if len(distinct) < 3 or any(len(np.unique(times[own])) < own.sum() for own in (ended, ~ended)):
        return False
    steps = (distinct - distinct[0]) / np.diff(distinct).min()
    if not np.allclose(steps, steps.round(), rtol=0, atol=1e-6):
        return False
    taken = np.r_[np.arange(ended.sum()), np.arange((~ended).sum())]
    return bool(np.log1p(-taken / (steps[-1] + 1)).sum() < np.log(CHANCE))
