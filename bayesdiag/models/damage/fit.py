"""`fit_damage`, and what it returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self, Unpack

import numpy as np
import pandas as pd

from bayesdiag.decisions.inspection import InspectionPlan, plan_inspection
from bayesdiag.distributions.cumulative import cumulative_count
from bayesdiag.errors import DataError, listed, one_of
from bayesdiag.inference.sampling import settled_seed
from bayesdiag.models.damage.history import History
from bayesdiag.models.damage.posterior import DamagePosterior
from bayesdiag.models.damage.records import Read, closing_rows, read_history
from bayesdiag.models.damage.spec import DamageSpec
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array, even_uniforms
from bayesdiag.priors.statements import statements
from bayesdiag.reading import limits
from bayesdiag.reading.export import export_to_update
from bayesdiag.reading.headers import text_of
from bayesdiag.reading.options import Reading, Records
from bayesdiag.reading.overlap import Key
from bayesdiag.reading.strays import repeats_earlier
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.facade import core_of
from bayesdiag.results.fit import Fit


class DamageFit(Fit[DamagePosterior]):
    """A Poisson process of damages, as `fit_damage` returns it.

    Reliability is the chance of no damage in any stream. Forecasts start at the end of observation,
    or at `age` on the machine's clock.
    """

    @property
    def units(self) -> tuple[str, ...]:
        """The names of the machines in the records."""
        return tuple(self._core.all_own.units.index)

    def at(self, *, unit: object = None, stream: str | None = None) -> Self:
        """Narrow the fit to one machine, or to one stream of damages.

        Parameters
        ----------
        unit, stream : str, optional
            Their names in the records.

        Returns
        -------
        DamageFit
        """
        where = {}
        if unit is not None:
            where["unit"] = one_of("unit", text_of(unit), self.units)
        if stream is not None:
            where["stream"] = one_of("stream", text_of(stream), self._core.spec.priors)
        return type(self)(self._core.narrowed(**where))

    def update(
        self,
        records: Records,
        *,
        start: object = None,
        end: object = None,
        holds: str | None = None,
        **reading: Unpack[Reading],
    ) -> "DamageFit":
        """Fit again with a later export. This fit is left as it is.

        Parameters
        ----------
        records : table or path
            A later export, which may repeat or correct the fit's own rows.
        start, end : optional
            New bounds of observation. A fit that was given its `end` needs the new one.
        holds : {"all", "new"}, optional
            Whether the export holds all the records or only new ones. By default its rows tell.
        **reading
            How to read the records, such as `where`, `sheet` and `time_unit`. See
            :doc:`/docs/formats`.

        Returns
        -------
        DamageFit
        """
        before, spec = self._core, self._core.spec
        export = export_to_update(before.source.export)
        asked, roles = export.keywords(start=start, end=end), set(export.layout.roles.values())
        are_rounds = "count" in roles and not roles & {"event", "censored", "status"}
        key = Key.NOTHING if asked["gaps"] else Key.TIME if are_rounds else Key.SHARED_TIME
        whole = export.joined(
            export.later(records, reading, before.clock), key, holds, closing_rows
        )
        prior: object = spec.stated
        if len(earlier := before.records[before.records["earlier"]]):
            earlier = earlier.assign(unit=earlier["unit"].str.removeprefix("earlier "))
            prior = DamageFit(replace(before, records=earlier))
        pooling, streams = "partial" if spec.units else None, [*filter(None, spec.priors)]
        method = "nuts" if self.diagnostics.method == "nuts" else "auto"
        read = read_history(whole, **asked)
        after = fit_flux(read, spec.process, prior, pooling, streams, method, spec.seed)
        return after.at(**{name: str(own) for name, own in before.where.items()})

    def intensity(self, time: object) -> Estimate:
        """Estimate the rate of damages per unit of time, the ROCOF.

        Parameters
        ----------
        time : float, date or list
            Times or dates on the machine's clock.

        Returns
        -------
        Estimate
        """
        time = self._core.unit_clock.times("time", time)
        if (time < 0).any():
            raise DataError("time cannot be before the machine's time 0.")
        return self._core.intensity(time)

    def expected_damages(self, time: object, *, age: object = None) -> Estimate:
        """Estimate the mean number of damages in a further time.

        Parameters
        ----------
        time : float or list
            A further length of time, or several.
        age : float, optional
            The moment on the machine's clock to count from. By default it is the end of
            observation.

        Returns
        -------
        Estimate
        """
        return self._of_expected("expected damages", lambda damages: damages, time, age)

    def mean_cumulative_count(self) -> pd.DataFrame:
        """Tabulate the records' nonparametric mean cumulative function, with its standard error."""
        seen = self._core.own.of_unit(self._core.unit)
        return cumulative_count(seen.damages, seen.watched)

    def reliability(self, time: object, *, age: object = None) -> Estimate:
        """Estimate the chance of no damage in a further time.

        Parameters
        ----------
        time : float or list
            A further length of time, or several.
        age : float, optional
            The moment on the machine's clock to count from. By default it is the end of
            observation.

        Returns
        -------
        Estimate
        """
        return self._of_expected("reliability", lambda damages: np.exp(-damages), time, age)

    def time_to_next_damage(self, *, age: object = None) -> Estimate:
        """Predict the time until the next damage.

        Parameters
        ----------
        age : float, optional
            The moment on the machine's clock to count from. By default it is the end of
            observation.

        Returns
        -------
        Estimate
            Its classic value is the median.
        """
        forecast = self._core.forecast(age=age)
        times = forecast.waits(even_uniforms(self._core.rng("next damage"), len(self._core.draws)))
        classic = forecast.classic_waits(0.5)["maximum likelihood"]
        return self._core.estimate(
            "time to the next damage",
            times,
            classic=None if isinstance(classic, str) else classic,
            warnings=self._core.beyond(forecast.now + np.median(times)),
        )

    def next_inspection(self, reliability: float = 0.95, *, age: object = None) -> InspectionPlan:
        """Find the longest wait that passes without a damage.

        Parameters
        ----------
        reliability : float, default 0.95
            The probability of getting through the wait, with all uncertainty included.
        age : float, optional
            The moment on the machine's clock to count from. By default it is the end of
            observation.

        Returns
        -------
        InspectionPlan
        """
        return plan_inspection(self._core.forecast(age=age), reliability)

    def probability_rising(self) -> float:
        """Give the probability that the intensity is rising at the end of observation.

        A constant process cannot say, so its records are fitted with a log-linear one for this.
        """
        posterior = self._core.with_trend
        around = posterior.now() * np.array([0.999, 1.0])
        before, after = posterior.log_intensity(posterior.fluxes, around).T
        return float(np.mean(after > before))

    def _of_expected(
        self, name: str, answer: Callable[[Array], Array], time: object, age: object
    ) -> Estimate:
        posterior = self._core
        times, now = posterior.clock.lengths("time", time), posterior.now(age)
        expected = partial(posterior.expected, now=now, waits=posterior.asked_at(times))
        reach = now + times.max(initial=0)
        found = posterior.answer(name, lambda fluxes: answer(expected(fluxes)), reach, times)
        return replace(found, classic_method="maximum likelihood")


