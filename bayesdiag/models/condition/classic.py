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
    """Count each signal's area above mu + threshold × sigma, in unit fields (eq. 5).

    The unit field is threshold × sigma high, and threshold × the sd of an exceedance's duration
    wide, but never narrower than that for one sample. A signal that never changes has no
    exceedances.

    Parameters
    ----------
    signals : pandas.DataFrame
        One column for each signal, indexed by time.
    window : float
        The length of time that each row of the result covers. A window is labelled by its end. One
        with no samples is left out, and one with few is scaled up to a whole one.
    threshold : float, default 1
        In standard deviations.
    baseline : {"mean", "robust"} or (start, end), default "mean"
        Where mu and sigma come from: the whole record, as in the paper; the record without a
        fault's samples; or a healthy stretch.

    Examples
    --------
    >>> import pandas as pd
    >>> from bayesdiag.damage.classic import exceedances
    >>> signals = pd.DataFrame({"shake": [0.0, 0, 0, 0, 0, 8, 0, 0]})
    >>> (exceedances(signals, window=4)["shake"] > 0).to_dict()
    {4.0: False, 8.0: True}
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
    """Combine exceedances into N_D or N_U, as the root of their squares' sum (eq. 6 and 7).

    Parameters
    ----------
    exceedances : pandas.DataFrame
        The diagnostic columns, or those of the surroundings.

    Examples
    --------
    >>> import pandas as pd
    >>> from bayesdiag.damage.classic import resultant
    >>> resultant(pd.DataFrame({"shake": [3.0, 0], "heat": [4.0, 1]})).tolist()
    [5.0, 1.0]
    """
    if not exceedances.shape[1]:
        raise DataError("A resultant needs at least one column.")
    squares = sum(_checked(column) ** 2 for _, column in exceedances.items())
    return pd.Series(np.sqrt(squares), exceedances.index)


def state_parameters(n_d: pd.Series, n_u: pd.Series, *, divide_by: str = "time") -> pd.DataFrame:
    """Work out the pumping-station paper's Tables 3 and 4 (eq. 10 and 12), with b = a × a_hat.

    Parameters
    ----------
    n_d, n_u : pandas.Series
        Each reading's exceedances, indexed by time.
    divide_by : {"time", "step"}, default "time"
        The tables divide by the operating time itself. The printed equation divides by the step
        between readings, and then the first reading's step runs from time 0.

    Examples
    --------
    >>> import bayesdiag as bd
    >>> from bayesdiag.damage.classic import state_parameters
    >>> pump = bd.example("pump3_exceedances").set_index("time")
    >>> print(state_parameters(pump["n_d"], pump["n_u"])["a_hat"].iloc[0].round(4))
    -0.8097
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
    """Work out the four status parameters, each with its influence parameter (eq. 1 to 4).

    Each comes from running totals of its two inputs, as the paper's tables get the technical one.

    Parameters
    ----------
    n_d, n_u : pandas.Series
        Each reading's exceedances, indexed by time.
    divide_by : {"time", "step"}, default "time"
        As for `state_parameters`.

    Examples
    --------
    >>> import bayesdiag as bd
    >>> from bayesdiag.damage.classic import status_parameters
    >>> pump = bd.example("pump4_exceedances").set_index("time")
    >>> list(status_parameters(pump["n_d"], pump["n_u"]))[::2]
    ['adjustment', 'technical', 'safety', 'reliability']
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
    """Work out the damage-flux paper's parameters a_Rb and a_Rc (its eq. 2 and 3).

    Parameters
    ----------
    diagnostic, surroundings : pandas.Series
        The signals D_K and U, indexed by time. The first reading gets no value.

    Examples
    --------
    >>> import pandas as pd
    >>> from bayesdiag.damage.classic import bearing_parameters
    >>> signals = pd.DataFrame({"d": [1.0, 2, 4], "u": [3.0, 5, 6]}, index=[10, 20, 30])
    >>> bearing_parameters(signals["d"], signals["u"])["a_rb"].round(2).tolist()
    [nan, -0.05, -0.25]
    """
    signals, time = _aligned(diagnostic, surroundings), diagnostic.index
    found = {}
    for name, (state, other) in {"a_rb": signals, "a_rc": signals[::-1]}.items():
        a_hat = _static_ratio(np.diff(state), np.diff(other))
        denominator = np.diff(time) * (state + a_hat * other)[1:]
        found[name] = np.r_[np.nan, _ratio(np.diff(state), denominator, time[1:])]
    return pd.DataFrame(found, time)


def one_sd_rule(parameter: pd.Series, *, width: float = 1.0) -> pd.Series:
    """Flag the readings at which a parameter leaves a band about its mean.

    Parameters
    ----------
    parameter : pandas.Series
        A parameter of `state_parameters`, indexed by time.
    width : float, default 1
        The band's half width, in standard deviations.

    Examples
    --------
    >>> import pandas as pd
    >>> from bayesdiag.damage.classic import one_sd_rule
    >>> one_sd_rule(pd.Series([1.0, 2, 9, 1])).tolist()
    [False, False, True, False]
    """
    values = _checked(_from_first_value(parameter))
    reach = positive("width", width) * values.std(ddof=len(values) > 1)
    outside = (np.abs(values - values.mean()) > reach) & (np.ptp(values) > 0)
    return pd.Series(np.r_[np.zeros(len(parameter) - len(values), bool), outside], parameter.index)


def central_limit_rule(
    parameter: pd.Series, service_life: float, *, width: float = 3.0
) -> pd.DataFrame:
    """Flag a damage where a threshold passes its permitted value (damage-flux paper, eq. 4 to 6).

    The mean, the sd and the step are running ones, so the first rows have no thresholds.

    Parameters
    ----------
    parameter : pandas.Series
        A parameter of `bearing_parameters`, indexed by time.
    service_life : float
        The maker's service life.
    width : float, default 3
        The thresholds' margin, in standard deviations.

    Examples
    --------
    >>> import bayesdiag as bd
    >>> from bayesdiag.damage.classic import central_limit_rule
    >>> table = bd.example("bearing_thresholds").set_index("time")
    >>> list(central_limit_rule(table["a_rb"], service_life=5760))
    ['threshold', 'permitted', 'damage']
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
