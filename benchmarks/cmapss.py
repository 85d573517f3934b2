"""Remaining life from many sensors, on NASA's simulated C-MAPSS FD001 engines and other fleets.

    python -m benchmarks.cmapss [cv] [test] [regimes] [modes] [small] [wear] [calibration]

BAYESDIAG_DATA names the folder of data. The engines are from Saxena, Goebel, Simon and Eklund
(2008). The model was designed on `cv`, which uses the training engines alone.
"""

import sys
import time

import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats

import bayesdiag as bd
from bayesdiag.results.facade import core_of
from benchmarks.fleets import public
from tests.sensors.fleets import SENSORS, fleet, running

CAP = 125


def read(name, packed=""):
    return pd.read_csv(public(f"symptom/{name}.csv{packed}"))


def engines():
    history = read("cmapss_fd001_train_simulated")
    return history, [name for name in history if name not in ("unit", "time")]


def score(label, trials, sensors, cap=CAP, **options):
    """Each trial is a fleet's history, and running units with the lives that they had left."""
    rows, learning = [], []
    for history, units in trials:
        start = time.process_time()
        prior = bd.fit_symptom(history, value=sensors, limit="failure", seed=1, **options)
        learning.append(time.process_time() - start)
        for seen, truth in units:
            start = time.process_time()
            fit = bd.fit_symptom(seen, value=sensors, prior=prior, seed=1)
            left = fit.remaining_life()
            took = time.process_time() - start
            low, high = left.interval()
            rows.append(
                {
                    "error": float(left.draws.clip(max=cap).mean()) - min(truth, cap),
                    "by age": min(left.classic, cap) - min(truth, cap),
                    "covered": low <= truth <= high,
                    "late": truth < low,
                    "width": high - low,
                    "unlike": any("unlike" in sentence for sentence in fit.warnings),
                    "nuts": fit.diagnostics.method == "nuts",
                    "took": took,
                }
            )
    table = pd.DataFrame(rows)
    rmse, mean = np.sqrt((table[["error", "by age"]] ** 2).mean()), table.mean()
    print(
        f"{label}: {len(table)} forecasts, RMSE {rmse['error']:.4g} (by age alone "
        f"{rmse['by age']:.4g}); the 90% band covers {mean['covered']:.1%}, starts too late in "
        f"{mean['late']:.1%}, median width {table['width'].median():.3g}; called unlike the fleet "
        f"{mean['unlike']:.0%}, NUTS {table['nuts'].sum()}; CPU {np.median(learning):.1f} s a "
        f"fleet, {1e3 * table['took'].median():.0f} ms a unit",
        flush=True,
    )


def cut(records, rng):
    """Three cuts of each unit, with 5 to 145 cycles left and at least 30 seen."""
    for _, rows in records.groupby("unit"):
        for left in np.array([5, 52, 99]) + rng.integers(47, size=3):
            seen = rows[rows["time"] <= rows["time"].max() - left]
            if len(seen) and seen["time"].max() >= 30:
                yield seen, rows["time"].max() - seen["time"].max()


def folds(records, cuts):
    fold = pd.factorize(records["unit"])[0] % 5
    return [(records[fold != at], list(cuts(records[fold == at]))) for at in range(5)]


def cv():
    (history, sensors), rng = engines(), np.random.default_rng(0)
    score("FD001, five folds", folds(history, lambda held: cut(held, rng)), sensors)


def test():
    history, sensors = engines()
    truth = read("cmapss_fd001_rul_simulated").set_index("unit")["rul"]
    units = read("cmapss_fd001_test_simulated").groupby("unit")
    score("FD001, test", [(history, [(rows, truth[unit]) for unit, rows in units])], sensors)


def regimes():
    history, flight = read("cmapss_fd002_train_simulated", ".gz"), ["altitude", "mach", "throttle"]
    sensors = [name for name in history if name not in ("unit", "time", *flight)]
    truth = read("cmapss_fd002_rul_simulated").set_index("unit")["rul"]
    units = [
        (rows, truth[unit])
        for unit, rows in read("cmapss_fd002_test_simulated", ".gz").groupby("unit")
    ]
    score("FD002, test", [(history, units)], sensors, adjust_for=flight)


def modes():
    history, new = (fleet(100, seed, second_mode=0.45, step=1) for seed in (1, 2))
    score("Simulated, two modes", [(history, cut(new, np.random.default_rng(0)))], SENSORS)


def small():
    (history, sensors), rng = engines(), np.random.default_rng(0)
    for size in (3, 5, 10):
        orders = [rng.permutation(history["unit"].unique()) for _ in range(20)]
        trials = [
            [history[history["unit"].isin(units)] for units in (order[:size], order[-4:])]
            for order in orders
        ]
        score(f"FD001, fleets of {size}", [(old, cut(new, rng)) for old, new in trials], sensors)


def wear():
    """Measured wear with one sensor, where failure is the first reading past a level."""
    for name, level in (("gaas_laser", 6), ("virkler_crack", 49), ("alloy_a_crack", 1.25)):
        records = read(name)
        end = records["unit"].map(records[records["value"] >= level].groupby("unit")["time"].min())

        def cuts(held):
            return [at for share in (0.3, 0.55, 0.8) for at in running(held, [share] * len(held))]

        score(name, folds(records[records["time"] <= end], cuts), ["value"], cap=np.inf)


def calibration(replications=500):
    """Simulate a unit from its own PyMC model, under one fleet's law, and rank the true life."""
    history = fleet(30, 1, second_mode=0.45)
    prior = bd.fit_symptom(history, value=SENSORS, limit="failure", seed=1)
    seen = history[history["unit"] == "000"].iloc[:48:2]  # so few rows are not pooled
    model = bd.fit_symptom(seen, prior=prior, seed=1).model
    drawn = pm.sample_prior_predictive(replications, model=model, random_seed=1)
    lives, paths = drawn["prior"]["life"][0], drawn["prior_predictive"]["indices"][0]
    ranks = []
    for seed, (life, levels) in enumerate(zip(lives.to_numpy(), paths.to_numpy(), strict=True)):
        readings = dict(zip(SENSORS, core_of(prior).fleet.health.sensors(levels).T, strict=True))
        fit = bd.fit_symptom(seen.assign(**readings), prior=prior, seed=seed)
        ranks.append(float((fit["life"].draws < life).mean()))
    print(
        f"Calibration, {replications} units: tenths {np.histogram(ranks, 10, (0, 1))[0]}, "
        f"Kolmogorov p = {stats.kstest(ranks, 'uniform').pvalue:.2f}"
    )


if __name__ == "__main__":
    studies = {
        study.__name__: study for study in (cv, test, regimes, modes, small, wear, calibration)
    }
    for name in sys.argv[1:] or studies:
        studies[name]()
