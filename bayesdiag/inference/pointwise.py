"""The log likelihood of each point of the records, and all that ArviZ needs beside it."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayesdiag.inference.compat import InferenceData, inference_data
from bayesdiag.inference.draws import SAMPLE, Draws
from bayesdiag.inference.problem import Model
from bayesdiag.numerics import Array, Tensor, in_batches

LEFT_OUT = "{}. Cross-validation leaves one out."
ONE_STEP_AHEAD = (
    "{}, forecast one step ahead from those before it. Cross-validation on these is not "
    "leave-one-out: each still informs the forecasts of the later ones."
)


class Pointwise(NamedTuple):
    name: str  # of the variable in the group log_likelihood
    dim: str
    labels: Sequence[Hashable]
    meaning: str  # what one point is
    table: Callable[[Draws], Array]  # over (draws, points)


def summed(model: Model, draws: Draws, points: Mapping[str, Array], size: int) -> Array:
    """The model's own log likelihood, over (draws, points).

    `points` has, for each element of an observed variable, the point that it is part of, or -1.
    """
    from scipy import sparse

    observed = [variable for variable in model.observed_RVs if variable.name in points]
    terms, rows = _log_densities(model, draws, observed)
    owner = np.concatenate([points[variable.name] for variable in observed])
    kept = np.flatnonzero(owner >= 0)
    adding = sparse.csr_array((np.ones(len(kept)), (kept, owner[kept])), (len(owner), size))
    return in_batches(lambda batch: np.hstack(terms(batch)) @ adding, rows, len(owner))


def _log_densities(
    model: Model, draws: Draws, variables: Sequence[Tensor]
) -> tuple[Callable[[Array], list[Array]], Array]:
    """Those of these variables, as a function of rows of the free ones; and the draws' rows."""
    import pymc as pm
    from pytensor.graph.replace import clone_replace

    from bayesdiag.inference.graph import Program

    inputs = {variable: draws.values[variable.name].shape[1:] for variable in model.free_RVs}
    values = {own: model.rvs_to_values[own] for own in model.observed_RVs}
    values |= {own: own.type() for own in inputs}
    logps = clone_replace([pm.logp(variable, values[variable]) for variable in variables], values)
    rows = np.hstack([draws[variable.name].reshape(len(draws), -1) for variable in inputs])
    return Program({values[own]: shape for own, shape in inputs.items()}, logps).given(), rows


def _group(model: Model, draws: Draws, arrays: Mapping[str, Array]) -> xr.Dataset:
    """Arrays over the draws and the first dimensions of the model's variables of those names."""
    dims = {
        name: tuple(model.named_vars_to_dims.get(name, ()))[: values.ndim - 1]
        for name, values in arrays.items()
    }
    coords = {dim: model.coords[dim] for own in dims.values() for dim in own if model.coords[dim]}
    dataset = Draws(arrays, draws.diagnostics, dims, coords, draws.chains).to_dataset()
    unnamed = {dim: np.arange(size) for dim, size in dataset.sizes.items() if dim not in dataset}
    return dataset.assign_coords(unnamed)


def for_loo_pit(model: Model, draws: Draws, predictions: Mapping[str, Array]) -> InferenceData:
    """With the log likelihood and a prediction of each observed value, as `az.loo_pit` needs.

    If there are `predictions`, it has their variables alone.
    """
    import pymc as pm

    groups = _groups(model, draws)
    if not predictions:
        seed, given = len(draws), inference_data(groups)
        drawn = pm.sample_posterior_predictive(given, model, random_seed=seed, progressbar=False)
        each = drawn["posterior_predictive"].data_vars.items()
        predictions = {name: np.concatenate(values.to_numpy()) for name, values in each}
    observed = [variable for variable in model.observed_RVs if variable.name in predictions]
    terms, rows = _log_densities(model, draws, observed)
    logs = {own.name: values for own, values in zip(observed, terms(rows), strict=True)}
    groups["observed_data"] = groups["observed_data"][list(predictions)]
    groups["posterior_predictive"] = _group(model, draws, predictions)
    return inference_data(groups | {"log_likelihood": _group(model, draws, logs)})


def _groups(model: Model, draws: Draws) -> dict[str, xr.Dataset]:
    from pymc.backends.arviz import find_observations

    how = {"method": draws.diagnostics.method, "ess": draws.diagnostics.ess}
    groups = {"posterior": draws.to_dataset().assign_attrs(how)}
    observed = {}
    for name, values in find_observations(model).items():
        dims = model.named_vars_to_dims[name]
        sizes = zip(dims, values.shape, strict=True)
        labels = [list(model.coords[dim] or range(size)) for dim, size in sizes]
        observed[name] = xr.DataArray(np.array(values), labels, dims)
    if observed:
        groups["observed_data"] = xr.Dataset(observed)
    terms, rows = _log_densities(model, draws, model.free_RVs)
    priors = {own.name: values for own, values in zip(model.free_RVs, terms(rows), strict=True)}
    return groups | {"log_prior": _group(model, draws, priors)}


def for_arviz(model: Model, draws: Draws, pointwise: Pointwise | str) -> InferenceData:
    """`pointwise` may be a sentence on why there is no log likelihood."""
    groups = _groups(model, draws)
    if isinstance(pointwise, str):
        groups["posterior"].attrs["no_log_likelihood"] = pointwise
    else:
        table = pointwise.table(draws).reshape(draws.chains, -1, len(pointwise.labels))
        coords = {dim: groups["posterior"][dim] for dim in SAMPLE}
        said = {"pointwise_unit": pointwise.meaning}
        variable = xr.DataArray(table, coords, (*SAMPLE, pointwise.dim), attrs=said)
        variable.coords[pointwise.dim] = list(pointwise.labels)
        groups["log_likelihood"] = xr.Dataset({pointwise.name: variable}, attrs=said)
    return inference_data(groups)
