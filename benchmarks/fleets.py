"""The fleets whose readings are scored, each split into a history and units that it has not seen.

The measured ones are read from the folder that BAYESDIAG_DATA names (see docs/data.md). Nothing
here uses bayesdiag, so that what counts as the truth does not depend on what is being scored.
"""

import argparse
import os
import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

READINGS = ["unit", "time", "value"]
FOLDS = 5


class Source(NamedTuple):
    file: str
    limit: float  # set so that most units reach it
    step: int = 1  # only every so many readings are kept


MEASURED = {
    "laser": Source("gaas_laser", 6.0),
    "alloy": Source("alloy_a_crack", 1.25),
    "virkler": Source("virkler_crack", 40.0, 8),
    "femto": Source("femto_bearing_rms", 1.0, 2),
    "severson": Source("severson_battery_capacity", 0.92, 2),
    "xjtu": Source("xjtu_bearing_rms", 3.0),
}
SIMULATED_LIMIT = 10.0
TIMES = 2.0 * np.arange(500)
# The sets that means are taken over.
SEVEN = ["laser", "alloy", "virkler", "femto", "severson", "steady", "onset"]


class Split(NamedTuple):
    history: pd.DataFrame
    unseen: pd.DataFrame
    limit: float


def public(name: str) -> Path:
    """A file of public data, such as "symptom/gaas_laser.csv"."""
    if "BAYESDIAG_DATA" not in os.environ:
        sys.exit(f"This needs {name}, in a folder that BAYESDIAG_DATA names. See docs/data.md.")
    return Path(os.environ["BAYESDIAG_DATA"], name)


def read(file: str) -> pd.DataFrame:
    return pd.read_csv(public(f"symptom/{file}.csv"))


def thinned(source: Source) -> pd.DataFrame:
    table = read(source.file).astype({"unit": str, "time": float})
    return table[table.groupby("unit").cumcount() % source.step == 0]


def steady_wear(rng: np.random.Generator) -> np.ndarray:
    """A gamma process with a rate of the unit's own, read with noise."""
    rate = rng.lognormal(np.log(0.09), 0.3)
    wear = rng.gamma(1, 2 * rate, len(TIMES) - 1).cumsum()
    return rng.normal(1 + np.r_[0, wear], 0.1)


def sudden_onset(rng: np.random.Generator) -> np.ndarray:
    """A Weibull healthy spell, and then exponential growth over a lognormal P-F interval."""
    onset = 85 * rng.weibull(2)
    pf_interval = rng.lognormal(np.log(24), 0.35)
    baseline = rng.lognormal(np.log(2), 0.1)
    progress = ((TIMES - onset) / pf_interval).clip(0, 3)
    level = baseline * (SIMULATED_LIMIT / baseline) ** progress
    return level * rng.lognormal(0, 0.05, len(TIMES))


SIMULATED = {"steady": steady_wear, "onset": sudden_onset}


def simulated(
    wear: Callable[[np.random.Generator], np.ndarray], units: int, seed: int
) -> pd.DataFrame:
    """Each record ends at its first reading past the limit."""
    rng = np.random.default_rng(seed)
    records = (
        pd.DataFrame({"unit": unit, "time": TIMES, "value": wear(rng)}) for unit in range(units)
    )
    return pd.concat(
        (rows[: rows["value"].ge(SIMULATED_LIMIT).argmax() + 1] for rows in records),
        ignore_index=True,
    )


def folds(table: pd.DataFrame, limit: float) -> list[Split]:
    """The units are dealt out in their order in the table."""
    dealt = pd.factorize(table["unit"])[0] % FOLDS
    return [Split(table[dealt != fold], table[dealt == fold], limit) for fold in range(FOLDS)]


def splits(name: str) -> list[Split]:
    if wear := SIMULATED.get(name):
        return [
            Split(simulated(wear, 20, seed), simulated(wear, 40, 100 + seed), SIMULATED_LIMIT)
            for seed in range(3)
        ]
    file, limit, step = MEASURED[name]
    table = read(file)[READINGS]
    is_last = ~table["unit"].duplicated(keep="last")  # it may be the only one past the limit
    return folds(table[is_last | (table.groupby("unit").cumcount() % step == 0)], limit)


def life_of(rows: pd.DataFrame, limit: float) -> float | None:
    """When one unit's readings, joined by straight lines, first reach the limit."""
    times, values = rows["time"].to_numpy(float), rows["value"].to_numpy()
    way = (values - values[0]) / (limit - values[0])
    if way.max() < 1:
        return None
    last = np.flatnonzero(way >= 1)[0]
    return float(np.interp(1, way[[last - 1, last]], times[[last - 1, last]]))


def ended(table: pd.DataFrame, limit: float) -> Iterator[tuple[pd.DataFrame, float]]:
    """The rows and the life of each unit that reached the limit."""
    for _, rows in table.groupby("unit"):
        if (life := life_of(rows, limit)) is not None:
            yield rows, life


def asked(
    description: str | None, sets: Sequence[str], methods: Collection[str], usual: Sequence[str]
) -> tuple[Sequence[str], Sequence[str]]:
    """The sets and the methods on the command line. By default, all sets and the usual methods."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sets", nargs="*", metavar="SET", help=", ".join(sets))
    parser.add_argument("--methods", nargs="+", choices=methods, default=usual)
    given = parser.parse_args()
    if unknown := set(given.sets) - set(sets):
        parser.error(f"there is no set {min(unknown)!r}; choose from {', '.join(sets)}")
    return given.sets or sets, given.methods
