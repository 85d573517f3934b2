"""Simulated fleets whose wear does not follow the model's own law."""

import numpy as np
import pandas as pd

SENSORS = [f"s{number}" for number in range(1, 7)]
# Two components, each with two kinds of wear. s1 and s2 rise with one component and fall with the
# other.
EFFECTS = np.array(
    [
        [9, 7, 3, -6, 2, 0],
        [6, 9, -4, -2, 7, 1],
        [-8, -6, 5, 1, 3, 9],
        [-5, -9, 1, 6, 8, 4],
    ]
)


def fleet(units, seed, *, second_mode=0.0, step=4):
    """One component of each unit wears, and it fails when that wear reaches 1."""
    rng, ages, parts = np.random.default_rng(seed), np.arange(step, 3000.0, step), []
    for unit in range(units):
        mode = int(rng.random() < second_mode)
        wear = np.tile(rng.uniform(0, 0.15, 4), (len(ages), 1))
        rates = rng.uniform(1, 2.5, 2) * (4e-4 if mode else 7e-4)
        growth = rates * ages[:, None] ** rng.uniform(1.42, 1.55)
        wear[:, 2 * mode : 2 * mode + 2] += 0.04 * np.expm1(np.minimum(growth, 50))
        rows = np.argmax(wear[:, 2 * mode : 2 * mode + 2].mean(axis=1) > 1) + 1
        readings = 100 + wear[:rows] @ EFFECTS + rng.normal(size=(rows, len(SENSORS)))
        part = pd.DataFrame(readings, columns=SENSORS)
        parts.append(part.assign(unit=f"{unit:03}", time=ages[:rows], mode=mode))
    return pd.concat(parts, ignore_index=True)


def running(records, shares):
    """Each unit's rows up to a share of its life, and the life that it then had left."""
    for (_, rows), share in zip(records.groupby("unit"), shares, strict=False):
        seen = rows[rows["time"] <= share * rows["time"].max()]
        yield seen, rows["time"].max() - seen["time"].max()
