"""Simulation-based calibration: is the truth as likely to fall anywhere among the draws?

usage: python -m benchmarks.calibration [REPLICATIONS] [STUDY ...]

Each study draws a truth from a fixed prior, simulates records from it with NumPy and SciPy alone,
fits them with method="auto", and ranks the truth among the draws of each answer. The ranks must
be uniform. An answer fails if the Kolmogorov test gives p < 0.001, which about one run of all the
studies in twenty would do by chance. The study "broken" has a wrong likelihood, and must fail.
"""

import sys
from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
from scipy import special, stats
from scipy.integrate import cumulative_trapezoid

import bayesdiag as bd
from bayesdiag.distributions.life_data import LifeData
from bayesdiag.results.facade import core_of
from benchmarks.fault_calibration import changing_duty, fleet_faults, lone_fault
from tests.history.plants import orders

LEVEL = 0.001
Z_90 = stats.norm.ppf(0.95)


def drawn(rng, low, high, *, log=True):
    """From the prior that a range states."""
    if log:
        return np.exp(drawn(rng, np.log(low), np.log(high), log=False))
    return rng.normal((low + high) / 2, (high - low) / (2 * Z_90))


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
    seen = LifeData.seen

    def halved(lives):
        return replace(seen(lives), time=lives.last_seen / (2 - lives.ended))

    with mock.patch.object(LifeData, "seen", halved):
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


def symptom(rng, seed):
    """The wear's own equations in small steps, so the filter's approximations are on trial too."""
    prior = {
        "noise": (0.02, 0.1),
        "diffusion": (0.03, 0.3),
        "rate_volatility": (0.1, 0.8),
        "ageing": (0.1, 1),
        "feedback": (0, 2),
        "bend": (0.5, 3),
    }
    truth = {name: drawn(rng, *bounds, log=name != "feedback") for name, bounds in prior.items()}
    noise, diffusion, rate_volatility, ageing, feedback, bend = truth.values()
    limit, levels = 2, np.sinh(np.linspace(-8, 8, 16_001))
    slopes = (1 + bend * levels.clip(0, 3) / limit) ** (-feedback / np.log1p(bend))
    wears = cumulative_trapezoid(slopes, levels, initial=0)
    zero, one, at_limit = np.interp([0, 1, limit], levels, wears)
    wears, at_limit = (wears - zero) / (one - zero), (at_limit - zero) / (one - zero)

    def paths(wear, rate, ages, count=1):
        steps = np.diff(np.expm1(ageing * ages) / np.expm1(ageing))
        shocks = np.sqrt(steps) * rng.normal(size=(2, count, len(steps)))
        rates = rate + rate_volatility * shocks[0].cumsum(axis=1)
        moves = (rates - rate_volatility * shocks[0] / 2) * steps + diffusion * shocks[1]
        return wear + moves.cumsum(axis=1), rates, steps

    ages, readings = np.linspace(0, 1, 12), []
    wear, rate = rng.normal(0, 0.5 / (one - zero)), rng.normal(1, 1)
    for row, age in enumerate(ages):
        if row:
            wear, rate = (
                at[0, -1] for at in paths(wear, rate, np.linspace(ages[row - 1], age))[:2]
            )
        jump, outlier = (
            0.5 * rng.standard_cauchy(2) * (rng.random(2) < [0.002 if row else 0.05, 0.01])
        )
        level = np.interp(wear, wears, levels) + jump
        wear = np.interp(level, levels, wears)
        readings.append(rng.normal(level + outlier, noise))
    if max(readings) > limit:  # choosing by the readings alone leaves the posterior as it is
        return symptom(rng, seed)
    scales = {"baseline": 0, "signal_range": 1, "time_scale": 1, "resolution": 0}
    fit = bd.fit_symptom(
        {"time": ages, "value": readings}, limit=limit, prior=prior | scales, onset=False, seed=seed
    )
    # Lives are cut at 3. The limit is lowered by the usual correction for crossings between steps.
    ahead = np.linspace(0, 3, 601)
    future, _, steps = paths(wear, rate, 1 + ahead, 1000)
    crossed = future > at_limit - 0.5826 * diffusion * np.sqrt(steps)
    lives = np.where(crossed.any(axis=1), ahead[crossed.argmax(axis=1)] + ahead[1] / 2, 3)
    return fit, {
        "level": (fit["level"], level),
        "noise": (fit["noise"], noise),
        "diffusion": (fit["diffusion"], diffusion),
        "wait": (core_of(fit).forecast().waits(0.95).clip(max=3), np.quantile(lives, 0.05)),
        "remaining life": (fit.remaining_life().draws.clip(max=3), lives[0]),
    }


