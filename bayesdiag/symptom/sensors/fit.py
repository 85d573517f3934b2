"""What `fit_symptom` returns for many sensors."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, Unpack

import numpy as np
from scipy import special

from bayesdiag.data import limits
from bayesdiag.data.headers import text_of
from bayesdiag.data.options import Reading, Records
from bayesdiag.errors import DataError, one_of
from bayesdiag.numerics import Array
from bayesdiag.planning.outlook import Outlook
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.fit import Compared
from bayesdiag.results.text import counted, figure
from bayesdiag.symptom.sensors import checks, setup
from bayesdiag.symptom.sensors.fleet import Fleet, fleet_problem
from bayesdiag.symptom.sensors.posterior import Paths, unit_problem
from bayesdiag.symptom.sensors.records import History, histories, joined
from bayesdiag.symptom.wearing import WearingFit


class SensorsFit(WearingFit):
    """Wear seen through many sensors: a fleet's, or one running unit's with a fleet's as prior.

    Each draw of a running unit is one path with one moment of failure, so a chance is the `mean`
    of its estimate. The classic values go by age alone, with a lognormal law fitted to the
    fleet's lives.
    """

    _kind = "sensors"

    @property
    def units(self) -> tuple[str, ...]:
        return tuple(self._records["unit"].unique())

    @property
    def limit(self) -> str:
        return "failure"

    def at(self, *, unit: Any) -> "SensorsFit":
        """The fit of one of this fleet's units that has not failed."""
        name = one_of("unit", text_of(unit), self.units)
        if not self._is_fleet:
            return self
        settings = {key: at for key, at in self._settings.items() if key not in ("modes", "lives")}
        own = self._records[self._records["unit"] == name]
        return SensorsFit(*setup.of_unit(own, settings, self._clock))

    def update(self, readings: Records, **reading: Unpack[Reading]) -> "SensorsFit":
        """A new fit with these rows added. In a fleet, only a status column marks a failure."""
        settings, clock = self._settings, self._clock
        records = joined(self._records, readings, reading, settings, clock, fleet=self._is_fleet)
        refit = setup.of_fleet if self._is_fleet else setup.of_unit
        return SensorsFit(*refit(records, settings, clock))

    def remaining_life(self) -> Estimate:
        """The time from the last row to failure; the classic value is its median."""
        left = self._left
        warnings = self._doubts(np.median(left))
        return self._estimate(
            "remaining life", left, classic=self._classic_wait(0.5), warnings=warnings
        )

    def forecast(self, time: Any, *, noise: bool = False) -> Estimate:
        """Each sensor's true level at times or dates on the unit's clock; with `noise`, a reading.

        A path that has failed by then stays at the level at which it failed.
        """
        moments, history, fleet = self._moments("time", time), self._history, self._fleet
        cells = moments.size * len(self._left) * len(fleet.sensors)
        limits.check("Draws times levels asked for", cells, limits.ANSWER_CELLS, "Ask for fewer")
        ages, rng = moments.reshape(1, -1) - history.born, self._rng("forecast")
        levels = fleet.health.sensors(self._paths.levels(ages / fleet.typical_life, rng))
        error = fleet.health.scale * rng.normal(size=(len(levels), 1, len(fleet.sensors)))
        return self._estimate(
            "reading" if noise else "level",
            levels + fleet.own_offsets(history) + noise * error,
            warnings=self._doubts(moments.max(initial=0) - history.now),
            time=moments,
            sensor=fleet.sensors,
        )

    @property
    def _is_fleet(self) -> bool:
        return "modes" in self._settings

    @cached_property
    def _fleet(self) -> Fleet:
        return Fleet.from_plain(self._settings["fleet"])

    @cached_property
    def _histories(self) -> list[History]:
        return histories(self._records, self._fleet.sensors, self._clock)

    @property
    def _history(self) -> History:
        if self._is_fleet:
            raise DataError(
                "This fit is of a whole fleet. Pass it as prior= with a running unit's readings, "
                "or choose one of its own running units with at(unit=...)."
            )
        return self._histories[0]

    @property
    def _left(self) -> Array:
        return -self._history.ages[-1] + self._draws("life")

    @cached_property
    def _paths(self) -> Paths:
        unit = self._fleet.unit(self._history)
        return Paths.drawn(unit, self._draws("traits"), self._rng("paths"))

    def _outlook(self) -> Outlook:
        history, left = self._history, self._left[:, None]
        return Outlook(
            log_reliability=lambda waits: np.where(waits < left, 0.0, -np.inf),
            now=history.now,
            span=self._fleet.typical_life,
            clock=self._clock,
            classic_waits=lambda reliability: {"age alone": self._classic_wait(reliability)},
            classic_reliability=lambda wait: np.exp(self._lasting(wait) - self._lasting(0.0)),
            warnings=self._doubts,
        )

    def _lasting(self, wait: Any) -> Any:
        """The classic log chance that a new unit outlives this one's age and the wait."""
        centre, spread = self._fleet.classic
        age = np.maximum((self._history.ages[-1] + wait) / self._fleet.typical_life, 1e-300)
        return special.log_ndtr((centre - np.log(age)) / spread)

    def _classic_wait(self, reliability: float) -> float:
        centre, spread = self._fleet.classic
        score = special.ndtri_exp(self._lasting(0.0) + np.log(reliability))
        life = self._fleet.typical_life * np.exp(centre - spread * score)
        return max(float(life - self._history.ages[-1]), 0.0)

    def _doubts(self, wait: float) -> tuple[str, ...]:
        age, longest = self._history.ages[-1] + wait, self._fleet.longest_life
        beyond = (
            f"This is an extrapolation: it reaches an age of {figure(age)}, and the fleet's "
            f"records end at {figure(longest)}."
        )
        return (*self.warnings, *[beyond] * bool(age > longest))

    def _title(self) -> str:
        sensors = counted(len(self._fleet.sensors), "sensor")
        if self._is_fleet:
            modes = counted(len(self._fleet.law.share), "mode")
            return f"Symptom fit of a fleet, {sensors}, {modes} of wear"
        name = self._history.name
        return f"Symptom fit of {f'unit {name}' if name else 'a running unit'}, {sensors}"

    def _build_model(self) -> Any:
        if self._is_fleet:
            return fleet_problem(self._settings["lives"]).model()
        return unit_problem(self._fleet.unit(self._history), self._fleet.typical_life).model()

    def _parameters(self) -> Mapping[str, Estimate]:
        if not self._is_fleet:
            life = self._history.ages[-1] + self._classic_wait(0.5)
            modes = np.arange(len(self._fleet.law.share)) + 1
            return {
                "life": self._estimate("life", self._draws("life"), classic=life),
                "bend": self._estimate("bend", self._draws("bend")),
                "mode": self._estimate("mode", self._paths.chances, mode=modes),
            }
        labels, logs = (
            np.array(self._settings["lives"][name]) for name in ("failed_mode", "failed_log_life")
        )
        groups = [logs[labels == label] for label in range(labels.max() + 1)]
        classic = {
            "share": np.bincount(labels) / len(labels),
            "median_life": self._fleet.typical_life * np.exp([group.mean() for group in groups]),
            "life_spread": np.array([group.std() for group in groups]),
        }
        # The closed forms are for units that all failed.
        whole, modes = len(labels) == len(self._histories), self._posterior["mode"].to_numpy()
        return {
            name: self._estimate(name, self._draws(name), classic=at if whole else None, mode=modes)
            for name, at in classic.items()
        }

    def _compared(self, prob: float) -> Iterator[Compared]:
        parameters = self._parameters()
        if self._is_fleet:
            for mode in self._posterior["mode"].to_numpy().tolist():
                for name, parameter in parameters.items():
                    yield Compared(f"{name}, mode {mode}", parameter[mode])
            return
        low, high = (self._classic_wait((1 + side * prob) / 2) for side in (1, -1))
        age = self._history.ages[-1]
        yield Compared("remaining life", self.remaining_life(), (low, high))
        yield Compared("life", parameters["life"], (age + low, age + high))
        yield Compared("bend", parameters["bend"])

    def _priors(self) -> Iterable[str]:
        if not self._is_fleet:
            yield (
                f"The paths of {counted(self._fleet.failures, 'unit')} that ran to failure, in "
                f"{counted(len(self._fleet.law.share), 'mode')} of wear."
            )
            return
        low, high = map(figure, self._fleet.typical_life * np.exp([-1.645, 1.645]))
        yield f"median_life of each mode: 90% between {low} and {high} (default)."
        yield "life_spread, the sd of log life in a mode: 90% between 0.095 and 0.95 (default)."
        yield "share: the log odds of one mode to another have mean 0 and sd 1.4 (default)."

    def _assumptions(self) -> Iterable[str]:
        yield "Units wear as those in the fleet did, under like loads, with no overhaul on the way."
        yield (
            f"Wear moves the sensors in {counted(len(self._fleet.wander), 'direction')}, along a "
            "smooth path with some wander. A failure that no sensor foreshadows is not foreseen."
        )
        if not self._is_fleet:
            yield "The classic values go by age alone, with a lognormal law of the fleet's lives."

    def _cautions(self) -> Iterable[str]:
        yield from checks.of_law(self._fleet)
        if self._is_fleet:
            yield from checks.of_fleet(self._histories)
        else:
            yield from checks.of_unit(self._fleet, self._history, self._draws("traits"))
