"""From one state's spells to the problem that is sampled."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesdiag.durations.families import family_named
from bayesdiag.durations.lives import Lives
from bayesdiag.durations.priors import DurationPrior, duration_prior
from bayesdiag.errors import DataError
from bayesdiag.inference.problem import DRAWS, Posterior, Problem
from bayesdiag.inference.sampling import draw_posterior, seed_for
from bayesdiag.numerics import Array
from bayesdiag.sojourn.graph import Graph


@dataclass(frozen=True)
class State:
    graph: Graph
    name: str

    @property
    def targets(self) -> list[str]:
        return list(self.graph.exits[self.name])

    @property
    def laws(self) -> int:
        return len(self.targets) if self.graph.settings["laws"] == "transition" else 1

    @cached_property
    def spells(self) -> pd.DataFrame:
        """Equal spells are one row with a count; an unfinished one of no length says nothing."""
        own = self.graph.spells[self.graph.spells["state"] == self.name]
        own = own[(own["duration"] > 0) | (own["next_state"] != "")]
        return own.groupby(["duration", "next_state"]).size().reset_index(name="count")

    def lives(self, spells: pd.DataFrame) -> Lives:
        duration = spells["duration"].to_numpy(float)
        finished = spells["next_state"].to_numpy() != ""
        upper = np.where(duration > 0, duration, self.graph.settings["resolution"])
        return Lives(
            duration,
            np.where(finished, upper, np.inf),
            0 * duration,
            spells["count"].to_numpy(float),
        )

    @cached_property
    def priors(self) -> list[DurationPrior]:
        """One for each law. That of a transition never seen stays near the state's own spells."""
        said, family = self.graph.statements(self.name), family_named(self.graph.settings["family"])
        spells = self.spells
        if spells.empty and "mean" not in said:
            raise DataError(
                f"Nothing says how long {self.name!r} lasts. Give "
                f"prior={{'mean': {{{self.name!r}: (low, high)}}}}, or list it in absorbing=."
            )
        lives = self.lives(spells)
        unseen = self.lives(
            spells.assign(duration=lives.exposure / max(lives.count.sum(), 1), next_state="")
        )
        seen = [
            self.laws == 1 or target in set(spells["next_state"])
            for target in self.targets[: self.laws]
        ]
        return [duration_prior(family, said, lives if known else unseen, "mean") for known in seen]

    @property
    def exit_counts(self) -> Array:
        return np.array(
            [self.graph.counts.get((self.name, target), 0) for target in self.targets], "int32"
        )

    @property
    def exit_prior(self) -> Array:
        return np.array(list(self.graph.exits[self.name].values()))

    def problem(self, *, with_exits: bool = True) -> Problem:
        from bayesdiag.sojourn.model import state_model

        lives = self.lives(self.spells)
        taken = pd.Index(self.targets).get_indexer(self.spells["next_state"]).astype("int32")
        data = {
            "prior": np.array([at.constants for at in self.priors]),
            "exit_counts": self.exit_counts,
            "exit_prior": self.exit_prior,
        }
        structure = (
            self.graph.settings["family"],
            self.priors[0].landmark,
            tuple(lives.kinds),
            len(self.targets) if with_exits else 1,
            self.laws,
        )
        return Problem(state_model, structure, data | lives.by_kind(exit=taken))

    def posterior(self, method: str) -> Posterior:
        seed = seed_for(self.graph.settings["seed"], self.name)
        if self.laws > 1:
            return draw_posterior(
                self.problem(), method=method, seed=seed, start=self._starts(seed)
            )
        # With one law the row of p is conjugate and independent of it, so it is drawn exactly.
        found = draw_posterior(self.problem(with_exits=False), method=method, seed=seed)
        chance = np.random.default_rng([seed, 1]).dirichlet(
            self.exit_counts + self.exit_prior, DRAWS
        )
        return Posterior({**found.values, "chance": chance}, found.diagnostics, found.chains)

    def _starts(self, seed: int) -> Array:
        """The unfinished spells can be heading for any next state, and each guess may be a peak."""
        laws, spells, starts = self.laws, self.spells, []
        centres, widths = np.array([prior.life for prior in self.priors]).T
        unfinished = spells["count"][spells["next_state"] == ""].sum()
        own = [self.lives(spells[spells["next_state"] == target]) for target in self.targets]
        short = np.array(
            [
                np.log(at.exposure / at.endings) if at.endings else centre
                for at, centre in zip(own, centres, strict=True)
            ]
        )
        for heading in (*np.eye(laws), np.full(laws, 1 / laws)):
            log_chance = np.log(self.exit_counts + self.exit_prior + heading * unfinished)
            lives = short + np.log1p(3 * heading * unfinished / (self.exit_counts + 1))
            shapes = np.zeros(laws * bool(self.priors[0].shape.width))
            starts.append(
                np.r_[(log_chance - log_chance.mean())[:-1], (lives - centres) / widths, shapes]
            )
        scattered = np.array(starts) + np.random.default_rng(seed).normal(0, 0.4, np.shape(starts))
        return np.r_[starts, scattered]
