"""CPU time and memory of symptom fits, on simulated readings.

usage: symptom_speed.py          one machine at 100, 1,000 and 10,000 readings, and with a fleet
       symptom_speed.py nuts     100 readings, against pm.sample on the same model
"""

import resource
import sys
import time

import numpy as np
import pandas as pd
import pymc as pm

import bayesdiag as bd


def readings(count, seed):
    rng = np.random.default_rng(seed)
    ages = np.sort(rng.uniform(0, 1, count))
    wander = np.cumsum(rng.normal(0, 0.05 * np.sqrt(np.diff(ages, prepend=0))))
    level = np.expm1(rng.lognormal(0, 0.2) * ages + wander)
    return pd.DataFrame({"unit": seed, "time": ages, "value": rng.normal(level, 0.03)})


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def planned(records, prior=None):
    fit = bd.fit_symptom(records, limit=4, prior=prior, seed=1)
    fit.next_inspection()
    return fit


def scaling():
    print(f"first fit of 20 readings: {timed(lambda: planned(readings(20, 0)))[1]:.2f} s")
    for count in (20, 100, 1000, 10_000):
        fit, seconds = timed(lambda count=count: planned(readings(count, 1)))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(
            f"{count} readings: {seconds:.2f} s, peak {peak:.0f} MB; {fit.diagnostics}", flush=True
        )
    fleet, seconds = timed(lambda: planned_fleet(20))
    print(f"a fleet of 20 with 20 readings each: {seconds:.1f} s")
    machines = [readings(20, seed)[:12] for seed in range(100, 140)]
    planned(machines[0], fleet)
    seconds = timed(lambda: [planned(machine, fleet).limit for machine in machines])[1]
    print(f"a machine of 12 readings with that prior: {1000 * seconds / len(machines):.0f} ms")


def planned_fleet(units):
    return bd.fit_symptom(pd.concat(readings(20, at) for at in range(units)), limit=4, seed=1)


def against_nuts():
    fit, ours = timed(lambda: planned(readings(100, 1)))
    _, theirs = timed(
        lambda: pm.sample(
            1000,
            tune=1000,
            chains=4,
            cores=1,
            model=fit.model,
            nuts_sampler="nutpie",
            random_seed=1,
        )
    )
    print(f"first fit {ours:.2f} s; pm.sample {theirs:.0f} s; {theirs / ours:.0f} times as fast")


if __name__ == "__main__":
    against_nuts() if sys.argv[1:] == ["nuts"] else scaling()
