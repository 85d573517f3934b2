"""The parameters of each trend, and their default priors."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesdiag.errors import DataError, listed
from bayesdiag.numerics import Tensor
from bayesdiag.priors import Z_90, Range
from bayesdiag.symptom.scales import STATED, Scales

TRENDS = {
    "adaptive": ("noise", "wander", "drift", "ageing", "feedback", "bend"),
    "linear": ("noise",),
    "quadratic": ("noise", "curvature"),
    "exponential": ("noise", "ageing"),
}
OF_A_FLEET = ("start", "start_spread", "pace", "pace_spread")
FLAT = 30.0  # a prior sd, in swings, that is as good as flat


class Parameter(NamedTuple):
    meaning: str
    centre: float  # of the default prior: a median, in swings if `sized`
    width: float
    floor: float | None = 0.0  # the excess over it is lognormal; with none, the law is normal
    sized: bool = False  # whether it is in the readings' unit


class Law(NamedTuple):
    """A normal law of a parameter, or of the log of its excess over a floor."""

    centre: float
    width: float
    floor: float | None

    def __str__(self) -> str:
        ends = self.centre + Z_90 * self.width * np.array([-1, 1])
        ends = ends if self.floor is None else self.floor + np.exp(ends)
        return "90% between {:.4g} and {:.4g}".format(*ends)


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
}


def default_parameters(trend: str, fleet: bool, scales: Scales) -> dict[str, Parameter]:
    names = TRENDS[trend] + (OF_A_FLEET + ("reversion",) * (trend == "adaptive")) * fleet
    found = {name: PARAMETERS[name] for name in names}
    if trend != "adaptive":
        found["noise"] = found["noise"]._replace(width=6.0)
    if trend == "exponential":
        found["ageing"] = found["ageing"]._replace(centre=1.0, width=3.0, floor=None)
    # Slowing may be a run-in that speeding up will follow. Only a worn fleet can vouch for much.
    if trend == "adaptive" and fleet and scales.gap < 1.5:
        found["feedback"] = found["feedback"]._replace(centre=1.5, width=2.0, floor=None)
    return found


def prior_laws(
    trend: str, fleet: bool, scales: Scales, stated: Mapping[str, Any]
) -> dict[str, Law]:
    """In the records' units."""
    parameters = default_parameters(trend, fleet, scales)
    if unknown := set(stated) - {*parameters, *STATED}:
        raise DataError(
            f"No prior is called {listed(sorted(unknown))}. This fit takes ranges for "
            f"{listed(parameters)}, and numbers for {listed(STATED)}."
        )
    laws = {}
    for name, (_, centre, width, floor, sized) in parameters.items():
        size = scales.swing if sized else 1.0
        if name in stated:
            floor = 0.0 if floor == 0 else None
            law = Range.between(name, stated[name], log=floor is not None)
        elif floor is None:
            law = Range(centre * size + scales.baseline * (name == "start"), width * size)
        else:
            law = Range(float(np.log(centre * size)), width)
        laws[name] = Law(*law, floor)
    return laws


def unit_free(values: Mapping[str, Tensor], scales: Scales) -> dict[str, Tensor]:
    """All that a wear law takes, from parameters in the records' units."""
    given = {
        name: value / scales.swing if PARAMETERS[name].sized else value
        for name, value in values.items()
    }
    adaptive = "drift" in given
    if "start" in values:
        # First readings that agree by definition, as at 0%, must not pass for a perfect gauge.
        given |= {"start": scales.level(values["start"]), "least_spread": 0.03}
    else:
        spreads = {"start_spread": 0.5, "pace_spread": 1.0, "least_spread": 0.0}
        given |= {"start": 0.0, "pace": 1.0} | (
            spreads if adaptive else dict.fromkeys(spreads, FLAT)
        )
    rounding = scales.resolution / scales.swing / np.sqrt(12)
    return given | {"gap": scales.gap, "least_noise": 1e-4 + (rounding if adaptive else 0.0)}
