"""The calibration studies of lifetimes."""

from dataclasses import replace
from unittest import mock

import numpy as np
from scipy import special, stats

import bayesdiag as bd
from bayesdiag.distributions.life_data import LifeData
from bayesdiag.results.facade import core_of
from benchmarks.calibration.truths import drawn


def lifetime(family, rng, seed):
    scatter = {"truncated_normal": "sigma", "lognormal": "sigma", "exponential": None}.get(
        family, "shape"
    )
    life_name = {"truncated_normal": "mu", "exponential": "mean"}.get(family, "b10")
    prior = {life_name: (300, 3000)}
    if scatter:
        prior[scatter] = {"truncated_normal": (100, 900), "lognormal": (0.3, 1.5)}.get(
            family, (0.7, 4)
        )
    life, spread = (drawn(rng, *prior.get(name, (1, 2))) for name in (life_name, scatter))
    law = {
        "truncated_normal": lambda scale: stats.truncnorm(-life / spread, np.inf, life, spread),
        "weibull": lambda scale: stats.weibull_min(spread, scale=scale),
        "lognormal": lambda scale: stats.lognorm(spread, scale=scale),
        "gamma": lambda scale: stats.gamma(spread, scale=scale),
        "exponential": lambda scale: stats.expon(scale=life),
    }[family]
    law = law(life / law(1).ppf(0.1))
    # Ten units: three enter late, three are only checked every 500 hours, all stop at 2,500.
    entry = np.r_[np.full(3, 100.0), np.zeros(7)]
    lives = law.isf(law.sf(entry) * rng.random(10))
    lower = np.minimum(np.r_[lives[:7], 500 * (lives[7:] // 500)], 2500)
    upper = np.where(lives > 2500, np.inf, lower + np.r_[np.zeros(7), np.full(3, 500)])
    fit = bd.fit_lifetime(
        {"lower": lower, "upper": upper, "entry": entry}, family=family, prior=prior, seed=seed
    )
    found = {
        "B10": (fit.quantile(0.1), law.ppf(0.1)),
        "wait": (core_of(fit).forecast().waits(0.95), law.ppf(0.05)),
    }
    if scatter:
        found[scatter] = fit[scatter], spread
    if (new := law.ppf(rng.random())) > 600:  # a further unit, if it gets to 600 hours
        found["remaining life"] = fit.remaining_life(600), new - 600
    return fit, found


def broken(rng, seed):
    """As the Weibull study, but the likelihood counts each running unit at half its age."""

    def halved(lives):
        return replace(lives, lower=lives.lower / (1 + np.isinf(lives.upper)))

    with mock.patch.object(LifeData, "condensed", halved):
        return lifetime("weibull", rng, seed)


def pooled_lifetime(rng, seed):
    prior = {"scale": (300, 3000), "shape": (1, 4), "load": (-1, 1)}
    scale, shape, effect = (drawn(rng, *prior[name], log=name != "load") for name in prior)
    spread = 0.4 * rng.lognormal()
    group = np.repeat(np.arange(4), 4)
    load = np.tile([-1, 0, 0, 1], 4)
    scales = scale * np.exp(rng.normal(0, spread, 5))
    lives = scales[group] * np.exp(effect * load) * rng.weibull(shape, 16)
    records = {"time": lives.clip(max=3000), "failed": lives < 3000, "group": group, "load": load}
    fit = bd.fit_lifetime(
        records, family="weibull", prior=prior, pooling="partial", covariates=["load"], seed=seed
    )
    b10 = scales * np.exp(effect) * (-np.log(0.9)) ** (1 / shape)
    return fit, {
        "load": (fit["load"], effect),
        "group_spread": (fit["group_spread"], spread),
        "B10 of a group": (fit.at(group=0, load=1).quantile(0.1), b10[0]),
        "B10 of a new group": (fit.at(load=1).quantile(0.1), b10[4]),
    }


def mixture(kind, rng, seed):
    """Sixty units: ten enter late, ten are only checked every 250 hours, all stop at 2,000."""
    weak = "[weak]" if kind == "two" else ""
    prior = {f"median{weak}": (50, 500), f"shape{weak}": (0.6, 2)}
    median, shape = (drawn(rng, *bounds) for bounds in prior.values())
    share = special.expit(drawn(rng, *special.logit([0.1, 0.5]), log=False))
    prior["share"] = (0.1, 0.5)

    def law(median, shape):
        return stats.weibull_min(shape, scale=median / np.log(2) ** (1 / shape))

    laws, truth = [law(median, shape), stats.uniform(1e99)], {"share": share, f"shape{weak}": shape}
    if kind == "two":
        prior |= {"ratio": (4, 21), "shape[strong]": (1.5, 5)}
        truth["shape[strong]"] = drawn(rng, 1.5, 5)
        laws[1] = law(median * (1 + drawn(rng, 3, 20)), truth["shape[strong]"])
    stream = np.where(rng.random(2000) < share, *(own.rvs(2000, random_state=rng) for own in laws))
    lives = np.r_[stream[:50], stream[50:][stream[50:] > 30][:10]]
    entry, is_checked = 30.0 * (np.arange(60) >= 50), np.arange(60) < 10
    lower = np.minimum(np.where(is_checked, 250 * (lives // 250), lives), 2000)
    upper = np.where(lives > 2000, np.inf, lower + 250 * is_checked)
    records = {"lower": lower, "upper": upper, "entry": entry}
    fit = bd.fit_lifetime(records, mixture=kind, prior=prior, seed=seed)
    early, late = (share * laws[0].sf(age) + (1 - share) * laws[1].sf(age) for age in (100, 600))
    return fit, {name: (fit[name], value) for name, value in truth.items()} | {
        "reliability": (fit.reliability(600), late),
        "weak": (fit.weak_probability(100), share * laws[0].sf(100) / early),
    }


def counts(rng, seed):
    """Two hundred units of five ages, each followed one by one through 600 further hours."""
    prior = {"scale": (500, 5000), "shape": (0.7, 4)}
    scale, shape = (drawn(rng, *bounds) for bounds in prior.values())
    ages, lives = np.repeat([50, 100, 200, 300, 400], 40), scale * rng.weibull(shape, 200)
    records = {"time": np.minimum(lives, ages), "failed": lives < ages}
    fit = bd.fit_lifetime(records, family="weibull", prior=prior, seed=seed)

    def renewals(first):
        return np.c_[first, scale * rng.weibull(shape, (len(first), 60))].cumsum(axis=1)

    times, new = (
        renewals((lives - ages)[lives >= ages]),
        renewals(200 + scale * rng.weibull(shape, 30)),
    )
    by_period = fit.failures([200, 600], renewed=True, cumulative=False)
    later = fit.failures(600, units={"start": [200], "count": [30]}, renewed=True)
    return fit, {
        "failures": (fit.failures(600), (times[:, 0] < 600).sum()),
        "renewed, first period": (by_period[200], (times < 200).sum()),
        "renewed, second period": (by_period[600], ((times >= 200) & (times < 600)).sum()),
        "entering later": (later, (new < 600).sum()),
    }


def modes(rng, seed):
    """Twenty devices, stopped at 2,000. A third of the failures lose their mode, or their time."""
    prior = {"scale": (700, 4000), "shape": (0.7, 4)}
    scale, shape = (np.array([drawn(rng, *prior[name]) for _ in "ab"]) for name in prior)
    lives = scale * rng.weibull(shape, (20, 2))
    time, failed = lives.min(axis=1).clip(max=2000), lives.min(axis=1) < 2000
    mode = np.where(failed & (np.arange(20) % 3 > 0), np.array([*"ab"])[lives.argmin(axis=1)], None)
    checked = failed & (np.arange(20) < 7)
    lower = np.where(checked, 500 * (time // 500), time)
    records = {
        "lower": lower,
        "upper": np.where(failed, lower + 500 * checked, np.inf),
        "mode": mode,
    }
    if not {"a", "b"} <= set(mode):  # choosing by the records leaves the ranks even
        return modes(rng, seed)
    fit = bd.fit_lifetime(records, mode="mode", prior=prior, seed=seed)
    ages = np.linspace(0, 1000, 20_001)
    spent = (ages[:, None] / scale) ** shape
    lasts = np.exp(-spent.sum(axis=1))
    return fit, {
        "shape": (fit["shape[a]"], shape[0]),
        "reliability": (fit.reliability(1000), lasts[-1]),
        "share": (fit.mode_shares(1000)["a"], np.trapezoid(lasts, spent[:, 0]) / (1 - lasts[-1])),
    }
