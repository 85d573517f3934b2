"""Nelson's mean cumulative count of events that recur, which assumes no model."""

import numpy as np
import pandas as pd

from bayesdiag.numerics import Array


def cumulative_count(events: pd.DataFrame, watched: pd.DataFrame) -> pd.DataFrame:
    """`events` have a unit, an end and a count; the `watched` stretches a unit, start and end."""
    moments, which = np.unique(events["end"], return_inverse=True)

    def at_risk(stretches: pd.DataFrame) -> Array:
        begun, ended = (
            np.searchsorted(np.sort(stretches[bound]), moments) for bound in ("start", "end")
        )
        return begun - ended

    observed = np.maximum(at_risk(watched), 1)
    step = np.bincount(which, events["count"], len(moments)) / observed
    variance = np.cumsum(step / observed)
    if watched["unit"].nunique() > 1:  # Lawless and Nadeau's
        variance, rows = np.zeros(len(moments)), events.groupby("unit").indices
        for unit, stretches in watched.groupby("unit"):
            own = rows.get(unit, [])
            counts = np.bincount(which[own], events["count"].to_numpy()[own], len(moments))
            variance += np.cumsum((counts - step * at_risk(stretches)) / observed) ** 2
    columns = {"count": np.cumsum(step), "standard_error": np.sqrt(variance)}
    return pd.DataFrame(columns, pd.Index(moments, name="time"))
