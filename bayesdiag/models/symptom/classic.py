"""Żółtowski and Castaneda's three methods for the next inspection, and their eq. 11."""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesdiag.errors import DataError, one_of, positive, probability
from bayesdiag.numerics import Array

__all__ = [
    "brown",
    "corrosion_rates",
    "error_radius",
    "levelled_limit",
    "symptom_change",
    "symptom_intensity",
    "symptom_limit",
]

CONFIDENCES = {"alert": 0.99, "alarm": 0.95}  # of method a
MARGINS = {"alert": 0.2, "alarm": 0.1}  # of method b
_ALPHAS = np.arange(0.05, 0.91, 0.05)
_MOST_TABULATED = 50  # readings


class Smoothed(NamedTuple):
    """The forecast after a wait is `level + rate * wait + bend * wait**2` (eq. 5 and 9)."""

    level: float
    rate: float
    bend: float
    error: float  # the sd of the forecasts one step ahead
    alpha: float


class Threshold(NamedTuple):
    level: float
    wait: float  # until the forecast reaches it: 0 if it has, inf if it never will


def brown(time: ArrayLike, value: ArrayLike, order: int, *, alpha: float | None = None) -> Smoothed:
    """Apply Brown's exponential smoothing, and give its state at the last reading.

    It needs even steps, so the readings are interpolated to as many even times. It starts from the
    least-squares polynomial.

    Parameters
    ----------
    time, value : array_like
        The readings.
    order : {1, 2}
        Whether the trend is linear or quadratic.
    alpha : float, optional
        The smoothing constant. By default it is the one that forecasts best a step ahead.

    Returns
    -------
    tuple
        The `level`, `rate` and `bend` of the forecast, the sd of its one-step `error`, and `alpha`.

    Examples
    --------
    >>> from bayesdiag.symptom.classic import brown
    >>> round(brown([0, 10, 20, 30], [2, 3, 4, 5], order=1).rate, 3)
    0.1
    """
    time, value = _series(time, value, one_of("order", order, (1, 2)) + 2)
    count = len(time)
    step = (time[-1] - time[0]) / (count - 1)
    even = np.interp(time[0] + step * np.arange(count), time, value)
    a = _ALPHAS if alpha is None else np.array([probability("alpha", alpha)])
    if alpha is None and count <= _MOST_TABULATED:
        found = _weights(count, order) @ (even - even[0])
    else:
        found = _smoothed((even - even[0])[:, None], order, a[:, None])[..., 0]
    squares = (found[:-3] ** 2).sum(axis=0)
    best = squares.argmin()
    rise, rate, bend = (found[-3:, best] / step ** np.arange(3)).tolist()
    error = float(np.sqrt(squares[best] / (count - 2)))
    return Smoothed(float(even[0]) + rise, rate, bend, error, float(a[best]))


def _smoothed(even: Array, order: int, a: Array) -> Array:
    """Each reading's forecast error, then the last level, rate and bend; by alpha and series."""
    b, start = 1 - a, np.zeros((3, even.shape[1]))
    start[: order + 1] = np.polynomial.polynomial.polyfit(np.arange(1, len(even) + 1), even, order)
    m1, m2, m3 = (
        start[0] - start[1] * k * b / a + start[2] * k * b * (1 + k * b) / a**2 for k in (1, 2, 3)
    )
    terms, errors = tuple(term + 0 * a for term in start), []
    for reading in even:
        errors.append(reading - terms[0] - terms[1] - terms[2])
        m1 = a * reading + b * m1
        m2 = a * m1 + b * m2
        if order == 1:
            terms = 2 * m1 - m2, a / b * (m1 - m2), 0 * m1
        else:
            m3 = a * m2 + b * m3
            rate = a / (2 * b**2) * ((6 - 5 * a) * m1 - 2 * (5 - 4 * a) * m2 + (4 - 3 * a) * m3)
            terms = 3 * (m1 - m2) + m3, rate, a**2 / (2 * b**2) * (m1 - 2 * m2 + m3)
    return np.array([*errors, *terms])


