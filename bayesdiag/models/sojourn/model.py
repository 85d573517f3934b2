"""One state of the semi-Markov kernel Q_ij(t) = p_ij F_ij(t) (Girtler's eq. 8), and its priors.

    transition, the state's row of p  ~ Dirichlet(1/2 for each exit seen, 1/4 among all the others)
    mean                 ~ LogNormal(log(longest spell), 3), or sd 1 if no spell has finished
    shape                ~ LogNormal(0, 1.3) for a Weibull; lifetime/model.py has the other families
    next state           ~ Categorical(transition)
    length of the spell  ~ F_i(mean, shape), or F_ij if each transition has its own
    an unfinished spell's likelihood = 1 - F_i(t), or the sum of p_ij * (1 - F_ij(t))

The F_ij of an exit that was never seen has its mean about the state's mean spell, with sd 1.
Where few spells have ended, a B-life takes the mean's place, as in distributions/priors.py.
The states share no parameter, so the whole model is these side by side.
"""

from dataclasses import dataclass

import pymc as pm

from bayesdiag.distributions.families import family_named
from bayesdiag.distributions.life_data import ObservedLives
from bayesdiag.distributions.likelihood import CensoredLife, UnfinishedSpell
from bayesdiag.distributions.priors import DurationPrior
from bayesdiag.numerics import Array


@dataclass(frozen=True)
class Exits:
    targets: tuple[str, ...]
    pseudo_counts: Array
    taken: Array | None  # by each finished spell, as its place among the targets
    # Given only if each transition has a distribution of its own:
    of_spells: Array | None = None  # the exit of each row of the spells, which all finished
    unfinished: ObservedLives | None = None


def state_model(
    family_name: str,
    prior: DurationPrior,
    spells: ObservedLives,
    exits: Exits | None,
    name: str = "",
) -> pm.Model:
    with pm.Model(name) as model:
        exit_, spell, change = map(model.name_for, ("exit", "spell", "change"))
        if exits:
            model.add_coord(exit_, exits.targets)
            transition = pm.Dirichlet("transition", exits.pseudo_counts, dims=exit_)
            if exits.taken is not None:
                model.add_coord(change, length=exits.taken.shape[0])
                pm.Categorical("next_state", transition, observed=exits.taken, dims=change)

        by_exit = exits and exits.of_spells is not None
        figures = {part.name: part.variable(exit_ if by_exit else None) for part in prior.parts}
        sojourn = prior.distribution(family_named(family_name), figures)
        if exits and by_exit:
            if exits.unfinished:
                UnfinishedSpell("unfinished", transition, sojourn, exits.unfinished)
            sojourn = sojourn[exits.of_spells]
        if spells.kinds:
            CensoredLife("duration", sojourn, spells, dims=spell)
    return model
