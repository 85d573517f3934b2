"""What a sojourn fit works out from its draws."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from bayesdiag.distributions.families import family_named
from bayesdiag.errors import DataError, one_of
from bayesdiag.inference.draws import qualified
from bayesdiag.inference.pointwise import LEFT_OUT, Pointwise
from bayesdiag.inference.problem import Model, joined
from bayesdiag.models.sojourn import checks, long_run, sampling
from bayesdiag.models.sojourn.records import of_unit, spells_in
from bayesdiag.models.sojourn.renewal import SemiMarkovKernel
from bayesdiag.models.sojourn.spec import SojournSpec
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.priors.statements import stated_prior
from bayesdiag.reading.headers import text_of
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.posterior import Compared, Posterior

# A long-run figure, from transition probabilities, mean sojourns and the possible transitions.
Figure = Callable[[Array, Array, Array], Array]


class SojournPosterior(Posterior[SojournSpec]):
    """Its records include an earlier fit's, marked in the column "earlier"."""

    kind = "sojourn"

    @cached_property
    def kernel(self) -> SemiMarkovKernel:
        spec, family, parts = self.spec, family_named(self.spec.rules.family), []
        places = [list(map(spec.states.index, pair)) for pair in spec.transitions]
        origin, target = np.array(places).T
        for state, prior in spec.priors.items():
            draws = self.draws.of_part(state)
            drawn = prior.duration.distribution(family, draws).values()
            parts.append((draws.get("transition", np.ones(len(self.draws))), *drawn))
        chance, *values = map(np.column_stack, zip(*parts, strict=True))
        # A chance that underflows to 0 would cut the graph in that draw.
        chance = chance.clip(1e-12)
        chance /= chance @ (origin[:, None] == origin)
        by_state = np.unique(origin, return_inverse=True)[1]
        sojourn_of = np.arange(len(origin)) if spec.rules.laws == "transition" else by_state
        return SemiMarkovKernel(
            len(spec.states), origin, target, sojourn_of, chance, family(*values)
        )

    @cached_property
    def allowed(self) -> Array:
        return long_run.counts_of(self.spec.transitions, self.spec.states) > 0

    @cached_property
    def classic(self) -> tuple[Array, Array] | None:
        """Transition probabilities and mean times, from the log or else the engineer's figures."""
        spells, spec = self.own, self.spec
        counts = long_run.counts_of(
            zip(spells["state"], spells["next_state"], strict=True), spec.states
        )
        finished = counts.sum(axis=1)
        time = (
            spells.groupby("state")["duration"].sum().reindex(spec.states, fill_value=0).to_numpy()
        )
        means = np.divide(time, finished, out=np.full(len(time), np.inf), where=finished > 0)
        for state, prior in spec.priors.items():
            if finished[place := spec.states.index(state)]:
                continue
            if state not in spec.rules.stated.mean:
                if finished.any() and not (time[place] or counts[:, place].any()):
                    continue  # these records never enter it
                return None
            stated = spec.rules.stated.of_state(state)["mean"]
            means[place] = stated_prior("mean", stated).scoring.value(0)
            counts[place] = [prior.exits.get(target, 0) for target in spec.states]
        return counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300), means

    @property
    def up(self) -> Array:
        if not self.spec.rules.up:
            raise DataError("Say which states count as working: pass up= to fit_sojourn.")
        return np.isin(self.spec.states, self.spec.rules.up)

    @property
    def failed(self) -> Array:
        return ~self.up & ~np.isin(self.spec.states, self.spec.rules.planned)

    @cached_property
    def own(self) -> pd.DataFrame:
        return self.records[~self.records["earlier"].astype(bool)]

    @cached_property
    def units(self) -> tuple[str, ...]:
        return tuple(sorted(set(self.own.get("unit", ())) - {""}))

    def of_unit(self, unit: str) -> "SojournPosterior":
        """Fitted afresh to one system's spells, on the first asking."""
        if unit not in self._by_unit:
            spells = of_unit(self.records, unit)
            spec = SojournSpec.of(spells, self.spec.rules, self.spec.seed, self.spec.few_failed)
            draws = sampling.sample(spells, spec, "auto")
            source = self.source.noting(Notice("sojourn_one_unit", unit=unit))
            self._by_unit[unit] = SojournPosterior(spells, spec, draws, source, {"unit": unit})
        return self._by_unit[unit]

    @cached_property
    def _by_unit(self) -> dict[str, "SojournPosterior"]:
        return {}

    def first(self, start: object) -> int:
        states = self.spec.states
        if start is None and not self.spec.rules.up:
            raise DataError("Say where the system begins, with start=.")
        name = self.spec.rules.up[0] if start is None else text_of(start)
        return states.index(one_of("start", name, states))

    def shares(self, start: object) -> Figure:
        if start is None and len(long_run.closed_classes(self.allowed)) == 1:
            first = self.first(None) if self.spec.rules.up else 0
        else:
            first = self.first(start)
        return lambda chances, means, allowed: long_run.shares(chances, means, allowed, first)

    def cycles(self, start: object) -> bool:
        """Whether, in the long run, the system keeps failing and being repaired."""
        met = long_run.reachable(self.allowed)[self.first(start)]
        ends = [members for members in long_run.closed_classes(self.allowed) if met[members].any()]
        return all(self.up[members].any() and not self.up[members].all() for members in ends)

    def need_cycles(self, start: object, what: str) -> None:
        if not self.cycles(start):
            raise DataError(
                f"{what} need a system that keeps failing and being repaired, and this one can end "
                "up for good on one side. Ask for occupancy or time_to_first_failure."
            )

    def mean_stay(self, name: str, within: Array, start: object) -> Estimate:
        """The time `within` for each failure."""
        shares, failed = self.shares(start), self.failed
        self.need_cycles(start, "Mean up and down times")

        def figure(chances: Array, means: Array, allowed: Array) -> Array:
            time = shares(chances, means, allowed)
            failing = chances[..., ~failed, :][..., failed].sum(axis=-1)
            failures = (time[..., ~failed] / means[..., ~failed] * failing).sum(axis=-1)
            with np.errstate(divide="ignore", invalid="ignore"):
                return time[..., within].sum(axis=-1) / failures

        return self.answer(name, figure)

    def downtime_shares(self, start: object) -> Figure:
        down, shares = ~self.up, self.shares(start)
        self.need_cycles(start, "Shares of the downtime")

        def figure(*model: Array) -> Array:
            time = shares(*model)[..., down]
            return time / time.sum(axis=-1, keepdims=True)

        return figure

    def answer(self, name: str, figure: Figure, **coords: Sequence[str]) -> Estimate:
        classic = None
        if self.classic is not None:
            chances, means = self.classic
            with np.errstate(all="ignore"):
                classic = figure(chances, np.maximum(means, 1e-300), chances > 0)
        values = figure(self.kernel.chances, self.kernel.means, self.allowed)
        return self.estimate(name, values, classic=classic, warnings=self.warnings, **coords)

    def availability(self, start: object = None) -> Estimate:
        up, shares = self.up, self.shares(start)
        return self.answer(
            "availability", lambda *model: shares(*model)[..., up].sum(axis=-1).clip(0, 1)
        )

    def build_model(self) -> Model:
        spec, spells = self.spec, self._spells
        return joined({state: sampling.problem(spells[state], spec, state) for state in spells})

    def pointwise(self) -> Pointwise:
        points: dict[str, Array] = {}
        count = 0
        for state, spells in self._spells.items():
            own = ~spells["earlier"].to_numpy(bool)
            finished = (spells["next_state"] != "").to_numpy()
            place = np.where(own, count + np.cumsum(own) - 1, -1)
            apart = len(self.spec.priors[state].durations) > 1
            points[qualified(state, "next_state")] = place[finished]
            points[qualified(state, "unfinished")] = place[~finished]
            points[qualified(state, "duration")] = place[finished] if apart else place
            count += own.sum()
        meaning = LEFT_OUT.format("One spell, with its length and its next state")
        return self.pointwise_of_model("spells", "record", range(count), meaning, points)

    def parameters(self) -> Mapping[str, Estimate]:
        kernel, spec = self.kernel, self.spec
        unknown = np.full(self.allowed.shape, np.nan)
        chances, means = self.classic or (unknown, unknown[0])
        left, states = np.unique(kernel.origin), list(spec.priors)
        transitions = [f"{origin} → {target}" for origin, target in spec.transitions]
        labels = {spec.rules.laws: transitions if spec.rules.laws == "transition" else states}
        drawn = kernel.sojourns.parameters()
        found = {name: self.estimate(name, drawn[name].copy(), **labels) for name in drawn}
        found["mean_time"] = self.estimate(
            "mean_time", kernel.means[:, left], classic=means[left], state=states
        )
        shares = chances[kernel.origin, kernel.target]
        found["transition"] = self.estimate(
            "transition", kernel.chance.copy(), classic=shares, transition=transitions
        )
        return found

    def compared(self, prob: float) -> Iterator[Compared]:
        if self.spec.rules.up:
            yield Compared("availability", self.availability())
            for name, within in (("mean up time", self.up), ("mean down time", self.failed)):
                if self.cycles(None) and self.failed.any():
                    yield Compared(name, self.mean_stay(name, within, None))
        for name, parameter in self.parameters().items():
            for label in parameter.draws[parameter.draws.dims[-1]].to_numpy().tolist():
                yield Compared(f"{name}[{label}]", parameter[label])

    def cautions(self) -> Iterator[str]:
        yield from checks.of_graph(self.records, self.spec, self.allowed)
        yield from checks.of_states(self.records, self.spec, self.kernel, self.clock.unit)

    @cached_property
    def _spells(self) -> dict[str, pd.DataFrame]:
        """Each state's, one to a row."""
        grouped = {state: spells_in(self.records, state) for state in self.spec.priors}
        return {
            state: spells.loc[spells.index.repeat(spells["count"])].assign(count=1)
            for state, spells in grouped.items()
        }
