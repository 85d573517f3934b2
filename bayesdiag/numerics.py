"""Searches that work on many points in one call, which SciPy's optimisers do not."""

import math
from collections.abc import Callable, Generator, Iterable, Mapping
from functools import cache
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesdiag.progress import track

Array = NDArray[Any]
Tensor = Any  # a number, a NumPy array or a PyTensor variable
Namespace = Any  # `xp`: the functions for arrays, or the same for tensors
Search = Generator[float, float, float]  # yields a time, is sent its margin, returns a time
LOG_ROOT_TAU = 0.5 * np.log(2 * np.pi)


class Peak(NamedTuple):
    point: Array
    height: float
    root: Array  # root @ root.T is the inverse of the curvature
    found: bool  # False on a ridge, a plateau or a slope without end

    @property
    def covariance(self) -> Array:
        return self.root @ self.root.T


def maximise(
    function: Callable[[Array], Array],
    start: Array | Peak,
    *,
    steps: int = 60,
    least_gain: float = 0.0,
) -> Peak:
    """Newton's method on a log density that maps rows of points to heights.

    Differences are taken along the axes of the last curvature, so they stay a small share of a
    standard deviation however narrow or slanted the peak is. From a bare point, the first steps go
    to finding those axes.
    """
    if isinstance(start, Peak):
        point, root, least_steps = start.point, start.root, 0
    else:
        point, root, least_steps = np.array(start, float), 0.1 * np.eye(len(start)), 9
    lengths = 4.0 ** -np.arange(6)
    height, one_sided = -np.inf, bool(least_gain) and len(point) > 8
    for step in range(steps):
        height, slope, curvature = _differences(function, point, root, one_sided=one_sided)
        if not np.isfinite(curvature).all():
            root = root / 10
            continue
        sharpness, axes = np.linalg.eigh(-curvature)
        axes = axes / np.sqrt(np.maximum(np.abs(sharpness), 1e-2))
        root, slope = root @ axes, slope @ axes
        # A fixed orientation keeps seeded draws the same when the data change by rounding.
        widths, turn = np.linalg.eigh(root @ root.T)
        move = root @ slope
        root = turn * np.sqrt(widths.clip(1e-24, 1e4)) @ turn.T
        if step and slope @ slope < 1e-7 and (np.abs(sharpness - 1) < 0.5).all():
            return Peak(point + move, height, root, True)
        trials = point + np.outer(lengths, move / max(1.0, np.abs(move).max() / 3))
        heights = np.nan_to_num(function(trials), nan=-np.inf, neginf=-np.inf)
        if (gain := heights.max() - height) > 0:
            point, height = trials[heights.argmax()], heights.max()
        if step >= least_steps and not gain > least_gain:
            break
    return Peak(point, height, root, False)


def _differences(
    function: Callable[[Array], Array], point: Array, root: Array, *, one_sided: bool
) -> tuple[float, Array, Array]:
    """Taking the mixed terms of the curvature `one_sided` nearly halves the work."""
    size, step = len(point), 2e-3
    first, second = np.triu_indices(size, 1)
    moves = step * np.vstack([root.T, root.T[first] + root.T[second]])
    with np.errstate(all="ignore"):
        heights = function(
            np.vstack([point, point + moves, point - moves[: size if one_sided else None]])
        )
        ahead, behind = np.split(heights[1:], [len(moves)])
        if one_sided:
            gaps = (ahead[:size] - behind)[[first, second]]
            behind = np.append(behind, ahead[size:] - gaps.sum(axis=0))
        bends = (ahead + behind - 2 * heights[0]) / step**2
        curvature = np.diag(bends[:size])
        mixed = (bends[size:] - bends[first] - bends[second]) / 2
        curvature[first, second] = curvature[second, first] = mixed
        return float(heights[0]), (ahead - behind)[:size] / (2 * step), curvature


