"""Simulation-based calibration: is the truth as likely to fall anywhere among the draws?

usage: python -m benchmarks.calibration [TRUTHS] [STUDY ...]

Each study draws a truth from a fixed prior, simulates records from it with NumPy and SciPy alone,
fits them with method="auto", and ranks the truth among the draws of each answer. The ranks must
be uniform. An answer fails if the Kolmogorov test gives p < 0.001, which about one run of all the
studies in twenty would do by chance. The study "broken" has a wrong likelihood, and must fail.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.calibration import events, lifetimes, symptoms

LEVEL = 0.001
# A study takes a generator and a seed. It gives a fit, and each answer beside its truth.
STUDIES = {
    **{
        family: partial(lifetimes.lifetime, family)
        for family in ("truncated_normal", "weibull", "lognormal", "gamma", "exponential")
    },
    "pooled_lifetime": lifetimes.pooled_lifetime,
    **{
        process: partial(events.damage, process)
        for process in ("constant", "power_law", "log_linear")
    },
    **{kind: partial(lifetimes.mixture, kind) for kind in ("limited", "two")},
    "counts": lifetimes.counts,
    "modes": lifetimes.modes,
    "history": events.history,
    "condition": events.condition,
    "symptom": symptoms.symptom,
    "lone_fault": symptoms.lone_fault,
    "fleet_faults": symptoms.fleet_faults,
    "changing_duty": symptoms.changing_duty,
    "sojourn": partial(events.sojourn, "state"),
    "sojourn_by_transition": partial(events.sojourn, "transition"),
    "diagnosis": events.diagnosis,
    "broken": lifetimes.broken,
}
# How many truths each has by default. The slower studies have fewer.
TRUTHS = dict.fromkeys(STUDIES, 500) | {"pooled_lifetime": 300, "lone_fault": 300}
TRUTHS |= dict.fromkeys(["limited", "two", "counts", "modes", "history", "changing_duty"], 200)


def calibration(study, replications):
    """For each answer: how often its 90% band held, and the p-value of uniform ranks."""
    rng, ranks, nuts = np.random.default_rng(list(study.encode())), [], 0
    for seed in range(replications):
        fit, found = STUDIES[study](rng, seed)
        nuts += fit.diagnostics.method == "nuts"
        ranks.append({})
        for name, (answer, truth) in found.items():
            draws = np.ravel(getattr(answer, "draws", answer))
            ranks[-1][name] = np.mean(draws < truth) + rng.random() * np.mean(draws == truth)
    return pd.DataFrame(
        {
            name: {
                "fits": len(own),
                "by NUTS": nuts,
                "held": own.between(0.05, 0.95).mean(),
                "p": stats.kstest(own, "uniform").pvalue,
            }
            for name, column in pd.DataFrame(ranks).items()
            for own in [column.dropna()]
        }
    ).T
