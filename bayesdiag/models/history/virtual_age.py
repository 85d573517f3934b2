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
_HUGE = (
    1e7  # a cumulative hazard that rules the parameters out; past it, rounding makes false peaks
)
# Gauss's points, over which an unknown age from 0 to twice its mean is integrated out.
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(5)
START_AGES, START_CHANCES = 1 + _POINTS[:, None], _WEIGHTS[:, None] / 2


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
    ways = (
        xp.gammaln(frailty_shape + count)
        - xp.gammaln(frailty_shape)
        - count * xp.log(frailty_shape)
    )
    return found + ways - (frailty_shape + count) * xp.log1p(area / frailty_shape)
