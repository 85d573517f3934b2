"""What a many-sensor fit works out from its draws: a fleet's, or one running unit's."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayesdiag.decisions.forecast import Forecast
from bayesdiag.decisions.policy.wear_fit import WearPosterior
from bayesdiag.decisions.survival import Survival
from bayesdiag.errors import DataError, listed
from bayesdiag.inference.draws import Draws
from bayesdiag.inference.pointwise import ONE_STEP_AHEAD, Pointwise
from bayesdiag.inference.problem import Model
from bayesdiag.models.sensors import checks, sampling
from bayesdiag.models.sensors.adjustment import Adjustment
from bayesdiag.models.sensors.health_index import Indexed
from bayesdiag.models.sensors.learning import learn
from bayesdiag.models.sensors.paths import Evidence
from bayesdiag.models.sensors.records import (
    OWN_COLUMNS,
    Layout,
    UnitRecord,
    find_outliers,
    gaps_noted,
    histories,
    in_order,
    read_sensors,
    telling_sensors,
    warn_of_faults,
)
from bayesdiag.models.sensors.sampling import Paths
from bayesdiag.models.sensors.spec import Fleet, SensorsSpec
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading.covariates import Columns, relations_of
from bayesdiag.reading.headers import text_of
from bayesdiag.reading.options import Reading, Records
from bayesdiag.reading.strays import repeats_earlier
from bayesdiag.reading.table import read_table
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.posterior import Compared, Source


class SensorsPosterior(WearPosterior[SensorsSpec]):
    kind = "sensors"
    values_are_joint = "a unit's health indices share its start, its end and its mode."

    @classmethod
    def of_fleet(
        cls, records: pd.DataFrame, layout: Layout, source: Source, method: str, seed: int
    ) -> Self:
        records, clock = in_order(records), source.clock
        outliers = find_outliers(adjusted := layout.adjusted(records), layout.sensors)
        units = histories(adjusted, layout.sensors, clock, outliers)
        sensors, set_aside = telling_sensors(units, layout.sensors)
        if set_aside:
            units = histories(
                adjusted, sensors, clock, outliers := find_outliers(adjusted, sensors)
            )
        if stillborn := [unit.name for unit in units if unit.failed and unit.ages[-1] == 0]:
            raise DataError(f"Units {listed(stillborn)} failed at age 0. Leave them out.")
        fleet, lives, draws = learn(units, sensors, method, seed)
        failures = sum(unit.failed for unit in units)
        size = Notice(
            "sensors_fleet_read",
            failures=round(failures),
            others=len(units) - failures,
            sensors=sensors,
        )
        notes = [size, *set_aside, *gaps_noted(units, sensors, clock)]
        if brief := [unit.name for unit in units if unit.failed and unit.name not in lives.modes]:
            notes.append(Notice("sensors_seldom_read", units=list(brief)))
        spec = SensorsSpec(layout, fleet, lives, method, seed, outliers)
        return cls(records, spec, draws, source.noting(*notes))

    @classmethod
    def of_unit(cls, records: pd.DataFrame, spec: SensorsSpec, source: Source) -> Self:
        records, fleet, clock = in_order(records), spec.fleet, source.clock
        adjusted = spec.layout.adjusted(records)
        spec = replace(spec, lives=None, outliers=find_outliers(adjusted, fleet.sensors))
        history, *others = histories(adjusted, fleet.sensors, clock, spec.outliers)
        if others:
            raise DataError(
                f"prior= is for one running unit, and these records have {len(others) + 1}: "
                f"{listed(records['unit'].unique(), 5)}. Fit each by itself."
            )
        if history.failed:
            raise DataError("This unit is marked as failed, so it has no life left to forecast.")
        if not history.times_read:
            raise DataError(f"This unit has no reading of {listed(fleet.sensors)}.")
        draws = sampling.sample_unit(
            fleet.unit(history), fleet.typical_life, spec.method, spec.seed
        )
        size = Notice("sensors_unit_read", rows=len(records), sensors=len(fleet.sensors))
        notes = size, *gaps_noted([history], fleet.sensors, clock)
        return cls(records, spec, draws, source.noting(*notes))

    @property
    def as_read(self) -> Source:
        """Without this fit's own notes, for a later fit to the same records."""
        return self.source._replace(notes=self.source.notes[: self.spec.layout.notes])

    @property
    def is_fleet(self) -> bool:
        return self.spec.lives is not None

    @property
    def fleet(self) -> Fleet:
        return self.spec.fleet

    @property
    def points(self) -> Array:
        return sampling.points_of(self.draws, self.fleet.typical_life)

    def remaining_life(self) -> Estimate:
        doubts = self.doubts(np.median(self.left))
        return self.estimate(
            "remaining life", self.left, classic=self.classic_wait(0.5), warnings=doubts
        )

    def build_model(self) -> Model:
        typical = self.fleet.typical_life
        if self.spec.lives:
            return sampling.fleet_problem(self.spec.lives, self.histories, typical).model()
        return sampling.unit_problem(self.fleet.unit(self.history), typical).model()

    def pointwise(self) -> Pointwise | str:
        if self.is_fleet:
            return (
                "a fleet of many sensors is learnt in steps, and its model covers only the last, "
                "of shares and lives. Score it by fitting to some units and forecasting the others."
            )
        unit, indices = self.fleet.unit(self.history), self.fleet.indices(self.history)

        def table(draws: Draws) -> Array:
            points = sampling.points_of(draws, self.fleet.typical_life)
            so_far = [unit.log_prior(np, points)]
            for count in range(1, len(indices.ages) + 1):
                evidence = Evidence.of(
                    Indexed(*(part[:count] for part in indices)), self.fleet.diffusion
                )
                so_far.append(sampling.by_mode(unit._replace(evidence=evidence), points))
            return np.diff(np.logaddexp.reduce(so_far, axis=2), axis=0).T

        meaning = ONE_STEP_AHEAD.format("The health indices in one stretch of readings")
        return Pointwise("indices", "stretch", range(len(indices.ages)), meaning, table)

    @cached_property
    def histories(self) -> list[UnitRecord]:
        return histories(
            self.spec.layout.adjusted(self.records),
            self.fleet.sensors,
            self.clock,
            self.spec.outliers,
        )

    @property
    def history(self) -> UnitRecord:
        if self.is_fleet:
            raise DataError(
                "This fit is of a whole fleet. Pass it as prior= with a running unit's readings, "
                "or choose one of its own running units with at(unit=...)."
            )
        return self.histories[0]

    @property
    def left(self) -> Array:
        return -self.history.ages[-1] + self.draws["life"]

    @cached_property
    def paths(self) -> Paths:
        unit = self.fleet.unit(self.history)
        return Paths.drawn(unit, self.points, self.rng("paths"))

    def forecast(self) -> Forecast:
        history, left, classic = self.history, self.left[:, None], self.fleet.classic_life

        def log_reliability(waits: Array) -> Array:
            return np.where(waits < left, 0.0, -np.inf)

        return Forecast(
            Survival.of_one(log_reliability, history.now, self.fleet.typical_life),
            clock=self.clock,
            classic_waits=lambda reliability: {"age alone": self.classic_wait(reliability)},
            classic_reliability=lambda wait: np.exp(
                classic.log_reliability(wait, history.ages[-1])
            ),
            warnings=self.doubts,
            notes=self.source.unused,
            deterministic=True,
            borrowed=self.fleet.typical_life,
            name=history.name,
        )

    def classic_wait(self, reliability: float) -> float:
        age = self.history.ages[-1]
        return max(float(self.fleet.classic_life.age_reached(reliability, age) - age), 0.0)

    def doubts(self, wait: float) -> tuple[str, ...]:
        age, longest = self.history.ages[-1] + wait, self.fleet.longest_life
        beyond = Notice(
            "sensors_extrapolation", age=(age, self.clock.unit), longest=(longest, self.clock.unit)
        )
        return (*self.warnings, *[beyond] * bool(age > longest))

    def parameters(self) -> Mapping[str, Estimate]:
        if self.spec.lives is None:
            life = self.history.ages[-1] + self.classic_wait(0.5)
            modes: list[object] = list(range(1, len(self.fleet.prior.share) + 1))
            return {
                "life": self.estimate("life", self.draws["life"], classic=life),
                "bend": self.estimate("bend", self.draws["bend"]),
                "mode": self.estimate("mode", self.paths.chances, mode=modes),
            }
        labels = np.array(list(self.spec.lives.modes.values()))
        ages = np.array(
            [unit.ages[-1] for unit in self.histories if unit.name in self.spec.lives.modes]
        )
        logs = np.log(ages / self.fleet.typical_life)
        groups = [logs[labels == label] for label in range(labels.max() + 1)]
        classic = {
            "share": np.bincount(labels) / len(labels),
            "median_life": self.fleet.typical_life * np.exp([group.mean() for group in groups]),
            "life_spread": np.array([group.std() for group in groups]),
        }
        # The closed forms are for units that all failed.
        whole, modes = len(labels) == len(self.histories), list(self.draws.coords["mode"])
        return {
            name: self.estimate(
                name, self.draws[name], classic=value if whole else None, mode=modes
            )
            for name, value in classic.items()
        }

    def compared(self, prob: float) -> Iterator[Compared]:
        parameters = self.parameters()
        if self.is_fleet:
            for mode in self.draws.coords["mode"]:
                for name, parameter in parameters.items():
                    yield Compared(f"{name}, mode {mode}", parameter[mode])
            return
        low, high = (self.classic_wait((1 + side * prob) / 2) for side in (1, -1))
        age = self.history.ages[-1]
        yield Compared("remaining life", self.remaining_life(), (low, high))
        yield Compared("life", parameters["life"], (age + low, age + high))
        yield Compared("bend", parameters["bend"])

    def cautions(self) -> Iterator[str]:
        yield from checks.of_prior(self.fleet)
        if self.is_fleet:
            yield from checks.of_fleet(self.histories)
        else:
            yield from checks.of_unit(self.fleet, self.history, self.points)


