"""Machines that were fitted apart, with one fleet as their prior, on one set of draws.

One fit's draws are weighed by the others' readings, which makes them draws of the joint posterior.
Every machine is then forecast from those, as if all had been fitted together.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol, Self, cast, runtime_checkable

import numpy as np

from bayesdiag.decisions.forecast import Forecaster
from bayesdiag.decisions.sharing import Basis, fingerprint
from bayesdiag.decisions.system.parts import Unit
from bayesdiag.numerics import Array, effective_size, normalised

FEWEST_JOINT_DRAWS = 400  # effective ones, as for any fit
LEAST_RISK_KEPT = 0.5  # of a machine's own; below it, its records say that it is unlike the others


@runtime_checkable
class OfFleet(Forecaster, Protocol):
    """A posterior that can answer from the draws of another with its `fleet_prior`."""

    @property
    def fleet_prior(self) -> Array | None: ...

    def log_likelihood_at(self, other: Self) -> Array: ...

    def on_draws_of(self, other: Self, seed: int) -> Self: ...


class Siblings(NamedTuple):
    units: Mapping[Unit, Unit]  # each machine, and the same on the common draws
    basis: Basis  # of those draws, with their weights


def siblings(units: Iterable[Unit]) -> Iterator[Siblings]:
    """For each fleet whose machines can be brought to one set of draws."""
    able = [unit for unit in dict.fromkeys(units) if isinstance(unit.model, OfFleet)]
    fleets = defaultdict(list)
    for unit in able if any(unit.forecast.inherited for unit in able) else ():
        if (prior := _model(unit).fleet_prior) is not None:
            fleets[fingerprint([prior])].append(unit)
    for own in fleets.values():
        if len({unit.basis.key for unit in own}) > 1 and (found := _joined(own)):
            yield found


def _joined(units: Sequence[Unit]) -> Siblings | None:
    host = min(units, key=_precedence)
    guests = [unit for unit in units if unit.basis.key != host.basis.key]
    if not all(unit.forecast.inherited for unit in guests):
        return None
    # Records that were fitted twice count once.
    news = {_records(unit): unit for unit in guests if _records(unit) != _records(host)}
    logs = np.zeros(host.forecast.survival.draws)
    for unit in news.values():
        logs = logs + _model(unit).log_likelihood_at(_model(host))
        if not np.isfinite(logs.max()) or effective_size(normalised(logs)) < FEWEST_JOINT_DRAWS:
            return None
    weights, moved = normalised(logs), {unit: unit for unit in units}
    for unit in guests:  # each with a seed of its own, so that only the parameters tie them
        moved[unit] = Unit(_model(unit).on_draws_of(_model(host), int(unit.basis.key[:7], 16)))
    if all(_keeps_its_risk(*pair, weights) for pair in moved.items()):
        return Siblings(moved, host.basis._replace(weights=weights))
    return None


def _precedence(unit: Unit) -> tuple[bool, int, str]:
    """The fleet itself, or else the machine with the most readings, has the narrowest draws."""
    forecast = unit.forecast
    readings = len(forecast.readings.times) if forecast.readings else 0
    return bool(forecast.inherited), -readings, unit.basis.key


def _keeps_its_risk(alone: Unit, joint: Unit, weights: Array) -> bool:
    wait = np.clip(alone.forecast.wait(0.9), 0, alone.forecast.horizon)
    before, after = (1 - own.forecast.reliability(wait)[:, 0] for own in (alone, joint))
    return bool(weights @ after >= LEAST_RISK_KEPT * before.mean())


def _records(unit: Unit) -> str:
    return fingerprint([next(iter(unit.basis.evidence()))])


def _model(unit: Unit) -> OfFleet:
    return cast("OfFleet", unit.model)
