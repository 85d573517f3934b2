"""How probable each state of the machine is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesdiag.data.headers import text_of
from bayesdiag.errors import DataError, finite, listed
from bayesdiag.inference.problem import DRAWS
from bayesdiag.numerics import Array
from bayesdiag.planning.outlook import Outlook
from bayesdiag.results.answer import Answer, banded, figures_of
from bayesdiag.results.estimate import Estimate, estimate, flat
from bayesdiag.results.text import amount, figure, percent


@dataclass(frozen=True, eq=False, repr=False)
class Belief:
    """The probability of each state; `belief[state]` is an Estimate."""

    states: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    _chances: Array = field(kw_only=True)  # (draws, states)
    _weights: Array | None = field(default=None, kw_only=True)
    _classic: Array | None = field(default=None, kw_only=True)
    _about: str = field(default="As stated,", kw_only=True)
    # For this belief, the chances of each result of one more test: (draws, states, results).
    _next_test: Callable[["Belief"], Array | None] | None = field(default=None, kw_only=True)

    def __getitem__(self, state: Any) -> Estimate:
        return self._estimate()[state]

    __iter__ = None

    @property
    def most_likely(self) -> str:
        return self.states[int(self._average(self._chances).argmax())]

    def _average(self, values: Array) -> Array:
        return np.average(values, axis=0, weights=self._weights)

    def _estimate(self) -> Estimate:
        return estimate(
            "probability",
            self._chances,
            classic=self._classic,
            weights=self._weights,
            warnings=self.warnings,
            state=list(self.states),
        )

    def _answer(self) -> Answer:
        state = "unfit" if "unfit" in self.states else self.most_likely
        chances = {at: self[at] for at in self.states}
        others = [
            f"{at}: {percent(chance.mean)} {banded(chance, percent)}."
            for at, chance in chances.items()
            if at != state
        ]
        return Answer(
            "state",
            f"{self._about} the machine is {state} with probability {percent(chances[state].mean)} "
            f"{banded(chances[state], percent)}.",
            others if len(others) > 1 else [],
            {"probability": {at: figures_of(chance) for at, chance in chances.items()}},
        )

    def __repr__(self) -> str:
        return self._answer().text(self.warnings)


def belief_in_task(outlook: Outlook, task: Any) -> Belief:
    """Fit means that the machine gets through the task."""
    task = outlook.clock.length("task", task)
    through, classic = outlook.reliability(task), outlook.classic_reliability(task)
    beyond = [
        f"The task runs past the forecast, which ends after {figure(outlook.horizon)}: its risk is "
        "at least this."
    ]
    return Belief(
        ("fit", "unfit"),
        (*outlook.warnings(task), *(beyond if task > outlook.horizon else ())),
        _chances=np.c_[through, 1 - through],
        _weights=outlook.weights,
        _classic=None if classic is None else np.array([classic, 1 - classic], float).ravel(),
        _about=f"For a task of {amount(task, outlook.clock.unit)},",
    )


def chance_draws(name: str, given: Any) -> tuple[Array, float]:
    """A probability, as a number or an Estimate: its draws, and its classic value or NaN.

    Draws are shuffled in an order that depends on `name`, so that separate sources are
    independent even when they were fitted with one seed.
    """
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
    order = np.random.default_rng(list(name.encode())).permutation(DRAWS)
    return draws[order * len(draws) // DRAWS], classic


def as_belief(name: str, given: Any, states: tuple[str, ...] | None = None) -> Belief:
    """From a Belief, an Estimate over states, or a mapping that may leave one state's share out."""
    if isinstance(given, Estimate) and given.draws.ndim == 3:
        given = {
            label: given[label] for label in given.draws[given.draws.dims[-1]].to_numpy().tolist()
        }
    if not isinstance(given, Belief | Mapping):
        raise DataError(
            f"{name} must give each state's probability, as in {{'fit': 0.9, 'unfit': 0.1}}."
        )
    named = given.states if isinstance(given, Belief) else tuple(map(text_of, given))
    states = states or named
    missing = [state for state in states if state not in named]
    if not set(named) <= set(states) or len(missing) > (not isinstance(given, Belief)) or not named:
        raise DataError(
            f"{name} has the states {listed(named)}, where {listed(states)} are needed."
        )
    if isinstance(given, Belief):
        return given
    parts = [chance_draws(name, value) for value in given.values()]
    chances, classic = np.array([draws for draws, _ in parts]).T, np.array([at for _, at in parts])
    if missing:
        chances = np.c_[chances, np.maximum(1 - chances.sum(axis=1), 0)]
        classic = np.r_[classic, 1 - classic.sum()]
    if not np.allclose(chances.sum(axis=1), 1, atol=1e-6):
        raise DataError(
            f"The probabilities in {name} must sum to 1. Leave one state out to give it the rest."
        )
    warnings = [said for value in given.values() for said in getattr(value, "warnings", ())]
    return Belief(
        (*named, *missing),
        tuple(dict.fromkeys(warnings)),
        _chances=chances,
        _classic=None if np.isnan(classic).any() else classic,
    )
