"""Whether a symptom rises or falls to its limit, when the analyst has not said."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from bayesdiag.errors import DataError
from bayesdiag.models.symptom.scales import side_of, steadied
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading.headers import plain
from bayesdiag.reading.screening import codes, usual_step

NAMES = {1: "rising", -1: "falling"}
MOST_VOTES = 1000  # series, drawn at random
# The first line with one of the header's words decides, so that "wall loss" rises.
_WORDS = (
    (1, "loss lost fade drop"),
    (-1, "thickness thk wall tmin remaining tread capacity efficiency insulation"),
    (1, "vibration vib velocity acceleration rms crack wear ppm temperature temp leakage"),
)
_LIMIT_WORDS = ((-1, "tmin minimum min least lower retirement"), (1, "maximum max upper"))


class Course(NamedTuple):
    times: Array
    values: Array
    limit: float


def by_header(value: str, limit: str) -> int:
    """0 if neither column's name tells."""
    for header, lines in ((limit, _LIMIT_WORDS), (value, _WORDS)):
        for sign, words in lines:
            if set(words.split()) & set(plain(header).split("_")):
                return sign
    return 0


def direction_of(series: Sequence[Course], named: int) -> str:
    """That of most series, since one that is past its limit from the start seems to recede."""
    asked = (series[place] for place in np.random.default_rng(0).permutation(len(series)))
    usable = (own for one in asked if len((own := _usable(one)).values))
    votes = [_vote(*own, named) for own in islice(usable, MOST_VOTES)]
    if votes and (not sum(votes) or 2 * votes.count(0) > len(votes)):
        raise DataError(
            f"The readings do not show whether {series[0].limit:g} is an upper or a lower limit: "
            "they may be past it already. Pass direction='rising' or direction='falling'."
        )
    return NAMES[1 if sum(votes) >= 0 else -1]


def doubts(
    times: Array, values: Array, limit: float, sign: int, unfamiliar: bool
) -> Iterator[Notice]:
    """About a direction that rests only on the side of the limit where the readings start."""
    moved, start = sign * _movement(times, values), values[0]
    is_close = abs(limit - start) < abs(start) * (0.2 if sign > 0 else 1)
    if moved < 0 or (not moved and (is_close or unfamiliar)):
        side, other = "an upper" if sign > 0 else "a lower", NAMES[-sign]
        yield Notice("moves_away" if moved else "no_clear_direction", side=side, direction=other)


def _usable(series: Course) -> Course:
    times, values, limit = series
    kept = ~np.isnan(values) & ~codes(values, limit)
    # Zeros before the first real reading, or after it, may be a machine that was off.
    if (rest := values[kept & (values != 0)]).size > 2 and np.abs(rest).min() > 5 * usual_step(
        rest
    ):
        kept &= values != 0
    return Course(times[kept], values[kept], limit)


def _vote(times: Array, values: Array, limit: float, named: int) -> int:
    """The sign, or 0 if both are plausible."""
    clean = steadied(times, values)
    side = side_of(values, clean, limit)
    if side in (0, named):
        return named
    moved, beyond = side * _movement(times, values), side * (clean - limit)
    if beyond[-1] > 0:  # it has crossed: by wear, or in a run-in
        brief = np.mean(beyond < 0) < 0.25
        returning = beyond.max() - beyond[-1] > max(beyond.max() / 4, 4 * usual_step(values))
        return named * int(brief) if named or (brief and returning) else side
    if named:
        return 0 if moved > 0 else named
    close = abs(limit - clean[0]) < max(-moved / 2, 0.2 * abs(limit))
    return 0 if moved < 0 and close else side


def _movement(times: Array, values: Array) -> float:
    """The change along a straight line through the readings, or 0 if noise may explain it."""
    if len(values) < 3 or not np.ptp(times):
        return float(values[-1] - values[0]) if np.ptp(times) else 0.0
    offsets, clean = (times - times.mean()) / np.ptp(times), steadied(times, values)
    change = offsets @ clean / (offsets @ offsets)
    scatter = max(np.std(clean - change * offsets, ddof=2), usual_step(values - change * offsets))
    return float(change) if abs(change) > 3 * scatter else 0.0
