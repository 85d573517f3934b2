"""Remaining life from several sensors, with no known limit. All readings here are simulated."""

import numpy as np
import pandas as pd

import bayesdiag as bd

SENSORS = ["vibration", "temperature", "pressure"]
# How far each sensor moves over a life. Pressure tells the two failure modes apart.
MOVES = {"bearing": [4.0, 12.0, 0.1], "impeller": [2.0, 3.0, -1.2]}
rng = np.random.default_rng(1)


def run_to_failure(name, mode):
    hours = np.arange(50, rng.lognormal(np.log(6000), 0.25), 50)
    bend = rng.normal(4, 0.4)
    worn = np.expm1(bend * hours / hours[-1]) / np.expm1(bend)
    new = rng.normal([2, 60, 6], [0.2, 1, 0.05])
    readings = rng.normal(new + np.outer(worn, MOVES[mode]), [0.2, 1, 0.08])
    return pd.DataFrame(readings, columns=SENSORS).assign(unit=name, hours=hours)


history = pd.concat(run_to_failure(f"P{at}", mode) for at, mode in enumerate([*MOVES] * 12))
pumps = bd.fit_symptom(history, value=SENSORS, limit="failure", seed=1)
print(pumps.summary())

whole = run_to_failure("P99", "impeller")
so_far = whole.iloc[: len(whole) * 3 // 4]
mine = bd.fit_symptom(so_far, value=SENSORS, prior=pumps, seed=1)
print(mine.remaining_life())
print(f"It went on to fail after {whole['hours'].max() - so_far['hours'].max():.0f} hours.")
print(mine.next_inspection(reliability=0.95))