def fit_damage(
    records: Records,
    *,
    process: str | None = None,
    prior: Mapping[str, object] | DamageFit | None = None,
    pooling: str | None = None,
    start: object = None,
    end: object = None,
    gaps: bool = False,
    merge_within: object = None,
    streams: Sequence[str] = (),
    time: str | None = None,
    event: str | None = None,
    count: str | None = None,
    unit: str | list[str] | None = None,
    stream: str | None = None,
    method: str = "auto",
    seed: int | None = None,
    **reading: Unpack[Reading],
) -> DamageFit:
    """Fit a Poisson process to recurrent damages, such as trips, leaks or alarms.

    Parameters
    ----------
    records : table or path
        Columns of `time` and `event`, where 0 marks the end of observation; or of `time` and
        `count`, the damages since the round before. Either may have `unit` and `stream`.
    process : {"power_law", "log_linear", "constant"}, optional
        The form of the intensity. The default is the power law, or Crow–AMSAA model.
    prior : mapping or DamageFit, optional
        90% ranges for the mean "rate" and the "shape" or "slope", or an earlier fit.
    pooling : str, optional
        With "partial", each unit has a rate of its own. By default all share one.
    start, end : optional
        The bounds of observation. Each is a moment, a column, or a list if observation had gaps.
    gaps : bool, default False
        Whether the times are gaps between damages.
    merge_within : float, optional
        Damages that follow each other within this time count as one.
    streams : list of str, optional
        Further streams that were watched and had no damage.
    time, event, count, stream : str, optional
        Those columns, if their headers are not usual ones.
    unit : str or list of str, optional
        The column of machines; or a list that names one column of times for each.
    method : {"auto", "nuts"}, default "auto"
        How the posterior is sampled. "nuts" always compiles the model and runs NUTS, which is
        slower.
    seed : int, optional
        Makes the answer repeatable. Without one, a seed is drawn and kept with the result.
    **reading
        How to read the records, such as `where`, `sheet` and `time_unit`. See :doc:`/docs/formats`.

    Returns
    -------
    DamageFit

    Examples
    --------
    >>> import bayesdiag as bd
    >>> trips = {"hours": [400, 650, 790, 880, 930, 975]}
    >>> flux = bd.fit_damage(trips, start=0, end=1000, seed=1)
    >>> flux.probability_rising() > 0.9
    True
    """
    if isinstance(prior, DamageFit) and not reading.get("time_unit"):
        reading["time_unit"] = core_of(prior).clock.unit
    columns = {"time": time, "event": event, "count": count, "unit": unit, "stream": stream}
    timing = {"start": start, "end": end, "gaps": gaps, "merge_within": merge_within}
    options: dict[str, Any] = {**columns, **timing, **reading}
    read = read_history(records, **options)
    return fit_flux(read, process, prior, pooling, streams, method, settled_seed(seed))


