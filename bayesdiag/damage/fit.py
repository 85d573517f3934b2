"""What `fit_damage` returns."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.damage import checks
from bayesdiag.damage.classic.events import laplace
from bayesdiag.damage.history import History
from bayesdiag.damage.processes import Process, process_named
from bayesdiag.damage.setup import Stream
from bayesdiag.data import limits
from bayesdiag.data.clock import Clock
from bayesdiag.data.headers import text_of
from bayesdiag.errors import DataError, one_of
from bayesdiag.numerics import Array, even_uniforms
from bayesdiag.planning.inspection import InspectionPlan, plan_inspection
from bayesdiag.planning.outlook import Outlook
from bayesdiag.priors import GROUP_SPREAD
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.fit import Compared, Fit
from bayesdiag.results.text import figure

Laws = list[tuple[Array, Array]]  # for each stream, columns of levels and trends


def streams_of(rows: pd.DataFrame, settings: Mapping[str, Any]) -> dict[str, Stream]:
    units = tuple(sorted(set(rows["unit"]))) if settings["pooling"] == "partial" else ()
    limits.check("Units with a rate of their own", len(units), limits.GROUPS)
    if len(units) == 1:
        raise DataError("pooling='partial' needs two units or more. Name their column with unit=.")
    process, streams = process_named(settings["process"]), {}
    for name in settings["streams"]:
        history = History(rows).of_stream(name)
        if history.rounds.empty:
            raise DataError(
                f"The stream {name!r} has no rounds. Give its counts, even if all are 0."
            )
        streams[name] = Stream(history, process, settings["prior"], units)
    return streams


class DamageFit(Fit):
    """A Poisson flux of damages. Reliability is the chance of no damage in any stream.

    Forecasts start at the end of observation, or at `age` on the machine's clock.
    """

    _kind = "damage"

    @property
    def units(self) -> tuple[str, ...]:
        return tuple(self._all_own.units.index)

    def at(self, *, unit: Any = None, stream: str | None = None) -> Self:
        """This fit for one of its units, or one of its streams."""
        where = {}
        if unit is not None:
            where["unit"] = one_of("unit", text_of(unit), self.units)
        if stream is not None:
            where["stream"] = one_of("stream", text_of(stream), self._settings["streams"])
        return self._narrowed(**where)

    def intensity(self, time: Any) -> Estimate:
        """Damages for each unit of time, at a moment or at each of several."""
        time = self._unit_clock.times("time", time)
        if (time < 0).any():
            raise DataError("time cannot be before the machine's time 0.")
        moments = np.maximum(self._asked_at(time), 1e-300)
        return self._answer(
            "intensity",
            lambda laws: sum(
                np.exp(level + self._process.log_g(moments, trend)) for level, trend in laws
            ),
            time.max(initial=0),
            time=time,
        )

    def expected_damages(self, time: Any, *, age: Any = None) -> Estimate:
        """The mean number of damages in a further `time`."""
        time, now = self._clock.lengths("time", time), self._now(age)
        waits = self._asked_at(time)
        return self._answer(
            "expected damages",
            lambda laws: self._expected(laws, now, waits),
            now + time.max(initial=0),
            time=time,
        )

    def reliability(self, time: Any, *, age: Any = None) -> Estimate:
        """The chance of no damage in a further `time`."""
        time, now = self._clock.lengths("time", time), self._now(age)
        waits = self._asked_at(time)
        return self._answer(
            "reliability",
            lambda laws: np.exp(-self._expected(laws, now, waits)),
            now + time.max(initial=0),
            time=time,
        )

    def time_to_next_damage(self, *, age: Any = None) -> Estimate:
        """Draws of that time; the classic value is its median."""
        outlook = self._outlook(age=age)
        times = outlook.waits(even_uniforms(self._rng("next damage"), len(self._laws[0][0])))
        classic = outlook.classic_waits(0.5)["maximum likelihood"]
        return self._estimate(
            "time to the next damage",
            times,
            classic=None if isinstance(classic, str) else classic,
            warnings=self._beyond(outlook.now + np.median(times)),
        )

    def next_inspection(self, reliability: float = 0.95, *, age: Any = None) -> InspectionPlan:
        """The longest wait that passes without a damage with the asked probability."""
        return plan_inspection(self._outlook(age=age), reliability)

    def probability_rising(self) -> float:
        """That the intensity is rising at the end of observation.

        A constant flux cannot say, so its records are given a log-linear one for this.
        """
        process, laws = self._process, self._laws
        if not process.trend_name:
            process = process_named("log_linear")
            laws = [self._loosened[name] for name in self._chosen]
        around = self._now(None) * np.array([0.999, 1.0])
        before, after = np.logaddexp.reduce(
            [level + process.log_g(around, trend) for level, trend in laws]
        ).T
        return float(np.mean(after > before))

    @cached_property
    def _streams(self) -> dict[str, Stream]:
        return streams_of(self._records, self._settings)

    @cached_property
    def _loosened(self) -> dict[str, tuple[Array, Array]]:
        return {
            name: checks.with_trend(at, self._settings["seed"], name)
            for name, at in self._streams.items()
        }

    @property
    def _process(self) -> Process:
        return process_named(self._settings["process"])

    @property
    def _pooled_units(self) -> tuple[str, ...]:
        return next(iter(self._streams.values())).units

    @property
    def _chosen(self) -> list[str]:
        return [self._where["stream"]] if "stream" in self._where else self._settings["streams"]

    @cached_property
    def _all_own(self) -> History:
        return History(self._records[~self._records["earlier"]])

    @property
    def _unit(self) -> str | None:
        units = self._all_own.units.index
        return self._where.get("unit", units[0] if len(units) == 1 else None)

    @cached_property
    def _own(self) -> History:
        """The rows behind the classic estimates: a unit's alone if it has a rate of its own."""
        rows = self._all_own.rows
        history = History(
            rows[rows["unit"] == self._unit] if self._unit and self._pooled_units else rows
        )
        return history.of_stream(self._where["stream"]) if "stream" in self._where else history

    @cached_property
    def _classic(self) -> dict[str, Stream]:
        return {name: Stream(self._own.of_stream(name), self._process, {}) for name in self._chosen}

    @cached_property
    def _classic_laws(self) -> Laws | None:
        """A stream with no damage has the classic rate 0, and adds nothing."""
        damaged = [at for at in self._classic.values() if at.history.total]
        laws = [at.law(at.peak.point[None]) for at in damaged if at.peak]
        return laws if laws and len(laws) == len(damaged) else None

    def _stream_draws(self, variable: str, stream: str) -> Array:
        draws = self._draws(variable)
        return draws[:, self._settings["streams"].index(stream)] if stream else draws

    @cached_property
    def _laws(self) -> Laws:
        laws = []
        for stream in self._chosen:
            level, trend = self._stream_draws("law", stream).T
            if self._pooled_units and self._unit:
                level += self._stream_draws("group_effect", stream)[
                    :, self._pooled_units.index(self._unit)
                ]
            elif self._pooled_units:
                scores = special.ndtri(even_uniforms(self._rng(f"new unit {stream}"), len(level)))
                level += self._stream_draws("group_spread", stream) * scores
            laws.append((level[:, None], trend[:, None]))
        return laws

    @cached_property
    def _unit_clock(self) -> Clock:
        """With dates, time 0 is the unit's own start; several units have no one calendar."""
        if self._clock.origin is None or self._unit is None:
            return replace(self._clock, origin=None)
        return self._clock.counted_from(self._settings["born"][self._unit])

    def _now(self, age: Any) -> float:
        if age is not None:
            return self._clock.length("age", self._unit_clock.time("age", age))
        ends = self._all_own.units["end"]
        return float(ends[self._unit] if self._unit else ends.max())

    def _expected(self, laws: Laws, now: float, waits: Any) -> Array:
        process = self._process
        with np.errstate(all="ignore"):
            return np.sum(
                [np.exp(level + process.log_area(now, waits, trend)) for level, trend in laws],
                axis=0,
            )

    def _answer(
        self, name: str, answer: Callable[[Laws], Any], reach: float, **coords: Any
    ) -> Estimate:
        with np.errstate(all="ignore"):
            classic = answer(self._classic_laws) if self._classic_laws else None
            return self._estimate(
                name, answer(self._laws), classic=classic, warnings=self._beyond(reach), **coords
            )

    def _beyond(self, time: float) -> tuple[str, ...]:
        """Every forecast passes the end of observation; this speaks up when it passes it by far."""
        start, length = History(self._records).window
        if time <= start + 1.5 * length:
            return ()
        return (
            f"This is an extrapolation: it reaches time {figure(time)}, and the flux was observed "
            f"from {figure(start)} to {figure(start + length)}.",
        )

    def _outlook(self, *, age: Any = None) -> Outlook:
        now, span, best = self._now(age), self._all_own.window[1], self._classic_laws

        def outlook(laws: Laws) -> Outlook:
            return Outlook(
                lambda waits: -self._expected(laws, now, waits), now, span, self._unit_clock
            )

        why = (
            "the likelihood of these records has no peak"
            if self._own.total
            else "there has been no damage"
        )
        return replace(
            outlook(self._laws),
            classic_waits=lambda chance: {
                "maximum likelihood": outlook(best).wait(chance) if best else why
            },
            classic_reliability=lambda wait: outlook(best).reliability(wait) if best else None,
            warnings=lambda wait: (*self.warnings, *self._beyond(now + wait)),
        )

    def _title(self) -> str:
        return f"Damage fit, {self._process.label} flux" + "".join(
            f", {role} {name}" for role, name in self._where.items()
        )

    def _build_model(self) -> Any:
        from bayesdiag.inference.parts import joined

        return joined({name: stream.problem() for name, stream in self._streams.items()})

    def _by_stream(self) -> Iterator[tuple[str, str, Estimate]]:
        for stream, law in zip(self._chosen, self._laws, strict=True):
            if self._pooled_units and not self._unit:  # the typical unit's
                law = tuple(self._stream_draws("law", stream).T)
            own = self._classic[stream]
            with np.errstate(over="ignore"):
                classic = self._process.parameters(*own.law(own.peak.point)) if own.peak else {}
                values = self._process.parameters(*law)
            if self._pooled_units:
                values["group_spread"] = self._stream_draws("group_spread", stream)
            for name, draws in values.items():
                label = f"{name}[{stream}]" if len(self._chosen) > 1 else name
                yield stream, name, self._estimate(label, draws, classic=classic.get(name))

    def _parameters(self) -> Mapping[str, Estimate]:
        return {str(at.draws.name): at for _, _, at in self._by_stream()}

    def _compared(self, prob: float) -> Iterable[Compared]:
        for stream, name, parameter in self._by_stream():
            interval = self._classic[stream].parameter_interval(name, prob)
            yield Compared(str(parameter.draws.name), parameter, interval)
        yield Compared("intensity now", self.intensity(self._now(None)))

    def _priors(self) -> Iterable[str]:
        for stream in self._chosen:
            for name, law in self._streams[stream].priors.items():
                title = ("mean rate" if name == "rate" else name) + f" of {stream}" * bool(stream)
                source = "" if name in self._settings["prior"] else " (default)"
                yield f"{title}: {law.described(log=name != 'slope')}{source}."
        if self._pooled_units:
            yield (
                "group_spread, the sd of the log rate between units: "
                f"{GROUP_SPREAD.described()} (default)."
            )

    def _assumptions(self) -> Iterable[str]:
        yield "Damages come independently, and a repair leaves the machine as it was just before."
        if self._unit is None:
            which = "a new unit" if self._pooled_units else "a unit"
            yield (
                f"Forecasts are for {which} at time {figure(self._now(None))}; use at(unit=...) or "
                "age= for another."
            )
        if test := laplace(self._own):
            yield (
                f"Classic Laplace test of a constant flux: {test.statistic:.3f}, p = "
                f"{test.p_value:.2g}."
            )

    def _cautions(self) -> Iterable[str]:
        yield from self._settings["doubts"]
        for name in self._chosen:
            stream, flux = self._streams[name], f"the {name} flux" if name else "the flux"
            trend = self._stream_draws("law", name)[:, 1]
            yield from checks.resting_on_prior(stream, flux, trend)
            if not self._process.trend_name and stream.history.total >= 3:
                yield from checks.not_constant(flux, self._loosened[name][1])
            yield from checks.uneven(stream, flux, np.median(trend))
