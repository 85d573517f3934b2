"""The state equation (the pumping-station paper's eq. 8), run forwards.

    rise of N_D = (a * N_D + b * N_U) * step + background + noise, and never below a floor
    with probability `share`, a damage: a jump many times the noise instead

N_D and N_U are the running totals so far. The default priors are in spec.py.
Nothing is divided by N_D + a_hat * N_U, so nothing spikes where that nears zero.
"""

import pymc as pm

from bayesdiag.condition.distributions import UNIT_FIELD, Exceedances
from bayesdiag.condition.records import Terms
from bayesdiag.condition.spec import ConditionPrior


def condition_model(prior: ConditionPrior, terms: Terms) -> pm.Model:
    with pm.Model() as model:
        a = prior.a.variable()
        b = prior.b.variable()
        background = prior.background.variable()
        noise = prior.noise.variable()
        jump_ratio = prior.jump_ratio.variable()
        share = prior.share.variable()

        jump = pm.Deterministic("jump", UNIT_FIELD + noise * jump_ratio)
        mean = a * terms.state + b * terms.surroundings + background
        Exceedances("rise", mean, noise, jump, share, observed=terms.rise, dims="reading")
    return model
