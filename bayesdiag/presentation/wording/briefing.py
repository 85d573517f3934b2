"""What is said about a fit, an assessment or a fleet, whether as text, as JSON or as a page."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import bayesdiag
from bayesdiag.checking.review import Review
from bayesdiag.decisions.belief import Belief, belief_in_task
from bayesdiag.decisions.decision import Costs, decide
from bayesdiag.decisions.fleet.plan import FleetPlan, plan_fleet
from bayesdiag.decisions.policy.by_grade import GradesPolicy
from bayesdiag.decisions.policy.policy import Policy
from bayesdiag.decisions.schedule.schedule import Schedule
from bayesdiag.decisions.study.assess import Assessment
from bayesdiag.decisions.system.system import System
from bayesdiag.errors import DataError
from bayesdiag.models.kinds import KINDS
from bayesdiag.notices import labelled, no_effect
from bayesdiag.presentation.wording import answers, policies
from bayesdiag.presentation.wording.answers import described, findings_of, plan_of
from bayesdiag.presentation.wording.calendar import Calendar
from bayesdiag.presentation.wording.changes import of_changes
from bayesdiag.presentation.wording.grades_policy import ASSUMPTIONS, of_grades_policy
from bayesdiag.presentation.wording.reviews import of_review
from bayesdiag.presentation.wording.systems import Sketch, of_system
from bayesdiag.presentation.wording.worklist import WorkList
from bayesdiag.results.description import Finding
from bayesdiag.results.facade import core_of
from bayesdiag.results.fit import AnyFit
from bayesdiag.results.posterior import Posterior

MOST_FITS = 6  # of a system's, that are described


class Shown(NamedTuple):
    """A picture. It takes those of the `options` that it knows."""

    subject: object
    kind: str | None = None
    options: Mapping[str, object] = {}


@dataclass(frozen=True)
class Briefing:
    title: str  # the machine's name, where it has one
    answers: Sequence[Finding]  # what to do comes first
    warnings: tuple[str, ...]
    seed: int
    fits: Mapping[str, AnyFit] = field(default_factory=dict)
    notes: Mapping[str, Iterable[str]] = field(default_factory=dict)
    pictures: Sequence[Shown] = ()  # the first opens the page
    work: WorkList | None = None
    policy: Policy | GradesPolicy | None = None
    calendar: Calendar | None = None
    sketch: Sketch | None = None  # a system's block diagram, which opens the page instead
    changes: Finding | None = None  # since an earlier plan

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
        said = [*filter(None, [self.changes]), *self.answers]
        found = {answer.key: {"text": answer.headline, **answer.figures} for answer in said}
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
        if self.work is not None:
            return self.work.plan.table
        if self.policy is not None:
            return self.policy.compare()
        for answer in self.answers if self.sketch else self.answers[:1]:
            if "rows" in answer.figures:
                return pd.DataFrame(answer.figures["rows"])
        if self.sketch:
            return pd.json_normalize({answer.key: answer.figures for answer in self.answers})
        tables = {name or core_of(fit).kind: fit.compare() for name, fit in self.fits.items()}
        return pd.concat(tables, names=["fit", "estimate"]) if tables else pd.DataFrame()


def briefing(
    subject: Briefing | Assessment | FleetPlan | Schedule | Policy | System | Review | AnyFit,
    **question: Any,
) -> Briefing:
    if isinstance(subject, Briefing):
        return subject
    if isinstance(subject, System):
        return _of_system(subject, **question)
    if isinstance(subject, Review):
        return _of_review(subject, **question)
    said = _of_any(subject, **question)
    clocks = [core_of(fit).clock for fit in said.fits.values()]
    clocks += [entry.whole.clock for entry in said.work.planned[:1]] if said.work else []
    unnamed = [clock.column for clock in clocks if clock.column and not clock.unit]
    if not (unnamed and said.answers):
        return said
    lead, *rest = said.answers
    unit = f"Time units are those of the column {unnamed[0]!r}."
    return replace(said, answers=[lead._replace(details=[*lead.details, unit]), *rest])


def _of_any(
    subject: Assessment | FleetPlan | Schedule | Policy | AnyFit, **question: Any
) -> Briefing:
    if isinstance(subject, Assessment):
        return _of_assessment(subject)
    if isinstance(subject, FleetPlan):
        return _of_fleet(subject, **question)
    if isinstance(subject, Schedule):
        calendar, seed = Calendar(subject), core_of(subject).problem.fleet.seed
        found, notes = calendar.findings(), {"Notes": subject.notes}
        return Briefing(calendar.title, found, subject.warnings, seed, {}, notes, calendar=calendar)
    if isinstance(subject, GradesPolicy):
        return _of_grades_policy(subject, **question)
    if isinstance(subject, Policy):
        return _of_policy(subject, **question)
    return _of_fit(subject, **question)


def _of_review(review: Review, *, file: str = "") -> Briefing:
    fit = core_of(review).fit
    return Briefing(
        f"Checks of {file or 'the fit'}",
        [of_review(review)],
        review.warnings,
        core_of(fit).spec.seed,
        {"": fit},
        {},
        [Shown(review, "records"), Shown(review, "answer")],
    )


def with_review(said: Briefing, review: Review) -> Briefing:
    """With the checks after the first answer, and their warnings among its own."""
    checks = _of_review(review)
    return replace(
        said,
        answers=[*said.answers[:1], *checks.answers, *said.answers[1:]],
        warnings=tuple(dict.fromkeys((*review.warnings, *said.warnings, *review.notes))),
        pictures=[*said.pictures, *checks.pictures],
    )


def _of_fleet(plan: FleetPlan, *, since: Any = None) -> Briefing:
    work, notes = WorkList(plan), {"Notes": plan.notes}
    said = Briefing(work.title, work.findings(), work.warnings, plan.seed, {}, notes, work=work)
    return said if since is None else replace(said, changes=of_changes(plan.changes(since)))


def _of_assessment(study: Assessment) -> Briefing:
    ruling = [*core_of(study), *study.fits]
    # One source's own due date would contradict that of them all.
    shown = [
        Shown(study.fits[source], None, {"due": False}) for source in ruling if source in study.fits
    ]
    unused = [
        labelled(name.capitalize(), note)
        for name, fit in study.fits.items()
        for note in core_of(fit).source.unused
    ]
    return Briefing(
        study.name,
        answers.of_assessment(study),
        study.warnings,
        study.seed,
        study.fits,
        {"Not answered": study.missing, "Records": unused, "Assumptions": study.assumptions},
        [*([Shown(study.decision)] if study.decision else []), *shown[:1]],
    )


def _of_system(
    system: System, *, name: str = "The system", seed: int | None = None, **question: Any
) -> Briefing:
    """A system draws nothing itself, so `seed` is that of its study, or else of its first fit."""
    said, fits = of_system(system, **question), dict[str, tuple[str, AnyFit]]()
    for own, component in core_of(system).block.parts.items():
        if isinstance(model := (source := component.sources[0]).model, Posterior):
            fits.setdefault(source.basis.key, (own, KINDS[model.kind].fit_class(model)))
    seeds = (core_of(fit).spec.seed for _, fit in fits.values())
    return Briefing(
        str(name),
        said.findings,
        said.warnings,
        next(seeds, 0) if seed is None else seed,
        dict([*fits.values()][:MOST_FITS]),
        said.notes,
        [Shown(*picture) for picture in said.pictures],
        sketch=said.sketch,
    )


def _of_policy(policy: Policy, *, name: str | None = None, file: str = "") -> Briefing:
    solution = core_of(policy)
    fit = KINDS[solution.posterior.kind].fit_class(solution.posterior)
    return Briefing(
        name or "The cheapest policy" + f" for {file}" * bool(file),
        [policies.of_policy(policy)],
        policy.warnings,
        solution.posterior.spec.seed,
        {"": fit},
        {"Assumptions": solution.monitor.assumptions},
        [Shown(policy, kind) for kind in ("cost", "life", "interval")],
        policy=policy,
    )


def _of_grades_policy(policy: GradesPolicy, *, name: str | None = None, file: str = "") -> Briefing:
    posterior = core_of(policy).posterior
    return Briefing(
        name or "The cheapest policy" + f" for {file}" * bool(file),
        [of_grades_policy(policy)],
        policy.warnings,
        posterior.spec.seed,
        {"": KINDS[posterior.kind].fit_class(posterior)},
        {"Assumptions": ASSUMPTIONS},
        policy=policy,
    )


def _of_fit(
    fit: Any,
    *,
    name: str | None = None,
    file: str = "",
    reliability: float = 0.95,
    task: object = None,
    costs: Costs | None = None,
    replacement: Mapping[str, float] | None = None,
    period: object = None,
    units: object = None,
    renewed: bool | None = None,
    service_level: float | None = None,
    **when: object,
) -> Briefing:
    """`file` stands in for a name where the records give none; `replacement` holds two costs.

    A `period` asks for the count of failures, and a `service_level` for the spares too.
    """
    if costs is not None and task is None:
        raise DataError("The costs need the length of the task.")
    posterior, said = core_of(fit), described(fit)
    seed, warnings, work = posterior.spec.seed, fit.warnings, None
    own = str(getattr(posterior, "where", {}).get("unit", ""))
    pictures = [Shown(fit, said.picture, {"reliability": reliability, "due": costs is None})]
    if said.each_unit:
        fleet = plan_fleet(model=fit, reliability=reliability, stop=task, costs=costs, seed=seed)
        work = WorkList(fleet)
        found, warnings = work.findings(), warnings + work.warnings
        pictures = pictures if said.picture else []
    else:
        found = list(findings_of(fit, **when))
    asked = {"reliability": reliability != 0.95, "task": task, "costs": costs}
    unused = when if work else asked | when
    if (replacement, period) != (None, None) and task is None and not when:  # about no one machine
        found = [answer for answer in found if answer.key != "remaining_life"]
    elif plan := plan_of(fit, reliability, **when):
        own, warnings, unused = core_of(plan).name or own, plan.warnings, {}
        first = [answers.of_plan(plan, leading=costs is None and replacement is None)]
        if task is not None:
            belief = Belief(belief_in_task(posterior.forecast(**when), task))
            first, warnings = [*first, answers.of_belief(belief)], warnings + belief.warnings
            if costs is not None:
                first.insert(0, answers.of_decision(decision := decide(belief, costs)))
                pictures.append(Shown(decision))
        found = [*first, *found]
    if replacement is not None:
        found.insert(0, answers.of_replacement(best := fit.replacement(**replacement)))
        pictures.insert(0, Shown(fit, "cost", replacement))
        warnings += best.warnings
    if period is None:
        warnings += no_effect(
            "without period=", units=units, renewed=renewed, service_level=service_level
        )
    elif not hasattr(fit, "spares"):
        raise DataError("period= asks for a count of failures, which needs a lifetime fit.")
    else:
        time = posterior.clock.length("period", period)
        among = {
            "units": units,
            "renewed": service_level is not None if renewed is None else renewed,
        }
        count = fit.failures(time, **among)
        stock = (
            None
            if service_level is None
            else (fit.spares(time, service_level, **among), service_level)
        )
        found.insert(
            0, answers.of_failures(count, time, posterior.clock.unit, stock, among["renewed"])
        )
        pictures.insert(0, Shown(fit, "failures", {"time": time, **among}))
        warnings += count.warnings
    warnings += no_effect("where no one machine's inspection is planned", **unused)
    return Briefing(
        name or own or file or (work.title if work else said.title),
        found,
        tuple(dict.fromkeys(warnings)),
        seed,
        {"": fit},
        {"Not answered": said.missing} | ({"Notes": work.plan.notes} if work else {}),
        pictures,
        work,
    )


def _strict(value: object) -> object:
    """JSON has no infinity and no NaN: they become the string "Infinity" and null."""
    if isinstance(value, Mapping):
        return {str(key): _strict(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(part) for part in value]
    if value is pd.NaT:
        return None
    if isinstance(value, pd.Timestamp):
        return value.isoformat()
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else json.dumps(value)
    return value
