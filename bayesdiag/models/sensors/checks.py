"""Reasons to distrust a many-sensor fit."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from bayesdiag.errors import listed
from bayesdiag.models.sensors.forecast import Paths
from bayesdiag.models.sensors.records import History
from bayesdiag.models.sensors.spec import Fleet
from bayesdiag.numerics import Array

SMALL_FLEET = 10


def of_prior(fleet: Fleet) -> Iterator[str]:
    if fleet.failures < SMALL_FLEET:
        yield (
            f"Only {fleet.failures} units ran to failure, so the bands are wide and rest partly on "
            "the prior. A failure mode that none of them had cannot be foreseen."
        )
    start, end = np.split(fleet.prior.centre[:, 2:], 2, axis=1)
    if np.linalg.norm(end - start, axis=1).max() < 1:
        yield (
            "Over a whole life the sensors move by less than their noise, so forecasts rest "
            "mostly on age."
        )


def of_fleet(units: Sequence[History]) -> Iterator[str]:
    if np.median([unit.ages[0] / unit.ages[-1] for unit in units if unit.failed]) > 0.25:
        yield (
            "Most units' readings start late in their lives. Times are taken as ages: if they are "
            "on a clock that the units share, subtract each unit's start."
        )


def of_unit(fleet: Fleet, history: History, points: Array) -> Iterator[str]:
    unread = np.array(fleet.sensors, object)[np.isnan(history.readings).all(axis=0)]
    if len(unread):
        yield f"This unit has no reading of {listed(unread)}, so the forecast rests on the others."
    unit, few = fleet.unit(history), points[:: max(len(points) // 100, 1)]
    paths, levels = Paths.drawn(unit, few, np.random.default_rng(0)), unit.evidence.levels.size
    rough = np.median(paths.misfit) > max(2.5 * levels, special.chdtri(levels, 1e-4))
    half = paths.chances.mean(axis=0) @ fleet.prior.freedom / 2
    odd = special.gammainc(half, half * np.exp(np.median(few[:, 2]))) < 1e-3
    if rough or odd:
        yield (
            "These readings are unlike the fleet's. Look for a faulty sensor, an overhaul, another "
            "load or a new failure mode before relying on this forecast."
        )
    if history.ages[-1] > fleet.longest_life:
        yield "This unit is older than any in the fleet's records."
