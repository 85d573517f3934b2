"""From raw signals to exceedances, from those to a condition parameter, and on to damages.

Eq. 5 to 7 are the pumping-station paper's.
"""

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError, one_of, positive
from bayesdiag.numerics import Array
from bayesdiag.reading import limits

MAD_TO_SD = 1.4826


def _checked(series: pd.Series) -> Array:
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
    _checked(signals.iloc[:, 0])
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
        values = _checked(signal)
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
    robust = MAD_TO_SD * np.median(np.abs(durations - np.median(durations)))
    return float(durations.std() if plain else robust)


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
    squares = sum(_checked(column) ** 2 for _, column in exceedances.items())
    return pd.Series(np.sqrt(squares), exceedances.index)


def state_parameters(n_d: pd.Series, n_u: pd.Series, *, divide_by: str = "time") -> pd.DataFrame:
    """The pumping-station paper's eq. 10 and 12, as in its Tables 3 and 4, with b = a * a_hat.

    The tables divide by the operating "time" itself; the printed equation divides by the "step"
    between readings, and then the first reading's step runs from time 0.
    """
    state, surroundings = (np.cumsum(counts) for counts in _aligned(n_d, n_u))
    elapsed = _elapsed(n_d.index, divide_by)
    a_hat, a = _identify(state, surroundings, elapsed, n_d.index)
    columns = {
        "total_n_d": state,
        "total_n_u": surroundings,
        "delta_theta": elapsed,
        "delta_n_d": n_d.to_numpy(float),
        "a_hat": a_hat,
        "a": a,
        "b": a * a_hat,
    }
    return pd.DataFrame(columns, n_d.index)


def status_parameters(n_d: pd.Series, n_u: pd.Series, *, divide_by: str = "time") -> pd.DataFrame:
    """Eq. 1 to 4: the four status parameters, and beside each its influence parameter.

    Each comes from running totals of its two inputs, as the paper's tables get the technical one.
    """
    diagnostic, surroundings = (np.cumsum(counts) for counts in _aligned(n_d, n_u))
    elapsed, found = _elapsed(n_d.index, divide_by), {}

    def identify(name: str, state: Array, other: Array) -> Array:
        a_hat, found[name] = _identify(state, other, elapsed, n_d.index)
        found[f"{name}_influence"] = found[name] * a_hat
        return found[name]

    adjustment = np.cumsum(identify("adjustment", surroundings, diagnostic))
    technical = np.cumsum(identify("technical", diagnostic, surroundings))
    identify("safety", adjustment, technical)
    identify("reliability", technical, adjustment)
    return pd.DataFrame(found, n_d.index)


def bearing_parameters(diagnostic: pd.Series, surroundings: pd.Series) -> pd.DataFrame:
    """The damage-flux paper's eq. 2 and 3, from D_K and U. The first reading has no value."""
    signals, time = _aligned(diagnostic, surroundings), diagnostic.index
    found = {}
    for name, (state, other) in {"a_rb": signals, "a_rc": signals[::-1]}.items():
        a_hat = _static_ratio(np.diff(state), np.diff(other))
        denominator = np.diff(time) * (state + a_hat * other)[1:]
        found[name] = np.r_[np.nan, _ratio(np.diff(state), denominator, time[1:])]
    return pd.DataFrame(found, time)


def one_sd_rule(parameter: pd.Series, *, width: float = 1.0) -> pd.Series:
    """True where the parameter leaves the band of `width` standard deviations about its mean."""
    values = _checked(_from_first_value(parameter))
    reach = positive("width", width) * values.std(ddof=len(values) > 1)
    outside = (np.abs(values - values.mean()) > reach) & (np.ptp(values) > 0)
    return pd.Series(np.r_[np.zeros(len(parameter) - len(values), bool), outside], parameter.index)


def central_limit_rule(
    parameter: pd.Series, service_life: float, *, width: float = 3.0
) -> pd.DataFrame:
    """The damage-flux paper's eq. 4 to 6: a damage where the threshold passes its permitted value.

    The mean, the sd and the step are running ones, so the first rows have no thresholds.
    """
    service_life, width = positive("service_life", service_life), positive("width", width)
    _checked(_from_first_value(parameter))
    mean, sd = parameter.expanding().mean(), parameter.expanding().std()
    time, number = parameter.index.to_numpy(float), np.arange(1, len(parameter) + 1)
    step = np.r_[np.nan, (time[1:] - time[0]) / number[:-1]]
    in_life = service_life / step
    threshold = number * mean + width * sd * np.sqrt(number)
    permitted = time / service_life * (in_life * mean + width * sd * np.sqrt(in_life))
    return pd.DataFrame(
        {"threshold": threshold, "permitted": permitted, "damage": threshold > permitted}
    )


def _from_first_value(parameter: pd.Series) -> pd.Series:
    return parameter.iloc[1:] if len(parameter) and pd.isna(parameter.iloc[0]) else parameter


def _aligned(one: pd.Series, other: pd.Series) -> tuple[Array, Array]:
    if not one.index.equals(other.index):
        raise DataError("The two signals must be read at the same times.")
    return _checked(one), _checked(other)


def _elapsed(time: pd.Index, divide_by: str) -> Array:
    moments = time.to_numpy(float)
    by_step = one_of("divide_by", divide_by, ("time", "step")) == "step"
    return np.diff(moments, prepend=0) if by_step else moments


def _identify(state: Array, other: Array, elapsed: Array, time: pd.Index) -> tuple[float, Array]:
    a_hat = _static_ratio(state, other)
    return a_hat, _ratio(
        np.diff(state, prepend=0), elapsed * (state + a_hat * other), time, np.abs(elapsed * state)
    )


def _static_ratio(state: Array, other: Array) -> float:
    if not other.any():
        raise DataError("One of the two signals never moves, so a_hat has a zero denominator.")
    return float(-(state @ other) / (other @ other))


def _ratio(change: Array, denominator: Array, time: pd.Index, size: Array | float = 0.0) -> Array:
    """No change gives 0, whatever it is divided by."""
    moved = change != 0
    if (undefined := moved & (np.abs(denominator) <= 1e-12 * size)).any():
        raise DataError(
            f"The condition parameter has a zero denominator at time {time[undefined.argmax()]}."
        )
    return np.divide(change, denominator, out=np.zeros(len(change)), where=moved)
