"""Gradual wear: a random path on a clock that gains with age, seen through a bent scale."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesdiag.models.symptom.process.beliefs import Emission, Gaussian
from bayesdiag.numerics import Tensor

_LARGEST_EXPONENT = 40.0  # e**40 is as good as infinite, and still finite


@dataclass(frozen=True)
class Motion:
    """Wear diffuses about a rate that is Brownian, or that reverts to its fleet's."""

    wear_rate: Tensor
    diffusion: Tensor = 0.0
    rate_volatility: Tensor = 0.0
    reversion: Tensor | None = None

    def roughened(self, factor: Tensor | None) -> "Motion":
        if factor is None:
            return self
        return replace(
            self, diffusion=factor * self.diffusion, rate_volatility=factor * self.rate_volatility
        )

    def step(self, state: Gaussian, time: Tensor) -> Gaussian:
        wear, rate, wear_variance, covariance, rate_variance = state
        if self.reversion is None:
            wear, carry, kept, settled = wear + rate * time, time, 1.0, time
            piled = time * time * time / 3
        else:  # an Ornstein-Uhlenbeck process, and its integral
            reversion, excess = self.reversion + 1e-3, rate - self.wear_rate
            lost = -np.expm1(-reversion * time)
            carry, kept = lost / reversion, 1 - lost
            wear, rate = wear + self.wear_rate * time + excess * carry, rate - excess * lost
            settled = carry * (1 - lost / 2)
            piled = np.maximum(time - 2 * carry + settled, 0.0) / reversion**2
        volatility, shared = self.rate_volatility**2, covariance + carry * rate_variance
        added = self.diffusion**2 * time + volatility * piled
        return Gaussian(
            wear,
            rate,
            wear_variance + carry * (covariance + shared) + added,
            kept * shared + volatility * carry * carry / 2,
            kept * kept * rate_variance + volatility * settled,
        )


@dataclass(frozen=True)
class Feedback:
    """As in Paris's law, d level / d wear is in proportion to (1 + bend * level / limit) ** p.

    The power p makes it grow e**feedback times from the baseline to the limit. Below the baseline
    and above the `ceiling` it is constant.
    """

    feedback: Tensor
    bend: Tensor
    limit: Tensor
    ceiling: Tensor

    def wear_at(self, level: Tensor) -> tuple[Tensor, Tensor]:
        bend, rest, unit, first_slope = self._terms
        inside = np.minimum(np.maximum(level, 0.0), self.ceiling)
        wear = np.expm1(rest * np.log1p(bend * inside))
        slope = first_slope * (1 + wear) / (1 + bend * inside)
        return wear / unit + (level - inside) * slope, slope

    def level_at(self, wear: Tensor) -> tuple[Tensor, Tensor]:
        bend, rest, unit, first_slope = self._terms
        inside = np.minimum(np.maximum(wear, 0.0), self._wear_at_ceiling)
        grown = np.expm1(np.log1p(unit * inside) / rest)
        stretch = (1 + grown) / (first_slope * (1 + unit * inside))
        return grown / bend + (wear - inside) * stretch, stretch

    @cached_property
    def _terms(self) -> tuple[Tensor, ...]:
        """`rest` is 1 - p, and `unit` makes a wear of 1 show as a level of 1."""
        bend = self.bend / self.limit
        rest = 1 - np.clip(self.feedback, -12.0, 12.0) / np.log1p(self.bend) + 1e-9
        unit = np.expm1(rest * np.log1p(bend))
        return bend, rest, unit, rest * bend / unit

    @cached_property
    def _wear_at_ceiling(self) -> Tensor:
        return self.wear_at(self.ceiling)[0]


