"""When to look at the machine next."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesdiag.data.clock import Clock
from bayesdiag.errors import probability
from bayesdiag.planning.outlook import Outlook
from bayesdiag.results.answer import Answer
from bayesdiag.results.estimate import estimate
from bayesdiag.results.text import amount, figure, percent


@dataclass(frozen=True, repr=False)
class InspectionPlan:
    """The next inspection.

    `wait` is the longest time that the machine gets through with probability `reliability`, all
    uncertainty included: 0 if it is overdue, inf if the risk never gets so high. `due` is that
    moment on the machine's clock. `band` is the 90% interval of the wait that would be right if
    the parameters were known. `classic` has each classic method's wait, or None where it has
    none, and `notes` says why.
    """

    wait: float
    due: Any
    band: tuple[float, float]
    reliability: float
    classic: Mapping[str, float | None]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _clock: Clock = field(kw_only=True)

    def _headline(self) -> str:
        chance = percent(self.reliability)
        if self.wait == 0:
            return f"Inspect now: the chance that the machine is sound is already below {chance}."
        if np.isinf(self.wait):
            return f"No inspection falls due: the chance of getting through stays above {chance}."
        when = "by" if self._clock.origin else "when its clock reads"
        return (
            f"Inspect within {amount(self.wait, self._clock.unit)}, {when} {figure(self.due)}. "
            f"The machine gets that far with probability {chance}."
        )

    def _answer(self) -> Answer:
        (low, high), unit = self.band, self._clock.unit
        details = [
            f"If the machine's law were known exactly, the wait would be {figure(low)} to "
            f"{amount(high, unit)} (90% band).",
            *(
                f"Classic, {way}: {amount(wait, unit)}."
                for way, wait in self.classic.items()
                if wait is not None
            ),
            *self.notes,
        ]
        figures = {
            name: getattr(self, name)
            for name in ("wait", "due", "band", "reliability", "classic", "notes")
        }
        return Answer("inspection", self._headline(), details, figures)

    def __repr__(self) -> str:
        return self._answer().text(self.warnings)


def plan_inspection(outlook: Outlook, reliability: float) -> InspectionPlan:
    reliability = probability("reliability", reliability)
    wait = outlook.wait(reliability)
    classic = outlook.classic_waits(reliability)
    notes = [
        f"Classic, {name}: not applicable, as {why}."
        for name, why in classic.items()
        if isinstance(why, str)
    ]
    if np.isinf(wait) and np.isfinite(outlook.horizon):
        notes.append(
            f"The forecast looks {amount(outlook.horizon, outlook.clock.unit)} ahead, and the "
            "chance of not reaching the limit by then is "
            f"{percent(outlook.predictive(outlook.horizon)[0])}."
        )
    return InspectionPlan(
        wait=wait,
        due=outlook.clock.moment(outlook.now + wait),
        band=estimate("wait", outlook.waits(reliability), weights=outlook.weights).interval(),
        reliability=reliability,
        classic={name: None if isinstance(at, str) else float(at) for name, at in classic.items()},
        notes=tuple(notes),
        warnings=outlook.warnings(wait),
        _clock=outlook.clock,
    )
