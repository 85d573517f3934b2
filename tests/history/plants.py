"""Simulated work orders with a known truth, from the model's story and none of its code."""

import numpy as np
import pandas as pd


def orders(
    rng,
    shape,
    scale,
    repair=1.0,
    planned=1.0,
    *,
    machines=30,
    end=3000.0,
    interval=np.inf,
    factors=None,
    first_ages=None,
):
    """One Weibull mode. Every other machine has a planned job each `interval`."""
    rows = []
    for machine in range(machines):
        factor = 1.0 if factors is None else factors[machine]
        time, age = 0.0, 0.0 if first_ages is None else first_ages[machine]
        due = np.inf if machine % 2 else interval
        while True:
            spent = (age / scale) ** shape + rng.exponential() / factor
            life = scale * spent ** (1 / shape) - age
            fails = time + life < due
            step = life if fails else due - time
            if (time := time + step) >= end:
                break
            rows.append((f"M{machine:02}", time, "cm" if fails else "pm"))
            age = (age + step) * (1 - (repair if fails else planned))
            due += 0 if fails else interval
    return pd.DataFrame(rows, columns=["unit", "time", "kind"])
