"""Everything that differs between PyMC 5 with ArviZ 0 and PyMC 6 with ArviZ 1."""

import warnings
from collections.abc import Iterable, Mapping
from importlib import import_module
from types import ModuleType
from typing import Any, Self

import numpy as np
import xarray as xr

from bayesdiag.numerics import Array, Tensor

InferenceData = Any  # ArviZ 0's class of that name, or an xarray DataTree

# ArviZ 0 announces its successor when PyMC imports it; an analyst can do nothing about that.
warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
# Nor about PyMC 6 simulating our named distributions with NumPy, as they are meant to be.
warnings.filterwarnings(
    "ignore",
    "Numba will use object mode to run (CensoredLife|UnfinishedSpell|DamageGap|Exceedances|"
    "SymptomSeries|EarlierFit|RemainingLife|HealthIndices|UnseenLife|VisitGrades|"
    "ShiftedLogNormal|ScaledLogitNormal)",
)


def _arviz() -> tuple[ModuleType, bool]:
    import arviz

    return arviz, arviz.__version__.startswith("0.")


def inline_nested(node: Tensor) -> list[Tensor]:
    """The outputs of a node that holds a graph of its own, with that graph opened up."""
    old = import_module("pytensor").__version__.startswith("2.")
    return import_module(
        "pytensor.tensor.rewriting.ofg" if old else "pytensor.compile.rewriting"
    ).inline_ofg_node(node)


class Unrepeated(list[Tensor]):
    """For a model's observed variables, which PyMC 5's posterior predictive adds to it again."""

    def __iadd__(self, more: Iterable[Tensor]) -> Self:  # type: ignore[misc]
        return type(self)(dict.fromkeys([*self, *more]))


def inference_data(groups: Mapping[str, xr.Dataset]) -> InferenceData:
    arviz, old = _arviz()
    return arviz.InferenceData(**groups) if old else xr.DataTree.from_dict(dict(groups))


def convergence(variables: list[Array]) -> tuple[float, float]:
    """The worst R-hat and the least effective size of arrays over (chain, draw, ...)."""
    arviz, _ = _arviz()
    flat = np.concatenate([draws.reshape(*draws.shape[:2], -1) for draws in variables], axis=2)
    draws = xr.Dataset({"all": (("chain", "draw", "parameter"), flat)})
    with np.errstate(all="ignore"):
        r_hat = arviz.rhat(draws, method="rank")["all"].fillna(np.inf).max()
        bulk = arviz.ess(draws, method="bulk")["all"].fillna(0).min()
        tail = arviz.ess(draws, method="tail", prob=(0.05, 0.95))["all"].fillna(0).min()
    return float(r_hat), float(min(bulk, tail))
