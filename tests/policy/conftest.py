import numpy as np
import pandas as pd
import pytest

import bayesdiag as bd


def faults(units, seed):
    """Flat at 2 until a fault begins, and then at the limit of 10 after about 25 days."""
    rng, times, parts = np.random.default_rng(seed), np.arange(0.0, 400, 3), []
    for unit in range(units):
        grown = (times - 85 * rng.weibull(2)) / rng.lognormal(np.log(25), 0.25)
        values = 2 * 5 ** grown.clip(0, 2) * rng.lognormal(0, 0.04, len(times))
        kept = slice(np.argmax(values > 10) + 1)
        parts.append(pd.DataFrame({"unit": f"U{unit}", "days": times[kept], "value": values[kept]}))
    return pd.concat(parts, ignore_index=True)


@pytest.fixture(scope="session")
def history():
    return faults(12, 0)


@pytest.fixture(scope="session")
def fleet(history):
    return bd.fit_symptom(history, limit=10, seed=1)


@pytest.fixture(scope="session")
def policy(fleet):
    return fleet.policy(inspection_cost=0.1, planned_cost=10, failure_cost=100, shortest_wait=3)
