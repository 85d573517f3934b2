"""What `check` tests and changes in a sojourn fit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.checking.critic import (
    EARLIER,
    NOT_DONE,
    POWERS,
    Change,
    Critic,
    Misfit,
    Picture,
    Points,
    Skipped,
)
from bayesdiag.checking.lives import FittedLives
from bayesdiag.checking.residuals import Cell, by_label, misfit_of
from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.inference.draws import Draws
from bayesdiag.models.sojourn import sampling
from bayesdiag.models.sojourn.fit import SojournFit
from bayesdiag.models.sojourn.posterior import SojournPosterior
from bayesdiag.models.sojourn.records import as_lives
from bayesdiag.models.sojourn.spec import SojournSpec
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.priors.prior import Prior
from bayesdiag.text import measured

EXITS, UNITS = "length and next state", "units alike"


class SojournCritic(Critic[SojournPosterior]):
    def misfits(self) -> Iterator[Misfit | Skipped]:
        by_length, by_exit, by_unit, by_source = (list[Cell]() for _ in range(4))
        for state, rows in self._spells.items():
            lives, noun = self._fitted(state), f"ends of {state!r}"
            by_length += lives.cells(noun, "at lengths")
            by_exit += self._by_exit(state)
            by_unit += by_label(noun, ("on " + rows["unit"].map(repr)).to_numpy(), *lives.by_row())
            by_source += lives.by_source(noun, rows["earlier"].to_numpy(bool))
        yield misfit_of("spells by length", by_length, Notice("check_remedy_spells"))
        yield Skipped(
            "spells over time", "the fit does not keep the order of the spells.", NOT_DONE
        )
        priors = self.posterior.spec.priors.values()
        if any(len(prior.exits) > len(prior.durations) for prior in priors):
            yield misfit_of(EXITS, by_exit, Notice("check_remedy_exits"))
        else:
            yield Skipped(EXITS, "no state gives several next states one distribution.")
        if len(self.posterior.units) > 1:
            yield misfit_of(UNITS, by_unit, Notice("check_remedy_units"))
        else:
            yield Skipped(UNITS, "the log is of one unit.")
        if by_source:
            yield misfit_of(EARLIER, by_source, Notice("check_remedy_earlier"))

    def picture(self) -> Picture:
        fitted = {state: self._fitted(state) for state in self._spells}
        curves = [own.curve(state) for state, own in fitted.items() if own.lives.endings]
        title, x_label = "The spells beside the model", self.axis("Length of a spell")
        return Picture(title, x_label, "Share ended", "Kaplan-Meier", curves)

    def usual_question(self, fit: SojournFit) -> Mapping[str, object]:
        if self.posterior.spec.rules.up and self.posterior.cycles(None):
            return {"the availability": fit.availability()}
        return {"the mean time": fit["mean_time"]}

    def refitted(self, records: pd.DataFrame, spec: SojournSpec) -> SojournPosterior:
        return self.with_fit(records, spec, sampling.sample(records, spec, "auto"))

    def priors(self) -> Iterator[tuple[str, Prior, Array]]:
        for state, prior in self.posterior.spec.priors.items():
            draws = self.posterior.draws.of_part(state)
            for place, duration in enumerate(prior.durations):
                for own, stacked in zip(duration.parts, prior.duration.parts, strict=True):
                    to = f" → {[*prior.exits][place]}" * (len(prior.durations) > 1)
                    values = draws[stacked.name].reshape(len(self.posterior.draws), -1)
                    yield f"{own.name}[{state}{to}]", own, values[:, place]

    def other_priors(self) -> Iterator[Change]:
        yield from super().other_priors()
        spec = self.posterior.spec
        for power in POWERS.values() if len(spec.transitions) > len(spec.priors) else ():
            priors = {
                state: replace(prior, exits={to: power * own for to, own in prior.exits.items()})
                for state, prior in spec.priors.items()
            }
            refit = partial(self.refitted, self.posterior.records, replace(spec, priors=priors))
            yield Change(f"{power:g} times the pseudo-counts of the transitions", None, refit)

    def rivals(self) -> Sequence[Change] | Skipped:
        spec, records = self.posterior.spec, self.posterior.records
        if not self._spells:
            return Skipped("", "there is no log to compare families on.")
        if spec.rules.stated.shape or spec.rules.stated.sigma:
            return Skipped("", Notice("check_stated_family"), NOT_DONE)

        def refit(family: str) -> SojournPosterior:
            rules = replace(spec.rules, family=family)
            return self.refitted(
                records, SojournSpec.of(records, rules, spec.seed, spec.few_failed)
            )

        return [
            Change(f"family={name!r}", None, partial(refit, name))
            for name in ("weibull", "lognormal", "gamma")
            if name != spec.rules.family
        ]

    def points(self) -> Points | str:
        if not self._spells:
            return "there is no log."
        rows, records = pd.concat(self._spells.values()), self.posterior.records

        def table(draws: Draws) -> Array:
            posterior = self.on_draws(draws)
            return np.hstack([self._log_likelihood(posterior, state) for state in self._spells])

        def label(point: int) -> str:
            length = measured(rows["duration"].iloc[point], self.posterior.clock.unit)
            return f"the spell of {length} in {rows['state'].iloc[point]!r}"

        def without(point: int) -> SojournPosterior:
            return self.refitted(records.drop(rows.index[point]), self.posterior.spec)

        return Points(len(rows), table, label, without)

    @cached_property
    def _spells(self) -> dict[str, pd.DataFrame]:
        """Each state's, if it has any."""
        log = self.posterior.records
        log = log.assign(count=1.0, unit=log.get("unit", ""))
        log = log[(log["duration"] > 0) | (log["next_state"] != "")]
        priors = self.posterior.spec.priors
        return {str(state): rows for state, rows in log.groupby("state") if state in priors}

    def _exits(self, posterior: SojournPosterior, state: str) -> tuple[Array, LifeDistribution]:
        """Each one's chance and distribution, over (draws, exits, 1)."""
        kernel = posterior.kernel
        own = np.flatnonzero(kernel.origin == posterior.spec.states.index(state))
        return kernel.chance[:, own, None], kernel.sojourns[:, kernel.sojourn_of[own], None]

    def _fitted(self, state: str) -> FittedLives:
        chance, sojourns = self._exits(self.few, state)

        def hazard(time: Array) -> Array:
            return -special.logsumexp(sojourns.log_survival_from_zero(time), axis=1, b=chance)

        lives = as_lives(self._spells[state], self.posterior.spec.resolution)
        return FittedLives(lives, hazard, self.rng)

    def _log_likelihood(self, posterior: SojournPosterior, state: str) -> Array:
        (chance, sojourns), rows = self._exits(posterior, state), self._spells[state]
        lives, exits = as_lives(rows, posterior.spec.resolution), posterior.spec.priors[state].exits
        taken = pd.Index(list(exits)).get_indexer(rows["next_state"])
        found = np.empty((len(chance), len(rows)))
        for kind, own in lives.kinds.items():
            if kind == "running":
                logs = sojourns.log_survival(lives.lower[own])
                found[:, own] = special.logsumexp(logs, axis=1, b=chance)
                continue
            life = sojourns[:, taken[own], 0]
            logs = life.log_likelihood(kind, lives.lower[own], lives.last_seen[own])
            found[:, own] = logs + np.log(chance[:, taken[own], 0])
        return found

    def _by_exit(self, state: str) -> Iterator[Cell]:
        """Whether the long spells lead where the short ones do."""
        prior, rows = self.posterior.spec.priors[state], self._spells[state]
        if (
            len(prior.exits) == len(prior.durations)
            or (rows := rows[rows["next_state"] != ""]).empty
        ):
            return
        halves = np.where(rows["duration"] > rows["duration"].median(), "long", "short")
        labels = np.array([f"after a {half} spell" for half in halves])
        chances = self._exits(self.few, state)[0] * np.ones(len(rows))
        # The commonest next state's count follows from the others'.
        for target in rows["next_state"].value_counts().index[1:]:
            chance, seen = chances[:, [*prior.exits].index(target)], rows["next_state"] == target
            noun = f"moves from {state!r} to {target!r}"
            yield from by_label(noun, labels, seen.to_numpy(float), chance, chance * (1 - chance))
