"""A condition fit's priors."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy import special

from bayesdiag.models.condition.distributions import Shapes
from bayesdiag.models.condition.records import Terms
from bayesdiag.priors.prior import Prior
from bayesdiag.priors.statements import Statements, refuse_unknown, stated_or

LEAST_JUMP = 20.0  # noise scales: a typical damage stands far out of the noise


@dataclass(frozen=True)
class ConditionPrior:
    a: Prior
    b: Prior
    background: Prior
    noise: Prior
    jump_ratio: Prior  # a damage's typical size beyond one unit field, in noise scales
    share: Prior  # of the readings that are damages


@dataclass(frozen=True)
class ConditionSpec:
    prior: ConditionPrior
    seed: int
    shapes: Shapes = field(default_factory=Shapes)

    @classmethod
    def of(cls, terms: Terms, stated: Statements, seed: int) -> Self:
        refuse_unknown(stated, ("a", "b", "background", "noise"), "The state equation")
        size, usual = 2 * np.sqrt(np.mean(terms.rise**2)), np.median(terms.rise[terms.rise > 0])
        noise = stated_or(Prior.lognormal("noise", usual / 2, 2.0), stated)
        if noise.distribution == "LogNormal":  # many equal readings would drive it down to 0
            mu, sigma = noise.parameters.values()
            noise = Prior.normal("noise", mu, sigma, noise.source, lower=np.exp(mu - 7))
        prior = ConditionPrior(
            a=stated_or(Prior.normal("a", 0, size / (terms.state.max() or 1)), stated),
            b=stated_or(Prior.normal("b", 0, size / (terms.surroundings.max() or 1)), stated),
            background=stated_or(
                Prior.normal("background", float(np.median(terms.rise)), size), stated
            ),
            noise=noise,
            jump_ratio=Prior.normal("jump_ratio", np.log(LEAST_JUMP), 2.0, lower=LEAST_JUMP),
            share=Prior.normal("share", special.logit(0.06), 1.2, lower=0, upper=0.5),
        )
        return cls(prior, seed)
