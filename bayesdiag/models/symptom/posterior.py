"""What a symptom fit works out from its draws."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Self
from urllib.parse import unquote

import numpy as np
import pandas as pd

from bayesdiag.decisions.forecast import Forecast
from bayesdiag.decisions.policy.wear_fit import WearPosterior
from bayesdiag.errors import DataError, listed
from bayesdiag.inference.draws import Draws
from bayesdiag.inference.pointwise import LEFT_OUT, ONE_STEP_AHEAD, Pointwise
from bayesdiag.inference.problem import Model
from bayesdiag.inference.recursion import run
from bayesdiag.inference.trees import of_machines, taken
from bayesdiag.models.symptom import checks, condition_checks, sampling
from bayesdiag.models.symptom.classic_fit import ClassicFit
from bayesdiag.models.symptom.conditions import at_posterior
from bayesdiag.models.symptom.inflation import with_inflation
from bayesdiag.models.symptom.machine import MachineFit
from bayesdiag.models.symptom.model import ALIASES
from bayesdiag.models.symptom.one_step import redrawn
from bayesdiag.models.symptom.process.filter import Measurement, WearProcess
from bayesdiag.models.symptom.prognosis import Prognosis
from bayesdiag.models.symptom.readings import records
from bayesdiag.models.symptom.readings.cleaning import with_adjusted
from bayesdiag.models.symptom.readings.series import Series
from bayesdiag.models.symptom.scales import standardised
from bayesdiag.models.symptom.spec import Earlier, Options, SymptomSpec
from bayesdiag.models.symptom.subject import Subject, duty_variance
from bayesdiag.notices import with_code
from bayesdiag.numerics import Array
from bayesdiag.reading.frame import Frame, Tabular
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.posterior import Compared, Source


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
    ) -> Self:
        """From readings that are checked and in order."""
        frame = Frame.of(readings)
        series = Series(with_adjusted(frame, options).table.reset_index(drop=True))
        checks.refuse_too_few(series, options, frame.index)
        spec = SymptomSpec.of(
            series, options, dated=source.clock.origin is not None, as_fleet=as_fleet
        )
        draws = sampling.sample(series, spec)
        series = at_posterior(series, spec.conditions, draws)
        spec = with_inflation(spec, series, spec.givens(series).process(draws.values))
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
        varied = duty_variance(self.process.effects, each, spec.options.constants.duty_parts)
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
        return self.spec.inherited(self.draws)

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
    def subject(self) -> Subject:
        rows = slice(0) if self.is_new else self.rows
        own = None if self.is_new else taken(self.observations, rows)
        return Subject(
            self.spec, self.series, rows, own, self.process.effects, self.asked, self.rng
        )

    @cached_property
    def prognosis(self) -> Prognosis:
        return Prognosis.alone(self.subject, self.process)

    @cached_property
    def machine(self) -> MachineFit:
        diagnostics = self.draws.diagnostics
        general = (*diagnostics.warnings, *self.source.warnings, *self.shared_cautions)
        return MachineFit(self.prognosis, self.source, general, self.inherited)

    @property
    def median_life(self) -> float | None:
        lifetimes = self.spec.options.lifetimes
        return lifetimes.median if lifetimes else None

    @property
    def classic(self) -> ClassicFit:
        return self.machine.classic

    def doubts(self, wait: float) -> tuple[str, ...]:
        return self.machine.doubts(wait)

    def forecast(self) -> Forecast:
        return self.machine.forecast()

    def remaining_life(self) -> Estimate:
        lives = self.prognosis.lives()
        doubts = self.doubts(np.quantile(lives, 0.5, method="inverted_cdf"))
        classic = None if self.is_new else self.classic.remaining_life()
        return self.estimate("remaining life", lives, classic=classic, warnings=doubts)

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
        course, scales = of_machines(self.prognosis.wear, 0), self.spec.scales
        wear, rate, *_ = course.present
        start = scales.value(wear - rate * course.clock)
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
        centre = np.mean(standardised(self.draws.values, self.spec.priors), axis=1)
        return (
            *checks.of_the_fit(*given, centre, self.clock),
            *condition_checks.of_the_fit(*given),
        )

    def cautions(self) -> Iterator[str]:
        yield from self.shared_cautions
        if self.has_unit or self.is_new:
            yield from self.machine.cautions
