"""From many sensors to a few health indices: the directions in which wear moves the readings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from bayesdiag.numerics import Array

MOST_INDICES = 5
_UNREAD = 1e8  # the variance, beside a noise of 1, of a sensor that has no reading


@dataclass(frozen=True)
class Averaging:
    """A unit's readings are averaged over so many stretches, whatever their number."""

    stretches: int = 24
    crowding: float = 1.5  # above 1 the latest stretches are the shortest: wear is quickest there


class Pooled(NamedTuple):
    """One unit's readings, averaged over stretches of its life."""

    ages: Array
    means: Array  # (stretches, sensors); NaN where a sensor has no reading
    counts: Array

    @classmethod
    def of(cls, ages: Array, readings: Array, averaging: Averaging) -> Self:
        read = np.isfinite(readings)
        kept = read.any(axis=1)
        ages, readings, read = ages[kept], readings[kept], read[kept]
        stretches = min(len(ages), averaging.stretches)
        behind = 1 - np.linspace(1, 0, stretches, endpoint=False) ** averaging.crowding
        starts = np.arange(stretches) + ((len(ages) - stretches) * behind).astype(int)
        counts = np.add.reduceat(read.astype(float), starts)
        sums = np.add.reduceat(np.where(read, readings, 0.0), starts)
        centres = np.add.reduceat(ages, starts) / np.diff(starts, append=len(ages))
        return cls(centres, sums / np.where(counts > 0, counts, np.nan), counts)

    def roughness(self) -> Array:
        """How far each mean is from the line through its neighbours, scaled to one reading."""
        rough = np.full(self.means.shape, np.nan)
        for sensor, counts in enumerate(self.counts.T):
            read = np.flatnonzero(counts)
            ages, means, share = self.ages[read], self.means[read, sensor], 1 / counts[read]
            span = ages[2:] - ages[:-2]
            back = np.divide(
                ages[2:] - ages[1:-1], span, out=np.full(len(span), 0.5), where=span > 0
            )
            off = means[1:-1] - back * means[:-2] - (1 - back) * means[2:]
            variance = share[1:-1] + back**2 * share[:-2] + (1 - back) ** 2 * share[2:]
            rough[read[1:-1], sensor] = off / np.sqrt(variance)
        return rough

    def filled(self, usual: Array) -> Array:
        """The means with their gaps bridged. This serves to find directions, never as evidence."""
        filled = np.tile(usual, (len(self.ages), 1))
        for sensor in np.flatnonzero(self.counts.any(axis=0)):
            read = self.counts[:, sensor] > 0
            filled[:, sensor] = np.interp(self.ages, self.ages[read], self.means[read, sensor])
        return filled


class Indexed(NamedTuple):
    """One unit's health indices, and the covariance of their noise in each stretch."""

    ages: Array
    levels: Array  # (stretches, indices)
    noise: Array  # (stretches, indices, indices)


@dataclass(frozen=True)
class HealthIndex:
    """(readings - centre) / scale = loadings @ indices + noise + what the indices leave out.

    One complete reading measures each index with independent noise of variance 1.
    """

    centre: Array
    scale: Array
    loadings: Array
    noise: Array
    left_out: Array

    @classmethod
    def learnt(cls, units: Sequence[Pooled], resolution: Array, most: int) -> Self:
        """Keep the directions along which units move by clearly more than their noise."""
        means = np.vstack([unit.means for unit in units])
        rough = np.vstack([unit.roughness() for unit in units])
        centre, sensors = np.nanmean(means, axis=0), means.shape[1]
        scale = np.hypot(np.sqrt(np.nanmean(rough**2, axis=0)), 1e-3 * np.nanstd(means, axis=0))
        # A coarse sensor that seldom flickers looks far more exact than it is.
        scale = np.maximum(scale, resolution / 2)
        rough = np.nan_to_num(rough[np.isfinite(rough).any(axis=1)] / scale)
        rough /= np.linalg.norm(rough, axis=0) + 1e-6
        # Shrinking the correlations keeps twin sensors from passing for a noiseless pair.
        noise = rough.T @ rough * min(0.98, len(rough) / (len(rough) + sensors))
        np.fill_diagonal(noise, 1)
        root = np.linalg.cholesky(noise)

        paths = [(unit.filled(centre) - centre) / scale for unit in units]
        moves = []
        for path, unit in zip(paths, units, strict=True):
            counts = unit.counts + 1e-9
            moves.append((path - np.average(path, axis=0, weights=counts)) * np.sqrt(counts))
        white = np.linalg.solve(root, np.vstack(moves).T)
        power, axes = np.linalg.eigh(white @ white.T / (len(means) - len(units)))
        by_noise_alone = (1 + np.sqrt(sensors / len(rough))) ** 2  # Marchenko and Pastur's edge
        kept = np.clip((power > 1.5 * by_noise_alone).sum(), 1, min(most, MOST_INDICES))
        axes = axes[:, ::-1][:, :kept]
        loadings = root @ axes
        outside = np.vstack(paths) @ (np.eye(sensors) - np.linalg.solve(root.T, axes) @ loadings.T)
        return cls(centre, scale, loadings, noise, outside.T @ outside / len(outside))

    def read(self, unit: Pooled) -> Indexed:
        """Generalised least squares in each stretch, so a missing sensor only widens the noise."""
        read = unit.counts > 0
        share = read / np.sqrt(np.maximum(unit.counts, 1))
        spread = self.noise * share[:, :, None] * share[:, None] + self.left_out
        spread += _UNREAD * ~read[:, :, None] * np.eye(len(self.centre))
        weights = np.linalg.solve(spread, self.loadings[None])
        noise = np.linalg.inv(self.loadings.T @ weights)
        standardised = np.nan_to_num((unit.means - self.centre) / self.scale)
        return Indexed(unit.ages, np.einsum("nkl,nsl,ns->nk", noise, weights, standardised), noise)

    def sensors(self, levels: Array) -> Array:
        """What the sensors read at these levels of the indices."""
        return self.centre + self.scale * (levels @ self.loadings.T)
