"""Few draws that cover many dimensions evenly: rank-1 lattices, shifted at random."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import special

from bayesdiag.numerics import Array, normal_quantiles

_SLICES = 8192  # of probability, for each of which a quantile is tabulated
COUNTS = 256, 512, 1024, 2048, 4096, _SLICES  # more points than slices would all coincide
_TRIED = 64  # steps for each coordinate
_WEIGHT, _FALL = 8, 0.8  # how much the first coordinate matters, and each one less


def normals(rngs: Sequence[np.random.Generator], size: int, count: int) -> Array:
    """Over (machine, size, count), where `count` is a power of two. They are in random order."""
    points, table = _shuffled(size, count), _folded_normals()
    return np.array([table.take(_shifted(points, rng)) for rng in rngs])


def students(rng: np.random.Generator, size: int, count: int, freedom: float) -> Array:
    """Points of the standard Student-t, over (size, count). Any run of them is evenly spread."""
    slices = _shifted(_lattice(size + 2, count)[1:], rng)
    return _folded_normals().take(slices[1:]) * _spreads(freedom).take(slices[0])


def _shifted(points: Array, rng: np.random.Generator) -> Array:
    return points + (_SLICES * rng.random((len(points), 1))).astype(int)


def _folded(quantiles: Array) -> Array:
    """Up and down again, which makes a smooth function periodic: a lattice integrates it better.

    That is repeated, since a shifted point may lie in the next period.
    """
    return np.tile(np.r_[quantiles[::2], quantiles[::-2]], 2)


@cache
def _folded_normals() -> Array:
    return _folded(normal_quantiles(_SLICES))


@cache
def _spreads(freedom: float) -> Array:
    normal = np.linspace(-4, 4, 200)  # working out every quantile is slow
    squares = special.chdtri(freedom, special.ndtr(normal))
    return _folded(np.sqrt(freedom / np.interp(normal_quantiles(_SLICES), normal, squares)))


@cache
def _shuffled(size: int, count: int) -> Array:
    """So that it can stand beside another lattice."""
    return _lattice(size, count)[:, np.random.default_rng([size, count]).permutation(count)]


@cache
def _lattice(size: int, count: int) -> Array:
    """Sloan and Reztsov's: each coordinate's step is the one that best fills in the others.

    The points are in order of their first coordinate.
    """
    rng, shares = np.random.default_rng([size, count]), np.arange(count) / count
    steps = rng.permutation(np.arange(1, count // 2, 2))[:_TRIED]
    tried = np.outer(steps, np.arange(count)) & (count - 1)
    bernoulli = (shares * (shares - 1) + 1 / 6).take(tried)
    product, chosen = np.ones(count), list[int]()
    for coordinate in range(size):
        errors = (bernoulli @ product).round(9)
        errors[chosen] = np.inf
        chosen.append(int(errors.argmin()))
        product *= 1 + _WEIGHT * _FALL**coordinate * bernoulli[chosen[-1]]
    return tried[chosen][:, tried[chosen[0]].argsort()] * (_SLICES // count)
