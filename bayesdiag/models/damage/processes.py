"""How a flux's intensity changes with time, written once for arrays and for tensors.

The intensity is exp(level) * g(t), where `trend` sets g and is 0 for a constant flux.
"""

from collections.abc import Mapping

import numpy as np

from bayesdiag.errors import one_of
from bayesdiag.inference.arrays import ARRAYS
from bayesdiag.numerics import Namespace, Tensor


class Constant:
    name, label = "constant", "constant"
    trend_name: str | None = None

    def __init__(self, xp: Namespace = ARRAYS) -> None:
        self.xp = xp

    def log_g(self, time: Tensor, trend: Tensor) -> Tensor:
        return 0 * time * trend

    def log_area(self, start: Tensor, length: Tensor, trend: Tensor) -> Tensor:
        """Of g over a stretch of time."""
        return self.xp.log(length) + 0 * trend

    def place(self, share: Tensor, start: Tensor, length: Tensor, trend: Tensor) -> Tensor:
        """The moment by which this share of a stretch's area is passed; for arrays only."""
        return start + share * length

    def parameters(self, level: Tensor, trend: Tensor) -> dict[str, Tensor]:
        return {"rate": self.xp.exp(level)}

    def level(self, log_mean_rate: Tensor, window: Tensor, trend: Tensor) -> Tensor:
        """From the mean rate over a window, which the records fix whatever the trend."""
        start, length = window[0], window[1]
        return log_mean_rate + self.xp.log(length) - self.log_area(start, length, trend)

    def level_and_trend(
        self, figures: Mapping[str, Tensor], window: Tensor
    ) -> tuple[Tensor, Tensor]:
        """From the figures that the priors are on, as random variables or as draws."""
        log_rate = self.xp.log(figures["rate"])
        is_log = self.trend_name == "shape"
        trend = self.xp.log(figures["shape"]) if is_log else figures.get("slope", 0 * log_rate)
        return self.level(log_rate, window, trend), trend


class PowerLaw(Constant):
    """The expected count by time t is (t / scale) ** shape; the trend is log shape."""

    name, label, trend_name = "power_law", "power-law", "shape"

    def log_g(self, time: Tensor, trend: Tensor) -> Tensor:
        return trend + self.xp.expm1(trend) * self.xp.log(time)

    def log_area(self, start: Tensor, length: Tensor, trend: Tensor) -> Tensor:
        xp, shape, late = self.xp, self.xp.exp(trend), start > 0
        after_start = -xp.expm1(-shape * xp.log1p(length / xp.where(late, start, 1.0)))
        return shape * xp.log(start + length) + xp.where(late, xp.log(after_start), 0.0)

    def place(self, share: Tensor, start: Tensor, length: Tensor, trend: Tensor) -> Tensor:
        before = (start / (start + length)) ** np.exp(trend)
        return (start + length) * (before + share * (1 - before)) ** np.exp(-trend)

    def parameters(self, level: Tensor, trend: Tensor) -> dict[str, Tensor]:
        return {"shape": self.xp.exp(trend), "scale": self.xp.exp(-level / self.xp.exp(trend))}


class LogLinear(Constant):
    """The intensity is exp(intercept + slope * t); the trend is the slope."""

    name, label, trend_name = "log_linear", "log-linear", "slope"

    def log_g(self, time: Tensor, trend: Tensor) -> Tensor:
        return trend * time

    def log_area(self, start: Tensor, length: Tensor, trend: Tensor) -> Tensor:
        xp, rise = self.xp, trend * length
        steep = abs(rise) > 1e-6
        size = xp.where(steep, abs(rise), 1.0)
        lift = xp.where(steep, rise * (rise > 0) + xp.log(-xp.expm1(-size) / size), rise / 2)
        return trend * start + xp.log(length) + lift

    def place(self, share: Tensor, start: Tensor, length: Tensor, trend: Tensor) -> Tensor:
        return start + np.logaddexp(np.log1p(-share), np.log(share) + trend * length) / trend

    def parameters(self, level: Tensor, trend: Tensor) -> dict[str, Tensor]:
        return {"intercept": level, "slope": trend}


Process = Constant
PROCESSES = {process.name: process for process in (Constant, PowerLaw, LogLinear)}


def process_named(name: str, xp: Namespace = ARRAYS) -> Process:
    return PROCESSES[one_of("process", name, PROCESSES)](xp)
