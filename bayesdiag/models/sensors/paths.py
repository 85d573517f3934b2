"""One unit's path from new to failed, and the density of its readings.

    indices(age) = start + (end - start) * worn(age / life) + diffusion(age) + noise

The diffusion is a Brownian motion that is nil at failure, so `end` is the level at which the unit
fails. Start, end and diffusion are normal, and are integrated out. Functions that take `xp` work
on NumPy arrays and on PyTensor graphs: the PyMC model and the quick sampler share them.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from bayesdiag.models.sensors.health_index import Indexed
from bayesdiag.numerics import Array, Namespace, Tensor


def worn(xp: Namespace, ages: Tensor, life: Tensor, bend: Tensor, curve: Tensor) -> Tensor:
    """From 0 when new to 1 at failure: the larger the bend, the later it rises.

    `curve` is the fleet's (power, onset). With an onset near 0 wear grows exponentially in that
    power of age; with 1/2 there is none at all until it sets in, and then a parabola.
    """
    power, onset = curve[0], curve[1]
    growth = xp.sinh(xp.clip(bend, -6, 6)) + 1e-9

    def short_of_failure(behind: Tensor) -> Tensor:
        return xp.expm1(xp.log1p(xp.maximum(-onset * growth * behind, 1e-12 - 1)) / onset)

    return 1 - short_of_failure(1 - ages**power / life**power) / short_of_failure(1.0)


class Evidence(NamedTuple):
    """A unit's indices, with all that does not depend on its life and bend worked out."""

    ages: Tensor
    levels: Tensor
    precision: Tensor  # of noise and diffusion so far, over (stretch, stretch, index, index)
    log_constant: Tensor
    diffusion: Tensor  # what a unit of time adds to the covariance of (start, end)

    @classmethod
    def of(cls, unit: Indexed, diffusion: Array) -> Self:
        stretches, indices = unit.levels.shape
        # Counted back from the last stretch; what is still to come shifts start and end alike.
        spread = np.kron(unit.ages[-1] - np.maximum.outer(unit.ages, unit.ages), np.diag(diffusion))
        spread += np.einsum("nm,nkl->nkml", np.eye(stretches), unit.noise).reshape(spread.shape)
        precision = np.linalg.inv(spread).reshape(stretches, indices, stretches, indices)
        return cls(
            unit.ages,
            unit.levels,
            precision.transpose(0, 2, 1, 3).copy(),
            -np.linalg.slogdet(2 * np.pi * spread)[1] / 2,
            np.kron(np.ones((2, 2)), np.diag(diffusion)),
        )


class Explained(NamedTuple):
    """What the readings say, over (points, modes); start and end are one vector of `ends`."""

    log_density: Tensor
    misfit: Tensor  # chi-squared, with one degree of freedom for each level
    ends: Tensor  # their mean, with the diffusion at the last stretch in both
    gain: Tensor
    spread: Tensor

    @property
    def covariance(self) -> Array:
        return np.linalg.solve(self.gain, self.spread)


def explain(
    xp: Namespace,
    unit: Evidence,
    life: Tensor,
    bend: Tensor,
    curve: Tensor,
    ends: Tensor,
    spread: Tensor,
) -> Explained:
    """The readings, if `ends` over (points, modes, 2 * indices) are normal with this `spread`."""
    points = np.shape(life) if xp is np else ()  # a graph is of one point
    stretches, indices = unit.levels.shape if xp is np else unit.levels.type.shape
    done = worn(xp, unit.ages, life[..., None], bend[..., None], curve)
    basis = xp.stack([1 - done, done], axis=-2)
    rows, size = basis.reshape((2 * math.prod(points), stretches)), 2 * indices
    half = rows @ unit.precision.reshape((stretches, stretches * indices**2))
    whole = basis[..., None, :, :] @ half.reshape((*points, 2, stretches, indices**2))
    information = xp.swapaxes(whole.reshape((*points, 2, 2, indices, indices)), -2, -3)
    information = information.reshape((*points, 1, size, size))
    weighted = (unit.precision * unit.levels[:, None]).sum(axis=(1, 3))
    pull = (rows @ weighted).reshape((*points, 1, size))

    spread = spread + (life - unit.ages[-1])[..., None, None, None] * unit.diffusion
    gain = np.eye(size) + spread @ information
    innovation = pull - _times(information, ends)
    if xp is np:
        shift = np.linalg.solve(gain, _times(spread, innovation)[..., None])[..., 0]
    else:  # the gradient of a solve takes minutes to compile
        shift = _times(xp.linalg.inv(gain), _times(spread, innovation))
    explained = (ends * (pull + innovation) + innovation * shift).sum(axis=-1)
    misfit = (weighted * unit.levels).sum() - explained
    log_density = unit.log_constant - (misfit + xp.log(xp.abs(xp.linalg.det(gain)))) / 2
    return Explained(log_density, misfit, ends + shift, gain, spread)


def _times(matrix: Tensor, vector: Tensor) -> Tensor:
    if isinstance(matrix, np.ndarray):
        return (matrix @ vector[..., None])[..., 0]
    return (matrix * vector[..., None, :]).sum(axis=-1)
