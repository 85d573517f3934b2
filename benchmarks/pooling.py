"""Partial pooling against separate fits and one merged fit, on simulated fleets.

Eight groups differ by a log sd of 0.5 and have four lives, or about four damages, each. The score
is the root mean square error of each group's log B10, or log rate, and how often its 90% band held.
"""

import numpy as np
import pandas as pd

import bayesdiag as bd

FLEETS, GROUPS, SPREAD = 40, 8, 0.5


def lifetimes(rng, seed):
    scales, group = 1000 * rng.lognormal(0, SPREAD, GROUPS), np.repeat(np.arange(GROUPS), 4)
    records = pd.DataFrame({"group": group, "time": scales[group] * rng.weibull(2, len(group))})
    options = {"family": "weibull", "seed": seed}
    pooled = bd.fit_lifetime(records, pooling="partial", **options)
    fits = {
        "partial": [pooled.at(group=at) for at in range(GROUPS)],
        "separate": [bd.fit_lifetime(own, **options) for _, own in records.groupby("group")],
        "merged": [bd.fit_lifetime(records, **options)] * GROUPS,
    }
    return {way: [fit.quantile(0.1) for fit in own] for way, own in fits.items()}, scales * np.sqrt(
        -np.log(0.9)
    )


def damages(rng, seed):
    rates = 0.004 * rng.lognormal(0, SPREAD, GROUPS)
    records = pd.DataFrame(
        {"unit": np.arange(GROUPS), "time": 1000, "count": rng.poisson(1000 * rates)}
    )
    options = {"process": "constant", "seed": seed}
    pooled = bd.fit_damage(records, pooling="partial", **options)
    fits = {
        "partial": [pooled.at(unit=at) for at in range(GROUPS)],
        "separate": [bd.fit_damage(own, **options) for _, own in records.groupby("unit")],
        "merged": [bd.fit_damage(records, **options)] * GROUPS,
    }
    return {way: [fit["rate"] for fit in own] for way, own in fits.items()}, rates


if __name__ == "__main__":
    rows = []
    for study in (lifetimes, damages):
        rng = np.random.default_rng(1)
        for seed in range(FLEETS):
            answers, truths = study(rng, seed)
            for way, estimates in answers.items():
                for estimate, truth in zip(estimates, truths, strict=True):
                    low, high = estimate.interval()
                    rows.append(
                        (
                            study.__name__,
                            way,
                            np.log(estimate.median / truth) ** 2,
                            low < truth < high,
                        )
                    )
    table = (
        pd.DataFrame(rows, columns=["model", "way", "error", "held"])
        .groupby(["model", "way"])
        .mean()
    )
    print(table.assign(error=np.sqrt(table["error"])).round(2))
