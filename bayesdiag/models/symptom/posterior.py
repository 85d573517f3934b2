"""What a symptom fit works out from its draws."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Self
from urllib.parse import unquote

import numpy as np
import pandas as pd

from bayesdiag.decisions.forecast import Forecast, SymptomRecord
from bayesdiag.decisions.policy.wear_fit import WearPosterior
from bayesdiag.decisions.survival import Survival
from bayesdiag.errors import DataError, listed
from bayesdiag.inference.draws import Draws
from bayesdiag.inference.pointwise import LEFT_OUT, ONE_STEP_AHEAD, Pointwise
from bayesdiag.inference.problem import Model
from bayesdiag.inference.recursion import run
from bayesdiag.inference.reweighing import Brief
from bayesdiag.inference.trees import taken
from bayesdiag.models.symptom import checks, condition_checks, sampling
from bayesdiag.models.symptom.classic_fit import ClassicFit
from bayesdiag.models.symptom.conditions import adjusted
from bayesdiag.models.symptom.inflation import least_inflation
from bayesdiag.models.symptom.model import ALIASES
from bayesdiag.models.symptom.one_step import redrawn
from bayesdiag.models.symptom.process.filter import Measurement, WearProcess
from bayesdiag.models.symptom.prognosis import Prognosis, at_centre, duty_variance
from bayesdiag.models.symptom.readings import records
from bayesdiag.models.symptom.readings.cleaning import with_adjusted
from bayesdiag.models.symptom.readings.series import Series
from bayesdiag.models.symptom.scales import standardised
from bayesdiag.models.symptom.spec import Earlier, Options, SymptomSpec
from bayesdiag.notices import Notice, with_code
from bayesdiag.numerics import Array
from bayesdiag.reading.clock import Clock
from bayesdiag.reading.frame import Frame, Tabular
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.posterior import Compared, Source
from bayesdiag.text import measured


class SymptomPosterior(WearPosterior[SymptomSpec]):
    kind = "symptom"
    aliases = ALIASES

    @classmethod
    def fitted(
        cls,
        readings: Tabular,
        options: Options,
        source: Source,
        *,
        as_fleet: bool = False,
        brief: int = 0,
    ) -> Self:
        """From readings that are checked and in order. A plan's row needs only `brief` draws."""
        frame = Frame.of(readings)
        series = Series(
            frame if brief else with_adjusted(frame, options).table.reset_index(drop=True)
        )
        checks.refuse_too_few(series, options, readings.index)
        spec = SymptomSpec.of(
            series, options, dated=source.clock.origin is not None, as_fleet=as_fleet
        )
        draws = sampling.sample(series, spec, brief=brief)
        if options.surroundings:
            offsets = np.array([draws[name].mean() for name in spec.conditions.names.reading])
            series = Series(
                series.frame.assign(adjusted=adjusted(frame, options.surroundings, offsets))
            )
        if len(series.spells) > 1 and options.trend == "adaptive":
            process = spec.givens(series).process(draws.values)
            rows = at_centre(process, spec.observations(series))
            spells = [taken(rows, own) for own in series.spells]
            limit, rng = spec.scales.level(options.limit), np.random.default_rng(spec.seed)
            least = least_inflation(replace(process, effects=None), spells, limit, rng)
            spec = replace(spec, inflation=max(spec.inflation, least))
        if not brief:
            source = source.noting(*records.described(frame.table))
        fitted = cls(series.records, spec, draws, source)
        vars(fitted).update(series=series)
        return fitted

    @cached_property
    def series(self) -> Series:
        return Series(self.records)

    @cached_property
    def process(self) -> WearProcess:
        return self.spec.givens(self.series).process(self.draws.values)

    @cached_property
    def observations(self) -> Measurement:
        return self.spec.observations(self.series)

    @cached_property
    def as_earlier(self) -> Earlier:
        """This fit as a new machine's prior. A lone machine is first refitted as a fleet of one."""
        if not self.spec.fleet:
            options = replace(self.spec.options, lifetimes=None)
            return self.fitted(self.records, options, self.source, as_fleet=True).as_earlier
        spec, before, spells = self.spec, self.spec.options.earlier, self.series.spells
        each = [taken(self.observations, rows) for rows in spells]
        varied = duty_variance(self.process, each, spec.options.constants.duty_parts)
        return Earlier(
            spec.scales,
            spec.priors,
            sampling.as_prior(spec, self.draws),
            spec.age_clock,
            len(spells) + (before.spells if before else 0),
            spec.inflation,
            spec.conditions,
            varied,
            bool(with_code(self.shared_cautions, "no_fault_on_record", "fleet_shows_no_fault")),
        )

    @property
    def inherited(self) -> dict[str, Array]:
        earlier = self.spec.options.earlier
        return {own.name: self.draws.values[own.name] for own in earlier.priors} if earlier else {}

    @property
    def fleet_prior(self) -> Array | None:
        """Alike for a fleet and the fits that have it as prior, with no parameter of their own."""
        if earlier := self.spec.options.earlier:
            is_whole = len(self.spec.priors) == len(earlier.priors)
            return earlier.posterior.centres if is_whole else None
        return self.as_earlier.posterior.centres if self.spec.fleet else None

    def log_likelihood_at(self, other: Self) -> Array:
        points = np.column_stack(standardised(other.draws.values, self.spec.priors))
        return sampling.SymptomDensity(self.series, self.spec).log_likelihood(points)

    def on_draws_of(self, other: Self, seed: int) -> Self:
        spec = replace(self.spec, options=replace(self.spec.options, seed=seed))
        moved = type(self)(self.records, spec, other.draws, self.source)
        return replace(moved, where=self.where)

    def evidence(self) -> Iterator[Array]:
        yield from super().evidence()
        if earlier := self.spec.options.earlier:
            yield earlier.posterior.centres
        if len(self.series.spells) > 1:  # as a machine has it whose prior is this fit
            yield self.as_earlier.posterior.centres

    def narrowed(self, **where: str | float) -> Self:
        narrowed = super().narrowed(**where)
        # What all units share is worked out once.
        shared = "series", "process", "observations", "shared_cautions"
        vars(narrowed).update({name: getattr(self, name) for name in shared})
        return narrowed

    def rng(self, purpose: str) -> np.random.Generator:
        """Each unit has its own random numbers. The first one's are those of a lone machine."""
        unit = self.where.get("unit", first := self.series.units[0])
        return super().rng(purpose if unit == first else f"{purpose} of {unit}")

    @property
    def has_unit(self) -> bool:
        return "unit" in self.where or len(self.series.present_spells) == 1

    @property
    def asked(self) -> dict[str, str | float]:
        """The conditions that `at` gave."""
        return {name: value for name, value in self.where.items() if name != "unit"}

    @property
    def is_new(self) -> bool:
        """Whether the answers are for a new unit of this fleet, under the asked conditions."""
        return bool(self.asked) and not self.has_unit

    @property
    def rows(self) -> slice:
        """The chosen unit's, since its last overhaul."""
        spells = self.series.present_spells
        if not self.has_unit:
            raise DataError(
                f"This fit has several units: {listed(spells, 5)}. Choose one with "
                "at(unit=...), or pass the fit as prior= for a new machine."
            )
        return spells[str(self.where.get("unit", next(iter(spells))))]

    @property
    def now(self) -> float:
        return 0.0 if self.is_new else float(self.series.times[self.rows][-1])

    @cached_property
    def prognosis(self) -> Prognosis:
        rows = slice(0) if self.is_new else self.rows
        own = None if self.is_new else taken(self.observations, rows)
        records = self.records.iloc[rows] if self.spec.conditions.duty else self.records
        return Prognosis(self.spec, self.process, own, records, self.asked, self.rng)

    @property
    def median_life(self) -> float | None:
        lifetimes = self.spec.options.lifetimes
        return lifetimes.median if lifetimes else None

    @cached_property
    def classic(self) -> ClassicFit:
        series, rows = self.series, self.rows
        from_new = not (self.clock.origin or series.overhauls[rows.start])
        return ClassicFit(
            series.times[rows],
            series.values[rows],
            self.spec.options.limit,
            self.spec.scales.sign,
            from_new,
            series.as_taken[rows],
        )

    def doubts(self, wait: float) -> tuple[str, ...]:
        spec, said = self.spec, list[str]()
        seen = (
            spec.scales.time_scale / spec.scales.stretch
            if spec.fleet
            else np.ptp(self.series.times)
        )
        # Under a light duty, the same wear takes longer.
        if wait * np.median(self.prognosis.speeds) > 2 * seen and not spec.options.lifetimes:
            code = "far_ahead" if self.process.faults else "far_ahead_without_faults"
            said.append(Notice(code, length=(seen, self.clock.unit)))
        if spec.scales.stretch > 1 and self.has_unit:
            said += checks.of_a_short_record(self.series, spec, self.rows, wait, self.clock)
        if spec.conditions.surroundings and not self.is_new:
            said += condition_checks.of_trip_level(
                self.series, self.prognosis, wait, self.clock.unit
            )
        return (*self.warnings, *said)

    def forecast(self) -> Forecast:
        spec, prognosis, scale = self.spec, self.prognosis, self.spec.scales.time_scale
        is_adaptive, horizon = (
            spec.options.trend == "adaptive",
            spec.options.constants.horizon * scale,
        )
        notes = (*self.source.unused, *condition_checks.supposed(prognosis))
        if self.is_new:
            survival = Survival.of_one(prognosis.of_population, 0.0, scale, horizon=horizon)
            limit = measured(spec.options.limit, spec.options.measure)
            event = f"a new unit's {spec.scales.direction} to {limit}"
            return Forecast(
                survival, Clock(self.clock.unit), event=event, warnings=self.doubts, notes=notes
            )
        series, rows, probability = self.series, self.rows, prognosis.fault_probability

        def survival_by(log: Callable[[Array], Array]) -> Survival:
            return Survival.of_one(
                lambda waits: log(waits) + (-np.inf if self._is_past else 0),
                self.now,
                scale,
                horizon=horizon,
                coarse=isinstance(self.draws.diagnostics, Brief) and is_adaptive,
            )

        return Forecast(
            survival_by(prognosis.log_reliability),
            without_new_faults=survival_by(prognosis.log_without_new_faults),
            clock=self.clock,
            classic_waits=self.classic.waits,
            classic_reliability=self.classic.reliability,
            warnings=self.doubts,
            notes=notes,
            deterministic=not is_adaptive,
            inherited=self.inherited,
            borrowed=self.median_life,
            name=records.named(series.units[rows.start]),
            readings=SymptomRecord(
                series.times[rows],
                series.values[rows],
                spec.options.limit,
                spec.scales.direction,
                spec.options.measure,
                np.nan if probability is None else float(probability.mean()),
                prognosis.level_band,
                self.classic.last,
                spec.options.header,
            ),
        )

    def remaining_life(self) -> Estimate:
        lives = np.where(self._is_past, 0.0, self.prognosis.lives())
        doubts = self.doubts(np.quantile(lives, 0.5, method="inverted_cdf"))
        classic = None if self.is_new else self.classic.remaining_life()
        return self.estimate("remaining life", lives, classic=classic, warnings=doubts)

    @cached_property
    def _is_past(self) -> bool:
        return not self.is_new and checks.is_past(self.series.values[self.rows], self.spec)

    @property
    def _is_one_curve(self) -> bool:
        """One machine's fixed trend has a start and a rate, which the sampler integrates out."""
        return not self.spec.fleet and self.spec.options.trend != "adaptive"

    @property
    def unscored(self) -> int:
        return self.spec.unscored(self.series)

    def build_model(self) -> Model:
        return sampling.problem(self.series, self.spec).model()

    @property
    def model_draws(self) -> Draws:
        if not self._is_one_curve:
            return self.draws
        (wear, rate, *_), scales = self.prognosis.wear.present, self.spec.scales
        start = scales.value(wear - rate * self.prognosis.review.state.clock)
        curve = {"start": start, "wear_rate": rate * scales.signal_range}
        return self.draws.changed(sampling.with_aliases(curve))

    def _process_of(self, draws: Draws) -> WearProcess:
        """A curve's start and rate are in `model_draws`, but stay integrated out."""
        own = {prior.name: draws.values[prior.name] for prior in self.spec.priors}
        return self.spec.givens(self.series).process(own)

    def predictions(self, draws: Draws) -> dict[str, Array]:
        rows = self.observations._replace(reading=self.series.as_taken)
        process = self._process_of(draws)
        drawn = redrawn(process, self.spec.scales, rows, self.rng("predictions"))
        if 0 < self.unscored < len(self.records):
            return {"reading": drawn[:, self.unscored :]}
        return {"reading": drawn}

    def pointwise(self) -> Pointwise | str:
        if self.unscored == len(self.records):
            return "its readings only set the level and the rate, so none is forecast."
        point, units = pd.factorize(self.records["unit"])
        point = point if len(units) > 1 else np.arange(len(point))

        def table(draws: Draws) -> Array:
            process = self._process_of(draws)
            found = np.zeros((point.max() + 1, len(draws)))
            for rows in self.series.spells:
                logs = run(process, taken(self.observations, rows), keep=True).results
                np.add.at(found, point[rows], logs - np.log(self.spec.scales.signal_range))
            return found[self.unscored :].T

        if len(units) > 1:
            return Pointwise(
                "readings", "machine", list(units), LEFT_OUT.format("One whole machine"), table
            )
        rows = range(self.unscored, len(point))
        return Pointwise("reading", "row", rows, ONE_STEP_AHEAD.format("One reading"), table)

    def parameters(self) -> Mapping[str, Estimate]:
        found = {}
        if self.has_unit:
            smoothed, step = self.classic.smoothed, 1e-6 * self.spec.scales.time_scale
            level, next_level = self.prognosis.levels(np.array([[0, step]])).T
            found["level"] = self.estimate("level", level, classic=smoothed and smoothed.level)
            rate = (next_level - level) / step
            found["rate"] = self.estimate("rate", rate, classic=smoothed and smoothed.rate)
        return found | {
            unquote(name): self.estimate(unquote(name), self.draws[name])
            for name in (prior.name for prior in self.spec.priors)
        }

    def compared(self, prob: float) -> Iterator[Compared]:
        parameters = self.parameters()
        yield from (Compared(name, parameter) for name, parameter in parameters.items())
        if self.has_unit or self.is_new:
            yield Compared("remaining life", life := self.remaining_life())
        if not self.has_unit:
            return
        sign = self.spec.scales.sign
        for term, (rate, left) in self.classic.rates.items():
            yield Compared(f"rate; {term}-term", replace(parameters["rate"], classic=sign * rate))
            yield Compared(f"remaining life; {term}-term", replace(life, classic=left))
        forecast = self.forecast()
        waits, planned = self.estimate("wait", forecast.waits(0.95)), forecast.wait(0.95)
        for name, wait in self.classic.waits(0.95).items():
            classic = None if isinstance(wait, str) else wait
            yield Compared(f"95% wait; {name}", replace(waits, classic=classic), figure=planned)
        for name, threshold in self.classic.thresholds.items():
            if not isinstance(threshold, str):
                level = replace(parameters["level"], classic=threshold.level)
                yield Compared(f"level; {name} threshold", level)

    @cached_property
    def shared_cautions(self) -> tuple[str, ...]:
        given = self.series, self.spec, self.draws
        return (*checks.of_the_fit(*given, self.clock), *condition_checks.of_the_fit(*given))

    def cautions(self) -> Iterator[str]:
        yield from self.shared_cautions
        if self.spec.conditions.duty:
            yield from self.spec.conditions.duty.beyond_records(self.asked)
        if self.has_unit:
            given, probability = (
                (self.series, self.spec, self.rows),
                self.prognosis.fault_probability,
            )
            yield from checks.of_the_unit(*given, self.prognosis.anomalies, self.clock)
            yield from condition_checks.of_the_unit(*given, self.asked)
            yield from condition_checks.of_duty(self.prognosis)
            if probability is not None and not self._is_past:
                yield from checks.of_onset(self.spec, probability.mean())
