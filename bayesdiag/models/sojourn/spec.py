"""What a sojourn fit was asked for, and its priors."""

from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from bayesdiag.distributions.families import family_named
from bayesdiag.distributions.priors import FEW_FAILED, DurationPrior, duration_prior, stacked
from bayesdiag.errors import DataError, listed
from bayesdiag.models.sojourn.graph import Graph, Rules
from bayesdiag.models.sojourn.records import as_lives, spells_in


@dataclass(frozen=True)
class StatePrior:
    exits: dict[str, float]  # each next state's pseudo-count
    durations: tuple[DurationPrior, ...]  # one, or one for each exit

    @property
    def duration(self) -> DurationPrior:
        """If there are several, their figures are vectors over the exits."""
        return stacked(self.durations) if len(self.durations) > 1 else self.durations[0]


@dataclass(frozen=True)
class SojournSpec:
    rules: Rules
    states: tuple[str, ...]
    resolution: float  # what a spell of length 0 is shorter than
    priors: dict[str, StatePrior]  # of the states that can be left
    seed: int
    few_failed: float = (
        0.0  # the share below which default priors are on a B-life; old files had none
    )

    @classmethod
    def of(
        cls, spells: pd.DataFrame, rules: Rules, seed: int, few_failed: float = FEW_FAILED
    ) -> Self:
        graph = Graph(spells, rules)
        lowered = [name.lower() for name in graph.states]
        if twins := [name for name in graph.states if lowered.count(name.lower()) > 1]:
            raise DataError(
                f"The states {listed(twins)} differ only in letter case. Spell them alike."
            )
        up = rules.up or tuple(name for name in graph.states if name.lower() == "up")
        resolution = _resolution(spells, rules.resolution)
        priors = {}
        for state, exits in graph.exits.items():
            durations = _duration_priors(spells, state, list(exits), rules, resolution, few_failed)
            priors[state] = StatePrior(exits, durations)
        return cls(replace(rules, up=up), tuple(graph.states), resolution, priors, seed, few_failed)

    @property
    def transitions(self) -> list[tuple[str, str]]:
        return [(state, target) for state, prior in self.priors.items() for target in prior.exits]


def _resolution(spells: pd.DataFrame, stated: float | None) -> float:
    lengths = spells["duration"]
    if not ((lengths == 0) & (spells["next_state"] != "")).any():
        return 0.0
    if stated is None and not lengths.any():
        raise DataError("Every spell has length 0. Give the log's resolution=.")
    return stated or float(lengths[lengths > 0].min())


def _duration_priors(
    log: pd.DataFrame,
    state: str,
    targets: list[str],
    rules: Rules,
    resolution: float,
    few_failed: float,
) -> tuple[DurationPrior, ...]:
    said, spells = rules.stated.of_state(state), spells_in(log, state)
    if spells.empty and "mean" not in said:
        raise DataError(
            f"Nothing says how long {state!r} lasts. Give "
            f"prior={{'mean': {{{state!r}: (low, high)}}}}, or list it in absorbing=."
        )
    lives, family = as_lives(spells, resolution), family_named(rules.family)
    if rules.laws != "transition" or len(targets) == 1:
        return (duration_prior(family, said, lives, "mean", few_failed),)
    is_unfinished = spells["next_state"] == ""
    are_many = spells["count"][is_unfinished].sum() > few_failed * lives.count.sum()

    def of_exit(target: str) -> DurationPrior:
        if not (is_own := spells["next_state"] == target).any():  # it stays near the state's spells
            usual = spells.assign(
                duration=lives.exposure / max(lives.count.sum(), 1), next_state=""
            )
            return duration_prior(family, said, as_lives(usual, resolution), "mean", 0.0)
        on_mean = duration_prior(family, said, lives, "mean", 0.0)
        if not are_many:
            return on_mean
        # The unfinished spells may all be heading here, and then few of this exit's have ended.
        possible = as_lives(spells[is_own | is_unfinished], resolution)
        own = duration_prior(family, said, possible, "mean", few_failed)
        return on_mean if own.life.name == on_mean.life.name else own

    return tuple(map(of_exit, targets))
