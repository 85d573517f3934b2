"""A first proposal, at the peaks of a log posterior of standardised parameters."""

from collections.abc import Callable

import numpy as np

from bayesdiag.inference.mixture import Mixture
from bayesdiag.numerics import Array, Peak, maximise, normalised

OfPoints = Callable[[Array], Array]
LOOSE = 0.1  # a posterior sd, in prior sds, above which the records leave a parameter open
LEAST_GAIN = 0.1  # of log density in a step, for a rough climb to go on
# Far from a peak the slopes' scatter overstates the curvature, and at a bend it understates it.
# So a step tries these multiples of it, and of the prior's curvature, which is about 1.
_OF_ROWS = np.array([[0.004, 0.04, 0.2, 0.5, 1, 2, 5, 30]]).T
_OF_PRIOR = np.maximum(_OF_ROWS, 1)
_SCATTERED, _FINISHED = (4, 4), 5  # starts, in groups to save memory; and the highest of those


def proposal_at_peaks(
    density: OfPoints, starts: Array, terms: OfPoints | None = None
) -> Mixture | None:
    """One part for each distinct peak that is climbed from the starts, by its rough mass.

    With the density's `terms`, the climbs take cheaper steps than Newton's.
    """
    peaks: list[Peak] = []
    size = starts.shape[1]  # also the squared distance of a peak's usual draws

    def is_new(peak: Peak, least_gap: float) -> bool:
        gaps = [np.linalg.solve(seen.root, peak.point - seen.point) for seen in peaks]
        return bool(np.isfinite(peak.height)) and all(gap @ gap > least_gap for gap in gaps)

    def finish(climbs: list[Peak]) -> None:
        for rough in climbs:
            if is_new(rough, size):
                peak = maximise(density, rough, steps=40, least_gain=LEAST_GAIN)
                peaks.extend([peak] * is_new(peak, 1))

    finish(rough_peaks(terms, starts) if terms else [])
    # Where those climbs disagree the density is rugged. Newton's longer steps may find more peaks,
    # and so may climbs from all over the prior.
    if len(peaks) != 1:
        for start in starts:
            peak = maximise(density, start, steps=40, least_gain=0.02)
            peaks += [peak] * is_new(peak, 1)
        if terms and peaks:
            scattered = np.random.default_rng(0).standard_normal((*_SCATTERED, size))
            climbs = [rough for few in scattered for rough in rough_peaks(terms, few)]
            finish(sorted(climbs, key=lambda one: -one.height)[:_FINISHED])
    if not peaks:
        return None
    if terms:
        # The first steps use every parameter to make up for the misfit of a few, and so lead all
        # climbs the same way. With those few settled, the rest may find another peak.
        top = max(peaks, key=lambda one: one.height)
        is_loose = np.diag(top.covariance) > LOOSE**2
        for rough in rough_peaks(terms, np.where(is_loose, starts, top.point)):
            peaks += [rough] * is_new(rough, size)
    roots = np.array([peak.root for peak in peaks])
    mass = normalised(np.array([peak.height for peak in peaks]) + np.linalg.slogdet(roots)[1])
    kept = mass > 1e-6
    centres = np.array([peak.point for peak in peaks])
    return Mixture(normalised(np.log(mass[kept]) / 2), centres[kept], roots[kept])


def rough_peaks(terms: OfPoints, starts: Array) -> list[Peak]:
    """The highest first. `terms` gives the log prior and then each row's log likelihood.

    It is the method of Berndt, Hall, Hall and Hausman. The scatter of the rows' slopes stands for
    the curvature, so a step needs one point for each parameter, and not for each pair of them.
    """
    points, (count, size), step = np.array(starts, float), starts.shape, 1e-5
    heights, roots, climbing = np.empty(count), np.empty((count, size, size)), np.arange(count)

    def after(moves: Array) -> Array:
        """Over (climbs, terms, moves)."""
        tried = points[climbing, None] + moves
        return terms(tried.reshape(-1, size)).reshape(-1, *tried.shape[:2]).swapaxes(0, 1)

    with np.errstate(all="ignore"):
        for _ in range(40):
            nearby = after(step * np.eye(size + 1, size, -1))
            slopes = np.nan_to_num((nearby[..., 1:] - nearby[..., :1]) / step).clip(-1e100, 1e100)
            scatter = slopes[:, 1:] - slopes[:, 1:].mean(axis=1, keepdims=True)
            sharpness, axes = np.linalg.eigh(scatter.mT @ scatter)
            sharpness = np.abs(sharpness)[:, None]
            roots[climbing] = axes / np.sqrt(1 + sharpness) @ axes.mT
            along = slopes.sum(axis=1, keepdims=True) @ axes
            moves = along / (_OF_PRIOR + _OF_ROWS * sharpness) @ axes.mT
            moves /= (np.abs(moves).max(axis=2, keepdims=True) / 2).clip(1)
            here = np.fmax(nearby[..., 0].sum(axis=1), -np.inf)
            there = np.fmax(after(moves).sum(axis=1), -np.inf)
            gains, best = there.max(axis=1) - here, moves[range(len(moves)), there.argmax(axis=1)]
            points[climbing] += np.where(gains[:, None] > 0, best, 0)
            heights[climbing] = np.maximum(here, there.max(axis=1))
            if not len(climbing := climbing[gains > LEAST_GAIN]):
                break
    return [Peak(points[one], heights[one], roots[one], False) for one in np.argsort(-heights)]
