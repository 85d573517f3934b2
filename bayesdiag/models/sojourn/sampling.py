"""From a log and a specification to each state's model, and to its draws."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdiag.distributions.families import family_named
from bayesdiag.inference.draws import DRAWS, Draws, side_by_side
from bayesdiag.inference.problem import Problem
from bayesdiag.inference.sampling import Hints, draw_posterior, seed_for
from bayesdiag.models.sojourn.records import as_lives, spells_in
from bayesdiag.models.sojourn.spec import SojournSpec, StatePrior
from bayesdiag.numerics import Array


def sample(log: pd.DataFrame, spec: SojournSpec, method: str) -> Draws:
    return side_by_side(
        {state: _sample(spells_in(log, state), spec, state, method) for state in spec.priors}
    )


def problem(
    spells: pd.DataFrame, spec: SojournSpec, state: str, *, with_exits: bool = True
) -> Problem:
    from bayesdiag.models.sojourn.model import Exits, state_model  # PyMC is slow to import

    prior, exits, finished = spec.priors[state], None, (spells["next_state"] != "").to_numpy()
    if with_exits and len(prior.exits) > 1:
        place = pd.Index(list(prior.exits)).get_indexer(spells["next_state"])[finished]
        taken = np.repeat(place, spells["count"][finished]) if finished.any() else None
        exits = Exits(tuple(prior.exits), np.array(list(prior.exits.values())), taken)
    if exits and len(prior.durations) > 1:
        unfinished = None if finished.all() else as_lives(spells[~finished], spec.resolution).seen()
        exits, spells = replace(exits, of_spells=place, unfinished=unfinished), spells[finished]
    lives = as_lives(spells, spec.resolution).seen()
    return Problem(state_model, (spec.rules.family, prior.duration, lives, exits))


def _sample(spells: pd.DataFrame, spec: SojournSpec, state: str, method: str) -> Draws:
    prior, seed = spec.priors[state], seed_for(spec.seed, state)
    by_exit = spells.groupby("next_state")["count"].sum()
    taken = by_exit.reindex(list(prior.exits), fill_value=0).to_numpy()
    if len(prior.durations) > 1:
        hints = Hints(_starts(spells, spec, prior, taken, seed))
        return draw_posterior(problem(spells, spec, state), method, seed, hints)
    found = draw_posterior(problem(spells, spec, state, with_exits=False), method, seed)
    if len(prior.exits) == 1:
        return found
    # With one distribution the row of p is conjugate and independent of it, so is drawn exactly.
    row = np.random.default_rng([seed, 1]).dirichlet(taken + list(prior.exits.values()), DRAWS)
    return replace(
        found,
        values={"transition": row, **found.values},
        dims={"transition": ("exit",)},
        coords={"exit": tuple(prior.exits)},
    )


def _starts(
    spells: pd.DataFrame, spec: SojournSpec, prior: StatePrior, taken: Array, seed: int
) -> Array:
    """The unfinished spells can be heading for any next state, and each guess may be a peak."""
    exits, scorings, starts = len(prior.exits), [own.life.scoring for own in prior.durations], []
    unfinished = spells["count"][spells["next_state"] == ""].sum()
    own = [as_lives(spells[spells["next_state"] == to], spec.resolution) for to in prior.exits]
    # A B-life, as a share of the mean.
    typical = family_named(spec.rules.family).with_figure("mean", 1.0, 1.0)
    names = [own.life.name for own in prior.durations]
    shares = np.array([typical.figure(name) if name[0] == "b" else 1.0 for name in names])
    short = [
        lives.exposure / lives.endings if lives.endings else scoring.value(0)
        for lives, scoring in zip(own, scorings, strict=True)
    ]
    for heading in (*np.eye(exits), np.full(exits, 1 / exits)):
        log_chance = np.log(taken + list(prior.exits.values()) + heading * unfinished)
        lives = shares * short * (1 + 3 * heading * unfinished / (taken + 1))
        with np.errstate(all="ignore"):  # a guess may lie outside its prior
            scores = [
                scoring.standardised(life) for scoring, life in zip(scorings, lives, strict=True)
            ]
        scatters = np.zeros(exits * bool(prior.durations[0].scatter))
        log_odds = (log_chance - log_chance.mean())[:-1]
        starts.append(np.r_[log_odds, np.nan_to_num(scores, posinf=0, neginf=0), scatters])
    scattered = np.array(starts) + np.random.default_rng(seed).normal(0, 0.4, np.shape(starts))
    return np.r_[starts, scattered]
