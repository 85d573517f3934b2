from functools import partial

import numpy as np
import pandas as pd

import bayesdiag as bd
from tests.cases import Case


def log():
    rng, rows = np.random.default_rng(1), []
    for unit in "abc":
        for _ in range(5):
            rows += [
                (unit, "up", 100 * rng.weibull(1.5), "down"),
                (unit, "down", 5 * rng.weibull(1), "up"),
            ]
        rows.append((unit, "up", 40.0, None))
    return pd.DataFrame(rows, columns=["unit", "state", "duration", "next_state"])


CASES = [
    Case(
        "sojourn",
        log,
        partial(bd.fit_sojourn, up="up"),
        time_columns=("duration",),
        times=lambda fit: [fit.mean_up_time(), fit.mean_down_time()],
        chances=lambda fit, factor: [
            fit.availability(),
            fit.occupancy(factor * np.array([0, 1e9])),
        ],
        parameters=(),
        ordered=True,
        sampled=lambda fit: {
            f"{state}::shape": fit["shape"][state].draws for state in ("up", "down")
        },
    )
]
