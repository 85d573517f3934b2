"""The states, the transitions that are allowed, and the priors on both."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesdiag.data import limits
from bayesdiag.data.headers import text_of
from bayesdiag.errors import DataError, listed, one_of, positive
from bayesdiag.priors import Z_90, plain_statements

SEEN_WEIGHT = 0.5  # imagined spells for each transition that is in the log (Jeffreys)
UNSEEN_WEIGHT = 0.25  # shared among a state's transitions that are not


def checked_statements(prior: Any) -> dict[str, Any]:
    statements = plain_statements(prior, "sojourn")
    for name, stated in statements.items():
        one_of("A sojourn prior's name", name, ("mean", "shape", "sigma", "shares", "spells"))
        if name != "spells" and not isinstance(stated, dict):
            raise DataError(f"The prior's {name!r} maps each state to its figure, not {stated!r}.")
    if "spells" in statements:
        positive("The prior's 'spells'", statements["spells"])
    elif "shares" in statements or any(
        np.ndim(mean) == 0 for mean in statements.get("mean", {}).values()
    ):
        raise DataError(
            "Say how far the prior's figures are trusted: 'spells': 10 makes each worth ten "
            "observed spells."
        )
    for state, shares in statements.get("shares", {}).items():
        if not isinstance(shares, dict) or not np.isclose(
            sum(positive(f"A share of {state!r}", at) for at in shares.values()), 1, atol=0.011
        ):
            raise DataError(
                f"The shares of {state!r} must map its next states to figures that sum to 1."
            )
    return statements


def checked_pairs(name: str, pairs: Iterable[Any]) -> list[list[str]]:
    pairs = list(pairs)
    if any(isinstance(pair, str) or np.shape(pair) != (2,) for pair in pairs):
        raise DataError(f"{name} lists pairs of states, as in [('up', 'down')].")
    return [[text_of(state) for state in pair] for pair in pairs]


@dataclass(frozen=True)
class Graph:
    spells: pd.DataFrame
    settings: Mapping[str, Any]

    @cached_property
    def states(self) -> list[str]:
        prior = self.settings["prior"]
        shares = prior.get("shares", {})
        named = {
            *self.spells["state"],
            *self.spells["next_state"],
            *prior.get("mean", ()),
            *shares,
            *self.settings["absorbing"],
        }
        named |= {
            state
            for group in (*shares.values(), *(self.settings["allowed"] or ()))
            for state in group
        }
        states = sorted(named - {""})
        limits.check("States", len(states), limits.STATES, "Merge the rare ones")
        for role, names in (
            ("up", self.settings["up"]),
            ("forbidden", np.ravel(self.settings["forbidden"]).tolist()),
            ("the prior", [*prior.get("shape", ()), *prior.get("sigma", ())]),
        ):
            for name in names:
                one_of(f"A state in {role}", name, states)
        if len(states) < 2:
            raise DataError(
                f"A system needs two states or more, not only {listed(states)}. Add the "
                "transitions that were never seen with allowed=."
            )
        return states

    @cached_property
    def absorbing(self) -> list[str]:
        """Those that are said to be, and those that are entered and have no spell of their own."""
        prior, allowed = self.settings["prior"], self.settings["allowed"] or ()
        left = {
            *self.spells["state"],
            *prior.get("mean", ()),
            *prior.get("shares", ()),
            *(pair[0] for pair in allowed),
        }
        return [
            state
            for state in self.states
            if state in self.settings["absorbing"] or state not in left
        ]

    @cached_property
    def counts(self) -> pd.Series:
        """Finished spells, by state and next state."""
        return self.spells[self.spells["next_state"] != ""].groupby(["state", "next_state"]).size()

    @cached_property
    def exits(self) -> dict[str, dict[str, float]]:
        """For each state that can be left, its next states' imagined counts."""
        prior, allowed, exits = self.settings["prior"], self.settings["allowed"], {}
        for state in self.states:
            seen = {target for origin, target in self.counts.index if origin == state}
            if state in self.absorbing:
                continue
            if stated := prior.get("shares", {}).get(state):
                weights = {target: prior["spells"] * stated[target] for target in sorted(stated)}
            elif self.spells.empty and allowed is None and len(self.states) > 2:
                raise DataError(
                    f"With no log, the prior needs the shares of the states that follow {state!r}."
                )
            else:
                weights = {
                    target: np.nan
                    for target in self.states
                    if target != state or target in seen or allowed
                }
            targets = [
                at
                for at in weights
                if [state, at] not in self.settings["forbidden"]
                and (allowed is None or [state, at] in allowed)
            ]
            unseen = UNSEEN_WEIGHT / max(len(set(targets) - seen), 1)
            if targets:
                exits[state] = {
                    at: weights[at] if stated else SEEN_WEIGHT if at in seen else unseen
                    for at in targets
                }
        if not exits:
            raise DataError("No transition is allowed, so there is nothing to fit.")
        return exits

    @cached_property
    def transitions(self) -> list[tuple[str, str]]:
        return [(state, target) for state, targets in self.exits.items() for target in targets]

    def table(self, values: Mapping[tuple[str, str], float]) -> Any:
        """Over (from, to)."""
        return np.array(
            [[values.get((one, other), 0.0) for other in self.states] for one in self.states]
        )

    def statements(self, state: str) -> dict[str, Any]:
        """What the prior says of one state's sojourn, as for a lifetime."""
        prior = self.settings["prior"]
        said = {
            name: prior[name][state]
            for name in ("mean", "shape", "sigma")
            if state in prior.get(name, ())
        }
        if "mean" in said and np.ndim(said["mean"]) == 0:
            # As n exponential spells would fix it: to 1 / sqrt(n) on the log scale.
            reach = np.exp(Z_90 / np.sqrt(prior["spells"]) * np.array([-1, 1]))
            said["mean"] = positive(f"The mean time of {state!r}", said["mean"]) * reach
        return said