def damage(process, rng, seed):
    name, bounds = {
        "constant": (None, None),
        "power_law": ("shape", (0.5, 3)),
        "log_linear": ("slope", (-0.002, 0.002)),
    }[process]
    prior = {"rate": (0.002, 0.03)} | ({name: bounds} if name else {})
    rate = drawn(rng, *prior["rate"])
    trend = drawn(rng, *bounds, log=name == "shape") if name else 1
    area, inverse = (
        (lambda time: np.exp(trend * time) / trend, lambda at: np.log(at * trend) / trend)
        if name == "slope"
        else (lambda time: time**trend, lambda at: at ** (1 / trend))
    )
    start, end = area(200), area(1200)
    times = inverse(rng.uniform(start, end, rng.poisson(1000 * rate)))
    fit = bd.fit_damage(
        {"time": times}, start=200, end=1200, process=process, prior=prior, seed=seed
    )

    def wait(damages):
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(
                inverse(end + damages * (end - start) / (1000 * rate)) - 1200, nan=np.inf
            )

    found = {
        "wait": (core_of(fit).forecast().waits(0.95), wait(-np.log(0.95))),
        "next damage": (fit.time_to_next_damage(), wait(rng.exponential())),
    }
    return fit, found | {name or "rate": (fit[name or "rate"], trend if name else rate)}


def condition(rng, seed):
    prior = {
        "a": (-2e-3, 1e-3),
        "b": (-1e-3, 1e-3),
        "background": (-0.1, 0.4),
        "noise": (0.03, 0.2),
    }
    truth = {name: drawn(rng, *bounds, log=name == "noise") for name, bounds in prior.items()}
    jump = 1 + truth["noise"] * 20 * (1 + rng.lognormal(0, 2))
    truth["share"] = 0.5 * stats.logistic.cdf(rng.normal(stats.logistic.ppf(0.06), 1.2))
    n_u, n_d = rng.exponential(0.5, 30), []
    for total in np.cumsum(n_u):
        mean = 10 * (truth["a"] * sum(n_d) + truth["b"] * total) + truth["background"]
        ordinary = max(mean + truth["noise"] * np.sinh(rng.normal(0, 0.8)), 0)
        n_d.append(
            max(mean, 0) + jump * rng.lognormal() if rng.random() < truth["share"] else ordinary
        )
    if not any(n_d):
        return condition(rng, seed)
    fit = bd.fit_condition(
        {"time": 10 * np.arange(30), "n_d": n_d, "n_u": n_u}, prior=prior, seed=seed
    )
    return fit, {name: (fit[name], truth[name]) for name in ("a", "b", "noise", "share")}


def sojourn(laws, rng, seed):
    means = {"up": (50, 200), "a": (2, 10), "b": (5, 40)}
    shares = {"up": {"a": 0.6, "b": 0.4}, "a": {"up": 1}, "b": {"up": 1}}
    prior = {
        "mean": means,
        "shape": dict.fromkeys(means, (0.7, 2.5)),
        "shares": shares,
        "spells": 8,
    }

    def law(state):
        shape = drawn(rng, 0.7, 2.5)
        return stats.weibull_min(
            shape, scale=drawn(rng, *means[state]) / stats.weibull_min(shape).mean()
        )

    to_a, repair = rng.beta(4.8, 3.2), {state: law(state) for state in "ab"}
    up = {"a": (first := law("up")), "b": law("up") if laws == "transition" else first}
    rows = []
    for unit in range(3):
        left, state = 400.0, "up"
        while left > 0:
            following = ("a" if rng.random() < to_a else "b") if state == "up" else "up"
            duration = (up[following] if state == "up" else repair[state]).ppf(rng.random())
            rows.append((unit, state, min(duration, left), following if duration < left else None))
            left, state = left - duration, following
    log = pd.DataFrame(rows, columns=["unit", "state", "duration", "next_state"])
    fit = bd.fit_sojourn(log, prior=prior, laws=laws, seed=seed)
    working, down = (to_a * at["a"].mean() + (1 - to_a) * at["b"].mean() for at in (up, repair))
    return fit, {
        "availability": (fit.availability(), working / (working + down)),
        "mean down time": (fit.mean_down_time(), down),
        "transition": (fit["transition"]["up → a"], to_a),
    }


