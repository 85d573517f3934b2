"""A route as one fleet: when its faults begin and how they grow, learnt from the route itself."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError
from bayesdiag.inference.sampling import seed_for
from bayesdiag.models.symptom import checks, condition_checks
from bayesdiag.models.symptom.model import OF_FAULTS, PARAMETERS, symptom_priors
from bayesdiag.models.symptom.posterior import SymptomPosterior
from bayesdiag.models.symptom.readings.cleaning import Cleaned
from bayesdiag.models.symptom.readings.conditions import over_stretches
from bayesdiag.models.symptom.readings.series import Series
from bayesdiag.models.symptom.sampling import as_steady_prior
from bayesdiag.models.symptom.scales import capped, steadied
from bayesdiag.models.symptom.spec import SIGNS, Earlier, Options
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.priors.statements import statements
from bayesdiag.results.posterior import Source

FEW_UNITS = 5  # fewer series are not pooled
MOST_SURVEYED = 2000  # series that are cleaned before the fleet's fit, and so not in a worker
MOST_READINGS = 3000  # in the fleet's fit, of the series that rose and again of those that did not
MOST_EACH = 50  # readings of one series
# Dates do not tell ages, so on a dated route faults begin at a nearly steady rate.
AGELESS = {"onset_shape": (0.9, 1.1)}
# The least inflation. Nobody has said that a route's machines wear alike, and few have shown
# how their wear ends. With this, steady wear gets about the wait that it would get alone.
UNVOUCHED = 0.55
RISEN = 0.25  # of the way to the limit
Limit = tuple[float, int]  # its level, and the sign of the way to it


@dataclass(frozen=True)
class RouteFleet:
    """Series with other limits are compared by their share of the way from their like's start."""

    earlier: Earlier
    options: Options  # of the fleet's fit
    starts: Mapping[Limit, float]
    lead: Limit  # in whose units the fleet was fitted
    noise: tuple[float, float]  # the power of the level that scatter follows, and the usual level

    def as_prior_of(self, series: Cleaned) -> Cleaned:
        """One whose like start past their limit is left to be fitted alone."""
        limit, sign = kind = _kind(series.options)
        start = self.starts.get(kind, limit)
        if not sign * (way := limit - start) > 0:
            return series
        (power, usual), level = self.noise, _level(series) / abs(way)
        noisier = power * np.log(max(level / usual, 1e-9)).clip(-0.7, 0.7)
        earlier = self._rescaled(start, way, noisier)
        return series._replace(options=replace(series.options, earlier=earlier))

    def _rescaled(self, start: float, way: float, noisier: float) -> Earlier:
        origin = self.starts[self.lead]
        stretch = way / (self.lead[0] - origin)
        earlier, scales, options = self.earlier, self.earlier.scales, self.options
        own = replace(
            scales,
            baseline=start + (scales.baseline - origin) * stretch,
            signal_range=scales.signal_range * abs(stretch),
            resolution=scales.resolution * abs(stretch),
            sign=scales.sign * int(np.sign(stretch)),
        )
        effects = [prior for prior in earlier.priors if prior.name not in PARAMETERS]
        priors = (
            earlier.priors
            if own == scales
            else symptom_priors(
                options.trend, own, options.stated, effects, fleet=True, faults=options.onset
            )
        )
        shift = [noisier / prior.scoring.width * (prior.name == "noise") for prior in priors]
        # `start` alone is a reading, and so turns over with the direction.
        turn = np.array([np.sign(stretch) if prior.name == "start" else 1 for prior in priors])
        centres, roots = (
            earlier.posterior.centres * turn + shift,
            earlier.posterior.roots * turn[:, None],
        )
        posterior = replace(earlier.posterior, centres=centres, roots=roots)
        inflation = max(earlier.inflation, UNVOUCHED)
        return replace(earlier, scales=own, priors=priors, posterior=posterior, inflation=inflation)


class Learnt(NamedTuple):
    fleet: RouteFleet | None = None
    notes: tuple[str, ...] = ()  # of what was pooled
    warnings: tuple[str, ...] = ()


def surveyed(route: Sequence[Options], seed: int) -> list[int]:
    """Which series to learn from: all; or of a large route a sample, with some of every kind."""
    asked = route[0] if route else None
    if (
        not asked
        or asked.earlier
        or asked.lifetimes
        or not asked.onset
        or asked.trend != "adaptive"
    ):
        return []
    chosen, seen = list[int](), Counter[Limit]()
    for place in np.random.default_rng(seed_for(seed, "survey")).permutation(len(route)).tolist():
        seen[kind := _kind(route[place])] += 1
        if len(chosen) < MOST_SURVEYED or seen[kind] <= 2 * FEW_UNITS:
            chosen.append(place)
    return sorted(chosen)


