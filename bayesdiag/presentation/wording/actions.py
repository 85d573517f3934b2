"""What to do, by when and why, as a planner would say it."""

from typing import TypeAlias

import numpy as np
import pandas as pd

from bayesdiag.decisions.decision import Decision
from bayesdiag.decisions.fleet.status import WATCHED
from bayesdiag.decisions.forecast import Setting
from bayesdiag.results.facade import core_of
from bayesdiag.text import UNNAMED, at_most, chance, continuing, deadline, figure, percent

Due: TypeAlias = float | pd.Timestamp
_PAPERS_ACTIONS = {"service": "Service it now", "run": "Run the job"}
_USUAL_SIDES = (("above", "service"), ("below", "run"))


def until(due: Due, wait: float, setting: Setting) -> str:
    shown = deadline(due, wait, daily=setting.daily)
    if isinstance(due, pd.Timestamp):
        return shown
    return f"a clock reading of {shown} {setting.time_unit or UNNAMED}"


def when(wait: float, due: Due, unit: str | None, setting: Setting) -> str:
    if wait == 0:
        return "now"
    within = f"within {at_most(wait, unit)}"
    return within if due == wait else f"{within}, by {until(due, wait, setting)}"


def reading(value: float, setting: Setting) -> str:
    return f"{figure(value)} {setting.measure}".strip()


def why_inspect(wait: float, reliability: float, setting: Setting, points: int = 1) -> str:
    course = setting.course
    event = f"its {course} {setting.measure}".strip() + " (the limit)" if course else setting.event
    if points > 1:
        event = f"any of its {points} points reaching its limit"
    allowed = percent(1 - reliability)
    if np.isinf(wait):
        return f"the risk of {event} stays under {allowed}"
    risk = f"the risk of {event} is already over {allowed}"
    if wait:
        risk = f"if left longer, the risk of {event} is over {allowed}"
    if grade := setting.grade:
        why = "which is at or past its limit" if grade.is_past and not wait else f"and {risk}"
        return f"it was last graded {grade.name}, {why}"
    if setting.last is None:
        return risk
    last = f"it reads {reading(setting.last, setting)}"
    if not wait and setting.is_past:
        return f"{last}, which is past its limit (wear is taken as {course})"
    if setting.begun is None:
        return f"{last}, and {risk}"
    if setting.begun >= 0.5:
        return f"{last} and is getting worse; {risk}"
    if setting.begun >= WATCHED:
        return f"{last} and a fault may have begun; {risk}"
    return f"{last} with no sign of a fault, but one could begin; {risk}"


def chosen(choice: Decision) -> str:
    belief = core_of(choice.belief)
    risk = belief[choice.unfit].mean
    if belief.task:
        why = f"the risk of a failure in the next {belief.task} is {chance(risk)}"
    else:
        why = f"{continuing(belief.given)}, the chance that it is {choice.unfit} is {chance(risk)}"
    action = _PAPERS_ACTIONS.get(choice.best, f'Choose "{choice.best}"')
    if (turn := choice.break_even) is None:
        return f"{action}: {why}, and no risk would change that choice."
    side = "above" if risk >= turn else "below"
    if set(choice.expected) == set(_PAPERS_ACTIONS) and (side, choice.best) in _USUAL_SIDES:
        return f"{action}: {why}, and service pays once that is over {chance(turn)}."
    return f"{action}: {why}, and this is the best choice while that is {side} {chance(turn)}."
