"""Validation counts as rows of test, state, reading and count."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError, finite
from bayesdiag.numerics import Array
from bayesdiag.reading import limits, meanings, splits, unused
from bayesdiag.reading.headers import plain, text_of
from bayesdiag.reading.options import Reading, checked_options, idle
from bayesdiag.reading.table import read_table
from bayesdiag.results.posterior import Source

KEYS = ["test", "state", "reading"]
MOST_RESULTS = 256  # readings, and combinations of them over which one more test is valued


@dataclass(frozen=True)
class Counts:
    """One test's cases, over (states, readings)."""

    states: tuple[str, ...]
    readings: tuple[str, ...]
    seen: Array
    pseudo_counts: Array

    @property
    def shares(self) -> Array:
        """Of each state's cases; NaN for a state that has none."""
        with np.errstate(invalid="ignore"):
            return self.seen / self.seen.sum(axis=1, keepdims=True)


def reading_name(reading: object) -> str:
    """A vector of readings that were counted together is one reading."""
    return " & ".join(map(text_of, reading)) if isinstance(reading, tuple) else text_of(reading)


def read_counts(counts: Any, options: Reading) -> tuple[pd.DataFrame, Source]:
    if isinstance(counts, pd.DataFrame) and "reading" not in map(plain, counts.columns):
        counts = counts.to_dict("index")  # a cross-table with a row for each state
    if isinstance(counts, Mapping) and all(isinstance(inner, Mapping) for inner in counts.values()):
        why = "as the counts are given by state and reading, and not as records"
        warnings = idle(checked_options(options), why, *options)
        return counts_of(counts, whole=True), Source().warning(*warnings)
    table = read_table(counts, options, KEYS)
    rows = {"test": table.labels(column) if (column := table.find("test")) else ""}
    for role in ("state", "reading"):
        if (column := table.find(role)) is None:
            raise DataError(f"{table.source}: the counts need a column called {role}.")
        rows[role] = table.labels(column)
    cases = table.counts(column) if (column := table.find("count")) else np.ones(len(table))
    if column is None:
        unused.refuse_unused(table, unused.COUNT, "Call {} count")
        splits.warn_of_counts(table)
    meanings.warn_of_words(table, meanings.VOID, meanings.UNSOUND)
    return pd.DataFrame(rows | {"count": cases}), Source.of(table)


def counts_of(nested: Mapping[Any, Any], *, whole: bool) -> pd.DataFrame:
    """From {state: {reading: count}}, or from {test: that}."""
    leaves = (
        leaf for inner in nested.values() if isinstance(inner, Mapping) for leaf in inner.values()
    )
    tests = {"": nested} if all(isinstance(leaf, Real) for leaf in leaves) else nested
    rows = []
    for test, by_state in tests.items():
        for state, by_reading in by_state.items():
            if not isinstance(by_reading, Mapping):
                raise DataError(
                    f"Counts go as {{state: {{reading: count}}}}; {state!r} has {by_reading!r}."
                )
            for reading, count in by_reading.items():
                name = f"The count of {reading!r} in state {state!r}"
                if finite(name, count) < 0 or (whole and count % 1):
                    raise DataError(f"{name} must be a whole number, 0 or more, not {count!r}.")
                rows.append((text_of(test), text_of(state), reading_name(reading), float(count)))
    return pd.DataFrame(rows, columns=[*KEYS, "count"])


def by_test(records: pd.DataFrame, pseudo_counts: float) -> dict[str, Counts]:
    states, tables = sorted(set(records["state"])), {}
    limits.check("States", len(states), limits.STATES)
    readings = len(records[["test", "reading"]].drop_duplicates())
    limits.check("Readings", readings, MOST_RESULTS, "Group them into classes")
    for test, rows in records.groupby("test"):
        seen, added = (
            rows.pivot(index="state", columns="reading", values=name).reindex(states).fillna(0)
            for name in ("count", "prior_count")
        )
        tables[str(test)] = Counts(
            tuple(states),
            tuple(seen.columns),
            seen.to_numpy(int),
            added.to_numpy(float) + pseudo_counts / seen.shape[1],
        )
    if not tables or min(min(table.seen.shape) for table in tables.values()) < 2:
        raise DataError(
            "A test needs two states or more and two readings or more. List a reading that never "
            "came with the count 0."
        )
    return tables
