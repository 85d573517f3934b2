"""The paper's answers for one spell of readings, to show beside the posterior's."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from bayesdiag.errors import DataError
from bayesdiag.models.symptom import classic
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array, Tensor

_SMOOTHING = {"error radius": classic.error_radius, "levelled limit": classic.levelled_limit}
_FORMS = ("rational", "exponential", "linear")


@dataclass(frozen=True)
class ClassicFit:
    times: Array
    values: Array
    limit: float
    sign: int
    from_new: bool  # whether the times are the machine's age
    as_taken: Array  # the values before any adjustment, since a limit is absolute

    @cached_property
    def thresholds(self) -> dict[str, classic.Threshold | str]:
        """Methods a and b, or why they do not apply."""
        found: dict[str, classic.Threshold | str] = {}
        for name, method in _SMOOTHING.items():
            try:
                both = method(self.times, self.values, self.limit, rising=self.sign > 0)
                found |= {_form(name, kind): threshold for kind, threshold in both.items()}
            except DataError as why:
                found |= {_form(name, kind): str(why) for kind in classic.MARGINS}
        return found

    @cached_property
    def smoothed(self) -> classic.Smoothed | None:
        with suppress(DataError):
            return classic.brown(self.times, self.values, 1)
        return None

    @cached_property
    def rates(self) -> dict[str, tuple[float, float]]:
        """The "long" and "short" term's rate of wear, and the life that each leaves."""
        if self.times[0] == self.times[-1]:
            return {}
        found = classic.corrosion_rates(self.times, self.values, self.limit, rising=self.sign > 0)
        return dict(found)

    @cached_property
    def last(self) -> float:
        """The worst of the last visit's readings."""
        return float(self.sign * (self.sign * self.as_taken[self.times == self.times[-1]]).max())

    def last_is_past(self, level: float) -> bool:
        return bool(self.sign * (self.last - level) >= 0)

    def waits(self, reliability: float) -> dict[str, float | str]:
        forms: dict[str, float | str] = {}
        try:
            forms |= classic.symptom_change(*self._from_zero, reliability)
        except DataError as why:
            forms |= dict.fromkeys(_FORMS, str(why))
        if reliability <= 0.8:
            forms["linear"] = "the paper gives it for a reliability above 0.8 only"
        return {
            name: found if isinstance(found, str) else found.wait
            for name, found in self.thresholds.items()
        } | {_form("symptom change", form): wait for form, wait in forms.items()}

    def reliability(self, waits: Tensor) -> Tensor:
        """Eq. 16."""
        with suppress(DataError):
            return np.exp(-min(classic.symptom_intensity(*self._from_zero), 1e200) * waits)
        return None

    def level(self, waits: Tensor) -> Tensor:
        """Eq. 5."""
        return self.smoothed and self.smoothed.level + self.smoothed.rate * waits

    def remaining_life(self) -> float | None:
        if self.smoothed is None:
            return None
        return classic.reached(self.smoothed, self.limit, self.sign).wait

    @property
    def _from_zero(self) -> tuple[float, float, float]:
        """Method c's age, symptom and limit. What falls, or is negative, counts from its start."""
        zero = 0.0 if self.sign > 0 and self.values[0] >= 0 else self.values[0]
        age = self.times[-1] - (min(self.times[0], 0) if self.from_new else self.times[0])
        return age, self.sign * (self.values[-1] - zero), self.sign * (self.limit - zero)


@cache
def _form(method: str, form: str) -> str:
    return Notice("classic_form", method=method, form=form)
