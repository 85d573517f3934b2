"""Each answer in the three forms that it is given in: a sentence, its details, and figures."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from bayesdiag.errors import listed
from bayesdiag.fleet.plan import FleetPlan
from bayesdiag.planning.belief import Belief
from bayesdiag.planning.decision import Decision
from bayesdiag.planning.inspection import InspectionPlan
from bayesdiag.planning.replacement import Replacement
from bayesdiag.policy.policy import AGE, FAILURE, ROUNDS, THIS, Advice, Policy
from bayesdiag.results.description import Duration, Finding, Share
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.facade import core_of
from bayesdiag.study.assessment import Assessment
from bayesdiag.text import about, amount, counted, figure, per, percent, rounded

_PAPER_NAMES = {"service": "service (d1)", "run": "run (d2)"}


def of_finding(found: Share | Finding, unit: str | None = None) -> Finding:
    if isinstance(found, Finding):
        return found
    key, sentence, at = found
    is_time = isinstance(found, Duration)
    middle = amount(at.median, unit) if is_time else percent(at.median)
    headline = (
        f"{middle.join(sentence.rsplit('{}', 1))} {banded(at, figure if is_time else percent)}."
    )
    return Finding(key, headline, [], _figures_of(at))


def of_plan(plan: InspectionPlan) -> Finding:
    (low, high), unit, chance = plan.band, plan.time_unit, percent(plan.reliability)
    if plan.wait == 0:
        headline = f"Inspect now: the chance that the machine is sound is already below {chance}."
    elif np.isinf(plan.wait):
        headline = f"No inspection falls due: the chance of getting through stays above {chance}."
    else:
        when = "by" if isinstance(plan.due, pd.Timestamp) else "when its clock reads"
        headline = (
            f"Inspect within {amount(plan.wait, unit)}, {when} {figure(plan.due)}. "
            f"The machine gets that far with probability {chance}."
        )
    if plan.course:
        headline += f" The symptom is taken as {plan.course}."
    banded_thing = (
        "If the parameters were known exactly, the wait would be"
        if plan.band_of == "wait"
        else f"The {plan.band_of} is"
    )
    details = [
        f"{banded_thing} {figure(low)} to {amount(high, unit)} (90% band).",
        *(
            f"Classic, {way}: {amount(at, unit)}."
            for way, at in plan.classic.items()
            if at is not None
        ),
        *plan.notes,
    ]
    return Finding(
        "inspection",
        headline,
        details,
        _fields(plan, "wait due band band_of course reliability classic notes"),
    )


def of_belief(belief: Belief) -> Finding:
    state = "unfit" if "unfit" in belief.states else belief.most_likely
    chances = {at: belief[at] for at in belief.states}
    shown = {
        at: f"{percent(chance.mean)} {banded(chance, percent)}." for at, chance in chances.items()
    }
    return Finding(
        "state",
        f"{core_of(belief).given}, the machine is {state} with probability {shown.pop(state)}",
        [f"{at}: {said}" for at, said in shown.items()] if len(shown) > 1 else [],
        {"probability": {at: _figures_of(chance) for at, chance in chances.items()}},
    )


def of_decision(choice: Decision) -> Finding:
    turn = (
        "" if choice.break_even is None else f"; the choice turns at {percent(choice.break_even)}"
    )
    test = (
        ""
        if choice.value_of_test is None
        else f", and one more test {figure(choice.value_of_test)}"
    )
    details = [
        f"Expected {choice.measure} of {action}: {figure(choice.expected[action])} (90% band "
        f"{' to '.join(map(figure, cost.interval()))})."
        for action, cost in choice.cost.items()
    ]
    details += [
        f"The probability of {choice.unfit} is {percent(choice.belief[choice.unfit].mean)}{turn}.",
        "Knowing the state for certain would be worth "
        f"{figure(choice.value_of_information)}{test}.",
    ]
    if choice.classic is not None:
        details.append(f"Classic: {_PAPER_NAMES.get(choice.classic, choice.classic)}.")
    headline = (
        f"Best action: {_PAPER_NAMES.get(choice.best, choice.best)}. It is the best in "
        f"{percent(round(choice.p_best, 3))} of the draws."
    )
    names = "best expected p_best break_even value_of_information value_of_test classic"
    return Finding("decision", headline, details, _fields(choice, names))


def of_replacement(best: Replacement) -> Finding:
    def policy(age: float) -> str:
        return (
            "run to failure" if np.isinf(age) else f"replace at age {amount(age, best.time_unit)}"
        )

    low, high = map(figure, best.cost_rate.interval())
    details = [
        f"It costs {figure(best.cost_rate.mean)} for each unit of time (90% band {low} to {high})."
    ]
    if not best.run_to_failure:
        low, high = map(percent, best.saving.interval())
        details.append(
            f"That saves {percent(best.saving.median)} on running to failure ({low} to {high})."
        )
    if best.classic is not None:
        details.append(f"Classic: {policy(best.classic)}.")
    details += best.notes
    return Finding(
        "replacement", f"Best policy: {policy(best.age)}.", details, _fields(best, "age classic")
    )


def of_advice(advice: Advice) -> Finding:
    verb, wait = advice.action.capitalize(), amount(advice.wait, advice.time_unit)
    if np.isinf(advice.wait):
        action = "Run it to failure."
    else:
        action = (
            f"{verb} within {wait}, by {figure(advice.due)}." if advice.wait else f"{verb} now."
        )
    figures = _fields(advice, "action wait due reason")
    return Finding("advice", f"{action} {advice.reason}", [], figures)


def of_policy(policy: Policy) -> Finding:
    table, unit = policy.compare(), core_of(policy).posterior.clock.unit
    own, rounds, by_age = (table.loc[name] for name in (THIS, ROUNDS, AGE))
    if np.isnan(own["age"]):
        action = "Inspect each machine when the policy advises it, and service it on condition."
    elif np.isinf(own["age"]):
        action = "Run to failure, and do not inspect."
    else:
        action = f"Service at an age of {about(own['age'], unit, 3)}, and do not inspect."
    low, high = map(rounded, policy.cost_rate.interval())
    headline = (
        f"{action} That costs {rounded(own['cost_rate'])} {per(unit)} (90% band {low} to {high})."
    )
    alarm = "any sign of a fault" if np.isnan(rounds["alarm"]) else rounded(rounds["alarm"], 3)
    simple = {
        FAILURE: "Running to failure",
        AGE: f"Service at a fixed age, at best {about(by_age['age'], unit, 3)},",
        ROUNDS: f"The best fixed rounds, every {about(rounds['interval'], unit)} "
        f"with service at {alarm},",
    }
    details = [
        f"A life takes {rounded(own['inspections'])} inspections, and "
        f"{rounded(100 * own['failed'])}% of lives end in failure.",
        *(
            f"{way} would cost {rounded(table['cost_rate'][name])} {per(unit)}."
            for name, way in simple.items()
            if name == ROUNDS or table["age"][name] != own["age"]
            if name != AGE or np.isfinite(by_age["age"])
        ),
    ]
    figures: dict[str, object] = {
        "cost_rate": _figures_of(policy.cost_rate),
        "compared": table.to_dict("index"),
    }
    figures |= _fields(policy, "failure_probability inspections_per_life")
    return Finding("policy", headline, details, figures)


def of_assessment(study: Assessment) -> list[Finding]:
    answers = []
    if study.plan is not None:
        key, headline, details, figures, _ = of_plan(study.plan)
        others = [
            f"By the {name} evidence the wait would be {amount(plan.wait, plan.time_unit)}."
            for name, plan in study.plans.items()
            if name != study.set_by
        ]
        details = [f"The {study.set_by} evidence sets this time.", *details, *others]
        answers.append(Finding(key, headline, details, {**figures, "set_by": study.set_by}))
    if study.availability is not None:
        answers.append(
            of_finding(
                Share("availability", "The instruments work {} of the time", study.availability)
            )
        )
    if study.credibility is not None:
        answers.append(of_belief(study.credibility))
    if study.decision is not None:
        answers.append(of_decision(study.decision))
    return answers


def of_fleet(plan: FleetPlan) -> Sequence[Finding]:
    table, details = plan.table, []
    if overdue := int((table["wait"] == 0).sum()):
        details.append(f"Overdue: {counted(overdue, 'machine')}.")
    if "in_alert" in table and len(alerts := plan.points[plan.points["in_alert"]]):
        names = [f"{name} {row.get('point', '')}".strip() for name, row in alerts.iterrows()]
        details.append(f"Past the alert level: {listed(names)}.")
    if "capped" in table and (capped := int(table["capped"].sum())):
        details.append(f"The longest wait allowed caps that of {counted(capped, 'machine')}.")
    if "action" in table:
        details += [
            f"Best to {action}: {counted(n, 'machine')}."
            for action, n in table["action"].value_counts().items()
        ]
    first = table.iloc[0]
    when = "now" if first["wait"] == 0 else f"by {figure(first['due'])}"
    verb = first["action"].capitalize() if "reason" in table else "Inspect"
    headline = (
        "No inspection falls due."
        if np.isinf(first["wait"])
        else f"{verb} {first.name} first, {when}."
    )
    if "direction" in table:
        where = f" at {first['point']}" if isinstance(first.get("point"), str) else ""
        headline += (
            f" The symptom{where} is taken as {first['direction']} to {figure(first['limit'])}."
        )
    rows = {"rows": table} | ({"points": plan.points} if "point" in table else {})
    machines = Finding(
        "machines",
        headline,
        details,
        {key: at.reset_index().to_dict("records") for key, at in rows.items()},
    )
    if plan.failures is None or plan.expected_failures is None:
        return [machines]
    expected, (low, high) = plan.expected_failures, plan.failures.interval()
    stock = (
        f"With chance included there will be {low:.0f} to {high:.0f}. A stock of "
        f"{counted(high, 'spare')} is enough with probability 95%."
    )
    headline = f"Expect {figure(expected.mean)} failures in the period {banded(expected)}."
    figures = {"expected": _figures_of(expected), "number": _figures_of(plan.failures)}
    return [machines, Finding("failures", headline, [stock], figures)]


def banded(given: Estimate, shown: Callable[[float], str] = figure) -> str:
    low, high = map(shown, given.interval())
    classic = "" if given.classic is None else f"; classic {shown(given.classic)}"
    return f"(90% band {low} to {high}{classic})"


def _figures_of(given: Estimate) -> Mapping[str, object]:
    low, high = given.interval()
    return _fields(given, "median mean") | {"low": low, "high": high, "classic": given.classic}


def _fields(value: object, names: str) -> dict[str, object]:
    return {name: getattr(value, name) for name in names.split()}
