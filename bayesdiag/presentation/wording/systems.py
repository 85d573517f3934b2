"""What is said about a system."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesdiag.decisions.belief import Belief, belief_in_task
from bayesdiag.decisions.decision import Costs, decide
from bayesdiag.decisions.system.assembly import Assembly
from bayesdiag.decisions.system.availability import lacking_for_availability
from bayesdiag.decisions.system.blocks import Block
from bayesdiag.decisions.system.curves import risk_of
from bayesdiag.decisions.system.demand import FailureOnDemand, ProofTesting, ProofTestPlan
from bayesdiag.decisions.system.system import System, Testing
from bayesdiag.errors import DataError, one_of
from bayesdiag.notices import Notice, no_effect
from bayesdiag.presentation.wording import answers
from bayesdiag.results.description import Beside, Finding, Share
from bayesdiag.results.facade import core_of
from bayesdiag.text import about, around, at_most, banded, chance, percent, rounded

SHOWN = 12  # parts


class Sketch(NamedTuple):
    """What the block diagram shows."""

    block: Block
    caption: str
    risks: Mapping[str, float] = {}
    criticality: Mapping[str, float] = {}


class SystemAnswers(NamedTuple):
    findings: list[Finding]
    warnings: tuple[str, ...]
    notes: dict[str, list[str]]
    sketch: Sketch
    pictures: list[tuple[object, str | None, dict[str, object]]]


def of_system(
    system: System,
    *,
    reliability: float = 0.95,
    task: object = None,
    costs: Costs | None = None,
    interval: object = None,
    pfd: float | None = None,
    sil: int | None = None,
    confidence: float | None = None,
    **testing: Any,
) -> SystemAnswers:
    """An `interval` or a target asks about proof tests, and not about an inspection."""
    for keyword in testing:
        one_of("For a system, a further keyword", keyword, Testing.__annotations__)
    core, asked = (
        core_of(system),
        {"reliability": reliability != 0.95, "task": task, "costs": costs},
    )
    aim = {"confidence": confidence} if confidence is not None else {}
    if (interval, pfd, sil) != (None, None, None):
        said = _of_testing(system, interval, {"pfd": pfd, "sil": sil, **aim}, testing)
        ignored = no_effect("where proof tests are asked about", **asked)
        ignored += no_effect("without a target", **aim) * ((pfd, sil) == (None, None))
        return said._replace(warnings=(*said.warnings, *ignored))
    beta, repair_time = testing.pop("common_cause", None), testing.pop("repair_time", None)
    ignored = no_effect("without interval=, pfd= or sil=", **aim, **testing)
    lacking = lacking_for_availability(core, repair_time)
    if all(own.unit for own in core.block.parts.values()) or lacking:
        said = _of_running(system, reliability, task, costs, beta)
    else:
        ignored += no_effect("where some part has no forecast", **asked)
        said = SystemAnswers([], (), {}, Sketch(core.block, "The block diagram."), [])
    if lacking:
        said.notes["Not answered"] = [Notice("system_no_availability", parts=lacking)]
    else:
        up = system.availability(repair_time=repair_time, common_cause=beta)
        sentence = "In the long run it is up {} of the time"
        said.findings.append(answers.of_finding(Share("availability", sentence, up)))
        said = said._replace(warnings=(*said.warnings, *up.warnings))
    return said._replace(warnings=tuple(dict.fromkeys((*said.warnings, *ignored))))


def _of_running(
    system: System, reliability: float, task: object, costs: Costs | None, beta: float | None
) -> SystemAnswers:
    if costs is not None and task is None:
        raise DataError("The costs need the length of the task.")
    core, plan = core_of(system), system.next_inspection(reliability, common_cause=beta)
    inspection = answers.of_plan(plan, leading=costs is None)
    details = [line for line in inspection.details if line not in plan.notes]
    found, warnings = [inspection._replace(details=details)], plan.warnings
    options: dict[str, object] = {"reliability": reliability, "common_cause": beta}
    pictures: list[tuple[object, str | None, dict[str, object]]] = [(system, "risk", options)]
    time = plan.wait if 0 < plan.wait < np.inf else core.time_scale / 10
    shown = at_most(time, system.time_unit)
    if task is not None:
        belief = Belief(belief_in_task(core.forecast(common_cause=beta), task))
        found, warnings = [*found, answers.of_belief(belief)], warnings + belief.warnings
        time, shown = core.clock.length("task", task), core_of(belief).task
        if costs is not None:
            found.insert(0, answers.of_decision(decision := decide(belief, costs)))
            pictures.append((decision, None, {}))
    table = system.importance(time, common_cause=beta)
    found.insert(1, _of_importance(table, shown))
    caption = f"Each part's risk of failing in {shown} of running."
    sketch = Sketch(core.block, caption, table["risk"].to_dict(), table["criticality"].to_dict())
    return SystemAnswers(found, warnings, {"Assumptions": [*plan.notes]}, sketch, pictures)


def _of_importance(table: pd.DataFrame, period: str) -> Finding:
    first, share = table.index[0], table["criticality"].iloc[0]
    headline = (
        f"The part that matters most is {first}: if it could not fail, the risk in the next "
        f"{period} would be {chance(share)} lower."
    )
    if share < 0.001:
        headline = f"No one part decides the risk in the next {period}."
    gains = [
        "at most " * bool(row.gain_is_bound) + small(row.renewal_gain)
        if row.renewal_gain > 0
        else "none"
        for row in table.itertuples()
    ]
    details = []
    if (best := int(table["renewal_gain"].argmax())) >= 0 and gains[best] != "none":
        details.append(
            f"Renewing {table.index[best]} gains most: it takes {gains[best]} off the risk."
        )
    if table["information"].max() > 0:
        details.append(f"Inspecting {table['information'].idxmax()} could tell most.")
    if len(table) > SHOWN:
        details.append(f"{len(table) - SHOWN:,} more parts are in the full table.")
    shown = pd.DataFrame(
        {
            "Own risk": table["risk"].map(small),
            "Criticality": table["criticality"].map(chance),
            "Gain if renewed": gains,
            "Inspection could tell": table["information"].map(chance),
        }
    )
    figures = {"rows": table.reset_index().to_dict("records")}
    return Finding("importance", headline, details, figures, shown[:SHOWN].rename_axis("Part"))


def small(risk: float) -> str:
    """A system multiplies its parts' risks, so here those under 0.1% keep their digits."""
    return chance(risk) if risk >= 0.001 or risk < 1e-12 else f"{risk:.1e}"


