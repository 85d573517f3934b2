"""`plan_fleet` on simulated fleets, here and on two Dask workers. Run it on an idle machine.

usage: python -m benchmarks.fleet_scale [route|symptom|lifetime] [MACHINES ...]

A "route" has 24 readings of each machine, and is pooled. With "symptom" a fleet's fit is each
machine's prior. With "lifetime" each has an age under one lifetime law.
"""

import resource
import sys
import time

import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

import bayesdiag as bd

READINGS = 24
TURNS = 3  # one process and two workers take turns, since a shared machine's speed drifts
COSTS = {"service": {"fit": 10, "unfit": 12}, "run": {"fit": 0, "unfit": 100}}


def readings(machines, seed):
    """Monthly. They are flat but for the fifth of the machines in which a fault is growing."""
    rng, days = np.random.default_rng(seed), 30.0 * np.arange(READINGS)
    pf_interval = rng.lognormal(np.log(200), 0.5, (machines, 1))
    onset = days[-1] - pf_interval * rng.uniform(-4, 1, (machines, 1))
    level = 2 * rng.lognormal(0, 0.15, (machines, 1))
    level = level + (7.1 - level) * ((days - onset) / pf_interval).clip(0) ** 2
    return pd.DataFrame(
        {
            "unit": np.repeat(np.arange(machines), READINGS),
            "time": np.tile(days, machines),
            "value": (level * rng.lognormal(0, 0.06, level.shape)).ravel(),
        }
    )


def ages(machines, seed):
    return pd.DataFrame(
        {"unit": np.arange(machines), "age": np.random.default_rng(seed).uniform(0, 90, machines)}
    )


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main(kind, sizes):
    records, options = readings, {"limit": 7.1}
    if kind == "symptom":
        options = {"model": bd.fit_symptom(readings(30, 0), limit=7.1, seed=1)}
    elif kind == "lifetime":
        life = bd.fit_lifetime(bd.example("ball_bearings"), family="weibull", seed=1)
        records, options = ages, {"model": life}

    def timed(machines, executor):
        table, start = records(machines, 1), time.perf_counter()
        plan = bd.plan_fleet(table, stop=30, costs=COSTS, executor=executor, seed=1, **options)
        assert not plan.table["error"].any()
        return time.perf_counter() - start, plan.table

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        timed(130, None), timed(130, client)  # the imports
        for machines in sizes:
            turns = []
            for _ in range(TURNS if machines == min(sizes) else 1):
                (alone, one), (both, other) = timed(machines, None), timed(machines, client)
                pd.testing.assert_frame_equal(one, other, check_exact=True)
                turns.append((alone, both))
            alone, both = np.mean(turns, axis=0)
            print(
                f"{machines:,} machines: {alone:.1f} s in one process, {both:.1f} s on two "
                f"workers, {alone / both:.2f} times as fast",
                flush=True,
            )
        workers = max(client.run(peak_megabytes).values())
        print(f"peak memory: {peak_megabytes():.0f} MB here, {workers:.0f} MB in a worker")


if __name__ == "__main__":
    main(
        sys.argv[1] if len(sys.argv) > 1 else "route",
        [int(at) for at in sys.argv[2:]] or [1000, 10_000],
    )