@cache
def _weights(count: int, order: int) -> Array:
    """The smoothing is linear in the readings, so a route's series can share the work."""
    return _smoothed(np.eye(count), order, _ALPHAS[:, None])


def error_radius(
    time: ArrayLike,
    value: ArrayLike,
    limit: float,
    *,
    rising: bool = True,
    alpha: float | None = None,
) -> Mapping[str, Threshold]:
    """Move the limit inwards by Student's radius of the forecast error (method a; eq. 3, 5, 6).

    Parameters
    ----------
    time, value : array_like
        The readings.
    limit : float
        The level that counts as a failure.
    rising : bool, default True
        Whether the readings rise with wear.
    alpha : float, optional
        As for `brown`.

    Returns
    -------
    mapping
        For "alert" and "alarm", the moved `level` and the `wait` until the forecast reaches it.

    Examples
    --------
    >>> from bayesdiag.symptom.classic import error_radius
    >>> round(error_radius([0, 10, 20, 30], [2, 3, 4, 5], limit=7)["alarm"].wait)
    20
    """
    from scipy.special import stdtrit

    forecast, sign = brown(time, value, 1, alpha=alpha), 1 if rising else -1
    freedom = len(set(np.asarray(time).tolist())) - 2
    return {
        name: reached(forecast, limit - sign * stdtrit(freedom, level) * forecast.error, sign)
        for name, level in CONFIDENCES.items()
    }


def levelled_limit(
    time: ArrayLike,
    value: ArrayLike,
    limit: float,
    *,
    rising: bool = True,
    alpha: float | None = None,
) -> Mapping[str, Threshold]:
    """Move the limit part of the way back to the first reading (method b; eq. 7 to 10).

    Parameters
    ----------
    time, value : array_like
        The readings.
    limit : float
        The level that counts as a failure.
    rising : bool, default True
        Whether the readings rise with wear.
    alpha : float, optional
        As for `brown`.

    Returns
    -------
    mapping
        For "alert" and "alarm", the moved `level` and the `wait` until the forecast reaches it.

    Examples
    --------
    >>> from bayesdiag.symptom.classic import levelled_limit
    >>> levels = levelled_limit([0, 10, 20, 30], [2, 3, 4, 5], limit=12)
    >>> levels["alert"].wait < levels["alarm"].wait < 70
    True
    """
    forecast, sign = brown(time, value, 2, alpha=alpha), 1 if rising else -1
    distance = abs(np.asarray(value)[np.argmin(time)] - limit)
    return {
        name: reached(forecast, limit - sign * share * distance, sign)
        for name, share in MARGINS.items()
    }


def corrosion_rates(
    time: ArrayLike, value: ArrayLike, limit: float, *, rising: bool = False
) -> Mapping[str, tuple[float, float]]:
    """Give the inspector's long-term and short-term rates of loss, each with the life it leaves.

    They run to the last visit from the first, and from the one before. A visit's readings are
    averaged.

    Parameters
    ----------
    time, value : array_like
        The readings.
    limit : float
        The level that ends the life, such as the least thickness.
    rising : bool, default False
        Whether the readings rise with wear.

    Examples
    --------
    >>> from bayesdiag.symptom.classic import corrosion_rates
    >>> corrosion_rates([0, 4, 8], [10, 9, 6], limit=3)
    {'long': (0.5, 6.0), 'short': (0.75, 4.0)}
    """
    time, value = _series(time, value, 2)
    sign, found = 1 if rising else -1, {}
    for term, since in (("long", 0), ("short", -2)):
        rate = float((value[-1] - value[since]) / (time[-1] - time[since]))
        found[term] = sign * rate, reached(Smoothed(value[-1], rate, 0, 0, 0), limit, sign).wait
    return found


