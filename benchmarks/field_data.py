"""Few failures among many units: does the shape's band hold, and is any replacement advice sound?

usage: python -m benchmarks.field_data [REPLICATIONS] [STUDY ...]

The studies "lifetime", "modes", "sojourn", "transitions", "history" and "repairs" fit the same
records in those ways.
Each cell simulates units whose ages are spread evenly up to 1,000, so many that the stated share
is expected to have failed, and fits a Weibull with the default priors. "held" is how often the
shape's 90% band holds the truth. A failure costs ten planned replacements; "advised" is how often
an age is, and "loses" how often that age in truth costs 1% more than running to failure,
in every sixth replication.
"kinds" is how often a plain fit of 100 lives says that they are of two kinds. "speed" is in seconds
of processor time, once PyMC is imported.
"""

import sys
import time
from itertools import product

import numpy as np
import pandas as pd
from scipy import integrate, stats

import bayesdiag as bd

AGES = np.linspace(50, 1000, 20)
FAILURES = 10


def field(shape, share, rng):
    """Records, and the true law."""
    law = stats.weibull_min(shape, scale=(np.mean(AGES**shape) / share) ** (1 / shape))
    each = round(FAILURES / share / len(AGES))
    failed = rng.binomial(each, law.cdf(AGES))
    lives = law.ppf(rng.random(failed.sum()) * law.cdf(AGES.repeat(failed)))
    return pd.DataFrame(
        {
            "time": np.r_[lives, AGES],
            "failed": np.arange(len(lives) + len(AGES)) < len(lives),
            "count": np.r_[np.ones(len(lives)), each - failed],
        }
    ), law


def lifetime(records, seed):
    return bd.fit_lifetime(records, family="weibull", seed=seed)


def modes(records, seed):
    """Beside a second mode, which takes a third of the units at their ages."""
    other = records[~records["failed"]].assign(failed=True, count=lambda rows: rows["count"] // 3)
    own = records.assign(count=records["count"].sub(other["count"], fill_value=0))
    both = pd.concat([own.assign(mode=np.where(own["failed"], "a", "")), other.assign(mode="b")])
    return bd.fit_lifetime(both, mode="mode", seed=seed).at(mode="a")


def spells(records, exits):
    """Each unit's one spell up. `exits` names the next state of each failure."""
    rows = records.loc[records.index.repeat(records["count"])]
    ups = {"state": "up", "duration": rows["time"], "next_state": exits[rows.index]}
    downs = [
        {"state": state, "duration": [1.0, 2.0, 4.0], "next_state": "up"}
        for state in sorted(set(exits) - {""})
    ]
    log = pd.concat(map(pd.DataFrame, (ups, *downs)), ignore_index=True)
    return log.assign(unit=log.index)


def sojourn(records, seed):
    log = spells(records, np.where(records["failed"], "down", ""))
    return {"shape": bd.fit_sojourn(log, family="weibull", seed=seed)["shape"]["up"]}


def transitions(records, seed):
    """Beside as many units again that are heading for a service, which comes at about 800."""
    rng, ages = np.random.default_rng(seed), AGES.repeat(int(records["count"].sum()) // len(AGES))
    due = (800 * rng.weibull(4, len(ages))).round(-1) + 10
    other = pd.DataFrame({"time": np.minimum(due, ages), "failed": due < ages, "count": 1})
    exits = np.r_[np.where(records["failed"], "down", ""), np.where(other["failed"], "service", "")]
    log = spells(pd.concat([records, other], ignore_index=True), exits)
    allowed = [("up", "down"), ("up", "service"), ("down", "up"), ("service", "up")]
    fit = bd.fit_sojourn(log, distributions="transition", allowed=allowed, seed=seed)
    return {"shape": fit["shape"]["up → down"]}


def history(records, seed, repair="as_new"):
    """Each machine is watched up to its first failure."""
    rows = records.loc[records.index.repeat(records["count"])].reset_index(drop=True)
    rows["unit"] = [f"M{row}" for row in rows.index]
    ends = dict(zip(rows["unit"], rows["time"], strict=True))
    orders = rows.loc[rows["failed"], ["unit", "time"]]
    return bd.fit_history(orders, start=0, end=ends, units=list(ends), repair=repair, seed=seed)


def repairs(records, seed):
    """With the repair effect left to be learnt, as by default."""
    return history(records, seed, None)


def cell(fitter, shape, share, replications):
    rng, rows = np.random.default_rng([round(10 * shape), round(1e4 * share)]), []
    for seed in range(replications):
        records, law = field(shape, share, rng)
        fit = fitter(records, seed)
        low, high = fit["shape"].interval()
        rows.append({"held": low < shape < high})
        if fitter is lifetime and seed % 6 == 0:  # it takes far longer than the fit
            age = fit.replacement(planned_cost=1, failure_cost=10).age
            rate = (1 + 9 * law.cdf(age)) / integrate.quad(law.sf, 0, age)[0] if age < np.inf else 0
            rows[-1] |= {"advised": age < np.inf, "loses": rate > 1.01 * 10 / law.mean()}
    return 100 * pd.DataFrame(rows, dtype=float).mean()


def kinds(replications):
    rng, found = np.random.default_rng(1), {}
    for shape, weak in ((0.7, 0), (3, 0), (3, 0.15)):
        said = []
        for seed in range(replications):
            lives = np.where(rng.random(100) < weak, 0.03, 1) * rng.weibull(shape, 100)
            fit = lifetime({"time": lives.clip(max=1), "failed": lives < 1}, seed)
            said.append(any(doubt.code == "lifetime_better_mixture" for doubt in fit.warnings))
        found[f"shape {shape}, {weak:.0%} weak"] = 100 * np.mean(said)
    return pd.Series(found)


def speed(_):
    rng, found = np.random.default_rng(1), {}
    lives = np.where(rng.random(400) < 0.2, 100 * rng.weibull(0.9, 400), 2000 * rng.weibull(3, 400))
    records = {"time": lives.clip(max=2200), "failed": lives < 2200}
    life, million = lifetime(records, 1), {"age": [0, 300, 600, 900, 1200], "count": 200_000}
    for name, job in {
        "limited, 400 lives": lambda: bd.fit_lifetime(records, mixture="limited", seed=1).warnings,
        "two, 400 lives": lambda: bd.fit_lifetime(records, mixture="two", seed=1).warnings,
        "warnings of a plain fit": lambda: life.warnings,
        "failures of a million": lambda: life.failures(500, units=million),
        "spares for a million": lambda: life.spares(500, units=million),
    }.items():
        start = time.process_time()
        job()
        found[name] = time.process_time() - start
    return pd.Series(found)


if __name__ == "__main__":
    replications = int(sys.argv[1]) if len(sys.argv) > 1 else 150
    studies = lifetime, modes, sojourn, transitions, history, repairs
    fitters = {fitter.__name__: fitter for fitter in studies}
    others = {"kinds": kinds, "speed": speed}
    for name in sys.argv[2:] or [*fitters, *others]:
        if name in others:
            print(others[name](replications).round(2).to_string(), flush=True)
            continue
        shares = (0.0005, 0.004) if name == "lifetime" else (0.004,)
        for shape, share in product((0.5, 1, 3), shares):
            found = cell(fitters[name], shape, share, replications).round(1).to_dict()
            print(f"{name}, shape {shape}, {share:.2%} failed: {found}", flush=True)
