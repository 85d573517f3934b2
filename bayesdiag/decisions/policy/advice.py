"""From a policy's rule to one machine's advice, which must also agree with its own forecast.

The rule is learnt from usual lives, in cells whose actions differ partly by chance. So it is asked
about every reading that the last might have been, and the answers are put in order.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayesdiag.decisions.caps import Cap, cap_on, is_in_doubt
from bayesdiag.decisions.policy.monitor import CurrentLife, Horizons
from bayesdiag.decisions.policy.simple import FixedAge
from bayesdiag.decisions.policy.solution import MANY_FAILURES, Solution
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.text import about

SIGNALS = np.arange(-512, 1537) / 1024  # a reading counts as the next of these
LASTS = 0.55  # the least chance of getting through a wait: a half, and a margin for the draws
_SHARES = np.r_[1e-300, np.geomspace(1e-3, 1, 120)]  # of the median life, to try a service at


class Order(NamedTuple):
    service: bool
    wait: float
    reason: str
    warnings: tuple[str, ...] = ()

    def within(self, cap: Cap, unit: str | None) -> "Order":
        """A cap brings a reading forward. It never touches a service."""
        if self.wait <= cap.wait:
            return self
        if self.service and np.isfinite(self.wait):
            meanwhile = Notice("read_before_service", wait=(cap.wait, unit))
            return self._replace(warnings=(*self.warnings, meanwhile))
        reason = cap.reasons[0] if cap.reasons else "No longer wait is allowed."
        return Order(False, cap.wait, reason, (*self.warnings, *cap.reasons))


def order_for(solution: Solution, life: CurrentLife) -> Order:
    if life.failed:
        return Order(True, 0.0, "The last reading is past the limit.")
    spec, forecast, horizons = solution.spec, life.forecast, _horizons(solution, life)
    own = min(int(np.searchsorted(SIGNALS, life.signals[-1])), len(SIGNALS) - 1)
    services, waits = _by_rule(solution, life, horizons)
    # A reading better than the most reassuring one is only harder to believe.
    best = _most_reassuring(life, horizons)
    # Service begins at the one reading that overrules the fewest of the rule's answers.
    # A service has no say if the safe life that it wastes is worth an inspection and its risk.
    spare = horizons.soon / life.speed - np.maximum(waits, spec.lead_time)
    is_early = solution.rate * life.speed * spare > 2 * spec.inspection_cost
    is_early &= spare > spec.shortest_wait
    votes = np.where(services, 1 - is_early, -1)[best : np.searchsorted(SIGNALS, 1)]
    first = best + int(np.r_[0, votes.cumsum()].argmin())
    if service := max(own, best) >= first:
        waits = np.where(services, waits, _service_waits(solution, horizons, life.speed))
    else:
        waits = np.where(services, horizons.soon / life.speed, waits)
    upto = slice(first if service else best, max(own, best) + 1)
    wait, left = waits[upto].min(), horizons.usual[own] / life.speed
    if forecast and is_in_doubt(forecast):
        wait = min(wait, waits[own])
    if np.isfinite(wait):
        latest = min(horizons.usual[upto].min() / life.speed, left)
        if forecast:
            left, latest = forecast.wait(0.5), min(latest, forecast.wait(LASTS))
        in_time = spec.in_time(np.array(service), wait, latest)
        service, wait = bool(in_time[0]), in_time[1]
    order = Order(service, float(wait), "")
    order = _explained(order, solution, life, Horizons(*(each[own] for each in horizons)), left)
    return order.within(cap_on(forecast, None), life.clock.unit) if forecast else order


def _horizons(solution: Solution, life: CurrentLife) -> Horizons:
    """After each of the `SIGNALS` as the last, in the policy's time."""
    monitor, count = solution.monitor, len(SIGNALS)
    state = monitor.start(1)
    for age, signal in zip(life.ages[:-1, None], life.signals[:-1, None], strict=True):
        state = monitor.after(state, age, signal)
    states = monitor.after(state.repeat(count, axis=1), np.full(count, life.ages[-1]), SIGNALS)
    return monitor.horizons(states, solution.spec.risk)


