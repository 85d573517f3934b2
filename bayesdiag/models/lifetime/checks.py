"""Reasons to distrust a lifetime fit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.distributions.families import FAMILIES, Family, Weibull, family_named
from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.distributions.life_data import LifeData
from bayesdiag.inference.draws import Draws
from bayesdiag.models.lifetime.classic_fit import LifeLikelihood, MixtureLikelihood
from bayesdiag.models.lifetime.spec import MIXTURES, LifetimeSpec
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.priors import conflict
from bayesdiag.priors.prior import Z_90
from bayesdiag.reading.covariates import Design

FALSE_ALARM = 0.005  # a check's chance of speaking up about a family that is right
CLEARLY = -np.log(2 * FALSE_ALARM)  # better, in log likelihood less one for each parameter
FEWEST_TO_MIX = 10  # failures that can show two kinds of unit
MOST_GROUPS = 12  # with more, the likelihood's peak takes too long to find
# Ages are thinly observed with fewer units than would show a 5% chance of failing, and with no more
# than this share of the number that is under observation at some later age.
FEWEST_WATCHED, THIN_SHARE = 20, 0.25


def thin_ages(lives: LifeData) -> tuple[Array, Array]:
    """The starts and ends of the stretches of age that late entry has left all but unobserved."""
    ages, watched = lives.at_risk()
    later = np.maximum.accumulate(watched[::-1])[::-1]
    is_thin = (watched < FEWEST_WATCHED) & (watched <= THIN_SHARE * later) & (later > 0)
    edges = ages[np.diff(is_thin, prepend=False)]
    return edges[::2], edges[1::2]


def about_prior(records: pd.DataFrame, spec: LifetimeSpec, draws: Draws) -> Iterator[str]:
    lives, prior = LifeData.of(records), spec.prior.duration
    if not lives.endings:
        reason = "no unit has failed" if len(lives.count) else "there are no records"
        yield Notice("lifetime_rests_on_prior", reason=reason)
        return
    off_peak = bool(spec.stated) and _is_off_peak(records, spec, draws)
    if prior.scatter and not off_peak:
        # On the log scale, as a posterior pressed against a bound is wide once standardised.
        with np.errstate(divide="ignore"):
            width = np.ptp(np.log(prior.scatter.interval)) / (2 * Z_90)
        if lives.endings < 3 or np.log(draws[prior.scatter.name]).std() > 0.7 * width:
            yield Notice("lifetime_shape_rests_on_prior")
    effects = [effect for effect in spec.prior.effects if not effect.source]
    yield from conflict.disagreement([*prior.parts, *effects], draws.values, off_peak=off_peak)


def _is_off_peak(records: pd.DataFrame, spec: LifetimeSpec, draws: Draws) -> bool:
    if len(spec.groups) > MOST_GROUPS:
        return False
    family, lives = family_named(spec.family), LifeData.of(records)
    likelihood = LifeLikelihood(family, lives, _terms(records, spec)).condensed()
    if likelihood.lives.endings < 3 and not likelihood.peak:  # it may rise without end
        return False
    tried = {name: values[:: len(draws) // conflict.TRIED] for name, values in draws.values.items()}
    life = spec.prior.duration.distribution(family, tried)
    with np.errstate(all="ignore"):
        log_life = np.log(life.figure(family.life_name))
    groups = tried.get("group_effect", np.zeros((len(log_life), 1)))
    points = np.column_stack(
        [
            log_life + groups[:, 0],
            *[np.log(life.shape)] * family.shapes,
            *(tried[effect.name] for effect in spec.prior.effects),
            groups[:, 1:] - groups[:, :1],
        ]
    )
    return conflict.kept_from_peak(likelihood.highest, likelihood(points))


def _terms(records: pd.DataFrame, spec: LifetimeSpec) -> Array:
    """The conditions' terms, and one for each group but the first."""
    terms = Design.of(records, spec.covariates).terms(records)
    if not spec.groups:
        return terms
    return np.c_[terms, records["group"].to_numpy()[:, None] == np.array(spec.groups[1:], object)]


