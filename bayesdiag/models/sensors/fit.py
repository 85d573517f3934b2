"""`fit_symptom` with many sensors, and what it returns."""

from collections.abc import Mapping
from typing import Unpack

from bayesdiag.decisions.policy.wear_fit import WearFit
from bayesdiag.errors import DataError, one_of
from bayesdiag.inference.sampling import METHODS
from bayesdiag.models.sensors.monitor import SensorsMonitor
from bayesdiag.models.sensors.posterior import SensorsPosterior, read
from bayesdiag.models.sensors.records import joined
from bayesdiag.models.sensors.spec import SensorsSpec
from bayesdiag.reading import limits
from bayesdiag.reading.covariates import Columns
from bayesdiag.reading.headers import text_of
from bayesdiag.reading.options import Reading, Records
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.facade import core_of


class SensorsFit(WearFit[SensorsPosterior]):
    """Wear seen through many sensors: a fleet's, or one running unit's with a fleet's as prior.

    Each draw of a running unit is one path with one moment of failure, so a chance is the `mean`
    of its estimate. The classic values go by age alone, with a lognormal fitted to the
    fleet's lives.
    """

    @property
    def units(self) -> tuple[str, ...]:
        """The names of the units in the records."""
        return tuple(self._core.records["unit"].unique())

    @property
    def limit(self) -> str:
        """Always "failure", since the limit is learnt."""
        return "failure"

    def at(self, *, unit: object) -> "SensorsFit":
        """Give the fit of one of this fleet's units that has not failed.

        Parameters
        ----------
        unit : str
            Its name in the records.

        Returns
        -------
        SensorsFit
        """
        name = one_of("unit", text_of(unit), self.units)
        if not self._core.is_fleet:
            return self
        own = self._core.records[self._core.records["unit"] == name]
        return SensorsFit(SensorsPosterior.of_unit(own, self._core.spec, self._core.as_read))

    def update(
        self, readings: Records, *, holds: str | None = None, **reading: Unpack[Reading]
    ) -> "SensorsFit":
        """Fit again with later readings. This fit is left as it is.

        Parameters
        ----------
        readings : table or path
            Rows that may repeat or correct the fit's own. In a fleet, only a status column marks a
            further failure.
        holds : {"all", "new"}, optional
            Whether the export holds all the records or only new ones. By default its rows tell.
        **reading
            How to read the records, such as `where`, `sheet` and `time_unit`. See
            :doc:`/docs/formats`.

        Returns
        -------
        SensorsFit
        """
        before, spec = self._core, self._core.spec
        records, source = joined(
            before.records,
            readings,
            reading,
            spec.layout,
            before.as_read,
            fleet=before.is_fleet,
            holds=holds,
        )
        if before.is_fleet:
            return SensorsFit(
                SensorsPosterior.of_fleet(records, spec.layout, source, spec.method, spec.seed)
            )
        return SensorsFit(SensorsPosterior.of_unit(records, spec, source))

    def fault_probability(self) -> Estimate:
        """Raise `DataError`, as this model has no healthy spell that a fault could end."""
        raise DataError(
            "A fit of many sensors takes wear to be under way from new, so it has no moment at "
            "which a fault begins. For the chance of failing within a time, take "
            "1 - reliability(time).mean; or fit one symptom against its limit."
        )

    def remaining_life(self) -> Estimate:
        """Predict the time from the last row to failure. The classic value is its median."""
        return self._core.remaining_life()

    def forecast(self, time: object, *, noise: bool = False) -> Estimate:
        """Forecast each sensor's true level. A path that has failed stays at its last level.

        Parameters
        ----------
        time : float, date or list
            Times or dates on the unit's clock.
        noise : bool, default False
            Whether to forecast a reading, with its measurement error.

        Returns
        -------
        Estimate
        """
        moments = self._core.moments("time", time)
        history, fleet = self._core.history, self._core.fleet
        cells = moments.size * len(self._core.left) * len(fleet.sensors)
        limits.check("Draws times levels asked for", cells, limits.ANSWER_CELLS, "Ask for fewer")
        ages, rng = moments.reshape(1, -1) - history.born, self._core.rng("forecast")
        levels = fleet.health.sensors(self._core.paths.levels(ages / fleet.typical_life, rng))
        error = fleet.health.scale * rng.normal(size=(len(levels), 1, len(fleet.sensors)))
        return self._core.estimate(
            "reading" if noise else "level",
            levels + fleet.own_offsets(history) + noise * error,
            warnings=self._core.doubts(moments.max(initial=0) - history.now),
            time=moments,
            sensor=fleet.sensors,
        )

    def _monitor(self) -> SensorsMonitor:
        return SensorsMonitor(self._core)


def fit_sensors(
    records: Records,
    value: object,
    limit: object,
    prior: object,
    columns: dict[str, str | None],
    method: str,
    seed: int,
    reading: Reading,
    adjust_for: Columns = None,
    reference: Mapping[str, object] | None = None,
) -> SensorsFit:
    """Learn wear from units that ran to failure, or follow one unit with that fit as `prior`.

    `value` lists the sensors' columns. A time is the unit's age; with dates, age counts from a
    unit's first row. With `limit="failure"` each unit failed at its last row, unless a `failed`
    or `censored` column says there that it was withdrawn.
    """
    if prior is not None and not isinstance(prior, SensorsFit):
        raise DataError("With several sensors, prior= must be a fit made with limit='failure'.")
    if not (isinstance(limit, str) and limit == "failure") and (limit is not None or not prior):
        raise DataError(
            f"Several sensors have no one limit, so limit cannot be {limit!r}. Pass "
            "limit='failure' with units that ran to failure, or such a fit as prior=."
        )
    one_of("method", method, METHODS)
    earlier = core_of(prior) if prior else None
    checked, layout, source = read(records, value, columns, reading, earlier, adjust_for, reference)
    if not earlier:
        return SensorsFit(SensorsPosterior.of_fleet(checked, layout, source, method, seed))
    spec = SensorsSpec(layout, earlier.fleet, None, method, seed)
    return SensorsFit(SensorsPosterior.of_unit(checked, spec, source))
