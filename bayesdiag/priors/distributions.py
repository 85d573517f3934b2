"""Priors as PyMC variables, with the scale on which any sampler should move them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayesdiag.errors import one_of
from bayesdiag.numerics import LOG_ROOT_TAU, Tensor
from bayesdiag.priors.catalogue import CATALOGUE


class Scored(Transform):
    """Samplers move the standardised parameter, so they start well in any unit."""

    name, ndim_supp = "scaled", 0

    def __init__(self, scoring: Tensor) -> None:
        self.scoring = scoring

    def forward(self, value: Tensor, *_: Tensor) -> Tensor:
        return self.scoring.standardised(value, pt)

    def backward(self, value: Tensor, *_: Tensor) -> Tensor:
        return self.scoring.value(value, pt)

    def log_jac_det(self, value: Tensor, *_: Tensor) -> Tensor:
        return self.scoring.log_slope(value, pt)


class PartlyCentred(Transform):
    """For normal effects about zero: each moves in units of its rough posterior sd.

    `information` is each group's own precision, such as its number of failures. So neither well
    nor poorly observed groups make a funnel.
    """

    name, ndim_supp = "scaled", 0

    def __init__(self, information: Tensor) -> None:
        self.information = information

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return value / self._width(inputs[-1])

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return value * self._width(inputs[-1])

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(self._width(inputs[-1]))

    def _width(self, spread: Tensor) -> Tensor:
        return 1 / pt.sqrt(spread**-2 + self.information)


def variable(
    name: str,
    distribution: str,
    parameters: Mapping[str, Tensor],
    scoring: Tensor,
    dims: str | None,
) -> Tensor:
    options = {"dims": dims, "default_transform": Scored(scoring)}
    # PyMC 5 would make single precision of any Python number that allows it.
    numbers = {key: pt.as_tensor(number, dtype="float64") for key, number in parameters.items()}
    if distribution not in ("ShiftedLogNormal", "ScaledLogitNormal"):
        return getattr(pm, one_of("A prior", distribution, CATALOGUE))(name, **numbers, **options)

    # These two are normal on the unbounded scale.
    exact = replace(scoring, centre=parameters["mu"], width=parameters["sigma"])

    def logp(value: Tensor, *_: Tensor) -> Tensor:
        z = exact.standardised(value, pt)
        return pt.where(pt.isnan(z), -np.inf, -(z**2) / 2 - LOG_ROOT_TAU - exact.log_slope(z, pt))

    def random(*values: Tensor, rng: np.random.Generator, size: tuple[int, ...]) -> Tensor:
        """From its arguments, since `exact` may hold tensors."""
        given = dict(zip(numbers, values, strict=True))
        own = replace(exact, centre=given.pop("mu"), width=given.pop("sigma"), **given)
        return own.value(rng.normal(size=size))

    return pm.CustomDist(
        name,
        *numbers.values(),
        random=random,
        logp=logp,
        support_point=lambda rv, *_: exact.value(pt.zeros_like(rv), pt),
        class_name=distribution,
        **options,
    )
