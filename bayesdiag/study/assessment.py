"""What `assess` returns."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module

from bayesdiag.planning.belief import Belief
from bayesdiag.planning.decision import Decision
from bayesdiag.planning.inspection import InspectionPlan
from bayesdiag.results.answer import Answer, as_text
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.fit import Fit
from bayesdiag.results.text import Text, amount


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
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
    fits: Mapping[str, Fit]
    assumptions: tuple[str, ...]
    missing: tuple[str, ...]
    warnings: tuple[str, ...]
    seed: int

    def summary(self) -> Text:
        """The answers in plain words, with the assumptions and the warnings."""
        return as_text(
            self.name,
            self._answers(),
            {
                "Not answered": self.missing,
                "Assumptions": self.assumptions,
                "Warnings": self.warnings,
            },
        )

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page."""
        import_module("bayesdiag.report.page").write(self, path)

    def _answers(self) -> list[Answer]:
        answers = []
        if self.plan is not None:
            others = [
                f"By the {name} evidence the wait would be {amount(plan.wait, plan._clock.unit)}."
                for name, plan in self.plans.items()
                if name != self.set_by
            ]
            own = self.plan._answer()
            answers.append(
                own._replace(
                    details=[f"The {self.set_by} evidence sets this time.", *own.details, *others],
                    figures={**own.figures, "set_by": self.set_by},
                )
            )
        if self.availability is not None:
            answers.append(
                Answer.of_share(
                    "availability", "The instruments work {} of the time", self.availability
                )
            )
        answers += [
            part._answer() for part in (self.credibility, self.decision) if part is not None
        ]
        return answers

    def __repr__(self) -> str:
        return self.summary()
