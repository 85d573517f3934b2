"""A route as one fleet: when its faults begin and how they grow, learnt from the route itself."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError
from bayesdiag.inference.sampling import seed_for
from bayesdiag.numerics import Array
from bayesdiag.priors.statements import statements
from bayesdiag.results.posterior import Source
from bayesdiag.symptom import checks
from bayesdiag.symptom.cleaning import Cleaned
from bayesdiag.symptom.posterior import SymptomPosterior
from bayesdiag.symptom.priors import OF_FAULTS, symptom_priors
from bayesdiag.symptom.scales import steadied
from bayesdiag.symptom.spec import FEW_UNITS, SIGNS, Earlier

MOST_READINGS = 3000  # in the fleet's fit, of the series that rose and again of those that did not
MOST_EACH = 50  # readings of one series
# Dates do not tell ages, so on a dated route faults begin at a nearly steady rate.
AGELESS = {"onset_shape": (0.9, 1.1)}
# The least widening. Nobody has said that a route's machines wear alike, and few of them have shown
# how their wear ends. With this, steady wear gets about the wait that it would get alone.
UNVOUCHED = 0.55
RISEN = 0.25  # of the way to the limit
PooledSeries = tuple[list[Cleaned], tuple[str, ...], tuple[str, ...]]


def pooled(route: Sequence[Cleaned], seed: int) -> PooledSeries:
    """Each series with the route's fleet as its prior; what was pooled; and the fleet's warnings.

    Series with other limits are compared by their share of the way from where their like start.
    """
    asked = route[0].options if route else None
    if (
        not asked
        or asked.earlier
        or asked.lifetimes
        or not asked.onset
        or asked.trend != "adaptive"
    ):
        return list(route), (), ()
    kinds = [(at.options.limit, SIGNS[str(at.options.direction)]) for at in route]
    firsts = pd.Series([at.readings["value"].iat[0] for at in route])
    starts = firsts.groupby(pd.Series(kinds)).transform("median").to_numpy()
    limits, signs = np.array(kinds).T
    ways = limits - starts
    read = np.array([np.ptp(at.readings["time"].to_numpy()) > 0 for at in route])
    short = np.flatnonzero(signs * ways > 0).tolist()  # of their limits; the rest are fitted alone
    usable = np.flatnonzero((signs * ways > 0) & read)
    if len(usable) < FEW_UNITS:
        return _apart(route, "there are too few to pool.")
    if len(set(kinds)) > 1 and set(asked.stated) - set(OF_FAULTS):
        return _apart(route, "the priors are stated in one unit for several limits.")

    lead, rng = int(usable[0]), np.random.default_rng(seed)
    risen = np.array([_rise(route[at]) / abs(ways[at]) > RISEN for at in usable.tolist()])
    parts = []
    for group in (usable[risen], usable[~risen]):
        chosen = _sample(rng.permutation(group), route)
        for at in chosen:
            rows = _thinned(route[at].readings)
            value = starts[lead] + (rows["value"] - starts[at]) * ways[lead] / ways[at]
            parts.append(rows.assign(unit=f"{at:09}", value=value, weight=len(group) / len(chosen)))
    clock = route[lead].source.clock
    options = replace(
        route[lead].options,
        stated={**(statements(AGELESS, "symptom") if clock.origin else {}), **asked.stated},
        seed=seed_for(seed, "route"),
        guessed=False,
        set_aside=(),
    )
    try:
        fleet = SymptomPosterior.fitted(pd.concat(parts), options, Source(clock))
    except DataError as error:
        return _apart(route, f"they cannot be pooled. {error}")

    planned = list(route)
    for at, noise in zip(short, _noisier([route[at] for at in short], ways[short]), strict=True):
        earlier = _rescaled(fleet, starts[lead], starts[at], ways[at] / ways[lead], noise)
        planned[at] = route[at]._replace(options=replace(route[at].options, earlier=earlier))
    sample = f", through a weighted sample of {len(parts):,}" * (len(parts) < len(usable))
    scaled = ", each scaled to its own limit" * (len(set(kinds)) > 1)
    note = (
        f"Pooled as one kind of machine: {len(usable):,} series{scaled}{sample}. "
        f"{risen.sum():,} of them rose over {RISEN:.0%} of the way to the limit. "
        "model='symptom' fits each alone."
    )
    return (
        planned,
        (note,),
        (
            *fleet.draws.diagnostics.warnings,
            *checks.of_faults(fleet.series, fleet.spec, fleet.draws),
        ),
    )


def _apart(route: Sequence[Cleaned], why: str) -> PooledSeries:
    return list(route), (f"The route's series are each fitted alone, as {why}",), ()


def _rise(series: Cleaned) -> float:
    times, values = (series.readings[name].to_numpy() for name in ("time", "value"))
    levels = SIGNS[str(series.options.direction)] * steadied(times, values)
    return float((levels - np.minimum.accumulate(levels)).max())


def _thinned(readings: pd.DataFrame) -> pd.DataFrame:
    kept = np.unique(np.linspace(0, len(readings) - 1, MOST_EACH).round().astype(int))
    overhauls = np.diff(readings["overhaul"].to_numpy(int).cumsum()[kept], prepend=0) > 0
    return readings[["time", "value"]].iloc[kept].assign(overhaul=overhauls)


def _sample(shuffled: Array, route: Sequence[Cleaned]) -> Array:
    """The first that fit into the budget of readings, and enough to show how they differ."""
    sizes = np.cumsum([min(len(route[at].readings), MOST_EACH) for at in shuffled])
    return shuffled[: max(int(np.searchsorted(sizes, MOST_READINGS, "right")), 2 * FEW_UNITS)]


def _noisier(route: Sequence[Cleaned], ways: Array) -> Array:
    """The log of each series' expected noise over the route's: a higher level often scatters more.

    The power of the level that the scatter follows, from 0 to 1, is the route's own.
    """
    values = [
        at.readings["value"].to_numpy() / abs(way) for at, way in zip(route, ways, strict=True)
    ]
    levels = np.array([np.median(at[:5]) for at in values])
    steps = np.array([np.median(np.abs(np.diff(at))) if len(at) > 5 else 0 for at in values])
    if levels.min() <= 0 or len(np.unique(levels[steps > 0])) < FEW_UNITS:
        return np.zeros(len(route))
    power = np.polyfit(np.log(levels[steps > 0]), np.log(steps[steps > 0]), 1)[0]
    return np.clip(power, 0, 1) * np.log(levels / np.median(levels)).clip(-0.7, 0.7)


def _rescaled(
    fleet: SymptomPosterior, origin: float, start: float, stretch: float, noisier: float
) -> Earlier:
    """The fleet as a prior for a series in other units."""
    earlier, scales, options = fleet.as_earlier, fleet.spec.scales, fleet.spec.options
    own = replace(
        scales,
        baseline=start + (scales.baseline - origin) * stretch,
        swing=scales.swing * abs(stretch),
        resolution=scales.resolution * abs(stretch),
        sign=scales.sign * int(np.sign(stretch)),
    )
    same = own == scales
    priors = (
        earlier.priors
        if same
        else symptom_priors(options.trend, True, own, options.stated, options.onset)
    )
    shift = [noisier / at.scoring.width * (at.name == "noise") for at in priors]
    posterior = replace(earlier.posterior, centres=earlier.posterior.centres + shift)
    widening = max(earlier.widening, UNVOUCHED)
    return replace(earlier, scales=own, priors=priors, posterior=posterior, widening=widening)
