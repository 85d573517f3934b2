"""The two pump papers' chain, step by step, on pandas objects that are indexed by time.

The summaries of recurrent events take the records that `fit_damage` takes.
"""

from collections.abc import Callable
from functools import reduce
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesdiag.distributions.cumulative import cumulative_count
from bayesdiag.errors import DataError, positive
from bayesdiag.models.condition.classic import (
    bearing_parameters,
    central_limit_rule,
    exceedances,
    one_sd_rule,
    resultant,
    state_parameters,
    status_parameters,
)
from bayesdiag.models.damage.history import History
from bayesdiag.models.damage.records import read_history
from bayesdiag.numerics import Array
from bayesdiag.reading.options import Records

__all__ = [
    "bearing_parameters",
    "central_limit_rule",
    "combined_reliability",
    "ergodic_objects",
    "estimators",
    "exceedances",
    "expected_life",
    "fit_laws",
    "laplace_test",
    "mean_cumulative_count",
    "one_sd_rule",
    "resultant",
    "state_parameters",
    "status_parameters",
]

Frozen = Any  # a SciPy distribution with its parameters
REPLICAS = 999


def _checked(times: ArrayLike, start: float = 0.0) -> Array:
    times = np.sort(np.asarray(times, float).ravel())
    if not (np.isfinite(times) & (times > start)).all():
        raise DataError(f"Every damage time must be a finite number above {start:g}.")
    return times


def ergodic_objects(times: ArrayLike, rate: float, *, start: float = 0.0) -> pd.Series:
    """Say at each damage how many objects one long record equals (damage-flux paper, eq. 10).

    Parameters
    ----------
    times : array_like
        The times of the damages.
    rate : float
        The maker's damage intensity, or 1 over the service life.
    start : float, default 0
        The start of observation.

    Examples
    --------
    >>> from bayesdiag.damage.classic import ergodic_objects
    >>> ergodic_objects([100, 300], rate=0.001).tolist()
    [10.0, 6.0]
    """
    moments, new = np.unique(_checked(times, start), return_counts=True)
    exposure = positive("rate", rate) * np.diff(moments, prepend=start)
    return pd.Series(
        new / exposure + np.cumsum(new) - new, pd.Index(moments, name="time"), name="objects"
    )


def estimators(times: ArrayLike, objects: float, *, start: float = 0.0) -> pd.DataFrame:
    """Work out P*, R* and lambda* at each damage, the last over the gap it ends (eq. 13 to 15).

    Parameters
    ----------
    times : array_like
        The times of the damages.
    objects : float
        The number of objects that the record stands for.
    start : float, default 0
        The start of observation.

    Examples
    --------
    >>> from bayesdiag.damage.classic import estimators
    >>> estimators([100, 300], objects=10)["reliability"].tolist()
    [0.9, 0.8]
    """
    moments, new = np.unique(_checked(times, start), return_counts=True)
    if positive("objects", objects) < new.sum():
        raise DataError(f"{new.sum()} damages cannot come from {objects:g} objects.")
    left = objects - np.cumsum(new)
    columns = {
        "damages": np.cumsum(new),
        "unreliability": 1 - left / objects,
        "reliability": left / objects,
        "intensity": new / ((left + new) * np.diff(moments, prepend=start)),
    }
    return pd.DataFrame(columns, pd.Index(moments, name="time"))


def combined_reliability(*streams: pd.Series) -> pd.Series:
    """Multiply the reliabilities of several streams (eq. 16).

    Parameters
    ----------
    *streams : pandas.Series
        Step curves, indexed by time, each of which is 1 before its first point.

    Examples
    --------
    >>> import pandas as pd
    >>> from bayesdiag.damage.classic import combined_reliability
    >>> combined_reliability(pd.Series({100: 0.9}), pd.Series({200: 0.5})).to_dict()
    {100: 0.9, 200: 0.45}
    """
    if not streams:
        raise DataError("Give the reliability of at least one stream.")
    time = reduce(pd.Index.union, (stream.index for stream in streams)).sort_values()
    steps = [stream.sort_index().reindex(time).ffill().fillna(1.0) for stream in streams]
    return pd.Series(np.prod(steps, axis=0), time, name="reliability")


def expected_life(reliability: Callable[[float], float], until: float) -> float:
    """Integrate a reliability curve from 0 (damage-flux paper, eq. 11).

    Parameters
    ----------
    reliability : callable
        The reliability at a time.
    until : float
        The upper end of the integral.

    Examples
    --------
    >>> from bayesdiag.damage.classic import expected_life
    >>> round(expected_life(lambda time: 1 - time / 1000, until=1000))
    500
    """
    from scipy.integrate import quad

    until = positive("until", until)
    return float(
        quad(reliability, 0, until, points=until * np.geomspace(1e-9, 0.1, 9), limit=200)[0]
    )