def read(
    records: Records,
    value: object,
    columns: dict[str, str | None],
    reading: Reading,
    earlier: SensorsPosterior | None,
    adjust_for: Columns = None,
    reference: Mapping[str, object] | None = None,
) -> tuple[pd.DataFrame, Layout, Source]:
    """An analyst's table as checked records, alone or under a fleet's fit."""
    conditions, adjustment = relations_of("adjust_for", adjust_for, OWN_COLUMNS), None
    if earlier:
        if reference or conditions not in ({}, earlier.spec.layout.conditions):
            raise DataError("The earlier fit settles adjust_for= and reference=. Leave them out.")
        conditions, adjustment = earlier.spec.layout.conditions, earlier.spec.layout.adjustment
        reading["time_unit"] = reading.get("time_unit") or earlier.clock.unit
        value = earlier.fleet.sensors if value is None else value
    several = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    sensors = [text_of(name) for name in several if name is not None]
    table = read_table(records, reading, [*columns.values(), *sensors, *conditions])
    sensors = sensors or [table.need("value")]
    checked = read_sensors(table, sensors, columns, conditions, running=bool(earlier))
    known = earlier.spec.layout.sensors if earlier else sensors
    if unknown := [name for name in sensors if name not in known]:
        raise DataError(f"The prior knows nothing of {listed(unknown)}; it has {listed(known)}.")
    if earlier:
        earlier.clock.check_same_unit(table.clock)
        table.warnings += repeats_earlier(checked[sensors], earlier.records)
    named = {role: column and text_of(column) for role, column in columns.items()}
    if (conditions or reference) and not adjustment:
        adjustment = Adjustment.of(checked, sensors, conditions, reference or {})
    if adjustment:
        table.note(adjustment.surroundings.supposed)
    warn_of_faults(table, checked, sensors, layout := Layout(known, named, reading, 0, adjustment))
    source = Source.of(table)
    return checked, replace(layout, notes=len(source.notes)), source
