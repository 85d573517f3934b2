"""The symptom model: its parameters, their default priors, and the process that they make.

    reading = level + noise, or now and then an outlier or a jump       (the paper's eq. 1)
    level   = a bent scale of the wear                                  (feedback, bend)
    d wear  = rate * d clock + diffusion * d W1                         (the clock gains: ageing)
    d rate  = reversion * (wear_rate - rate) * d clock + rate_volatility * d W2

    first level ~ Normal(start, start_spread);  first rate ~ Normal(wear_rate, wear_rate_spread)

That holds until a fault begins, if one does. From then on

    d level = (level + growth offset) * log growth * dt / P-F interval

    age at onset ~ Weibull(onset_shape, onset_scale)
    P-F interval ~ LogNormal(log(pf_interval), pf_spread)

Conditions change the speed of time, or add to the reading (conditions.py).

A fleet learns all of these. One machine learns only the first six in `PARAMETERS`, and a fixed
trend has no diffusion, volatility or feedback. A filter integrates the paths out (process/).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesdiag.inference.mixture import Mixture
from bayesdiag.inference.problem import Model
from bayesdiag.inference.trees import taken
from bayesdiag.models.symptom.constants import Constants
from bayesdiag.models.symptom.process.conditions import Terms
from bayesdiag.models.symptom.process.fault import Fault
from bayesdiag.models.symptom.process.filter import Faults, Measurement, WearProcess
from bayesdiag.models.symptom.process.onset import Onset, PlainWear, WeibullOnset
from bayesdiag.models.symptom.process.wear import Anomalies, Feedback, Motion, Wear
from bayesdiag.models.symptom.scales import STATED, Scales
from bayesdiag.numerics import Tensor
from bayesdiag.priors.prior import Prior
from bayesdiag.priors.statements import Statements, refuse_unknown, stated_or

LEVEL, TIME, NUMBER = "signal_range", "time_scale", ""  # what a default counts in
LONE_PF_SHARE = 0.25  # of a time scale
FLAT = 30.0  # a prior sd, in signal ranges, that is as good as flat


class Parameter(NamedTuple):
    unit: str
    median: float
    sd: float
    floor: float | None  # the excess over it is lognormal; with none, the parameter is normal
    meaning: str


# fmt: off
PARAMETERS = {
    #                             unit    median sd   floor
    "noise":            Parameter(LEVEL,  0.05,  1.5, 0,    "the sd of a reading"),
    "diffusion":        Parameter(LEVEL,  0.08,  1.3, 0,    "the sd that a time scale adds"),
    "rate_volatility":  Parameter(LEVEL,  0.2,   1.3, 0,    "the same, of the wear rate"),
    "ageing":           Parameter(NUMBER, 0.45,  1.3, 0,    "the rate's log growth in that time"),
    "feedback":         Parameter(NUMBER, 1.8,   0.8, -0.7, "its log growth up to the limit"),
    "bend":             Parameter(NUMBER, 1.5,   1.0, 0,    "how early that growth comes"),
    "curvature":        Parameter(LEVEL,  0,    FLAT, None, "the square term in a time scale"),
    "start":            Parameter(LEVEL,  0,     0.3, None, "the units' mean first level"),
    "start_spread":     Parameter(LEVEL,  0.05,  1.5, 0,    "the sd of their first levels"),
    "wear_rate":        Parameter(LEVEL,  1,     1,   None, "their mean wear in a time scale"),
    "wear_rate_spread": Parameter(LEVEL,  0.5,   0.7, 0,    "the sd of their wear rates"),
    "reversion":        Parameter(NUMBER, 0.3,   1.3, 0,    "how fast a rate returns to the mean"),
    "onset_scale":      Parameter(TIME,   2,     1.5, 0,    "the Weibull scale of the onset's age"),
    "onset_shape":      Parameter(NUMBER, 1.3,   0.4, 0,    "its shape"),
    "pf_interval":      Parameter(TIME,   0.3,   1.2, 0,    "the median time from onset to limit"),
    "pf_spread":        Parameter(NUMBER, 0.5,   0.4, 0,    "the sd of its log between faults"),
}
# fmt: on
TRENDS = {
    "adaptive": ("noise", "diffusion", "rate_volatility", "ageing", "feedback", "bend"),
    "linear": ("noise",),
    "quadratic": ("noise", "curvature"),
    "exponential": ("noise", "ageing"),
}
OF_A_FLEET = ("start", "start_spread", "wear_rate", "wear_rate_spread")
OF_FAULTS = ("onset_scale", "onset_shape", "pf_interval", "pf_spread")
ALIASES = {
    "wander": "diffusion",
    "drift": "rate_volatility",
    "pace": "wear_rate",
    "pace_spread": "wear_rate_spread",
    "swing": "signal_range",
    "span": "time_scale",
}


def symptom_priors(
    trend: str,
    scales: Scales,
    stated: Statements,
    effects: Sequence[Prior] = (),
    *,
    fleet: bool,
    faults: bool,
) -> tuple[Prior, ...]:
    """In the records' units. `effects` are the defaults of the conditions' parameters."""
    names = TRENDS[trend] + (OF_A_FLEET + ("reversion",) * (trend == "adaptive")) * fleet
    defaults = {name: PARAMETERS[name] for name in names + OF_FAULTS * (fleet and faults)}
    if trend != "adaptive":  # so wide that a line's forecast is Student's
        defaults["noise"] = defaults["noise"]._replace(sd=6.0)
    if trend == "exponential":
        defaults["ageing"] = defaults["ageing"]._replace(median=1.0, sd=3.0, floor=None)
    # Slowing may be a run-in that speeding up will follow. Only a worn fleet can vouch for much.
    if trend == "adaptive" and fleet and scales.gap < 1.5:
        defaults["feedback"] = defaults["feedback"]._replace(median=1.5, sd=2.0, floor=None)
        if scales.levels_off:  # else a flat stretch before a knee would pass for slowing
            defaults["ageing"] = defaults["ageing"]._replace(sd=2.0, floor=None)
    priors = [*(default_prior(name, defaults[name], scales) for name in defaults), *effects]
    known = dict.fromkeys([*(prior.name for prior in priors), *["pf_interval"] * faults, *STATED])
    refuse_unknown(stated, known, "This fit")
    return tuple(stated_or(prior, stated) for prior in priors)


def default_prior(name: str, parameter: Parameter, scales: Scales) -> Prior:
    (unit, median, sd, floor, _), size = parameter, _size(name, scales)
    size = scales.fault_time_scale or size if unit == TIME else size
    if floor is None:
        return Prior.normal(name, median * size + scales.baseline * (name == "start"), sd * size)
    return Prior.normal(name, np.log(median * size), sd, lower=floor)


def lone_pf_interval(time_scale: float, median_life: float | None) -> Prior:
    """One machine cannot learn it, so this is the distribution between its faults."""
    median = 0.1 * median_life if median_life else LONE_PF_SHARE * time_scale
    return Prior.lognormal("pf_interval", median, 1.3)


@dataclass(frozen=True)
class Givens:
    """What makes a process, beside the parameters."""

    scales: Scales
    constants: Constants
    fixed: dict[str, float]  # in place of parameters that are not learnt, in the records' units
    onset: Onset | None  # unless a fleet learns it
    worn_is_spared: bool  # whether plain wear lowers the hazard of a fault
    effects: Terms = Terms()  # the names of the conditions' parameters  # noqa: RUF009

    def process(self, parameters: Mapping[str, Tensor]) -> WearProcess:
        """From numbers, rows of draws or tensors, in the records' units."""
        scales, known, values = self.scales, self.constants, {**self.fixed, **parameters}
        free = {name: values[name] / _size(name, scales) for name in PARAMETERS if name in values}
        limit, adaptive = scales.gap, "feedback" in free
        motion = Motion(
            free["wear_rate"],
            free.get("diffusion", 0.0),
            free.get("rate_volatility", 0.0),
            free.get("reversion"),
        )
        # First readings that agree by definition, as at 0%, must not pass for a perfect gauge.
        least_spread = known.least_start_spread * ("start_spread" in parameters)
        wear = Wear(
            scales.level(values["start"]),
            free["start_spread"] ** 2 + least_spread**2,
            free["wear_rate_spread"] ** 2,
            motion,
            free.get("ageing"),
            Feedback(free["feedback"], free["bend"], limit, known.ceiling * limit)
            if adaptive
            else None,
            free.get("curvature"),
        )
        rounding = scales.resolution / scales.signal_range / 12**0.5 * adaptive
        noise_variance = free["noise"] ** 2 + (1e-4 + rounding) ** 2
        effects = self.effects_at(values) if any(self.effects) else None
        if not adaptive:
            return WearProcess(wear, noise_variance, effects=effects)
        anomalies = Anomalies(
            known.outlier_probability,
            known.jump_probability,
            known.first_jump_probability,
            known.anomaly_scale,
            known.largest_jump,
        )
        faults = self._faults(free, noise_variance) if "pf_interval" in free else None
        return WearProcess(wear, noise_variance, anomalies, faults, effects)

    def effects_at(self, values: Mapping[str, Tensor]) -> Terms:
        life, offsets, *others = (tuple(values[name] for name in names) for names in self.effects)
        size = self.scales.sign * self.scales.signal_range
        return Terms(life, tuple(offset / size for offset in offsets), *others)

    def _faults(self, free: Mapping[str, Tensor], noise_variance: Tensor) -> Faults:
        known, limit = self.constants, self.scales.gap
        growth = Fault(
            free["pf_interval"],
            free["pf_spread"],
            limit,
            known.ceiling * limit,
            known.growth_offset,
            known.fault_diffusion,
            known.fault_rate_volatility,
            known.fault_scatter,
            known.fault_jump_probability,
            known.anomaly_scale,
            known.largest_pull,
            known.second_order,
        )
        plain_wear = PlainWear(
            known.plain_level * limit,
            known.plain_rise
            * self.scales.stretch
            * (free["diffusion"] ** 2 + noise_variance) ** 0.5,
            known.hazard_once_worn if self.worn_is_spared else known.hazard_once_faulty,
            float(not self.worn_is_spared),
        )
        onset = self.onset or WeibullOnset(free["onset_scale"], free["onset_shape"])
        return Faults(onset, growth, plain_wear)


def symptom_model(
    priors: tuple[Prior, ...],
    earlier: Mixture | None,
    givens: Givens,
    rows: Measurement,
    unscored: int,
) -> Model:
    """The `unscored` first readings set a level and a rate, so tell nothing of the trend."""
    import pymc as pm  # slow to import, and a fit by the quick way does without it

    from bayesdiag.models.symptom.distributions import EarlierFit, SymptomSeries

    with pm.Model() as model:
        if earlier is None:
            parameters = {prior.name: prior.variable() for prior in priors}
        else:  # the fleet's posterior is this machine's prior, and ties the parameters together
            parameters = EarlierFit("parameters", earlier, priors, dims="parameter")
        for alias, name in ALIASES.items():
            if name in parameters:
                pm.Deterministic(alias, parameters[name])
        process, scales, first = givens.process(parameters), givens.scales, None
        if 0 < unscored < len(rows.first):
            early = taken(rows, slice(unscored))
            first = SymptomSeries("first_readings", process, scales, early, "first_row")
        SymptomSeries("reading", process, scales, rows, "row", first)
    return model


def _size(name: str, scales: Scales) -> float:
    return getattr(scales, unit) if (unit := PARAMETERS[name].unit) else 1.0
