"""The likelihood of a reading's exceedances: an ordinary reading's, or a damage's."""

from dataclasses import dataclass

import numpy as np

from bayesdiag.numerics import LOG_ROOT_TAU, Array, Namespace, Tensor


@dataclass(frozen=True)
class Shapes:
    """The fixed numbers of the likelihood."""

    tail: float = 0.8  # of the noise, sinh(tail * normal): once in a thousand it passes 6 scales
    unit_field: float = 1.0  # what a typical damage fills, however quiet the noise is
    jump_width: float = 1.0  # the sd of a damage's log size


def log_chances(
    xp: Namespace,
    shapes: Shapes,
    rise: Tensor,
    mean: Tensor,
    noise: Tensor,
    jump: Tensor,
    share: Tensor,
) -> tuple[Tensor, Tensor]:
    """Of this rise above the floor as an ordinary reading, and as a damage.

    Exceedances come in bursts and are often exactly 0, so the noise has Johnson's long tails and
    is cut off at the floor.
    """
    scaled = (rise - mean) / noise
    z = xp.arcsinh(scaled) / shapes.tail
    density = -0.5 * (z**2 + xp.log1p(scaled**2)) - xp.log(noise * shapes.tail) - LOG_ROOT_TAU
    ordinary = xp.where(rise > 0, density, xp.log_ndtr(z))
    excess = rise - mean * (mean > 0)
    log_size = xp.log(xp.where(excess > 0, excess, jump))
    z_size = (log_size - xp.log(jump)) / shapes.jump_width
    damage = -0.5 * z_size**2 - log_size - xp.log(shapes.jump_width) - LOG_ROOT_TAU
    return xp.log1p(-share) + ordinary, xp.where(excess > 0, xp.log(share) + damage, -1e30)


def Exceedances(
    name: str,
    shapes: Shapes,
    mean: Tensor,
    noise: Tensor,
    jump: Tensor,
    share: Tensor,
    observed: Array,
    dims: str,
) -> Tensor:
    from bayesdiag.distributions.likelihood import observed_by  # PyMC is slow to import
    from bayesdiag.inference.tensors import TENSORS, log_sum

    def logp(rise: Tensor, *parameters: Tensor) -> Tensor:
        return log_sum(*log_chances(TENSORS, shapes, rise, *parameters))

    def random(*parameters: Array, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        mean, noise, jump, share = parameters
        ordinary = np.maximum(mean + noise * np.sinh(rng.normal(0, shapes.tail, size)), 0)
        damage = np.maximum(mean, 0) + jump * rng.lognormal(0, shapes.jump_width, size)
        return np.where(rng.random(size) < share, damage, ordinary)

    return observed_by(logp, random, name, [mean, noise, jump, share], observed, dims)
