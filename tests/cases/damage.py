from functools import partial

import numpy as np
import pandas as pd

import bayesdiag as bd
from tests.cases import Case


def events():
    return pd.DataFrame(
        {
            "unit": [*"aaaaaa", *"bbbb"],
            "time": [120.0, 400, 650, 650, 810, 900, 330, 700, 740, 800],
            "start": [0.0] * 6 + [200] * 4,
            "event": [1, 1, 1, 1, 1, 0, 1, 1, 1, 0],
        }
    )


def exceedances():
    rng = np.random.default_rng(1)
    n_d = rng.gamma(4, 0.1, 40) + 9 * (np.arange(40) == 25)
    return pd.DataFrame({"time": 10.0 * np.arange(1, 41), "n_d": n_d, "n_u": rng.gamma(2, 0.3, 40)})


CASES = [
    Case(
        "damage",
        events,
        partial(bd.fit_damage, process="power_law"),
        time_columns=("time", "start"),
        times=lambda fit: [fit["scale"], fit.time_to_next_damage()],
        chances=lambda fit, factor: [fit.reliability(factor * np.array([0, 50, 1e9]))],
        parameters=("shape", "scale"),
    ),
    Case(
        "condition",
        exceedances,
        bd.fit_condition,
        time_columns=("time",),
        times=lambda fit: [],
        chances=lambda fit, _: [fit["share"], fit.damage_probability()],
        parameters=("a", "b", "noise", "share"),
        one_series=True,
    ),
]
