"""A grades fit's units, for `plan_fleet`. Units with one history share their search for a wait."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from bayesdiag.decisions.route import Machine, OneByOne, PointForecast
from bayesdiag.decisions.survival import Survival
from bayesdiag.errors import DataError
from bayesdiag.models.grades.fit import GradesFit
from bayesdiag.models.grades.forecasts import LogSurvival
from bayesdiag.models.grades.posterior import GradesPosterior
from bayesdiag.notices import Notice, with_code
from bayesdiag.numerics import Array
from bayesdiag.results.facade import core_of

MANY_HISTORIES, FEW_DRAWS = 50, 500  # with more of the first, a plan takes no more of the second
_KEPT, _BLOCK = 128, 512  # histories whose searches are kept, and whose beliefs are found together


def of_fit(fit: GradesFit) -> list[Machine]:
    posterior = core_of(fit)
    units = [str(posterior.where["unit"])] if "unit" in posterior.where else posterior.units
    if not units:
        raise DataError("Every unit has failed, so there is none to plan.")
    if stated := set(posterior.where) - {"unit", "limit"}:
        raise DataError(f"A plan takes each unit's own {min(stated)}. Leave that out of at().")
    rows = np.array([posterior.last_rows[unit] for unit in units])
    fleet = Histories(posterior, rows)
    return [
        Machine(unit, [GradedUnit(fleet, int(row), int(history))])
        for unit, row, history in zip(units, rows, fleet.of_unit, strict=True)
    ]


class Histories:
    """The distinct pairs of a belief and conditions among some units."""

    def __init__(self, posterior: GradesPosterior, rows: Array) -> None:
        self.posterior, self.asked, panel = posterior, rows, posterior.panel
        keys = panel.state[rows] * len(panel.terms) + panel.condition[rows]
        _, first, place = np.unique(keys, return_index=True, return_inverse=True)
        # In the order in which the plan meets them.
        self.rows, self.of_unit = rows[np.sort(first)], np.argsort(np.argsort(first))[place]
        self.is_many = len(self.rows) > MANY_HISTORIES
        self.prospects = posterior.thinned(FEW_DRAWS) if self.is_many else posterior.prospects
        self.views = [self.prospects, *posterior.views[1:]]
        self.survivals = lru_cache(_KEPT)(self._survivals)
        self.renewed = lru_cache(_KEPT)(self._renewed)
        self._beliefs = lru_cache(None)(self._beliefs_of_block)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Histories, (self.posterior, self.asked)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        posterior = self.posterior
        failed = len(posterior.last_rows) - len(posterior.units)
        return (
            *posterior.source.unused,
            *with_code(posterior.source.notes, "grades_repairs_dated", "grades_repairs_inferred"),
            *[Notice("grades_failed_left_out", count=failed)] * (failed > 0),
        )

    def beliefs(self, history: int) -> list[Array]:
        """By draw, and then by maximum likelihood if that has a peak."""
        return [own[:, history % _BLOCK] for own in self._beliefs(history // _BLOCK)]

    def _beliefs_of_block(self, block: int) -> list[Array]:
        return [own.beliefs(self.rows[block * _BLOCK :][:_BLOCK]) for own in self.views]

    def _renewed(self, condition: int) -> LogSurvival:
        return self.prospects.renewed(self.prospects.speeds[:, [condition]], self.posterior.limit())

    def _survivals(self, history: int) -> list[Survival]:
        posterior = self.posterior
        condition, limit = posterior.panel.condition[self.rows[history]], posterior.limit()
        return [
            posterior.survival(own, belief, own.speeds[:, [condition]], limit, coarse=self.is_many)
            for own, belief in zip(self.views, self.beliefs(history), strict=True)
        ]


@dataclass(frozen=True)
class GradedUnit(OneByOne):
    fleet: Histories
    row: int
    history: int
    point: str = ""
    latest: float = -np.inf

    def forecast(self, seed: int) -> PointForecast:
        posterior = self.fleet.posterior
        found = posterior.forecast_of(
            self.row, posterior.limit(), *self.fleet.survivals(self.history)
        )
        columns = posterior.standing(self.row, self.fleet.beliefs(self.history)[0])
        renewed = self.fleet.renewed(int(posterior.panel.condition[self.row]))
        return replace(found, notes=self.fleet.notes, renewed=renewed), columns

    def readings(self) -> tuple[object, Mapping[str, Any]]:
        return self.fleet.posterior.records["grade"].iloc[self.row], {}
