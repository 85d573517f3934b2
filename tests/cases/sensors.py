from functools import partial

import numpy as np

import bayesdiag as bd
from tests.cases import Case
from tests.sensors.fleets import SENSORS, fleet


def records():
    """Six units that failed, and one that is still running."""
    rows = fleet(7, 1, step=12)
    rows = rows[(rows["unit"] != "006") | (rows["time"] <= 120)]
    return rows.assign(failed=rows["unit"] != "006")


fit_fleet = partial(bd.fit_symptom, value=SENSORS[:2], limit="failure")

CASES = [
    Case(
        "sensors",
        records,
        lambda rows, **options: fit_fleet(rows, **options).at(unit="006"),
        time_columns=("time",),
        times=lambda fit: [fit.remaining_life()],
        chances=lambda fit, factor: [fit.reliability(factor * np.array([0, 60, 1e9]))],
        parameters=("life", "bend"),
        one_series=True,
    ),
    Case(
        "sensors_fleet",
        records,
        fit_fleet,
        time_columns=("time",),
        times=lambda fit: [fit["median_life"]],
        chances=lambda fit, factor: [fit["share"]],
        parameters=("median_life", "life_spread"),
        in_steps=True,
    ),
]
