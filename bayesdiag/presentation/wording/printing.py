"""Results as text for a terminal."""

from dataclasses import replace
from itertools import groupby

import pandas as pd

from bayesdiag.checking.review import Review
from bayesdiag.decisions.belief import Belief
from bayesdiag.decisions.decision import Decision
from bayesdiag.decisions.fleet.plan import FleetPlan
from bayesdiag.decisions.fleet.status import UNPLANNED
from bayesdiag.decisions.inspection import InspectionPlan
from bayesdiag.decisions.own_model import OwnModel
from bayesdiag.decisions.policy.by_grade import GradesPolicy
from bayesdiag.decisions.policy.policy import Advice, Policy
from bayesdiag.decisions.replacement import Replacement
from bayesdiag.decisions.schedule.schedule import Schedule
from bayesdiag.decisions.study.assess import Assessment
from bayesdiag.decisions.system.demand import FailureOnDemand, ProofTestPlan
from bayesdiag.decisions.system.system import System
from bayesdiag.notices import labelled
from bayesdiag.presentation.wording import answers, policies, systems
from bayesdiag.presentation.wording.answers import described, lead_of
from bayesdiag.presentation.wording.briefing import Briefing, briefing
from bayesdiag.presentation.wording.grades_policy import of_grades_policy
from bayesdiag.presentation.wording.worklist import WorkList
from bayesdiag.results.description import Finding
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.facade import core_of
from bayesdiag.results.fit import AnyFit, Fit
from bayesdiag.text import (
    Text,
    bullets,
    continuing,
    counted,
    figure,
    opening,
    printable,
    section,
    tabulated,
    within,
)

SHOWN = 20  # machines


def printed(value: object) -> str:
    """What `repr` and `print` give."""
    return printable(_worded(value))


def _worded(value: object) -> str:
    match value:
        case Assessment() | FleetPlan() | Schedule():
            return as_text(briefing(value))
        case Review():
            return as_text(replace(briefing(value), fits={}))
        case Fit():
            (lead, warnings), posterior = lead_of(value), core_of(value)
            parameters = [f"  {_estimate(each)}" for each in posterior.parameters().values()]
            lines = [*lead, described(value).title, *parameters, *posterior.source.unused]
            return "\n".join([*lines, *section("Warnings", warnings)])
        case System():
            block = core_of(value).block
            heading = f"A system of {counted(len(block.parts), 'part')}, {systems.rule_of(block)}:"
            lines = [heading, *systems.outline(block)]
        case ProofTestPlan():
            found = systems.of_proof_test(value)
            lines = _lines(found._replace(details=[*found.details, *value.notes]))
        case FailureOnDemand():
            lines = [
                _estimate(value),
                *bullets([f"Its mean is {value.mean:.3g}.", systems.levels(value), *value.notes]),
            ]
        case Estimate():
            lines = [_estimate(value)]
        case InspectionPlan():
            lines = _lines(answers.of_plan(value), core_of(value).name)
        case Belief():
            lines = _lines(answers.of_belief(value), core_of(value).name)
        case Decision():
            lines = _lines(answers.of_decision(value), core_of(value.belief).name)
        case Replacement():
            lines = _lines(answers.of_replacement(value))
        case Advice():
            lines = _lines(answers.of_advice(value), core_of(value).name)
        case Policy():
            lines = _lines(policies.of_policy(value))
        case GradesPolicy():
            lines = _lines(of_grades_policy(value))
        case OwnModel():
            lines = [f"Your own model, with draws of {', '.join(core_of(value).variables)}"]
        case _:
            raise TypeError(f"There is no wording for a {type(value).__name__}.")
    return "\n".join([*lines, *section("Warnings", value.warnings)])


def summary(subject: Assessment | System | AnyFit) -> Text:
    if isinstance(subject, Assessment | System):
        return as_text(briefing(subject))
    lead, warnings = lead_of(subject)
    return Text(printable("\n".join([*lead, particulars(subject), *section("Warnings", warnings)])))


def particulars(fit: AnyFit) -> str:
    said, posterior = described(fit), core_of(fit)
    lines = [
        said.title,
        *section("Records", posterior.source.notes),
        "Estimates, with 90% bands:",
        tabulated(estimates_of(fit)),
        *section("Priors", said.priors),
        *section("Assumptions", said.assumptions),
        f"Computed by {fit.diagnostics}; seed {posterior.spec.seed}.",
    ]
    return "\n".join(lines)


def estimates_of(fit: AnyFit) -> pd.DataFrame:
    return estimates(fit.compare().drop([*core_of(fit).aliases], errors="ignore"))


