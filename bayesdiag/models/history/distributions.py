"""The likelihood of one mode's failures on machines that are repaired and run on."""

import numpy as np
import pytensor.tensor as pt

from bayesdiag.distributions.likelihood import observed_by
from bayesdiag.inference.tensors import log_total
from bayesdiag.models.history.virtual_age import (
    START_CHANCES,
    JobIntervals,
    ModeParameters,
    ages,
    log_likelihoods,
)
from bayesdiag.numerics import Array, Tensor


def VirtualAge(name: str, params: ModeParameters, seen: JobIntervals, dims: str) -> Tensor:
    """A machine's intervals are not independent, so its last one carries the log chance of all.

    Simulation draws each interval from the age that the recorded jobs leave, and cuts it off at the
    next planned job or the end of observation.
    """
    used = [name for name in params._fields[1:] if getattr(params, name) is not None]

    def rebuilt(scale: Tensor, shape: Tensor, *others: Tensor) -> ModeParameters:
        life = params.life.with_values([scale, shape])
        return ModeParameters(life, **dict(zip(used, others, strict=True)))

    def logp(length: Tensor, *values: Tensor) -> Tensor:
        own = rebuilt(*(value.sum() for value in values))
        each = log_likelihoods(own, seen, ages(own, seen, length), length)
        is_last = pt.eq(pt.arange(seen.machine.shape[0]), seen.last[seen.machine])
        return pt.where(is_last, log_total(each.T)[seen.machine], 0.0)

    def random(*values: Array, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        own, machines = rebuilt(*(value.item() for value in values)), len(seen.last)
        age, frailty = ages(own, seen, seen.length), np.ones(machines)
        began = np.zeros(machines, int)
        if own.start_age is not None:
            began = rng.choice(len(age), machines, p=START_CHANCES.ravel())
        if own.machine_spread is not None:
            frailty = rng.gamma(own.machine_spread**-2, own.machine_spread**2, machines)
        age = age[began[seen.machine], np.arange(len(seen.length))]
        with np.errstate(all="ignore"):
            spent = rng.exponential(size=len(age)) / frailty[seen.machine]
            ends = own.life.time_at(own.life.log_survival(age) - spent)
        return np.fmin(ends - age, seen.room).clip(0)

    others = [pt.as_tensor(getattr(params, name), dtype="float64") for name in used]
    return observed_by(logp, random, name, [*params.life.values(), *others], seen.length, dims)
