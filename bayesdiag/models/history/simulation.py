"""Parts run forward in time, through their failures and planned jobs."""

from typing import NamedTuple

import numpy as np

from bayesdiag.models.history.virtual_age import NEW, ModeParameters
from bayesdiag.numerics import Array, Tensor

MOST_JOBS = 2000  # on one part; past them it is taken to go on at the rate that it has had


class PartState(NamedTuple):
    age: Array
    frailty: Array  # the machine's, on the hazard


class JobCounts(NamedTuple):
    failures: Array
    expected: Array  # the cumulative hazard, which has the same mean and less scatter
    planned_jobs: Array


def run(
    params: ModeParameters,
    state: PartState,
    span: Tensor,
    rng: np.random.Generator,
    *,
    due: Tensor = np.inf,
    interval: Tensor = np.inf,
    oldest: float = np.inf,
) -> JobCounts:
    """Planned jobs come at `due` and every `interval` after. No job leaves more age than `oldest`.

    All arguments are broadcast together.
    """
    given = np.broadcast_arrays(*params.life.values(), *params[1:3], *state, span, due, interval)
    scale, shape, repair, planned, age, frailty, span, due, interval = (
        values.astype(float).ravel() for values in given
    )
    totals, clock, on = np.zeros((3, len(age))), np.zeros(len(age)), np.flatnonzero(span > 0)
    with np.errstate(all="ignore"):
        for _ in range(MOST_JOBS):
            if not len(on):
                break
            life = params.life.with_values([scale[on], shape[on]])
            now, stop = age[on] + NEW, np.minimum(due[on], span[on])
            lasted, room = life.log_survival(now), stop - clock[on]
            area = frailty[on] * (lasted - life.log_survival(now + room))
            variate = rng.exponential(size=len(on))
            failed = ~(variate >= area)
            until = life.time_at(lasted - variate / frailty[on]) - now
            passed = np.where(failed, np.fmin(np.fmax(until, 0), room), room)
            serviced = ~failed & (stop < span[on])
            totals[:, on] += failed, np.fmin(variate, area), serviced
            effect = np.where(failed, repair[on], planned[on])
            age[on] = np.minimum((now + passed) * (1 - effect), oldest)
            clock[on] += passed
            due[on[serviced]] += interval[on[serviced]]
            on = on[failed | serviced]
        totals[:, on] *= span[on] / np.maximum(clock[on], 1e-3 * span[on])
    return JobCounts(*totals.reshape(3, *given[0].shape))
