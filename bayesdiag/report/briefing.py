"""What is said about a fit, an assessment or a fleet, whether as text, as JSON or as a page."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import bayesdiag
from bayesdiag.errors import DataError
from bayesdiag.fleet.plan import FleetPlan, plan_fleet
from bayesdiag.planning.belief import belief_in_task
from bayesdiag.planning.decision import Decision, decide
from bayesdiag.results.answer import Answer, as_text
from bayesdiag.results.fit import Fit
from bayesdiag.results.text import counted, figure, percent
from bayesdiag.study.assessment import Assessment


@dataclass(frozen=True)
class Briefing:
    title: str
    answers: list[Answer]
    warnings: tuple[str, ...]
    seed: int
    fits: Mapping[str, Fit] = field(default_factory=dict)
    notes: Mapping[str, Iterable[str]] = field(default_factory=dict)
    decision: Decision | None = None
    machines: FleetPlan | None = None

    def text(self) -> str:
        if self.machines is not None:
            lead = repr(self.machines)
        else:
            lead = as_text(self.title, self.answers, {**self.notes, "Warnings": self.warnings})
        lone = [
            fit.summary().partition("\nWarnings:")[0] for name, fit in self.fits.items() if not name
        ]
        return "\n\n".join([lead, *lone])

    def json(self) -> str:
        fits = {
            name or fit._kind: {
                "title": fit._title(),
                "time_unit": fit._clock.unit,
                "records": fit._notes,
                "estimates": fit.compare().to_dict("index"),
                "priors": list(fit._priors()),
                "diagnostics": asdict(fit.diagnostics),
            }
            for name, fit in self.fits.items()
        }
        answers = {
            answer.key: {"text": answer.headline, **answer.figures} for answer in self.answers
        }
        notes = {
            heading.lower().replace(" ", "_"): list(lines) for heading, lines in self.notes.items()
        }
        whole = {
            "title": self.title,
            **answers,
            **notes,
            "warnings": self.warnings,
            "fits": fits,
            "seed": self.seed,
            "version": bayesdiag.__version__,
        }
        return json.dumps(_strict(whole), indent=2, allow_nan=False)

    def table(self) -> pd.DataFrame:
        """The machines if there are several, and else the estimates."""
        if self.machines is not None:
            return self.machines.table
        tables = {name or fit._kind: fit.compare() for name, fit in self.fits.items()}
        return pd.concat(tables, names=["fit", "estimate"]) if tables else pd.DataFrame()


def briefing(subject: Any, **question: Any) -> Briefing:
    if isinstance(subject, Briefing):
        return subject
    if isinstance(subject, Assessment):
        notes = {"Not answered": subject.missing, "Assumptions": subject.assumptions}
        return Briefing(
            subject.name,
            subject._answers(),
            subject.warnings,
            subject.seed,
            subject.fits,
            notes,
            subject.decision,
        )
    if isinstance(subject, FleetPlan):
        title = f"Plan for {counted(len(subject.table), 'machine')}"
        return Briefing(title, subject._answers(), subject.warnings, subject.seed, machines=subject)
    return _of_fit(subject, **question)


def _of_fit(
    fit: Any,
    *,
    name: str | None = None,
    reliability: float = 0.95,
    task: Any = None,
    costs: Any = None,
    **when: Any,
) -> Briefing:
    seed, unit, answers, warnings = fit._settings["seed"], fit._clock.unit, [], list(fit.warnings)
    decision, machines, missing = None, None, []
    if costs is not None and task is None:
        raise DataError("The costs need the length of the task.")
    if fit._kind == "sensors" and fit._is_fleet:
        lives = fit["median_life"]
        answers = [
            Answer.of_time(
                f"mode_{mode}",
                f"In mode {mode} of wear a unit typically lasts {{}}",
                lives[mode],
                unit,
            )
            for mode in lives.draws["mode"].to_numpy().tolist()
        ]
        missing.append(
            "A running unit's next inspection needs its readings, with this fit as the prior."
        )
    elif fit._kind == "symptom" and not fit._has_unit:
        machines = plan_fleet(model=fit, reliability=reliability, stop=task, costs=costs, seed=seed)
        answers, warnings = machines._answers(), [*warnings, *machines.warnings]
    elif fit._kind == "lifetime" and not set(fit._setup.design.relations) <= set(fit._where):
        missing.append("The next inspection needs the machine's conditions; give them with at.")
    elif hasattr(fit, "next_inspection"):
        plan = fit.next_inspection(reliability, **when)
        answers, warnings = [plan._answer()], list(plan.warnings)
        if fit._kind == "damage":
            rising = fit.probability_rising()
            answers.append(
                Answer(
                    "rising",
                    f"The flux is rising with probability {percent(rising)}.",
                    [],
                    {"probability": rising},
                )
            )
        else:
            life = fit.remaining_life(**when)
            answers.append(
                Answer.of_time("remaining_life", "Its remaining life is about {}", life, unit)
            )
        if task is not None:
            belief = belief_in_task(fit._outlook(**when), task)
            decision = None if costs is None else decide(belief, costs)
            answers += [part._answer() for part in (belief, decision) if part is not None]
            warnings += belief.warnings
    elif fit._kind == "sojourn" and fit._settings["up"]:
        answers = [
            Answer.of_share(
                "availability",
                "In the long run the system is up {} of the time",
                fit.availability(),
            )
        ]
        answers.append(
            Answer.of_time(
                "time_to_first_failure",
                "The mean time to its first failure is {}",
                fit.time_to_first_failure(),
                unit,
            )
        )
    elif fit._kind == "sojourn":
        missing.append(
            "The availability needs the states that count as working; name them with up."
        )
    elif fit._kind == "condition":
        times = [figure(fit._clock.moment(time)) for time in fit.damages()["time"]]
        answers = [
            Answer(
                "damages",
                f"The readings show {counted(len(times), 'damage')}.",
                [f"At {time}." for time in times],
                {"times": times},
            )
        ]
    else:
        answers = [
            Answer.of_share(at, f"P({at.replace('{', '{{').replace('}', '}}')}) is {{}}", chance)
            for at, chance in fit._parameters().items()
        ]
    return Briefing(
        name or fit._title(),
        answers,
        tuple(dict.fromkeys(warnings)),
        seed,
        {"": fit},
        {"Not answered": missing},
        decision,
        machines,
    )


def _strict(value: Any) -> Any:
    """JSON has no infinity and no NaN: they become the string "Infinity" and null."""
    if isinstance(value, Mapping):
        return {str(key): _strict(at) for key, at in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(at) for at in value]
    if isinstance(value, pd.Timestamp) or value is pd.NaT:
        return None if value is pd.NaT else value.isoformat()
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else json.dumps(value)
    return value
