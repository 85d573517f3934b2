"""Work orders: forecasts of real excavators, and answers on simulated plants with a known truth.

usage: python -m benchmarks.history excavators | advice [PLANTS] | waits [PLANTS] | speed [COPIES]

"excavators" needs BAYESDIAG_DATA. It holds back each machine's last 365 days, fits the rest with
the defaults, and forecasts the failures of each machine and mode. The constant rate is that
machine's own for that mode, with Poisson scatter. Lower errors and CRPS are better.

"advice" and "waits" give dated logs to the default fit. A plant's excess cost is that of the advice
over that of the best policy, under the truth. A 95% wait should be missed 5% of the time.

"speed" gives the CPU time to fit and print the example's orders, and ten copies of them as 300
machines. Each prepares its own graph, and neither counts the import of PyMC.
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
from scipy import integrate

import bayesdiag as bd
from tests.history.plants import orders

BEGAN = pd.Timestamp("2019-01-01")


def scores(draws, seen):
    draws = np.sort(np.ravel(draws))
    spread = (2 * np.arange(len(draws)) + 1 - len(draws)) @ draws / len(draws) ** 2
    low, high = np.quantile(draws, [0.05, 0.95], method="inverted_cdf")
    return {
        "forecast": draws.mean(),
        "seen": seen,
        "error": abs(draws.mean() - seen),
        "CRPS": np.abs(draws - seen).mean() - spread,
        "in 90% band": low <= seen <= high,
    }


def excavators():
    path = Path(os.environ["BAYESDIAG_DATA"]) / "history/excavator_orders.csv"
    log = pd.read_csv(path, parse_dates=["BscStartDate"])
    cuts = log.groupby("Asset")["BscStartDate"].max() - pd.Timedelta(days=365)
    is_early = log["BscStartDate"] <= log["Asset"].map(cuts)
    past = bd.fit_history(log[is_early], mode="MajorSystem", planned=["PM02"], end=cuts, seed=1)
    later = log[~is_early & (log["PMType"] != "PM02") & (log["Cost"] >= 0)].fillna("(no mode)")
    later = later.drop_duplicates(["Asset", "BscStartDate", "MajorSystem"])
    rng, rows = np.random.default_rng(1), {}
    for unit in past.units:
        own = later["MajorSystem"][later["Asset"] == unit]
        for mode in [None, *past.table["mode"]]:
            count = past.at(unit=unit, mode=mode).failures(365)
            seen = len(own) if mode is None else (own == mode).sum()
            what = "by mode" if mode else "by machine"
            rows[what, "bayesdiag", unit, mode] = scores(count.draws, seen)
            rows[what, "constant rate", unit, mode] = scores(rng.poisson(count.classic, 4000), seen)
    table = pd.DataFrame(rows).T.astype(float).sort_index()
    print(table.loc["by machine"].droplevel(-1).round(1))
    print(table.groupby(level=[0, 1]).mean().round(2), f"{len(table) // 2} forecasts", sep="\n")


def fitted(rng, seed, shape, repair, machines, **plant):
    """Eight years of orders, by their dates."""
    log = orders(rng, shape, 900, repair, machines=machines, end=2920, **plant)
    dated = log.assign(time=BEGAN + pd.to_timedelta(np.floor(log["time"]), "D"))
    names = [f"M{at:02}" for at in range(machines)]
    end = BEGAN + pd.Timedelta(days=2920)
    return log, bd.fit_history(dated, start=BEGAN, end=end, units=names, seed=seed)


def advice(plants=30):
    rows = {}
    for shape, machines in ((1, 30), (1, 8), (1.5, 30), (1.5, 8), (3, 30), (3, 4)):
        ages = np.arange(30_000.0)
        lasts = np.exp(-((ages / 900) ** shape))
        rates = (9500 - 8000 * lasts[1:]) / integrate.cumulative_trapezoid(lasts, ages)
        rng, found = np.random.default_rng([machines, int(10 * shape)]), []
        for seed in range(plants):
            _, past = fitted(rng, seed, shape, 1, machines)
            best, row = past.replacement(planned_cost=1500, failure_cost=9500), past.table.iloc[0]
            excess = np.interp(best.age, ages[1:], rates) / rates.min() - 1
            found.append(
                {
                    "failures": row["failures"],
                    "wears out": row["pattern"] == "wears out",
                    "at random": row["pattern"] == "fails at random",
                    "planned": not best.run_to_failure,
                    "excess cost": excess,
                    "over 10%, unwarned": excess > 0.1 and not best.warnings,
                }
            )
        rows[shape, machines] = pd.DataFrame(found).mean()
    print(pd.DataFrame(rows).T.rename_axis(["shape", "machines"]).round(3).to_string())


def waits(plants=30):
    """The true chance that each machine fails within its wait."""
    rows = {}
    for name, (shape, repair, machines, spread, oldest) in {
        "random": (1, 1, 10, 0, 0),
        "wear-out, as new": (3, 1, 10, 0, 0),
        "wear-out, 3 machines": (3, 1, 3, 0, 0),
        "wear-out, poor repairs": (2.5, 0.3, 10, 0, 0),
        "early failures": (0.7, 1, 10, 0, 0),
        "bad actors": (1.5, 0.8, 10, 0.7, 0),
        "old at the start": (3, 1, 10, 0, 900),
    }.items():
        rng, risks = np.random.default_rng(list(name.encode())), []
        for seed in range(plants):
            factors = rng.gamma(spread**-2, spread**2, machines) if spread else np.ones(machines)
            first = rng.uniform(0, oldest, machines)
            log, past = fitted(
                rng, seed, shape, repair, machines, factors=factors, first_ages=first
            )
            for place, unit in enumerate(past.units):
                age, last = first[place], 0.0
                for time in log["time"][log["unit"] == unit]:
                    age, last = (age + time - last) * (1 - repair), time
                age, wait = age + 2920 - last, past.at(unit=unit).next_inspection().wait
                area = ((age + wait) / 900) ** shape - (age / 900) ** shape
                risks.append(-np.expm1(-factors[place] * area))
        rows[name] = {"missed %": 100 * np.mean(risks), "waits": len(risks)}
    print(pd.DataFrame(rows).T.round(1))


def seconds_for(copies):
    import pymc  # noqa: F401

    one = bd.example("pump_orders")
    names = one[["Equipment", "Order"]].astype(str)
    log = pd.concat([one.assign(**(names + f"-{copy}")) for copy in range(copies)])
    start = process_time()
    past = bd.fit_history(
        log.reset_index(drop=True),
        unit="Equipment",
        time="Notif.date",
        mode="Damage Code",
        kind="Order Type",
        planned={"PM02": "BRG"},
        cost="Total act.costs",
        start=BEGAN,
        end="2026-12-01",
        seed=1,
    )
    str(past)
    return process_time() - start


def speed(copies=10):
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as fresh:
        one, many = fresh.map(seconds_for, (1, copies))
    print(f"one copy: {one:.1f} s; {copies}: {many:.1f} s, or {many / one:.1f} times that")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (excavators, advice, waits, speed)}
    parts[sys.argv[1]](*map(int, sys.argv[2:]))