def pooled(route: Sequence[Cleaned], others: int, seed: int) -> Learnt:
    """From the surveyed series, which stand for so many others too."""
    if not route:
        return Learnt()
    asked, kinds = route[0].options, [_kind(series.options) for series in route]
    firsts = pd.Series([Series(series.readings).values[0] for series in route])
    starts = firsts.groupby(pd.Series(kinds)).transform("median").to_numpy()
    limits, signs = np.array(kinds).T
    ways = limits - starts
    read = np.array([np.ptp(series.readings["time"]) > 0 for series in route])
    short = np.flatnonzero(signs * ways > 0).tolist()  # of their limits
    usable = np.flatnonzero((signs * ways > 0) & read & (is_alike := _of_usual_length(route)))
    if len(usable) < FEW_UNITS:
        return Learnt(notes=(Notice("too_few_to_pool"),))
    if len(set(kinds)) > 1 and set(asked.stated) - set(OF_FAULTS):
        return Learnt(notes=(Notice("priors_bar_pooling"),))

    lead, rng = int(usable[0]), np.random.default_rng(seed)
    risen = np.array([_rise(route[place]) / abs(ways[place]) > RISEN for place in usable.tolist()])
    parts = []
    for group in (usable[risen], usable[~risen]):
        chosen = _sample(rng.permutation(group), route)
        for place in chosen:
            rows = _thinned(route[place])
            value = starts[lead] + (rows["value"] - starts[place]) * ways[lead] / ways[place]
            parts.append(
                rows.assign(unit=f"{place:09}", value=value, weight=len(group) / len(chosen))
            )
    # The sample has the route's mix of series, and knows no more of faults than its own show.
    sampled = pd.concat(parts)
    sampled["weight"] /= sampled["weight"].iat[0]
    clock = route[lead].source.clock
    options = replace(
        route[lead].options,
        adjust_for={},  # each series has its own offsets, and is pooled as adjusted
        surroundings=None,
        stated={**(statements(AGELESS, "symptom") if clock.origin else {}), **asked.stated},
        seed=seed_for(seed, "route"),
        guessed=False,
        set_aside=(),
    )
    try:
        fleet = SymptomPosterior.fitted(sampled, options, Source(clock))
    except DataError as error:
        return Learnt(notes=(Notice("cannot_pool", error=str(error)),))

    earlier = fleet.as_earlier
    if steady := as_steady_prior(fleet.series, fleet.spec, fleet.draws):
        earlier = replace(earlier, posterior=steady)
    noise = _noise_power([route[place] for place in short], ways[short])
    by_kind = dict(zip(kinds, starts.tolist(), strict=True))
    drawn = f" drawn at random from {len(route) + others:,}" * bool(others)
    sample = f", through a weighted sample of {len(parts):,}" * (len(parts) < len(usable))
    scaled = ", each scaled to its own limit" * (len(by_kind) > 1)
    unlike = [route[place].readings["unit"][0] for place in np.flatnonzero(~is_alike).tolist()]
    how = drawn + scaled + sample
    note = Notice("pooled", series=len(usable), how=how, risen=int(risen.sum()), way=RISEN)
    return Learnt(
        RouteFleet(earlier, fleet.spec.options, by_kind, kinds[lead], noise),
        (note, *[Notice("too_long_to_pool", units=unlike)] * bool(unlike)),
        (
            *fleet.draws.diagnostics.warnings,
            *checks.of_faults(fleet.series, fleet.spec, fleet.draws),
            *condition_checks.of_the_fit(fleet.series, fleet.spec, fleet.draws),
        ),
    )


def _kind(options: Options) -> Limit:
    return options.limit, SIGNS[str(options.direction)]


def _level(series: Cleaned) -> float:
    return float(np.median(Series(series.readings).values[:5]))


def _rise(series: Cleaned) -> float:
    times, values = (read := Series(series.readings)).times, read.values
    levels = SIGNS[str(series.options.direction)] * steadied(times, values)
    return float((levels - np.minimum.accumulate(levels)).max())


def _of_usual_length(route: Sequence[Cleaned]) -> Array:
    """A series far longer than the rest, or mostly one gap, must not set their scale of time."""
    times = [Series(series.readings).times for series in route]
    lengths = np.array([np.ptp(own) for own in times])
    watched = np.array([capped(np.diff(own)).sum() for own in times])
    return (lengths == capped(lengths)) & (2 * watched >= lengths)


def _thinned(series: Cleaned) -> pd.DataFrame:
    read, count = Series(series.readings), len(series.readings)
    kept = np.isin(np.arange(count), np.linspace(0, count - 1, MOST_EACH).round())
    overhauls = np.diff(read.overhauls.cumsum()[kept], prepend=0) > 0
    duty = {
        name: over_stretches(series.readings[name], read.times, kept, np.arange(count) == 0)[kept]
        for name in series.options.covariates
    }
    return pd.DataFrame(
        {"time": read.times[kept], "value": read.values[kept], "overhaul": overhauls} | duty
    )


def _sample(shuffled: Array, route: Sequence[Cleaned]) -> Array:
    """The first that fit into the budget of readings, and enough to show how they differ."""
    sizes = np.cumsum([min(len(route[place].readings), MOST_EACH) for place in shuffled])
    return shuffled[: max(int(np.searchsorted(sizes, MOST_READINGS, "right")), 2 * FEW_UNITS)]


def _noise_power(route: Sequence[Cleaned], ways: Array) -> tuple[float, float]:
    """A higher level often scatters more. The power, from 0 to 1, is the route's own."""
    values = [Series(series.readings).values for series in route]
    levels = np.array([*map(_level, route)]) / abs(ways)
    steps = np.array([np.median(np.abs(np.diff(own))) if len(own) > 5 else 0 for own in values])
    if levels.min() <= 0 or len(np.unique(levels[steps > 0])) < FEW_UNITS:
        return 0.0, 1.0
    power = np.polyfit(np.log(levels[steps > 0]), np.log((steps / abs(ways))[steps > 0]), 1)[0]
    return float(np.clip(power, 0, 1)), float(np.median(levels))
