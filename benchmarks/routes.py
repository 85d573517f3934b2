"""Do a pooled route's waits hold, and are they worth having?

usage: python -m benchmarks.routes [ROUTES]     simulated ones, of each kind
       python -m benchmarks.routes real         real units of one age; needs BAYESDIAG_DATA
       python -m benchmarks.routes uninflated   the batteries, with no least forecast inflation

Simulated machines are flat until a fault begins, which grows in a shape that the model lacks.
"Late" is the share of 95% waits that end after the limit is reached; for a healthy machine that is
a chance, by the true law. "Of true" is a healthy machine's median wait over the true law's.
"""

import sys
from dataclasses import dataclass
from unittest import mock

import numpy as np
import pandas as pd

import bayesdiag as bd
from benchmarks.fleets import MEASURED, thinned

LIMIT, DAYS = 7.1, 720
REAL = ("severson", "femto", "alloy")


@dataclass(frozen=True)
class Kind:
    mean_healthy: float  # days; the spell is exponential
    pf_interval: float  # the median of a lognormal whose log sd is 0.5
    power: float  # of the time since the onset, in the fault's growth

    def lives(self, rng, count):
        return rng.exponential(self.mean_healthy, count), rng.lognormal(
            np.log(self.pf_interval), 0.5, count
        )


KINDS = {
    "usual": Kind(3000, 120, 2),
    "quick and rare": Kind(6000, 60, 3),
    "slow and common": Kind(1200, 250, 1.5),
}


def route(kind, machines, rng):
    """Monthly readings, which end at the first past the limit; each machine's onset and life."""
    onsets, intervals = kind.lives(rng, machines)
    parts, truth = [], {}
    for unit, (onset, interval) in enumerate(zip(onsets, intervals, strict=True)):
        days = np.arange(0, DAYS + 1, 30) + np.r_[0, rng.integers(-4, 5, DAYS // 30)]
        base = rng.lognormal(np.log(2), 0.2)
        level = base + (LIMIT - base) * (np.maximum(days - onset, 0) / interval) ** kind.power
        kept = np.r_[True, level[:-1] < LIMIT]
        value = level.clip(max=2 * LIMIT) * rng.lognormal(0, 0.06, len(days))
        parts.append(pd.DataFrame({"unit": f"M{unit:03}", "days": days, "value": value})[kept])
        truth[f"M{unit:03}"] = np.array([onset, onset + interval]) - days[kept][-1]
    return pd.concat(parts), pd.DataFrame(truth, index=["onset", "life"]).T


def scores(kind, machines, rng):
    """A row for each machine that is still running."""
    readings, truth = route(kind, machines, rng)
    waits = bd.plan_fleet(readings, limit=LIMIT, seed=1).table["wait"]
    running = truth.assign(wait=waits).query("life > 0")
    lives, healthy = np.sort(np.add(*kind.lives(rng, 100_000))), running["onset"] > 0
    chance = np.searchsorted(lives, running["wait"]) / len(lives)
    return pd.DataFrame(
        {
            "late": np.where(healthy, chance, running["wait"] > running["life"]),
            "of true": running["wait"].where(healthy) / np.quantile(lives, 0.05),
        }
    )


def real(names=REAL):
    """All units start together, so the route has seen little of what comes next."""
    for name in names:
        table, limit = thinned(MEASURED[name]), MEASURED[name].limit
        side = np.sign(limit - table["value"].iloc[0])
        # Two readings past the limit, since one may be a glitch.
        past = (side * (table["value"] - limit) >= 0).groupby(table["unit"])
        ended = past.transform(lambda at: (at & at.shift(-1, fill_value=True)).cummax())
        ends = table[ended].groupby("unit")["time"].min()
        table = table[~(table["time"] > table["unit"].map(ends))]
        for share in (0.3, 0.5, 0.7, 0.9, 1.1):
            seen = table[table["time"] <= share * ends.median()]
            plan = bd.plan_fleet(seen, limit=limit, seed=1)
            left = (ends - seen.groupby("unit")["time"].max()).loc[lambda at: at > 0]
            used = plan.table["wait"][left.index] / left
            print(
                f"{name} at {share} lives: {len(used)} running, late {(used >= 1).mean():.0%}"
                f", used {used.median():.2f}; {plan.warnings[:1]}",
                flush=True,
            )


def uninflated():
    with mock.patch("bayesdiag.models.symptom.pooling.UNVOUCHED", 0.0):
        real(["severson"])


def simulated(routes):
    for name, kind in KINDS.items():
        rng = np.random.default_rng(list(name.encode()))
        found = pd.concat(scores(kind, 60, rng) for _ in range(routes))
        late, share = found["late"].mean(), found["of true"].median()
        print(f"{name}: {len(found)} machines, late {late:.1%}, of true {share:.2f}", flush=True)


if __name__ == "__main__":
    asked = (sys.argv[1:] or ["3"])[0]
    simulated(int(asked)) if asked.isdigit() else {"real": real, "uninflated": uninflated}[asked]()
