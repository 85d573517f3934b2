"""How probable each state of the machine is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from bayesdiag.decisions.forecast import Forecast
from bayesdiag.errors import DataError, finite, listed
from bayesdiag.inference.draws import DRAWS
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading.headers import text_of
from bayesdiag.results.estimate import Estimate, estimate, flat
from bayesdiag.results.facade import Facade, core_of
from bayesdiag.text import about, amount

# For a belief, the chances of each result of one more test: (draws, states, results).
NextTest = Callable[["Chances"], Array | None]

FAULT_PROBABILITY = "fault probability"  # an estimate of this name is the chance of "unfit"


@dataclass(frozen=True, eq=False)
class Chances:
    """Each state's probability, draw by draw."""

    states: tuple[str, ...]
    draws: Array  # (draws, states)
    warnings: tuple[str, ...] = ()
    weights: Array | None = None
    classic: Array | None = None
    given: str = "As stated"  # what they are conditional on
    next_test: NextTest | None = None
    name: str = ""  # the machine's
    task: str = ""  # such as "24 hours", if unfit means failing within it

    @property
    def mean(self) -> Array:
        return self.average(self.draws)

    def average(self, values: Array) -> Array:
        return np.average(values, axis=0, weights=self.weights)

    def __getitem__(self, state: object) -> Estimate:
        return estimate(
            "probability",
            self.draws,
            classic=self.classic,
            weights=self.weights,
            warnings=self.warnings,
            state=list(self.states),
        )[state]


class Belief(Facade[Chances]):
    """The probability of each state that a machine may be in.

    `belief[state]` is an `Estimate`, whose `mean` is that probability with all uncertainty
    included.
    """

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states."""
        return self._core.states

    @property
    def most_likely(self) -> str:
        """The state with the highest probability."""
        return self.states[int(self._core.mean.argmax())]

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust these probabilities."""
        return self._core.warnings

    def __getitem__(self, state: object) -> Estimate:
        return self._core[state]


@runtime_checkable
class DiagnosticTest(Protocol):
    """A posterior of what a test reads in each state."""

    @property
    def states(self) -> tuple[str, ...]: ...

    def after(
        self, reading: object, before: Chances, availability: object, when_down: object
    ) -> Chances: ...

    def next_test(self, availability: object, when_down: object = None) -> NextTest: ...


def belief_in_task(forecast: Forecast, task: object) -> Chances:
    """Fit means that the machine gets through the task."""
    task = forecast.clock.length("task", task)
    through, classic = forecast.reliability(task), forecast.classic_reliability(task)
    warnings = forecast.warnings(task)
    if task > forecast.horizon:
        horizon = forecast.horizon, forecast.clock.unit
        warnings = (*warnings, Notice("task_past_forecast", horizon=horizon))
    return Chances(
        ("fit", "unfit"),
        np.c_[through, 1 - through],
        warnings,
        weights=forecast.weights,
        classic=None if classic is None else np.array([classic, 1 - classic], float).ravel(),
        given=f"For a task of {amount(task, forecast.clock.unit)}",
        name=forecast.name,
        task=about(task, forecast.clock.unit, 4),
    )


def shuffled(name: str) -> Array:
    """A source's own order of draws, so that sources are independent even if they share a seed."""
    return np.random.default_rng(list(name.encode())).permutation(DRAWS)


def chance_draws(name: str, given: object) -> tuple[Array, float]:
    """A probability, as a number or an Estimate: its draws, and its classic value or NaN."""
    if isinstance(given, Estimate):
        draws, classic = flat(given), np.nan if given.classic is None else given.classic
        if draws.ndim > 1:
            raise DataError(
                f"{name} must be one probability, not one for each {given.draws.dims[-1]}."
            )
    else:
        draws = np.array([classic := finite(name, given)])
    if not ((draws >= 0) & (draws <= 1)).all():
        raise DataError(f"{name} is a probability, and must lie between 0 and 1.")
    return draws[shuffled(name) * len(draws) // DRAWS], classic


def as_chances(name: str, given: object, states: tuple[str, ...] | None = None) -> Chances:
    """From a Belief, an Estimate over states, or a mapping that may leave one state's share out."""
    if isinstance(given, Belief):
        given = core_of(given)
    if isinstance(given, Estimate) and given.draws.name == FAULT_PROBABILITY:
        given, states = {"unfit": given}, states or ("fit", "unfit")
    if isinstance(given, Estimate) and given.draws.ndim == 3:
        labels = given.draws[given.draws.dims[-1]].to_numpy().tolist()
        given = {label: given[label] for label in labels}
    if not isinstance(given, Chances | Mapping):
        raise DataError(
            f"{name} must give each state's probability, as in {{'fit': 0.9, 'unfit': 0.1}}."
        )
    named = given.states if isinstance(given, Chances) else tuple(map(text_of, given))
    states = states or named
    missing = [state for state in states if state not in named]
    may_lack = 0 if isinstance(given, Chances) else 1
    if not named or not set(named) <= set(states) or len(missing) > may_lack:
        raise DataError(
            f"{name} has the states {listed(named)}, where {listed(states)} are needed."
        )
    if isinstance(given, Chances):
        return given
    parts = [chance_draws(name, value) for value in given.values()]
    chances = np.array([draws for draws, _ in parts]).T
    classic = np.array([value for _, value in parts])
    if missing:
        chances = np.c_[chances, np.maximum(1 - chances.sum(axis=1), 0)]
        classic = np.r_[classic, 1 - classic.sum()]
    if not np.allclose(chances.sum(axis=1), 1, atol=1e-6):
        raise DataError(
            f"The probabilities in {name} must sum to 1. Leave one state out to give it the rest."
        )
    warnings = [said for value in given.values() for said in getattr(value, "warnings", ())]
    known = None if np.isnan(classic).any() else classic
    return Chances((*named, *missing), chances, tuple(dict.fromkeys(warnings)), classic=known)