def _most_reassuring(life: CurrentLife, horizons: Horizons) -> int:
    """Among the signals near the last two, since horizons mean little far from any practice."""
    earlier = np.minimum(life.signals[-3:-1], 0.95) if len(life.signals) > 1 else np.zeros(1)
    low, high = earlier.min() - 0.1, np.clip(earlier.max() + 0.5, 0, 0.99)
    return int(np.argmax(np.where(SIGNALS.clip(low, high) == SIGNALS, horizons.soon, -1)))


def _by_rule(solution: Solution, life: CurrentLife, horizons: Horizons) -> tuple[Array, Array]:
    """Whether to service, and the wait in the machine's own time."""
    rule, spec, ages = solution.rule, solution.spec, np.full(len(SIGNALS), life.ages[-1])
    by_belief = _service_waits(solution, horizons, life.speed)
    if isinstance(rule, FixedAge):
        by_age = (rule.age - ages) / life.speed
        # It takes no readings, but one that is given counts.
        return ages > -np.inf, np.minimum(by_age, by_belief) if life.signals.any() else by_age
    service, waits = rule.action(horizons, ages)
    waits = np.where(service & (waits <= spec.lead_time), 0, waits / life.speed)
    if life.speed > 1:  # the lead time and the shortest wait do not shrink with its life
        latest = by_belief - spec.lead_time * (1 - 1 / life.speed)
        is_late = ~service & (np.maximum(waits, spec.shortest_wait) > latest)
        service, waits = service | is_late, np.where(is_late, by_belief, waits)
    return service, waits


def _service_waits(solution: Solution, horizons: Horizons, speed: float) -> Array:
    """If it is never read again: when the risk of running on outweighs the life that it gains."""
    spec = solution.spec
    chances, lives = _risk(horizons, _SHARES[:, None], spec.risk), horizons.usual
    gained = np.cumsum((1 - chances) * np.diff(_SHARES, prepend=0)[:, None], axis=0) * lives
    best = ((spec.failure_cost - spec.planned_cost) * chances - solution.rate * gained).argmin(0)
    runs_on = (best == len(_SHARES) - 1) & (solution.rule == FixedAge(np.inf, spec.lead_time))
    return np.where(runs_on, np.inf, (best > 0) * _SHARES[best] * lives / speed)


def _risk(horizons: Horizons, share: Array | float, risk: float) -> Array:
    """Within a share of the median life, by the lognormal through the two horizons."""
    spread = np.log(horizons.soon / horizons.usual + 1e-300) / special.ndtri(risk)
    return special.ndtr(np.log(share) / np.maximum(spread, 0.01))


def _explained(
    order: Order, solution: Solution, life: CurrentLife, horizons: Horizons, left: float
) -> Order:
    spec, (service, wait, *_), unit = solution.spec, order, life.clock.unit
    if np.isinf(wait):
        return order._replace(
            reason="Neither inspections nor early service would save what they cost."
        )
    is_soonest = wait <= (spec.lead_time if service else spec.shortest_wait)
    if isinstance(solution.rule, FixedAge) and np.isclose(
        wait * life.speed, solution.rule.age - life.ages[-1]
    ):
        why = "inspections would cost more than they save, so its age decides"
    elif service and is_soonest:
        why = "running on is not worth the risk"
    elif service:
        why = "a further inspection would not pay"
    elif wait >= spec.longest_wait:
        why = "this is the longest wait allowed"
    else:
        why = "an inspection then costs less than servicing early or risking a failure"
    lead = "A fault seems to have begun and it" if horizons.found else "It"
    reason = f"{lead} has about {about(left, unit)} left, and {why}."
    if np.isinf(left):
        reason = f"No end of its life is in sight, and {why}."
    if not (is_soonest and wait):
        return order._replace(reason=reason)
    risk = _risk(horizons, wait * life.speed / horizons.usual, spec.risk)
    if life.forecast:
        risk = 1 - life.forecast.predictive(wait)[0]
    if risk <= MANY_FAILURES:
        return order._replace(reason=reason)
    bound = "lead time" if service else "shortest wait"
    forced = Notice("wait_forced", bound=bound, wait=(wait, unit))
    return Order(service, wait, f"{reason} The {bound} allows nothing sooner.", (forced,))
