"""What `changes` lists for the simulated example route: across seeds, and from round to round.

python -m benchmarks.weekly
"""

from itertools import pairwise, permutations

import numpy as np
import pandas as pd

import bayesdiag as bd

ROUTE = bd.example("vibration_route")
FAULTY = {"P-107", "P-119"}


def plan(rounds_back: int, seed: int) -> bd.FleetPlan:
    later = ROUTE.groupby(["Machine", "Point"]).cumcount(ascending=False)
    return bd.plan_fleet(ROUTE[later >= rounds_back], limit="Danger", alert="Alert", seed=seed)


def main() -> None:
    runs = [plan(0, seed) for seed in range(1, 6)]
    found = [one.changes(other) for one, other in permutations(runs, 2)]
    waits = pd.concat([run.table["wait"] for run in runs], axis=1)
    print(f"{len(found)} pairs of seeds list {sum(map(len, found))} changes")
    print(f"and {sum(len(changes.attrs['notes']) for changes in found)} notes.")
    widest = np.max(waits.max(axis=1) / waits.min(axis=1))
    print(f"A wait differs by a factor of {widest:.2f} at most.")
    for earlier, later in pairwise([*(plan(back, 10 + back) for back in (4, 3, 2, 1)), runs[0]]):
        changes = later.changes(earlier)["change"]
        faulty = changes.index.isin(FAULTY)
        print(f"Faulty: {changes[faulty].to_dict()}. Healthy: {changes[~faulty].to_dict()}")


if __name__ == "__main__":
    main()
