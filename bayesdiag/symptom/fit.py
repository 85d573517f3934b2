"""`fit_symptom`, and what it returns for one symptom."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, Self, Unpack

import numpy as np

from bayesdiag.data.headers import text_of
from bayesdiag.data.options import Reading, Records
from bayesdiag.errors import DataError, finite, one_of
from bayesdiag.inference.sampling import settled_seed
from bayesdiag.numerics import even_normals
from bayesdiag.planning.inspection import InspectionPlan, plan_inspection
from bayesdiag.planning.wear_fit import WearFit
from bayesdiag.priors.statements import statements
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.facade import core_of
from bayesdiag.results.fit import AnyFit, Fit
from bayesdiag.results.posterior import Source
from bayesdiag.symptom import records as rows
from bayesdiag.symptom.posterior import SymptomPosterior
from bayesdiag.symptom.priors import TRENDS
from bayesdiag.symptom.spec import SIGNS, Options
from bayesdiag.text import amount, counted, percent

FAR = 10  # spans; the chance of lasting so long is worth telling


class SymptomFit(WearFit[SymptomPosterior]):
    """Wear against a limit. Answers count from the last reading.

    Of several units, choose one with `at(unit=...)`.
    """

    @property
    def units(self) -> tuple[str, ...]:
        return tuple(self._core.series.present_spells)

    @property
    def limit(self) -> float:
        return self._core.spec.options.limit

    def at(self, *, unit: object) -> Self:
        """This fit for one of its units."""
        return type(self)(
            self._core.of_unit(one_of("unit", text_of(unit), self._core.series.present_spells))
        )

    def forecast(self, time: object, *, noise: bool = False) -> Estimate:
        """The true level at times or dates on the machine's clock; with `noise`, a reading."""
        posterior, rng = self._core, self._core.rng("forecast")
        moments, future, scales = (
            posterior.moments("time", time),
            posterior.future,
            posterior.spec.scales,
        )
        wander, error = (even_normals(rng, len(future.wear)) for _ in range(2))
        levels = future.levels(posterior.asked_at(moments - posterior.now).T / scales.span, wander)
        levels = levels + noise * np.sqrt(future.process.noise_variance) * error
        return posterior.estimate(
            "reading" if noise else "level",
            scales.value(levels.T),
            classic=posterior.classic.level(moments - posterior.now),
            warnings=posterior.doubts(moments.max(initial=0) - posterior.now),
            time=moments,
        )

    def remaining_life(self) -> Estimate:
        """The time until the true level first reaches the limit; inf in draws where it does not."""
        return self._core.remaining_life()

    def next_inspection(self, reliability: float = 0.95) -> InspectionPlan:
        """The longest wait that the machine gets through with the asked probability."""
        outlook = self._core.outlook()
        plan, far = plan_inspection(outlook, reliability), FAR * outlook.span
        if np.isfinite(plan.wait) and (lasts := outlook.predictive(far)[0]) > 0.25:
            said = (
                f"The chance of not reaching the limit within {amount(far, outlook.clock.unit)} is "
                f"{percent(lasts)}."
            )
            return replace(plan, notes=(*plan.notes, said))
        return plan

    def update(
        self, readings: Records, *, overhauls: object = None, **reading: Unpack[Reading]
    ) -> Self:
        """The fit to these readings and the ones before, which are laid out alike."""
        before, clock = self._core, self._core.clock
        named, overhauls = rows.named_columns(None, None, None, overhauls)
        new, read = rows.read(
            readings, named | before.spec.options.columns, reading, clock, later=True
        )
        if (new["unit"] == rows.LONE_UNIT).all():
            new = new.assign(unit=before.records["unit"].iat[before.rows.start])
        joined = rows.joined(before.records, rows.on_clock(new, read.clock, clock))
        source = Source(clock, (f"Updated with {counted(len(new), 'reading')}.",), read.warnings)
        after = SymptomPosterior.fitted(
            rows.with_overhauls(joined, overhauls, clock), before.spec.options, source
        )
        return type(self)(replace(after, where=before.where))


def fit_symptom(
    records: Records,
    *,
    limit: float | str | None = None,
    trend: str | None = None,
    prior: Mapping[str, object] | AnyFit | None = None,
    direction: str | None = None,
    overhauls: object = None,
    time: str | None = None,
    value: str | Sequence[str] | None = None,
    unit: str | None = None,
    failed: str | None = None,
    censored: str | None = None,
    method: str = "auto",
    seed: int | None = None,
    **reading: Unpack[Reading],
) -> Any:
    """Fit the wear of one machine, or of a fleet, against a limit.

    Records have `time`, `value` and perhaps `unit`, or a time and one column for each unit.
    Those keywords name the columns. `overhauls` is their times, or {unit: times}, or a column
    that marks the first reading after each. `direction`, "rising" or "falling", is by default
    the way from the first readings to the limit.

    `trend` is "adaptive" (the default), "linear", "quadratic" or "exponential". `prior` is an
    earlier fit, whose limit and trend carry over to this new machine, or statements such as
    {"noise": (0.05, 0.2)}.

    With `limit="failure"`, `value` lists several sensors of units that ran to failure, but for
    those that a `failed` or `censored` column marks as withdrawn.
    """
    if isinstance(value, list | tuple) and len(value) == 1 and isinstance(limit, Real):
        value = value[0]
    several = np.iterable(value) and not isinstance(value, str)
    to_failure = isinstance(limit, str) and limit == "failure"
    if several or to_failure or (isinstance(prior, Fit) and core_of(prior).kind == "sensors"):
        from bayesdiag.sensors.fit import fit_sensors

        if (trend or "adaptive", direction) != ("adaptive", None) or overhauls is not None:
            raise DataError("trend=, direction= and overhauls= go with one symptom and its limit.")
        named = {"time": time, "unit": unit, "failed": failed, "censored": censored}
        return fit_sensors(records, value, limit, prior, named, method, settled_seed(seed), reading)
    if failed or censored:
        raise DataError("failed= and censored= go with limit='failure'.")
    earlier = core_of(prior) if isinstance(prior, SymptomFit) else None
    direction = direction and one_of("direction", direction, SIGNS)
    if earlier:
        inherited = earlier.spec.options
        if trend and one_of("trend", trend, TRENDS) != inherited.trend:
            raise DataError(
                f"The earlier fit has the {inherited.trend} trend. Leave trend= out to take it."
            )
        if direction not in (None, earlier.spec.scales.direction):
            raise DataError("The earlier fit wears the other way. Leave direction= out.")
        limit, trend = inherited.limit if limit is None else limit, inherited.trend
    if limit is None:
        raise DataError("Give limit=. If none is known, symptom_limit() makes one.")
    columns, overhauls = rows.named_columns(time, value, unit, overhauls)
    options = Options(
        finite("limit", limit),
        one_of("trend", trend or "adaptive", TRENDS),
        direction,
        columns,
        earlier.spec.options.stated if earlier else statements(prior, "symptom"),
        earlier.as_earlier if earlier else None,
        method,
        settled_seed(seed),
    )
    readings, source = rows.read(records, columns, reading, earlier.clock if earlier else None)
    return SymptomFit(
        SymptomPosterior.fitted(
            rows.with_overhauls(readings, overhauls, source.clock), options, source
        )
    )
