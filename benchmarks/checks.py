"""How often `fit.check()` warns of a model that is right, and of one that is wrong.

    python -m benchmarks.checks [right|wrong] [--share 0.25] [--seed 30] [--only ROW ...]

All records are simulated. The pass rule is that at most one call in ten on the right models raises
any warning. It takes about ten minutes on one core.
"""

import argparse
import time
from collections import Counter
from functools import cache, partial

import numpy as np
import pandas as pd

import bayesdiag as bd
from tests.grades.visits import GRADES, visits
from tests.history.plants import orders
from tests.sensors.fleets import SENSORS, fleet, running

MOST = 0.1


def censored(rng, lives, end):
    ends = rng.uniform(0.3, 1.7, len(lives)) * end
    return {"time": np.minimum(lives, ends), "failed": lives < ends}


def plain(rng, seed):
    """Any family, 15 to 200 units, complete or with about half still running."""
    units, family = rng.choice([15, 30, 60, 200]), ["weibull", "lognormal", "exponential"][seed % 3]
    lives = {
        "weibull": rng.weibull(rng.uniform(0.8, 4), units),
        "lognormal": rng.lognormal(0, rng.uniform(0.3, 1.2), units),
        "exponential": rng.exponential(size=units),
    }[family]
    records = censored(rng, 1000 * lives, 1000) if rng.random() < 0.5 else {"time": 1000 * lives}
    return bd.fit_lifetime(records, family=family, seed=seed)


def inspected(rng, seed):
    upper = 200 * np.ceil(5 * rng.weibull(2, 100))
    records = {"lower": np.minimum(upper - 200, 1200), "upper": np.where(upper > 1200, None, upper)}
    return bd.fit_lifetime(records, family="weibull", seed=seed)


def groups(rng, seed, shapes=(2, 2, 2)):
    lives = np.concatenate([(700 + 300 * n) * rng.weibull(own, 25) for n, own in enumerate(shapes)])
    records = censored(rng, lives, 1500) | {"group": np.repeat([*"ABC"], 25)}
    return bd.fit_lifetime(records, family="weibull", pooling="partial", seed=seed)


def stressed(rng, seed, bend=0.0):
    load = np.repeat([1.0, 1.5, 2.2, 3.3], 12)
    lives = 1000 * load ** (-3 - bend * np.log(load)) * rng.weibull(2, 48)
    records = censored(rng, lives, 2000) | {"load": load}
    return bd.fit_lifetime(records, family="weibull", covariates={"load": "power"}, seed=seed)


def modes(rng, seed):
    lives = np.array([1500 * rng.weibull(1, 80), 1000 * rng.weibull(3, 80)])
    records = {"time": lives.min(axis=0), "mode": np.take(["seal", "gear"], lives.argmin(axis=0))}
    return bd.fit_lifetime(records, mode="mode", seed=seed)


def plateau(rng, seed, mixture=None):
    lives = np.where(rng.random(600) < 0.06, 100 * rng.weibull(1, 600), np.inf)
    return bd.fit_lifetime(censored(rng, lives, 800), family="weibull", mixture=mixture, seed=seed)


def lognormal_as_weibull(rng, seed):
    return bd.fit_lifetime({"time": rng.lognormal(7, 0.8, 100)}, family="weibull", seed=seed)


def readings(rng, seed, trend="adaptive", bend=0.0):
    """Wear that has come 60% of the way to its limit."""
    ages = np.arange(40.0)
    wear = 0.075 * ages + bend * (ages / 39) ** 4
    wear += rng.normal(0, 0.05, 40).cumsum() * (trend == "adaptive")
    records = {"time": ages, "value": 2 + wear + rng.normal(0, 0.1, 40)}
    return bd.fit_symptom(records, limit=7 + bend, trend=trend, seed=seed)


def route(rng, seed):
    """Eight units that wear at their own rates."""
    ages = np.arange(15.0)
    wear = rng.normal(0.3, 0.05, (8, 1)) * ages + rng.normal(0, 0.08, (8, 15)).cumsum(axis=1)
    values = 2 + wear + rng.normal(0, 0.1, wear.shape)
    records = {"unit": np.arange(8).repeat(15), "time": np.tile(ages, 8), "value": values.ravel()}
    return bd.fit_symptom(records, limit=7, seed=seed)


@cache
def taught():
    return bd.fit_symptom(fleet(40, 1), value=SENSORS, limit="failure", seed=1)


def sensors(rng, seed):
    rows, _ = next(running(fleet(1, seed), [rng.uniform(0.5, 0.9)]))
    return bd.fit_symptom(rows[["time", *SENSORS]], prior=taught(), seed=seed)


def damages(rng, seed, burst=0):
    times = np.r_[1000 * rng.random(rng.poisson(40)) ** (1 / 1.5), rng.uniform(300, 400, burst)]
    return bd.fit_damage({"time": np.sort(times)}, process="power_law", end=1000, seed=seed)


