from functools import partial

import numpy as np
import pandas as pd

import bayesdiag as bd
from tests.cases import Case


def records():
    """Made-up readings at uneven times."""
    return pd.DataFrame({"time": [0.0, 9, 14, 30, 41], "value": [2.0, 2.6, 2.5, 3.6, 4.1]})


CASES = [
    Case(
        "symptom",
        records,
        partial(bd.fit_symptom, limit=7.1),
        time_columns=("time",),
        times=lambda fit: [fit.remaining_life()],
        chances=lambda fit, factor: [fit.reliability(factor * np.array([0, 25, 1e9]))],
        parameters=("noise", "diffusion", "rate_volatility", "ageing", "feedback", "bend"),
        one_series=True,
    ),
    Case(
        "symptom_line",
        records,
        partial(bd.fit_symptom, limit=7.1, trend="linear"),
        time_columns=("time",),
        times=lambda fit: [fit.remaining_life()],
        chances=lambda fit, factor: [fit.reliability(factor * np.array([0, 25, 1e9]))],
        parameters=("noise",),
        one_series=True,
    ),
]