def fit_laws(times: ArrayLike, *, seed: int = 0) -> pd.DataFrame:
    """Fit four distributions by maximum likelihood, with expected lives and three tests of fit.

    The p-values of chi-squared and Kolmogorov come from samples that are simulated and refitted, as
    the usual tables are too kind to fitted parameters. Shapiro-Wilk is applied to the times' normal
    scores under each, and calibrated in the same way.

    Parameters
    ----------
    times : array_like
        Four damage times or more.
    seed : int, default 0
        That of the simulated samples.

    Examples
    --------
    >>> from bayesdiag.damage.classic import fit_laws
    >>> print(fit_laws([100, 250, 300, 550]).loc["exponential", "expected_life"])
    300.0
    """
    from scipy import stats

    times = _checked(times)
    if len(times) < 4 or np.ptp(times) == 0:
        raise DataError("Testing a distribution needs four damage times or more, not all equal.")
    rng, size, rows = np.random.default_rng(seed), (REPLICAS, len(times)), {}
    families: dict[str, tuple[Callable[[Array], Frozen], Array]] = {
        "exponential": (
            lambda sample: stats.expon(scale=_mean(sample)),
            rng.exponential(size=size),
        ),
        "weibull": (_weibull, rng.exponential(size=size)),
        "normal": (lambda sample: stats.norm(_mean(sample), _sd(sample)), rng.normal(size=size)),
        "lognormal": (
            lambda sample: stats.lognorm(_sd(np.log(sample)), scale=np.exp(_mean(np.log(sample)))),
            rng.lognormal(size=size),
        ),
    }
    # Each is a family of location and scale, in time or its log, so any member serves as the null.
    for name, (fitted, replicas) in families.items():
        distribution = fitted(times[None])
        rows[name] = {"expected_life": distribution.mean().item(), "sd": distribution.std().item()}
        own = _misfits(distribution.cdf(times[None]))
        null = _misfits(fitted(replicas).cdf(replicas))
        for test, statistic in own.items():
            rows[name][test] = 1 - statistic.item() if test == "shapiro_wilk" else statistic.item()
            rows[name][f"{test}_p"] = (1 + np.sum(null[test] >= statistic - 1e-12)) / (1 + REPLICAS)
        rows[name]["law"] = distribution.dist(
            *(number.item() for number in distribution.args),
            **{key: number.item() for key, number in distribution.kwds.items()},
        )
    return pd.DataFrame.from_dict(rows, orient="index")


def _mean(samples: Array) -> Array:
    return samples.mean(axis=1, keepdims=True)


def _sd(samples: Array) -> Array:
    return samples.std(axis=1, keepdims=True)


def _weibull(samples: Array) -> Frozen:
    from scipy import stats

    longest = samples.max(axis=1, keepdims=True)
    logs = np.log(samples / longest)
    shape = 1.28 / _sd(logs)
    for _ in range(60):  # the likelihood equation for the shape, damped so that it settles
        powers = np.exp(shape * logs)
        shape = np.sqrt(shape / (_mean(powers * logs) / _mean(powers) - _mean(logs)))
    return stats.weibull_min(shape, scale=longest * _mean(np.exp(shape * logs)) ** (1 / shape))


def _misfits(shares: Array) -> dict[str, Array]:
    """Statistics of rows of fitted probabilities; larger is worse."""
    from scipy import stats

    shares, count = np.sort(shares, axis=1).clip(1e-12, 1 - 1e-12), shares.shape[1]
    classes = int(np.clip(count // 5, 4, 10))
    observed = (np.floor(shares * classes)[..., None] == np.arange(classes)).sum(axis=1)
    steps = np.arange(count) / count
    return {
        "chi_squared": ((observed - count / classes) ** 2).sum(axis=1) * classes / count,
        "kolmogorov": np.maximum(shares - steps, steps + 1 / count - shares).max(axis=1),
        "shapiro_wilk": 1 - stats.shapiro(stats.norm.ppf(shares), axis=1).statistic,
    }


class TrendTest(NamedTuple):
    statistic: float  # standard normal under a constant flux; positive when it rises
    p_value: float  # two-sided


def laplace_test(records: Records, **options: Any) -> TrendTest:
    """Test whether damages come later in the observation than a constant rate would put them.

    Parameters
    ----------
    records : table or path
        As for `fit_damage`.
    **options
        Its keywords for reading them, such as `start` and `end`.

    Returns
    -------
    tuple
        The `statistic`, which is positive if the rate rises, and its two-sided `p_value`.

    Examples
    --------
    >>> from bayesdiag.damage.classic import laplace_test
    >>> round(laplace_test({"hours": [700, 800, 900]}, end=1000).statistic, 2)
    1.8
    """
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
        closes = events["end"].to_numpy() == units["end"][events["unit"]].to_numpy()
        last = closes & ~events["unit"].duplicated(keep="last")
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
    """Work out Nelson's mean cumulative function, with its robust standard error.

    One unit cannot show how units differ, so its standard error is the Poisson one.

    Parameters
    ----------
    records : table or path
        As for `fit_damage`.
    **options
        Its keywords for reading them, such as `start` and `end`.

    Examples
    --------
    >>> from bayesdiag.damage.classic import mean_cumulative_count
    >>> damages = {"unit": ["A", "B", "A"], "hours": [100, 250, 400]}
    >>> mean_cumulative_count(damages, end=500)["count"].tolist()
    [0.5, 1.0, 1.5]
    """
    history = History(read_history(records, **options).rows)
    return cumulative_count(history.damages, history.watched)