def contradicted(
    records: pd.DataFrame, spec: LifetimeSpec, median: LifeDistribution, *, may_mix: bool = False
) -> Iterator[str]:
    """Whether another family fits far better, or failures come at ages where this one has few."""
    lives = LifeData.of(records)
    if lives.endings < 5 or len(spec.groups) > MOST_GROUPS:
        return
    terms = _terms(records, spec)
    fits = {name: LifeLikelihood(family, lives, terms) for name, family in FAMILIES.items()}
    scores = {name: _score(fit) for name, fit in fits.items()}
    own, best = family_named(spec.family), max(scores, key=scores.__getitem__)
    if scores[best] - scores[own.name] > CLEARLY:
        yield Notice("lifetime_better_family", family=own.label, better=best)
    elif not terms.size and misfits(lives, fits[own.name].life or median):
        yield Notice("lifetime_misfit", family=own.label)
    if spec.groups and not spec.covariates and own.shapes:
        yield from _shapes_differ(records, own)
    if may_mix and not terms.size and lives.endings >= FEWEST_TO_MIX:
        few = lives.condensed()
        kinds = [kind for kind in MIXTURES if kind == "two" or "running" in lives.kinds]
        mixed = {
            kind: _score(MixtureLikelihood(Weibull, few, kind=kind, least_gain=0.05))
            for kind in kinds
        }
        if mixed[kind := max(mixed, key=mixed.__getitem__)] - scores[best] > CLEARLY:
            yield Notice("lifetime_better_mixture", mixture=kind)


def shows_two_kinds(mixed: MixtureLikelihood) -> bool:
    """Whether it is clearly better than any family by itself."""
    plain = (LifeLikelihood(family, mixed.lives) for family in FAMILIES.values())
    return mixed.lives.endings >= FEWEST_TO_MIX and bool(
        _score(mixed) - max(map(_score, plain)) > CLEARLY
    )


def _score(likelihood: LifeLikelihood) -> float:
    return likelihood.highest.height - len(likelihood.highest.point)


def _shapes_differ(records: pd.DataFrame, family: type[Family]) -> Iterator[str]:
    """A likelihood-ratio test, among the groups with failures enough."""
    failures = (records["count"] * np.isfinite(records["upper"])).groupby(records["group"]).sum()
    if len(groups := failures.index[failures >= 5]) < 2:
        return
    records = records[records["group"].isin(groups)]
    terms = 1.0 * (records["group"].to_numpy()[:, None] == groups[1:].to_numpy())
    shared = LifeLikelihood(family, LifeData.of(records), terms).highest.height
    own = (LifeLikelihood(family, LifeData.of(rows)) for _, rows in records.groupby("group"))
    gain = sum(fit.highest.height for fit in own) - shared
    if special.chdtrc(len(groups) - 1, 2 * gain) < FALSE_ALARM:
        yield Notice("lifetime_shapes_differ")


def misfits(lives: LifeData, life: LifeDistribution | None) -> bool:
    if life is None or "between" in lives.kinds or lives.endings < 15:
        return False
    return _chance_of_misfit(lives, life) < FALSE_ALARM


def _chance_of_misfit(lives: LifeData, life: LifeDistribution) -> float:
    """Observed against expected failures in bands of age, which allows for any right censoring."""
    ages, failures = lives.lower[lives.ended], lives.count[lives.ended]
    bands = int(np.clip(lives.endings // 4, 4, 10))
    shares = np.arange(1, bands) / bands
    cuts = np.unique(np.quantile(ages, shares, weights=failures, method="inverted_cdf"))
    # Cutting midway between recorded ages keeps rounding from moving failures across a cut.
    distinct = np.unique(ages)
    cuts = cuts[cuts < distinct[-1]]
    edges = np.r_[0, (cuts + distinct[np.searchsorted(distinct, cuts, "right")]) / 2, np.inf]
    observed = np.histogram(ages, edges, weights=failures)[0]
    spent = np.clip(edges[:, None], lives.entry, lives.lower)
    expected = -np.diff(life.log_survival_from_zero(spent) @ lives.count).clip(max=-1e-12)
    deviance = 2 * np.sum(special.xlogy(observed, observed / expected) - observed + expected)
    return float(special.chdtrc(max(len(observed) - 1, 1), deviance))
