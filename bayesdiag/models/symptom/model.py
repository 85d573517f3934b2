"""The symptom model.

    reading = level + noise                         (the paper's eq. 1)
    level   = a bent scale of the wear              (feedback, bend)
    d wear  = rate * d clock + wander * d W1        (the clock gains with age: ageing)
    d rate  = drift * d W2                          (in a fleet, with reversion to its pace)

That holds until a fault begins, if one does (fault.py). From then on

    d level = (level + foot) * dt * folds / P-F interval

A fleet learns the Weibull law of the age at onset, and the lognormal law of the P-F interval. One
machine has them as priors (onset.py).

Each unit draws its first level and rate from the fleet's. A fixed trend has no wander, drift or
feedback. The paths are integrated out in kalman.py, so only the few parameters are sampled.
priors.py lists those of each trend, with their default priors.
"""

import pymc as pm

from bayesdiag.models.symptom.distributions import EarlierFit, Readings, SymptomSeries, Whitened
from bayesdiag.models.symptom.scales import Scales
from bayesdiag.priors.prior import Prior


def symptom_model(
    priors: tuple[Prior, ...], earlier: Whitened | None, scales: Scales, readings: Readings
) -> pm.Model:
    with pm.Model() as model:
        if earlier is None:
            parameters = {prior.name: prior.variable() for prior in priors}
        else:
            # The fleet's posterior is this machine's prior, and ties the parameters together.
            model.add_coord("parameter", [prior.name for prior in priors])
            joint = EarlierFit("parameters", earlier, priors, dims="parameter")
            parameters = {
                prior.name: pm.Deterministic(prior.name, joint[at])
                for at, prior in enumerate(priors)
            }
        SymptomSeries("reading", parameters, scales, readings, dims="row")
    return model
