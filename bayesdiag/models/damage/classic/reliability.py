"""From damage times to reliability characteristics."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesdiag.errors import DataError, positive
from bayesdiag.numerics import Array

Frozen = Any  # a SciPy distribution with its parameters
REPLICAS = 999


def _checked(times: ArrayLike, start: float = 0.0) -> Array:
    times = np.sort(np.asarray(times, float).ravel())
    if not (np.isfinite(times) & (times > start)).all():
        raise DataError(f"Every damage time must be a finite number above {start:g}.")
    return times


def ergodic_objects(times: ArrayLike, rate: float, *, start: float = 0.0) -> pd.Series:
    """The damage-flux paper's eq. 10: at each damage, how many objects one long record equals.

    `rate` is the maker's damage intensity, or 1 over the service life.
    """
    moments, new = np.unique(_checked(times, start), return_counts=True)
    exposure = positive("rate", rate) * np.diff(moments, prepend=start)
    return pd.Series(
        new / exposure + np.cumsum(new) - new, pd.Index(moments, name="time"), name="objects"
    )


def estimators(times: ArrayLike, objects: float, *, start: float = 0.0) -> pd.DataFrame:
    """Eq. 13 to 15: P*, R* and lambda* at each damage, the last over the gap that it ends."""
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
    """Eq. 16: R = Ra * Rb * Rc, for step curves that are each 1 before their first point."""
    if not streams:
        raise DataError("Give the reliability of at least one stream.")
    time = reduce(pd.Index.union, (stream.index for stream in streams)).sort_values()
    steps = [stream.sort_index().reindex(time).ffill().fillna(1.0) for stream in streams]
    return pd.Series(np.prod(steps, axis=0), time, name="reliability")


def expected_life(reliability: Callable[[float], float], until: float) -> float:
    """The damage-flux paper's eq. 11: the area under a reliability curve from 0 to `until`."""
    from scipy.integrate import quad

    until = positive("until", until)
    return float(
        quad(reliability, 0, until, points=until * np.geomspace(1e-9, 0.1, 9), limit=200)[0]
    )


def fit_laws(times: ArrayLike, *, seed: int = 0) -> pd.DataFrame:
    """Four distributions by maximum likelihood, with expected lives and three tests of fit.

    The p-values of chi-squared and Kolmogorov come from samples that are simulated and refitted,
    as the usual tables are too kind to fitted parameters. Shapiro-Wilk is applied to the times'
    normal scores under each, and calibrated in the same way.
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
        own, null = (
            _misfits(distribution.cdf(times[None])),
            _misfits(fitted(replicas).cdf(replicas)),
        )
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
