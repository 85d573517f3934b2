"""What a damage fit works out from its draws."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayesdiag.decisions.forecast import Forecast
from bayesdiag.decisions.survival import Survival
from bayesdiag.inference.draws import qualified, side_by_side
from bayesdiag.inference.pointwise import LEFT_OUT, Pointwise
from bayesdiag.inference.problem import Grouping, Model, Problem, joined
from bayesdiag.inference.sampling import Hints, draw_posterior, seed_for
from bayesdiag.models.damage import checks
from bayesdiag.models.damage.classic_fit import FluxLikelihood
from bayesdiag.models.damage.history import History, Observation
from bayesdiag.models.damage.processes import Process, process_named
from bayesdiag.models.damage.spec import DamageSpec
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array, Tensor, even_normals
from bayesdiag.reading.clock import Clock
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.posterior import Compared, Posterior, Source

Fluxes = list[tuple[Array, Array]]  # for each stream, columns of levels and trends


class DamagePosterior(Posterior[DamageSpec]):
    """Its records are a `History`'s rows, an earlier fit's marked in the column "earlier"."""

    kind = "damage"

    @classmethod
    def fitted(cls, rows: pd.DataFrame, spec: DamageSpec, method: str, source: Source) -> Self:
        # Under a constant rate the damages' times say nothing, so only their number is sampled on.
        untimed, parts = spec.process == "constant", {}
        for stream in spec.priors:
            seen = History(rows).of_stream(stream).observation(spec.units, untimed=untimed)
            observed = {"gap": seen.gaps, "damages": seen.rounds}
            units = {name: stretches.unit for name, stretches in observed.items() if stretches}
            hints = Hints(grouping=Grouping("group_effect", units) if spec.units else None)
            seed = seed_for(spec.seed, stream)
            parts[stream] = draw_posterior(_problem(seen, spec, stream), method, seed, hints)
        return cls(rows, spec, side_by_side(parts), source)

    @property
    def process(self) -> Process:
        return process_named(self.spec.process)

    @property
    def chosen(self) -> list[str]:
        return [str(self.where["stream"])] if "stream" in self.where else list(self.spec.priors)

    @cached_property
    def histories(self) -> dict[str, History]:
        return {name: History(self.records).of_stream(name) for name in self.spec.priors}

    @cached_property
    def all_own(self) -> History:
        return History(self.records[~self.records["earlier"]])

    @property
    def unit(self) -> str | None:
        units = [str(self.where["unit"])] if "unit" in self.where else self.all_own.units.index
        return units[0] if len(units) == 1 else None

    @cached_property
    def own(self) -> History:
        """The rows behind the classic estimates: a unit's alone if it has a rate of its own."""
        history = self.all_own.of_unit(self.unit if self.spec.units else None)
        return history.of_stream(self.chosen[0]) if "stream" in self.where else history

    @cached_property
    def unit_clock(self) -> Clock:
        """With dates, time 0 is the unit's own start; several units have no one calendar."""
        if self.clock.origin is None or self.unit is None:
            return replace(self.clock, origin=None)
        return self.clock.counted_from(self.spec.born[self.unit])

    @cached_property
    def with_trend(self) -> "DamagePosterior":
        """This fit, or for a constant flux the fit of a log-linear one to the same records."""
        if self.process.trend_name:
            return self
        spec = self.spec.for_process("log_linear", self.records, self.chosen)
        return self.fitted(self.records, spec, "auto", self.source).narrowed(**self.where)

    def typical(self, stream: str) -> tuple[Array, Array]:
        """Draws of the level and the trend, with no unit's effect."""
        return self.process.level_and_trend(
            self.draws.of_part(stream), self.histories[stream].window
        )

    @cached_property
    def fluxes(self) -> Fluxes:
        fluxes, units = [], self.spec.units
        for stream in self.chosen:
            (level, trend), draws = self.typical(stream), self.draws.of_part(stream)
            if units and self.unit:
                level += draws["group_effect"][:, units.index(self.unit)]
            elif units:
                normals = even_normals(self.rng(f"new unit {stream}"), len(level))
                level += draws["group_spread"] * normals
            fluxes.append((level[:, None], trend[:, None]))
        return fluxes

    @cached_property
    def classic(self) -> dict[str, FluxLikelihood]:
        return {
            name: FluxLikelihood(self.own.of_stream(name), self.process) for name in self.chosen
        }

    @cached_property
    def classic_fluxes(self) -> Fluxes | None:
        """A stream with no damage has the classic rate 0, and adds nothing."""
        damaged = [fit for fit in self.classic.values() if fit.history.total]
        fluxes = [stream.best for stream in damaged if stream.best]
        return fluxes if fluxes and len(fluxes) == len(damaged) else None

    def now(self, age: object = None) -> float:
        if age is not None:
            return self.clock.length("age", self.unit_clock.time("age", age))
        ends = self.all_own.units["end"]
        return float(ends[self.unit] if self.unit else ends.max())

    def expected(self, fluxes: Fluxes, now: float, waits: Tensor) -> Array:
        with np.errstate(all="ignore"):
            logs = [level + self.process.log_area(now, waits, trend) for level, trend in fluxes]
            return np.exp(logs).sum(axis=0)

    def log_intensity(self, fluxes: Fluxes, moments: Array) -> Array:
        return np.logaddexp.reduce(
            [level + self.process.log_g(moments, trend) for level, trend in fluxes]
        )

    def intensity(self, time: Array) -> Estimate:
        moments, reach = np.maximum(self.asked_at(time), 1e-300), time.max(initial=0)
        return self.answer(
            "intensity", lambda fluxes: np.exp(self.log_intensity(fluxes, moments)), reach, time
        )

    def answer(
        self, name: str, answer: Callable[[Fluxes], Array], reach: float, time: Array
    ) -> Estimate:
        with np.errstate(all="ignore"):
            classic = answer(self.classic_fluxes) if self.classic_fluxes else None
            return self.estimate(
                name, answer(self.fluxes), classic=classic, warnings=self.beyond(reach), time=time
            )

    def beyond(self, time: float) -> tuple[str, ...]:
        """Every forecast passes the end of observation; this speaks up when it passes it by far."""
        start, length = History(self.records).window
        if time <= start + 1.5 * length:
            return ()
        reach, end = (time, self.clock.unit), (start + length, self.clock.unit)
        return (Notice("flux_extrapolation", time=reach, start=start, end=end),)

    def forecast(self, *, age: object = None) -> Forecast:
        now, span, best = self.now(age), self.all_own.window[1], self.classic_fluxes

        def forecast(fluxes: Fluxes) -> Forecast:
            survival = Survival.of_one(lambda waits: -self.expected(fluxes, now, waits), now, span)
            return Forecast(survival, self.unit_clock)

        no_peak = "the likelihood of these records has no peak"
        why = no_peak if self.own.total else "there has been no damage"
        return replace(
            forecast(self.fluxes),
            recurrent=True,
            inherited=self.inherited,
            event="a further damage",
            renewed=lambda waits: -self.expected(self.fluxes, 0.0, waits),
            name=str(self.where.get("unit", "")),
            classic_waits=lambda chance: {
                "maximum likelihood": forecast(best).wait(chance) if best else why
            },
            classic_reliability=lambda wait: forecast(best).reliability(wait) if best else None,
            warnings=lambda wait: (*self.warnings, *self.beyond(now + wait)),
            notes=self.source.unused,
        )

    def build_model(self) -> Model:
        seen = {name: own.observation(self.spec.units) for name, own in self.histories.items()}
        return joined({name: _problem(seen[name], self.spec, name) for name in seen})

    def pointwise(self) -> Pointwise:
        owners = {
            qualified(stream, name): rows["unit"].to_numpy()
            for stream, history in self.histories.items()
            for name, rows in (("gap", history.gaps), ("damages", history.counted))
        }
        units = self.all_own.units.index
        points = units.get_indexer(pd.Index(np.concatenate(list(owners.values()))))
        dim, labels, meaning = "machine", list(units), "One whole machine"
        if len(units) == 1:
            points = np.where(points < 0, -1, np.cumsum(points == 0) - 1)
            dim, labels = "point", list(range(points.max() + 1))
            meaning = "One round, or the gap up to one damage"
        ends = np.cumsum([len(of_rows) for of_rows in owners.values()])
        by_name = dict(zip(owners, np.split(points, ends[:-1]), strict=True))
        return self.pointwise_of_model(
            "damage_records", dim, labels, LEFT_OUT.format(meaning), by_name
        )

    def parameters(self) -> Mapping[str, Estimate]:
        return {str(parameter.draws.name): parameter for _, _, parameter in self._by_stream()}

    def compared(self, prob: float) -> Iterator[Compared]:
        for stream, name, parameter in self._by_stream():
            interval = self.classic[stream].parameter_interval(name, prob)
            yield Compared(str(parameter.draws.name), parameter, interval)
        yield Compared("intensity now", self.intensity(np.array(self.now())))

    def cautions(self) -> Iterator[str]:
        for name in self.chosen:
            history, flux = self.histories[name], f"the {name} flux" if name else "the flux"
            prior, draws = self.spec.priors[name], self.draws.of_part(name)
            yield from checks.resting_on_prior(history, prior, draws, flux)
            if self.spec.stated:
                yield from checks.against_prior(history, self.process, prior, draws, flux)
            if history.total >= 3:
                free, tick = self.with_trend, history.tick(self.clock)
                trends = free.typical(name)[1]
                if free is not self:
                    yield from checks.not_constant(flux, trends)
                yield from checks.bunching(history, free.process, flux, np.median(trends), tick)
            if not self.spec.units:
                trend = np.median(self.typical(name)[1])
                yield from checks.uneven(history, self.process, flux, trend)

    def _by_stream(self) -> Iterator[tuple[str, str, Estimate]]:
        for stream, flux in zip(self.chosen, self.fluxes, strict=True):
            own = self.classic[stream]
            with np.errstate(over="ignore"):
                classic = self.process.parameters(*own.best) if own.best else {}
                values = self.process.parameters(*(flux if self.unit else self.typical(stream)))
            if self.spec.units:
                values["group_spread"] = self.draws[qualified(stream, "group_spread")]
            for name, draws in values.items():
                label = f"{name}[{stream}]" if len(self.chosen) > 1 else name
                yield stream, name, self.estimate(label, draws.copy(), classic=classic.get(name))


def _problem(seen: Observation, spec: DamageSpec, stream: str) -> Problem:
    from bayesdiag.models.damage.model import flux_model  # PyMC is slow to import

    return Problem(flux_model, (spec.process, spec.priors[stream], seen))
