import numpy as np
import pandas as pd
import pytest

import bayesdiag as bd


@pytest.fixture(scope="session")
def line():
    """Simulated: 1 + 0.2 t with noise of sd 0.08, so the level reaches 8 at t = 35."""
    time = np.arange(20.0)
    noise = np.random.default_rng(0).normal(0, 0.08, 20)
    return pd.DataFrame({"time": time, "value": 1 + 0.2 * time + noise})


@pytest.fixture(scope="session")
def line_fit(line):
    return bd.fit_symptom(line, limit=8, seed=1)


@pytest.fixture(scope="session")
def lines():
    """Simulated: twelve lines from 0 whose slopes are N(1, 0.2), with noise of sd 0.1."""
    rng, time = np.random.default_rng(2), np.arange(10.0)
    return pd.concat(
        [
            pd.DataFrame({"unit": unit, "time": time, "value": rng.normal(slope * time, 0.1)})
            for unit, slope in enumerate(rng.normal(1, 0.2, 12))
        ],
        ignore_index=True,
    )


@pytest.fixture(scope="session")
def fleet(lines):
    return bd.fit_symptom(lines, limit=10, seed=1)
