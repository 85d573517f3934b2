"""Reasons to distrust a damage fit."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.models.damage.classic_fit import FluxLikelihood
from bayesdiag.models.damage.history import History
from bayesdiag.models.damage.processes import Process
from bayesdiag.models.damage.spec import FluxPrior
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.priors import conflict

SURE = 0.99  # of a trend's direction, before a constant flux is called contradicted
SIGNIFICANCE = 0.005
SHORT = np.array([0.02, 0.1, 0.3])  # gaps, in damages that the flux expects in them
BUNCH_SIGNIFICANCE = 0.001


def resting_on_prior(
    history: History, prior: FluxPrior, draws: Mapping[str, Array], flux: str
) -> Iterator[str]:
    if not history.total:
        yield Notice("flux_undamaged", flux=flux)
        return
    for trend in prior.parts[1:]:
        if history.total < 3 or trend.scoring.standardised(draws[trend.name]).std() > 0.7:
            yield Notice("flux_trend_on_prior", parameter=trend.name, flux=flux)


def against_prior(
    history: History, process: Process, prior: FluxPrior, draws: Mapping[str, Array], flux: str
) -> list[str]:
    classic, off_peak = FluxLikelihood(history, process), False
    if not prior.group_spread and classic.peak:  # the classic fit gives all units one rate
        drawn = process.level_and_trend(draws, history.window)
        tried = (column[:: len(column) // conflict.TRIED, None] for column in drawn)
        off_peak = conflict.kept_from_peak(classic.peak, classic.of_flux(*tried))
    return conflict.disagreement(prior.parts, draws, off_peak=off_peak, of=f" of {flux}")


def not_constant(flux: str, slope: Array) -> Iterator[str]:
    rising = float(np.mean(slope > 0))
    if max(rising, 1 - rising) > SURE:
        direction = "rising" if rising > 0.5 else "falling"
        yield Notice("flux_not_constant", flux=flux, direction=direction, probability=SURE)


def uneven(history: History, process: Process, flux: str, trend: float) -> Iterator[str]:
    """Whether units that are given one rate differ by more than chance."""
    if len(history.units) < 2 or history.total < 10:
        return
    start, end = history.rounds[["start", "end"]].to_numpy().T
    due = special.softmax(process.log_area(start, end - start, trend)) * history.total
    rows = history.rows.assign(due=pd.Series(due, history.rounds.index), seen=history.rows["count"])
    by_unit = rows.groupby("unit")[["seen", "due"]].sum()
    by_unit = by_unit[by_unit["due"] > 0]
    seen, due = by_unit["seen"], by_unit["due"]
    # Pearson's statistic, with its Poisson variance, which is large where few damages are due.
    freedom, statistic = len(due) - 1, ((seen - due) ** 2 / due).sum()
    stretch = 1 + (1 / due).sum() / (2 * max(freedom, 1))
    if special.chdtrc(freedom / stretch, statistic / stretch) < SIGNIFICANCE:
        yield Notice("flux_units_differ", flux=flux)


def bunching(
    history: History, process: Process, flux: str, trend: float, tick: float
) -> Iterator[str]:
    """Whether far more gaps are short than chance allows, as when one fault sets off many alarms.

    Times are rounded to `tick`.
    """
    if not history.timed or history.total < 6:
        return
    gaps = history.gaps
    start, length = gaps["start"].to_numpy(), (gaps["end"] - gaps["start"]).to_numpy()
    # Each unit is held to its own rate, and each gap taken at the longest that it could be.
    log_areas = process.log_area(start, length + tick, trend)
    areas = pd.Series(np.exp(log_areas - log_areas.max()), gaps.index)
    own = gaps.assign(area=areas * (length + 1e-300) / (length + tick)).groupby("unit")
    expected = areas * own["count"].transform("sum") / own["area"].transform("sum")
    between = ((gaps["count"] > 0) & (own["count"].shift() > 0)).to_numpy()
    short, chance = (expected.to_numpy()[between, None] < SHORT).sum(axis=0), -np.expm1(-SHORT)
    is_many = short > between.sum() * (chance + 0.1)
    if not (is_many & (special.bdtrc(short - 1, between.sum(), chance) < BUNCH_SIGNIFICANCE)).any():
        return
    lengths = np.sort(length[gaps["count"] > 0]) + tick
    close = int(np.diff(np.log(lengths)).argmax())
    span = float(f"{min(2 * lengths[close], lengths[close : close + 2].mean()):.2g}")
    count = int(short[is_many].max())
    yield Notice("damages_bunch", flux=flux, count=count, total=history.total, span=span)
