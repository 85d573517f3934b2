"""Speed, as ratios from one run, with a new data set for each fit. Run it on an idle machine.

usage: python benchmarks/speed.py [weibull|groups|start|readme|sojourn|signals ...]

It needs the extra `benchmarks`, BAYESDIAG_DATA, and compiled bytecode.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesdiag as bd


def timed(work, *arguments):
    start = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - start, result


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def weibull():
    """A censored fit and its B10 band. The bands' gap is the larger of the two ends', in widths."""

    def lives(size, seed):
        life, stop = np.random.default_rng([size, seed]).weibull(2, (2, size)) * [[1000], [1500]]
        return np.minimum(life, stop), life < stop

    def ours(time, failed):
        return (
            bd.fit_lifetime({"time": time, "failed": failed}, family="weibull", seed=1)
            .quantile(0.1)
            .interval()
        )

    def theirs(time, failed):
        return np.ravel(
            surpyval.Weibull.fit_bayes(time, 1 - failed).quantile_cri(0.1, alpha_ci=0.1)
        )

    repeats = {40: 20, 4000: 10, 100_000: 2}
    ours(*lives(40, 99))
    own = {
        size: [timed(ours, *lives(size, seed)) for seed in range(count)]
        for size, count in repeats.items()
    }
    print(f"peak memory of our fits: {peak_megabytes():.0f} MB")
    import surpyval

    theirs(*lives(40, 99))
    for size, count in repeats.items():
        peer = [timed(theirs, *lives(size, seed)) for seed in range(count)]
        (mine, bands), (other, peer_bands) = (zip(*runs, strict=True) for runs in (own[size], peer))
        gap = np.median(
            np.abs(np.subtract(bands, peer_bands)).max(axis=1) / np.ptp(peer_bands, axis=1)
        )
        print(
            f"n = {size}: {np.median(mine):.3f} s against {np.median(other):.3f} s, "
            f"{np.median(other) / np.median(mine):.1f} times as fast; bands' gap {gap:.3f}"
        )


def groups():
    """Pooled Weibull lives, six in each group. The first size only warms up."""
    for count in (10, 60, 1000):
        rng, group = np.random.default_rng(count), np.repeat(np.arange(count), 6)
        life = 1000 * rng.lognormal(0, 0.4, count)[group] * rng.weibull(2, len(group))
        lives = {"time": life.clip(max=1500), "failed": life < 1500, "group": group}
        seconds, fit = timed(
            lambda lives: bd.fit_lifetime(lives, family="weibull", pooling="partial", seed=1), lives
        )
        print(f"{count} groups: {seconds:.1f} s, by {fit.diagnostics.method}")


def beside_the_import(scripts):
    """Whole processes with empty compile caches, each the quickest of five."""
    scripts = {"import pymc": ["-c", "import pymc"], **scripts}

    def run(arguments):
        with tempfile.TemporaryDirectory() as cache:
            flags = {"PYTENSOR_FLAGS": f"base_compiledir={cache}"}
            subprocess.run(
                [sys.executable, *arguments],
                env=os.environ | flags,
                check=True,
                capture_output=True,
            )

    seconds = np.min(
        [[timed(run, script)[0] for script in scripts.values()] for _ in range(5)], axis=0
    )
    for name, own in zip(scripts, seconds, strict=True):
        print(f"{name}: {own:.2f} s, {own / seconds[0]:.2f} times the import")


def start():
    beside_the_import(
        {
            "one default fit and plan": [
                "-c",
                "import bayesdiag as bd; "
                "print(bd.fit_lifetime(bd.example('ball_bearings')).next_inspection())",
            ],
            "a classic function": [
                "-c",
                "from bayesdiag.lifetime import classic; "
                "classic.exact_inspection_time(1000, 150, 0.9)",
            ],
            "--help": ["-m", "bayesdiag", "--help"],
        }
    )


def readme():
    route = Path(bd.__file__).parent / "data/tables/vibration_route.csv"
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--limit", "Danger", "--alert", "Alert", "--report", Path(folder) / "plan.html"]
        command = ["-m", "bayesdiag", "fleet", route, *flags]
        beside_the_import({"the README's first command": command})


def sojourn():
    """Our fit and a 50-point occupancy band, against the peer's fit alone. Imports are left out."""
    import pymc  # noqa: F401

    log = pd.read_csv(Path(os.environ["BAYESDIAG_DATA"]) / "states" / "gpu_cluster_faults.csv")
    fitting, fit = timed(lambda: bd.fit_sojourn(log, up="up", family="weibull", seed=1))
    solving, _ = timed(lambda: fit.occupancy(np.linspace(7, 350, 50)).interval())
    print(f"fit {fitting:.2f} s and band {solving:.2f} s, peak memory {peak_megabytes():.0f} MB")
    from surpyval import Weibull
    from surpyval.multistate import ParametricMultiState

    # The peer takes no spell of length 0.
    spells = (
        log["duration"].clip(lower=5e-5),
        log["next_state"].astype(object).where(log["next_state"].notna(), None),
        log["state"],
    )
    with warnings.catch_warnings(action="ignore"):
        peer, _ = timed(
            lambda: ParametricMultiState.fit_bayes(*spells, dist=Weibull, clock="reset")
        )
    print(f"surpyval's fit {peer:.2f} s; we take {(fitting + solving) / peer:.2f} times that")


def signals():
    """From raw signals to the flux, in windows of 5,000 samples."""

    def traced(table):
        return bd.trace_damage(table, diagnostic=["a"], surroundings=["b"], window=5000, seed=1)

    for samples in (100_000, 1_000_000, 10_000_000):  # the first only warms up
        rng = np.random.default_rng(1)
        table = pd.DataFrame(
            {
                "time": np.arange(samples, dtype=float),
                "a": rng.normal(size=samples),
                "b": rng.normal(size=samples),
            }
        )
        seconds, _ = timed(traced, table)
        tracemalloc.start()
        traced(table)
        extra = tracemalloc.get_traced_memory()[1] / table.memory_usage().sum()
        tracemalloc.stop()
        if samples > 100_000:
            print(
                f"{samples:,} samples a signal: {seconds:.1f} s, and at most {extra:.1f} times "
                "their memory more"
            )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (weibull, groups, start, readme, sojourn, signals)}
    if len(sys.argv) == 2:
        parts[sys.argv[1]]()
    else:  # each in a process of its own, so that peak memory means something
        for name in sys.argv[1:] or parts:
            subprocess.run([sys.executable, __file__, name], check=True)
