"""What `fit_sojourn` returns."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayesdiag.data.headers import text_of
from bayesdiag.durations.families import family_named
from bayesdiag.errors import DataError, one_of
from bayesdiag.numerics import Array
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.fit import Compared, Fit
from bayesdiag.sojourn import chain, checks, renewal
from bayesdiag.sojourn.graph import SEEN_WEIGHT, UNSEEN_WEIGHT, Graph
from bayesdiag.sojourn.setup import State

# A long-run figure, from transition probabilities, mean sojourns and the possible transitions.
Figure = Callable[[Array, Array, Array], Array]


class SojournFit(Fit):
    """A semi-Markov model. `start` is a state just entered; by default the first of `up`."""

    _kind = "sojourn"

    def limiting(self, *, start: Any = None) -> Estimate:
        """The long-run share of time in each state (eq. 11)."""
        return self._answer("share of time", self._long_run(start), state=self._graph.states)

    def availability(self, *, start: Any = None) -> Estimate:
        """The long-run share of time in the states that are up: the paper's P(A1)."""
        up, shares = self._up, self._long_run(start)
        return self._answer(
            "availability", lambda *model: shares(*model)[..., up].sum(axis=-1).clip(0, 1)
        )

    def downtime_shares(self, *, start: Any = None) -> Estimate:
        """Each failed state's share of the time that is not up."""
        down, shares = ~self._up, self._long_run(start)
        self._need_cycles(start, "Shares of the downtime")

        def figure(*model: Array) -> Array:
            time = shares(*model)[..., down]
            return time / time.sum(axis=-1, keepdims=True)

        return self._answer(
            "share of downtime", figure, state=np.array(self._graph.states)[down].tolist()
        )

    def mean_up_time(self, *, start: Any = None) -> Estimate:
        """From a repair to the next failure, in the long run."""
        return self._mean_stay("mean up time", self._up, start)

    def mean_down_time(self, *, start: Any = None) -> Estimate:
        """From a failure to the next return to an up state, in the long run."""
        return self._mean_stay("mean down time", ~self._up, start)

    def time_to_first_failure(self, *, start: Any = None) -> Estimate:
        """The mean time until a state that is not up is first entered."""
        up, first = self._up, self._start(start)
        if not up[first]:
            raise DataError(f"{start!r} is not an up state, so the system has failed already.")
        return self._answer(
            "mean time to first failure", partial(chain.time_within, within=up, start=first)
        )

    def occupancy(self, time: Any, *, start: Any = None) -> Estimate:
        """The chance of being in each state at each time after entering `start`: P_ij(t).

        The classic value is that of the Markov process with the classic mean times.
        """
        from scipy.linalg import expm

        time, first = self._clock.lengths("time", time), self._start(start)
        self._asked_at(np.repeat(time, len(self._graph.states)))
        shares, accurate = renewal.occupancy(self._kernel, first, time.ravel())
        classic = None
        if self._classic is not None:
            chances, means = self._classic
            generator = (chances - np.diag(chances.sum(axis=1))) / np.maximum(
                means, means[np.isfinite(means)].max() * 1e-9
            )[:, None]
            classic = expm(generator * time.reshape(-1, 1, 1))[:, first].clip(0, 1)
        rough = ["Some sojourns are so regular that this may be off by more than 1%."] * (
            not accurate
        )
        return self._estimate(
            "occupancy",
            shares,
            classic=classic,
            warnings=(*self.warnings, *rough),
            time=time,
            state=self._graph.states,
        )

    @cached_property
    def _graph(self) -> Graph:
        return Graph(self._records, self._settings)

    @cached_property
    def _states(self) -> list[State]:
        return [State(self._graph, name) for name in self._graph.exits]

    @cached_property
    def _kernel(self) -> renewal.Kernel:
        states, pairs = self._graph.states, self._graph.transitions
        origin, target = np.array([[states.index(state) for state in pair] for pair in pairs]).T
        law = (
            np.arange(len(pairs))
            if self._settings["laws"] == "transition"
            else np.unique(origin, return_inverse=True)[1]
        )
        # A chance that underflows to 0 would cut the graph in that draw.
        chance = self._draws("chance").clip(1e-12)
        chance /= chance @ (origin[:, None] == origin)
        return renewal.Kernel(
            family_named(self._settings["family"]),
            len(states),
            origin,
            target,
            law,
            chance,
            self._draws("law_scale"),
            self._draws("law_shape"),
        )

    @cached_property
    def _allowed(self) -> Array:
        return self._graph.table(dict.fromkeys(self._graph.transitions, 1.0)) > 0

    @cached_property
    def _classic(self) -> tuple[Array, Array] | None:
        """Observed shares and mean times, from the fit's own log or else the engineer's figures."""
        graph, prior = self._graph, self._settings["prior"]
        own = Graph(self._records[~self._records["earlier"].astype(bool)], self._settings)
        counts = graph.table(own.counts.to_dict())
        finished = counts.sum(axis=1)
        time = (
            own.spells.groupby("state")["duration"]
            .sum()
            .reindex(graph.states, fill_value=0)
            .to_numpy()
        )
        means = np.divide(time, finished, out=np.full(len(time), np.inf), where=finished > 0)
        for state, exits in graph.exits.items():
            place = graph.states.index(state)
            if finished[place]:
                continue
            if state not in prior.get("mean", ()):
                return None
            means[place] = np.exp(np.log(prior["mean"][state]).mean())
            counts[place] = [exits.get(target, 0) for target in graph.states]
        return counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300), means

    @property
    def _up(self) -> Array:
        if not self._settings["up"]:
            raise DataError("Say which states count as working: pass up= to fit_sojourn.")
        return np.isin(self._graph.states, self._settings["up"])

    def _start(self, start: Any) -> int:
        states = self._graph.states
        if start is None and not self._settings["up"]:
            raise DataError("Say where the system begins, with start=.")
        return states.index(
            one_of("start", self._settings["up"][0] if start is None else text_of(start), states)
        )

    def _long_run(self, start: Any) -> Figure:
        if start is None and len(chain.closed_classes(self._allowed)) == 1:
            first = self._start(None) if self._settings["up"] else 0
        else:
            first = self._start(start)
        return lambda chances, means, allowed: chain.long_run(chances, means, allowed, first)

    def _cycles(self, start: Any) -> bool:
        """Whether, in the long run, the system keeps failing and being repaired."""
        met = chain.reachable(self._allowed)[self._start(start)]
        ends = [members for members in chain.closed_classes(self._allowed) if met[members].any()]
        return all(self._up[members].any() and not self._up[members].all() for members in ends)

    def _need_cycles(self, start: Any, what: str) -> None:
        if not self._cycles(start):
            raise DataError(
                f"{what} need a system that keeps failing and being repaired, and this one can end "
                "up for good on one side. Ask for occupancy or time_to_first_failure."
            )

    def _mean_stay(self, name: str, within: Array, start: Any) -> Estimate:
        shares = self._long_run(start)
        self._need_cycles(start, "Mean up and down times")

        def figure(chances: Array, means: Array, allowed: Array) -> Array:
            time = shares(chances, means, allowed)[..., within]
            leaving = chances[..., within, :][..., ~within].sum(axis=-1)
            return time.sum(axis=-1) / (time / means[..., within] * leaving).sum(axis=-1)

        return self._answer(name, figure)

    def _answer(self, name: str, figure: Figure, **coords: Any) -> Estimate:
        classic = None
        if self._classic is not None:
            chances, means = self._classic
            with np.errstate(all="ignore"):
                classic = figure(chances, np.maximum(means, 1e-300), chances > 0)
        values = figure(self._kernel.chances, self._kernel.means, self._allowed)
        return self._estimate(name, values, classic=classic, warnings=self.warnings, **coords)

    def _title(self) -> str:
        return (
            f"Sojourn fit, {len(self._graph.states)} states, one {self._kernel.family.label} law "
            f"for each {self._settings['laws']}"
        )

    def _build_model(self) -> Any:
        from bayesdiag.inference.parts import joined

        return joined({state.name: state.problem() for state in self._states})

    def _parameters(self) -> Mapping[str, Estimate]:
        kernel, graph, posterior = self._kernel, self._graph, self._posterior
        chances, means = self._classic or (
            np.full((kernel.states,) * 2, np.nan),
            np.full(kernel.states, np.nan),
        )
        left = np.unique(kernel.origin)
        laws = {self._settings["laws"]: posterior["law"].to_numpy().tolist()}
        found = {
            name: self._estimate(name, values, **laws)
            for name, values in kernel.family.parameters(kernel.scale, kernel.shape).items()
        }
        return found | {
            "mean_time": self._estimate(
                "mean_time", kernel.means[:, left], classic=means[left], state=list(graph.exits)
            ),
            "transition": self._estimate(
                "transition",
                kernel.chance,
                classic=chances[kernel.origin, kernel.target],
                transition=posterior["transition"].to_numpy().tolist(),
            ),
        }

    def _compared(self, prob: float) -> Iterable[Compared]:
        if self._settings["up"]:
            yield Compared("availability", self.availability())
            if self._cycles(None):
                yield Compared("mean up time", self.mean_up_time())
                yield Compared("mean down time", self.mean_down_time())
        for name, parameter in self._parameters().items():
            for label in parameter.draws[parameter.draws.dims[-1]].to_numpy().tolist():
                yield Compared(f"{name}[{label}]", parameter[label])

    def _priors(self) -> Iterable[str]:
        for state in self._states:
            yield from dict.fromkeys(
                f"{state.name}: {' '.join(prior.sentences)}" for prior in state.priors
            )
        prior = self._settings["prior"]
        if "shares" in prior:
            yield (
                "The stated shares of each state's next states are worth "
                f"{prior['spells']:g} spells."
            )
        if set(self._graph.exits) - set(prior.get("shares", ())):
            yield (
                f"Each transition in the log gets {SEEN_WEIGHT:g} imagined spells, and a state's "
                f"unseen ones share {UNSEEN_WEIGHT:g} (default)."
            )

    def _assumptions(self) -> Iterable[str]:
        yield "What follows depends only on the state just entered, and all systems are alike."
        yield "Each system's first spell begins with its log."

    def _cautions(self) -> Iterable[str]:
        yield from checks.of_graph(self._graph, self._allowed)
        yield from checks.of_states(self._states, self._kernel)
