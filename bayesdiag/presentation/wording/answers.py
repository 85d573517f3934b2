"""Each answer in the forms that it is given in: a sentence, its details, and figures."""

from collections.abc import Iterator, Mapping

import numpy as np

from bayesdiag.decisions.belief import Belief
from bayesdiag.decisions.decision import Decision
from bayesdiag.decisions.forecast import Forecaster, method_of
from bayesdiag.decisions.inspection import InspectionPlan, plan_inspection
from bayesdiag.decisions.policy.policy import Advice
from bayesdiag.decisions.replacement import Replacement
from bayesdiag.decisions.study.assess import Assessment
from bayesdiag.decisions.system.assembly import SYSTEM_FAILING
from bayesdiag.models.kinds import kind_of
from bayesdiag.notices import labelled, with_code
from bayesdiag.presentation.wording import actions
from bayesdiag.results.description import Beside, Description, Duration, Finding, Share
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.facade import core_of
from bayesdiag.results.fit import AnyFit
from bayesdiag.text import (
    UNNAMED,
    about,
    around,
    at_most,
    banded,
    chance,
    counted,
    figure,
    off_band,
    opening,
    per,
    percent,
    rounded,
    shares,
    within,
)

_PAPER_NAMES = {"service": "service (d1)", "run": "run (d2)"}


def described(fit: AnyFit) -> Description:
    return kind_of(fit).describer.describe(fit)


def findings_of(fit: AnyFit, **when: object) -> Iterator[Finding]:
    for found in kind_of(fit).describer.findings(fit, **when):
        yield of_finding(found, core_of(fit).clock.unit)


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
    return [labelled(core_of(plan).name, of_plan(plan).headline)], warnings


def of_finding(found: Share | Finding, unit: str | None = None) -> Finding:
    if isinstance(found, Finding):
        return found
    key, sentence, given = found
    is_time = isinstance(found, Duration)
    ours, beside = (
        banded(given.median, *given.interval(), (unit or UNNAMED) if is_time else "%"),
        [],
    )
    if given.classic is not None:
        if is_time:
            classic = about(given.classic, unit, 3)
        else:
            classic = shares(given.classic, *given.interval())[0]
        beside.append(Beside(opening(key.replace("_", " ")), ours, classic))
    headline = f"{ours.join(sentence.rsplit('{}', 1))}."
    return Finding(key, headline, [], figures_of(given), None, beside)


def of_plan(plan: InspectionPlan, *, leading: bool = True) -> Finding:
    """A plan that is not `leading` follows a decision, and gives no second order."""
    setting, unit, wait = core_of(plan), plan.time_unit, plan.wait
    why = actions.why_inspect(wait, plan.reliability, setting)
    if np.isinf(wait):
        headline = f"No inspection falls due: {why}."
    elif leading:
        headline = f"Inspect {actions.when(wait, plan.due, unit, setting)}: {why}."
    elif wait == 0:
        headline = f"It has no safe time left: {why}."
    else:
        headline = (
            f"Left to run, it is {percent(plan.reliability)} safe for {at_most(wait, unit)}, until "
            f"{actions.until(plan.due, wait, setting)}: {why}."
        )
    _, low, high = within(wait, *plan.band)
    band, remark = f"{low} to {high} {unit or UNNAMED}", ""
    if plan.band_of == "wait":
        band, remark = around(wait, *plan.band, unit), off_band(wait, *plan.band)
    what = "With more records the safe time could prove to be"
    details = [f"{what if plan.band_of == 'wait' else f'The {plan.band_of} is'} {band} (90% band)."]
    details[0] += remark
    if setting.start is not None:
        start = actions.until(setting.start, 0, setting)
        record = "its last record, of " * (setting.event != SYSTEM_FAILING)
        details.insert(0, f"Times count from {record}{start}.")
    details += plan.notes
    figures = _fields(plan, "wait due band band_of course reliability classic notes")
    return Finding("inspection", headline, details, figures, None, list(_classic_waits(plan)))


def _classic_waits(plan: InspectionPlan) -> Iterator[Beside]:
    """A method's forms share a row: the papers' "alert" and "alarm" are not the plant's."""
    methods: dict[str, list[float]] = {}
    for way, wait in plan.classic.items():
        if wait is not None:
            methods.setdefault(method_of(way), []).append(wait)
    what, unit = f"{percent(plan.reliability)} safe time", plan.time_unit
    for method, waits in methods.items():
        low, high = (about(end, unit, 3) for end in (min(waits), max(waits)))
        classic = high if low == high else f"{rounded(min(waits), 3)} to {high}"
        yield Beside(what, at_most(plan.wait, unit), classic, method)


def of_belief(belief: Belief) -> Finding:
    state = "unfit" if "unfit" in belief.states else belief.most_likely
    chances = {name: belief[name] for name in belief.states}
    shown = {name: _chance(found) for name, found in chances.items()}
    ours, classic = shown.pop(state), chances[state].classic
    return Finding(
        "state",
        f"{core_of(belief).given}, the machine is {state} with probability {ours}."
        + f" Unfit means failing within {core_of(belief).task}." * bool(core_of(belief).task),
        [f"{name}: {said}." for name, said in shown.items()] if len(shown) > 1 else [],
        {"probability": {name: figures_of(found) for name, found in chances.items()}},
        None,
        [] if classic is None else [Beside(f"Probability of {state}", ours, chance(classic))],
    )


