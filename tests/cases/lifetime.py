from functools import partial

import numpy as np
import pandas as pd

import bayesdiag as bd
from tests.cases import Case


def records():
    """Every kind of row: seen failures, running units, a failure between checks, late entry."""
    return pd.DataFrame(
        {
            "lower": [310, 480, 655, 720, 910, 1000, 500, 0],
            "upper": [310, 480, 655, 720, 910, np.inf, 700, 400],
            "entry": [0, 0, 100, 0, 300, 200, 0, 0],
            "count": [1, 1, 2, 1, 1, 3, 1, 1],
        }
    )


CASES = [
    Case(
        "lifetime",
        records,
        partial(bd.fit_lifetime, family="truncated_normal"),
        time_columns=("lower", "upper", "entry"),
        times=lambda fit: [fit.quantile(0.1), fit.mean_life(), fit["sigma"]],
        chances=lambda fit, factor: [fit.reliability(factor * np.array([0, 500, 1e9]))],
        parameters=("mu", "sigma"),
    ),
    Case(
        "lifetime_modes",
        lambda: records().assign(mode=["seal", "gear", "gear", None, "gear", None, "seal", None]),
        partial(bd.fit_lifetime, mode="mode"),
        time_columns=("lower", "upper", "entry"),
        times=lambda fit: [fit.quantile(0.1), fit.mean_life(), fit["scale[gear]"]],
        chances=lambda fit, factor: [
            fit.reliability(factor * np.array([0, 500, 1e9])),
            fit.mode_shares(factor * 600),
        ],
        parameters=(),
        sampled=lambda fit: {"gear::shape": fit["shape[gear]"].draws},
    ),
]
