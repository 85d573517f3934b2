"""The likelihood of series of readings, and an earlier fit's posterior as a prior."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayesdiag.inference.mixture import Mixture
from bayesdiag.inference.recursion import in_step
from bayesdiag.inference.recursion_op import recursion_logp
from bayesdiag.models.symptom.fault import filter_of
from bayesdiag.models.symptom.priors import from_scores, to_scores, unit_free
from bayesdiag.models.symptom.scales import Scales
from bayesdiag.numerics import Array, Tensor
from bayesdiag.priors.prior import Prior


@dataclass(frozen=True)
class Readings:
    first: Array  # 1 where a spell begins
    age: Array  # in spans
    value: Array
    # If a fault may begin: each row's step and hazard, and `Onset.unit_free`.
    hazards: tuple[Array, ...]
    fault: dict[str, float]


def SymptomSeries(
    name: str, parameters: Mapping[str, Tensor], scales: Scales, seen: Readings, dims: str
) -> Tensor:
    """Each reading has the Kalman filter's forecast of it from those before.

    Simulation gives new machines, read at the same ages.
    """
    given = unit_free(parameters, scales) | seen.fault
    names = tuple(given)

    def logp(values: Tensor, vector: Tensor, age: Tensor) -> Tensor:
        columns = seen.first, age, scales.level(values), *seen.hazards
        total = recursion_logp(filter_of, names, vector, *columns)
        return total - values.size * pt.log(scales.swing)

    def random(vector: Array, age: Array, rng: np.random.Generator, size: object) -> Array:
        process, levels = filter_of(np, dict(zip(names, vector, strict=True))), np.empty(len(age))
        state: Sequence[Array] = [np.full(int(seen.first.sum()), part) for part in process.start()]
        for rows in in_step(seen.first):
            state = [part[: len(rows)] for part in state]
            first, when, *rest = (column[rows] for column in (seen.first, age, *seen.hazards))
            levels[rows] = process.simulated(state, first, when, *rest, rng=rng)
            state, _ = process.step(state, first, when, levels[rows], *rest)
        return scales.value(levels)

    pm.modelcontext(None).add_coord(dims, length=seen.age.shape[0])
    return pm.CustomDist(
        name,
        pt.stack(list(given.values())),
        seen.age,
        logp=logp,
        random=random,
        signature="(p),(n)->(n)",
        observed=seen.value,
        dims=dims,
        class_name="SymptomSeries",
    )


@dataclass(frozen=True)
class Whitened:
    """A Student-t mixture, with what a graph should not have to work out."""

    mixture: Mixture
    log_heights: Array
    whiteners: Array

    @classmethod
    def of(cls, mixture: Mixture) -> Self:
        return cls(mixture, mixture.log_heights, np.linalg.inv(mixture.roots))


class _Scored(Transform):
    name, ndim_supp = "scaled", 1

    def __init__(self, priors: tuple[Prior, ...]) -> None:
        self.priors = priors

    def forward(self, value: Tensor, *_: Tensor) -> Tensor:
        return pt.stack(
            to_scores(
                {at.name: value[place] for place, at in enumerate(self.priors)}, self.priors, pt
            )
        )

    def backward(self, value: Tensor, *_: Tensor) -> Tensor:
        return pt.stack(list(from_scores(value, self.priors, pt).values()))

    def log_jac_det(self, value: Tensor, *_: Tensor) -> Tensor:
        return pt.add(
            *(at.scoring.log_slope(value[place], pt) for place, at in enumerate(self.priors))
        )


def EarlierFit(name: str, earlier: Whitened, priors: tuple[Prior, ...], dims: str) -> Tensor:
    """The parameters' scores are a Student-t mixture, which was fitted to the earlier draws."""
    mixture, scored, count = earlier.mixture, _Scored(priors), len(priors)

    def logp(values: Tensor, log_heights: Tensor) -> Tensor:
        scores = scored.forward(values)
        distances = ((earlier.whiteners * (scores - mixture.centres)[:, None]).sum(-1) ** 2).sum(-1)
        by_part = log_heights - (mixture.freedom + count) / 2 * pt.log1p(
            distances / mixture.freedom
        )
        return pt.log(pt.exp(by_part).sum()) - scored.log_jac_det(scores)

    return pm.CustomDist(
        name,
        earlier.log_heights,
        logp=logp,
        random=lambda _, rng, size: list(from_scores(mixture.draw(1, rng)[0], priors).values()),
        support_point=lambda *_: scored.backward(pt.as_tensor(mixture.centres)[0]),
        signature=f"(k)->({count})",
        default_transform=scored,
        dims=dims,
        class_name="EarlierFit",
    )
