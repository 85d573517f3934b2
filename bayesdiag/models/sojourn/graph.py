"""The states, the transitions that are possible, and the prior weight of each."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError, listed, one_of
from bayesdiag.models.sojourn.priors import EngineersFigures
from bayesdiag.reading import limits
from bayesdiag.reading.headers import text_of

Pairs = tuple[tuple[str, str], ...]


def checked_pairs(name: str, pairs: Iterable[Sequence[object]]) -> Pairs:
    pairs = list(pairs)
    if any(isinstance(pair, str) or np.shape(np.array(pair, object)) != (2,) for pair in pairs):
        raise DataError(f"{name} lists pairs of states, as in [('up', 'down')].")
    return tuple((text_of(origin), text_of(target)) for origin, target in pairs)


@dataclass(frozen=True)
class Rules:
    """What the analyst said of the states. A later fit with this one as its prior inherits it."""

    up: tuple[str, ...] = ()
    family: str = "weibull"
    laws: str = "state"  # what has a distribution of its own; saved under its first keyword
    allowed: Pairs | None = None
    forbidden: Pairs = ()
    absorbing: tuple[str, ...] = ()
    resolution: float | None = None
    stated: EngineersFigures = field(default_factory=EngineersFigures)
    planned: tuple[str, ...] = ()  # down, but not failed
    outages: bool = False  # an outage leads back up, unless it was seen to lead to another
    seen_pseudo_count: float = 0.5  # for each transition that is in the log (Jeffreys)
    unseen_pseudo_count: float = 0.25  # shared among a state's transitions that are not


@dataclass(frozen=True)
class Graph:
    spells: pd.DataFrame
    rules: Rules

    @cached_property
    def states(self) -> list[str]:
        prior = self.rules.stated
        named = {
            *self.spells["state"],
            *self.spells["next_state"],
            *prior.mean,
            *prior.shares,
            *self.rules.absorbing,
            *self.rules.up[: self.rules.outages],
        }
        named |= {
            state
            for group in (*prior.shares.values(), *(self.rules.allowed or ()))
            for state in group
        }
        states = sorted(named - {""})
        limits.check("States", len(states), limits.STATES, "Merge the rare ones")
        for role, names in (
            ("up", self.rules.up),
            ("planned", self.rules.planned),
            ("forbidden", sum(self.rules.forbidden, ())),
            ("the prior", [*prior.shape, *prior.sigma]),
        ):
            for name in names:
                one_of(f"A state in {role}", name, states)
        if both := sorted({*self.rules.up} & {*self.rules.planned}):
            raise DataError(f"{listed(both)} cannot be both up and a planned outage.")
        if len(states) < 2:
            raise DataError(
                f"A system needs two states or more, not only {listed(states)}. Add the "
                "transitions that were never seen with allowed=."
            )
        return states

    @cached_property
    def absorbing(self) -> list[str]:
        """Those that are said to be, and those that are entered and have no spell of their own."""
        prior, allowed = self.rules.stated, self.rules.allowed or ()
        left = {
            *self.spells["state"],
            *prior.mean,
            *prior.shares,
            *(pair[0] for pair in allowed),
        }
        return [
            state for state in self.states if state in self.rules.absorbing or state not in left
        ]

    @cached_property
    def exits(self) -> dict[str, dict[str, float]]:
        """For each state that can be left, its next states' pseudo-counts."""
        prior, allowed, exits = self.rules.stated, self.rules.allowed, {}
        for state in self.states:
            seen = set(self.spells.loc[self.spells["state"] == state, "next_state"]) - {""}
            if state in self.absorbing:
                continue
            if stated := prior.shares.get(state):
                weights = {target: prior.spells * stated[target] for target in sorted(stated)}
            elif self.spells.empty and allowed is None and len(self.states) > 2:
                raise DataError(
                    f"With no log, the prior needs the shares of the states that follow {state!r}."
                )
            elif self.rules.outages and allowed is None and state != self.rules.up[0]:
                weights = dict.fromkeys(sorted({self.rules.up[0], *seen}), np.nan)
            else:
                weights = {
                    target: np.nan
                    for target in self.states
                    if target != state or target in seen or allowed
                }
            targets = [
                target
                for target in weights
                if (state, target) not in self.rules.forbidden
                and (allowed is None or (state, target) in allowed)
            ]
            unseen = self.rules.unseen_pseudo_count / max(len(set(targets) - seen), 1)
            if targets:
                exits[state] = {
                    target: weights[target]
                    if stated
                    else self.rules.seen_pseudo_count
                    if target in seen
                    else unseen
                    for target in targets
                }
        if not exits:
            raise DataError("No transition is allowed, so there is nothing to fit.")
        return exits
