"""One posterior predictive test for every model, from residuals that are standard normal.

At the true parameters a model's residuals have the covariance I. Their posterior mean then has
I less their posterior covariance, by the law of total variance. Setting it against that, and not
against I, makes up for the records' double use, which robs the usual Bayesian p-value of its power.
Whatever was not seen, such as a failure's time between two checks, is drawn anew for each draw.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.checking.critic import NOT_DONE, Curve, Misfit, Picture, Skipped
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.text import rounded

LEFT_FREE = 0.2  # the least share of a contrast's variance that fitting must leave to test it
FEWEST = 3  # events in a cell, for its residual to be near normal
MOST_BANDS, MOST_CELLS = 8, 40
FEWEST_READINGS = 8
HARMLESS = 0.8  # errors that are so much smaller than expected only leave room for outliers
CURVE_POINTS, MOST_CURVES = 40, 6
Cumulative = Callable[[Array], Array]  # from a time for each row to (draws, rows)


class Cell(NamedTuple):
    residual: Array  # for each draw
    said: str


def misfit_of(check: str, cells: Iterable[Cell], remedy: str) -> Misfit | Skipped:
    if not (cells := list(cells)):
        return Skipped(check, Notice("check_too_few"), NOT_DONE)
    residuals = np.column_stack([cell.residual for cell in cells])
    is_finite = np.isfinite(residuals).all(axis=1)
    if is_finite.mean() < 0.9:
        return Skipped(check, Notice("check_overflow"), NOT_DONE)
    residuals = residuals[is_finite]
    mean = residuals.mean(axis=0)
    absorbed, contrasts = np.linalg.eigh(np.atleast_2d(np.cov(residuals.T)))
    if not (is_free := absorbed < 1 - LEFT_FREE).any():
        return Skipped(check, Notice("check_too_few"), NOT_DONE)
    # A contrast that the fit should have absorbed still counts, as a wrong prior may prevent that.
    statistic = ((mean @ contrasts) ** 2 / np.where(is_free, 1 - absorbed, 1.0)).sum()
    p_value = float(special.chdtrc(is_free.sum(), statistic))
    return Misfit(check, p_value, cells[int(np.abs(mean).argmax())].said, remedy)


def counts(
    noun: str, places: Sequence[str], seen: Array, expected: Array, variance: Array | None = None
) -> Iterator[Cell]:
    """Over (draws, places), where `seen` may be one row. With no `variance` they are Poisson."""
    seen = np.broadcast_to(seen, expected.shape)
    with np.errstate(all="ignore"):
        if variance is None:
            expected = np.maximum(expected, 1e-12)
            deviance = 2 * (special.xlogy(seen, seen / expected) - seen + expected).clip(0)
            # Williams' correction, as the deviance of few events runs high.
            small = 1 + 1 / (4 * np.maximum(np.median(expected, axis=0), 1))
            residuals = np.sign(seen - expected) * np.sqrt(deviance / small)
        else:
            residuals = (seen - expected) / np.sqrt(variance)
    for place, where in enumerate(places):
        found, due = seen[:, place].mean(), np.median(np.nan_to_num(expected[:, place]))
        said = Notice("check_count", where=where, noun=noun, seen=float(found), expected=float(due))
        yield Cell(residuals[:, place], said)


def by_label(
    noun: str, labels: Array, seen: Array, expected: Array, variance: Array | None = None
) -> Iterator[Cell]:
    """From each row's label and events. It keeps the largest cells that expect enough."""
    from scipy import sparse

    codes, names = pd.factorize(labels)
    rows = np.arange(len(codes))
    adding = sparse.csr_array((np.ones(len(codes)), (rows, codes)), (len(codes), len(names)))
    seen, expected = np.atleast_2d(seen) @ adding, expected @ adding
    spread = expected if variance is None else variance @ adding
    size = np.median(np.nan_to_num(spread), axis=0)
    # Few events against next to none are the plainest misfit of all.
    size = np.where(special.pdtrc(seen.mean(axis=0) - 1, np.median(expected, 0)) < 1e-5, 1e9, size)
    kept = np.sort([cell for cell in np.argsort(-size)[:MOST_CELLS] if size[cell] >= FEWEST])
    if len(kept):
        own = None if variance is None else spread[:, kept]
        yield from counts(noun, names[kept], seen[:, kept], expected[:, kept], own)


def band_edges(times: Array, events: Array, most: int = MOST_BANDS) -> Array:
    """Of bands that are narrower in the tails, where families differ. Too few events have none.

    A cut lies midway between two recorded times, so that rounding moves no event across it.
    """
    distinct, which = np.unique(times[events > 0], return_inverse=True)
    so_far = np.bincount(which, events[events > 0]).cumsum()
    if (total := events.sum()) < 3 * FEWEST:
        return np.empty(0)
    bands = int(np.clip(np.sqrt(total), 3, most))
    ranks = total * (1 - np.cos(np.pi * np.arange(1, bands) / bands)) / 2
    last = np.unique(np.searchsorted(so_far, ranks.clip(FEWEST, total - FEWEST).round()))
    last = last[last < len(distinct) - 1]
    return np.r_[-np.inf, (distinct[last] + distinct[last + 1]) / 2, np.inf]


