"""The damage flux: a Poisson process for each stream.

damages in a stretch of time ~ Poisson(the intensity's area over it)
the time of each             ~ in proportion to the intensity within that stretch
"""

from collections.abc import Mapping, Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayesdiag.damage.processes import process_named
from bayesdiag.inference.pooling import group_effects
from bayesdiag.inference.tensors import TENSORS
from bayesdiag.numerics import Tensor


def flux_model(
    data: Mapping[str, Any], process: str, timed: bool, units: int, name: str = ""
) -> pm.Model:
    graph, arrays = process_named(process, TENSORS), process_named(process)

    def given(*names: str) -> Sequence[Tensor]:
        return [pm.Data(at, data[at]) for at in names]

    def time_logp(time: Tensor, start: Tensor, length: Tensor, trend: Tensor) -> Tensor:
        return graph.log_g(time, trend) - graph.log_area(start, length, trend)

    def time_random(start: Any, length: Any, trend: Any, rng: Any = None, size: Any = None) -> Any:
        return arrays.place(rng.random(size), start, length, trend)

    with pm.Model(name) as model:
        prior, window, start, length, counts = given("prior", "window", "start", "length", "counts")
        log_mean_rate = prior[0] + prior[1] * pm.Normal("rate_score")
        trend = prior[2] + prior[3] * pm.Normal("trend_score") if graph.trend_name else pt.zeros(())
        level = graph.level(log_mean_rate, window, trend)
        pm.Deterministic("law", pt.stack([level, trend]))
        for parameter, value in graph.parameters(level, trend).items():
            pm.Deterministic(parameter, value)

        if units:
            unit, unit_damages = given("unit", "unit_damages")
            level += group_effects(unit_damages, units)[unit]
        pm.Poisson("damages", pt.exp(level + graph.log_area(start, length, trend)), observed=counts)
        if timed:
            times, *stretch = given("times", "time_start", "time_length")
            pm.CustomDist(
                "damage_times", *stretch, trend, logp=time_logp, random=time_random, observed=times
            )
    return model
