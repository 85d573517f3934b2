"""Machines of the models that know of no measuring points."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from bayesdiag.decisions.fleet.details import Row
from bayesdiag.decisions.forecast import Forecast, Population
from bayesdiag.decisions.route import OneByOne, PointForecast
from bayesdiag.models.kinds import Kind
from bayesdiag.reading import unused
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
class WholeMachine(OneByOne):
    """The one point of a machine whose model knows of no others."""

    kind: Kind
    fit: Any  # None, or the machine's prior, or the fit that holds it
    options: Mapping[str, object]
    name: str
    rows: Table | None  # unless the fit holds them
    point: str = ""
    latest: float = -np.inf

    def forecast(self, seed: int) -> PointForecast:
        fit, rows = self.fit, self._unread()
        if rows is None:
            posterior = core_of(fit.at(unit=self.name))
            if isinstance(posterior, Ranked):
                return posterior.forecast(), posterior.standing()
            return replace(posterior.forecast(), notes=posterior.source.unused), {}
        if isinstance(fit, Fit) and isinstance(posterior := core_of(fit), Population):
            forecast = posterior.forecast_of_row(rows, self.options)
            rows.find("unit", self.options.get("unit"))
            figures = _count_of(rows, self.options.get("count"))
            return replace(forecast, notes=Source.of(rows).unused), figures
        own: Any = core_of(self.kind.fitter(rows, prior=fit, seed=seed, **self.options))
        return replace(own.forecast(), notes=own.source.unused, is_costly=True), {}

    def readings(self) -> tuple[object, Mapping[str, Any]]:
        return self._unread(), self.options

    def _unread(self) -> Table | None:
        """Reading a table marks its columns as used, and these rows are read more than once."""
        return self.rows and self.rows.part(np.arange(len(self.rows)))


def _count_of(row: Table, given: object) -> Row:
    """How many alike units a row stands for, if a column says."""
    if column := row.find("count", given):
        return {"count": int(row.counts(column)[0])}
    unused.refuse_unused(row, unused.COUNT, "Pass count={}")
    return {}