def in_batches(function: Callable[[Array], Array], points: Array, rows: int) -> Array:
    """Apply a function that sets every point against `rows` records, a cache's worth at a time."""
    size = max(1, 2**16 // max(rows, 1))
    starts = range(0, len(points), size)
    return np.concatenate(
        [function(points[start : start + size]) for start in track(starts, "Working", len(starts))]
    )


def last_time(
    holds: Callable[[Array], Array], shortest: float, longest: float, tolerance: float = 1e-7
) -> Array:
    """The longest times for which `holds` is true: 0 if it never is, inf if it always is."""
    never, always = ~holds(np.array(shortest)), holds(np.array(longest))
    low, width = np.full(never.shape, np.log(shortest)), np.log(longest / shortest)
    while width > tolerance:
        width /= 2
        low = low + width * holds(np.exp(low + width))
    return np.where(never, 0.0, np.where(always, np.inf, np.exp(low)))


def last_safe_time(
    starts: Iterable[float], ends: tuple[float, float], *, gap: float = 0.0
) -> Search:
    """As `last_time`, in far fewer steps, for one falling margin that must not be negative.

    It is the Illinois method on the log of time. For a smooth margin it may stop once the log is
    known to within a `gap`, and interpolate.
    """
    found, stride = {}, 3.0
    for time in starts:
        found[time] = yield time
    while not 0 < len(safe := [time for time in found if found[time] >= 0]) < len(found):
        time = min(max(found) * stride, ends[1]) if safe else max(min(found) / stride, ends[0])
        if time in found:
            return np.inf if safe else 0.0
        found[time], stride = (yield time), stride**1.5
    bracket = [low := max(safe), min((time for time in found if time > low), default=low)]
    pulls, last, tolerance = [found[end] for end in bracket], -1, gap or 1e-7

    def between(above: float, below: float) -> float:
        return above / (above - below) if 0 < above < above - below < np.inf else 0.5

    for step in count():
        if (width := math.log(bracket[1] / bracket[0])) <= tolerance:
            break
        edge = min(0.9 * tolerance, width / 2)
        move = width * (between(*pulls) if step < 12 else 0.5)
        time = bracket[0] * math.exp(min(max(move, edge), width - edge))
        found[time] = yield time
        side = int(not found[time] >= 0)
        pulls[1 - side] /= 1 + (side == last)
        bracket[side], pulls[side], last = time, found[time], side
    return bracket[0] * math.exp(bool(gap) * width * between(*map(found.__getitem__, bracket)))


def in_step(
    searches: Mapping[int, Search], margins: Callable[[list[int], list[float]], Array]
) -> dict[int, float]:
    """Run searches side by side, so that one call gives the margins of all that are still open."""
    asked, found = {key: next(search) for key, search in searches.items()}, {}
    while keys := list(asked):
        for key, margin in zip(keys, margins(keys, [*asked.values()]).tolist(), strict=True):
            try:
                asked[key] = searches[key].send(margin)
            except StopIteration as done:
                found[key] = done.value
                del asked[key]
    return found


def band_of(values: Array, weights: Array | None = None) -> Array:
    """The ends of the central 90% of the draws on the last axis, by order statistics."""
    values = np.sort(values if weights is None else values[..., resample(weights)])
    ranks = [math.ceil(share * values.shape[-1] - 1e-9) - 1 for share in (0.05, 0.95)]
    return values[..., ranks].T


def median(values: Array) -> float:
    """Of one or more numbers, none of them NaN. On a few it is ten times as fast as NumPy's."""
    ordered, count = np.sort(values), len(values)
    return (ordered[(count - 1) // 2] + ordered[count // 2]) / 2


def normalised(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def log_sum(logs: Array, axis: int = 0) -> Array:
    """SciPy's `logsumexp`, and several times as fast."""
    highest = logs.max(axis=axis, keepdims=True).clip(-1e300, 1e300)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(logs - highest).sum(axis=axis)) + highest.squeeze(axis)


def effective_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum())


def resample(weights: Array, size: int | None = None, key: Array | None = None) -> Array:
    """Indices that turn weighted draws into equal ones, with the copies of a draw adjacent.

    The distribution of a `key` is kept as closely as can be.
    """
    size = size or len(weights)
    # Stepping through the draws in order of weight leaves the least rounding noise.
    order = np.argsort(weights if key is None else key, kind="stable")
    total = np.cumsum(weights[order])
    return np.sort(order[np.searchsorted(total, (np.arange(size) + 0.5) / size * total[-1])])


def stream(seed: int, purpose: str) -> np.random.Generator:
    """The same numbers every time for one purpose, and unrelated ones for another."""
    entropy = [seed, *purpose.encode()]  # NumPy reads an array several times as fast as a list
    return np.random.default_rng(np.array(entropy, np.uint32) if 0 <= seed < 2**32 else entropy)


def even_uniforms(rng: np.random.Generator, size: int) -> Array:
    """One uniform from each of `size` equal slices of (0, 1), in random order."""
    return (rng.permutation(size) + 0.5) / size


def even_normals(rng: np.random.Generator, size: int) -> Array:
    return normal_quantiles(size)[rng.permutation(size)]


@cache
def normal_quantiles(size: int) -> Array:
    """At the middle of each of `size` equal slices of probability."""
    from scipy import special  # slow to import, and the classic functions do without it

    return special.ndtri((np.arange(size) + 0.5) / size)
