"""Damages that come in bunches, as one fault's alarms do, and so are not independent."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.models.damage.history import History
from bayesdiag.models.damage.processes import Process
from bayesdiag.notices import Notice

SHORT = np.array([0.02, 0.1, 0.3])  # gaps, in damages that the flux expects in them
SIGNIFICANCE = 0.001


def merged(rows: pd.DataFrame, within: float) -> pd.DataFrame:
    """A history's rows, with each run of one stream's close damages as its first."""
    history = History(rows)
    events = history.events.sort_values("end")
    follows = events.groupby(["unit", "stream"])["end"].diff() <= within * (1 + 1e-9)
    return pd.concat([history.rounds, events[~follows].assign(count=1.0)], ignore_index=True)


def bunching(
    history: History, process: Process, flux: str, trend: float, tick: float
) -> Iterator[str]:
    """Whether far more gaps are short than chance allows. Times are rounded to `tick`."""
    if not history.timed or history.total < 6:
        return
    gaps = history.gaps
    start, length = gaps["start"].to_numpy(), (gaps["end"] - gaps["start"]).to_numpy()
    # Each unit is held to its own rate, and each gap taken at the longest that it could be.
    log_areas = process.log_area(start, length + tick, trend)
    areas = pd.Series(np.exp(log_areas - log_areas.max()), gaps.index)
    own = gaps.assign(area=areas * (length + 1e-300) / (length + tick)).groupby("unit")
    expected = areas * own["count"].transform("sum") / own["area"].transform("sum")
    between = ((gaps["count"] > 0) & (own["count"].shift() > 0)).to_numpy()
    short, chance = (expected.to_numpy()[between, None] < SHORT).sum(axis=0), -np.expm1(-SHORT)
    is_many = short > between.sum() * (chance + 0.1)
    if not (is_many & (special.bdtrc(short - 1, between.sum(), chance) < SIGNIFICANCE)).any():
        return
    lengths = np.sort(length[gaps["count"] > 0]) + tick
    close = int(np.diff(np.log(lengths)).argmax())
    span = float(f"{min(2 * lengths[close], lengths[close : close + 2].mean()):.2g}")
    yield (
        Notice(
            "damages_bunch",
            flux=flux,
            count=int(short[is_many].max()),
            total=history.total,
            span=span,
        )
    )
