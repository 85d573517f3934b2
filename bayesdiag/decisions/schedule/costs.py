"""What each choice costs for one machine: a service at one of the stops, or none.

From its renewal, by a service or a failure, a machine costs its long-run rate. So a service that
comes early pays that rate for the life that it throws away. A machine that is left owes what its
present life will still cost after the horizon, less the rate for the time that this gives.
"""

from typing import NamedTuple

import numpy as np

from bayesdiag.decisions.schedule.curves import Course, Curves
from bayesdiag.decisions.schedule.stops import Stops
from bayesdiag.numerics import Array

PARTS = "services", "failures", "wear"


class Pricing(NamedTuple):
    parts: Array  # over (part, choice), in the mean
    by_draw: Array  # over (draw, choice)
    failures: Array  # their expected number, by choice
    cycle: float  # how long a renewed machine runs until its next service
    # By choice, what it would save if readings from then on had the service done just in time.
    if_deferred: Array
    # If it were known when it will fail: the times, their chances, and costs over (time, choice).
    lives: Array
    chances: Array
    if_known: Array


def priced(
    curves: Curves, stops: Stops, planned_cost: float, failure_cost: float, life: float
) -> Pricing:
    """For one unit. `life` is NaN unless the analyst gave it."""
    course, ends = curves.course, np.searchsorted(curves.times, stops.ends)
    owed = failure_cost * course.failures + planned_cost * course.running
    later = int(np.searchsorted(course.times, stops.next_chance))
    if curves.renewed:
        # One that is left is serviced at its best age.
        rate, cycle = _least_rate(curves.renewed, planned_cost, failure_cost)
        later += int((owed[0] - rate * course.lived[0])[later:].argmin())
        longest = course.times[later]
    else:
        # Later readings will have it serviced just in time, and within one whole life.
        cycle = curves.life if np.isnan(life) else life
        longest = max(cycle, stops.next_chance)
        rate = planned_cost / (longest if np.isnan(life) else life)
    at_risk = np.r_[ends[:-1], later]
    lived = np.c_[course.lived[:, ends[:-1]], course.lived_by(longest)]
    totals = owed[:, at_risk] + rate * (stops.until - lived)
    totals += failure_cost * curves.new_faults[:, None]
    is_read = not (curves.renewed or curves.recurrent)
    if_deferred = is_read * rate * np.maximum(lived[0, -1] - lived[0], 0)

    failures = course.failures[0, ends] + curves.new_faults[0]
    services = planned_cost * np.r_[course.running[0, ends[:-1]], 0]
    wear = totals[0] - services - failure_cost * failures
    credit = min(wear.min(), 0)  # for being better than new, which no choice changes
    parts = np.array([services, failure_cost * failures, wear - credit])

    lives = np.r_[0, (course.times[1:] + course.times[:-1]) / 2, np.inf][:, None]
    if_known = np.where(lives <= course.times[at_risk], failure_cost, planned_cost)
    if_known = if_known - rate * np.minimum(lives, np.r_[stops.times, longest])
    chances = np.diff(np.r_[0, course.failures[0], 1])
    by_draw = totals[1:] - credit
    return Pricing(parts, by_draw, failures, cycle, if_deferred, lives[:, 0], chances, if_known)


def _least_rate(renewed: Course, planned_cost: float, failure_cost: float) -> tuple[float, float]:
    """The long-run cost of servicing at the best age, and that age; inf if none is worth it."""
    costs = failure_cost * renewed.failures[0] + planned_cost * renewed.running[0]
    rates = costs[1:] / np.maximum(renewed.lived[0, 1:], 1e-300)
    best = int(rates.argmin())
    pays = rates[best] < rates[-1] * (1 - 1e-6)
    return float(rates[best]), float(renewed.times[1 + best] if pays else np.inf)
