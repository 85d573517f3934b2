from functools import partial

import numpy as np
import pandas as pd

import bayesdiag as bd
from tests.cases import Case
from tests.history.plants import orders


def records():
    """Two modes, planned work, and machines whose log begins when they are 200 days old."""
    rng = np.random.default_rng(1)
    wear = orders(rng, 2.5, 600, 0.7, 0.9, machines=5, end=2000, interval=500).assign(mode="wear")
    luck = orders(rng, 1, 900, machines=5, end=2000).assign(mode="luck")
    both = pd.concat([wear, luck], ignore_index=True)
    return both.assign(time=both["time"] + 200, opened=200.0, closed=2200.0)


CASES = [
    Case(
        "history",
        records,
        partial(bd.fit_history, start="opened", end="closed"),
        time_columns=("time", "opened", "closed"),
        times=lambda fit: [fit["scale[wear]"]],
        chances=lambda fit, factor: [
            fit.at(unit="M01").reliability(factor * np.array([0, 100, 1e9])),
            fit["repair_effect[wear]"],
        ],
        parameters=(),
        sampled=lambda fit: {
            f"wear::{name}": fit[f"{name}[wear]"].draws
            for name in ("shape", "scale", "repair_effect", "planned_effect", "start_age")
        },
    )
]
