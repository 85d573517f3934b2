"""`plan_fleet` on simulated fleets, here and on two Dask workers. Run it on an idle machine.

usage: python benchmarks/fleet_scale.py [symptom|lifetime] [MACHINES ...]

With "symptom" each machine has ten readings and is fitted with a fleet's fit as its prior. With
"lifetime" each has an age under one lifetime law. Memory is the sum of every process's peak.
"""

import resource
import sys
import time

import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

import bayesdiag as bd

TURNS = 3  # one process and two workers take turns, since a shared machine's speed drifts
COSTS = {"service": {"fit": 10, "unfit": 12}, "run": {"fit": 0, "unfit": 100}}


def readings(machines, seed):
    rng, hours = np.random.default_rng(seed), 100.0 * np.arange(1, 11)
    rises = 0.5 * rng.lognormal(0, 0.25, (machines, 1)) * rng.gamma(20, 1 / 20, (machines, 10))
    wear = rises.cumsum(axis=1) + rng.normal(0, 0.05, rises.shape)
    return pd.DataFrame(
        {
            "unit": np.repeat(np.arange(machines), 10),
            "time": np.tile(hours, machines),
            "value": wear.ravel(),
        }
    )


def ages(machines, seed):
    return pd.DataFrame(
        {"unit": np.arange(machines), "age": np.random.default_rng(seed).uniform(0, 90, machines)}
    )


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main(kind, sizes):
    if kind == "symptom":
        records, model, stop = (
            readings,
            bd.fit_symptom(readings(15, 0), limit=10, onset=False, seed=1),
            500,
        )
    else:
        records = ages
        model = bd.fit_lifetime(bd.example("ball_bearings"), family="weibull", seed=1)
        stop = 10

    def seconds(machines, executor):
        table, start = records(machines, 1), time.perf_counter()
        plan = bd.plan_fleet(table, model=model, stop=stop, costs=COSTS, executor=executor, seed=1)
        assert not plan.table["error"].any()
        return time.perf_counter() - start

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        seconds(20, None), seconds(80, client)  # the imports
        turns = np.array([[seconds(sizes[0], at) for at in (None, client)] for _ in range(TURNS)])
        alone, both = turns.mean(axis=0)
        print(
            f"{sizes[0]:,} machines: {alone:.0f} s in one process, {both:.0f} s on two workers, "
            f"{alone / both:.2f} times as fast (by turn: {np.divide(*turns.T).round(2)})",
            flush=True,
        )
        for machines in sizes[1:]:
            print(f"{machines:,} machines: {seconds(machines, client):.0f} s on two workers")
        print(f"memory: {peak_megabytes() + sum(client.run(peak_megabytes).values()):.0f} MB")


if __name__ == "__main__":
    main(
        sys.argv[1] if len(sys.argv) > 1 else "symptom",
        [int(at) for at in sys.argv[2:]] or [1000, 10_000],
    )