def fit_flux(
    read: Read,
    process: str | None,
    prior: object,
    pooling: str | None,
    streams: Sequence[str],
    method: str,
    seed: int,
) -> DamageFit:
    earlier = core_of(prior) if isinstance(prior, DamageFit) else None
    rows, source, known = read.rows.assign(earlier=False), read.source, set()
    if earlier:
        earlier.clock.check_same_unit(source.clock)
        damages = (own[own["count"] > 0].drop(columns="unit") for own in (rows, earlier.records))
        source = source.warning(*repeats_earlier(*damages))
        before = earlier.records.assign(earlier=True, unit="earlier " + earlier.records["unit"])
        rows, known = pd.concat([rows, before], ignore_index=True), set(earlier.spec.priors)
        source = source.noting(Notice("earlier_damages", count=round(before["count"].sum())))
        process = process or earlier.spec.process
        pooling = pooling or ("partial" if earlier.spec.units else None)
    names = sorted({*rows["stream"], *map(text_of, streams), *known} - {""})
    if names and ((rows["stream"] == "") & (rows["count"] > 0)).any():
        raise DataError(
            f"With the streams {listed(names)}, every damage needs its own. Name their column "
            "with stream=."
        )
    if earlier and (unwatched := sorted(set(names) - known)):
        raise DataError(
            f"The earlier fit has no stream {listed(unwatched)}. If that was watched and had no "
            "damage, add it there with streams=; if not, fit it by itself."
        )
    limits.check("Streams", len(names), limits.STATES)
    limits.check("Damages", rows["count"].sum(), limits.ROWS)
    process, at_birth = process or "power_law", rows["end"] == 0
    # A power law has no finite intensity at time 0, but "day 0" is a whole day.
    is_in_days = source.clock.origin or source.clock.unit == "days"
    if process == "power_law" and at_birth.any() and is_in_days:
        rows.loc[at_birth, ["start", "end"]] = moment = History(rows).tick(source.clock) / 2
        source = source.noting(Notice("damage_at_start", time=(moment, source.clock.unit)))
    pooling = one_of("pooling", pooling or "complete", ("complete", "partial"))
    stated = earlier.spec.stated if earlier else statements(prior, "damage")
    spec = DamageSpec.of(rows, process, pooling, names or [""], read.born, stated, seed)
    return DamageFit(DamagePosterior.fitted(rows, spec, method, source))
