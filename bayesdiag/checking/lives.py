"""Durations that may be censored, against the distribution that was fitted to them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import special

from bayesdiag.checking.critic import Curve
from bayesdiag.checking.residuals import CURVE_POINTS, Cell, Cumulative, band_edges, band_names
from bayesdiag.checking.residuals import counts as count_cells
from bayesdiag.distributions.life_data import LifeData
from bayesdiag.numerics import Array


@dataclass(frozen=True)
class FittedLives:
    lives: LifeData
    hazard: Cumulative  # cumulative; one age may stand for all rows'
    rng: np.random.Generator
    stretch: Array | float = 1.0  # of each row's life, against that at average conditions

    def by_row(self) -> tuple[Array, Array]:
        """The failures that were seen, and over (draws, rows) those that are expected."""
        ((seen, expected),) = self._in_bands(np.array([0, np.inf]))
        return seen, expected

    def in_bands(self, edges: Array) -> tuple[Array, Array]:
        """The same, over (draws, bands) of age."""
        totals = [(seen.sum(axis=1), due.sum(axis=1)) for seen, due in self._in_bands(edges)]
        seen, expected = np.transpose(totals, (1, 2, 0))
        return seen, expected

    def cells(self, noun: str, time: str, whose: str = "") -> Iterator[Cell]:
        lives = self.lives
        ages = lives.last_seen / self.stretch
        if len(edges := band_edges(ages, lives.count * lives.ended).clip(0)):
            if "ended" not in lives.kinds:  # a cut at a check leaves no failure's band in doubt
                checks = np.unique(ages[lives.ended])
                edges[1:-1] = checks[np.searchsorted(checks, edges[1:-1]) - 1]
            yield from count_cells(noun, band_names(time, edges, whose), *self.in_bands(edges))

    def by_source(self, noun: str, is_earlier: Array) -> Iterator[Cell]:
        """For the new rows and an earlier fit's. A few new ones hardly move any other cell."""
        if 0 < is_earlier.sum() < len(is_earlier):
            sides = np.c_[~is_earlier, is_earlier].astype(float)
            seen, expected = self.by_row()
            places = ["among the new ones", "among those of the earlier fit"]
            yield from count_cells(noun, places, seen @ sides, expected @ sides)

    def curve(self, name: str) -> Curve:
        """The share that has failed, by the product-limit estimate.

        The simulated units enter and leave observation at the ages at which the real ones did.
        """
        lives = self.lives
        ages = lives.last_seen / self.stretch
        marks = np.quantile(ages[lives.ended], np.linspace(0, 1, CURVE_POINTS), method="lower")
        grids = (space(marks[0] / 2, ages.max(), 20) for space in (np.linspace, np.geomspace))
        edges = np.unique(np.concatenate([[0], marks, *grids]))
        seen, expected = self.in_bands(edges)
        with np.errstate(all="ignore"):
            rises = np.diff([self._at(edge).mean(axis=1) for edge in edges], axis=0).T
            at_risk = np.median(np.nan_to_num(expected / rises, posinf=0), axis=0)
        lasted = np.exp(-(seen.mean(axis=0) / np.maximum(at_risk, 1e-9)).cumsum())
        if "between" not in lives.kinds:
            lasted = self._kaplan_meier(edges[1:])
        # So many would be watched in each band, had none failed.
        watched = at_risk / np.maximum(np.r_[1, lasted[:-1]], 1e-9)
        simulated = [np.ones(len(rises))]
        for units, rise in zip(watched, np.nan_to_num(rises, nan=np.inf).T, strict=True):
            left = np.ceil(units * simulated[-1] - 1e-6).astype(int)
            failed = self.rng.binomial(left, -np.expm1(-rise.clip(0)))
            simulated.append(simulated[-1] * (1 - failed / np.maximum(left, 1)))
        failed = 1 - np.transpose(simulated[1:])
        if not lives.suit_turnbull:
            return Curve(name, edges[1:], 1 - lasted, failed)
        checks, lasted = self._scaled.turnbull()
        at_checks = failed[:, np.searchsorted(edges, marks := np.unique(marks)) - 1]
        return Curve(name, marks, 1 - lasted[np.searchsorted(checks, marks)], at_checks)

    @property
    def _scaled(self) -> LifeData:
        lives = self.lives
        lower, upper, entry = (
            own / self.stretch for own in (lives.lower, lives.upper, lives.entry)
        )
        return LifeData(lower, upper, entry, lives.count)

    def _at(self, age: float) -> Array:
        return self.hazard(np.atleast_1d(age * self.stretch))

    def _kaplan_meier(self, asked: Array) -> Array:
        lives = self._scaled
        ages, watched = lives.at_risk()
        failed = np.bincount(np.searchsorted(ages, lives.last_seen), lives.count * lives.ended)
        shares = np.r_[0, failed[1:] / np.maximum(watched[:-1], np.maximum(failed[1:], 1e-9))]
        return np.cumprod(1 - shares)[np.searchsorted(ages, asked, "right") - 1]

    def _in_bands(self, edges: Array) -> Iterator[tuple[Array, Array]]:
        """Failures between two checks are shared among the bands as each draw would have them."""
        lives, is_exact = self.lives, self.lives.lower == self.lives.upper
        between = np.flatnonzero(lives.ended & ~is_exact)
        with np.errstate(all="ignore"):
            entry, lower = self.hazard(lives.entry), self.hazard(lives.lower)
            upper = self.hazard(lives.last_seen)[:, between] if len(between) else lower[:, :0]
            left = np.broadcast_to(lives.count[between].astype(int), upper.shape)
            passed, reached = entry, lower[:, between]
            for low, high in pairwise(edges):
                edge = self._at(high) if np.isfinite(high) else np.inf + 0 * entry[:, :1]
                spent = np.clip(edge, entry, lower)
                expected, passed = (spent - passed) * lives.count, spent
                ages = lives.lower / self.stretch
                is_inside = is_exact & (ages <= high) & ((ages > low) | (low == edges[0]))
                seen = np.tile(is_inside * lives.count, (len(lower) if len(between) else 1, 1))
                if len(between):
                    edge = np.broadcast_to(edge, lower.shape)[:, between]
                    width = np.clip(edge, reached, upper) - reached
                    chance = np.nan_to_num(np.expm1(-width) / np.expm1(reached - upper))
                    chance[:, (lives.upper / self.stretch)[between] <= high] = 1
                    seen[:, between] = failed = self.rng.binomial(left, chance.clip(0, 1))
                    left, reached = left - failed, reached + width
                    expected[:, between] += left * width + failed * (1 - 1 / special.exprel(width))
                yield np.broadcast_to(seen, expected.shape), expected
