"""Readings that are no measurement: missed, a code, a machine that was off, a stuck sensor.

Nothing is set aside for being bad news. `sign` is 1 for a symptom that rises to its limit, -1 for
one that falls, and 0 for a sensor with no limit.
"""

import re
from collections.abc import Callable, Iterator

import numpy as np

from bayesdiag.notices import Notice
from bayesdiag.numerics import Array, median

REASONS = {  # and the code of each one's warning
    "missed": "screened_missed",
    "code": "screened_code",
    "off": "screened_off",
    "stuck": "screened_stuck",
    "run-in": "screened_run_in",
}
_CODE = re.compile(
    r"-9+(\.9+|\.25)?|9{3,}(\.9+)?|99\.9+|-?(9{3,}8|8{4,}|3276[78]|65535|214748364[78])|-1|.*e\+\d+"
)
CHANCE = 1e-3  # that a sound sensor is taken for stuck
_CLEAR = 3  # usual steps


def usual_step(values: Array) -> float:
    """The size of a change from one reading to the next, whatever the odd jump."""
    steps = np.abs(values[1:] - values[:-1])
    return float(max(median(steps), steps[steps > 0].min() / 2)) if steps.any() else 0.0


def is_code(number: float) -> bool:
    return bool(_CODE.fullmatch(repr(number).removesuffix(".0")))


def codes(values: Array, limit: float = np.nan) -> Array:
    """Numbers such as -9999 that lie far from the rest, and farther still if towards the limit."""
    if not (odd := (values < 0) | (values > 99)).any():
        return odd
    distinct = np.unique(values[odd]).tolist()
    usual = list(filter(is_code, distinct))
    found = np.isin(values, usual)
    if not found.any():
        return found
    if not len(rest := values[~found & ~np.isnan(values)]):
        return found & ~(np.abs(values) < 10 * abs(limit))
    middle = np.median(rest)
    beyond = np.maximum(rest.min() - values, values - rest.max())
    far = beyond > 3 * np.fmax(np.ptp(rest), abs(limit - middle))
    if len(rest) < 3 or np.isnan(limit):
        far &= np.abs(values) > 3 * abs(middle)
    impossible = (values < -1) & (rest.min() >= 0) & (beyond > np.ptp(rest))
    return found & (far | impossible & ~(limit < middle and limit <= np.ptp(rest)))


def faults(
    times: Array, values: Array, limit: float = np.nan, sign: int = 0, chance: float = CHANCE
) -> Array:
    """For one spell's readings in order, a key of `REASONS`, or '' for a measurement."""
    why = np.where(np.isnan(values), "missed", "").astype(object)
    why[codes(values, limit)] = "code"
    left = np.flatnonzero(why == "")
    why[left[_off(values[left], sign)]] = "off"
    left = np.flatnonzero(why == "")
    stuck = _stuck(times[left], values[left], sign, chance) & ~(sign * (values[left] - limit) >= 0)
    why[left[stuck]] = "stuck"
    return why


def reported(why: Array, where: Callable[[Array], str]) -> Iterator[Notice]:
    """A warning for each reason. `where` names the rows of a mask."""
    for reason, code in REASONS.items() if why.any() else ():
        if (these := why == reason).any():
            yield Notice(code, count=int(these.sum()), rows=where(these))


def _off(values: Array, sign: int) -> Array:
    """Falls to next to nothing, from a level that was clear of it."""
    off = np.zeros(len(values), bool)
    if len(values) < 3 or not values.any():
        return off
    side = np.sign(median(values[values != 0]))
    sizes = side * values
    highest = np.maximum.accumulate(sizes)
    low = (highest > 0) & (sizes < highest / 4)
    if not low.any() or not side:
        return off
    step = usual_step(sizes[sizes > np.median(sizes[sizes > 0]) / 4])
    for row in np.flatnonzero(low):
        before = sizes[:row][~off[:row]]
        recent = np.sort(before[-3:])[(len(before[-3:]) - 1) // 2]
        lowest = np.quantile(before, 0.25)
        nil = not sizes[row] and min(recent, before[-1]) > _CLEAR * step
        near = abs(sizes[row]) < min(recent, before[-1]) / 50 and recent > 2 * _CLEAR * step
        idle = sizes[row] < min(lowest, recent) / 4 and min(lowest, recent) > (_CLEAR + 1) * step
        off[row] = (nil and len(before) > 1) or ((near or idle) and len(before) > 2)
    if sign * side <= 0:  # a fall may be the failure itself, unless later readings take it back
        taken_back = np.arange(len(off)) < np.flatnonzero(~off & (sizes > step)).max(initial=0)
        off &= taken_back | ((values == 0) & (sign == 0))
    return off


def _stuck(times: Array, values: Array, sign: int, chance: float) -> Array:
    """Repeats of one value that neither the noise nor the trend of the other readings allows."""
    stuck, steps = np.zeros(len(values), bool), np.diff(values)
    if steps.all():
        return stuck
    starts = np.flatnonzero(np.r_[True, steps != 0])
    repeats = np.diff(starts, append=len(values)) - 1
    if len(starts) < 3 or repeats.max() < 3:
        return stuck
    moves, gauge = steps[steps != 0], np.diff(np.unique(values)).min()
    jitter = 1.5 * np.median(np.abs(moves - np.median(moves)))
    # How often a gauge this coarse would repeat itself: by its noise, and as seen in other runs.
    by_noise = gauge / max(2.5 * jitter, gauge)
    is_coarse = np.median(np.abs(moves)) < 1.5 * gauge
    usual = repeats if is_coarse else np.minimum(repeats, 2)
    for run in np.flatnonzero(repeats >= 3):
        first, last = starts[run], starts[run] + repeats[run]
        count, ties = len(np.unique(times[first : last + 1])) - 1, usual.sum() - usual[run]
        tie = max(by_noise, (ties + 0.5 + is_coarse * np.sqrt(ties + 4)) / (ties + len(moves) + 1))
        noisy = len(moves) >= 4 and len(values) * min(tie, 1) ** count < chance
        rate = abs(values[first] - values[0]) / max(first, 1)
        halted = run >= 4 and rate * count > 5 * gauge and count > 3 * (repeats[:run].max() + 1)
        if noisy or halted:
            # A second reading is what confirms a jump.
            entry = steps[first - 1] if first else 0.0
            jumped = (sign * entry if sign else abs(entry)) > _CLEAR * usual_step(values[starts])
            stuck[first + 1 + jumped : last + 1] = True
    return stuck
