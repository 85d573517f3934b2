"""The parameters of each trend, and their default priors."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayesdiag.models.symptom.scales import STATED, Scales
from bayesdiag.numerics import Namespace, Tensor
from bayesdiag.priors.prior import Prior
from bayesdiag.priors.statements import Statements, refuse_unknown, stated_or

TRENDS = {
    "adaptive": ("noise", "wander", "drift", "ageing", "feedback", "bend"),
    "linear": ("noise",),
    "quadratic": ("noise", "curvature"),
    "exponential": ("noise", "ageing"),
}
OF_A_FLEET = ("start", "start_spread", "pace", "pace_spread")
OF_FAULTS = ("onset_scale", "onset_shape", "pf_interval", "pf_spread")
FLAT = 30.0  # a prior sd, in swings, that is as good as flat


class Parameter(NamedTuple):
    meaning: str
    centre: float  # of the default prior: a median, in swings if `sized`
    width: float
    floor: float | None = 0.0  # the excess over it is lognormal; with none, it is normal
    sized: bool = False  # whether it is in the readings' unit
    timed: bool = False  # whether it is a length of time, whose default is in spans


PARAMETERS = {
    "noise": Parameter("the sd of a reading", 0.05, 1.5, sized=True),
    "wander": Parameter("the sd of the level's wander over a span", 0.08, 1.3, sized=True),
    "drift": Parameter("the sd of the pace's change over a span", 0.2, 1.3, sized=True),
    "ageing": Parameter("the log of the rate's growth with a span of age", 0.45, 1.3),
    "feedback": Parameter("the log of the rate's growth from baseline to limit", 1.8, 0.8, -0.7),
    "bend": Parameter("how early in the wear that growth comes", 1.5, 1.0),
    "curvature": Parameter("what the square term adds in a span", 0, FLAT, floor=None, sized=True),
    "start": Parameter("the units' mean first level", 0, 0.3, floor=None, sized=True),
    "start_spread": Parameter("the sd of their first levels", 0.05, 1.5, sized=True),
    "pace": Parameter("their mean wear in a span", 1, 1, floor=None, sized=True),
    "pace_spread": Parameter("the sd of their paces", 0.5, 0.7, sized=True),
    "reversion": Parameter("how often in a span a pace returns to the fleet's", 0.3, 1.3),
    "onset_scale": Parameter(
        "the Weibull scale of the age at which a fault begins", 2, 1.5, timed=True
    ),
    "onset_shape": Parameter("its shape", 1.3, 0.4),
    "pf_interval": Parameter(
        "the median time from a fault's onset to the limit", 0.3, 1.2, timed=True
    ),
    "pf_spread": Parameter("the sd of its log between faults", 0.5, 0.4),
}


def default_parameters(
    trend: str, fleet: bool, scales: Scales, faults: bool
) -> dict[str, Parameter]:
    names = TRENDS[trend] + (OF_A_FLEET + ("reversion",) * (trend == "adaptive")) * fleet
    found = {name: PARAMETERS[name] for name in names + OF_FAULTS * (fleet and faults)}
    if trend != "adaptive":
        found["noise"] = found["noise"]._replace(width=6.0)
    if trend == "exponential":
        found["ageing"] = found["ageing"]._replace(centre=1.0, width=3.0, floor=None)
    # Slowing may be a run-in that speeding up will follow. Only a worn fleet can vouch for much.
    if trend == "adaptive" and fleet and scales.gap < 1.5:
        found["feedback"] = found["feedback"]._replace(centre=1.5, width=2.0, floor=None)
    return found


def symptom_priors(
    trend: str, fleet: bool, scales: Scales, stated: Statements, faults: bool = False
) -> tuple[Prior, ...]:
    """In the records' units."""
    parameters, priors = default_parameters(trend, fleet, scales, faults), []
    refuse_unknown(
        stated, dict.fromkeys([*parameters, *["pf_interval"] * faults, *STATED]), "This fit"
    )
    for name, (_, centre, width, floor, *_) in parameters.items():
        size = _size(name, scales)
        if floor is None:
            default = Prior.normal(
                name, centre * size + scales.baseline * (name == "start"), width * size
            )
        else:
            default = Prior.normal(name, np.log(centre * size), width, lower=floor)
        priors.append(stated_or(default, stated))
    return tuple(priors)


def first_level_priors(scales: Scales) -> tuple[Prior, ...]:
    """For one machine's fixed trend, as `unit_free` has them when they are integrated out."""
    flat = FLAT * scales.swing
    return Prior.normal("start", scales.baseline, flat), Prior.normal("pace", scales.swing, flat)


def is_summed(priors: Sequence[Prior]) -> bool:
    """A fleet tells feedback and ageing together far better than apart, so their sum is scored."""
    by_name = {prior.name: prior.scoring for prior in priors}
    return {"pace", "feedback"} <= set(by_name) and by_name["feedback"].lower is by_name[
        "feedback"
    ].upper is None


def to_scores(
    values: Mapping[str, Tensor], priors: Sequence[Prior], xp: Namespace = np
) -> list[Tensor]:
    if is_summed(priors):
        values = {**values, "feedback": values["feedback"] + values["ageing"]}
    return [prior.scoring.score(values[prior.name], xp) for prior in priors]


def from_scores(scores: Tensor, priors: Sequence[Prior], xp: Namespace = np) -> dict[str, Tensor]:
    values = {prior.name: prior.scoring.value(scores[at], xp) for at, prior in enumerate(priors)}
    if is_summed(priors):
        values["feedback"] -= values["ageing"]
    return values


def unit_free(values: Mapping[str, Tensor], scales: Scales) -> dict[str, Tensor]:
    """All that a wear process takes, from parameters in the records' units."""
    given = {name: value / _size(name, scales) for name, value in values.items()}
    adaptive = "drift" in given
    if "start_spread" in values:
        # First readings that agree by definition, as at 0%, must not pass for a perfect gauge.
        given |= {"start": scales.level(values["start"]), "least_spread": 0.03}
    elif "start" in values:
        spreads = dict.fromkeys(("start_spread", "pace_spread", "least_spread"), 0.0)
        given |= {"start": scales.level(values["start"])} | spreads
    else:
        spreads = {"start_spread": 0.5, "pace_spread": 1.0, "least_spread": 0.0}
        given |= {"start": 0.0, "pace": 1.0} | (
            spreads if adaptive else dict.fromkeys(spreads, FLAT)
        )
    rounding = scales.resolution / scales.swing / np.sqrt(12)
    return given | {"gap": scales.gap, "least_noise": 1e-4 + (rounding if adaptive else 0.0)}


def _size(name: str, scales: Scales) -> float:
    return (
        scales.swing if PARAMETERS[name].sized else scales.span if PARAMETERS[name].timed else 1.0
    )
