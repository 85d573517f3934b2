"""What `fit_symptom` returns."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, Unpack

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.data.clock import Clock
from bayesdiag.data.headers import text_of
from bayesdiag.data.options import Reading, Records
from bayesdiag.errors import DataError, listed, one_of
from bayesdiag.inference.sampling import draw_posterior
from bayesdiag.numerics import even_uniforms
from bayesdiag.planning.inspection import InspectionPlan, plan_inspection
from bayesdiag.planning.outlook import Outlook
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.fit import Compared, labelled_draws
from bayesdiag.results.text import amount, counted, figure, percent
from bayesdiag.symptom import checks, hindsight, records
from bayesdiag.symptom.beside import Beside
from bayesdiag.symptom.future import Future
from bayesdiag.symptom.priors import PARAMETERS
from bayesdiag.symptom.setup import Setup
from bayesdiag.symptom.wearing import WearingFit

HORIZON = 1000  # spans; a crossing that is further off counts as none
FAR = 10  # spans; the chance of lasting so long is worth telling


class SymptomFit(WearingFit):
    """Wear against a limit. Answers count from the last reading.

    Of several units, choose one with `at(unit=...)`.
    """

    _kind = "symptom"

    @property
    def units(self) -> tuple[str, ...]:
        return tuple(self._setup.present_spells)

    @property
    def limit(self) -> float:
        return self._settings["limit"]

    def at(self, *, unit: Any) -> Self:
        """This fit for one of its units."""
        narrowed = self._narrowed(unit=one_of("unit", text_of(unit), self._setup.present_spells))
        vars(narrowed).update(_setup=self._setup, _shared_cautions=self._shared_cautions)
        return narrowed

    def forecast(self, time: Any, *, noise: bool = False) -> Estimate:
        """The true level at times or dates on the machine's clock; with `noise`, a reading."""
        moments, future, scales = self._moments("time", time), self._future, self._setup.scales
        rng = self._rng("forecast")
        wander, error = (special.ndtri(even_uniforms(rng, len(future.wear))) for _ in range(2))
        levels = future.levels(self._asked_at(moments - self._now).T / scales.span, wander)
        levels = levels + noise * np.sqrt(future.law.noise_variance) * error
        return self._estimate(
            "reading" if noise else "level",
            scales.value(levels.T),
            classic=self._beside.level(moments - self._now),
            warnings=self._doubts(moments.max(initial=0) - self._now),
            time=moments,
        )

    def remaining_life(self) -> Estimate:
        """The time until the true level first reaches the limit; inf in draws where it does not."""
        luck = even_uniforms(self._rng("remaining life"), len(self._future.wear))
        lives = self._outlook().waits(luck)
        return self._estimate(
            "remaining life",
            lives,
            classic=self._beside.remaining_life(),
            warnings=self._doubts(np.quantile(lives, 0.5, method="inverted_cdf")),
        )

    def next_inspection(self, reliability: float = 0.95) -> InspectionPlan:
        """The longest wait that the machine gets through with the asked probability."""
        outlook = self._outlook()
        plan, far = plan_inspection(outlook, reliability), FAR * outlook.span
        if np.isfinite(plan.wait) and (lasts := outlook.predictive(far)[0]) > 0.25:
            said = (
                f"The chance of not reaching the limit within {amount(far, self._clock.unit)} is "
                f"{percent(lasts)}."
            )
            return replace(plan, notes=(*plan.notes, said))
        return plan

    def update(
        self, readings: Records, *, overhauls: Any = None, **reading: Unpack[Reading]
    ) -> Self:
        """The fit to these readings and the ones before, which are laid out alike."""
        named, overhauls = records.named_columns(None, None, None, overhauls)
        columns = named | self._settings["columns"]
        new, clock, _ = records.read(readings, columns, reading, self._clock, later=True)
        if (new["unit"] == records.LONE_UNIT).all():
            new = new.assign(unit=self._records["unit"].iat[self._rows.start])
        joined = records.joined(self._records, records.on_clock(new, clock, self._clock))
        joined = records.with_overhauls(joined, overhauls, self._clock)
        notes = [f"Updated with {counted(len(new), 'reading')}."]
        after = self._of(joined, self._settings, self._clock, notes)
        return after.at(**self._where) if self._where else after

    @classmethod
    def _of(
        cls,
        readings: pd.DataFrame,
        settings: Mapping[str, Any],
        clock: Clock,
        notes: Iterable[str] = (),
    ) -> Self:
        """From readings that are checked and in order."""
        setup = Setup(readings.reset_index(drop=True), settings, clock.origin is not None)
        checks.refuse_too_few(setup, readings.index)
        return cls._sampled(setup, clock, [*notes, *records.described(readings)])

    @classmethod
    def _sampled(cls, setup: Setup, clock: Clock, notes: Iterable[str] = ()) -> Self:
        posterior = draw_posterior(
            setup.problem(),
            method=setup.settings["method"],
            seed=setup.settings["seed"],
            start=setup.start,
            near=setup.carried is not None,
            width=8 * len(setup.spells),
        )
        dims = dict.fromkeys(setup.laws, ()) | {"score": ("parameter",)}
        draws = labelled_draws(posterior, dims, parameter=setup.laws)
        settings = {
            **setup.settings,
            "haste_spread": hindsight.haste_spread(setup, posterior.values),
        }
        fit = cls(setup.records, settings, draws, posterior.diagnostics, clock, tuple(notes))
        vars(fit)["_setup"] = setup
        return fit

    @cached_property
    def _setup(self) -> Setup:
        return Setup(self._records, self._settings, self._clock.origin is not None)

    @cached_property
    def _passed_on(self) -> Mapping[str, Any]:
        """This fit as a new machine's prior. A lone machine is first refitted as a fleet of one."""
        if self._setup.fleet:
            return self._setup.passed_on(self._draws("score"), self._haste_spread)
        as_fleet = replace(self._setup, settings={**self._settings, "as_fleet": True})
        return self._sampled(as_fleet, self._clock)._passed_on

    @property
    def _has_unit(self) -> bool:
        return "unit" in self._where or len(self._setup.present_spells) == 1

    @property
    def _rows(self) -> slice:
        if not self._has_unit:
            raise DataError(
                f"This fit has several units: {listed(self.units, 5)}. Choose one with "
                "at(unit=...), or pass the fit as prior= for a new machine."
            )
        spells = self._setup.present_spells
        return spells[self._where.get("unit", next(iter(spells)))]

    @property
    def _now(self) -> float:
        return float(self._setup.times[self._rows][-1])

    @cached_property
    def _future(self) -> Future:
        setup, scales = self._setup, self._setup.scales
        future = Future.after(
            setup.law({name: self._draws(name) for name in setup.laws}),
            setup.ages[self._rows],
            scales.level(setup.values[self._rows]),
            scales.level(self.limit),
            self._rng("present"),
        )
        if not self._haste_spread:
            return future
        scores = special.ndtri(even_uniforms(self._rng("haste"), len(future.wear)))
        return replace(future, haste=np.exp(self._haste_spread * scores))

    @property
    def _haste_spread(self) -> float:
        return self._settings["haste_spread"]

    @cached_property
    def _beside(self) -> Beside:
        setup, rows = self._setup, self._rows
        from_new = not (setup.dated or self._records["overhaul"].iat[rows.start])
        return Beside(
            setup.times[rows], setup.values[rows], self.limit, setup.scales.sign, from_new
        )

    def _doubts(self, wait: float) -> tuple[str, ...]:
        setup = self._setup
        seen = setup.scales.span if setup.fleet else np.ptp(setup.times)
        if not wait > 2 * seen:
            return self.warnings
        return (
            *self.warnings,
            "This is a long extrapolation: it looks ahead more than twice as far as the records "
            f"are long ({amount(seen, self._clock.unit)}). No trend foresees a fault that has not "
            "begun to show.",
        )

    def _outlook(self) -> Outlook:
        future, span = self._future, self._setup.scales.span
        past = -np.inf if checks.is_past(self._setup, self._rows) else 0.0
        return Outlook(
            log_reliability=lambda waits: future.log_reliability(waits.T / span).T + past,
            now=self._now,
            span=span,
            clock=self._clock,
            horizon=HORIZON * span,
            classic_waits=self._beside.waits,
            classic_reliability=self._beside.reliability,
            warnings=self._doubts,
        )

    def _title(self) -> str:
        way = "rising" if self._setup.scales.sign > 0 else "falling"
        title = f"Symptom fit, {self._settings['trend']} trend, {way} to {figure(self.limit)}"
        if "unit" in self._where:
            return f"{title}, unit {self._where['unit']}"
        return title if self._has_unit else f"{title}, {counted(len(self.units), 'unit')}"

    def _build_model(self) -> Any:
        return self._setup.problem().model()

    def _parameters(self) -> Mapping[str, Estimate]:
        found = {}
        if self._has_unit:
            scales, smoothed, step = self._setup.scales, self._beside.smoothed, 1e-6
            level, next_level = scales.value(self._future.levels(np.array([[0], [step]])))
            found["level"] = self._estimate("level", level, classic=smoothed and smoothed.level)
            rate = (next_level - level) / step / scales.span
            found["rate"] = self._estimate("rate", rate, classic=smoothed and smoothed.rate)
        return found | {name: self._estimate(name, self._draws(name)) for name in self._setup.laws}

    def _compared(self, prob: float) -> Iterator[Compared]:
        parameters = self._parameters()
        yield from (Compared(name, parameter) for name, parameter in parameters.items())
        if not self._has_unit:
            return
        yield Compared("remaining life", self.remaining_life())
        waits = self._estimate("wait", self._outlook().waits(0.95))
        for name, wait in self._beside.waits(0.95).items():
            classic = None if isinstance(wait, str) else wait
            yield Compared(f"95% wait; {name}", replace(waits, classic=classic))
        for name, threshold in self._beside.thresholds.items():
            if not isinstance(threshold, str):
                level = replace(parameters["level"], classic=threshold.level)
                yield Compared(f"level; {name} threshold", level)

    def _priors(self) -> Iterable[str]:
        setup, scales = self._setup, self._setup.scales
        yield (
            f"Scales: a span is {amount(scales.span, self._clock.unit)}, the baseline "
            f"{figure(scales.baseline)} and the swing {figure(scales.swing)}."
        )
        if setup.earlier:
            yield f"The earlier fit's posterior, from {counted(setup.earlier['spells'], 'record')}."
            return
        for name, law in setup.laws.items():
            source = " (default)" * (name not in self._settings["prior"])
            yield f"{name}, {PARAMETERS[name].meaning}: {law}{source}."

    def _assumptions(self) -> Iterable[str]:
        yield "The limit is reached when the true level first gets there, reading noise left out."
        yield "The duty stays as it was, and no fault starts that the readings do not yet show."
        if self._setup.fleet:
            yield "Units, and the spells between overhauls, wear alike but for start and pace."
            yield (
                "Times are ages on a clock that the fleet shares."
                if self._setup.age_clock
                else "Each unit's age counts from its first reading."
            )
        if self._haste_spread:
            yield (
                "On the fleet's own records the model alone was late too often, so the pace ahead "
                f"is given a further log sd of {self._haste_spread:g}."
            )

    @cached_property
    def _shared_cautions(self) -> tuple[str, ...]:
        return tuple(checks.of_the_fit(self._setup, self._draws("score"), self._clock))

    def _cautions(self) -> Iterable[str]:
        yield from self._shared_cautions
        if self._haste_spread == hindsight.SPREADS[-1]:
            yield (
                "Machines of this fleet reached the limit with little warning in their readings, "
                "so waits may be late. Bound them with a fit of the lifetimes."
            )
        if self._has_unit:
            yield from checks.of_the_unit(
                self._setup, self._rows, self._future.surprises, self._clock
            )
