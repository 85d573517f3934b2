"""What a history fit works out from its draws."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayesdiag.decisions.forecast import Forecast
from bayesdiag.decisions.replacement import AgeReplacement, Replacement
from bayesdiag.decisions.survival import Survival
from bayesdiag.distributions.families import Family, family_named
from bayesdiag.errors import DataError, listed
from bayesdiag.inference.draws import Draws, qualified, side_by_side
from bayesdiag.inference.pointwise import LEFT_OUT, Pointwise
from bayesdiag.inference.problem import Model, Problem, joined
from bayesdiag.inference.sampling import Hints, draw_posterior, seed_for
from bayesdiag.models.history import checks
from bayesdiag.models.history.mode import FailureMode, PeriodForecast
from bayesdiag.models.history.records import COST, END, FAILURE, START
from bayesdiag.models.history.replacement import plan_interval
from bayesdiag.models.history.spec import EFFECTS, HistorySpec
from bayesdiag.models.history.virtual_age import START_AGES, JobIntervals, ModeParameters, PartState
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.progress import track
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.posterior import Compared, Posterior

SIMULATED = 1000  # draws
REACH = 1.5  # every forecast passes the ages on record; one that passes them so far says so
MANY_MODES = 10  # with more, each makes do with fewer independent draws


class HistoryPosterior(Posterior[HistorySpec]):
    kind = "history"
    values_are_joint = "a machine's intervals share its frailty and its first age."

    @property
    def family(self) -> type[Family]:
        return family_named(self.spec.family)

    @cached_property
    def all_modes(self) -> dict[str, FailureMode]:
        spec, records, modes = self.spec, self.records, {}
        for name, prior in spec.priors.items():
            draws = self.draws.of_part(spec.part(name))
            seen, jobs = JobIntervals.of(records, name), records[records["mode"] == name]
            modes[name] = FailureMode(name, self.family, prior, draws, seen, jobs, spec.advice)
        return modes

    @property
    def modes(self) -> list[FailureMode]:
        """Those that are asked about."""
        names = [str(self.where["mode"])] if "mode" in self.where else self.all_modes
        return [self.all_modes[name] for name in names]

    @property
    def mode(self) -> FailureMode:
        if len(self.modes) > 1:
            raise DataError(f"Choose a mode with at(mode=...), from {listed(self.all_modes)}.")
        return self.modes[0]

    @cached_property
    def units(self) -> tuple[str, ...]:
        return tuple(self.records["unit"][self.records["event"] == START])

    @cached_property
    def own_records(self) -> pd.DataFrame:
        """Of the machine that is asked about, or of all."""
        rows = self.records
        return rows[rows["unit"] == self.where["unit"]] if "unit" in self.where else rows

    def at(self, **where: str) -> "HistoryPosterior":
        placed = self.narrowed(**where)
        vars(placed).update(all_modes=self.all_modes, units=self.units)  # once for a whole fleet
        if "mode" not in where:
            vars(placed)["warnings"] = self.warnings
        return placed

    def own(self, mode: FailureMode) -> JobIntervals:
        return JobIntervals.of(self.own_records, mode.name) if "unit" in self.where else mode.seen

    def ahead(self, span: float) -> dict[str, PeriodForecast]:
        simulated, forecasts = np.s_[:: max(len(self.draws) // SIMULATED, 1)], {}
        for mode in self.modes:
            rng, running = self.rng(f"ahead {mode.name}"), self.running_cost(mode.name, span)
            found = mode.ahead(mode.parameters.select(simulated), self.own(mode), span, rng)
            forecasts[mode.name] = found._replace(cost=found.cost + running)
        return forecasts

    def running_cost(self, name: str, span: float) -> float:
        """Of the orders that are no job on a mode, such as inspections, at their past rate."""
        rows, seen = self.own_records, self.own(self.modes[0])
        if "cost" not in rows or not seen.length.any():
            return 0.0
        costs = rows["cost"][(rows["mode"] == name) & (rows["event"] == COST)]
        return float(costs.clip(lower=0).sum() * span * len(seen.last) / seen.length.sum())

    @property
    def unfitted(self) -> list[str]:
        """Modes that only have costs."""
        known = {"", *self.spec.priors}
        return [] if "mode" in self.where else sorted(set(self.records["mode"]) - known)

    @cached_property
    def next_period(self) -> dict[str, PeriodForecast]:
        return self.ahead(self.spec.period)

    def replacement(
        self, mode: FailureMode, planned_cost: float, failure_cost: float
    ) -> Replacement:
        """For the machine that is asked about, or else a typical one."""
        params, costs = mode.parameters, AgeReplacement(planned_cost, failure_cost)
        if "unit" in self.where and params.machine_spread is not None:
            # The frailty is put on the scale, at the typical life; for a Weibull that is exact.
            frailty = self._states[mode.name].frailty[:, 0]
            life = self.family(1.0, params.life.shape)
            shrunk = life.time_at(-1 / frailty) / life.time_at(-1.0)
            params = params._replace(life=params.life.scaled(shrunk))
        return plan_interval(mode, params, self.own(mode), costs, self.clock.unit, self.spec.seed)

    def forecast(self) -> Forecast:
        if len(ends := self.own_records["time"][self.own_records["event"] == END]) > 1:
            raise DataError("Choose a machine with at(unit=...), or plan them all with plan_fleet.")
        drawn = [(mode.parameters, self._states[mode.name]) for mode in self.modes]
        span = max(float(mode.seen.length.max()) for mode in self.modes)

        def forecast(parts: list[tuple[ModeParameters, PartState]]) -> Forecast:
            def log_reliability(waits: Array) -> Array:
                return -np.sum(
                    [state.expected_failures(own, waits) for own, state in parts], axis=0
                )

            return Forecast(Survival.of_one(log_reliability, float(ends.iloc[0]), span), self.clock)

        best = [
            (params, mode.state(params, self.own(mode), self.rng("classic")))
            for mode in self.modes
            if (params := mode.classic.best)
        ]
        classic = forecast(best) if len(best) == len(drawn) else None
        as_new = [(params, state._replace(age=0 * state.age)) for params, state in drawn]
        why = "the likelihood of some mode has no peak"
        return replace(
            forecast(drawn),
            recurrent=True,
            renewed=forecast(as_new).log_reliability,
            name=str(self.where.get("unit", "")),
            classic_waits=lambda chance: {
                "maximum likelihood": classic.wait(chance) if classic else why
            },
            classic_reliability=lambda wait: classic.reliability(wait) if classic else None,
            warnings=lambda wait: (*self.warnings, *self.beyond(wait)),
            notes=(*self.source.unused, Notice("history_next_failure_only")),
        )

    def beyond(self, wait: float) -> tuple[str, ...]:
        passed = [
            mode.name
            for mode in self.modes
            if np.median(self._states[mode.name].age) + wait > REACH * mode.fitted.age.max()
        ]
        said = (Notice("history_beyond_ages", modes=passed),) if passed else ()
        if "mode" in self.where and len(self.all_modes) > 1:
            return (Notice("history_one_mode", mode=self.where["mode"]), *said)
        return said

    def standing(self) -> Mapping[str, object]:
        """One machine among the rest: its failures, its rate over a typical one's, its top risk."""
        rows, own, typical = self.own_records, {}, 0.0
        for mode in self.modes:
            state = self._states[mode.name]
            area = state.expected_failures(mode.parameters, np.array([[self.spec.period / 12]]))
            own[mode.name] = np.mean(-np.expm1(-area))
            typical += mode.failures * state.frailty.mean()
        failures = sum(mode.failures for mode in self.modes)
        is_own = (rows["event"] == FAILURE) & rows["mode"].isin(list(own))
        return {
            "failures": int(is_own.sum()),
            "relative_rate": typical / failures if failures else 1.0,
            "likeliest_mode": max(own, key=own.__getitem__),
        }

    def build_model(self) -> Model:
        spec = self.spec
        modes = self.all_modes.items()
        return joined({spec.part(name): _problem(mode.seen, spec, name) for name, mode in modes})

    def pointwise(self) -> Pointwise | str:
        if len(self.units) == 1:
            return "a machine's history is one point, and there is one machine."
        points = {
            qualified(self.spec.part(name), "stretch"): mode.seen.machine
            for name, mode in self.all_modes.items()
        }
        meaning = LEFT_OUT.format("One whole machine")
        return self.pointwise_of_model("history", "machine", self.units, meaning, points)

    def parameters(self) -> Mapping[str, Estimate]:
        return {row.name: row.estimate for mode in self.modes for row in self._figures(mode, 0.9)}

    def compared(self, prob: float) -> Iterator[Compared]:
        """Among several modes, it leaves out what is only the prior."""
        told = [mode for mode in self.modes if not mode.has_few_failures]
        for mode in told or self.modes:
            for row in self._figures(mode, prob):
                if mode.planned_jobs or not row.name.startswith("planned_effect"):
                    yield row

    def cautions(self) -> Iterator[str]:
        yield from checks.uncoded(list(self.all_modes.values()))
        yield from checks.doubts(self.modes)
        yield from self.beyond_period(self.spec.period)

    def beyond_period(self, span: float) -> tuple[str, ...]:
        seen = self.modes[0].seen
        if span <= (longest := seen.by_machine(seen.length).max()):
            return ()
        return (
            Notice(
                "history_beyond_period",
                span=(float(span), self.clock.unit),
                longest=(float(longest), self.clock.unit),
            ),
        )

    @cached_property
    def _states(self) -> dict[str, PartState]:
        unit = self.where.get("unit", "")
        return {
            mode.name: mode.state(
                mode.parameters, self.own(mode), self.rng(f"{mode.name} of {unit}")
            )
            for mode in self.modes
        }

    def _figures(self, mode: FailureMode, prob: float) -> Iterator[Compared]:
        params, classic = mode.parameters, mode.classic
        estimates = classic.figures(classic.best) if classic.best else {}
        intervals = classic.ranges(classic.figures, prob)
        values = params.life.parameters() | dict(zip(params._fields[1:], params[1:], strict=True))
        for name, draws in values.items():
            if draws is None:
                continue
            best = draws[0] if name in EFFECTS and name not in mode.draws else estimates.get(name)
            label = f"{name}[{mode.name}]" if len(self.modes) > 1 else name
            is_unlearnt = name in EFFECTS and mode.rests_on_prior(name)
            warnings = [Notice("history_this_effect_rests_on_prior")] * is_unlearnt
            found = self.estimate(label, draws.copy(), classic=best, warnings=warnings)
            yield Compared(label, found, intervals.get(name))


def sample(seen: Mapping[str, JobIntervals], spec: HistorySpec, method: str) -> Draws:
    parts = {}
    for mode in track(seen, "Fitting the modes", len(seen)):
        width = len(seen[mode].length) * (len(START_AGES) if spec.priors[mode].start_age else 1)
        hints = Hints(width=width, costly=len(seen) > MANY_MODES)
        problem, seed = _problem(seen[mode], spec, mode), seed_for(spec.seed, mode)
        parts[spec.part(mode)] = draw_posterior(problem, method, seed, hints)
    return side_by_side(parts)


def _problem(seen: JobIntervals, spec: HistorySpec, mode: str) -> Problem:
    from bayesdiag.models.history.model import history_model  # PyMC is slow to import

    return Problem(history_model, (spec.family, spec.priors[mode], seen))