def estimates(table: pd.DataFrame) -> pd.DataFrame:
    """As text. The classic figures keep four digits, as they are checked against other tools."""
    shown, ours = table.map(figure), ["median", "low", "high"]
    if len(table):
        shown[ours] = [within(*row) for row in table[ours].to_numpy()]
    return shown


def as_text(said: Briefing) -> Text:
    """What to do, then the warnings, then the rest."""
    if said.work is not None:
        said = _with_machines(said, said.work)
    if said.calendar is not None:
        said = replace(said, answers=[said.calendar.listed(said.answers[0]), *said.answers[1:]])
    listed = [_as_list(found) if found.key == "check" else found for found in said.answers]
    said = replace(said, answers=listed)
    blocks = [
        _changes(said.changes) if said.changes else [],
        _lines(said.answers[0], said.title) if said.answers else [said.title],
        section("Warnings", said.warnings),
        *map(_lines, said.answers[1:]),
        *(section(*each) for each in said.notes.items()),
        *([particulars(fit)] for name, fit in said.fits.items() if not name),
    ]
    return Text(printable("\n\n".join("\n".join(lines) for lines in blocks if any(lines))))


def _with_machines(said: Briefing, work: WorkList) -> Briefing:
    """With the first machines' rows and warnings, which a page has in its work list."""
    shown, more = work.entries[:SHOWN], len(work.entries) - SHOWN
    columns = {
        "Status": [opening(entry.standing.rule.status) for entry in shown],
        "Point": [entry.point for entry in shown],
        "Do": [entry.action for entry in shown],
        "Due": [entry.due for entry in shown],
        work.last_heading: [entry.last for entry in shown],
        f"Risk {work.risk_period}": [entry.shown_risk for entry in shown],
    }
    columns |= {heading: [entry.wear[heading][0] for entry in shown] for heading in work.wear}
    table = pd.DataFrame({heading: cells for heading, cells in columns.items() if any(cells)})
    lead, *rest = said.answers
    left_off = [f"{more:,} more are in the table and on the page."] * (more > 0)
    lead = lead._replace(
        table=table.set_axis([entry.name for entry in shown]),
        details=[*left_off, *lead.details, *work.course],
    )
    own = [labelled(entry.name, each) for entry in work.entries for each in entry.own_warnings]
    warnings = tuple(dict.fromkeys([*said.warnings, *own[:SHOWN]]))
    unplanned = [f"{entry.name}: {entry.why}" for entry in work.groups[UNPLANNED][:SHOWN]]
    notes = {opening(UNPLANNED): unplanned, "Notes": work.plan.notes}
    return replace(said, answers=[lead, *rest], warnings=warnings, notes=notes)


def _as_list(checks: Finding) -> Finding:
    """Their findings are too long for a table's cells."""
    assert checks.table is not None
    lines = [
        f"{name}: {result}{f' (p = {p_value})' * bool(p_value)}. {finding}".replace("= <", "< ")
        for name, result, p_value, finding in checks.table.itertuples()
    ]
    return checks._replace(details=[*checks.details, *lines], table=None)


def _changes(found: Finding) -> list[str]:
    """Its reasons are too long for a table's cells."""
    rows = [] if found.table is None else [*found.table.itertuples()]
    lines = [f"{name}: {change.lower()}. {why}" for name, change, why in rows[:SHOWN]]
    left_off = [f"{len(rows) - SHOWN:,} more are on the page."] * (len(rows) > SHOWN)
    return [found.headline, *bullets([*lines, *left_off, *found.details])]


def _lines(found: Finding, name: str = "") -> list[str]:
    table = [] if found.table is None else [tabulated(found.table)]
    classic = [
        f"Classic {continuing(what)}: "
        + "; ".join(row.classic + f" by {row.method}" * bool(row.method) for row in rows)
        + "."
        for what, rows in groupby(found.beside, lambda row: row.what)
    ]
    return [labelled(name, found.headline), *table, *bullets([*found.details, *classic])]


def _estimate(given: Estimate) -> str:
    method = f" by {given.classic_method}" * bool(
        given.classic_method and given.classic is not None
    )
    if given.draws.ndim > 2:
        heading = f"{given.draws.name}, with its 90% band" + f"; classic{method}" * bool(method)
        return f"{heading}:\n{tabulated(estimates(given.to_frame()))}"
    middle, low, high = within(given.median, *given.interval())
    classic = "" if given.classic is None else f"; classic {figure(given.classic)}{method}"
    return f"{given.draws.name}: {middle} (90% band {low} to {high}{classic})"
