"""From raw signals to numbers of exceedances: the pumping-station paper's eq. 5 to 7."""

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError, one_of, positive
from bayesdiag.numerics import Array
from bayesdiag.reading import limits

MAD_TO_SD = 1.4826


def checked(series: pd.Series) -> Array:
    """The values of a signal whose times rise and which has no gap."""
    name = repr(series.name) if series.name is not None else "The signal"
    if series.empty or series.dtype.kind not in "biuf" or series.index.dtype.kind not in "iuf":
        raise DataError(f"{name} must hold numbers, indexed by time as a number.")
    if not (rising := np.diff(series.index.to_numpy()) > 0).all():
        raise DataError(
            f"{name}: the times must rise, and do not at {series.index[rising.argmin() + 1]}."
        )
    values = series.to_numpy(float, na_value=np.nan)
    if not (known := np.isfinite(values)).all():
        raise DataError(
            f"{name} has a gap at time {series.index[known.argmin()]}. Fill it in or "
            "remove that row."
        )
    return values


def exceedances(
    signals: pd.DataFrame,
    window: float,
    *,
    threshold: float = 1.0,
    baseline: str | tuple[float, float] = "mean",
) -> pd.DataFrame:
    """Eq. 5: each signal's area above mu + threshold * sigma, in unit fields, for each window.

    The unit field is (threshold * sigma) by (threshold * the sd of an exceedance's duration), and
    never narrower than that for one sample. mu and sigma are the whole record's "mean" and sd, as
    in the paper; or "robust" ones, which leave a fault's samples out; or those of a healthy
    stretch (start, end). A signal that never changes has no exceedances. A window is labelled by
    its end; one with no samples is left out, and one with few is scaled up to a whole one.
    """
    window, threshold = positive("window", window), positive("threshold", threshold)
    if len(signals) < 2 or not signals.shape[1]:
        raise DataError("Exceedances need a signal with two samples or more.")
    checked(signals.iloc[:, 0])
    time = signals.index.to_numpy(float)
    step = float(np.median(np.diff(time)))
    if window < step * (1 - 1e-9):
        raise DataError(
            f"The window ({window:g}) is shorter than the step between samples ({step:g})."
        )
    windows = int((time[-1] - time[0]) / window + 1e-9) + 1
    limits.check("Windows", windows, limits.ROWS, "Take a longer window")
    ends = time[0] + window * np.arange(1, windows + 1)
    firsts = np.searchsorted(time, ends - window * (1 + 1e-9))
    samples = np.diff(firsts, append=len(time))
    firsts, ends, samples = (column[samples > 0] for column in (firsts, ends, samples))
    # A stub at the end, scaled up, would look like a burst.
    if len(samples) > 1 and samples[-1] < np.median(samples) / 2:
        firsts, ends, samples = firsts[:-1], ends[:-1], np.r_[samples[:-2], samples[-2:].sum()]
    ends[-1] = time[-1] + step

    counts = {}
    for name, signal in signals.items():
        values = checked(signal)
        mu, sigma = _baseline(values, time, baseline)
        excess = values - (mu + threshold * sigma)
        np.maximum(excess, 0, out=excess)
        edges = np.flatnonzero(np.diff(excess > 0, prepend=False, append=False))
        durations = step * (edges[1::2] - edges[::2])
        spread = _spread(durations, baseline == "mean") if len(durations) else 0.0
        field = threshold * sigma * threshold * max(spread, step)
        area = np.add.reduceat(excess, firsts) / samples * window
        counts[name] = area / field if field else np.zeros(len(ends))
    return pd.DataFrame(counts, pd.Index(ends, name="time"))


def _spread(durations: Array, plain: bool) -> float:
    """A lasting fault would widen the plain sd, and so shrink its own count."""
    return float(
        durations.std()
        if plain
        else MAD_TO_SD * np.median(np.abs(durations - np.median(durations)))
    )


def _baseline(
    values: Array, time: Array, baseline: str | tuple[float, float]
) -> tuple[float, float]:
    if np.ptp(values) == 0:
        return float(values[0]), 0.0
    if not isinstance(baseline, str):
        healthy = values[(time >= baseline[0]) & (time <= baseline[1])]
        if len(healthy) < 2:
            raise DataError(f"The healthy stretch {baseline!r} holds fewer than two samples.")
        mu, sigma = healthy.mean(), healthy.std(ddof=1) * (np.ptp(healthy) > 0)
    elif one_of("baseline", baseline, ("mean", "robust")) == "mean":
        mu, sigma = values.mean(), values.std(ddof=1)
    else:
        mu = np.median(values)
        sigma = MAD_TO_SD * np.median(np.abs(values - mu), overwrite_input=True)
        for _ in range(3 if sigma else 0):
            usual = (values > mu - 3 * sigma) & (values < mu + 3 * sigma)
            mu, sigma = values.mean(where=usual), max(values.std(where=usual), sigma / 3)
    # A coarse gauge can sit on one value for most of the record.
    return float(mu), float(sigma or values.std(ddof=1))


def resultant(exceedances: pd.DataFrame) -> pd.Series:
    """Eq. 6 and 7: N_D from the diagnostic columns, or N_U from those of the surroundings."""
    if not exceedances.shape[1]:
        raise DataError("A resultant needs at least one column.")
    return pd.Series(
        np.sqrt(sum(checked(column) ** 2 for _, column in exceedances.items())), exceedances.index
    )
