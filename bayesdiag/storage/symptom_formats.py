"""The symptom model's fits of earlier formats, as today's."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesdiag.inference.draws import Draws
from bayesdiag.inference.mixture import Mixture
from bayesdiag.models.symptom.constants import Constants
from bayesdiag.models.symptom.model import ALIASES, symptom_priors
from bayesdiag.models.symptom.readings.records import named_columns
from bayesdiag.models.symptom.readings.series import Series
from bayesdiag.models.symptom.scales import Scales
from bayesdiag.models.symptom.spec import Earlier, Options, SymptomSpec
from bayesdiag.priors.statements import statements

Plain = Mapping[str, Any]
# Formats 1 and 2 saved none of these.
CONSTANTS = Constants(
    outlier_probability=0.01,
    jump_probability=0.002,
    first_jump_probability=0.05,
    anomaly_scale=0.5,
    largest_jump=2.0,
    ceiling=1.5,
    least_start_spread=0.03,
    lone_start_spread=0.5,
    lone_wear_rate=1.0,
    growth_offset=0.3,
    fault_diffusion=0.1,
    fault_rate_volatility=0.4,
    fault_scatter=0.05,
    fault_jump_probability=0.02,
    largest_pull=3.0,
    second_order=0.0,
    lone_onset_shape=1.5,
    lone_onset_scale=0.5,
    plain_level=0.22,
    plain_rise=8.0,
    hazard_once_worn=0.12,
    hazard_once_faulty=1.0,
    few_records=5,
    settled_readings=8,
    duty_parts=4,
    carried_freedom=10.0,
    own_roughness=0.3,
    inflation_memory=0.5,
    horizon=1000.0,
)


def from_format_1(records: pd.DataFrame, old: Plain, draws: Draws) -> tuple[SymptomSpec, Draws]:
    stated, earlier = statements(_renamed(old["prior"] or {}), ""), None
    if carried := old["earlier"]:
        scales, (shares, centres, roots) = (
            Scales(*carried["scales"]),
            map(np.array, carried["mixture"]),
        )
        priors = symptom_priors(old["trend"], scales, stated, fleet=True, faults=False)
        age_clock = carried["age_clock"] and tuple(carried["age_clock"])
        mixture = Mixture(shares, centres, roots, 10.0)
        earlier = Earlier(
            scales, priors, mixture, age_clock, carried["spells"], carried["haste_spread"]
        )
    columns = named_columns(*map(old["columns"].get, ("time", "value", "unit", "overhauls")))[0]
    options = Options(
        old["limit"],
        old["trend"],
        old["direction"],
        columns,
        stated,
        earlier,
        old["method"],
        old["seed"],
        constants=CONSTANTS,
    )
    series = Series(records)
    lengths = [length for rows in series.spells if (length := np.ptp(series.times[rows]))]
    timed = ({"time_scale": float(np.mean(lengths))} if lengths else {}) | stated
    spec = SymptomSpec.of(series, replace(options, onset=False, stated=timed), dated=old["dated"])
    draws = _with_new_names(draws)
    joint = (
        {"parameters": np.column_stack([draws[own.name] for own in spec.priors])} if earlier else {}
    )
    draws = draws.changed(joint, "score", parameters=("parameter",))
    # It answers as the model that it was fitted with, until it is updated.
    return replace(spec, options=options, inflation=old["haste_spread"]), draws


def from_format_2(spec: Plain, draws: Draws) -> tuple[Plain, Draws]:
    def fit(old: Plain) -> dict[str, Any]:
        """The parts that a spec and an earlier fit have alike."""
        priors = [{**own, "name": ALIASES.get(own["name"], own["name"])} for own in old["priors"]]
        scales, inflation = _renamed(old["scales"]), old.get("widening", 0.0)
        return {**old, "scales": scales, "priors": priors, "inflation": inflation}

    options, onset = spec["options"], spec.get("onset")
    options = {
        **options,
        "stated": _renamed(options["stated"]),
        "earlier": options["earlier"] and fit(options["earlier"]),
        "constants": asdict(CONSTANTS),
    }
    new = fit(spec) | {"options": options, "pf_interval": onset and onset["pf_interval"]}
    return new, _with_new_names(draws)


def _renamed(old: Plain) -> dict[str, Any]:
    return {ALIASES.get(name, name): value for name, value in old.items()}


def _with_new_names(draws: Draws) -> Draws:
    coords = {dim: [*_renamed(dict.fromkeys(names))] for dim, names in draws.coords.items()}  # type: ignore[arg-type]
    return replace(draws.changed(_renamed(draws.values)), coords=coords)
