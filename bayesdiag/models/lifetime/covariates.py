"""Conditions that speed up or slow down a life: load, temperature, supplier."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError, finite, listed, one_of
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading import limits
from bayesdiag.reading.headers import text_of
from bayesdiag.reading.table import Table

BOLTZMANN = 8.617333262e-5  # eV per kelvin, so that an Arrhenius effect is an energy in eV
# Each relation's term in log life, and the value that a condition must stay above.
RELATIONS: dict[str, tuple[Callable[[Array], Array], float]] = {
    "linear": (lambda value: value, -np.inf),
    "power": (np.log, 0.0),
    "arrhenius_kelvin": (lambda kelvin: 1 / (BOLTZMANN * kelvin), 0.0),
    "arrhenius_celsius": (lambda celsius: 1 / (BOLTZMANN * (celsius + 273.15)), -273.15),
}
_COLUMNS = ("lower", "upper", "entry", "count", "group", "earlier")
_TAKEN = (*_COLUMNS, "shape", "scale", "mu", "sigma", "mean")


def read_conditions(
    table: Table, covariates: Sequence[str] | Mapping[str, str]
) -> tuple[dict[str, Array], dict[str, str]]:
    """Each covariate's values and its relation, which is "linear" or "category" unless stated."""
    values, relations = {}, {}
    for name in [covariates] if isinstance(covariates, str) else covariates:
        if name in _TAKEN:
            raise DataError(f"A covariate cannot be called {name!r}. Rename its column.")
        column = table.need(name, name)
        relation = covariates[name] if isinstance(covariates, Mapping) else None
        if relation is None:
            is_number = pd.Series(table.labels(column)).str.fullmatch(r"[-+\d\s.,]*\d[\d.,eE+-]*")
            relation = "linear" if is_number.any() else "category"
        relations[name] = one_of(f"The relation of {name}", relation, [*RELATIONS, "category"])
        if relation == "category":
            values[name] = table.labels(column)
        else:
            values[name], floor = table.numbers(column), RELATIONS[relation][1]
            reason = f"the {relation} relation needs values above {floor:g}."
            table.refuse(values[name] <= floor, column, reason)
    return values, relations


@dataclass(frozen=True)
class Design:
    """The terms of log life, measured from the records' average conditions and first categories."""

    relations: Mapping[str, str]
    records: pd.DataFrame
    names: list[str]
    centres: Array
    spreads: Array

    @classmethod
    def of(cls, records: pd.DataFrame, relations: Mapping[str, str]) -> Self:
        for name in relations:
            if records[name].nunique() < 2:
                raise DataError(
                    f"The covariate {name!r} never changes, so its effect cannot be learnt. "
                    "Leave it out."
                )
        raw = _terms(records, records, relations)
        numeric = np.array([name in relations for name in raw], bool)
        values = np.array(list(raw.values())).reshape(len(raw), len(records))
        shares = records["count"].to_numpy() / max(records["count"].sum(), 1)
        centres = np.where(numeric, values @ shares, 0)
        spreads = np.where(numeric, np.sqrt((values - centres[:, None]) ** 2 @ shares), 1)
        return cls(relations, records, list(raw), centres, spreads)

    def terms(self, conditions: pd.DataFrame) -> Array:
        raw = list(_terms(conditions, self.records, self.relations).values())
        return np.array(raw).reshape(len(self.names), len(conditions)).T - self.centres

    def checked(self, name: str, value: object) -> str | float:
        """One condition that the analyst asks about."""
        if self.relations[name] == "category":
            return one_of(name, text_of(value), sorted(set(self.records[name])))
        if (number := finite(name, value)) <= (floor := RELATIONS[self.relations[name]][1]):
            raise DataError(f"{name} must be above {floor:g}, not {value!r}.")
        return number

    def terms_at(self, conditions: Mapping[str, str | float]) -> Array:
        if missing := [name for name in self.relations if name not in conditions]:
            raise DataError(
                f"Life depends on {listed(missing)}. Give the conditions first: "
                f"fit.at({missing[0]}=...)."
            )
        return self.terms(pd.DataFrame([dict(conditions)]))[0] if self.names else np.empty(0)

    def beyond_records(self, conditions: Mapping[str, str | float]) -> Iterator[Notice]:
        for name, value in conditions.items():
            if name not in self.relations or isinstance(value, str):
                continue
            low, high = float(self.records[name].min()), float(self.records[name].max())
            if not low <= value <= high:
                yield Notice(
                    "lifetime_beyond_conditions", name=name, value=value, low=low, high=high
                )


def _terms(
    conditions: pd.DataFrame, records: pd.DataFrame, relations: Mapping[str, str]
) -> dict[str, Array]:
    terms: dict[str, Array] = {}
    for name, relation in relations.items():
        if relation == "category":
            levels = sorted(set(records[name]))
            remedy = "Use group= with pooling='partial'"
            limits.check(f"Categories of {name}", len(levels), limits.STATES, remedy)
            for level in levels[1:]:
                terms[f"{name}[{level}]"] = (conditions[name] == level).to_numpy(float)
        else:
            terms[name] = RELATIONS[relation][0](conditions[name].to_numpy(float))
    return terms
