"""Few draws that cover many dimensions evenly: rank-1 lattices, shifted at random."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import special

from bayesdiag.numerics import Array, normal_quantiles

_SLICES = 8192  # of probability, for each of which a quantile is tabulated
_TRIED = 64  # steps for each coordinate
_WEIGHT, _FALL = 8, 0.8  # how much the first coordinate matters, and each one less


def normals(rngs: Sequence[np.random.Generator], size: int, count: int) -> Array:
    """Over (machine, size, count), where `count` is a power of two."""
    return normal_quantiles(_SLICES).take(_slices(rngs, size, count))


def students(
    rngs: Sequence[np.random.Generator], size: int, count: int, freedom: float
) -> tuple[Array, Array]:
    """Uniforms over (machine, count), and beside them points of the standard Student-t."""
    slices = _slices(rngs, size + 2, count)
    steps = normal_quantiles(_SLICES).take(slices[:, 2:]) * _spreads(freedom).take(slices[:, 1:2])
    return (slices[:, 0] + 0.5) / _SLICES, steps


def _slices(rngs: Sequence[np.random.Generator], size: int, count: int) -> Array:
    shifts = np.array([rng.integers(_SLICES, size=size) for rng in rngs])
    # Folding the range in two makes a smooth function periodic, which a lattice integrates better.
    doubled = 2 * ((_lattice(size, count) + shifts[..., None]) & (_SLICES - 1))
    return np.minimum(doubled, 2 * _SLICES - 1 - doubled)


@cache
def _spreads(freedom: float) -> Array:
    middles = (np.arange(_SLICES) + 0.5) / _SLICES
    normal = np.linspace(-4, 4, 200)  # working out every quantile is slow
    squares = special.chdtri(freedom, special.ndtr(normal))
    return np.sqrt(freedom / np.interp(special.ndtri(middles), normal, squares))


@cache
def _lattice(size: int, count: int) -> Array:
    """Sloan and Reztsov's: each coordinate's step is the one that best fills in the others.

    The points are in random order, so that two lattices can stand side by side.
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
    return tried[chosen][:, rng.permutation(count)] * (_SLICES // count)
