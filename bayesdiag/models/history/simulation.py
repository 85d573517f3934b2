"""Parts run forward in time, through their failures and planned jobs."""

from typing import NamedTuple

import numpy as np

from bayesdiag.distributions.families import Family
from bayesdiag.models.history.virtual_age import NEW, Law
from bayesdiag.numerics import Array, Tensor

MOST_JOBS = 2000  # on one part; past them it is taken to go on at the rate that it has had


class State(NamedTuple):
    age: Array
    factor: Array  # the machine's, on the hazard


class Run(NamedTuple):
    failures: Array
    expected: Array  # the hazard's area, which has the same mean and less scatter
    planned_jobs: Array


def run(
    family: Family,
    law: Law,
    state: State,
    span: Tensor,
    rng: np.random.Generator,
    *,
    due: Tensor = np.inf,
    interval: Tensor = np.inf,
    oldest: float = np.inf,
) -> Run:
    """Planned jobs come at `due` and every `interval` after. No job leaves more age than `oldest`.

    All arguments are broadcast together.
    """
    given = np.broadcast_arrays(*law[:4], *state, span, due, interval)
    scale, shape, repair, planned, age, factor, span, due, interval = (
        at.astype(float).ravel() for at in given
    )
    totals, clock, on = np.zeros((3, len(age))), np.zeros(len(age)), np.flatnonzero(span > 0)
    with np.errstate(all="ignore"):
        for _ in range(MOST_JOBS):
            if not len(on):
                break
            life, now, stop = (scale[on], shape[on]), age[on] + NEW, np.minimum(due[on], span[on])
            lasted, room = family.log_survival(now, *life), stop - clock[on]
            area = factor[on] * (lasted - family.log_survival(now + room, *life))
            luck = rng.exponential(size=len(on))
            failed = ~(luck >= area)
            until = family.time_at(lasted - luck / factor[on], *life) - now
            passed = np.where(failed, np.fmin(np.fmax(until, 0), room), room)
            serviced = ~failed & (stop < span[on])
            totals[:, on] += failed, np.fmin(luck, area), serviced
            effect = np.where(failed, repair[on], planned[on])
            age[on] = np.minimum((now + passed) * (1 - effect), oldest)
            clock[on] += passed
            due[on[serviced]] += interval[on[serviced]]
            on = on[failed | serviced]
        totals[:, on] *= span[on] / np.maximum(clock[on], 1e-3 * span[on])
    return Run(*totals.reshape(3, *given[0].shape))
