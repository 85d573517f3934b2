"""The likelihood of one mode's failures on machines that are repaired and run on."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesdiag.distributions.families import Family, family_named
from bayesdiag.inference.tensors import log_total
from bayesdiag.models.history.virtual_age import (
    START_CHANCES,
    Law,
    Stretches,
    ages,
    log_likelihoods,
)
from bayesdiag.numerics import Array, Tensor


def VirtualAge(name: str, family: Family, law: Law, seen: Stretches, dims: str) -> Tensor:
    """A machine's stretches are not independent, so its last one carries the log chance of all.

    Simulation draws each stretch from the age that the recorded jobs leave, and cuts it off at the
    next planned job or the end of observation.
    """
    used = {name: at for name, at in zip(law._fields, law, strict=True) if at is not None}

    def logp(length: Tensor, *parameters: Tensor) -> Tensor:
        own = Law(**{name: at.sum() for name, at in zip(used, parameters, strict=True)})
        each = log_likelihoods(family, own, seen, ages(family, own, seen, length), length)
        is_last = pt.eq(pt.arange(seen.machine.shape[0]), seen.last[seen.machine])
        return pt.where(is_last, log_total(each.T)[seen.machine], 0.0)

    def random(*parameters: Array, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        own = Law(**{name: at.item() for name, at in zip(used, parameters, strict=True)})
        arrays, machines, life = family_named(family.name), len(seen.last), (own.scale, own.shape)
        age, factor = ages(arrays, own, seen, seen.length), np.ones(machines)
        began = np.zeros(machines, int)
        if own.start_age is not None:
            began = rng.choice(len(age), machines, p=START_CHANCES.ravel())
        if own.machine_spread is not None:
            factor = rng.gamma(own.machine_spread**-2, own.machine_spread**2, machines)
        age = age[began[seen.machine], np.arange(len(seen.length))]
        with np.errstate(all="ignore"):
            spent = rng.exponential(size=len(age)) / factor[seen.machine]
            ends = arrays.time_at(arrays.log_survival(age, *life) - spent, *life)
        return np.fmin(ends - age, seen.room).clip(0)

    pm.modelcontext(None).add_coord(dims, length=seen.length.shape[0])
    return pm.CustomDist(
        name,
        *(pt.as_tensor(at, dtype="float64") for at in used.values()),
        logp=logp,
        random=random,
        observed=seen.length,
        dims=dims,
        class_name="VirtualAge",
    )
