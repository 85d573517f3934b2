"""Parts whose lives are known, or known to be uncertain in a stated way."""

import numpy as np
from scipy import stats

import bayesdiag as bd

SHARES = (np.arange(4000) + 0.5) / 4000


def weibull(scale, shape, time_unit=None):
    def lasting(time, scale, shape):
        return np.exp(-((time / scale) ** shape))

    draws = {"scale": np.full(100, scale), "shape": np.full(100, shape)}
    return bd.from_draws(draws, lasting, time_unit=time_unit)


def gamma_rate(shape, exposure):
    rates = stats.gamma(shape, scale=1 / exposure).ppf(SHARES)
    return bd.from_draws({"rate": rates}, lambda time, rate: np.exp(-rate * time))


def steady(rate, **further):
    return bd.part(rate=rate, **further)


def alike(part, names="AB"):
    return dict.fromkeys(names, part)


def codes(answer):
    return {said.code for said in answer.warnings}
