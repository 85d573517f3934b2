"""The virtual-age model (Kijima's type II), written once for arrays and for tensors.

Parameters are scalars, or arrays over (draws, 1, 1). Results are over (..., start ages, rows).
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bayesdiag.distributions.families import Family
from bayesdiag.models.history.records import END, FAILURE, PLANNED, START
from bayesdiag.numerics import Array, Tensor

NEW = 1e-100  # the age of a new part, whose log must be finite
# A cumulative hazard that rules the parameters out; past it, rounding makes false peaks.
_HUGE = 1e7
# Gauss's points, over which an unknown age from 0 to twice its mean is integrated out.
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(5)
START_AGES, START_CHANCES = 1 + _POINTS[:, None], _WEIGHTS[:, None] / 2
MOST_JOBS = 2000  # on one part; past them it is taken to go on at the rate that it has had


class ModeParameters(NamedTuple):
    """One mode's parameters."""

    life: Family
    repair_effect: Tensor
    planned_effect: Tensor
    machine_spread: Tensor = None  # if machines differ
    start_age: Tensor = None  # if parts may have been old when the log began

    def select(self, draws: Tensor) -> "ModeParameters":
        rest = (None if field is None else field[draws] for field in self[1:])
        return ModeParameters(self.life[draws], *rest)

    @property
    def draws(self) -> int:
        return len(self.life.scale)


@dataclass(frozen=True)
class JobIntervals:
    """One mode's time from each job to the next, machine after machine."""

    length: Array
    room: Array  # up to the next planned job, or the end of observation
    failed: Array  # whether it ends in a failure
    after_repair: Array
    after_planned: Array
    repairs: Array  # before it, on its machine
    planned_jobs: Array
    machine: Array
    earlier: tuple[Array, ...]  # the row 1, 2, 4, ... places before, or else row 0
    # For each machine:
    first: Array
    last: Array
    failures: Array
    machine_age: Array  # at the start, or inf

    @classmethod
    def of(cls, records: pd.DataFrame, mode: str) -> Self:
        starts = records[records["event"] == START]
        is_job = (records["mode"] == mode) & records["event"].isin([FAILURE, PLANNED])
        rows = records[is_job | (records["event"] == END)]
        # A planned job on the day of a failure comes after it.
        turn = rows["event"].map({FAILURE: 0, PLANNED: 1, END: 2}).to_numpy(int)
        machine = pd.Index(starts["unit"]).get_indexer(rows["unit"])
        order = np.lexsort([turn, rows["time"], machine])
        time, turn, machine = rows["time"].to_numpy()[order], turn[order], machine[order]
        places, last = np.arange(len(time)), np.flatnonzero(turn == 2)
        first = np.r_[0, last[:-1] + 1]
        began = np.roll(time, 1)
        began[first] = starts["time"]
        stops = np.flatnonzero(turn > 0)
        repaired, serviced = (1.0 * (np.roll(turn, 1) == job) for job in (0, 1))
        failed = 1.0 * ((turn == 0) & (time > began))
        # Rounded up, so that most modes share one prepared graph.
        doublings = max(6, 2 * int(np.ceil(np.log2((last - first).max() + 1) / 2)))
        repairs, jobs = (
            jobs.cumsum() - jobs.cumsum()[first][machine] for jobs in (repaired, serviced)
        )
        return cls(
            time - began,
            time[stops[np.searchsorted(stops, places)]] - began,
            failed,
            repaired,
            serviced,
            repairs,
            jobs,
            machine,
            tuple(np.maximum(places - 2**step, 0) for step in range(doublings)),
            first,
            last,
            np.bincount(machine, failed),
            starts["age"].to_numpy(float),
        )

    @property
    def since_planned(self) -> Array:
        """Each machine's time since its last planned job, or else since its history began."""
        is_latest = self.planned_jobs == self.planned_jobs[self.last][self.machine]
        return self.by_machine(self.length * is_latest)

    @property
    def planned_interval(self) -> Array:
        """Each machine's mean time between planned jobs, or inf."""
        jobs, watched = self.planned_jobs[self.last], self.by_machine(self.length)
        with np.errstate(all="ignore"):
            return np.where((jobs > 0) & (watched > 0), watched / jobs, np.inf)

    def by_machine(self, terms: Tensor) -> Tensor:
        running = terms.cumsum(axis=-1)
        return running[..., self.last] - running[..., self.first] + terms[..., self.first]


def ages(params: ModeParameters, seen: JobIntervals, length: Tensor) -> Tensor:
    """At the start of each interval: age = (1 - the job's effect) * the age just before it."""
    xp, repair, planned = params.life.xp, 1 - params.repair_effect, 1 - params.planned_effect
    kept = seen.after_repair * repair + seen.after_planned * planned  # 0 for a machine's first
    # The recursion takes log2(n) steps, each of which reaches twice as far back.
    reached, carried = length + 0 * kept, kept
    for rows in seen.earlier:
        reached, carried = reached + carried * reached[..., rows], carried * carried[..., rows]
    if params.start_age is None:
        at_start = xp.where(seen.machine_age < np.inf, seen.machine_age, 0.0)[None]
    else:
        at_start = xp.minimum(seen.machine_age, START_AGES * params.start_age)
    inherited = at_start[..., seen.machine] * (repair**seen.repairs * planned**seen.planned_jobs)
    return NEW + kept * reached[..., seen.earlier[0]] + inherited


def cumulative_hazard(params: ModeParameters, age: Tensor, length: Tensor) -> Tensor:
    """Over each interval, for a typical machine."""
    return params.life.log_survival(age) - params.life.log_survival(age + length)


def log_likelihoods(
    params: ModeParameters, seen: JobIntervals, age: Tensor, length: Tensor
) -> Tensor:
    """Of each machine's history, jointly with each start age."""
    xp, life, end = params.life.xp, params.life, age + length
    log_hazard, is_remote = life.log_hazard(end), life.log_survival(end) < -_HUGE
    found = seen.by_machine(seen.failed * xp.clip(log_hazard, -_HUGE, _HUGE))
    area = seen.by_machine(xp.where(is_remote, _HUGE, cumulative_hazard(params, age, length)))
    found = xp.where(area < _HUGE / 2, found, -np.inf)
    if params.start_age is not None:
        found = found + np.log(START_CHANCES)
    if params.machine_spread is None:
        return found - area
    # The machine's frailty, its own factor on the hazard, is a gamma with mean 1, integrated out.
    frailty_shape, count = params.machine_spread**-2, seen.failures
    rising_factorial = xp.gammaln(frailty_shape + count) - xp.gammaln(frailty_shape)
    ways = rising_factorial - count * xp.log(frailty_shape)
    return found + ways - (frailty_shape + count) * xp.log1p(area / frailty_shape)


class PartState(NamedTuple):
    age: Array
    frailty: Array  # the machine's, on the hazard

    def expected_failures(self, params: ModeParameters, waits: Array) -> Array:
        """If no job comes first."""
        with np.errstate(all="ignore"):
            return self.frailty * cumulative_hazard(params.select(np.s_[:, None]), self.age, waits)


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
    """Parts run forward in time, through their failures and planned jobs.

    Planned jobs come at `due` and every `interval` after. No job leaves more age than `oldest`.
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
