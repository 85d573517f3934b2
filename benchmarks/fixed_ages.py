"""Do 95% waits hold at fixed ages, and do the readings beat age alone?

Each unseen unit that still runs is asked at the same ages, so a sound wait is late in 5%. "Used" is
the median share of the remaining life that a wait uses. "Loss" is the waits' quantile loss over
that of a Weibull of the history's lives, which sees no readings.

alone        the unit's own readings
fleet        the same, with a fit of the history as the prior
uninflated   the same, with no forecast inflation; only run if asked for
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
from scipy import stats

import bayesdiag as bd
from benchmarks import fleets

RISK = 0.05
AGES = np.arange(0.2, 3, 0.3)  # in median lives of the history
LEAST_READINGS = 4

Forecaster = Callable[[pd.DataFrame], float]  # from a unit's readings so far to its wait
Method = Callable[[pd.DataFrame, float], Forecaster]  # from the history and the limit


class Score(NamedTuple):
    forecasts: int
    late: float
    used: float
    loss: float

    def __str__(self) -> str:
        return (
            f"{self.forecasts} forecasts, late {self.late:.1%}, used {self.used:.2f}, "
            f"loss {self.loss:.2f}"
        )


def by_age(history: pd.DataFrame, limit: float) -> Forecaster:
    """A maximum-likelihood Weibull, in which a record that stops short of the limit is censored."""
    lives = {rows["unit"].iat[0]: life for rows, life in fleets.ended(history, limit)}
    running = history.groupby("unit")["time"].max().drop(list(lives))
    fitted = stats.weibull_min.fit(stats.CensoredData([*lives.values()], right=running), floc=0)
    weibull = stats.weibull_min(*fitted)

    def wait(seen: pd.DataFrame) -> float:
        age = seen["time"].iat[-1]
        return weibull.isf((1 - RISK) * weibull.sf(age)) - age

    return wait


def alone(history: pd.DataFrame, limit: float, prior: object = None) -> Forecaster:
    direction = "rising" if history["value"].iat[0] < limit else "falling"

    def wait(seen: pd.DataFrame) -> float:
        fit = bd.fit_symptom(seen, limit=limit, direction=direction, prior=prior, seed=1)
        return fit.next_inspection(reliability=1 - RISK).wait

    return wait


def with_fleet(
    history: pd.DataFrame, limit: float, covariates: Mapping[str, str] | None = None
) -> Forecaster:
    fleet = bd.fit_symptom(history, limit=limit, covariates=covariates, seed=1)
    return alone(history, limit, prior=fleet)


def uninflated(history: pd.DataFrame, limit: float) -> Forecaster:
    with mock.patch("bayesdiag.models.symptom.inflation.LOG_SDS", np.zeros(1)):
        return with_fleet(history, limit)


METHODS: dict[str, Method] = {"alone": alone, "fleet": with_fleet, "uninflated": uninflated}


def cuts(split: fleets.Split, last_row: int = -1) -> Iterator[tuple[pd.DataFrame, float]]:
    """A unit's readings up to an age before its `last_row`, and the life left after them."""
    median = np.median([life for _, life in fleets.ended(split.history, split.limit)])
    for rows, life in fleets.ended(split.unseen, split.limit):
        for age in AGES * median:
            seen = rows[rows["time"] <= age]
            if age < min(life, rows["time"].iat[last_row]) and len(seen) >= LEAST_READINGS:
                yield seen, life - seen["time"].iat[-1]


def quantile_loss(waits: np.ndarray, left: np.ndarray) -> float:
    return np.where(waits > left, 1 - RISK, RISK) @ np.abs(waits - left)


def score(method: Method, splits: list[fleets.Split], last_row: int = -1) -> Score:
    found = []
    for split in splits:
        ours, plain = (own(split.history, split.limit) for own in (method, by_age))
        found += [(ours(seen), plain(seen), left) for seen, left in cuts(split, last_row)]
    waits, plain_waits, left = np.array(found, float).T
    waits[np.isnan(waits)] = np.inf  # a missing answer counts as late
    loss = quantile_loss(waits, left) / quantile_loss(plain_waits, left)
    return Score(len(left), np.mean(waits > left), np.median(waits / left), loss)


def main() -> None:
    sets, methods = fleets.asked(__doc__, [*fleets.SEVEN, "xjtu"], METHODS, ["alone", "fleet"])
    for method in methods:
        scores = {}
        for name in sets:
            scores[name] = score(METHODS[method], fleets.splits(name))
            print(f"{method}, {name}: {scores[name]}", flush=True)
        if scores.keys() >= set(fleets.SEVEN):
            late = np.mean([scores[name].late for name in fleets.SEVEN])
            loss = stats.gmean([scores[name].loss for name in fleets.SEVEN])
            print(f"{method}, mean of seven: late {late:.1%}, loss {loss:.2f}", flush=True)


if __name__ == "__main__":
    main()
