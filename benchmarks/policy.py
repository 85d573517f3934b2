"""The policy on a Wiener process, beside the optimum of a dynamic programme of its own.

The level starts at 0, gains 0.1 a day with an sd of 0.25 in a day, and fails at 10. It is read
exactly. `python -m benchmarks.policy` also times making a policy, and its advice.
"""

import time
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

import bayesdiag as bd
from bayesdiag.decisions.policy.monitor import LifePaths
from bayesdiag.decisions.policy.trials import follow
from bayesdiag.results.facade import core_of

WEAR_RATE, SD, LIMIT, STEP = 0.1, 0.25, 10.0, 0.5
COSTS = {"cheap looks": (0.1, 10, 100), "dear looks": (0.5, 10, 50)}
SHORTEST = 1.0


def optimum(look, planned, failure):
    """Value iteration on a grid of levels, by the method of images, inside Dinkelbach's search."""
    levels = np.arange(-3, LIMIT, 0.05) + 0.025
    waits = np.r_[np.arange(0.25, 10, 0.25), np.arange(10, 121)][:, None]
    gap, spread = LIMIT - levels, SD * np.sqrt(waits)
    lasts = stats.invgauss.sf(waits, SD**2 / WEAR_RATE / gap, scale=(gap / SD) ** 2)
    before = np.vstack([np.ones(len(levels)), lasts[:-1]])
    ran = np.cumsum(np.diff(waits, axis=0, prepend=0) * (before + lasts) / 2, axis=0)
    moves = stats.norm.pdf(
        levels - levels[:, None], WEAR_RATE * waits[..., None], spread[..., None]
    )
    moves *= -np.expm1(-2 * np.outer(gap, gap) / spread[..., None] ** 2)
    moves *= (lasts / (moves.sum(axis=2) + 1e-300))[..., None]
    allowed, rate, values = waits[:, 0] >= SHORTEST, planned / 100, np.zeros(len(levels))
    for _ in range(300):
        own = failure * (1 - lasts) - rate * ran
        to_service = np.minimum((own + planned * lasts).min(axis=0), planned)
        values = np.minimum((own + look * lasts + moves @ values)[allowed].min(axis=0), to_service)
        rate += np.interp(0, levels, values) / 1000
    return rate


@dataclass(frozen=True)
class Paths(LifePaths):
    levels: np.ndarray  # over (lives, steps)
    monitor: object = None

    @classmethod
    def of(cls, count, rng):
        steps = rng.standard_normal((count, 560), np.float32) * (SD * STEP**0.5) + WEAR_RATE * STEP
        levels = np.c_[np.zeros(count, np.float32), steps.cumsum(axis=1)]
        gaps = (LIMIT - levels).clip(0)
        bridge = np.exp(-2 * gaps[:, :-1] * gaps[:, 1:] / (SD**2 * STEP))
        crossed = rng.random(bridge.shape, np.float32) < bridge
        crossed[:, -1] = True
        return cls((crossed.argmax(axis=1) + 0.5) * STEP, np.zeros(count, int), 280.0, levels)

    def read_at(self, which, last, wanted):
        return np.round(wanted / STEP) * STEP

    def signals(self, which, ages, rng):
        zero, one = self.monitor.value_of(np.array([0.0, 1.0]))
        return (self.levels[which, np.round(ages / STEP).astype(int)] - zero) / (one - zero)


def records(count, rng):
    paths = Paths.of(count, rng)
    ends = (paths.ends / STEP + 8).astype(int).clip(max=560)
    return pd.concat(
        pd.DataFrame({"unit": at, "time": np.arange(0, end, 8) * STEP, "value": levels[:end:8]})
        for at, (levels, end) in enumerate(zip(paths.levels, ends, strict=True))
    )


def known_fit(rng):
    """Priors so narrow that the parameters are known."""
    near = {
        "noise": 0.003,
        "diffusion": SD * 10,
        "wear_rate": WEAR_RATE * 100,
        "wear_rate_spread": 0.01,
    }
    near |= {"rate_volatility": 0.01, "ageing": 0.001, "start_spread": 0.001}
    prior = {name: (0.995 * at, 1.005 * at) for name, at in near.items()}
    prior |= {"feedback": (-0.001, 0.001), "start": (-0.001, 0.001)}
    prior |= {"time_scale": 100, "signal_range": 10, "baseline": 0}
    return bd.fit_symptom(records(6, rng), limit=LIMIT, onset=False, prior=prior, seed=1)


def scored(fit, costs, lives, rng):
    """The true cost rate, and the seconds for making the policy and for one piece of advice."""
    named = dict(zip(("inspection_cost", "planned_cost", "failure_cost"), costs, strict=True))
    start = time.perf_counter()
    policy = fit.policy(**named, shortest_wait=SHORTEST)
    policy.advise({"time": [0.0], "value": [0.0]})  # the first also scores it, for its warnings
    made = time.perf_counter()
    for _ in range(20):
        policy.advise({"time": np.arange(10.0), "value": rng.normal(np.arange(10) * WEAR_RATE, SD)})
    asked, core = time.perf_counter(), core_of(policy)
    paths = Paths(lives.ends, lives.draws, lives.horizon, lives.levels, core.monitor)
    rate = follow(core.rule, paths, rng).cost_rates(core.spec, lives.draws)[0]
    return rate, made - start, (asked - made) / 20


if __name__ == "__main__":
    rng = np.random.default_rng(1)
    fits = {
        "known": known_fit(rng),
        "30 records": bd.fit_symptom(records(30, rng), limit=LIMIT, seed=1),
    }
    lives = Paths.of(40_000, rng)
    for name, costs in COSTS.items():
        best = optimum(*costs)
        for label, fit in fits.items():
            rate, making, advising = scored(fit, costs, lives, rng)
            print(
                f"{name}, {label}: {rate:.4f} against {best:.4f}, {rate / best - 1:+.1%}. "
                f"Made in {making:.1f} s; advice in {1000 * advising:.0f} ms."
            )
