from functools import partial

import numpy as np

import bayesdiag as bd
from tests.cases import Case
from tests.grades.visits import GRADES, visits

CASES = [
    Case(
        "grades",
        partial(visits, 20, years=8),
        partial(bd.fit_grades, **GRADES),
        time_columns=("time",),
        times=lambda fit: [fit["mean_time"]],
        chances=lambda fit, factor: [
            fit.occupancy(factor * np.array([0, 2, 1e9])),
            fit.at(unit=fit.units[0]).reliability(factor * np.array([3, 1e9])),
        ],
        parameters=("rate",),
    )
]
