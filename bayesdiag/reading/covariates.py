"""Conditions such as load, temperature or supplier, as the terms of a linear model."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError, finite, listed, one_of
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading import limits
from bayesdiag.reading.frame import Tabular
from bayesdiag.reading.headers import text_of
from bayesdiag.reading.screening import codes
from bayesdiag.reading.table import Table
from bayesdiag.text import figure

BOLTZMANN = 8.617333262e-5  # eV per kelvin, so that an Arrhenius effect is an energy in eV
# Each relation's term, and the value that a condition must stay above.
RELATIONS: dict[str, tuple[Callable[[Array], Array], float]] = {
    "linear": (lambda value: value, -np.inf),
    "power": (np.log, 0.0),
    "arrhenius_kelvin": (lambda kelvin: 1 / (BOLTZMANN * kelvin), 0.0),
    "arrhenius_celsius": (lambda celsius: 1 / (BOLTZMANN * (celsius + 273.15)), -273.15),
}
MOST_CONDITIONS = 100
Columns = str | Sequence[str] | Mapping[str, str | None] | None  # perhaps each with its relation
Relations = dict[str, str | None]  # None where the cells are to tell: "linear" or "category"


def relations_of(keyword: str, given: Columns, taken: Collection[str]) -> Relations:
    """`taken` are the names that the model has other uses for."""
    names = [given] if isinstance(given, str) or not np.iterable(given) else list(given)
    relations: Relations = {}
    for name in names * (given is not None):
        if (column := text_of(name)) in taken:
            raise DataError(f"A covariate cannot be called {column!r}. Rename its column.")
        relation = given[name] if isinstance(given, Mapping) else None  # type: ignore[index]
        relations[column] = relation and one_of(
            f"The relation of {column}", relation, [*RELATIONS, "category"]
        )
    limits.check(f"Columns in {keyword}=", len(relations), MOST_CONDITIONS, "Choose fewer")
    return relations


def read_conditions(
    table: Table, relations: Relations, *, blanks: bool = False
) -> dict[str, Array]:
    """Numbers, or a category's text. If `blanks` are allowed they are NaN, as are codes."""
    values = {}
    for name, relation in relations.items():
        column = table.need(name, name)
        if relation is None:
            cells = pd.Series(table.labels(column, blanks=blanks))
            is_number = cells.str.fullmatch(r"[-+\d\s.,]*\d[\d.,eE+-]*")
            relation = "linear" if is_number.any() else "category"
        if relation == "category":
            labels = table.labels(column, blanks=blanks)
            values[name] = np.where(labels == "", np.nan, labels)
            continue
        numbers = table.measurements(column).values if blanks else table.numbers(column)
        values[name], floor = (
            np.where(blanks and codes(numbers), np.nan, numbers),
            RELATIONS[relation][1],
        )
        reason = f"the {relation} relation needs values above {floor:g}."
        reason += " For a duty that stops, count time in running hours." * (blanks and not floor)
        table.refuse(values[name] <= floor, column, reason)
    return values


def settled(relations: Relations, records: Tabular | Mapping[str, Array]) -> dict[str, str]:
    """With each relation that the cells were to tell."""
    return {
        name: relation or ("linear" if records[name].dtype.kind == "f" else "category")
        for name, relation in relations.items()
    }


def varies(records: Tabular, name: str) -> bool:
    cells = np.asarray(records[name])
    return len(set(cells[pd.notna(cells)].tolist())) > 1


def in_words(conditions: Mapping[str, str | float]) -> str:
    return ", ".join(
        f"{name} {value if isinstance(value, str) else figure(value)}"
        for name, value in conditions.items()
    )


@dataclass(frozen=True)
class Design:
    """The terms, measured from the records' average conditions and from their first categories."""

    relations: dict[str, str]
    categories: dict[str, list[str]]
    ranges: dict[str, tuple[float, float]]  # of the other conditions
    centres: Array
    spreads: Array

    @classmethod
    def of(cls, records: Tabular, relations: Mapping[str, str]) -> Self:
        """A row stands for its `count` of units, if it has one."""
        numeric = [name for name in relations if relations[name] != "category"]
        categories = {name: sorted(set(records[name])) for name in relations if name not in numeric}
        for name, levels in categories.items():
            remedy = "Join some, or pool them as groups"
            limits.check(f"Categories of {name}", len(levels), limits.STATES, remedy)
        ranges = {
            name: (float(records[name].min()), float(records[name].max())) for name in numeric
        }
        plain = cls(dict(relations), categories, ranges, np.zeros(1), np.ones(1))
        terms, is_numeric = plain.terms(records), [name in numeric for name in plain.names]
        shares = np.asarray(records["count"]) if "count" in records else np.ones(len(records))
        shares = shares / max(shares.sum(), 1)
        centres = np.where(is_numeric, shares @ terms, 0)
        spreads = np.where(is_numeric, np.sqrt(shares @ (terms - centres) ** 2), 1)
        return cls(plain.relations, categories, ranges, centres, spreads)

    @property
    def names(self) -> list[str]:
        return [name if level is None else f"{name}[{level}]" for name, level in self._terms]

    def terms(self, conditions: Tabular) -> Array:
        """Over (rows, terms)."""
        for name, levels in self.categories.items():
            for label in set(conditions[name]):
                one_of(name, label, levels)
        columns = [
            RELATIONS[self.relations[name]][0](np.asarray(conditions[name], float))
            if level is None
            else np.asarray(conditions[name] == level, float)
            for name, level in self._terms
        ]
        return np.reshape(columns, (len(columns), len(conditions))).T - self.centres[: len(columns)]

    @property
    def extremes(self) -> Array:
        """Each term at the two ends of its range on record."""
        ends = [
            [0.0, 1.0]
            if level is not None
            else RELATIONS[self.relations[name]][0](np.array(self.ranges[name]))
            for name, level in self._terms
        ]
        return np.array(ends).T - self.centres

    def checked(self, name: str, value: object) -> str | float:
        """One condition that the analyst asks about."""
        if name in self.categories:
            return one_of(name, text_of(value), self.categories[name])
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

    def beyond_records(self, conditions: Mapping[str, str | float]) -> list[Notice]:
        return [
            Notice("beyond_conditions", name=name, value=value, low=low, high=high)
            for name, (low, high) in self.ranges.items()
            if not low <= (value := float(conditions.get(name, low))) <= high
        ]

    @property
    def _terms(self) -> list[tuple[str, str | None]]:
        """Each one's condition, and its category if it has one."""
        return [
            (name, level)
            for name in self.relations
            for level in (self.categories[name][1:] if name in self.categories else [None])
        ]
