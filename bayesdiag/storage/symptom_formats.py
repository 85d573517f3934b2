"""The symptom model's fits of earlier formats, as today's."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesdiag.inference.draws import Draws
from bayesdiag.inference.mixture import Mixture
from bayesdiag.models.symptom.priors import symptom_priors
from bayesdiag.models.symptom.records import named_columns
from bayesdiag.models.symptom.scales import Scales
from bayesdiag.models.symptom.series import Series
from bayesdiag.models.symptom.spec import Earlier, Options, SymptomSpec
from bayesdiag.priors.statements import statements

Plain = Mapping[str, Any]


def from_format_1(records: pd.DataFrame, old: Plain, draws: Draws) -> tuple[SymptomSpec, Draws]:
    stated, earlier = statements(old["prior"], ""), None
    if carried := old["earlier"]:
        scales, (shares, centres, roots) = (
            Scales(*carried["scales"]),
            map(np.array, carried["mixture"]),
        )
        priors = symptom_priors(old["trend"], True, scales, stated)
        age_clock = carried["age_clock"] and tuple(carried["age_clock"])
        earlier = Earlier(
            scales,
            priors,
            Mixture(shares, centres, roots, 10.0),
            age_clock,
            carried["spells"],
            carried["haste_spread"],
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
    )
    spec = SymptomSpec.of(Series(records), replace(options, onset=False), dated=old["dated"])
    joint = (
        {"parameters": np.column_stack([draws[at.name] for at in spec.priors])} if earlier else {}
    )
    # It answers as the model that it was fitted with, until it is updated.
    return replace(spec, options=options, widening=old["haste_spread"]), draws.changed(
        joint, "score", parameters=("parameter",)
    )


def from_format_2(spec: Plain, draws: Draws, where: Plain) -> tuple[Plain, Draws, Plain]:
    return spec, draws, where