def band_names(noun: str, edges: Array, whose: str = "") -> list[str]:
    cuts = [rounded(edge, 3) for edge in edges[1:-1]]
    inner = [f"from {low} to {high}" for low, high in pairwise(cuts)]
    spans = [f"up to {cuts[0]}", *inner, f"past {cuts[-1]}"] if cuts else ["on record"]
    return [f"{noun} {span}{whose}" for span in spans]


class Exposure(NamedTuple):
    """Stretches of time at risk, each of which may end in events."""

    start: Array
    end: Array
    events: Array
    cumulative: Cumulative  # the events that each row expects, up to a time within it

    def in_bands(self, edges: Array) -> tuple[Array, Array]:
        """The events in each band, and over (draws, bands) those that are expected."""
        with np.errstate(all="ignore"):
            totals = [self.cumulative(np.clip(edge, self.start, self.end)).sum(1) for edge in edges]
        band = np.searchsorted(edges, self.end).clip(1, len(edges) - 1) - 1
        return np.bincount(band, self.events, len(edges) - 1), np.diff(totals, axis=0).T

    @property
    def expected(self) -> Array:
        with np.errstate(all="ignore"):
            return self.cumulative(self.end) - self.cumulative(self.start)

    def cells(self, noun: str, time: str, whose: str = "") -> Iterator[Cell]:
        if len(edges := band_edges(self.end, self.events)):
            yield from counts(noun, band_names(time, edges, whose), *self.in_bands(edges))

    def from_starts(self) -> "Exposure":
        """With each row's time counted from its own start."""
        length = self.end - self.start
        return Exposure(
            0 * length, length, self.events, lambda time: self.cumulative(self.start + time)
        )

    def mean_count(self, name: str, rng: np.random.Generator) -> Curve:
        """The mean cumulative function."""
        edges = np.linspace(self.start.min(), self.end.max(), CURVE_POINTS)
        seen, expected = self.in_bands(edges)
        watched = np.diff([np.clip(edge, self.start, self.end).sum() for edge in edges])
        each = np.divide(np.diff(edges), watched, out=0 * watched, where=watched > 0)
        drawn = rng.poisson(np.nan_to_num(expected).clip(0, 1e15))
        return Curve(name, edges[1:], (seen * each).cumsum(), (drawn * each).cumsum(axis=1))


def of_forecasts(errors: Array, spell: Array, remedy: str) -> Iterator[Misfit | Skipped]:
    """From the normal scores of forecasts one step ahead, over (draws, readings) in time order."""
    errors = errors.clip(-4, 4)  # one outlier is no pattern
    position = pd.Series(spell).groupby(spell)
    progress = (position.cumcount() / position.transform("size")).to_numpy()
    bias, runs, spread = list[Cell](), list[Cell](), list[Cell]()
    if len(spell) >= FEWEST_READINGS:
        centred = errors.copy()
        for place, part in enumerate(("first", "middle", "last")):
            if (own := errors[:, rows := (3 * progress).astype(int) == place]).size:
                centred[:, rows] -= own.mean(axis=1, keepdims=True)
                said = Notice("check_bias", part=part, sds=float(own.mean()))
                bias.append(Cell(own.sum(axis=1) / np.sqrt(own.shape[1]), said))
        # Each third's mean is taken out, so that a bias does not count twice.
        pairs = (centred[:, 1:] * centred[:, :-1])[:, spell[1:] == spell[:-1]]
        if (count := pairs.shape[1]) >= FEWEST_READINGS - 1:
            correlation = pairs.mean(axis=1) / (centred**2).mean(axis=1)
            said = Notice("check_runs", correlation=float(correlation.mean()))
            runs.append(Cell((correlation + 3 / len(spell)) * np.sqrt(count), said))
        for place, part in enumerate(("first", "second")):
            if (own := errors[:, (2 * progress).astype(int) == place]).size:
                ratio, variance = (own**2).mean(axis=1), 2 / 9 / own.shape[1]
                said = Notice("check_spread", part=part, ratio=float(np.sqrt(ratio.mean())))
                ratio = np.maximum(ratio, np.minimum(ratio / HARMLESS**2, 1))
                # Wilson and Hilferty's cube root makes a chi-squared normal.
                spread.append(Cell((np.cbrt(ratio) - 1 + variance) / np.sqrt(variance), said))
    yield misfit_of("forecasts one step ahead", [*bias, *runs], remedy)
    yield misfit_of("width of the forecasts", spread, Notice("check_remedy_spread"))


def forecast_picture(times: Array, errors: Array, label: str, rng: np.random.Generator) -> Picture:
    """The mean error in each stretch of time."""
    stretches = min(len(times), CURVE_POINTS * 2)
    order = np.array_split(np.argsort(times, kind="stable"), stretches)
    x, mean, size = np.transpose(
        [(times[rows].mean(), errors[:, rows].mean(), len(rows)) for rows in order]
    )
    curve = Curve("", x, mean, rng.normal(size=(2000, len(x))) / np.sqrt(size))
    title, y_label = "Errors of the forecasts one step ahead", "Reading less forecast, in sds"
    return Picture(title, label, y_label, "Records", [curve], steps=False)
