"""Does "95% safe until then" hold on real wear? Needs BAYESDIAG_DATA.

usage: backtest.py          four public data sets, for us, the paper's methods and surpyval
       backtest.py other    other limits, spacings, machines and reliabilities, for us
"""

import os
import sys
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import bayesdiag as bd

# name: (file, limit, keep every n-th reading). Limits are set so that most units reach them.
SETS = {
    "laser": ("gaas_laser", 6.0, 1),
    "alloy": ("alloy_a_crack", 1.25, 1),
    "virkler": ("virkler_crack", 40.0, 8),
    "battery": ("nasa_battery_capacity", 1.5, 2),
}
OTHER_SETS = {
    "laser to 7.5": ("gaas_laser", 7.5, 1, 0.8),
    "laser to 4.5": ("gaas_laser", 4.5, 1, 0.99),
    "alloy to 1.5": ("alloy_a_crack", 1.5, 1, 0.9),
    "virkler to 25, every 5th": ("virkler_crack", 25.0, 5, 0.95),
    "virkler to 42, every 14th": ("virkler_crack", 42.0, 14, 0.9),
    "battery to 1.42, every 4th": ("nasa_battery_capacity", 1.42, 4, 0.95),
    "bearings to 0.13, every 12th": ("ims_bearing_rms_test2", 0.13, 12, 0.95),
}


def load(file, step):
    table = pd.read_csv(Path(os.environ["BAYESDIAG_DATA"]) / "symptom" / f"{file}.csv")
    table = table.astype({"unit": str, "time": float})
    return table[table.groupby("unit").cumcount() % step == 0]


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


def waits(name, file, limit, step):
    table = load(file, step)
    found = bd.backtest(table, limit=limit, details=True, seed=1)
    line = bd.backtest(table, limit=limit, trend="linear", details=True, seed=1)
    parts = [found, line[line["method"] == "alone"].assign(method="straight line, alone")]
    for path in ("best", "quadratic") if find_spec("surpyval") else ():
        rows = surpyval_waits(table, limit, found[found["method"] == "alone"], path)
        with warnings.catch_warnings(action="ignore"):  # the peer warns at each fit
            parts.append(pd.DataFrame(rows, columns=["method", "used"]))
    return pd.concat(parts).assign(set=name)


def main():
    table = pd.concat(waits(name, *case) for name, case in SETS.items())
    table["late"] = np.where(table["used"].isna(), np.nan, table["used"] > 1)
    methods = table.groupby("method", sort=False)
    scores = methods.agg(
        forecasts=("used", "count"), late=("late", "mean"), used=("used", "median")
    )
    by_set = table.pivot_table("late", "method", "set", sort=False).add_prefix("late, ")
    print(scores.join(by_set).round(2).to_string())


def other():
    for name, (file, limit, step, reliability) in OTHER_SETS.items():
        scores = bd.backtest(load(file, step), limit=limit, reliability=reliability, seed=1)
        print(f"{name}, at {reliability}\n{scores[:2].round(2).to_string()}", flush=True)


if __name__ == "__main__":
    other() if sys.argv[1:] == ["other"] else main()
