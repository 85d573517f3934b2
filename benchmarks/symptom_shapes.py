"""How often the default fit is late on simulated wear of many shapes, judged by the true level.

usage: python -m benchmarks.symptom_shapes [MACHINES [FLEETS]] [WORD ...]

Each machine is cut at a random 40, 60 or 80% of its life. Words choose shapes by their names.
"""

import sys
from itertools import product

import numpy as np
import pandas as pd

import bayesdiag as bd

RELIABILITIES = (0.8, 0.9, 0.95, 0.99)
# Each takes the machine's own time, its steps and a generator, and reaches 1 at about 1.
SHAPES = {
    "line": lambda age, step, rng: age,
    "Wiener": lambda age, step, rng: age + np.cumsum(rng.normal(0, 0.15 * np.sqrt(step))),
    "gamma process": lambda age, step, rng: np.cumsum(rng.gamma(15 * step, 1 / 15)),
    "exponential": lambda age, step, rng: np.expm1(3 * age) / np.expm1(3),
    "Paris's law": lambda age, step, rng: (np.maximum(1 - 0.6 * age, 0.2) ** -2 - 1) / 5.25,
    "square root": lambda age, step, rng: np.sqrt(age),
    "run-in, then wear-out": lambda age, step, rng: (
        -0.3 * np.expm1(-12 * age) + 0.35 * (age + age**5)
    ),
    "nearly flat, then a knee": lambda age, step, rng: (
        0.1 * age + 0.9 * (np.maximum(age - 0.55, 0) / 0.45) ** 1.5
    ),
}


def machine(shape, rng):
    """Uneven readings to just past the limit, one in a hundred wild, and the true life."""
    time = np.linspace(0, 6, 3001)
    age = time * rng.lognormal(0, 0.25)
    level = shape(age, np.diff(age, prepend=0), rng)
    life = time[np.argmax(level >= 1)]
    read = np.r_[0, np.cumsum(rng.integers(10, 35, 80))]
    read = read[time[read] < 1.1 * life]
    wild = (rng.random(len(read)) < 0.01) * rng.normal(0, 0.5, len(read))
    return pd.DataFrame({"time": time[read], "value": rng.normal(level[read] + wild, 0.015)}), life


def scores(shape, machines, rng):
    history = pd.concat(machine(shape, rng)[0].assign(unit=at) for at in range(15))
    priors = {"alone": None, "with fleet": bd.fit_symptom(history, limit=1, seed=1)}
    rows = []
    for _ in range(machines):
        readings, life = machine(shape, rng)
        own = readings[readings["time"] <= rng.choice([0.4, 0.6, 0.8]) * life]
        left = life - own["time"].iloc[-1]
        for mode, prior in priors.items() if len(own) >= 4 else ():
            fit = bd.fit_symptom(own, limit=1, prior=prior, seed=1)
            rows.append((mode, fit.reliability(left).mean, fit.next_inspection().wait / left))
    for mode, own in pd.DataFrame(rows, columns=["mode", "lasts", "used"]).groupby("mode"):
        late = ", ".join(f"{(own['lasts'] > at).mean():.0%}" for at in RELIABILITIES)
        yield f"{mode}: late {late}; used {own['used'].median():.2f}"


if __name__ == "__main__":
    print(f"Late at the reliabilities {RELIABILITIES}; share of life used at 0.95")
    numbers = [int(word) for word in sys.argv[1:] if word.isdigit()]
    words = [word for word in sys.argv[1:] if not word.isdigit()]
    machines, fleets = [*numbers, *(60, 1)[len(numbers) :]]
    for (seed, (name, shape)), fleet in product(enumerate(SHAPES.items()), range(fleets)):
        if not words or any(word in name for word in words):
            found = scores(shape, machines, np.random.default_rng(seed + fleet))
            print(name, *found, sep=" | ", flush=True)
