"""The risk that diffusing wear has reached the limit, tabulated for each draw."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from bayesdiag.inference.recursion import run
from bayesdiag.models.symptom.process.beliefs import Gaussian
from bayesdiag.models.symptom.process.wear import Motion
from bayesdiag.numerics import Array, Tensor

# The risk is tabulated at these multiples of the time that a crossing roughly takes.
_FIRST_NODE, _NODE_STEP, _NODES = -2.8, 0.2, 36
_MULTIPLES = np.exp(np.sinh(_FIRST_NODE + _NODE_STEP * np.arange(_NODES)) / 2)
_STRIDES = np.diff(np.log(_MULTIPLES), prepend=np.log(_MULTIPLES[0]))
# The chance that integrated Brownian motion stays below a limit falls as a power of time, which is
# 0.25 in the end and, in simulations, more at first.
_PERSISTENCE = 0.3


class Jumps(NamedTuple):
    """The mean and the variance that jumps add to the wear in a unit of its clock."""

    mean: Tensor
    variance: Tensor

    def added_to(self, state: Gaussian, time: Tensor) -> Gaussian:
        variance = state.level_variance + self.variance * time
        return state._replace(level=state.level + self.mean * time, level_variance=variance)


class Passage(NamedTuple):
    scale: Array  # a rough time to the limit, on the wear's clock
    probits: Array  # of the risk at multiples of it, in one row that some of the machines can share
    first: Array  # where each draw's begin

    @classmethod
    def of(cls, motion: Motion, jumps: Jumps, left: Array, rate: Array) -> Self:
        """From the wear that is `left` before the limit."""
        gap = np.maximum(left, 1e-12)
        by_rate = gap / np.maximum(rate + jumps.mean, 1e-12)
        by_diffusion = gap**2 / (motion.diffusion**2 + jumps.variance)
        by_volatility = np.cbrt(3 * gap**2 / motion.rate_volatility**2)
        scale = np.minimum(np.minimum(by_rate, by_diffusion), by_volatility)
        nodes = _STRIDES == 0, _MULTIPLES, _STRIDES
        probits = run(_Risk(motion, jumps, gap, rate, scale), nodes, keep=True).results
        table = np.moveaxis(probits, 0, -2)
        np.copyto(table, 40.0, where=~(left > 0)[..., None, :])
        machines, draws = divmod(np.arange(scale.size).reshape(scale.shape), scale.shape[-1])
        return cls(scale, table.ravel(), machines * _NODES * scale.shape[-1] + draws)

    def reliability(self, times: Array) -> Array:
        """After these times on the wear's clock."""
        return self.at(place_of(times / self.scale))

    def at(self, places: Array) -> Array:
        """The reliability at these places among the nodes."""
        draws, node = self.first.shape[-1], places.astype(int)
        cell = self.first + node * draws
        below, above = self.probits.take(cell), self.probits.take(cell + draws)
        return special.ndtr((node - places) * (above - below) - below)


def place_of(multiples: Tensor) -> Tensor:
    """Among the nodes, for these multiples of a passage's rough time."""
    sinh = np.clip(2 * np.log(multiples), -50, 50)
    place = (np.log(sinh + np.sqrt(sinh * sinh + 1)) - _FIRST_NODE) / _NODE_STEP
    return np.clip(place, 0, _NODES - 1.000001)


@dataclass(frozen=True)
class _Risk:
    """A row is a node, and gives the probit of the risk by then."""

    motion: Motion
    jumps: Jumps
    left: Tensor
    rate: Tensor
    scale: Tensor

    def start(self) -> tuple[Tensor, Tensor]:
        return 0.0, -np.inf

    def step(self, state: tuple[Tensor, ...], row: tuple[Tensor, ...]) -> tuple[Tensor, Tensor]:
        (risk, highest), (_, multiple, stride), motion = state, row, self.motion
        time = self.scale * multiple
        later = self.jumps.added_to(motion.step(Gaussian(0.0, self.rate), time), time)
        variance, diffused = (
            later.level_variance,
            (motion.diffusion**2 + self.jumps.variance) * time,
        )
        # Over many reversions a volatile rate acts as more diffusion.
        turns = 0.0 if motion.reversion is None else motion.reversion * time
        bridged = diffused + np.maximum(variance - diffused, 0) * (turns / (3 + turns)) ** 2
        spread, smooth = np.sqrt(variance), np.maximum(1 - bridged / variance, 0)
        excess = (later.level - self.left) / spread
        # It also keeps bringing paths back to the limit, the more so the nearer their mean.
        returns = np.sqrt(smooth) * np.where(excess > 0, 1 + 2 * excess, np.exp(-0.5 * excess**2))
        risk = risk - (1 - risk) * np.expm1(-_PERSISTENCE * stride * returns)
        risk = np.maximum(risk, _crossed(excess, 2 * self.left * spread / bridged))
        probit = np.where(np.minimum(risk, 1 - risk) > 1e-12, special.ndtri(risk), excess)
        highest = np.maximum(probit, highest)
        return (risk, highest), highest


def _crossed(excess: Tensor, pull: Tensor) -> Tensor:
    """The chance that a path ends beyond the limit, or that a Brownian bridge to its end crosses.

    `excess` is that of its mean end over the limit, in sds, and a bridge to an end k sds short
    crosses with chance exp(-pull * k). This is exact for a Wiener process with a steady rate.
    """
    mirrored = (excess + pull) * 0.5**0.5
    back = special.erfcx(np.abs(mirrored)) * 0.5 * np.exp(excess * excess * -0.5)
    back = np.where(mirrored > 0, back, np.exp(np.minimum(pull * (excess + pull * 0.5), 0)) - back)
    return special.ndtr(excess) + back
