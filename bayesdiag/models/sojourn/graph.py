"""What the analyst said of the states; the transitions that are possible, and their weights."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError, listed, one_of, positive
from bayesdiag.priors.prior import Z_90
from bayesdiag.priors.statements import Statements, as_mapping, statement
from bayesdiag.reading import limits
from bayesdiag.reading.headers import text_of

_BY_STATE = ("mean", "shape", "sigma")
Pairs = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class EngineersFigures:
    mean: Statements = field(default_factory=dict)  # each of these is by state
    shape: Statements = field(default_factory=dict)
    sigma: Statements = field(default_factory=dict)
    shares: dict[str, dict[str, float]] = field(default_factory=dict)
    spells: float = 0.0  # what each plain number is worth

    @classmethod
    def of(cls, prior: object) -> Self:
        given, by_state = as_mapping(prior, "sojourn"), {}
        for name, figures in given.items():
            if one_of("A sojourn prior's name", name, (*_BY_STATE, "shares", "spells")) == "spells":
                continue
            if not isinstance(figures, Mapping):
                raise DataError(
                    f"The prior's {name!r} maps each state to its figure, not {figures!r}."
                )
            by_state[name] = {text_of(state): said for state, said in figures.items()}
        mean, shape, sigma = (
            {state: statement(name, said) for state, said in by_state.get(name, {}).items()}
            for name in _BY_STATE
        )
        if "spells" not in given and ("shares" in given or float in map(type, mean.values())):
            raise DataError(
                "Say how far the prior's figures are trusted: 'spells': 10 makes each worth ten "
                "observed spells."
            )
        shares = {state: _shares(state, said) for state, said in by_state.get("shares", {}).items()}
        spells = positive("The prior's 'spells'", given["spells"]) if "spells" in given else 0.0
        return cls(mean, shape, sigma, shares, spells)

    def of_state(self, state: str) -> Statements:
        """What they say of one state's sojourn, as for a lifetime."""
        said = {name: given[state] for name in _BY_STATE if state in (given := getattr(self, name))}
        if isinstance(said.get("mean"), float):
            # As n exponential spells would fix it: to 1 / sqrt(n) on the log scale.
            mean = positive(f"The mean time of {state!r}", said["mean"])
            reach = np.exp(Z_90 / np.sqrt(self.spells))
            said["mean"] = mean / reach, mean * reach
        return said


def _shares(state: str, given: object) -> dict[str, float]:
    by_target = given if isinstance(given, Mapping) else {}
    shares = {
        text_of(target): positive(f"A share of {state!r}", share)
        for target, share in by_target.items()
    }
    if not np.isclose(sum(shares.values()), 1, atol=0.011):
        raise DataError(
            f"The shares of {state!r} must map its next states to figures that sum to 1."
        )
    return shares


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

    def permit(self, *pair: str) -> bool:
        return pair not in self.forbidden and (self.allowed is None or pair in self.allowed)


@dataclass(frozen=True)
class Graph:
    spells: pd.DataFrame
    rules: Rules

    @cached_property
    def states(self) -> list[str]:
        prior, rules = self.rules.stated, self.rules
        named = {
            *self.left,
            *self.spells["next_state"],
            *rules.absorbing,
            *rules.up[: rules.outages],
        }
        named = named.union(*prior.shares.values(), *(rules.allowed or ()))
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
    def left(self) -> set[str]:
        """Those with a spell or an exit of their own. Any other is absorbing."""
        prior, allowed = self.rules.stated, self.rules.allowed or ()
        return {*self.spells["state"], *prior.mean, *prior.shares, *(pair[0] for pair in allowed)}

    @cached_property
    def exits(self) -> dict[str, dict[str, float]]:
        """For each state that can be left, its next states' pseudo-counts."""
        prior, allowed = self.rules.stated, self.rules.allowed
        exits: dict[str, dict[str, float]] = {}
        for state in self.states:
            seen = set(self.spells.loc[self.spells["state"] == state, "next_state"]) - {""}
            if state in self.rules.absorbing or state not in self.left:
                continue
            if stated := prior.shares.get(state):
                targets = sorted(stated)
            elif self.spells.empty and allowed is None and len(self.states) > 2:
                raise DataError(
                    f"With no log, the prior needs the shares of the states that follow {state!r}."
                )
            elif self.rules.outages and allowed is None and state != self.rules.up[0]:
                targets = sorted({self.rules.up[0], *seen})
            else:
                targets = [to for to in self.states if to != state or to in seen or allowed]
            targets = [target for target in targets if self.rules.permit(state, target)]
            unseen = self.rules.unseen_pseudo_count / max(len(set(targets) - seen), 1)
            for target in targets:
                usual = self.rules.seen_pseudo_count if target in seen else unseen
                weight = prior.spells * stated[target] if stated else usual
                exits.setdefault(state, {})[target] = weight
        if not exits:
            raise DataError("No transition is allowed, so there is nothing to fit.")
        return exits
