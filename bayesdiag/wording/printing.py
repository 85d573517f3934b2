"""Results as text for a terminal."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from bayesdiag.fleet.plan import FleetPlan
from bayesdiag.kinds import kind_of
from bayesdiag.planning.belief import Belief
from bayesdiag.planning.decision import Decision
from bayesdiag.planning.inspection import InspectionPlan
from bayesdiag.planning.own_model import OwnModel
from bayesdiag.planning.replacement import Replacement
from bayesdiag.policy.policy import Advice, Policy
from bayesdiag.results.description import Description, Finding
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.facade import core_of
from bayesdiag.results.fit import AnyFit, Fit
from bayesdiag.study.assessment import Assessment
from bayesdiag.text import Text, bullets, counted, figure, section, tabulated
from bayesdiag.wording import answers

SHOWN = 20  # machines
_UNSHOWN = ["error", "direction", "alert", "uncapped_wait", "reason"]


def printed(value: object) -> str:
    """What `repr` and `print` give."""
    match value:
        case Assessment():
            return summary(value)
        case FleetPlan():
            return _fleet(value)
        case Estimate():
            lines = [_estimate(value)]
        case InspectionPlan():
            lines = _lines(answers.of_plan(value))
        case Belief():
            lines = _lines(answers.of_belief(value))
        case Decision():
            lines = _lines(answers.of_decision(value))
        case Replacement():
            lines = _lines(answers.of_replacement(value))
        case Advice():
            lines = _lines(answers.of_advice(value))
        case Policy():
            lines = _lines(answers.of_policy(value))
        case OwnModel():
            lines = [f"Your own model, with draws of {', '.join(core_of(value).variables)}"]
        case Fit():
            parameters = core_of(value).parameters().values()
            lines = [described(value).title, *(f"  {_estimate(at)}" for at in parameters)]
            lines += core_of(value).source.unused
        case _:
            raise TypeError(f"There is no wording for a {type(value).__name__}.")
    return "\n".join([*lines, *section("Warnings", value.warnings)])


def summary(subject: Assessment | AnyFit, *, warnings: bool = True) -> Text:
    if isinstance(subject, Assessment):
        closing = {**scope_of(subject), "Warnings": subject.warnings}
        return as_text(subject.name, answers.of_assessment(subject), closing)
    said, posterior = described(subject), core_of(subject)
    lines = [
        said.title,
        *section("Records", posterior.source.notes),
        "Estimates, with 90% bands:",
        tabulated(subject.compare()),
        *section("Priors", said.priors),
        *section("Assumptions", said.assumptions),
        f"Computed by {subject.diagnostics}; seed {posterior.spec.seed}.",
        *section("Warnings", subject.warnings if warnings else ()),
    ]
    return Text("\n".join(lines))


def scope_of(study: Assessment) -> dict[str, Iterable[str]]:
    unused = [
        f"{name.capitalize()}: {note}"
        for name, fit in study.fits.items()
        for note in core_of(fit).source.unused
    ]
    return {"Not answered": study.missing, "Records": unused, "Assumptions": study.assumptions}


def described(fit: AnyFit) -> Description:
    return kind_of(fit).describer.describe(fit)


def as_text(title: str, found: Iterable[Finding], sections: Mapping[str, Iterable[str]]) -> Text:
    blocks = [[title], *map(_lines, found), *(section(*each) for each in sections.items())]
    return Text("\n\n".join("\n".join(lines) for lines in blocks if any(lines)))


def _lines(found: Finding) -> list[str]:
    table = [] if found.table is None else [tabulated(found.table)]
    return [found.headline, *table, *bullets(found.details)]


def _estimate(given: Estimate) -> str:
    if given.draws.ndim > 2:
        return f"{given.draws.name}, with its 90% band:\n{tabulated(given.to_frame())}"
    return f"{given.draws.name}: {figure(given.median)} {answers.banded(given)}"


def _fleet(plan: FleetPlan) -> Text:
    table = plan.table
    shown = table.head(SHOWN).drop(columns=_UNSHOWN, errors="ignore")
    if not is_thinning(table):
        shown = shown.drop(columns=shown.filter(like="_term_").columns)
    for name in shown.columns.intersection(["capped", "in_alert", "warnings"]):
        shown[name] = np.where(shown[name].astype(bool), "yes", "")
    errors = table["error"][table["error"] != ""].head(SHOWN)
    warned = table["warnings"][table["warnings"] != ""].head(SHOWN)
    more = f"\n  and {len(table) - SHOWN:,} more" * (len(table) > SHOWN)
    return as_text(
        f"Plan for {counted(len(table), 'machine')}\n{tabulated(shown)}{more}",
        answers.of_fleet(plan),
        {
            "Not planned": [f"{name}: {why}" for name, why in errors.items()],
            "Notes": plan.notes,
            "Warnings": [*plan.warnings, *(f"{name}: {said}" for name, said in warned.items())],
        },
    )


def is_thinning(table: pd.DataFrame) -> bool:
    """Whether a plan is of the kind that is read beside its corrosion rates."""
    return "long_term_rate" in table and bool((table["direction"] == "falling").any())
