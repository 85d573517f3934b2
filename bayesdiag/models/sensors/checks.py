"""Reasons to distrust a many-sensor fit."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from bayesdiag.models.sensors.records import UnitRecord
from bayesdiag.models.sensors.sampling import Paths
from bayesdiag.models.sensors.spec import Fleet
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array

SMALL_FLEET = 10


def of_prior(fleet: Fleet) -> Iterator[str]:
    if fleet.failures < SMALL_FLEET:
        yield Notice("sensors_small_fleet", failures=fleet.failures)
    start, end = np.split(fleet.prior.centre[:, 2:], 2, axis=1)
    if np.linalg.norm(end - start, axis=1).max() < 1:
        yield Notice("sensors_barely_move")


def of_fleet(units: Sequence[UnitRecord]) -> Iterator[str]:
    if np.median([unit.ages[0] / unit.ages[-1] for unit in units if unit.failed]) > 0.25:
        yield Notice("sensors_late_start")


def of_unit(fleet: Fleet, history: UnitRecord, points: Array) -> Iterator[str]:
    unread = np.array(fleet.sensors, object)[np.isnan(history.readings).all(axis=0)]
    if len(unread):
        yield Notice("sensors_unread", sensors=list(unread))
    unit, few = fleet.unit(history), points[:: max(len(points) // 100, 1)]
    paths, levels = Paths.drawn(unit, few, np.random.default_rng(0)), unit.evidence.levels.size
    rough = np.median(paths.misfit) > max(2.5 * levels, special.chdtri(levels, 1e-4))
    half = paths.chances.mean(axis=0) @ fleet.prior.freedom / 2
    odd = special.gammainc(half, half * np.exp(np.median(few[:, 2]))) < 1e-3
    if rough or odd:
        yield Notice("sensors_unlike_fleet")
    if history.ages[-1] > fleet.longest_life:
        yield Notice("sensors_oldest_unit")
