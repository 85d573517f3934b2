"""When to measure a growing crack again, alone and with other specimens' records. Simulated."""

import numpy as np
import pandas as pd

import bayesdiag as bd

rng = np.random.default_rng(1)


def specimen(name):
    """Paris's law from 9 mm, read at uneven times until about 45 mm."""
    life = rng.lognormal(np.log(300_000), 0.1)
    cycles = np.r_[0, np.sort(rng.uniform(0, 0.8 * life, 13)), 0.8 * life].round(-2)
    crack = rng.normal(9 / (1 - cycles / life), 0.1)
    return pd.DataFrame({"unit": name, "cycles": cycles, "crack": crack}), life * (1 - 9 / 40)


tested = bd.fit_symptom(pd.concat(specimen(name)[0] for name in "ABCDEF"), limit=40, seed=1)
readings, end = specimen("in service")
so_far = readings[readings["cycles"] < 0.6 * end]

for title, prior in (("Alone", None), ("With six tested specimens", tested)):
    crack = bd.fit_symptom(so_far, limit=40, prior=prior, seed=1)
    print(title, crack.next_inspection(reliability=0.95), crack.remaining_life(), "", sep="\n")
print(f"It truly reaches 40 mm after {end - so_far['cycles'].max():,.0f} more cycles.")
