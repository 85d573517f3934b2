"""How often a unit fails before the "95% safe" time, and how much of its life that time uses.

usage: python -m benchmarks.safe_times [REPLICATIONS] [right|three|wrong|peer]

Each cell fits simulated records many times. "missed" is the true chance of failing before the
stated time, averaged over the fits, and "used" the median of that time over the true B5. With
half censored there are twice as many units, and each is withdrawn at a time drawn from the same
law until the stated number have failed. A method with no answer is left out of its cell.
"""

import sys
import warnings
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

import bayesdiag as bd
from bayesdiag.results.facade import core_of

TRUTHS = {f"Weibull {shape}": ("weibull", stats.weibull_min(shape)) for shape in (0.7, 1, 2, 4)} | {
    f"normal {ratio}": ("truncated_normal", stats.truncnorm(-1 / ratio, np.inf, 1, ratio))
    for ratio in (0.15, 0.5)
}
FAILURES = (3, 5, 10, 30)


def records(law, failures, censored, rng):
    if not censored:
        return {"time": law.ppf(rng.random(failures)), "failed": np.ones(failures, bool)}
    # The smaller of two like draws is as likely to be either, so the labels can be fixed.
    time = law.ppf(rng.random((2, 2 * failures)).min(axis=0))
    return {"time": time, "failed": np.arange(2 * failures) < failures}


def waits(lives, family, seed):
    life = bd.fit_lifetime(lives, family=family, seed=seed)
    # A whole plan would also look for warnings, which takes longer.
    forecast = core_of(life).forecast()
    classic = forecast.classic_waits(0.95)
    found = {
        "bayesdiag": forecast.wait(0.95),
        "ML": classic["maximum likelihood"],
        "eq. 11": classic["eq. 11"],
    }
    return {name: np.nan if isinstance(wait, str) else wait for name, wait in found.items()}


def peer_waits(lives, family, seed):
    """With its default priors. It has no truncated normal, so the plain one stands in."""
    import surpyval

    law = surpyval.Weibull if family == "weibull" else surpyval.Normal
    with warnings.catch_warnings(action="ignore"):
        try:
            fit = law.fit_bayes(lives["time"], 1 - lives["failed"])
        except ValueError:  # it finds that the posterior has no finite mass
            return {"surpyval": np.nan}
        # From predictive draws, since its exact table takes seconds for each fit.
        return {"surpyval": max(np.quantile(fit.random(20_000, random_state=seed), 0.05), 0)}


def cell(truth, failures, censored, replications, family=None, method=waits):
    own_family, law = TRUTHS[truth]
    rng = np.random.default_rng([list(TRUTHS).index(truth), failures, censored])
    found = pd.DataFrame(
        method(records(law, failures, censored, rng), family or own_family, seed)
        for seed in range(replications)
    )
    missed = found.apply(law.cdf)
    return pd.concat(
        {
            "missed %": 100 * missed.mean(),
            "se": 100 * missed.sem().iloc[:1],
            "used": found.median() / law.ppf(0.05),
            "no answer %": 100 * found.isna().mean(),
        }
    )


def main(replications, part):
    rows = {}
    for (truth, (family, _)), failures, censored in product(TRUTHS.items(), FAILURES, (0, 1)):
        if part == "three" and failures > 3:
            continue
        if part == "wrong":
            if failures < 10 or censored:
                continue
            family = "weibull" if family != "weibull" else "truncated_normal"
        method = peer_waits if part == "peer" else waits
        row = cell(truth, failures, censored, replications, family, method)
        rows[truth, failures, "half" if censored else "none"] = row
    print(pd.DataFrame(rows).T.round(2).to_string())


if __name__ == "__main__":
    main(
        int(sys.argv[1]) if len(sys.argv) > 1 else 400,
        sys.argv[2] if len(sys.argv) > 2 else "right",
    )
