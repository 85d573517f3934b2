"""The state equation (the pumping-station paper's eq. 8), run forwards, with its default priors.

    a, b        ~ Normal(0, size / the largest of its term); size = 2 * the rises' root mean square
    background  ~ Normal(the median rise, size)
    noise       ~ LogNormal(log(half the median positive rise), 2), shifted just clear of 0
    jump_ratio  ~ 20 + LogNormal(log(20), 2)
    share       ~ logistic(Normal(logit(0.06), 1.2)) / 2

    mean        = (a * N_D + b * N_U) * step + background
    rise of N_D = mean + noise * sinh(Normal(0, 0.8)), and never below a floor
    or, with probability `share`, a damage: max(mean, 0) + LogNormal(log(1 + noise * jump_ratio), 1)

N_D and N_U are the running totals so far, and rises count from the floor.
Nothing is divided by N_D + a_hat * N_U, so nothing spikes where that nears zero.
"""

import pymc as pm

from bayesdiag.models.condition.distributions import Exceedances, Shapes
from bayesdiag.models.condition.records import Terms
from bayesdiag.models.condition.spec import ConditionPrior


def condition_model(prior: ConditionPrior, shapes: Shapes, terms: Terms) -> pm.Model:
    with pm.Model() as model:
        a = prior.a.variable()
        b = prior.b.variable()
        background = prior.background.variable()
        noise = prior.noise.variable()
        jump_ratio = prior.jump_ratio.variable()
        share = prior.share.variable()

        jump = pm.Deterministic("jump", shapes.unit_field + noise * jump_ratio)
        mean = a * terms.state + b * terms.surroundings + background
        Exceedances("rise", shapes, mean, noise, jump, share, observed=terms.rise, dims="reading")
    return model
