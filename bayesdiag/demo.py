"""The study of one pump of the Jurowce pumping station, which `bayesdiag demo` runs."""

import numpy as np
import pandas as pd

from bayesdiag.data.examples import example
from bayesdiag.decisions.study.assess import Assessment, assess
from bayesdiag.models.damage import classic

TITLE = "Pump 3 at 9,333 hours"
ORIGINS = (
    "Measured, by Lindstedt and Sudakowski (2008): the pump's exceedances. Their running total is "
    "the symptom, and the two damages that the paper finds in them are the damage record.",
    "Simulated: the lives of twelve like pumps, and the instruments' log.",
    "Illustrative: the symptom's limit of 2, the test's counts, today's alarm and the costs.",
)


def pump_study(seed: int = 1) -> Assessment:
    readings = example("pump3_exceedances").set_index("time")
    condition = classic.state_parameters(readings["n_d"], readings["n_u"])
    damages = condition.index[classic.one_sd_rule(condition["a"])]
    first, now = readings.index[[0, -1]].tolist()

    rng = np.random.default_rng(2008)
    lives = 16_000 * rng.weibull(3, 12)
    states = np.ravel([["up", rng.choice(["vibration probe", "current probe"])] for _ in range(25)])
    log = pd.DataFrame(
        {"state": states, "duration": rng.exponential(np.where(states == "up", 400, 20))}
    )
    hours = {"time_unit": "hours"}
    return assess(
        name=TITLE,
        lifetime={
            "records": {"time": lives.clip(max=18_000), "failed": lives < 18_000},
            "family": "weibull",
            **hours,
        },
        symptom={
            "records": {"time": readings.index, "value": condition["total_n_d"]},
            "limit": 2,
            **hours,
        },
        damage={
            "records": {"time": damages},
            "start": first,
            "end": now,
            "process": "constant",
            **hours,
        },
        instruments={"records": log, **hours},
        test={"fit": {"pass": 90, "alarm": 10}, "unfit": {"pass": 2, "alarm": 18}},
        age=now,
        reading="alarm",
        test_horizon=24,
        task=24,
        costs={"service": {"fit": 10, "unfit": 12}, "run": {"fit": 0, "unfit": 100}},
        seed=seed,
    )