def diagnosis(rng, seed):
    alarm = rng.beta([1.5, 4.5], [4.5, 1.5])  # the default half case, and the prior's counts
    imagined = {"fit": {"alarm": 1, "pass": 4}, "unfit": {"alarm": 4, "pass": 1}}
    counts = {
        state: {"alarm": alarms, "pass": 8 - alarms}
        for state, alarms in zip(imagined, rng.binomial(8, alarm), strict=True)
    }
    fit = bd.fit_diagnosis(counts, prior=imagined, seed=seed)
    usual = alarm @ [0.7, 0.3]
    reading, unfit, overall = (
        ("alarm", alarm[1], usual) if rng.random() < usual else ("pass", 1 - alarm[1], 1 - usual)
    )
    belief = fit.credibility(reading, {"unfit": 0.3}, availability=0.9)
    return fit, {
        "credibility": (belief["unfit"], 0.9 * 0.3 * unfit / overall + 0.1 * 0.3),
        "likelihood": (fit["alarm | fit"], alarm[0]),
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


def history(rng, seed):
    """Eight machines of unknown age, half with planned work, and the default priors on effects."""
    prior = {
        "scale": (600, 1500),
        "shape": (0.8, 3),
        "machine_spread": (0.1, 0.8),
        "start_age": (30, 600),
    }
    truth = {name: drawn(rng, *ends) for name, ends in prior.items()}
    repair, planned = special.expit(rng.normal(0, 2.5, 2))
    shape, scale, spread = (truth[name] for name in ("shape", "scale", "machine_spread"))
    factors = rng.gamma(spread**-2, spread**2, 8)
    first = rng.uniform(0, 2 * truth["start_age"], 8)
    plant = {"machines": 8, "end": 2500, "interval": 500, "factors": factors, "first_ages": first}
    log = orders(rng, shape, scale, repair, planned, **plant)
    ahead = log[(log["time"] > 2100) & (log["kind"] == "cm")]
    log = log[log["time"] <= 2100]
    if len(log) > 400:  # it would only be slow; choosing by the records leaves the ranks even
        return history(rng, seed)
    names = [f"M{at:02}" for at in range(8)]
    watched = {"start": 1e5, "end": 1e5 + 2100, "units": names}
    fit = bd.fit_history(log.assign(time=log["time"] + 1e5), **watched, prior=prior, seed=seed)
    age, last = first[0], 0.0
    for time, kind in log[["time", "kind"]][log["unit"] == "M00"].to_numpy():
        age, last = (age + time - last) * (1 - (repair if kind == "cm" else planned)), time
    area = np.diff(((age + 2100 - last + np.array([0, 100])) / scale) ** shape).item()
    truth |= {"repair_effect": repair, "planned_effect": planned}
    return fit, {name: (fit[name], value) for name, value in truth.items()} | {
        "a machine's reliability": (
            fit.at(unit="M00").reliability(100),
            np.exp(-factors[0] * area),
        ),
        "its failures ahead": (fit.at(unit="M01").failures(400), (ahead["unit"] == "M01").sum()),
    }


STUDIES = {
    **{
        family: partial(lifetime, family)
        for family in ("truncated_normal", "weibull", "lognormal", "gamma", "exponential")
    },
    "pooled_lifetime": pooled_lifetime,
    **{process: partial(damage, process) for process in ("constant", "power_law", "log_linear")},
    **{kind: partial(mixture, kind) for kind in ("limited", "two")},
    "counts": counts,
    "modes": modes,
    "history": history,
    "condition": condition,
    "symptom": symptom,
    "lone_fault": lone_fault,
    "fleet_faults": fleet_faults,
    "changing_duty": changing_duty,
    "sojourn": partial(sojourn, "state"),
    "sojourn_by_transition": partial(sojourn, "transition"),
    "diagnosis": diagnosis,
    "broken": broken,
}


def calibration(study, replications):
    """For each answer: how often its 90% band held, and the p-value of uniform ranks."""
    rng, ranks, nuts = np.random.default_rng(list(study.encode())), [], 0
    for seed in range(replications):
        fit, found = STUDIES[study](rng, seed)
        nuts += fit.diagnostics.method == "nuts"
        ranks.append({})
        for name, (answer, truth) in found.items():
            draws = np.ravel(getattr(answer, "draws", answer))
            ranks[-1][name] = np.mean(draws < truth) + rng.random() * np.mean(draws == truth)
    return pd.DataFrame(
        {
            name: {
                "fits": len(own),
                "by NUTS": nuts,
                "held": own.between(0.05, 0.95).mean(),
                "p": stats.kstest(own, "uniform").pvalue,
            }
            for name, column in pd.DataFrame(ranks).items()
            for own in [column.dropna()]
        }
    ).T


if __name__ == "__main__":
    for study in sys.argv[2:] or STUDIES:
        table = calibration(study, int(sys.argv[1]) if len(sys.argv) > 1 else 500)
        print(
            f"{study}: {'passes' if table['p'].min() > LEVEL else 'FAILS'}",
            table.round(3),
            sep="\n",
            flush=True,
        )
