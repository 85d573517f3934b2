"""One failure mode of machines that are repaired and run on, with its default priors.

    scale, shape    as in lifetime/model.py, with the times between jobs as the records; if the
                    repair effect is learnt, the prior on the shape is 0.6 times as wide
    repair_effect   ~ LogitNormal(0, 2.5), which gives weight to both ends
    planned_effect  ~ LogitNormal(0, 2.5)
    machine_spread  ~ LogNormal(log(0.25), 1)
    start_age       ~ LogNormal(log(longest history / 100), 2.5)

    a machine's frailty  ~ Gamma(mean 1, sd machine_spread)
    its part's first age ~ Uniform(0, 2 * start_age), and at most the machine's own age
    the age grows with time; a job multiplies it by 1 - the job's effect
    failures come at the rate  frailty * hazard(age)

Each machine's frailty and first age are integrated out. Modes share no parameter.
"""

import pymc as pm

from bayesdiag.distributions.families import family_named
from bayesdiag.models.history.distributions import VirtualAge
from bayesdiag.models.history.spec import ModePrior
from bayesdiag.models.history.virtual_age import JobIntervals, ModeParameters
from bayesdiag.priors.prior import Prior


def history_model(
    family_name: str, prior: ModePrior, seen: JobIntervals, name: str = ""
) -> pm.Model:
    with pm.Model(name) as model:
        life = prior.duration.variables(family_named(family_name))
        repair_effect, planned_effect = (
            effect.variable() if isinstance(effect, Prior) else effect  # it may be fixed
            for effect in (prior.repair_effect, prior.planned_effect)
        )
        machine_spread = prior.machine_spread and prior.machine_spread.variable()
        start_age = prior.start_age and prior.start_age.variable()

        params = ModeParameters(life, repair_effect, planned_effect, machine_spread, start_age)
        VirtualAge("stretch", params, seen, dims=model.name_for("record"))
    return model
