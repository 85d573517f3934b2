"""`adjust_for=` with many sensors: each is brought to reference conditions before all else."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError, listed
from bayesdiag.numerics import Array
from bayesdiag.reading.covariates import Relations, settled
from bayesdiag.reading.screening import codes
from bayesdiag.reading.surroundings import Offsets, Surroundings


@dataclass(frozen=True)
class Adjustment:
    """Arrays end in the axis of the sensors."""

    relations: Relations
    surroundings: Surroundings
    sensors: list[str]
    offsets: Array  # of each term
    log_gains: Array  # of each regime's term, by which a sensor strays further from its mean
    means: Array

    @classmethod
    def of(
        cls,
        records: pd.DataFrame,
        sensors: Sequence[str],
        relations: Relations,
        reference: Mapping[str, object],
    ) -> Self:
        records = records.dropna(subset=[*relations]).sort_values(["unit", "time"])
        if records.empty:
            raise DataError(f"No row has a value for each of {listed(relations)}.")
        surroundings = Surroundings.of(records, settled(relations, records), reference)
        terms, first = surroundings.terms(records), ~records["unit"].duplicated().to_numpy()
        raw = records[list(sensors)].to_numpy(float)
        values = np.where(_is_no_measurement(raw), np.nan, raw)
        times = records["time"].to_numpy()
        offsets = np.array([Offsets.of(terms, times, own, first).estimates for own in values.T]).T
        left = pd.DataFrame(values - terms @ offsets)
        regimes, regime = np.unique(terms[:, : surroundings.discrete], axis=0, return_inverse=True)
        spreads = left.groupby(regime.ravel()).std() / left.std()
        # A sensor that is still in one regime must not have its rounding blown up.
        logs = np.log(spreads.fillna(1).clip(0.1, 10))
        gains = np.linalg.lstsq(np.c_[np.ones(len(regimes)), regimes], logs)[0][1:]
        return cls(
            relations, surroundings, list(sensors), offsets, gains, left.mean().fillna(0).to_numpy()
        )

    def usable(self, records: pd.DataFrame) -> Array:
        """The rows whose conditions are all given, and of a known regime."""
        return records[[*self.relations]].notna().all(axis=1).to_numpy() & self.surroundings.covers(
            records
        )

    def applied(self, records: pd.DataFrame) -> pd.DataFrame:
        """Other rows' readings become blank, and codes stay as they are, to be screened."""
        usable, raw = self.usable(records), records.reindex(columns=self.sensors).to_numpy(float)
        terms, values = self.surroundings.terms(records[usable]), np.full(raw.shape, np.nan)
        gains = np.exp(terms[:, : self.surroundings.discrete] @ self.log_gains)
        values[usable] = self.means + (raw[usable] - terms @ self.offsets - self.means) / gains
        values = np.where(_is_no_measurement(raw), raw, values)
        return records.assign(**dict(zip(self.sensors, values.T, strict=True)))


def _is_no_measurement(readings: Array) -> Array:
    return np.column_stack([codes(own) for own in readings.T])