def _chance(given: Estimate) -> str:
    low, high = map(chance, given.interval())
    return chance(given.mean) + f" (90% band {low} to {high})" * (low != high)


def of_decision(choice: Decision) -> Finding:
    best, test = _PAPER_NAMES.get(choice.best, choice.best), choice.value_of_test
    details = [
        f"Best action: {best}. The chance that more records would bear that out is "
        f"{chance(choice.p_best)}.",
        *(
            f"Expected {choice.measure} of {action}: "
            f"{banded(choice.expected[action], *cost.interval())}."
            for action, cost in choice.cost.items()
        ),
        "Knowing the state for certain would be worth "
        + _worth(choice.value_of_information, choice)
        + ("." if test is None else f". One more test would be worth {_worth(test, choice)}."),
    ]
    classic = [] if choice.classic is None else [_PAPER_NAMES.get(choice.classic, choice.classic)]
    names = "best expected p_best break_even value_of_information value_of_test classic"
    beside = [Beside("Best action", best, action) for action in classic]
    return Finding(
        "decision", actions.chosen(choice), details, _fields(choice, names), None, beside
    )


def _worth(value: float, choice: Decision) -> str:
    return rounded(value) if value > 1e-4 * choice.table.abs().to_numpy().max() else "nothing"


def of_replacement(best: Replacement) -> Finding:
    def policy(age: float) -> str:
        return "run to failure" if np.isinf(age) else f"replace at age {about(age, best.time_unit)}"

    why = "replacing it earlier would not pay"
    if with_code(best.warnings, "replacement_not_shown", "replacement_too_far"):
        why = "the records do not show that replacing it earlier would pay"
    if not best.run_to_failure:
        saving = banded(best.saving.median, *best.saving.interval(), "%")
        why = f"that saves {saving} on running to failure"
    rate = banded(best.cost_rate.mean, *best.cost_rate.interval(), per(best.time_unit))
    classic = [] if best.classic is None else [policy(best.classic)]
    return Finding(
        "replacement",
        f"{opening(policy(best.age))}: {why}.",
        [f"The best policy, to {policy(best.age)}, costs {rate}.", *best.notes],
        _fields(best, "age classic"),
        None,
        [Beside("Best policy", policy(best.age), age) for age in classic],
    )


def of_failures(
    count: Estimate, time: float, unit: str | None, stock: tuple[int, float] | None, renewed: object
) -> Finding:
    """`stock` is the spares that cover them, with the service level."""
    low, high = count.interval()
    expected = f"about {rounded(count.mean)} failures (90% band {low:,.0f} to {high:,.0f})"
    period = f"the next {about(time, unit, 4)}"
    headline, figures = f"Expect {expected} in {period}.", {"period": time, **figures_of(count)}
    details = [
        "Every unit that is counted is taken to be in service, and to run until it fails.",
        "A new unit replaces each that fails." if renewed else "None that fails is replaced.",
    ]
    if stock:
        headline = (
            f"Hold {counted(stock[0], 'spare')} for {period}: with probability "
            f"{percent(stock[1])} that covers the failures. Expect {expected}."
        )
        figures |= {"spares": int(stock[0]), "service_level": stock[1]}
    classic = [] if count.classic is None else [figure(count.classic)]
    beside = [
        Beside("Failures", rounded(count.mean, 3), each, count.classic_method) for each in classic
    ]
    return Finding("failures", headline, details, figures, None, beside)


def of_advice(advice: Advice) -> Finding:
    when = actions.when(advice.wait, advice.due, advice.time_unit, core_of(advice))
    action = "Run it to failure" if np.isinf(advice.wait) else f"{opening(advice.action)} {when}"
    figures = _fields(advice, "action wait due reason")
    return Finding("advice", f"{action}. {advice.reason}", [], figures)


def of_assessment(study: Assessment) -> list[Finding]:
    answers = [] if study.decision is None else [of_decision(study.decision)]
    if study.plan is not None:
        found = of_plan(study.plan, leading=not answers)
        others = [
            f"By the {name} evidence it would be {at_most(plan.wait, plan.time_unit)}."
            for name, plan in study.plans.items()
            if name != study.set_by
        ]
        set_by = " ".join([f"The {study.set_by} evidence sets this time.", *others])
        figures = {**found.figures, "set_by": study.set_by}
        answers.append(found._replace(details=[*found.details, set_by], figures=figures))
    if study.credibility is not None:
        answers.append(of_belief(study.credibility))
    if study.availability is not None:
        working = Share("availability", "The instruments work {} of the time", study.availability)
        answers.append(of_finding(working))
    return answers


def figures_of(given: Estimate) -> Mapping[str, object]:
    low, high = given.interval()
    return _fields(given, "median mean") | {"low": low, "high": high, "classic": given.classic}


def _fields(value: object, names: str) -> dict[str, object]:
    return {name: getattr(value, name) for name in names.split()}