def _of_testing(
    system: System, interval: object, aim: dict[str, Any], testing: dict[str, Any]
) -> SystemAnswers:
    core, found, warnings = core_of(system), [], list[str]()
    planned = None
    if (aim["pfd"], aim["sil"]) != (None, None):
        plan = system.proof_test(**aim, **testing)
        found, warnings = [of_proof_test(plan)], [*plan.warnings]
        if interval is None and plan.pfd:
            interval, planned = plan.wait, plan.pfd
    sketch, pictures = Sketch(core.block, "The block diagram."), []
    if interval is not None:
        estimate = planned or system.pfd(interval, **testing)
        time = core.clock.length("interval", interval)
        is_planned = bool(found) and time == found[0].figures["wait"]
        shown = at_most(time, system.time_unit) if is_planned else about(time, system.time_unit, 4)
        found.append(_of_demand(estimate, shown))
        warnings += estimate.warnings
        caption = f"Each part's risk of failing unseen in {shown}."
        sketch = Sketch(core.block, caption, _risks(core, time))
        pictures.append((system, "pfd", {"interval": time, "testing": testing}))
    notes = {"Assumptions": [*ProofTesting.of(core, **testing).notes()]}
    return SystemAnswers(found, tuple(dict.fromkeys(warnings)), notes, sketch, [*pictures])


def _risks(core: Assembly, time: float) -> dict[str, float]:
    return {name: core.mean(risk_of(own(np.array([time]))[0])) for name, own in core.curves.items()}


def of_proof_test(plan: ProofTestPlan) -> Finding:
    unit, wait = plan.time_unit, plan.wait
    aim = f"the mean probability of failure on demand under {plan.target:g}"
    aim += f", with {percent(plan.confidence)} confidence"
    headline = f"Proof-test it at least every {at_most(wait, unit)}: that keeps {aim}."
    if not wait:
        headline = f"Change the design or the test: no interval keeps {aim}."
    elif np.isinf(wait):
        headline = f"No proof test falls due: any interval keeps {aim}."
    band = (
        f"With more records the longest interval could prove to be {around(wait, *plan.band, unit)}"
    )
    classic = [] if plan.classic is None else [about(plan.classic, unit, 3)]
    method = plan.pfd.classic_method if plan.pfd else ""
    return Finding(
        "proof_test",
        headline,
        [f"{band} (90% band)."] * (plan.band[1] > 0),
        {name: getattr(plan, name) for name in ("wait", "band", "target", "confidence", "classic")},
        None,
        [Beside("Time between tests", at_most(wait, unit), own, method) for own in classic],
    )


def _of_demand(found: FailureOnDemand, interval: str) -> Finding:
    ours = banded(found.mean, *found.interval())
    classic = [] if found.classic is None else [rounded(found.classic, 3)]
    return Finding(
        "pfd",
        f"Tested every {interval}, its mean probability of failure on demand is {ours}.",
        [levels(found)],
        {**answers.figures_of(found), "sil": found.sil},
        None,
        [Beside("Failure on demand", ours, own, found.classic_method) for own in classic],
    )


def levels(found: FailureOnDemand) -> str:
    each = ", ".join(f"{chance(met)} for SIL {level}" for level, met in found.sil.items())
    return f"The chance of being within each level's bound is {each}."


def rule_of(block: Block) -> str:
    count = len(block.members)
    if block.switch is not None:
        return "standby" + f", changeover {percent(block.switch)}" * (block.switch < 1)
    return f"{block.needed} of {count}" if block.is_redundant else "in series"


def outline(block: Block, indent: str = "  ") -> Iterator[str]:
    """The structure as lines of text."""
    if own := [name for name in block.members if name not in block.inner]:
        yield indent + ", ".join(own[:SHOWN]) + f" and {len(own) - SHOWN} more" * (len(own) > SHOWN)
    for name, inner in block.inner.items():
        yield f"{indent}{name}, {rule_of(inner)}:"
        yield from outline(inner, indent + "  ")
