"""The lifetime model (Rudnicki, eq. 1 to 4, for any family), with its default priors.

    life          ~ LogNormal(log(longest record), 3), or sd 1 if nothing has failed
    scatter       ~ LogNormal(log(usual), width)

    family            life     scatter         usual    width
    truncated normal  mean     sigma_over_mu   1 / 2.3  1.3
    Weibull           scale    shape           1        1.3
    lognormal         median   sigma           1 / 0.9  1.3
    gamma             mean     shape           1.2      1.8
    exponential       mean

    Where under a quarter of the units have failed, `life` is the B-life of about that share, such
    as b0.05, and its prior is about the mean age on record.

    effect        ~ Normal(0, 2 / the sd of its condition), or sd 2 for a category
    group_spread  ~ LogNormal(log(0.4), 1)
    group_effect  ~ Normal(0, group_spread)
    unit's scale  = scale * exp(its conditions @ effect + its group_effect)
    likelihood    = f(t) if it failed at t, R(t) if it runs, R(lower) - R(upper) if it failed
                    between; each over R(entry)

The scale and the shape follow from `life` and `scatter`. A stated prior, such as one on `b10`,
takes the place of one of those two; see distributions/priors.py.

With competing modes, each has such a life, with priors of its own, and

    R(t)          = the product of the modes' R(t)
    likelihood    = R(t) h(t) if it failed at t, where h is the hazard of its mode, or the sum of
                    all if the mode is unknown; the integral of that if it failed between two times

Groups with separate shapes each have such a life too. In a mixture it is the weak kind's, and

    share         ~ LogitNormal(logit(the share that has failed, at most a half), 2)
    ratio - 1     ~ LogNormal(log(9), 2), of the strong kind's median life to the weak one's
    strong scatter  as the weak kind's
    R(t)          = share R_weak(t) + (1 - share) R_strong(t), where R_strong is 1 if "limited"
"""

from collections.abc import Mapping
from dataclasses import dataclass

import pymc as pm
import pytensor.tensor as pt

from bayesdiag.distributions.composite import CauseSpecific
from bayesdiag.distributions.families import Family, family_named
from bayesdiag.distributions.life_data import ObservedLives
from bayesdiag.distributions.likelihood import CensoredLife
from bayesdiag.distributions.priors import DurationPrior
from bayesdiag.inference.draws import escaped
from bayesdiag.models.lifetime.spec import LifetimePrior, MixturePrior
from bayesdiag.numerics import Array
from bayesdiag.priors.distributions import PartlyCentred


@dataclass(frozen=True)
class Regressors:
    term_names: tuple[str, ...]
    terms: Array  # over (records, terms)
    groups: tuple[str, ...]
    group: Array  # each record's place among the groups
    group_failures: Array


def lifetime_model(
    family_name: str, prior: LifetimePrior, lives: ObservedLives, conditions: Regressors
) -> pm.Model:
    with pm.Model() as model:
        life = prior.duration.variables(family_named(family_name))

        if prior.effects:
            model.add_coord("term", conditions.term_names)
            effects = pt.stack([effect.variable() for effect in prior.effects])
            pm.Deterministic("effect", effects, dims="term")
            life = life.scaled(pt.exp((conditions.terms * effects).sum(axis=-1)))

        if prior.group_spread:
            model.add_coord("group", conditions.groups)
            group_spread = prior.group_spread.variable()
            steps = PartlyCentred(conditions.group_failures)
            group_effect = pm.Normal("group_effect", 0, group_spread, dims="group", transform=steps)
            life = life.scaled(pt.exp(group_effect)[conditions.group])

        if lives.kinds:
            CensoredLife("life", life, lives, dims="record")
    return model


def modes_model(
    family_name: str,
    priors: dict[str, DurationPrior],
    lives: ObservedLives,
    suspects: tuple[Array, ...],
) -> pm.Model:
    with pm.Model() as model:
        modes = _own_lives(family_name, priors)
        CensoredLife("life", CauseSpecific(tuple(modes), suspects), lives, dims="record")
    return model


def groups_model(
    family_name: str, priors: Mapping[str, DurationPrior], lives: ObservedLives, group: Array
) -> pm.Model:
    with pm.Model() as model:
        groups = _own_lives(family_name, priors)
        by_parameter = zip(*(life.values() for life in groups), strict=True)
        life = groups[0].with_values(pt.stack(values)[group] for values in by_parameter)
        CensoredLife("life", life, lives, dims="record")
    return model


def mixture_model(
    family_name: str, weak_prior: DurationPrior, prior: MixturePrior, lives: ObservedLives
) -> pm.Model:
    with pm.Model() as model:
        weak = weak_prior.variables(family_named(family_name))
        life = prior.distribution(weak, {part.name: part.variable() for part in prior.parts})
        if lives.kinds:
            CensoredLife("life", life, lives, dims="record")
    return model


def _own_lives(family_name: str, priors: Mapping[str, DurationPrior]) -> list[Family]:
    lives = []
    for name, prior in priors.items():
        with pm.Model(escaped(name)):
            lives.append(prior.variables(family_named(family_name)))
    return lives
