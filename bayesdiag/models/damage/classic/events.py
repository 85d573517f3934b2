"""Classic summaries of recurrent events. Each takes the records that `fit_damage` takes."""

from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError
from bayesdiag.models.damage.history import History
from bayesdiag.models.damage.records import read_history
from bayesdiag.numerics import Array
from bayesdiag.reading.options import Records


class TrendTest(NamedTuple):
    statistic: float  # standard normal under a constant flux; positive when it rises
    p_value: float  # two-sided


def laplace_test(records: Records, **options: Any) -> TrendTest:
    """Whether damages come later in the observation than a constant flux would put them."""
    found = laplace(History(read_history(records, **options).rows))
    if found is None:
        raise DataError(
            "The Laplace test needs a damage before the end of observation, at a known time or in "
            "one of several rounds."
        )
    return found


def laplace(history: History) -> TrendTest | None:
    rounds, units = history.rounds, history.units
    length, by_unit = rounds["end"] - rounds["start"], rounds["unit"]
    share = length / length.groupby(by_unit).transform("sum")
    middle = rounds[["start", "end"]].mean(axis=1)
    centre = (share * middle).groupby(by_unit).sum()
    offset = middle - by_unit.map(centre)
    if history.timed:
        events = history.events
        # Where observation ended at a damage, that damage's time is no surprise.
        last = ~events["unit"].duplicated(keep="last") & (
            events["end"].to_numpy() == units["end"][events["unit"]].to_numpy()
        )
        seen, spread = events[~last], (share * (offset**2 + length**2 / 12)).groupby(by_unit).sum()
        lateness = seen["count"] @ (seen["end"] - centre[seen["unit"]].to_numpy())
        variance = seen["count"] @ spread[seen["unit"]].to_numpy()
    else:
        lateness = rounds["count"] @ offset
        variance = rounds["count"] @ (share * offset**2).groupby(by_unit).transform("sum")
    if not variance > 0:
        return None
    statistic = float(lateness / np.sqrt(variance))
    return TrendTest(statistic, 2 * NormalDist().cdf(-abs(statistic)))


def mean_cumulative_count(records: Records, **options: Any) -> pd.DataFrame:
    """Nelson's mean number of damages for each unit up to each time, with its robust error.

    One unit cannot show how units differ, so its standard error is the Poisson one.
    """
    return cumulative_count(History(read_history(records, **options).rows))


def cumulative_count(history: History) -> pd.DataFrame:
    damages, watched = history.damages, history.watched
    moments, which = np.unique(damages["end"], return_inverse=True)

    def at_risk(stretches: pd.DataFrame) -> Array:
        begun, ended = (
            np.searchsorted(np.sort(stretches[bound]), moments) for bound in ("start", "end")
        )
        return begun - ended

    observed = np.maximum(at_risk(watched), 1)
    step = np.bincount(which, damages["count"], len(moments)) / observed
    variance = np.cumsum(step / observed)
    if len(history.units) > 1:  # Lawless and Nadeau's
        variance, rows = np.zeros(len(moments)), damages.groupby("unit").indices
        for unit, stretches in watched.groupby("unit"):
            own = rows.get(unit, [])
            counts = np.bincount(which[own], damages["count"].to_numpy()[own], len(moments))
            variance += np.cumsum((counts - step * at_risk(stretches)) / observed) ** 2
    return pd.DataFrame(
        {"count": np.cumsum(step), "standard_error": np.sqrt(variance)},
        pd.Index(moments, name="time"),
    )
