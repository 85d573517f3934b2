"""What the battery needs to know of each model. Every module here lists its `CASES`."""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module

import pandas as pd


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    records: Callable[[], pd.DataFrame]
    fit: Callable  # (records, **options) -> Fit
    time_columns: tuple[str, ...]
    times: Callable  # fit -> Estimates that are lengths of time
    # (fit, factor) -> Estimates that are probabilities, with times multiplied by factor. Ask far
    # outside the records too.
    chances: Callable
    parameters: tuple[str, ...]  # names that both the fit and its PyMC model have
    ordered: bool = False  # whether the order of the rows is part of the record
    one_series: bool = False  # whether its points are forecasts one step ahead
    in_steps: bool = False  # whether it can have no pointwise log likelihood
    sampled: Callable = lambda fit: {}  # further draws, under their names in the PyMC model


def all_cases():
    modules = [
        import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__)
    ]
    return [case for module in modules for case in module.CASES]


@cache
def fitted(case):
    return case.fit(case.records(), seed=1)
