"""A system's long-run share of time up, when each part is repaired by itself."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesdiag.decisions.system.assembly import Assembly, checked_beta, merged
from bayesdiag.decisions.system.curves import Curve, hazard_of
from bayesdiag.decisions.system.parts import Unit, conversion
from bayesdiag.errors import DataError, listed, one_of
from bayesdiag.notices import Notice, no_effect
from bayesdiag.numerics import Array, Tensor
from bayesdiag.reading.clock import Clock
from bayesdiag.reading.headers import text_of
from bayesdiag.results.estimate import Estimate, estimate, flat


class Figure(NamedTuple):
    draws: Tensor
    classic: float  # NaN if there is none
    warnings: tuple[str, ...] = ()


def repair_times(system: Assembly, given: object) -> dict[str, Figure]:
    """Of the parts that have one: their own, or else that `given` for them or for all."""
    parts, found = system.block.parts, {}
    stated = dict.fromkeys(parts, given)
    if isinstance(given, Mapping):
        stated = {one_of("A part", text_of(name), parts): time for name, time in given.items()}
    for name, own in parts.items():
        if own.repair:
            found[name] = _mean_life(system, name, own.repair)
        elif own.unit and own.repair_time is not None:
            time = Clock(system.units[name]).length("repair_time", own.repair_time)
            found[name] = Figure(time := time / system.placed(name, own.unit).stretch, time)
        elif stated.get(name) is not None:
            found[name] = Figure(time := system.clock.length("repair_time", stated[name]), time)
    return found


def idle_repair_time(system: Assembly, given: object) -> tuple[str, ...]:
    parts = system.block.parts.values()
    if all(own.repair or own.repair_time is not None or not own.unit for own in parts):
        return no_effect("as every part has its own", repair_time=given)
    return ()


def _mean_life(system: Assembly, name: str, unit: Unit) -> Figure:
    (draws, classic, said), placed = unit.mean_life, system.placed(name, unit)
    return Figure(draws[placed.rows] / placed.stretch, classic / placed.stretch, said)


def lacking_for_availability(system: Assembly, repair_time: object = None) -> list[str]:
    repairs = repair_times(system, repair_time)
    return [
        name
        for name, own in system.block.parts.items()
        # The first of recurrent failures says little of the long run.
        if not (own.outages or (name in repairs and own.new and not own.new.forecast.recurrent))
    ]


def availability(system: Assembly, repair_time: object, common_cause: object) -> Estimate:
    if lacking := lacking_for_availability(system, repair_time):
        raise DataError(
            f"Availability needs more about {listed(lacking, 5)}: a sojourn fit, or the life of a "
            "new one and a repair time. Pass repair_time=, or use part(fit, outages=log) or "
            "part(fit, new=life, repair_time=8)."
        )
    repairs, beta = repair_times(system, repair_time), checked_beta(common_cause)
    down = {name: _share_down(system, name, repairs.get(name)) for name in system.block.parts}
    curves = {name: _level(own.draws) for name, own in down.items()}
    plug_in = {name: _level(np.array([own.classic])) for name, own in down.items()}
    draws, classic = (
        np.exp(-system.structure(beta).curve(own, None)(np.ones(1))[0]) for own in (curves, plug_in)
    )
    said = [*merged({name: own.warnings for name, own in down.items()})]
    said += [*system.about_units(), *system.about_causes(beta, curves, None)]
    if failed := [name for name, own in system.block.parts.items() if own.failed]:
        said.append(Notice("system_failed_for_now", parts=failed))
    if any(block.is_standby for block in system.block.blocks()):
        said.append(Notice("system_standby_availability"))
    if len(down) > 1:
        said.append(Notice("system_crews"))
    said += idle_repair_time(system, repair_time)
    return estimate("availability", draws, classic=classic, weights=system.weights, warnings=said)


def _share_down(system: Assembly, name: str, repair: Figure | None) -> Figure:
    own = system.block.parts[name]
    if own.outages:
        up, rows = own.outages.availability, system.alignment.rows[own.outages.basis.key]
        classic = np.nan if up.classic is None else up.classic
        return Figure(1 - flat(up)[rows], 1 - classic, up.warnings)
    assert own.new
    assert repair
    life, unit = _mean_life(system, name, own.new), system.units[name]
    is_ambiguous = isinstance(own.repair_time, int | float) and own.new.forecast.clock.unit
    said = [*life.warnings, *repair.warnings]
    if is_ambiguous and conversion(unit, own.new.forecast.clock.unit) != 1:
        said.append(Notice("system_repair_unit", time=(own.repair_time, unit)))
    return Figure(
        repair.draws / (repair.draws + life.draws),
        repair.classic / (repair.classic + life.classic),
        tuple(said),
    )


def _level(down: Array) -> Curve:
    return lambda _: hazard_of(down)[None]
