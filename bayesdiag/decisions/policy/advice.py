"""From a policy's rule to one machine's advice, which must also agree with its own forecast.

The rule is learnt from usual lives, in cells whose actions differ partly by chance. So it is asked
about every reading that the last might have been, and the answers are put in order.
"""

from typing import NamedTuple

import numpy as np

from bayesdiag.decisions.caps import Cap, cap_on, is_in_doubt
from bayesdiag.decisions.policy.monitor import CurrentLife, Horizons
from bayesdiag.decisions.policy.simple import FixedAge
from bayesdiag.decisions.policy.solution import MANY_FAILURES, Solution
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.text import about

SIGNALS = np.arange(-512, 1537) / 1024  # a reading counts as the next of these
LASTS = 0.55  # the least chance of getting through a wait: a half, and a margin for the draws
STANDS_OUT = 0.05  # of the way to failure, by which a reading must top the next to be remarked on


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
    if not service:
        order = order._replace(warnings=(*order.warnings, *_discounted(solution, life)))
    return order.within(cap_on(forecast, None), life.clock.unit) if forecast else order


def _horizons(solution: Solution, life: CurrentLife) -> Horizons:
    """After each of the `SIGNALS` as the last, in the policy's time."""
    monitor, count = solution.monitor, len(SIGNALS)
    state = monitor.start(1)
    for age, signal in zip(life.ages[:-1, None], life.signals[:-1, None], strict=True):
        state = monitor.after(state, age, signal)
    states = monitor.after(state.repeat(count, axis=1), np.full(count, life.ages[-1]), SIGNALS)
    horizons = monitor.horizons(states, risk := solution.spec.risk)
    if life.speeds is None:
        return horizons
    # A duty that may prove harder shortens the safe wait. The two spreads add as normal ones do.
    harder = np.log(np.quantile(life.speeds, 1 - risk) / life.speed)
    spread = np.hypot(np.log(horizons.usual / horizons.soon), harder)
    return horizons._replace(soon=horizons.usual * np.exp(-spread))


def _most_reassuring(life: CurrentLife, horizons: Horizons) -> int:
    """Among the signals near the last two, since horizons mean little far from any practice."""
    earlier = np.minimum(life.signals[-3:-1], 0.95) if len(life.signals) > 1 else np.zeros(1)
    low, high = earlier.min() - 0.1, np.clip(earlier.max() + 0.5, 0, 0.99)
    return int(np.argmax(np.where(SIGNALS.clip(low, high) == SIGNALS, horizons.soon, -1)))


def _by_rule(solution: Solution, life: CurrentLife, horizons: Horizons) -> tuple[Array, Array]:
    """Whether to service, and the wait in the machine's own time."""
    rule, spec, ages = solution.rule, solution.spec, np.full(len(SIGNALS), life.ages[-1])
    if isinstance(rule, FixedAge):
        by_belief = _service_waits(solution, horizons, life.speed)
        by_age = (rule.age - ages) / life.speed
        # It takes no readings, but one that is given counts.
        return ages > -np.inf, np.minimum(by_age, by_belief) if life.signals.any() else by_age
    service, waits = rule.action(horizons, ages)
    waits = np.where(service & (waits <= spec.lead_time), 0, waits / life.speed)
    if life.speed > 1:  # the lead time and the shortest wait do not shrink with its life
        by_belief = _service_waits(solution, horizons, life.speed)
        latest = by_belief - spec.lead_time * (1 - 1 / life.speed)
        is_late = ~service & (np.maximum(waits, spec.shortest_wait) > latest)
        service, waits = service | is_late, np.where(is_late, by_belief, waits)
    return service, waits


def _service_waits(solution: Solution, horizons: Horizons, speed: float) -> Array:
    """If it is never read again."""
    spec = solution.spec
    share = horizons.service_share(spec, solution.rate, spec.failure_cost)
    runs_on = (share == 1) & (solution.rule == FixedAge(np.inf, spec.lead_time))
    return np.where(runs_on, np.inf, share * horizons.usual / speed)


def _discounted(solution: Solution, life: CurrentLife) -> tuple[Notice, ...]:
    """A high reading may be taken for an outlier, where a lower one would have meant service."""
    *earlier, before, last = np.r_[0.0, life.signals]
    if len(earlier) < 2 or before < last + STANDS_OUT:
        return ()
    lowered = life._replace(signals=np.r_[earlier[1:], last, last], forecast=None)
    if not order_for(solution, lowered).service:
        return ()
    return (Notice("outlier_spares_service"),)


def _explained(
    order: Order, solution: Solution, life: CurrentLife, horizons: Horizons, left: float
) -> Order:
    spec, (service, wait, *_), unit = solution.spec, order, life.clock.unit
    if np.isinf(wait):
        return order._replace(
            reason="Neither inspections nor early service would save what they cost."
        )
    is_soonest = wait <= (spec.lead_time if service else spec.shortest_wait)
    by_age = solution.rule.age - life.ages[-1] if isinstance(solution.rule, FixedAge) else np.inf
    if np.isclose(wait * life.speed, by_age):
        why = "and inspections would cost more than they save, so its age decides"
    elif by_age < wait * life.speed and not horizons.found:
        why = f"but the policy services at an age of {about(by_age + life.ages[-1], unit)}"
    elif service and is_soonest and left > 2 * max(wait, spec.shortest_wait):
        why = "but could fail much sooner, and running on is not worth that risk"
    elif service and is_soonest:
        why = "and running on is not worth the risk"
    elif service:
        why = "and a further inspection would not pay"
    elif wait >= spec.longest_wait:
        why = "and this is the longest wait allowed"
    else:
        why = "and an inspection then costs less than servicing early or risking a failure"
    lead = "A fault seems to have begun and it" if horizons.found else "It"
    reason = f"{lead} has about {about(left, unit)} left, {why}."
    if np.isinf(left):
        reason = f"No end of its life is in sight, {why}."
    if not (is_soonest and wait):
        return order._replace(reason=reason)
    risk = horizons.chance_within(wait * life.speed / horizons.usual, spec.risk)
    if life.forecast:
        risk = 1 - life.forecast.predictive(wait)[0]
    if risk <= MANY_FAILURES:
        return order._replace(reason=reason)
    bound = "lead time" if service else "shortest wait"
    forced = Notice("wait_forced", bound=bound, wait=(wait, unit), risk=MANY_FAILURES)
    return Order(service, wait, f"{reason} The {bound} allows nothing sooner.", (forced,))