def symptom_intensity(age: float, value: float, limit: float) -> float:
    """Give eq. 14's failure intensity, for a symptom that rises from zero. At its limit it is inf.

    Parameters
    ----------
    age, value : float
        The machine's age, and its reading then.
    limit : float
        The level that counts as a failure.

    Examples
    --------
    >>> from bayesdiag.symptom.classic import symptom_intensity
    >>> symptom_intensity(age=1000, value=2, limit=6)
    0.0005
    """
    if value >= limit:
        return np.inf
    if age <= 0 or value <= 0:
        raise DataError("the paper's eq. 14 needs an age and a symptom above zero")
    return value / (limit - value) / age


def symptom_change(
    age: float, value: float, limit: float, reliability: float = 0.95
) -> Mapping[str, float]:
    """Give method c's wait in its rational (eq. 15), exponential (16) and linear (19) forms.

    Parameters
    ----------
    age, value : float
        The machine's age, and its reading then.
    limit : float
        The level that counts as a failure.
    reliability : float, default 0.95
        The probability of getting through the wait.

    Examples
    --------
    >>> from bayesdiag.symptom.classic import symptom_change
    >>> round(symptom_change(age=1000, value=2, limit=6)["linear"])
    100
    """
    risk = 1 - probability("reliability", reliability)
    intensity = symptom_intensity(age, value, limit)
    return {
        "rational": 2 * risk / (1 + reliability) / intensity,
        "exponential": float(-np.log(reliability) / intensity),
        "linear": risk / intensity,
    }


def symptom_limit(
    healthy: ArrayLike,
    *,
    availability: float = 0.95,
    reserve: float = 1.0,
    direction: str = "rising",
) -> float:
    """Set a limit from a sound machine's readings, by the paper's eq. 11.

    It marks a departure from health, and not a failure.

    Parameters
    ----------
    healthy : array_like
        The readings.
    availability : float, default 0.95
        The probability that the machine is sound, the paper's Pg.
    reserve : float, default 1
        The paper's k, from 1 for an ordinary machine to 9 for a critical one, whose limit is
        nearer.
    direction : {"rising", "falling"}, default "rising"
        The way that the symptom wears.

    Returns
    -------
    float

    Examples
    --------
    >>> import bayesdiag as bd
    >>> round(bd.symptom_limit([1.9, 2.0, 2.1]), 2)
    2.31
    """
    try:
        readings = np.asarray(healthy, float)
    except (TypeError, ValueError) as error:
        raise DataError(f"The healthy readings must be numbers: {error}.") from error
    if readings.ndim != 1 or not np.isfinite(readings).all() or len(set(readings.tolist())) < 2:
        raise DataError("A limit needs a list of finite healthy readings that are not all equal.")
    allowed = positive("reserve", reserve) * (1 - probability("availability", availability))
    sign = 1 if one_of("direction", direction, ("rising", "falling")) == "rising" else -1
    return float(
        readings.mean() + sign * readings.std(ddof=1) * np.sqrt(availability / 2 / allowed)
    )


def _series(time: ArrayLike, value: ArrayLike, least: int) -> tuple[Array, Array]:
    """In order of time, with the readings of one time averaged."""
    times, values = np.asarray(time, float), np.asarray(value, float)
    if times.ndim != 1 or times.shape != values.shape or not (times[1:] > times[:-1]).all():
        times, which = np.unique(times, return_inverse=True)
        values = np.bincount(which, values) / np.bincount(which)
    if len(times) < least:
        raise DataError(f"it needs readings at {least} times or more")
    return times, values


def reached(forecast: Smoothed, level: float, sign: int) -> Threshold:
    gap, rate, bend = sign * (level - forecast.level), sign * forecast.rate, sign * forecast.bend
    if gap <= 0:
        return Threshold(float(level), 0.0)
    square = rate**2 + 4 * bend * gap
    speed = rate + np.sqrt(square) if square >= 0 else 0.0
    return Threshold(float(level), float(2 * gap / speed) if speed > 0 else np.inf)
