"""The one thing that planning needs from a fit: R(t | now), draw by draw."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np

from bayesdiag.data.clock import Clock
from bayesdiag.numerics import Array, last_time

_REACH = 1e12  # waits are sought from span / _REACH to span * _REACH


@dataclass(frozen=True)
class Outlook:
    """One machine's chance of getting through the time ahead."""

    # Waits of shape (1 or draws, k) to log reliabilities of shape (draws, k); it never rises.
    log_reliability: Callable[[Array], Array]
    now: float
    span: float  # a stretch of time of the records' order of size
    clock: Clock = field(default_factory=Clock)
    weights: Array | None = None  # of the draws, after news that the fit has not seen
    horizon: float = np.inf  # the model says nothing of longer waits
    # For a reliability, each classic method's wait, or a sentence on why it has none.
    classic_waits: Callable[[float], Mapping[str, float | str]] = lambda _: {}
    classic_reliability: Callable[[Any], Any] = lambda _: None
    # For a wait, the reasons to distrust an answer that reaches so far.
    warnings: Callable[[float], tuple[str, ...]] = lambda _: ()

    def reliability(self, waits: Any) -> Array:
        """Over (draws, waits)."""
        with np.errstate(all="ignore"):
            return np.exp(np.minimum(self.log_reliability(np.reshape(waits, (1, -1))), 0))

    def predictive(self, waits: Any) -> Array:
        """The reliability with all uncertainty included."""
        return np.average(self.reliability(waits), axis=0, weights=self.weights)

    def wait(self, reliability: float) -> float:
        """The longest wait whose predictive reliability is at least this."""
        return self._last(lambda waits: self.predictive(waits) >= reliability).item()

    def waits(self, reliability: float | Array) -> Array:
        """The same for each draw; given a uniform for each draw, its remaining life."""
        level = np.log(reliability)

        def holds(waits: Array) -> Array:
            with np.errstate(all="ignore"):
                return self.log_reliability(waits.reshape(-1, 1))[:, 0] >= level

        return self._last(holds)

    def _last(self, holds: Callable[[Array], Array]) -> Array:
        return last_time(holds, self.span / _REACH, min(self.span * _REACH, self.horizon))


@runtime_checkable
class Forecaster(Protocol):
    """A fit that can be planned with. `when` is what places the machine, such as its age."""

    def _outlook(self, **when: Any) -> Outlook: ...
