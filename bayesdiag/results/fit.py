"""What every fit is and can do."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import import_module
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesdiag.data import limits
from bayesdiag.data.clock import Clock
from bayesdiag.errors import listed
from bayesdiag.inference.compat import inference_data
from bayesdiag.inference.problem import Diagnostics, Posterior
from bayesdiag.numerics import Array
from bayesdiag.results.estimate import SAMPLE, Estimate, UnknownName, estimate
from bayesdiag.results.text import Text, section, tabulated


class Compared(NamedTuple):
    """One row of `Fit.compare`."""

    name: str
    estimate: Estimate
    classic_interval: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Fit(ABC):
    """A model fitted to records. It never changes.

    These fields are all that is saved; everything else is worked out from them when asked for.
    """

    _records: pd.DataFrame  # checked; numbers, booleans and text only
    _settings: Mapping[str, Any]  # what JSON can hold: the options, the priors, the seed
    _posterior: xr.Dataset  # over chain and draw, in the records' units
    diagnostics: Diagnostics
    _clock: Clock = field(default_factory=Clock)
    _notes: tuple[str, ...] = ()  # how the records were understood
    _where: Mapping[str, Any] = field(default_factory=dict)  # set by `at`

    _kind: ClassVar[str]  # its name in saved files and in `report.plots`

    @property
    def records(self) -> pd.DataFrame:
        """A copy of the records as they were understood."""
        return self._records.copy()

    def __getitem__(self, name: str) -> Estimate:
        parameters = self._parameters()
        if name not in parameters:
            raise UnknownName(f"No parameter {name!r}; this fit has {listed(parameters)}.")
        return parameters[name]

    __iter__ = None

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Every reason to distrust this fit, in plain sentences."""
        return (*self.diagnostics.warnings, *self._cautions())

    @cached_property
    def model(self) -> Any:
        """The PyMC model with this fit's data."""
        return self._build_model()

    @property
    def idata(self) -> Any:
        """The draws, as the installed ArviZ takes them."""
        how = {"method": self.diagnostics.method, "ess": self.diagnostics.ess}
        return inference_data({"posterior": self._posterior.copy(deep=True).assign_attrs(how)})

    def compare(self, prob: float = 0.90) -> pd.DataFrame:
        """The posterior's median and band beside the classic estimate and its interval."""
        rows = {
            name: (at.median, *at.interval(prob), at.classic, *(interval or (None, None)))
            for name, at, interval in self._compared(prob)
        }
        columns = ["median", "low", "high", "classic", "classic_low", "classic_high"]
        return pd.DataFrame(list(rows.values()), list(rows), columns, dtype=float)

    def summary(self) -> Text:
        """The records, the estimates, the priors and the warnings, ready to print."""
        lines = [
            self._title(),
            *section("Records", self._notes),
            "Estimates, with 90% bands:",
            tabulated(self.compare()),
            *section("Priors", self._priors()),
            *section("Assumptions", self._assumptions()),
            f"Computed by {self.diagnostics}; seed {self._settings['seed']}.",
            *section("Warnings", self.warnings),
        ]
        return Text("\n".join(lines))

    def plot(self, kind: str | None = None, *, ax: Any = None, **options: Any) -> Any:
        """Draw the main plot, or the one named, and return its matplotlib axes."""
        return import_module("bayesdiag.report.plots.canvas").draw(self, kind, ax, options)

    def report(self, path: str | os.PathLike[str], **question: Any) -> None:
        """Write one self-contained HTML page.

        `question` may give its `name`, and a `reliability`, `age`, `task` and `costs`.
        """
        import_module("bayesdiag.report.page").write(self, path, **question)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file that `bayesdiag.load` and ArviZ can open."""
        import_module("bayesdiag.results.storage").save(self, path)

    def __repr__(self) -> str:
        estimates = [f"  {at!r}".split("\nWarnings")[0] for at in self._parameters().values()]
        return "\n".join([self._title(), *estimates, *section("Warnings", self.warnings)])

    def __getstate__(self) -> dict[str, Any]:
        """Only the fields go to another process; caches, the model among them, are made again."""
        return {
            name: getattr(self, name) for name in self.__dataclass_fields__ if name in vars(self)
        }

    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _build_model(self) -> Any: ...

    @abstractmethod
    def _parameters(self) -> Mapping[str, Estimate]: ...

    @abstractmethod
    def _compared(self, prob: float) -> Iterable[Compared]: ...

    @abstractmethod
    def _priors(self) -> Iterable[str]: ...

    @abstractmethod
    def _assumptions(self) -> Iterable[str]: ...

    @abstractmethod
    def _cautions(self) -> Iterable[str]: ...

    def _narrowed(self, **where: Any) -> Self:
        return replace(self, _where={**self._where, **where})

    def _draws(self, name: str) -> Array:
        """A copy of one variable's draws, with chain and draw as one first axis."""
        draws = self._posterior[name].to_numpy()
        return draws.reshape(-1, *draws.shape[2:]).copy()

    def _rng(self, purpose: str) -> np.random.Generator:
        """The same numbers every time for one purpose, and unrelated ones for another."""
        return np.random.default_rng([self._settings["seed"], *purpose.encode()])

    def _estimate(self, name: str, values: Array, **details: Any) -> Estimate:
        return estimate(name, values, chains=self._posterior.sizes["chain"], **details)

    def _asked_at(self, times: Array) -> Array:
        """Times as one row, to set against a column of draws."""
        cells = times.size * self._posterior.sizes["chain"] * self._posterior.sizes["draw"]
        limits.check(
            "Draws times the times asked for", cells, limits.ANSWER_CELLS, "Ask for fewer times"
        )
        return times.reshape(1, -1)


def labelled_draws(
    posterior: Posterior, dims: Mapping[str, tuple[str, ...]], **coords: Any
) -> xr.Dataset:
    """The variables named in `dims`, each with its dimensions beyond chain and draw."""
    variables = {}
    for name, further in dims.items():
        draws = posterior.values[name]
        variables[name] = (
            (*SAMPLE, *further),
            draws.reshape(posterior.chains, -1, *draws.shape[1:]),
        )
    sizes = next(iter(variables.values()))[1].shape
    used = {dim: list(coords[dim]) for further in dims.values() for dim in further if dim in coords}
    return xr.Dataset(
        variables, {"chain": np.arange(sizes[0]), "draw": np.arange(sizes[1]), **used}
    )
