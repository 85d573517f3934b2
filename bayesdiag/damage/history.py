"""What was observed of a flux: stretches of time, and the damages in them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class History:
    """Rows of unit, stream, start, end and count.

    A row whose start is its end holds damages at that moment. Any other is a stretch under
    observation, with the damages that were counted in it but not timed; if it names no stream it
    holds for all.
    """

    rows: pd.DataFrame

    def of_stream(self, stream: str) -> "History":
        return History(self.rows[self.rows["stream"].isin([stream, ""])])

    @cached_property
    def events(self) -> pd.DataFrame:
        return self.rows[self.rows["start"] == self.rows["end"]]

    @cached_property
    def rounds(self) -> pd.DataFrame:
        return self.rows[self.rows["start"] < self.rows["end"]]

    @cached_property
    def damages(self) -> pd.DataFrame:
        return self.rows[self.rows["count"] > 0]

    @cached_property
    def units(self) -> pd.DataFrame:
        """Each unit's first and last moment under observation."""
        return self.rounds.groupby("unit").agg(start=("start", "min"), end=("end", "max"))

    @property
    def timed(self) -> bool:
        return not self.rounds["count"].any()

    @property
    def total(self) -> float:
        return float(self.rows["count"].sum())

    @property
    def exposure(self) -> float:
        return float(np.sum(self.rounds["end"] - self.rounds["start"]))

    @property
    def window(self) -> tuple[float, float]:
        """The start and the length of all observation."""
        start = float(self.rows["start"].min())
        return start, float(self.rows["end"].max()) - start
