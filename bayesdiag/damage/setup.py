"""From one stream's history to the problem that is sampled, and to its maximum likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.damage.history import History
from bayesdiag.damage.processes import Process
from bayesdiag.errors import DataError, listed
from bayesdiag.inference.problem import Problem
from bayesdiag.numerics import Array, Peak, in_batches, maximise
from bayesdiag.priors import Range

RATE_WIDTH = 3.0
UNDAMAGED_RATE_WIDTH = 1.25  # with no damage, a wide prior would promise a flux near zero
SHAPE_WIDTH = 1.0
RISE_WIDTH = 3.0  # of the log intensity across the whole of the observation


@dataclass(frozen=True)
class Stream:
    history: History
    process: Process
    statements: Mapping[str, Any]
    units: tuple[str, ...] = ()  # those with a rate of their own

    @cached_property
    def priors(self) -> dict[str, Range]:
        """Of the log mean rate over the observation, and of the trend."""
        history, name = self.history, self.process.trend_name
        width = RATE_WIDTH if history.total else UNDAMAGED_RATE_WIDTH
        priors = {"rate": Range(np.log((history.total + 0.5) / history.exposure), width)}
        if name:
            priors[name] = Range(
                0.0, SHAPE_WIDTH if name == "shape" else RISE_WIDTH / history.window[1]
            )
        if unknown := [at for at in self.statements if at not in priors]:
            raise DataError(
                f"No prior is called {listed(unknown)}. A {self.process.label} flux takes "
                f"{listed(priors)}."
            )
        return priors | {
            at: Range.between(at, bounds, log=at != "slope")
            for at, bounds in self.statements.items()
        }

    @cached_property
    def data(self) -> dict[str, Array]:
        rounds, events = self.history.rounds, self.history.events
        start, length = rounds["start"].to_numpy(), (rounds["end"] - rounds["start"]).to_numpy()
        # A unit whose damages are timed has one stretch, which holds them all.
        stretch = (
            events["unit"]
            .map(dict(zip(rounds["unit"], range(len(rounds)), strict=True)))
            .to_numpy(int)
        )
        repeats = events["count"].to_numpy(int)
        stretch, times = np.repeat(stretch, repeats), np.repeat(events["end"].to_numpy(), repeats)
        if self.process.name == "power_law" and (times == 0).any():
            raise DataError(
                "A power-law flux cannot have a damage at time 0. Correct its time, or take "
                "process='log_linear'."
            )
        counts = rounds["count"].to_numpy(int) + np.bincount(stretch, minlength=len(rounds))
        data = {
            "prior": np.ravel(list(self.priors.values())),
            "window": np.array(self.history.window),
            "start": start,
            "length": length,
            "counts": counts.astype("int32"),
            "times": times,
            "time_start": start[stretch],
            "time_length": length[stretch],
        }
        if self.units:
            data["unit"] = pd.Index(self.units).get_indexer(rounds["unit"]).astype("int32")
            data["unit_damages"] = np.bincount(data["unit"], counts, len(self.units))
        return data

    def problem(self) -> Problem:
        from bayesdiag.damage.model import flux_model

        timed = bool(self.process.trend_name and len(self.data["times"]))
        return Problem(flux_model, (self.process.name, timed, len(self.units)), self.data)

    def law(self, points: Array) -> tuple[Array, Array]:
        """Columns of levels and trends, from rows of the log mean rate and a trend of order 1."""
        window, name = self.history.window, self.process.trend_name
        trend = points[..., -1:] * {"shape": 1, "slope": 1 / window[1], None: 0}[name]
        return self.process.level(points[..., :1], window, trend), trend

    @cached_property
    def peak(self) -> Peak | None:
        """Of the likelihood, if it has one."""
        if not self.history.total:
            return None
        data, untimed = self.data, self.history.rounds["count"].to_numpy()

        def likelihood(points: Array) -> Array:
            level, trend = self.law(points)
            expected = level + self.process.log_area(data["start"], data["length"], trend)
            timed = (level + self.process.log_g(data["times"], trend)).sum(axis=1)
            return timed + expected @ untimed - np.exp(expected).sum(axis=1)

        start = np.array([np.log(self.history.total / self.history.exposure), 0])[
            : len(self.priors)
        ]
        rows = len(data["times"]) + len(untimed)
        with np.errstate(all="ignore"):
            peak = maximise(lambda points: in_batches(likelihood, points, rows), start)
        return peak if peak.found and peak.covariance.max() < 2500 else None

    def parameter_interval(self, name: str, prob: float) -> tuple[float, float] | None:
        """Wald's, on the log scale for a positive parameter."""
        if self.peak is None or name not in self.process.parameter_names:
            return None
        is_positive = name not in ("intercept", "slope")
        points = np.vstack([self.peak.point, self.peak.point + 1e-5 * self.peak.root.T])
        with np.errstate(all="ignore"):
            values = self.process.parameters(*self.law(points))[name].ravel()
            best, *moved = np.log(values) if is_positive else values
            reach = special.ndtri((1 + prob) / 2) * np.linalg.norm(moved - best) / 1e-5
            low, high = (
                np.exp([best - reach, best + reach])
                if is_positive
                else (best - reach, best + reach)
            )
        return low, high
