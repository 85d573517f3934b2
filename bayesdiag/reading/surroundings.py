"""Conditions that move a reading and do no harm, and a first estimate of how far they move it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError, one_of
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array, median
from bayesdiag.reading.covariates import Design, in_words, varies
from bayesdiag.reading.frame import Tabular
from bayesdiag.text import figure

MOST_REGIMES, LEAST_READINGS = 8, 4  # and in each of them
APART = 0.03  # of a condition's range: settings lie further apart than this, and scatter by less


@dataclass(frozen=True)
class Regimes:
    """A few settings, such as speeds or flight phases, between which the machine switches."""

    settings: dict[str, list[float]]  # of each condition that has only a few
    tolerances: dict[str, float]
    seen: list[list[float]]  # the combinations

    @classmethod
    def among(cls, records: Tabular, numeric: list[str]) -> Self | None:
        settings, tolerances = {}, {}
        for name in numeric:
            values = np.sort(np.asarray(records[name], float))
            tolerance = APART * float(np.ptp(values))
            groups = np.split(values, 1 + np.flatnonzero(np.diff(values) > tolerance))
            if all(len(group) >= LEAST_READINGS and np.ptp(group) < tolerance for group in groups):
                settings[name] = [float(np.median(group)) for group in groups]
                tolerances[name] = tolerance
        if not settings:
            return None
        found = cls(settings, tolerances, [])
        seen, counts = np.unique(found._nearest(records), axis=0, return_counts=True)
        is_few = len(seen) <= MOST_REGIMES and counts.min() >= LEAST_READINGS
        return replace(found, seen=seen.tolist()) if is_few else None

    @property
    def names(self) -> list[str]:
        return [
            ", ".join(
                f"{name} {figure(value)}" for name, value in zip(self.settings, regime, strict=True)
            )
            for regime in self.seen
        ]

    def of_rows(self, conditions: Tabular) -> tuple[Array, Array]:
        """Each row's nearest regime, and whether it lies within that."""
        values = np.array([conditions[name] for name in self.settings], float).T
        distances = (np.abs(values[:, None] - self.seen) / [*self.tolerances.values()]).max(axis=2)
        return distances.argmin(axis=1), distances.min(axis=1) <= 1

    def _nearest(self, records: Tabular) -> Array:
        return np.column_stack(
            [
                np.take(own, np.abs(np.asarray(records[name], float)[:, None] - own).argmin(axis=1))
                for name, own in self.settings.items()
            ]
        )


@dataclass(frozen=True)
class Surroundings:
    """The terms by which a reading is brought to reference conditions.

    Those of the regimes and categories come first. Each has its own scatter too.
    """

    regimes: Regimes | None
    design: Design  # of the other conditions
    reference: dict[str, float | str]  # as stated; else the records' mean, or commonest category
    at_reference: Array

    @classmethod
    def of(
        cls, records: Tabular, relations: Mapping[str, str], stated: Mapping[str, object]
    ) -> Self:
        """Conditions that never change are left out."""
        for name in stated:
            one_of("A reference condition", name, relations)
        varying = {name: how for name, how in relations.items() if varies(records, name)}
        whole = Design.of(records, varying)
        regimes = Regimes.among(records, list(whole.ranges))
        others = [name for name in whole.ranges if not (regimes and name in regimes.settings)]
        design = Design.of(records, {name: varying[name] for name in [*whole.categories, *others]})
        given = {name: whole.checked(name, stated[name]) for name in stated if name in varying}
        usual = {name: pd.Series(records[name]).mode().iat[0] for name in whole.categories}
        usual |= {name: float(records[name].mean()) for name in whole.ranges}
        for name in stated.keys() - given.keys():
            if stated[name] != np.asarray(records[name])[0]:
                raise DataError(
                    f"{name!r} never changes, so no reading can be brought to {stated[name]!r}."
                )
        plain = cls(regimes, design, usual | given, np.zeros(1))
        at_reference = plain.terms(
            records.assign(**{name: usual[name] for name in whole.categories} | given)
        ).mean(axis=0)
        return replace(plain, at_reference=at_reference)

    @property
    def names(self) -> list[str]:
        return [*(self.regimes.names[1:] if self.regimes else ()), *self.design.names]

    @property
    def supposed(self) -> Notice:
        return Notice(
            "adjusted_to", reference=in_words(self.reference) or "the conditions on record"
        )

    @property
    def discrete(self) -> int:
        """How many of the terms, from the first, are of regimes and categories."""
        return len(self.names) - len(self.design.ranges)

    def terms(self, conditions: Tabular) -> Array:
        """Over (rows, terms), and 0 at the reference."""
        terms = self.design.terms(conditions)
        if self.regimes:
            regime = self.regimes.of_rows(conditions)[0]
            terms = np.c_[regime[:, None] == np.arange(1, len(self.regimes.seen)), terms]
        return terms - self.at_reference[: terms.shape[1]]

    def covers(self, conditions: Tabular) -> Array:
        """Which rows are of a regime and of categories that it knows."""
        known = [
            pd.Series(conditions[name]).isin(levels)
            for name, levels in self.design.categories.items()
        ]
        known += [self.regimes.of_rows(conditions)[1]] if self.regimes else []
        return np.all([np.ones(len(conditions), bool), *known], axis=0)


class Offsets(NamedTuple):
    """What each term adds to a reading."""

    estimates: Array
    errors: Array  # their standard errors

    @classmethod
    def of(cls, terms: Array, times: Array, values: Array, first: Array) -> Self:
        """From the changes between readings, on which slow wear has little hold.

        It is ridge regression with Cauchy weights, so terms that the changes say nothing of get
        no offset, and an outlier or a jump counts for little. `first` marks where series begin.
        """
        size = (float(read.std()) if len(read := values[np.isfinite(values)]) else 0) or 1.0
        steps = np.diff(np.column_stack([terms, times, values]), axis=0)[~first[1:]]
        steps = steps[np.isfinite(steps).all(axis=1)]
        spreads = np.append(terms.std(axis=0), np.ptp(times))
        spreads = np.where(spreads > 0, spreads, 1)
        known, changes = steps[:, :-1] / spreads, steps[:, -1] / size
        ridge = np.diag([*np.ones(terms.shape[1]), 0.01])
        free = len(changes) - known.shape[1]
        weights, variance = np.ones(len(changes)), 1.0
        for _ in range(8):
            covariance = np.linalg.inv(known.T * weights @ known / variance + ridge)
            found = covariance @ (known.T * weights @ changes) / variance
            left = changes - known @ found
            if free > 1:  # else a perfect fit would pass for a sure one
                typical = max(1.48 * median(np.abs(left)), np.abs(left).sum() / len(left) / 2, 1e-4)
                variance = typical**2 * len(changes) / free
                weights = 1 / (1 + left**2 / (9 * variance))
        units = (size / spreads)[:-1]
        return cls(found[:-1] * units, np.sqrt(np.diag(covariance))[:-1] * units)