def exceedances(rng, seed):
    rises = np.maximum(0.4 + 0.1 * np.sinh(rng.normal(0, 0.8, 80)), 0)
    rises = np.where(rng.random(80) < 0.05, 0.4 + 6 * rng.lognormal(size=80), rises)
    records = {"time": np.arange(1.0, 81), "n_d": rises, "n_u": rng.gamma(2, 0.3, 80)}
    return bd.fit_condition(records, seed=seed)


def work_orders(rng, seed, speeding=1.0):
    records = orders(rng, 2.0, 600, machines=12, end=3000)
    records["time"] = 3000 * (records["time"] / 3000) ** (1 / speeding)
    return bd.fit_history(records, repair="as_new", start=0, end=3000, seed=seed)


def spells(rng, seed, kinds=(100,)):
    lengths = np.c_[rng.choice(kinds, 50) * rng.weibull(2, 50), 5 * rng.weibull(1.2, 50)]
    return bd.fit_sojourn({"state": ["up", "down"] * 50, "duration": lengths.ravel()}, seed=seed)


def grades(rng, seed, shape=1.0):
    return bd.fit_grades(visits(80, seed, shape=shape), **GRADES, seed=seed)


def cases(rng, seed):
    alarms = {"fit": int(rng.binomial(100, 0.1)), "unfit": int(rng.binomial(100, 0.85))}
    counts = {state: {"alarm": count, "pass": 100 - count} for state, count in alarms.items()}
    return bd.fit_diagnosis(counts, seed=seed)


def wait(fit):
    return fit.next_inspection().wait


# Each has its maker, its number of calls, and any question.
STUDIES = {
    "right": {
        "lives": (plain, 120, None),
        "lives, asked for a wait": (plain, 90, wait),
        "lives between checks": (inspected, 20, None),
        "groups": (groups, 20, None),
        "conditions": (stressed, 20, None),
        "modes": (modes, 20, None),
        "limited population": (partial(plateau, mixture="limited"), 12, None),
        "readings": (readings, 24, None),
        "readings on a line": (partial(readings, trend="linear"), 20, None),
        "a fleet of readings": (route, 12, None),
        "sensors": (sensors, 20, None),
        "damages": (damages, 24, None),
        "exceedances": (exceedances, 20, None),
        "work orders": (work_orders, 16, None),
        "spells": (spells, 24, None),
        "grades": (grades, 16, None),
        "validation cases": (cases, 24, None),
    },
    "wrong": {
        "a plateau, as a Weibull": (plateau, 12, None),
        "a lognormal, as a Weibull": (lognormal_as_weibull, 20, None),
        "shapes of 1, 2 and 3, as one": (partial(groups, shapes=(1, 2, 3)), 12, None),
        "a bent relation, as a power law": (partial(stressed, bend=2.0), 12, None),
        "bending wear, as a line": (partial(readings, trend="linear", bend=1.0), 12, None),
        "a burst of damages": (partial(damages, burst=15), 12, None),
        "failures that speed up": (partial(work_orders, speeding=1.5), 8, None),
        "two kinds of spell": (partial(spells, kinds=(20, 200)), 12, None),
        "grades that age": (partial(grades, shape=3.0), 8, None),
    },
}


def study(part, share, first_seed, only=None):
    warned = calls = 0
    for place, (name, (make, count, question)) in enumerate(STUDIES[part].items()):
        if only and name not in only:
            continue
        tables, seconds = [], []
        for run in range(max(round(count * share), 1)):
            rng = np.random.default_rng([first_seed, place, run, part == "right"])
            fit = make(rng, 1000 * first_seed + run)
            start = time.process_time()
            tables.append(fit.check(question).table)
            seconds.append(time.process_time() - start)
        rows, own = pd.concat(tables), sum((one["status"] == "warning").any() for one in tables)
        which = dict(Counter(rows.index[rows["status"] == "warning"]))
        undone = (rows["status"] == "not done").sum()
        print(
            f"{name}: {own} of {len(tables)} warn; {np.median(seconds):.1f} s; "
            f"{undone} checks not done; {which}",
            flush=True,
        )
        warned, calls = warned + own, calls + len(tables)
    verdict = f", which {'passes' if warned <= MOST * calls else 'FAILS'}" * (part == "right")
    print(f"All {part} models: {warned} of {calls} ({warned / calls:.1%}){verdict}\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("part", nargs="?", choices=STUDIES)
    parser.add_argument("--share", type=float, default=1.0, help="of the calls")
    parser.add_argument("--seed", type=int, default=30)
    parser.add_argument("--only", nargs="+", metavar="ROW", help="with a part, its rows to run")
    options = parser.parse_args()
    for part in [options.part] if options.part else STUDIES:
        study(part, options.share, options.seed, options.only)
