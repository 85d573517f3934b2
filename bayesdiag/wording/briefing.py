"""What is said about a fit, an assessment or a fleet, whether as text, as JSON or as a page."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import bayesdiag
from bayesdiag.errors import DataError
from bayesdiag.fleet.plan import FleetPlan, plan_fleet
from bayesdiag.kinds import KINDS, kind_of
from bayesdiag.planning.belief import Belief, belief_in_task
from bayesdiag.planning.decision import Costs, Decision, decide
from bayesdiag.planning.outlook import Forecaster
from bayesdiag.planning.replacement import Replacement
from bayesdiag.policy.policy import Policy
from bayesdiag.results.description import Finding
from bayesdiag.results.facade import core_of
from bayesdiag.results.fit import AnyFit
from bayesdiag.study.assessment import Assessment
from bayesdiag.text import counted
from bayesdiag.wording import answers
from bayesdiag.wording.printing import as_text, described, scope_of, summary


@dataclass(frozen=True)
class Briefing:
    title: str
    answers: Sequence[Finding]
    warnings: tuple[str, ...]
    seed: int
    fits: Mapping[str, AnyFit] = field(default_factory=dict)
    notes: Mapping[str, Iterable[str]] = field(default_factory=dict)
    decision: Decision | None = None
    machines: FleetPlan | None = None
    policy: Policy | None = None

    def text(self) -> str:
        if self.machines is not None:
            lead = repr(self.machines)
        else:
            lead = as_text(self.title, self.answers, {**self.notes, "Warnings": self.warnings})
        lone = [summary(fit, warnings=False) for name, fit in self.fits.items() if not name]
        return "\n\n".join([lead, *lone])

    def json(self) -> str:
        fits = {
            name or core_of(fit).kind: {
                "title": described(fit).title,
                "time_unit": core_of(fit).clock.unit,
                "records": core_of(fit).source.notes,
                "estimates": fit.compare().to_dict("index"),
                "priors": described(fit).priors,
                "diagnostics": asdict(fit.diagnostics),
            }
            for name, fit in self.fits.items()
        }
        found = {answer.key: {"text": answer.headline, **answer.figures} for answer in self.answers}
        notes = {
            heading.lower().replace(" ", "_"): list(lines) for heading, lines in self.notes.items()
        }
        whole = {
            "title": self.title,
            **found,
            **notes,
            "warnings": self.warnings,
            "fits": fits,
            "seed": self.seed,
            "version": bayesdiag.__version__,
        }
        return json.dumps(_strict(whole), indent=2, allow_nan=False)

    def table(self) -> pd.DataFrame:
        """The machines, the policies or the modes if they are the answer; else the estimates."""
        if self.machines is not None:
            return self.machines.table
        if self.policy is not None:
            return self.policy.compare()
        if self.answers and self.answers[0].table is not None:
            return pd.DataFrame(self.answers[0].figures["rows"])
        tables = {name or core_of(fit).kind: fit.compare() for name, fit in self.fits.items()}
        return pd.concat(tables, names=["fit", "estimate"]) if tables else pd.DataFrame()


def briefing(
    subject: Briefing | Assessment | FleetPlan | Policy | AnyFit, **question: Any
) -> Briefing:
    if isinstance(subject, Briefing):
        return subject
    if isinstance(subject, Assessment):
        notes = scope_of(subject)
        return Briefing(
            subject.name,
            answers.of_assessment(subject),
            subject.warnings,
            subject.seed,
            subject.fits,
            notes,
            subject.decision,
        )
    if isinstance(subject, FleetPlan):
        title = f"Plan for {counted(len(subject.table), 'machine')}"
        return Briefing(
            title,
            answers.of_fleet(subject),
            subject.warnings,
            subject.seed,
            notes={"Notes": subject.notes},
            machines=subject,
        )
    if isinstance(subject, Policy):
        return _of_policy(subject, **question)
    return _of_fit(subject, **question)


def _of_policy(policy: Policy, *, name: str | None = None) -> Briefing:
    solution = core_of(policy)
    fit = KINDS[solution.posterior.kind].fit_class(solution.posterior)
    return Briefing(
        name or "The cheapest policy",
        [answers.of_policy(policy)],
        policy.warnings,
        solution.posterior.spec.seed,
        {"": fit},
        {"Assumptions": solution.monitor.assumptions},
        policy=policy,
    )


def _of_fit(
    fit: AnyFit,
    *,
    name: str | None = None,
    reliability: float = 0.95,
    task: object = None,
    costs: Costs | None = None,
    replacement: Replacement | None = None,
    **when: object,
) -> Briefing:
    if costs is not None and task is None:
        raise DataError("The costs need the length of the task.")
    posterior, said = core_of(fit), described(fit)
    seed, warnings = posterior.spec.seed, fit.warnings
    found, decision, machines = [], None, None
    if said.each_unit:
        machines = plan_fleet(model=fit, reliability=reliability, stop=task, costs=costs, seed=seed)
        found, warnings = list(answers.of_fleet(machines)), warnings + machines.warnings
    else:
        own = kind_of(fit).describer.findings(fit, **when)
        found = [answers.of_finding(at, posterior.clock.unit) for at in own]
    if isinstance(posterior, Forecaster) and not (said.missing or said.each_unit):
        plan = fit.next_inspection(reliability, **when)  # type: ignore[attr-defined]
        found, warnings = [answers.of_plan(plan), *found], plan.warnings
        if task is not None:
            belief = Belief(belief_in_task(posterior.outlook(**when), task))
            decision = None if costs is None else decide(belief, costs)
            found += [
                answers.of_belief(belief),
                *([answers.of_decision(decision)] if decision else []),
            ]
            warnings += belief.warnings
    if replacement is not None:
        found, warnings = (
            [answers.of_replacement(replacement), *found],
            warnings + replacement.warnings,
        )
    return Briefing(
        name or said.title,
        found,
        tuple(dict.fromkeys(warnings)),
        seed,
        {"": fit},
        {"Not answered": said.missing} | ({"Notes": machines.notes} if machines else {}),
        decision,
        machines,
    )


def _strict(value: object) -> object:
    """JSON has no infinity and no NaN: they become the string "Infinity" and null."""
    if isinstance(value, Mapping):
        return {str(key): _strict(at) for key, at in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(at) for at in value]
    if value is pd.NaT:
        return None
    if isinstance(value, pd.Timestamp):
        return value.isoformat()
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else json.dumps(value)
    return value
