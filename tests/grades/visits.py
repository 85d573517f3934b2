"""Simulated units, stay by stay, with no code of the model's."""

import numpy as np
import pandas as pd

ORDER = ["good", "fair", "poor", "failed"]
GRADES = {"order": ORDER, "failed": "failed"}
NEIGHBOURS = np.eye(3, k=1) + np.eye(3, k=-1)


def course(rng, means=(8, 4, 3), sudden=(0, 0), shape=1.0):
    """The times at which it leaves each grade. Stays are gamma, and may end in a sudden failure."""
    ends = [0.0]
    for mean, rate in zip(means, (*sudden, 0), strict=True):
        stay, shock = rng.gamma(shape, mean / shape), rng.exponential() / max(rate, 1e-300)
        ends.append(ends[-1] + min(stay, shock))
        if shock < stay:
            break
    return np.array(ends[1:] + ends[-1:] * (len(means) + 1 - len(ends)))


def read(rng, true, misread):
    """`misread` is the chance of each neighbour, or that by (true, read)."""
    chances = (np.ones((3, 3)) * misread)[true] * NEIGHBOURS[true]
    chances[true] = 1 - chances.sum()
    return chances.cumsum().searchsorted(rng.random(), "right")


def fleet(units=60, seed=1, years=12, gaps=(1, 2, 3), misread=0.0, speeds=None, **life):
    """The visits, and each unit's course."""
    rng, rows, courses = np.random.default_rng(seed), [], {}
    for number in range(units):
        name, time = f"B-{number}", 0.0
        courses[name] = ends = course(rng, **life) / (1 if speeds is None else speeds[number])
        while time <= years and time < ends[-1]:
            true = int(np.searchsorted(ends, time, "right"))
            seen = read(rng, true, misread) if time and np.any(misread) else true
            rows.append((name, time, ORDER[seen]))
            time += gaps[rng.integers(len(gaps))]
        if ends[-1] <= time <= years:
            rows.append((name, ends[-1], "failed"))
    return pd.DataFrame(rows, columns=["unit", "time", "grade"]), courses


def visits(*arguments, **options):
    return fleet(*arguments, **options)[0]
