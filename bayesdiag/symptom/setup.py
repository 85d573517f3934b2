"""From checked readings and settings to the problem that is sampled."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesdiag.inference.mixture import Mixture
from bayesdiag.inference.problem import Problem
from bayesdiag.numerics import Array
from bayesdiag.symptom.priors import Law, prior_laws, unit_free
from bayesdiag.symptom.scales import Scales
from bayesdiag.symptom.wear import FixedTrend, wear_law

SIGNS = {"rising": 1, "falling": -1}
CARRIED_FREEDOM = 10.0  # tails heavy enough for a new machine to differ from its fleet
# However well the fleet is known, a new machine may be somewhat rougher or smoother: sds of logs.
OWN_SPREAD = {"noise": 0.3, "wander": 0.3, "drift": 0.3}
SMOOTH_SCORES = (-1.5, -1.0, 1.5)  # of noise, wander and drift


@dataclass(frozen=True)
class Setup:
    """A spell is one unit's readings between overhauls. Several spells make a fleet."""

    records: pd.DataFrame  # unit, time, value and overhaul, in that order
    settings: Mapping[str, Any]  # "earlier" is what `passed_on` made of an earlier fit, or None
    dated: bool = False

    @cached_property
    def times(self) -> Array:
        return self.records["time"].to_numpy()

    @cached_property
    def values(self) -> Array:
        return self.records["value"].to_numpy()

    @cached_property
    def first(self) -> Array:
        """Which rows begin a spell."""
        units = self.records["unit"].to_numpy()
        return np.r_[True, units[1:] != units[:-1]] | self.records["overhaul"].to_numpy(bool)

    @cached_property
    def spells(self) -> list[slice]:
        starts = np.flatnonzero(self.first).tolist()
        return list(map(slice, starts, [*starts[1:], len(self.first)]))

    @cached_property
    def present_spells(self) -> dict[str, slice]:
        """Each unit's readings since its last overhaul."""
        return dict(zip(self.records["unit"].to_numpy()[self.first], self.spells, strict=True))

    @property
    def earlier(self) -> Mapping[str, Any] | None:
        return self.settings["earlier"]

    @property
    def fleet(self) -> bool:
        return len(self.spells) > 1 or bool(self.earlier or self.settings.get("as_fleet"))

    @cached_property
    def scales(self) -> Scales:
        if self.earlier:
            return Scales(*self.earlier["scales"])
        series = [(self.times[rows], self.values[rows]) for rows in self.spells]
        sign = SIGNS.get(self.settings["direction"])
        return Scales.of(series, self.settings["limit"], sign, self.settings["prior"])

    @cached_property
    def laws(self) -> dict[str, Law]:
        return prior_laws(self.settings["trend"], self.fleet, self.scales, self.settings["prior"])

    @cached_property
    def age_clock(self) -> tuple[float, float] | None:
        """If the units' clocks tell their age: when they all start, and the oldest age seen."""
        if self.earlier:
            return None if self.dated else self.earlier["age_clock"]
        starts = self.times[self.first & ~self.records["overhaul"].to_numpy(bool)]
        if self.dated or len(starts) < 2 or np.ptp(starts) > self.scales.span / 10:
            return None
        return float(starts.min()), float(self.times.max())

    @cached_property
    def ages(self) -> Array:
        """In spans, from a spell's first reading or from the start that the fleet shares."""
        born = self.times[self.first]
        if self.age_clock:
            start, end = self.age_clock
            on_it = (start <= born) & (born <= end + (end - start) / 2)
            born = np.where(
                on_it & ~self.records["overhaul"].to_numpy(bool)[self.first], start, born
            )
        return (self.times - born[np.cumsum(self.first) - 1]) / self.scales.span

    @cached_property
    def carried(self) -> Mixture | None:
        if not self.earlier:
            return None
        shares, centres, roots = map(np.array, self.earlier["mixture"])
        return Mixture(shares, centres, roots, CARRIED_FREEDOM)

    @property
    def start(self) -> Mixture | Array | None:
        """Where sampling begins. The adaptive trend's posterior may have several peaks."""
        if self.carried or self.settings["trend"] != "adaptive":
            return self.carried
        size = len(self.laws)
        if not self.fleet:  # it is broad, so close in from the prior
            return Mixture(np.ones(1), np.zeros((1, size)), np.eye(size)[None])
        # Steps in the readings are either usual roughness, or jumps in a smooth path.
        return np.array([np.zeros(size), np.pad(SMOOTH_SCORES, (0, size - len(SMOOTH_SCORES)))])

    def law(self, draws: Mapping[str, Array]) -> FixedTrend:
        """From rows of the parameters' draws, in the records' units."""
        given = unit_free({name: draws[name] for name in self.laws}, self.scales)
        return wear_law(np, list(given.values()), list(given))

    def passed_on(self, scores: Array, haste_spread: float) -> dict[str, Any]:
        """All that a new machine's fit needs of this one, given its draws of the scores."""
        points, copies = np.unique(scores, axis=0, return_counts=True)
        mixture = Mixture.fitted(
            points, copies / len(scores), most_parts=2, freedom=CARRIED_FREEDOM
        )
        own = [OWN_SPREAD.get(name, 0) / law.width for name, law in self.laws.items()]
        scatter = mixture.roots @ mixture.roots.transpose(0, 2, 1) + np.diag(own) ** 2
        return {
            "scales": list(self.scales),
            "age_clock": self.age_clock,
            "spells": (self.earlier["spells"] if self.earlier else 0) + len(self.spells),
            "haste_spread": haste_spread,
            "mixture": [
                at.tolist() for at in (mixture.shares, mixture.centres, np.linalg.cholesky(scatter))
            ],
        }

    def problem(self) -> Problem:
        centres, widths, floors = zip(*self.laws.values(), strict=True)
        data = {
            "prior_centre": np.array(centres),
            "prior_width": np.array(widths),
            "scales": np.array(self.scales, float),
            "first": self.first.astype(float),
            "age": self.ages,
            "value": self.values,
        }
        if carried := self.carried:
            data |= {
                "carried_heights": carried.shares / np.linalg.det(carried.roots),
                "carried_centres": carried.centres,
                "carried_whiteners": np.linalg.inv(carried.roots),
            }

        from bayesdiag.symptom.model import symptom_model

        return Problem(symptom_model, (tuple(self.laws), floors, carried and carried.freedom), data)
