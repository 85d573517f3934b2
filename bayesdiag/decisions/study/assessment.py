"""What `assess` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bayesdiag.decisions.belief import Belief
from bayesdiag.decisions.decision import Decision
from bayesdiag.decisions.inspection import InspectionPlan
from bayesdiag.results import upward
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.facade import Facade
from bayesdiag.results.fit import AnyFit
from bayesdiag.text import Text


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Facade[tuple[str, ...]]):
    """The answers for one machine. One that cannot be given is None, and `missing` says why.

    `plans` has the inspection that each view of the machine asks for; `plan` is the earliest,
    and `set_by` its name. `credibility` is P(S*|K*) after today's reading, under the view that
    gives the highest risk, and `decision` follows from it.
    """

    name: str
    plan: InspectionPlan | None
    set_by: str | None
    plans: Mapping[str, InspectionPlan]
    availability: Estimate | None
    credibility: Belief | None
    decision: Decision | None
    fits: Mapping[str, AnyFit]
    assumptions: tuple[str, ...]
    missing: tuple[str, ...]
    warnings: tuple[str, ...]
    seed: int
    _core: tuple[str, ...] = field(default=(), kw_only=True)  # the sources that set the plan

    def summary(self) -> Text:
        """The answers in plain words, with the assumptions and the warnings."""
        return upward.summary(self)

    def report(self, path: upward.Path) -> None:
        """Write one self-contained HTML page."""
        upward.report(self, path)
