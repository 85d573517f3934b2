"""The diagnosis model: in each state, each test gives its readings with unknown chances."""

from collections.abc import Mapping
from typing import Any

import pymc as pm


def diagnosis_model(data: Mapping[str, Any], states: int, readings: tuple[int, ...]) -> pm.Model:
    with pm.Model() as model:
        for test, size in enumerate(readings):
            counts = pm.Data(f"counts_{test}", data[f"counts_{test}"])
            prior = pm.Data(f"prior_{test}", data[f"prior_{test}"])
            chances = pm.Dirichlet(f"likelihood_{test}", prior, shape=(states, size))
            pm.Multinomial(f"validation_{test}", counts.sum(axis=-1), chances, observed=counts)
    return model
