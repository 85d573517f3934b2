"""What our choice of service or run costs, against the plug-in rule's and perfect knowledge.

Each replication draws a Weibull shape from 1 to 4, a history, and a unit whose age puts its true
risk for the job between 1% and 40%. The cost of each rule's choice is taken under the true risk.
"""

import numpy as np
import pandas as pd

import bayesdiag as bd

REPLICATIONS = 1000
SERVICE, FAILURE = 10, 100
COSTS = {"service": {"fit": SERVICE, "unfit": SERVICE}, "run": {"fit": 0, "unfit": FAILURE}}


def costs(failures, rng, seed):
    shape, risk = np.exp(rng.uniform(np.log([1, 0.01]), np.log([4, 0.4])))
    age = rng.weibull(shape) * rng.random()
    task = (age**shape - np.log1p(-risk)) ** (1 / shape) - age
    life = bd.fit_lifetime({"time": rng.weibull(shape, failures)}, family="weibull", seed=seed)
    choice = bd.decide(life, COSTS, task=task, age=age)
    true = {"service": SERVICE, "run": FAILURE * risk}
    return {
        "bayesdiag": true[choice.best],
        "plug-in": true[choice.classic],
        "true law": min(true.values()),
        "true outcome": SERVICE * risk,
    }


if __name__ == "__main__":
    rows = {}
    for failures in (3, 10, 30):
        rng = np.random.default_rng(failures)
        found = pd.DataFrame(costs(failures, rng, seed) for seed in range(REPLICATIONS))
        rows[failures] = {
            **found.mean(),
            "se of the gap": (found["bayesdiag"] - found["plug-in"]).sem(),
        }
    print(pd.DataFrame(rows).T.rename_axis("failures").round(2))
