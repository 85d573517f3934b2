"""The symptom model.

    reading = level + noise                         (the paper's eq. 1)
    level   = a bent scale of the wear              (feedback, bend)
    d wear  = rate * d clock + wander * d W1        (the clock gains with age: ageing)
    d rate  = drift * d W2                          (in a fleet, with reversion to its pace)

Each unit draws its first level and rate from the fleet's. A fixed trend has no wander, drift or
feedback. The paths are integrated out in wear.py, so only these few parameters are sampled.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesdiag.inference.mixture import Mixture
from bayesdiag.inference.recursion import in_step
from bayesdiag.inference.scanning import LogLikelihood
from bayesdiag.numerics import Array, Tensor
from bayesdiag.symptom.priors import unit_free
from bayesdiag.symptom.scales import Scales
from bayesdiag.symptom.wear import FixedTrend, State, wear_law


def symptom_model(
    data: Mapping[str, Any],
    names: tuple[str, ...],
    floors: tuple[float | None, ...],
    freedom: float | None,
) -> pm.Model:
    """`freedom` is given if an earlier posterior, as a Student-t mixture, is the prior."""
    with pm.Model() as model:
        given = {name: pm.Data(name, values) for name, values in data.items()}
        sizes = pt.specify_shape(given["scales"], len(Scales._fields))

        def value(name: str, scores: Tensor) -> Tensor:
            at = names.index(name)
            plain = given["prior_centre"][at] + given["prior_width"][at] * scores[at]
            return plain if floors[at] is None else floors[at] + pt.exp(plain)

        # A fleet tells feedback and ageing together far better than apart. Sampling their sum
        # straightens that ridge, and leaves the prior as it is.
        summed = (
            dict(zip(names, floors, strict=True)).get("feedback", 0) is None and "pace" in names
        )
        if freedom is not None:
            scores = _carried_scores(given, len(names), freedom)
        elif summed:
            at = names.index("feedback")
            others = list(pm.Normal("other_score", shape=len(names) - 1))
            total = pm.Normal("sum_score", value("ageing", others) / given["prior_width"][at])
            scores = pm.Deterministic("score", pt.stack([*others[:at], total, *others[at:]]))
        else:
            scores = pm.Normal("score", shape=len(names))
        values = {name: value(name, scores) for name in names}
        if summed:
            values["feedback"] -= values["ageing"]

        law = unit_free(
            {name: pm.Deterministic(name, values[name]) for name in names}, Scales(*sizes)
        )
        _observe(tuple(law), pt.stack(list(law.values())), sizes, given)
    return model


def _observe(names: tuple[str, ...], law: Tensor, sizes: Tensor, given: Mapping[str, Any]) -> None:
    def logp(readings: Tensor, law: Tensor, sizes: Tensor, first: Tensor, age: Tensor) -> Tensor:
        scales = Scales(*sizes)
        total = LogLikelihood(wear_law, names)(law, first, age, scales.level(readings))
        return total - readings.size * pt.log(scales.swing)

    def random(
        law: Array, sizes: Array, first: Array, age: Array, rng: Any = None, size: Any = None
    ) -> Array:
        levels = _simulated(wear_law(np, list(law), names), first, age, rng)
        return Scales(*sizes).value(levels)

    pm.CustomDist(
        "reading",
        *(law, sizes, given["first"], given["age"]),
        logp=logp,
        random=random,
        signature="(p),(s),(n),(n)->(n)",
        observed=given["value"],
    )


def _simulated(law: FixedTrend, first: Array, age: Array, rng: np.random.Generator) -> Array:
    """Each reading from its law given those before it."""
    levels = np.empty(len(age))
    state = State(*(np.full(int(first.sum()), part) for part in law.start()))
    for rows in in_step(first):
        state = law.ahead(State(*(part[: len(rows)] for part in state)), law.clock(age[rows]))
        levels[rows] = law.next_reading(state, first[rows], age[rows], rng)
        state = law.after(state, first[rows], age[rows], levels[rows])[0]
    return levels


def _carried_scores(given: Mapping[str, Any], size: int, freedom: float) -> Tensor:
    def logp(scores: Tensor, heights: Tensor, centres: Tensor, whiteners: Tensor) -> Tensor:
        distances = ((whiteners * (scores - centres)[:, None]).sum(-1) ** 2).sum(-1)
        return pt.log((heights * (1 + distances / freedom) ** (-(freedom + size) / 2)).sum())

    def random(
        heights: Array, centres: Array, whiteners: Array, rng: Any = None, size: Any = None
    ) -> Array:
        shares = heights / np.abs(np.linalg.det(whiteners))
        mixture = Mixture(shares / shares.sum(), centres, np.linalg.inv(whiteners), freedom)
        return mixture.draw(1, rng)[0]

    return pm.CustomDist(
        "score",
        given["carried_heights"],
        pt.specify_shape(given["carried_centres"], (None, size)),
        pt.specify_shape(given["carried_whiteners"], (None, size, size)),
        logp=logp,
        random=random,
        support_point=lambda rv, size, heights, centres, whiteners: centres[0],
        signature="(k),(k,p),(k,p,p)->(p)",
    )
