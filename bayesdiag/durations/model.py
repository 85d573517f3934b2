"""The two halves of any model of durations: the law's prior, and what records say about it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesdiag.durations.families import family_named
from bayesdiag.inference.tensors import TENSORS
from bayesdiag.numerics import Tensor

LEAST_SHAPE = 0.03  # below it, means and quantiles leave the range of floating point


def law(
    family: str, landmark: str | float, prior: Tensor, size: tuple[int, ...] = ()
) -> tuple[Tensor, Tensor]:
    """The scale and the shape, given `DurationPrior.constants` on the last axis of `prior`."""
    graph = family_named(family, TENSORS)
    life_centre, life_width, shape_centre, shape_width, on_sigma = (
        prior[..., at] for at in range(5)
    )
    log_life = life_centre + life_width * pm.Normal("life_score", shape=size)
    shape = pt.ones(size)
    if graph.usual_shape is not None:
        log_shape = shape_centre + shape_width * pm.Normal("shape_score", shape=size)
        shape = pt.clip(pt.exp(log_shape + on_sigma * log_life), LEAST_SHAPE, graph.most_shape)
    return pt.exp(log_life) / graph.landmark(landmark, shape), shape


def observe(
    kind: str, family: str, late_entry: bool, scale: Tensor, shape: Tensor, data: Mapping[str, Any]
) -> None:
    """Rows of one kind: "ended" at a time, still "running" at it, or ended "between" two.

    Simulation gives each row a new duration, cut off at its time if it was running.
    """
    graph, arrays = family_named(family, TENSORS), family_named(family)

    def logp(
        time: Tensor, scale: Tensor, shape: Tensor, lower: Tensor, entry: Tensor, count: Tensor
    ) -> Tensor:
        if kind == "ended":
            seen = graph.log_density(time, scale, shape)
        elif kind == "running":
            seen = graph.log_survival(time, scale, shape)
        else:
            seen = graph.log_between(lower, time, scale, shape)
        if late_entry:
            seen -= graph.log_survival_from_zero(entry, scale, shape)
        return count * seen

    def random(
        scale: Any,
        shape: Any,
        lower: Any,
        entry: Any,
        count: Any,
        rng: Any = None,
        size: Any = None,
    ) -> Any:
        lives = arrays.random(rng, size, scale, shape, entry)
        return np.minimum(lives, lower) if kind == "running" else lives

    time, *rest = (
        pm.Data(f"{kind}_{name}", data[f"{kind}_{name}"])
        for name in ("time", "lower", "entry", "count")
    )
    pm.CustomDist(kind, scale, shape, *rest, logp=logp, random=random, observed=time)
