"""From the state equation to a condition parameter, and from that to damages."""

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError, one_of, positive
from bayesdiag.models.condition.signals import checked
from bayesdiag.numerics import Array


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
        found[name] = np.r_[
            np.nan, _ratio(np.diff(state), np.diff(time) * (state + a_hat * other)[1:], time[1:])
        ]
    return pd.DataFrame(found, time)


def one_sd_rule(parameter: pd.Series, *, width: float = 1.0) -> pd.Series:
    """True where the parameter leaves the band of `width` standard deviations about its mean."""
    values = checked(_from_first_value(parameter))
    outside = np.abs(values - values.mean()) > positive("width", width) * values.std(
        ddof=len(values) > 1
    )
    outside &= np.ptp(values) > 0
    return pd.Series(np.r_[np.zeros(len(parameter) - len(values), bool), outside], parameter.index)


def central_limit_rule(
    parameter: pd.Series, service_life: float, *, width: float = 3.0
) -> pd.DataFrame:
    """The damage-flux paper's eq. 4 to 6: a damage where the threshold passes its permitted value.

    The mean, the sd and the step are running ones, so the first rows have no thresholds.
    """
    service_life, width = positive("service_life", service_life), positive("width", width)
    checked(_from_first_value(parameter))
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
    return checked(one), checked(other)


def _elapsed(time: pd.Index, divide_by: str) -> Array:
    moments = time.to_numpy(float)
    return (
        moments
        if one_of("divide_by", divide_by, ("time", "step")) == "time"
        else np.diff(moments, prepend=0)
    )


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
