"""Reasons to distrust a damage fit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.damage.processes import LogLinear
from bayesdiag.damage.setup import Stream
from bayesdiag.inference.sampling import draw_posterior, seed_for
from bayesdiag.numerics import Array

SURE = 0.99  # of a trend's direction, before a constant flux is called contradicted
SURPRISE = 0.005


def with_trend(stream: Stream, seed: int, name: str) -> tuple[Array, Array]:
    """Columns of levels and slopes, had the stream been given a log-linear flux."""
    problem = replace(stream, process=LogLinear()).problem()
    law = draw_posterior(problem, method="auto", seed=seed_for(seed, name)).values["law"]
    return law[:, :1], law[:, 1:]


def resting_on_prior(stream: Stream, flux: str, trend: Array) -> Iterator[str]:
    name = stream.process.trend_name
    if not stream.history.total:
        yield f"The rate of {flux} rests on the prior, because it has had no damage."
    elif name and (stream.history.total < 3 or trend.std() > 0.7 * stream.priors[name].width):
        yield f"The {name} of {flux} rests on the prior: the damages say little about its trend."


def not_constant(flux: str, slope: Array) -> Iterator[str]:
    rising = float(np.mean(slope > 0))
    if max(rising, 1 - rising) > SURE:
        yield (
            f"The records contradict a constant rate: {flux} is "
            f"{'rising' if rising > 0.5 else 'falling'} with probability above {SURE:.0%}, so its "
            "past cannot stand in for its future. Take process='power_law' or 'log_linear'."
        )


def uneven(stream: Stream, flux: str, trend: float) -> Iterator[str]:
    """Whether units that are given one rate differ by more than chance."""
    data, units = stream.data, stream.history.rounds["unit"].to_numpy()
    if stream.units or len(set(units)) < 2 or stream.history.total < 10:
        return
    areas = special.softmax(stream.process.log_area(data["start"], data["length"], trend))
    by_unit = (
        pd.DataFrame({"seen": data["counts"], "due": areas * stream.history.total})
        .groupby(units)
        .sum()
    )
    by_unit = by_unit[by_unit["due"] > 0]
    seen, due = by_unit["seen"], by_unit["due"]
    # Pearson's statistic, with its Poisson variance, which is large where few damages are due.
    freedom, statistic = len(due) - 1, ((seen - due) ** 2 / due).sum()
    stretch = 1 + (1 / due).sum() / (2 * max(freedom, 1))
    if special.chdtrc(freedom / stretch, statistic / stretch) < SURPRISE:
        yield f"The units differ in {flux} by more than chance allows. Take pooling='partial'."
