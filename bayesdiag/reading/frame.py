"""Rows as plain arrays. On one machine's few readings, pandas would take most of the time."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from bayesdiag.numerics import Array

Lists = dict[str, tuple[list[object], np.dtype]]


@dataclass(frozen=True, eq=False)
class Frame:
    columns: dict[str, Array]
    index: pd.Index

    @classmethod
    def of(cls, rows: "Tabular") -> "Frame":
        if isinstance(rows, Frame):
            return rows
        frame = cls({str(name): cells.to_numpy() for name, cells in rows.items()}, rows.index)
        vars(frame).update(table=rows)
        return frame

    @cached_property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.columns, self.index, copy=False)

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.index)

    def __getstate__(self) -> tuple[Lists, pd.Index]:
        """As lists, since Dask sends every array to a worker in a message frame of its own."""
        return {name: (own.tolist(), own.dtype) for name, own in self.columns.items()}, self.index

    def __setstate__(self, state: tuple[Lists, pd.Index]) -> None:
        columns = {name: np.fromiter(*own) for name, own in state[0].items()}
        vars(self).update(columns=columns, index=state[1])

    def part(self, rows: slice | Array) -> Self:
        columns = {name: cells[rows] for name, cells in self.columns.items()}
        return type(self)(columns, self.index[rows])

    def assign(self, **columns: object) -> Self:
        """Each has a cell for each row, or one for all."""
        added = {
            name: np.full(len(self), cells, object if isinstance(cells, str) else None)
            for name, cells in columns.items()
        }
        return type(self)(self.columns | added, self.index)


Tabular: TypeAlias = pd.DataFrame | Frame
