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
    """The wear of one machine or a fleet against a limit, as `fit_symptom` returns it.

    Answers count from the last reading. If the fit has several units, choose one with
    `at(unit=...)`.
    """

    @property
    def units(self) -> tuple[str, ...]:
        """The names of the units in the records."""
        return tuple(self._core.series.present_spells)

    @property
    def limit(self) -> float:
        """The level that counts as a failure."""
        return self._core.spec.options.limit

    def at(self, *, unit: object = None, point: object = None, **conditions: object) -> Self:
        """Narrow the fit to one unit or point, or to another duty from now on.

        Parameters
        ----------
        unit, point : str, optional
            The machine, and its measuring point if it has several.
        **conditions
            The value of each covariate from now on. With conditions and no unit, a fleet's fit
            answers for a new unit.

        Returns
        -------
        SymptomFit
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
        """Estimate the time by which a share of such machines reach the limit.

        Parameters
        ----------
        share : float
            Between 0 and 1. The B10 life is `quantile(0.1)`.

        Returns
        -------
        Estimate
        """
        forecast = self._core.forecast()
        times = forecast.waits(1 - probability("share", share))
        doubts = forecast.warnings(np.quantile(times, 0.5, method="inverted_cdf"))
        return self._core.estimate("quantile", times, warnings=doubts)

    def forecast(self, time: object, *, noise: bool = False) -> Estimate:
        """Forecast the true level, at reference conditions if the readings are adjusted.

        Parameters
        ----------
        time : float, date or list
            Times or dates on the machine's clock.
        noise : bool, default False
            Whether to forecast a reading, with its measurement error.

        Returns
        -------
        Estimate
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
        """Predict the time until the true level first reaches the limit.

        Returns
        -------
        Estimate
            It is infinite in draws where the level never gets there.
        """
        return self._core.remaining_life()

    def fault_probability(self) -> Estimate:
        """Estimate the chance that a fault has begun, or that wear is under way.

        Returns
        -------
        Estimate
            As the `prior` of `DiagnosisFit.credibility`, it is the chance of "unfit".
        """
        posterior = self._core
        if posterior.prognosis.fault_probability is None:
            raise DataError(
                "This fit takes wear to be under way from the start. Fit it again with the "
                "default trend and onset."
            )
        return posterior.estimate(FAULT_PROBABILITY, posterior.prognosis.fault_probability)

    def next_inspection(self, reliability: float = 0.95) -> InspectionPlan:
        """Find the longest wait that the machine gets through without reaching the limit.

        Parameters
        ----------
        reliability : float, default 0.95
            The probability of getting through the wait, with all uncertainty included.

        Returns
        -------
        InspectionPlan
        """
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
        """Fit again with later readings. This fit is left as it is.

        Parameters
        ----------
        readings : table or path
            Laid out like the earlier ones. They may repeat those, and a warning names any that were
            corrected.
        overhauls : optional
            Further overhauls, as for `fit_symptom`.
        holds : {"all", "new"}, optional
            Whether the export holds all the records or only new ones. By default its rows tell.
        **reading
            How to read the records. The fit's own `where` holds for the columns that they have,
            unless a new one names those.

        Returns
        -------
        SymptomFit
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
        after = SymptomPosterior.fitted(*cleaned(*whole, options, overhauls))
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
    """Fit a degradation model to the readings of one machine, or of a fleet.

    Parameters
    ----------
    records : table or path
        Columns of `time`, `value` and perhaps `unit`; or a time and one column for each unit.
    limit : float, str or mapping
        The level that counts as a failure: a number, or a column or mapping that gives all series
        the same one. With "failure", it is learnt from several sensors of units that ran to
        failure. A fit given as `prior` brings its own.
    trend : {"adaptive", "linear", "quadratic", "exponential"}, optional
        The default, "adaptive", lets the wear rate change. The others are fixed curves.
    prior : mapping or Fit, optional
        90% ranges such as `{"noise": (0.05, 0.2)}`, or `{"pf_interval": (20, 90)}` for the time
        from a fault's first sign to the limit. Or the fit of similar machines, whose limit and
        trend carry over to this new one.
    onset : bool, default True
        Whether a fault may begin at any time. Pass False for slow wear such as corrosion.
    lifetime : Fit, optional
        A fit of the lives of this kind of machine, which says when faults begin.
    age : float, optional
        With `lifetime`, the age at the last reading, if the times are not ages.
    direction : {"rising", "falling"}, optional
        The way that the symptom wears. By default the headers tell, or else it is the way from the
        first readings to the limit.
    overhauls : list, mapping or str, optional
        Their times, `{unit: times}`, or a column of flags.
    flagged : {"before", "after"}, optional
        Whether a flagged reading was taken before its overhaul or after it. By default the drop in
        the readings tells.
    time, unit : str, optional
        The columns of times and of machines, if their headers are not usual ones.
    value : str or list of str, optional
        The column of readings. Several are repeats at one place, or with `limit="failure"` the
        sensors.
    point : str or False, optional
        The column of measuring points, each of which is a series of its own. False says that all of
        a unit's readings are one series.
    failed, censored : str, optional
        With `limit="failure"`, a column that marks the units that failed, or those that were
        withdrawn. Without one, all are taken to have failed.
    method : {"auto", "nuts"}, default "auto"
        How the posterior is sampled. "nuts" always compiles the model and runs NUTS, which is
        slower.
    covariates : list or mapping, optional
        Columns of conditions that speed up wear, perhaps with their relations, as in `{"load":
        "power"}`. A row's value holds since the reading before it.
    adjust_for : list, optional
        Columns of conditions that move the reading and do no harm.
    reference : mapping, optional
        The conditions to which readings are adjusted, and for which the wait holds. By default they
        are the records' mean.
    seed : int, optional
        Makes the answer repeatable. Without one, a seed is drawn and kept with the result.
    **reading
        How to read the records, such as `where`, `sheet` and `time_unit`. See :doc:`/docs/formats`.

    Returns
    -------
    SymptomFit or SensorsFit
        The second for many sensors.

    Examples
    --------
    >>> import bayesdiag as bd
    >>> readings = {"days": [0, 14, 30, 41, 62, 75], "value": [2.0, 2.2, 2.3, 2.6, 2.9, 3.1]}
    >>> fan = bd.fit_symptom(readings, limit=7.1, seed=1)
    >>> plan = fan.next_inspection(reliability=0.95)
    >>> plan.course, plan.time_unit
    ('rising to 7.1', 'days')
    >>> round(fan.reliability(plan.wait).mean, 2)
    0.95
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
