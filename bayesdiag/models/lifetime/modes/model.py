"""A device with competing failure modes.

each mode's scale and shape   as in lifetime/model.py, with priors of its own
R(t)        = the product of the modes' R(t)
likelihood  = R(t) h(t) if it failed at t, where h is the hazard of its mode, or the sum of all
              if the mode is unknown; the integral of that if it failed between two times; R(t)
              if it runs; each over R(entry)
"""

import pymc as pm

from bayesdiag.distributions.families import family_named
from bayesdiag.distributions.likelihood import FirstFailure
from bayesdiag.distributions.lives import Seen
from bayesdiag.distributions.priors import DurationPrior
from bayesdiag.inference.draws import escaped
from bayesdiag.inference.tensors import TENSORS
from bayesdiag.numerics import Array


def modes_model(
    family_name: str, priors: dict[str, DurationPrior], lives: Seen, suspects: Array
) -> pm.Model:
    family = family_named(family_name, TENSORS)
    with pm.Model() as model:
        laws = []
        for mode, prior in priors.items():
            with pm.Model(escaped(mode)):
                laws.append(prior.variables(family))
        FirstFailure("life", family, laws, lives, suspects, dims="record")
    return model
