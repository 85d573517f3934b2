"""Everything that differs between PyMC 5 with ArviZ 0 and PyMC 6 with ArviZ 1."""

import warnings
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np
import xarray as xr

from bayesdiag.numerics import Array

# ArviZ 0 announces its successor when PyMC imports it; an analyst can do nothing about that.
warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)


def _arviz() -> tuple[Any, bool]:
    import arviz

    return arviz, arviz.__version__.startswith("0.")


def inline_nested(node: Any) -> Any:
    """The outputs of a node that holds a graph of its own, with that graph opened up."""
    old = import_module("pytensor").__version__.startswith("2.")
    return import_module(
        "pytensor.tensor.rewriting.ofg" if old else "pytensor.compile.rewriting"
    ).inline_ofg_node(node)


def inference_data(groups: Mapping[str, xr.Dataset]) -> Any:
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
