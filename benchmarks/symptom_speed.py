"""CPU time and memory of symptom fits, on simulated readings.

usage: python -m benchmarks.symptom_speed [nuts|peer|seeds|conditions]

(none)       one machine at 100, 1,000 and 10,000 readings, and with a fleet
nuts         100 readings, against pm.sample on the same model
peer         a fleet's fit and its plan, beside surpyval's quadratic paths
seeds        how much the waits of a plan vary between seeds
conditions   the same plan with a duty, with the weather, and with both
"""

import resource
import sys
import time
from functools import partial

import numpy as np
import pandas as pd

import bayesdiag as bd
from benchmarks import fleets, routes


def readings(count, seed):
    rng = np.random.default_rng(seed)
    ages = np.sort(rng.uniform(0, 1, count))
    diffusion = np.cumsum(rng.normal(0, 0.05 * np.sqrt(np.diff(ages, prepend=0))))
    level = np.expm1(rng.lognormal(0, 0.2) * ages + diffusion)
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
    return bd.fit_symptom(pd.concat(readings(20, seed) for seed in range(units)), limit=4, seed=1)


def against_nuts():
    import pymc as pm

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


def history_and_running():
    """Twenty whole records, and 200 machines at their 24th reading."""
    whole = [readings(40, seed) for seed in range(220)]
    return pd.concat(whole[:20]), pd.concat(own[:24] for own in whole[20:])


def against_peer():
    """Twenty records of steady wear, and 200 machines at their 24th reading or their last."""
    from surpyval.degradation import DegradationAnalysis

    limit, history = fleets.SIMULATED_LIMIT, fleets.simulated(fleets.steady_wear, 20, 0)
    running = fleets.simulated(fleets.steady_wear, 200, 1).groupby("unit").head(24)
    columns = [history[name].to_numpy() for name in ("time", "value", "unit")]
    paths = [own[["time", "value"]].to_numpy().T for _, own in running.groupby("unit")]

    def fitted():
        fit = bd.fit_symptom(history, limit=limit, seed=1)
        return fit, fit["noise"].median

    def one_run():
        (ours, _), our_fit = timed(fitted)
        peer, peer_fit = timed(
            lambda: DegradationAnalysis.fit(*columns, threshold=limit, path="quadratic")
        )
        _, our_plan = timed(lambda: bd.plan_fleet(running, model=ours, stop=30, seed=1).table)
        _, peer_plan = timed(lambda: [peer.predict_rul(*path).rul_interval for path in paths])
        return (our_fit, peer_fit), (our_plan, peer_plan)

    bd.fit_symptom(running.head(24), limit=limit, seed=1)  # so that imports are not timed
    first, *later = (one_run() for _ in range(6))
    runs = {"first, with compiling": first, "median of five more": np.median(later, axis=0)}
    for run, seconds in runs.items():
        for name, (ours, peer) in zip(("fit of 20", "plan of 200"), seconds, strict=True):
            print(
                f"{name}, {run}: {ours:.2f} s against {peer:.3f} s; its over ours {peer / ours:.3f}"
            )


def with_conditions():
    """The same 200 machines, planned without conditions, with a duty, and with the weather too."""
    limit, rng = fleets.SIMULATED_LIMIT, np.random.default_rng(0)

    def fleet(units, seed):
        rows = fleets.simulated(fleets.steady_wear, units, seed)
        load = rng.uniform(50, 80, units)[pd.factorize(rows["unit"])[0]]
        ambient = rng.normal(20, 6, len(rows))
        duty = rows.assign(load=load + rng.normal(0, 3, len(rows)), time=rows["time"] * 65 / load)
        warm = {"ambient": ambient, "value": rows["value"] + 0.004 * limit * (ambient - 20)}
        return {
            "none": rows,
            "duty": duty,
            "weather": rows.assign(**warm),
            "both": duty.assign(**warm),
        }

    duty, weather = {"covariates": {"load": "power"}}, {"adjust_for": ["ambient"]}
    history, running = fleet(20, 0), fleet(200, 1)
    for name, told in {
        "none": {},
        "duty": duty,
        "weather": weather,
        "both": duty | weather,
    }.items():
        fit = bd.fit_symptom(history[name], limit=limit, seed=1, **told)
        plan = partial(bd.plan_fleet, running[name].groupby("unit").head(24), model=fit, stop=30)
        seconds = [timed(partial(plan, seed=seed))[1] for seed in range(5)]
        print(f"{name}: {np.median(seconds):.2f} s, the median of five seeds", flush=True)


def between_seeds():
    """Of each positive and finite wait in ten plans, its sd and its range over its mean."""
    history, running = history_and_running()
    simulated, _ = routes.route(routes.KINDS["usual"], 30, np.random.default_rng(28))
    cases = {
        "with a fleet's fit": (running, {"model": bd.fit_symptom(history, limit=1.5, seed=1)}),
        "the example route": (bd.example("vibration_route"), {"limit": "Danger"}),
        "a simulated route": (simulated, {"limit": routes.LIMIT}),
    }
    for name, (records, options) in cases.items():
        plans = (bd.plan_fleet(records, seed=seed, **options) for seed in range(10))
        waits = pd.DataFrame([plan.table["wait"] for plan in plans])
        waits = waits.loc[:, ((waits > 0) & (waits < np.inf)).all()]
        sds, ranges = waits.std() / waits.mean(), (waits.max() - waits.min()) / waits.mean()
        print(
            f"{name}: sd, median {sds.median():.1%} and worst {sds.max():.1%}, with "
            f"{(sds < 0.03).sum()} of {len(sds)} under 3%; "
            f"range, median {ranges.median():.1%} and worst {ranges.max():.1%}",
            flush=True,
        )


if __name__ == "__main__":
    parts = {
        "nuts": against_nuts,
        "peer": against_peer,
        "seeds": between_seeds,
        "conditions": with_conditions,
    }
    parts[sys.argv[1]]() if sys.argv[1:] else scaling()
