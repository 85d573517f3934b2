"""What was observed of a flux: stretches of time, and the damages in them."""

from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from bayesdiag.numerics import Array
from bayesdiag.reading.clock import Clock
from bayesdiag.reading.windows import joined


@dataclass(frozen=True)
class Exposures:
    unit: Array  # each one's place among the pooled units
    start: Array
    length: Array
    room: Array  # from its start to the end of observation
    damages: Array


@dataclass(frozen=True)
class Observation:
    """A history as the PyMC model takes it."""

    window: Array
    gaps: Exposures | None
    rounds: Exposures | None
    units: tuple[str, ...]
    unit_damages: Array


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

    def of_unit(self, unit: str | None) -> "History":
        return History(self.rows[self.rows["unit"] == unit]) if unit else self

    def merged(self, within: float) -> pd.DataFrame:
        """The rows, with each run of one stream's close damages as its first."""
        events = self.events.sort_values("end")
        follows = events.groupby(["unit", "stream"])["end"].diff() <= within * (1 + 1e-9)
        return pd.concat([self.rounds, events[~follows].assign(count=1.0)], ignore_index=True)

    def observation(self, units: tuple[str, ...], *, untimed: bool = False) -> Observation:
        """`untimed` keeps only each unit's total, which is all that a constant flux needs."""

        def stretches(rows: pd.DataFrame) -> Exposures | None:
            if rows.empty:
                return None
            start, end, count = rows[["start", "end", "count"]].to_numpy(float).T
            room = rows.get("until", rows["end"]).to_numpy() - start
            place = pd.Index(units, dtype=object).get_indexer(rows["unit"])
            return Exposures(place, start, end - start, room, count.astype(int))

        lengths = self.rows.assign(end=self.rows["end"] - self.rows["start"])
        totals = lengths.groupby("unit")[["end", "count"]].sum()
        damages = totals["count"].reindex(units, fill_value=0).to_numpy(float)
        gaps = None if untimed else stretches(self.gaps)
        rounds = stretches(totals.reset_index().assign(start=0) if untimed else self.counted)
        return Observation(np.array(self.window), gaps, rounds, units, damages)

    @cached_property
    def events(self) -> pd.DataFrame:
        return self.rows[self.rows["start"] == self.rows["end"]]

    @cached_property
    def rounds(self) -> pd.DataFrame:
        return self.rows[self.rows["start"] < self.rows["end"]]

    @cached_property
    def counted(self) -> pd.DataFrame:
        """The rounds whose damages were counted, and not timed."""
        counts = self.rounds.groupby("unit")["count"].transform("sum")
        return self.rounds[(counts > 0) | self.events.empty]

    @cached_property
    def gaps(self) -> pd.DataFrame:
        """The other stretches, cut at each damage. A gap counts 1 if a damage ends it."""
        each = np.repeat(np.arange(len(self.events)), self.events["count"].astype(int))
        damages = self.events.iloc[each].assign(start=np.nan, count=1.0, until=np.nan)
        closing = self.rounds.drop(self.counted.index).assign(until=lambda rows: rows["end"])
        gaps = pd.concat([damages, closing], ignore_index=True)
        gaps = gaps.sort_values(["unit", "end"], kind="stable")
        last_damage = gaps["end"].where(gaps["count"] > 0).shift()
        gaps = gaps.assign(
            start=last_damage.fillna(gaps["start"].bfill()), until=gaps["until"].bfill()
        )
        return gaps[(gaps["count"] > 0) | (gaps["start"] < gaps["end"])]

    @cached_property
    def damages(self) -> pd.DataFrame:
        return self.rows[self.rows["count"] > 0]

    @cached_property
    def units(self) -> pd.DataFrame:
        """Each unit's first and last moment under observation."""
        return self.rounds.groupby("unit").agg(start=("start", "min"), end=("end", "max"))

    @cached_property
    def watched(self) -> pd.DataFrame:
        """Each unit's unbroken stretches under observation."""
        return joined(self.rounds)

    def tick(self, clock: Clock) -> float:
        """The most that its times can have been rounded by: a day, or 1, unless some are closer."""
        whole = clock.length("A day", timedelta(days=1)) if clock.origin else 1.0
        return float(np.diff(np.unique(self.rows[["start", "end"]])).min(initial=whole))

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
