"""What a planner must know before acting on a schedule, and what it assumes."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from bayesdiag.decisions.caps import IN_DOUBT
from bayesdiag.decisions.schedule.problem import LIKELY, Problem
from bayesdiag.decisions.schedule.program import Booking
from bayesdiag.decisions.schedule.request import FREE
from bayesdiag.notices import Notice, labelled, with_code
from bayesdiag.numerics import Array
from bayesdiag.text import counted

NAMED = 3  # machines, in front of a warning that they share


def concerns(problem: Problem, choices: Array) -> dict[str, Array]:
    """By the code of each warning about machines, those that it is about."""
    assets, left = problem.fleet.assets, choices == len(problem.stops)
    risks, past = problem.risks[np.arange(len(choices)), choices], problem.is_past_limit
    to_act = np.array([asset.status == "act" for asset in assets])
    doubts = "point_left_out", *IN_DOUBT
    reads_past = np.array([bool(with_code(own.warnings, "last_past_limit")) for own in assets])
    cycles = np.full(len(choices), np.inf)
    cycles[[*problem.pricings]] = [own.cycle for own in problem.pricings.values()]
    recurs = np.zeros(len(choices), bool)
    recurs[[*problem.curves]] = [own.recurrent for own in problem.curves.values()]
    too_large = ~problem.asked.possible[:, :-1].any(axis=1) & (problem.fixed == FREE)
    too_large &= problem.is_planned
    return {
        "schedule_unplanned": ~problem.is_planned & left,
        "schedule_past_limit_left": past & left,
        "schedule_past_limit": past & ~left,
        "schedule_reads_past_limit": reads_past & ~past & (choices > 0),
        "schedule_likely_to_fail": (risks >= LIKELY) & ~past & left,
        "schedule_too_late": (risks >= LIKELY) & ~past & ~left,
        "schedule_act_left": to_act & ~past & left,
        "schedule_act_later": to_act & ~past & ~left & (problem.stops.ends[choices] > 0),
        "schedule_in_doubt": np.array([bool(with_code(own.warnings, *doubts)) for own in assets]),
        "schedule_fixed_over_cap": risks > problem.max_risk,
        "schedule_never_fits": too_large
        & (problem.asked.costs.argmin(axis=1) < len(problem.stops)),
        "schedule_failure_is_cheaper": (problem.failure_cost <= problem.planned_cost) & ~recurs,
        "schedule_second_service": ~left
        & (problem.stops.ends[choices] + cycles < problem.stops.until),
    }


def warnings(problem: Problem, booking: Booking) -> Iterator[str]:
    for code, marked in concerns(problem, booking.choices).items():
        if marked.any():
            yield Notice(code, machines=problem.names[marked].tolist())
    if not booking.is_finished:
        yield Notice("schedule_stopped_early", gap=booking.gap)
    yield from _of_spares(problem, booking.choices)
    yield from _of_forecasts(problem)
    replaced = with_code(problem.fleet.warnings, "machines_unplanned", "machines_warned")
    yield from (said for said in problem.fleet.warnings if said not in replaced)


def notes(problem: Problem) -> Iterator[str]:
    stops, curves = problem.stops, problem.curves.values()
    if stops.clock.origin:
        code = "schedule_from_now" if problem.fleet.has_now else "schedule_from_last_record"
        yield Notice(code, date=stops.in_words(0))
    else:
        yield Notice("schedule_from_own_clocks")
    yield Notice("schedule_end", next=stops.in_words(stops.next_chance))
    if any(own.renewed for own in curves):
        yield Notice("schedule_renews")
    unknown = [place for place, own in problem.curves.items() if not own.renewed]
    if lives := [problem.curves[place].life for place in unknown if np.isnan(problem.lives[place])]:
        life = max(float(np.median(lives)), stops.until)
        yield Notice("schedule_life_assumed", life=(float(f"{life:.2g}"), stops.clock.unit))
    if problem.forgone.any():
        yield Notice("schedule_later_readings")
    if any(own.new_faults[0] for own in curves):
        yield Notice("schedule_new_faults")
    if any(own.recurrent for own in curves):
        yield Notice("schedule_recurrent")
    if (problem.alike > 1).any():
        yield Notice("schedule_counts")


def _of_spares(problem: Problem, choices: Array) -> Iterator[str]:
    """Failures take spares too, and the limit counts only jobs."""
    stops = problem.stops
    for stock in problem.stocks:
        is_early = (choices < len(stops)) & (stops.ends[choices] < stock.lead_time)
        time, failures = min(stock.lead_time, stops.until), 0.0
        for place in np.flatnonzero(problem.is_planned & ~is_early & (stock.needs > 0)).tolist():
            risks = problem.curves[place].risks
            failures += stock.needs[place] * np.interp(time, np.r_[0, stops.ends], risks)
        spare = stock.on_hand - stock.needs[is_early].sum()
        if stock.lead_time and failures > spare + LIKELY:
            part = f" of {stock.part!r}" * bool(stock.part)
            yield Notice("schedule_spares_run_out", left=spare, part=part, failures=failures)


def _of_forecasts(problem: Problem) -> Iterator[str]:
    """One of each kind, in the words of the most urgent machine that has it."""
    first, names = dict[str, str](), defaultdict[str, dict[str, None]](dict)
    for place, own in problem.curves.items():
        for said in own.warnings:
            kind = said.code if isinstance(said, Notice) else said
            first.setdefault(kind, said)
            names[kind][problem.names[place]] = None
    for kind, said in first.items():
        name, *others = names[kind]
        alike = ", ".join(others) if len(others) < NAMED else counted(len(others), "other")
        yield labelled(name + f" (and likewise {alike})" * bool(others), said)
