"""Does "95% safe until then" hold on real wear? Needs BAYESDIAG_DATA.

usage: python -m benchmarks.backtest                    us, the paper's methods and surpyval
       python -m benchmarks.backtest other [SET ...]    us, at other limits and reliabilities
"""

import sys
import warnings
from importlib.util import find_spec

import numpy as np
import pandas as pd

import bayesdiag as bd
from benchmarks.fleets import MEASURED, Source, thinned

SETS = {name: MEASURED[name] for name in ("laser", "alloy", "virkler")}
SETS["battery"] = Source("nasa_battery_capacity", 1.5, 2)
# Each has the reliability that is asked for.
OTHER_SETS = {
    "laser_far": (Source("gaas_laser", 7.5), 0.8),
    "laser_near": (Source("gaas_laser", 4.5), 0.99),
    "alloy_far": (Source("alloy_a_crack", 1.5), 0.9),
    "virkler_near": (Source("virkler_crack", 25.0, 5), 0.95),
    "virkler_far": (Source("virkler_crack", 42.0, 14), 0.9),
    "battery_far": (Source("nasa_battery_capacity", 1.42, 4), 0.95),
    "ims": (Source("ims_bearing_rms_test2", 0.13, 12), 0.95),
}


def surpyval_waits(table, limit, cases, path):
    from surpyval.degradation import DegradationAnalysis

    for unit, cuts in cases.groupby("unit"):
        own, others = table[table["unit"] == unit], table[table["unit"] != unit]
        peer = DegradationAnalysis.fit(
            *others[["time", "value"]].to_numpy().T,
            pd.factorize(others["unit"])[0],
            threshold=limit,
            path=path,
        )
        for case in cuts.itertuples():
            seen = own.loc[own["time"] <= case.time, ["time", "value"]].to_numpy()
            wait = peer.predict_rul(*seen.T, alpha_ci=0.1).rul_interval[0]
            yield f"surpyval, {path} path", wait / case.remaining


def waits(name, source):
    table, limit = thinned(source), source.limit
    found = bd.backtest(table, limit=limit, details=True, seed=1)
    line = bd.backtest(table, limit=limit, trend="linear", details=True, seed=1)
    parts = [found, line[line["method"] == "alone"].assign(method="straight line, alone")]
    for path in ("best", "quadratic") if find_spec("surpyval") else ():
        rows = surpyval_waits(table, limit, found[found["method"] == "alone"], path)
        with warnings.catch_warnings(action="ignore"):  # the peer warns at each fit
            parts.append(pd.DataFrame(rows, columns=["method", "used"]))
    return pd.concat(parts).assign(set=name)


def main():
    table = pd.concat(waits(name, source) for name, source in SETS.items())
    table["late"] = np.where(table["used"].isna(), np.nan, table["used"] > 1)
    methods = table.groupby("method", sort=False)
    scores = methods.agg(
        forecasts=("used", "count"), late=("late", "mean"), used=("used", "median")
    )
    by_set = table.pivot_table("late", "method", "set", sort=False).add_prefix("late, ")
    print(scores.join(by_set).round(2).to_string())


def other(names):
    for name in names or OTHER_SETS:
        source, reliability = OTHER_SETS[name]
        scores = bd.backtest(thinned(source), limit=source.limit, reliability=reliability, seed=1)
        print(f"{name}, at {reliability}\n{scores[:2].round(2).to_string()}", flush=True)


if __name__ == "__main__":
    other(sys.argv[2:]) if sys.argv[1:2] == ["other"] else main()