@dataclass(frozen=True)
class Wear:
    """With no `feedback` it is the paper's eq. 1: a line, a parabola or an exponential."""

    start: Tensor
    start_variance: Tensor
    rate_variance: Tensor
    motion: Motion
    ageing: Tensor | None = None
    feedback: Feedback | None = None
    curvature: Tensor | None = None

    def clock(self, age: Tensor) -> Tensor:
        """Time as the wear feels it, which runs e**ageing times as fast with every unit of age."""
        if self.ageing is None:
            return age
        ageing = self.ageing + 1e-9
        gained = np.expm1(np.minimum(ageing * age, _LARGEST_EXPONENT))
        return gained / np.expm1(np.minimum(ageing, _LARGEST_EXPONENT))

    def wear_at(self, level: Tensor) -> tuple[Tensor, Tensor]:
        """The wear that shows as this level, and the wear in one more unit of level."""
        return self.feedback.wear_at(level) if self.feedback else (level, 1.0)

    def level_at(self, wear: Tensor, age: Tensor) -> tuple[Tensor, Tensor]:
        """The level that this wear shows as, and the level in one more unit of wear."""
        if self.feedback:
            return self.feedback.level_at(wear)
        return wear if self.curvature is None else wear + self.curvature * age**2, 1.0

    def initial(self) -> Gaussian:
        wear, slope = self.wear_at(self.start)
        variance = self.start_variance * slope**2
        return Gaussian(wear, self.motion.wear_rate, variance, 0.0, self.rate_variance)

    def observe(
        self, state: Gaussian, age: Tensor, reading: Tensor, noise_variance: Tensor
    ) -> tuple[Gaussian, Tensor]:
        """Kalman's update on a straight scale, and the reading's log density."""
        error = reading - self.level_at(state.level, age)[0]
        variance = state.level_variance + noise_variance
        pull, kept = error / variance, noise_variance / variance
        updated = Gaussian(
            state.level + state.level_variance * pull,
            state.rate + state.covariance * pull,
            state.level_variance * kept,
            state.covariance * kept,
            state.rate_variance - state.covariance**2 / variance,
        )
        return updated, -0.5 * (error * pull + np.log(2 * np.pi * variance))


@dataclass(frozen=True)
class Anomalies:
    """Readings that are outliers and say nothing, and jumps of the level itself."""

    outlier_probability: Tensor
    jump_probability: Tensor
    first_jump_probability: Tensor
    scale: Tensor
    largest_jump: Tensor

    def probability(self, first: Tensor) -> Tensor:
        more = self.first_jump_probability - self.jump_probability
        return self.outlier_probability + self.jump_probability + more * first

    def jump(self, size: Tensor) -> Tensor:
        return np.minimum(np.maximum(size, -self.largest_jump), self.largest_jump)

    def observe(
        self, wear: Wear, state: Gaussian, first: Tensor, reading: Tensor, noise_variance: Tensor
    ) -> tuple[Gaussian, Tensor, Tensor]:
        """Weigh the reading as usual, as an outlier and as a jump, and merge the three beliefs.

        It also gives the reading's density, and the probability that it was an anomaly.
        """
        level, stretch = wear.level_at(state.level, 0.0)
        error, level_variance = reading - level, state.level_variance * stretch * stretch
        variance, probability = level_variance + noise_variance, self.probability(first)
        density, anomaly = Emission(level, variance, probability, self.scale).density(reading)
        usual, outlier = 1 - anomaly, self.outlier_probability / probability * anomaly

        # The level is corrected, and the wear follows it exactly however bent the scale is.
        gain = level_variance / variance
        corrected, slope = wear.wear_at(level + gain * error)
        move, follows = corrected - state.level, state.covariance / state.level_variance
        if_usual = usual * (gain * noise_variance * slope * slope + move * move)
        jump, jumped = self.jump(error) / stretch, anomaly - outlier
        if_jumped = jumped * (noise_variance / (stretch * stretch) + jump * jump)

        mean_move, rate_move = usual * move + jumped * jump, follows * (usual * move)
        learnt = follows * (follows * if_usual - usual * state.covariance) - rate_move**2
        merged = Gaussian(
            state.level + mean_move,
            state.rate + rate_move,
            if_usual + if_jumped + outlier * state.level_variance - mean_move * mean_move,
            follows * if_usual + outlier * state.covariance - mean_move * rate_move,
            state.rate_variance + learnt,
        )
        return merged, density, anomaly
