"""Whether planned work pays for one mode, how often, and what that answer rests on."""

from collections.abc import Iterator

import numpy as np

from bayesdiag.decisions.replacement import AgeReplacement, Replacement
from bayesdiag.models.history.mode import UNCLEAR, WEARS_OUT, Mode
from bayesdiag.models.history.upkeep import Upkeep
from bayesdiag.models.history.virtual_age import Law
from bayesdiag.results.estimate import estimate
from bayesdiag.text import about, figure

COSTED = 1000  # draws
# Unless a mode is seen to wear out, the whole 90% band of a saving must lie above zero. Chance
# alone makes some of a plant's many random modes look as if planned work might pay.
SURE = 0.05
NOT_SHOWN = "The records neither show wear-out nor rule it out."
RENEWS = 0.5  # a repair that takes off more of the age restarts the interval


def plan_upkeep(
    mode: Mode, law: Law, costs: AgeReplacement, unit: str | None, seed: int
) -> Replacement:
    """`law` is the mode's draws, for the machine that is asked about."""
    is_known = mode.planned_jobs > 0 or _is_stated(mode)
    restarts = bool(np.median(law.repair_effect) >= RENEWS)
    upkeep = Upkeep(costs, restarts, 2 * float(mode.seen.by_machine(mode.seen.length).max()), seed)

    def columns(drawn: Law, *, renewing: bool = not is_known) -> Law:
        drawn = drawn._replace(planned_effect=drawn.scale**0) if renewing else drawn
        return drawn.at(np.s_[:: max(len(drawn.scale) // COSTED, 1), None])

    drawn, warnings = columns(law), []
    interval = upkeep.best_interval(drawn)
    to_failure = upkeep.cost_rate(np.array([np.inf]), drawn)
    rate = to_failure if np.isinf(interval) else upkeep.cost_rate(np.array([interval]), drawn)
    loses, pattern = float(np.mean(rate > to_failure)), mode.pattern[0]
    if loses > (0.5 if pattern == WEARS_OUT else SURE):
        warnings.append(
            f"Planned work every {about(interval, unit)} may pay, but the records do not show it: "
            f"it would cost more than it saves with probability {loses:.0%}."
        )
        interval, rate = np.inf, to_failure
    elif loses > SURE:
        warnings.append(f"Planned work costs more than it saves with probability {loses:.0%}.")
    elif np.isinf(interval) and pattern == UNCLEAR:
        warnings.append(NOT_SHOWN)
    if np.isinf(interval) and is_known and pattern == WEARS_OUT:
        renewed = upkeep.best_interval(columns(law, renewing=True))
        if np.isfinite(renewed):
            warnings.append(
                "It wears out, but the planned work on record is not shown to take enough age "
                f"off. A job that made it as good as new would pay every {about(renewed, unit)}."
            )
    classic = classic_rate = None
    if best := mode.classic.best:
        classic = upkeep.best_interval(point := columns(best))
        classic_rate = upkeep.cost_rate(np.array([classic]), point.at(np.zeros(100, int))).mean()
    with np.errstate(all="ignore"):
        saving = estimate("saving", np.nan_to_num(1 - rate / to_failure))
    return Replacement(
        interval,
        estimate("cost rate", rate, classic=classic_rate),
        saving,
        classic,
        (*warnings, *beyond(mode, law, interval)),
        unit,
        tuple(_assumed(mode, law, interval, is_known=is_known, restarts=restarts)),
    )


def _is_stated(mode: Mode) -> bool:
    """By a prior of its own. A fixed 0 only describes planned jobs on record."""
    effect = mode.prior.planned_effect
    return effect > 0 if isinstance(effect, float) else not effect.source


def beyond(mode: Mode, law: Law, interval: float) -> Iterator[str]:
    oldest = float(mode.fitted.age.max())
    with np.errstate(all="ignore"):
        usual = float(np.median(mode.family.quantile(0.5, law.scale, law.shape)))
    if oldest < (usual if np.isinf(interval) else interval):
        yield (
            f"This is an extrapolation: no part on record got past an age of {figure(oldest)}, so "
            "wear-out after that would not have shown."
        )


def _assumed(
    mode: Mode, law: Law, interval: float, *, is_known: bool, restarts: bool
) -> Iterator[str]:
    if np.isfinite(interval):
        yield (
            "The interval counts from the last repair or planned job."
            if restarts
            else "The interval counts from the last planned job, as repairs leave most of the age."
        )
    if not is_known:
        yield "No planned job is on record, so one is taken to make the part as good as new."
    elif (effect := np.median(law.planned_effect)) < 1:
        yield f"A planned job is taken to shed about {effect:.0%} of the age."
