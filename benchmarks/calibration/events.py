"""The calibration studies of damages, work orders, outages and diagnoses."""

import numpy as np
import pandas as pd
from scipy import special, stats

import bayesdiag as bd
from bayesdiag.results.facade import core_of
from benchmarks.calibration.truths import drawn
from tests.history.plants import orders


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
