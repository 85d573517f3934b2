"""The error that bad input raises, and the checks of arguments that raise it."""

import math
from collections.abc import Collection, Hashable, Iterable
from numbers import Real
from typing import TypeVar

Choice = TypeVar("Choice")


class DataError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the remedy."""


def listed(names: Iterable[object], most: int = 20) -> str:
    shown = [repr(name)[:60] for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")


def one_of(name: str, value: object, choices: Collection[Choice]) -> Choice:
    if not isinstance(value, Hashable) or value not in choices:
        raise DataError(f"{name} cannot be {value!r}; choose from {listed(choices)}.")
    return next(choice for choice in choices if choice == value)


def finite(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise DataError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive(name: str, value: object) -> float:
    if (number := finite(name, value)) <= 0:
        raise DataError(f"{name} must be above zero, not {value!r}.")
    return number


def probability(name: str, value: object) -> float:
    if not 0 < (number := finite(name, value)) < 1:
        raise DataError(f"{name} must lie between 0 and 1 (0.95 for 95%), not {value!r}.")
    return number
