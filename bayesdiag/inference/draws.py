"""A posterior's draws under the model's own names, and how well they were made."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
import xarray as xr

from bayesdiag.notices import Notice
from bayesdiag.numerics import Array

DRAWS = 4000
SAMPLE = ("chain", "draw")


@dataclass(frozen=True)
class Diagnostics:
    """The way a posterior was computed, and how well that went."""

    method: str  # "importance", "moves", "nuts" or "exact"
    ess: float  # the effective sample size
    pareto_k: float | None = None
    r_hat: float | None = None
    divergences: int | None = None

    least: ClassVar[int] = 400

    @property
    def warnings(self) -> tuple[str, ...]:
        r_hat, divergences = self.r_hat or 1.0, self.divergences or 0
        faults = [Notice("sampler_r_hat", r_hat=r_hat)] if r_hat > 1.01 else []
        if not self.ess >= self.least:
            faults.append(Notice("sampler_ess", ess=self.ess))
        if divergences > DRAWS / 400:
            faults.append(Notice("sampler_divergences", count=divergences))
        return (Notice("sampler_not_converged", faults=" and ".join(faults)),) if faults else ()

    def __str__(self) -> str:
        ess = f"effective sample size {self.ess:.0f}"
        if self.method == "importance":
            tail = "" if self.pareto_k is None else f" (Pareto k {self.pareto_k:.2f})"
            return f"importance resampling, {ess}{tail}"
        if self.method == "moves":
            return f"tempering and Metropolis moves, {ess}"
        if self.method == "nuts":
            return f"NUTS, {ess} (R-hat {self.r_hat:.3f}, {self.divergences} divergences)"
        return f"exact sampling, {ess}"


@dataclass(frozen=True)
class Draws:
    values: Mapping[str, Array]  # free variables and deterministics; draws on the first axis
    diagnostics: Diagnostics
    dims: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # beyond chain and draw
    coords: Mapping[str, Sequence[Hashable]] = field(default_factory=dict)
    chains: int = 1

    def __getitem__(self, name: str) -> Array:
        return self.values[name].copy()

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def of_part(self, part: str) -> dict[str, Array]:
        """One part's variables, under the names that they have in its own model."""
        prefix = qualified(part, "")
        own = (name for name in self.values if name.startswith(prefix))
        return {name.removeprefix(prefix): self[name] for name in own}

    def changed(
        self, added: Mapping[str, Array], dropped: str = "", **dims: tuple[str, ...]
    ) -> "Draws":
        kept = {name: draws for name, draws in self.values.items() if name != dropped}
        return replace(self, values={**kept, **added}, dims={**self.dims, **dims})

    def thinned(self, count: int) -> "Draws":
        return self.taken(self.spaced(count))

    def spaced(self, count: int) -> Array:
        """The places of about so many draws, evenly spaced in each chain."""
        each = len(self) // self.chains
        kept = np.unique(np.linspace(0, each - 1, max(count // self.chains, 1)).astype(int))
        return np.add.outer(each * np.arange(self.chains), kept).ravel()

    def taken(self, rows: Array) -> "Draws":
        return replace(self, values={name: draws[rows] for name, draws in self.values.items()})

    def to_dataset(self) -> xr.Dataset:
        shape = self.chains, len(self) // self.chains
        variables = {}
        for name, draws in self.values.items():
            dims = self.dims.get(name, ())
            variables[name] = (*SAMPLE, *dims), self[name].reshape(*shape, *draws.shape[1:])
        used = {dim for name in self.values for dim in self.dims.get(name, ())}
        coords = {dim: list(labels) for dim, labels in self.coords.items() if dim in used}
        return xr.Dataset(variables, dict(zip(SAMPLE, map(np.arange, shape), strict=True)) | coords)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset, diagnostics: Diagnostics) -> "Draws":
        values, dims = {}, {}
        for name, variable in dataset.items():
            values[str(name)] = variable.to_numpy().reshape(-1, *variable.shape[2:])
            dims[str(name)] = tuple(map(str, variable.dims[2:]))
        labelled = [dim for dim in dataset.coords if dim not in SAMPLE]
        coords = {str(dim): dataset[dim].to_numpy().tolist() for dim in labelled}
        return cls(values, diagnostics, dims, coords, dataset.sizes["chain"])


def escaped(text: str) -> str:
    """An analyst's name as part of a variable's: PyMC and netCDF keep ':' and '/'."""
    return text.replace("%", "%25").replace(":", "%3A").replace("/", "%2F")


def qualified(part: str, name: str) -> str:
    """The name that a variable or dimension of one part has in the whole, as in "up::shape"."""
    return f"{escaped(part)}::{name}" if part else name


def side_by_side(parts: Mapping[str, Draws]) -> Draws:
    """Independent posteriors as one, with the worst of their diagnostics."""
    values: dict[str, Array] = {}
    dims: dict[str, tuple[str, ...]] = {}
    coords: dict[str, Sequence[Hashable]] = {}
    for part, draws in parts.items():
        values |= {qualified(part, name): own for name, own in draws.values.items()}
        coords |= {qualified(part, dim): labels for dim, labels in draws.coords.items()}
        for name, own in draws.dims.items():
            dims[qualified(part, name)] = tuple(qualified(part, dim) for dim in own)
    found = [draws.diagnostics for draws in parts.values()]
    diagnostics = Diagnostics(
        max((one.method for one in found), key=("exact", "importance", "moves", "nuts").index),
        min(one.ess for one in found),
        max((one.pareto_k for one in found if one.pareto_k is not None), default=None),
        max((one.r_hat for one in found if one.r_hat is not None), default=None),
        max((one.divergences for one in found if one.divergences is not None), default=None),
    )
    return Draws(values, diagnostics, dims, coords, min(draws.chains for draws in parts.values()))
