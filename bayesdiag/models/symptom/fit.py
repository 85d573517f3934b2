"""`fit_symptom`, and what it returns for one symptom."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self, Unpack

import numpy as np

from bayesdiag.decisions.belief import FAULT_PROBABILITY
from bayesdiag.decisions.inspection import InspectionPlan, plan_inspection
from bayesdiag.decisions.policy.wear_fit import WearFit
from bayesdiag.errors import DataError, one_of, probability
from bayesdiag.inference.sampling import settled_seed
from bayesdiag.models.sensors.fit import SensorsFit, fit_sensors
from bayesdiag.models.symptom.monitor import SymptomMonitor
from bayesdiag.models.symptom.posterior import SymptomPosterior
from bayesdiag.models.symptom.readings import records as rows
from bayesdiag.models.symptom.readings.cleaning import JOINT, as_read, cleaned
from bayesdiag.models.symptom.readings.later import joined
from bayesdiag.models.symptom.request import Level, Request, one_limit
from bayesdiag.notices import Notice
from bayesdiag.numerics import even_normals
from bayesdiag.reading.covariates import Columns
from bayesdiag.reading.headers import text_of
from bayesdiag.reading.options import Reading, Records
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.facade import core_of
from bayesdiag.results.fit import AnyFit, Fit

FAR = 10  # time scales; the chance of lasting so long is worth telling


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

    def at(self, *, unit: object = None, point: object = None, **conditions: object) -> Self:
        """This fit for one of its units or points, or under other covariates from now on.

        With conditions and no unit, a fleet's fit answers for a new unit.
        """
        posterior, design = self._core, self._core.spec.conditions.duty
        where: dict[str, str | float] = {}
        if unit is not None or not conditions:
            name = text_of(unit) + ("" if point is None else JOINT + text_of(point))
            where["unit"] = one_of("unit", name, posterior.series.present_spells)
        elif point is not None:
            raise DataError("point= goes with unit=.")
        for name, value in conditions.items():
            if not design or name not in design.relations:
                raise DataError(
                    f"This fit has learnt no effect of {name!r} on wear. at() takes a unit, or "
                    "those of covariates= that change in the records."
                )
            where[name] = design.checked(name, value)
        narrowed = posterior.narrowed(**where)
        if design and narrowed.is_new:
            design.terms_at(narrowed.asked)  # it needs them all
        return type(self)(narrowed)

    def quantile(self, share: float) -> Estimate:
        """The time by which this share of such machines reach the limit: 0.1 gives B10."""
        forecast = self._core.forecast()
        times = forecast.waits(1 - probability("share", share))
        doubts = forecast.warnings(np.quantile(times, 0.5, method="inverted_cdf"))
        return self._core.estimate("quantile", times, warnings=doubts)

    def forecast(self, time: object, *, noise: bool = False) -> Estimate:
        """The true level at times or dates on the machine's clock; with `noise`, a reading.

        If readings are adjusted, it is that at reference conditions.
        """
        posterior, rng = self._core, self._core.rng("forecast")
        moments, scales = posterior.moments("time", time), posterior.spec.scales
        diffusion, error = (even_normals(rng, len(posterior.draws)) for _ in range(2))
        levels = posterior.prognosis.levels(posterior.asked_at(moments - posterior.now), diffusion)
        error = (
            scales.sign * scales.signal_range * np.sqrt(posterior.process.noise_variance) * error
        )
        return posterior.estimate(
            "reading" if noise else "level",
            levels + noise * error[:, None],
            classic=None if posterior.is_new else posterior.classic.level(moments - posterior.now),
            warnings=posterior.doubts(moments.max(initial=0) - posterior.now),
            time=moments,
        )

    def remaining_life(self) -> Estimate:
        """The time until the true level first reaches the limit; inf in draws where it does not."""
        return self._core.remaining_life()

    def fault_probability(self) -> Estimate:
        """The chance that the healthy spell is over: a fault has begun, or wear is under way.

        As the `prior` of `credibility`, it is the chance of "unfit".
        """
        posterior = self._core
        if posterior.prognosis.fault_probability is None:
            raise DataError(
                "This fit takes wear to be under way from the start. Fit it again with the "
                "default trend and onset."
            )
        return posterior.estimate(FAULT_PROBABILITY, posterior.prognosis.fault_probability)

    def next_inspection(self, reliability: float = 0.95) -> InspectionPlan:
        """The longest wait that the machine gets through with the asked probability."""
        forecast = self._core.forecast()
        plan, far = plan_inspection(forecast, reliability), FAR * forecast.time_scale
        if plan.wait < far and (lasts := forecast.predictive(far)[0]) > 0.25:
            said = Notice("may_never_cross", time=(far, forecast.clock.unit), chance=lasts)
            return replace(plan, notes=(*plan.notes, said))
        return plan

    def update(
        self,
        readings: Records,
        *,
        overhauls: object = None,
        holds: str | None = None,
        **reading: Unpack[Reading],
    ) -> Self:
        """The fit to these readings and the ones before, which are laid out alike.

        They may repeat the ones before, and a warning names any that were corrected. `holds` is
        "all" or "new", to say which they are.

        The fit's `where` holds for the columns that they have, unless a new one names those.
        """
        before, clock = self._core, self._core.clock
        options = replace(before.spec.options, direction=before.spec.scales.direction)
        named, overhauls = rows.named_columns(None, None, None, overhauls)
        new = rows.read(
            readings,
            named | options.columns,
            options.repeats,
            reading,
            clock,
            later=True,
            chosen=options.where,
            conditions=options.condition_columns,
        )
        added, known = (
            rows.on_clock(new.rows, new.source.clock, clock),
            as_read(before.records, options),
        )
        if (added["unit"] == rows.LONE_UNIT).all() and known["unit"].nunique() == 1:
            added = added.assign(unit=known["unit"].iat[0])
        elif (added["unit"] == rows.LONE_UNIT).all():
            added = added.assign(
                unit=before.records["unit"].iat[before.rows.start].partition(JOINT)[0]
            )
        if "limit" in added and added["limit"].notna().any():
            options = replace(options, limit=one_limit(new))
        export = new._replace(rows=added, source=new.source._replace(clock=clock))
        whole = joined(known, export, options, holds)
        after = SymptomPosterior.fitted(*cleaned(whole, options, overhauls))
        kept = "unit" not in before.where or before.where["unit"] in after.series.present_spells
        return type(self)(replace(after, where=before.where if kept else {}))

    def _monitor(self) -> SymptomMonitor:
        return SymptomMonitor(self._core)


def fit_symptom(
    records: Records,
    *,
    limit: Level = None,
    trend: str | None = None,
    prior: Mapping[str, object] | AnyFit | None = None,
    onset: bool = True,
    lifetime: AnyFit | None = None,
    age: object = None,
    direction: str | None = None,
    overhauls: object = None,
    flagged: str | None = None,
    time: str | None = None,
    value: str | Sequence[str] | None = None,
    unit: str | None = None,
    point: str | bool | None = None,
    failed: str | None = None,
    censored: str | None = None,
    method: str = "auto",
    covariates: Columns = None,
    adjust_for: Columns = None,
    reference: Mapping[str, float | str] | None = None,
    seed: int | None = None,
    **reading: Unpack[Reading],
) -> SymptomFit | SensorsFit:
    """Fit the wear of one machine, or of a fleet, against a limit.

    Records have `time`, `value` and perhaps `unit`, or a time and one column for each unit.
    Those keywords name the columns; several in `value` are repeats at one place. Each `point` of a
    unit is a series of its own. `limit` is a number, or a column or mapping that gives all series
    the same one. `direction`, "rising" or "falling", is by default told by the headers, or else is
    the way from the first readings to the limit.

    `overhauls` is their times, or {unit: times}, or a column of flags. `flagged` says whether a
    flagged reading is from "before" its overhaul or "after"; by default the drop tells.

    `trend` is "adaptive" (the default), "linear", "quadratic" or "exponential". `prior` is an
    earlier fit, whose limit and trend carry over to this new machine, or statements such as
    {"noise": (0.05, 0.2)}.

    A fault may begin at any time, unless `onset` is False. `lifetime` is a fit of the lives of
    this kind of machine, and `age` its age at the last reading, if the times are not ages.
    `prior={"pf_interval": (low, high)}` is the time from a fault's first sign to the limit.

    `covariates` are columns of conditions that speed up wear, as a list or with their relations:
    {"load": "power"}. A row's value holds since the reading before. `adjust_for` are columns that
    move the reading and do no harm. The wait is then for the reading at `reference` conditions,
    by default the records' mean.

    With `limit="failure"`, `value` lists several sensors of units that ran to failure, but for
    those that a `failed` or `censored` column marks as withdrawn.
    """
    keywords = locals()
    several = np.iterable(value) and not isinstance(value, str) and limit is prior is None
    to_failure = isinstance(limit, str) and limit == "failure"
    if several or to_failure or (isinstance(prior, Fit) and core_of(prior).kind == "sensors"):
        if trend not in (None, "adaptive") or direction or point or overhauls is not None:
            raise DataError(
                "point=, trend=, direction= and overhauls= go with one symptom and its limit."
            )
        if lifetime is not None or age is not None or covariates:
            raise DataError("lifetime=, age= and covariates= go with one symptom and its limit.")
        named = {"time": time, "unit": unit, "failed": failed, "censored": censored}
        core = core_of(
            fit_sensors(
                records,
                value,
                limit,
                prior,
                named,
                method,
                settled_seed(seed),
                reading,
                adjust_for,
                reference,
            )
        )
        ignored = [
            Notice("no_effect", keyword=name, when="with many sensors")
            for name, given in (("onset", not onset), ("flagged", flagged))
            if given
        ]
        return SensorsFit(replace(core, source=core.source.warning(*ignored)))
    if failed or censored:
        raise DataError("failed= and censored= go with limit='failure'.")
    request = Request.among(keywords)
    fitted = SymptomPosterior.fitted(*request.cleaned(records))
    return SymptomFit(fitted.narrowed(**request.asked) if request.asked else fitted)
