"""A fault: the delay time of Christer and Wang, from a first sign to the limit.

A fault's state is its level and its log rate, which is minus the log of its P-F interval.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesdiag.models.symptom.process.beliefs import Emission, Gaussian
from bayesdiag.numerics import Tensor

_HERMITE = 1 / 6, 2 / 3, 1 / 6  # the weights of standard normal points at 0 and +-sqrt(3)
_LONGEST_STEP = 1.5  # P-F intervals, after which any fault is far past the limit


@dataclass(frozen=True)
class Fault:
    """The level plus an offset grows exponentially, and reaches the limit in one P-F interval."""

    pf_interval: Tensor  # the median between faults
    pf_spread: Tensor  # the sd of its log
    limit: Tensor
    ceiling: Tensor  # above it, growth is linear
    growth_offset: Tensor  # as a share of the limit
    diffusion: Tensor  # the sd that one e-folding adds to the log of level plus offset
    rate_volatility: Tensor  # the sd by which the log rate changes in a P-F interval
    scatter: Tensor  # of readings, as a share of the level, beside the usual noise
    jump_probability: Tensor
    jump_scale: Tensor
    largest_pull: Tensor  # in sds: the most of a reading's error that the rate learns from
    second_order: Tensor  # 1 to allow for the rate's skew and its change within a step; else 0

    @cached_property
    def log_growth(self) -> Tensor:
        """The e-foldings in a P-F interval."""
        return np.log1p(1 / self.growth_offset)

    def begun(self, level: Tensor, level_variance: Tensor = 0.0) -> Gaussian:
        return Gaussian(level, -np.log(self.pf_interval), level_variance, 0.0, self.pf_spread**2)

    def rise(self, level: Tensor, intervals: Tensor) -> Tensor:
        """From this level, in so many P-F intervals."""
        return self._size(level) * np.expm1(self.log_growth * np.minimum(intervals, _LONGEST_STEP))

    def share_left(self, level: Tensor, limit: Tensor) -> Tensor:
        """The inverse of `rise`: the P-F intervals from this level to a limit."""
        offset, limit = self.growth_offset * self.limit, np.maximum(limit, 0.0)
        below = np.minimum(np.maximum(level, 0.0), limit)
        return np.log((limit + offset) / (below + offset)) / self.log_growth

    def step(self, state: Gaussian, time: Tensor) -> Gaussian:
        """The rise is regressed on the log rate, from three of its values."""
        level, log_rate, level_variance, covariance, rate_variance = state
        spread, size = np.sqrt(rate_variance) + 1e-300, self._size(level)
        rate, factor = np.exp(log_rate), np.exp(3**0.5 * spread)
        rises = [self.rise(level, time * each) for each in (rate / factor, rate, rate * factor)]
        mean = sum(weight * rise for weight, rise in zip(_HERMITE, rises, strict=True))
        between = sum(w * (rise - mean) ** 2 for w, rise in zip(_HERMITE, rises, strict=True))
        slope, grown = (rises[2] - rises[0]) / (12**0.5 * spread), 1 + mean / size
        e_foldings = np.log1p(mean / size)
        # The rate also changes within the step, and the level with it.
        changed = self.rate_volatility**2 / self.log_growth * e_foldings
        within = self.second_order * changed
        added = between + (self.diffusion * size) ** 2 * e_foldings + slope**2 * within / 3
        return Gaussian(
            level + mean,
            log_rate,
            grown * (grown * level_variance + 2 * slope * covariance) + added,
            grown * covariance + slope * (rate_variance + within / 2),
            rate_variance + changed,
        )

    def passage(self, state: Gaussian, limit: Tensor) -> tuple[Tensor, Tensor]:
        """The time that `step` takes to a limit, as a lognormal: its median and log variance."""
        share = self.share_left(state.level, limit)
        unsure = state.level_variance / (self.log_growth * self._size(state.level)) ** 2
        blur = (unsure + self.diffusion**2 / self.log_growth * share) / (share**2 + 1e-300)
        variance = state.rate_variance + self.rate_volatility**2 * share / 3 + np.minimum(blur, 1.0)
        return share * np.exp(-state.rate), variance

    def emission(self, state: Gaussian, noise_variance: Tensor) -> Emission:
        variance = state.level_variance + self._noise_variance(state, noise_variance)
        shape = np.maximum(state.covariance / np.sqrt(variance), 0.0) ** 3 / (
            state.rate_variance + 1e-300
        )
        return Emission(
            state.level,
            variance,
            self.jump_probability,
            self.jump_scale,
            self.second_order * shape + 1e-6,
        )

    def observe(
        self, state: Gaussian, reading: Tensor, noise_variance: Tensor
    ) -> tuple[Gaussian, Tensor, Tensor]:
        """The belief after a reading, its density, and the probability that the level jumped."""
        emission, noise = (
            self.emission(state, noise_variance),
            self._noise_variance(state, noise_variance),
        )
        density, jumped = emission.density(reading)
        # The level follows a jump, and the rate only so far.
        error, reach = reading - state.level, self.largest_pull * np.sqrt(emission.variance)
        spread = state.level_variance + jumped * error * error
        follows = state.covariance / emission.variance
        updated = Gaussian(
            reading - error * noise / (spread + noise),
            state.rate
            + follows * np.minimum(np.maximum(emission.normalised(reading)[0], -reach), reach),
            spread * noise / (spread + noise),
            follows * noise,
            state.rate_variance - follows * state.covariance,
        )
        return updated, density, jumped

    def _size(self, level: Tensor) -> Tensor:
        return np.minimum(np.maximum(level, 0.0), self.ceiling) + self.growth_offset * self.limit

    def _noise_variance(self, state: Gaussian, usual: Tensor) -> Tensor:
        return usual + (self.scatter * np.maximum(state.level, 0.0)) ** 2
