"""The two distributions that every part works with: of a state, and of a reading."""

from typing import NamedTuple

import numpy as np

from bayesdiag.numerics import Array, Tensor


class Gaussian(NamedTuple):
    """A normal belief about a level and its rate. With no variance it is a machine's true state."""

    level: Tensor
    rate: Tensor
    level_variance: Tensor = 0.0
    covariance: Tensor = 0.0
    rate_variance: Tensor = 0.0

    def drawn(self, one: Tensor, other: Tensor) -> "Gaussian":
        """The state at two standard normal variates."""
        spread = np.sqrt(self.level_variance) + 1e-300
        shared = self.covariance / spread
        own = np.sqrt(np.maximum(self.rate_variance - shared**2, 0.0))
        return Gaussian(self.level + spread * one, self.rate + shared * one + own * other)

    def mixed(self, other: "Gaussian", share: Tensor) -> "Gaussian":
        """With the moments of a mixture that has this share of the other."""
        pairs = zip(self, other, strict=True)
        mean = Gaussian(*((1 - share) * own + share * others for own, others in pairs))
        apart, level, rate = share * (1 - share), other.level - self.level, other.rate - self.rate
        return mean._replace(
            level_variance=mean.level_variance + apart * level * level,
            covariance=mean.covariance + apart * level * rate,
            rate_variance=mean.rate_variance + apart * rate * rate,
        )


class Emission(NamedTuple):
    """A reading is normal, unless it is an anomaly: an outlier or a jump, of Cauchy size."""

    mean: Tensor
    variance: Tensor
    anomaly_probability: Tensor
    anomaly_scale: Tensor
    shape: Tensor | None = None  # if it is skewed upwards, as a lognormal with this log sd is

    def normalised(self, reading: Tensor) -> tuple[Tensor, Tensor]:
        """Its error on a scale where that is normal, and the slope of that scale.

        Above the median the scale is a log. Below it is a parabola, so that noise has no floor.
        """
        if self.shape is None:
            return reading - self.mean, 1.0
        bend = self.shape / np.sqrt(self.variance)
        bent = bend * (reading - self.mean) + self.shape**2 / 2
        above, below = np.maximum(bent, 0.0), np.minimum(bent, 0.0)
        return (np.log1p(above) + below - below * below / 2) / bend, (1 - below) / (1 + above)

    def density(self, reading: Tensor) -> tuple[Tensor, Tensor]:
        """With the probability that this reading is an anomaly."""
        squared, wide = (reading - self.mean) ** 2, self.variance + self.anomaly_scale**2
        error, slope = self.normalised(reading)
        normal = slope * np.exp(-0.5 * error**2 / self.variance) / np.sqrt(self.variance)
        anomalous = self.anomaly_probability / np.pi * np.sqrt(wide) / (wide + squared)
        density = (1 - self.anomaly_probability) / np.sqrt(2 * np.pi) * normal + anomalous
        return density, anomalous / density

    def draw(self, rng: np.random.Generator) -> Array:
        size = np.broadcast(*self[:4]).shape
        normal = rng.standard_normal(size)
        if (shape := self.shape) is not None:  # the inverse of `normalised`
            above, below = np.maximum(shape * normal, 0.0), np.minimum(shape * normal, 0.0)
            normal = (np.expm1(above) + 1 - np.sqrt(1 - 2 * below) - shape**2 / 2) / shape
        normal = np.sqrt(self.variance) * normal
        anomalous = np.sqrt(self.variance + self.anomaly_scale**2) * rng.standard_cauchy(size)
        return self.mean + np.where(rng.random(size) < self.anomaly_probability, anomalous, normal)
