"""The answers that a fit gives by itself."""

from collections.abc import Iterator

from bayesdiag.decisions.forecast import Forecaster
from bayesdiag.decisions.inspection import InspectionPlan, plan_inspection
from bayesdiag.models.kinds import kind_of
from bayesdiag.notices import labelled
from bayesdiag.presentation.wording import answers
from bayesdiag.results.description import Description, Finding
from bayesdiag.results.facade import core_of
from bayesdiag.results.fit import AnyFit


def described(fit: AnyFit) -> Description:
    return kind_of(fit).describer.describe(fit)


def findings_of(fit: AnyFit, **when: object) -> Iterator[Finding]:
    for found in kind_of(fit).describer.findings(fit, **when):
        yield answers.of_finding(found, core_of(fit).clock.unit)


def plan_of(fit: AnyFit, reliability: float = 0.95, **when: object) -> InspectionPlan | None:
    said, posterior = described(fit), core_of(fit)
    if not isinstance(posterior, Forecaster) or said.missing or said.each_unit:
        return None
    return plan_inspection(posterior.forecast(**when), reliability)


def lead_of(fit: AnyFit) -> tuple[list[str], tuple[str, ...]]:
    """The line that says what to do, if there is one with no question asked, and all warnings."""
    if not described(fit).leads:
        return [], fit.warnings
    if (plan := plan_of(fit)) is None:
        return [next(findings_of(fit)).headline], fit.warnings
    warnings = tuple(dict.fromkeys((*fit.warnings, *plan.warnings)))
    return [labelled(core_of(plan).name, answers.of_plan(plan).headline)], warnings
