"""When a fault begins: at a fleet's Weibull age, before a known kind of life ends, or any time."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bayesdiag.numerics import Tensor


@dataclass(frozen=True)
class WeibullOnset:
    scale: Tensor
    shape: Tensor

    def cumulative_hazard(self, age: Tensor, interval: Tensor = None) -> Tensor:
        return np.exp(self.shape * np.log((age + 1e-12) / self.scale))


@dataclass(frozen=True)
class LomaxOnset:
    """The hazard is `shape` / (`scale` + age), so that a long healthy record earns a long wait."""

    scale: Tensor
    shape: Tensor
    unwatched: Tensor = 0.0  # the part of the age that earns nothing

    def cumulative_hazard(self, age: Tensor, interval: Tensor = None) -> Tensor:
        return self.shape * np.log1p(np.maximum(age - self.unwatched, 0.0) / self.scale)


@dataclass(frozen=True)
class OnsetBeforeFailure:
    """A fault begins at max(0, life - P-F interval), the two being independent.

    The lives are a table, so the filter finds their cumulative hazard in its rows.
    """

    lead: Tensor  # how long before the first reading a fault may have begun
    log_survival: Callable[[Tensor], Tensor] = field(default=np.zeros_like, compare=False)

    def cumulative_hazard(self, age: Tensor, interval: Tensor = None) -> Tensor:
        return -self.log_survival(age + interval)


Onset = WeibullOnset | LomaxOnset | OnsetBeforeFailure


@dataclass(frozen=True)
class PlainWear:
    """A machine whose wear is plain to see has no healthy spell for a fault to end."""

    level: Tensor  # from which it is plain
    rate: Tensor  # the same, of a rise in one time scale
    hazard_left: Tensor  # the share that it leaves
    only_if_faulty: Tensor  # 1 where records teach a healthy machine's hazard, and else 0

    def unworn(self, level: Tensor, rate: Tensor) -> Tensor:
        """Near 1 while the readings are low and flat, and near 0 once wear is under way."""
        high, steep = np.maximum(level, 0.0) / self.level, np.maximum(rate, 0.0) / self.rate
        return np.exp(-high * high) / (1 + steep * steep)

    def hazard_factor(self, level: Tensor, rate: Tensor, faulty: Tensor) -> Tensor:
        spared = 1 - self.only_if_faulty * (1 - faulty)
        return 1 - spared * (1 - self.hazard_left) * (1 - self.unworn(level, rate))
