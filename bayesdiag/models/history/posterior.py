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
from bayesdiag.inference.draws import qualified
from bayesdiag.inference.pointwise import LEFT_OUT, Pointwise, summed
from bayesdiag.inference.problem import Model, joined
from bayesdiag.models.history import checks, sampling
from bayesdiag.models.history.mode import Ahead, Mode
from bayesdiag.models.history.records import COST, END, FAILURE, START
from bayesdiag.models.history.replacement import plan_upkeep
from bayesdiag.models.history.simulation import State
from bayesdiag.models.history.spec import EFFECTS, HistorySpec
from bayesdiag.models.history.virtual_age import Law, Stretches, exposure
from bayesdiag.numerics import Array
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.posterior import Compared, Posterior
from bayesdiag.text import figure

SIMULATED = 1000  # draws
REACH = 1.5  # every forecast passes the ages on record; one that passes them so far says so
NO_JOBS = (
    "Waits and risks are for the next failure, if no planned job comes first. A count of failures "
    "made from them leaves out what repairs do; the history's own forecast allows for that."
)


class HistoryPosterior(Posterior[HistorySpec]):
    kind = "history"

    @property
    def family(self) -> Family:
        return family_named(self.spec.family)

    @cached_property
    def all_modes(self) -> dict[str, Mode]:
        spec, records = self.spec, self.records
        return {
            name: Mode(
                name,
                self.family,
                prior,
                self.draws.of_part(spec.part(name)),
                Stretches.of(records, name),
                records[records["mode"] == name],
            )
            for name, prior in spec.priors.items()
        }

    @property
    def modes(self) -> list[Mode]:
        """Those that are asked about."""
        return [at for name, at in self.all_modes.items() if self.where.get("mode", name) == name]

    @property
    def mode(self) -> Mode:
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

    def own(self, mode: Mode) -> Stretches:
        return Stretches.of(self.own_records, mode.name) if "unit" in self.where else mode.seen

    def ahead(self, mode: Mode, span: float) -> Ahead:
        rng = self.rng(f"ahead {mode.name}")
        found = mode.ahead(mode.law.at(self._simulated), self.own(mode), span, rng)
        return found._replace(cost=found.cost + self.running_cost(mode.name, span))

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
    def next_period(self) -> dict[str, Ahead]:
        return {mode.name: self.ahead(mode, self.spec.period) for mode in self.modes}

    def replacement(self, mode: Mode, planned_cost: float, failure_cost: float) -> Replacement:
        """For the machine that is asked about, or else a typical one."""
        law, costs = mode.law, AgeReplacement(self.family, planned_cost, failure_cost)
        if "unit" in self.where and law.machine_spread is not None:
            # The factor is put on the scale, at the typical life; for a Weibull that is exact.
            factor, life = self._states[mode.name].factor[:, 0], (1.0, law.shape)
            shrunk = self.family.time_at(-1 / factor, *life) / self.family.time_at(-1.0, *life)
            law = law._replace(scale=law.scale * shrunk)
        return plan_upkeep(mode, law, costs, self.clock.unit, self.spec.seed)

    def forecast(self) -> Forecast:
        if len(ends := self.own_records["time"][self.own_records["event"] == END]) > 1:
            raise DataError("Choose a machine with at(unit=...), or plan them all with plan_fleet.")
        drawn = [(at.law, self._states[at.name]) for at in self.modes]
        span = max(float(at.seen.length.max()) for at in self.modes)

        def forecast(parts: list[tuple[Law, State]]) -> Forecast:
            return Forecast(
                Survival.of_one(
                    lambda waits: -np.sum([self._area(*part, waits) for part in parts], axis=0),
                    float(ends.iloc[0]),
                    span,
                ),
                self.clock,
            )

        best = [
            (law, at.state(law, self.own(at), self.rng("classic")))
            for at in self.modes
            if (law := at.classic.best)
        ]
        classic = forecast(best) if len(best) == len(drawn) else None
        why = "the likelihood of some mode has no peak"
        return replace(
            forecast(drawn),
            recurrent=True,
            name=str(self.where.get("unit", "")),
            classic_waits=lambda chance: {
                "maximum likelihood": classic.wait(chance) if classic else why
            },
            classic_reliability=lambda wait: classic.reliability(wait) if classic else None,
            warnings=lambda wait: (*self.warnings, *self.beyond(wait)),
            notes=(*self.source.unused, NO_JOBS),
        )

    def beyond(self, wait: float) -> tuple[str, ...]:
        passed = [
            at.name
            for at in self.modes
            if np.median(self._states[at.name].age) + wait > REACH * at.fitted.age.max()
        ]
        said = f"This is an extrapolation: it takes {listed(passed, 6)} far past any age on record."
        if "mode" in self.where and len(self.all_modes) > 1:
            alone = f"This is for {self.where['mode']!r} alone; the machine may fail sooner."
            return (alone, *[said] * bool(passed))
        return (said,) * bool(passed)

    def standing(self) -> Mapping[str, object]:
        """One machine among the rest: its failures, its rate over a typical one's, its top risk."""
        rows, own, typical = self.own_records, {}, 0.0
        for mode in self.modes:
            state = self._states[mode.name]
            area = self._area(mode.law, state, np.array([[self.spec.period / 12]]))
            own[mode.name] = np.mean(-np.expm1(-area))
            typical += mode.failures * state.factor.mean()
        failures = sum(at.failures for at in self.modes)
        is_own = (rows["event"] == FAILURE) & rows["mode"].isin(list(own))
        return {
            "failures": int(is_own.sum()),
            "relative_rate": typical / failures if failures else 1.0,
            "likeliest_mode": max(own, key=own.__getitem__),
        }

    def build_model(self) -> Model:
        spec = self.spec
        modes = self.all_modes.items()
        return joined({spec.part(at): sampling.problem(on.seen, spec, at) for at, on in modes})

    def pointwise(self) -> Pointwise | str:
        if len(self.units) == 1:
            return "a machine's history is one point, and there is one machine."
        points = {
            qualified(self.spec.part(name), "stretch"): mode.seen.machine
            for name, mode in self.all_modes.items()
        }
        return Pointwise(
            "history",
            "machine",
            list(self.units),
            LEFT_OUT.format("One whole machine"),
            lambda draws: summed(self.model, draws, points, len(self.units)),
        )

    def parameters(self) -> Mapping[str, Estimate]:
        return {at.name: at.estimate for mode in self.modes for at in self._figures(mode, 0.9)}

    def compared(self, prob: float) -> Iterator[Compared]:
        """Among several modes, it leaves out what is only the prior."""
        told = [at for at in self.modes if not at.has_few_failures]
        for mode in told or self.modes:
            for row in self._figures(mode, prob):
                if mode.planned_jobs or not row.name.startswith("planned_effect"):
                    yield row

    def cautions(self) -> Iterator[str]:
        yield from checks.uncoded(list(self.all_modes.values()))
        yield from checks.doubts(self.modes)
        yield from self.outreach(self.spec.period)

    def outreach(self, span: float) -> tuple[str, ...]:
        seen = self.modes[0].seen
        if span <= (longest := seen.by_machine(seen.length).max()):
            return ()
        return (
            f"The forecast is an extrapolation: it looks {figure(span)} ahead, and the longest "
            f"history is {figure(longest)}.",
        )

    @cached_property
    def _simulated(self) -> slice:
        return np.s_[:: max(len(self.draws) // SIMULATED, 1)]

    @cached_property
    def _states(self) -> dict[str, State]:
        unit = self.where.get("unit", "")
        return {
            at.name: at.state(at.law, self.own(at), self.rng(f"{at.name} of {unit}"))
            for at in self.modes
        }

    def _area(self, law: Law, state: State, waits: Array) -> Array:
        with np.errstate(all="ignore"):
            return state.factor * exposure(self.family, law.at(np.s_[:, None]), state.age, waits)

    def _figures(self, mode: Mode, prob: float) -> Iterator[Compared]:
        law, classic = mode.law, mode.classic.figures(prob)
        values = self.family.parameters(law.scale, law.shape)
        values |= zip(law._fields[2:], law[2:], strict=True)
        for name, draws in values.items():
            if draws is None:
                continue
            best, *interval = classic.get(name, (None,))
            untold = name in EFFECTS and mode.is_untold(name)
            if name in EFFECTS and name not in mode.draws:
                best = draws[0]
            label = f"{name}[{mode.name}]" if len(self.modes) > 1 else name
            warnings = ["The records cannot tell this effect: it rests on the prior."] * untold
            found = self.estimate(label, draws.copy(), classic=best, warnings=warnings)
            yield Compared(label, found, (interval[0], interval[1]) if interval else None)
