"""Machines whose model knows of no measuring points."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from bayesdiag.decisions.forecast import Forecast, Population
from bayesdiag.models.kinds import Kind
from bayesdiag.reading.table import Table
from bayesdiag.results.facade import core_of
from bayesdiag.results.fit import Fit
from bayesdiag.results.posterior import Source


@runtime_checkable
class Ranked(Protocol):
    """A posterior that holds all its machines, and says how one stands among the rest."""

    def forecast(self) -> Forecast: ...

    def standing(self) -> Mapping[str, object]: ...


@dataclass(frozen=True)
class WholeMachine:
    """The one point of a machine whose model knows of no others."""

    kind: Kind
    fit: Any  # None, or the machine's prior, or the fit that holds it
    options: Mapping[str, object]
    name: str
    rows: Table | None  # unless the fit holds them
    point: str = ""
    latest: float = -np.inf

    def forecast(self, seed: int, reliability: float) -> tuple[Forecast, Mapping[str, object]]:
        fit, rows = self.fit, self.rows
        if rows is None:
            posterior = core_of(fit.at(unit=self.name))
            if isinstance(posterior, Ranked):
                return posterior.forecast(), posterior.standing()
            return replace(posterior.forecast(), notes=posterior.source.unused), {}
        if isinstance(fit, Fit) and isinstance(posterior := core_of(fit), Population):
            forecast = posterior.forecast_of_row(rows, self.options)
            rows.find("unit", self.options.get("unit"))
            return replace(forecast, notes=Source.of(rows).unused), {}
        own: Any = core_of(self.kind.fitter(rows, prior=fit, seed=seed, **self.options))
        return replace(own.forecast(), notes=own.source.unused), {}

    def readings(self) -> tuple[object, Mapping[str, Any]]:
        unread = self.rows and self.rows.part(np.arange(len(self.rows)))
        return unread, self.options
