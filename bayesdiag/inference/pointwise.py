"""The log likelihood of each point of the records, and all that ArviZ needs beside it."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayesdiag.inference.compat import InferenceData, inference_data
from bayesdiag.inference.draws import SAMPLE, Draws
from bayesdiag.inference.problem import Model
from bayesdiag.numerics import Array, in_batches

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
    import pymc as pm
    from scipy import sparse

    from bayesdiag.inference.graph import Program

    observed = [variable for variable in model.observed_RVs if variable.name in points]
    inputs = {variable: draws.values[variable.name].shape[1:] for variable in model.free_RVs}
    logps = [pm.logp(variable, model.rvs_to_values[variable]) for variable in observed]
    terms = Program(inputs, logps).given()
    owner = np.concatenate([points[variable.name] for variable in observed])
    kept = np.flatnonzero(owner >= 0)
    adding = sparse.csr_array((np.ones(len(kept)), (kept, owner[kept])), (len(owner), size))
    rows = np.hstack([draws[variable.name].reshape(len(draws), -1) for variable in inputs])
    return in_batches(lambda batch: np.hstack(terms(batch)) @ adding, rows, len(owner))


def for_arviz(model: Model, draws: Draws, pointwise: Pointwise | str) -> InferenceData:
    """`pointwise` may be a sentence on why there is no log likelihood."""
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
