"""Reasons to distrust a lifetime fit."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.distributions.families import FAMILIES, Family, family_named
from bayesdiag.distributions.lives import Lives
from bayesdiag.errors import DataError
from bayesdiag.inference.draws import Draws
from bayesdiag.models.lifetime.covariates import Design
from bayesdiag.models.lifetime.likelihood import Likelihood
from bayesdiag.models.lifetime.spec import LifetimeSpec
from bayesdiag.numerics import Array
from bayesdiag.priors import conflict
from bayesdiag.priors.prior import Z_90

SURPRISE = 0.005  # a check's chance of speaking up about a family that is right
MOST_GROUPS = 12  # with more, the likelihood's peak takes too long to find


def refuse_unless_running(
    records: pd.DataFrame, spec: LifetimeSpec, where: Mapping[str, object], age: float
) -> None:
    """For in_data=True."""
    whose = ""
    if spec.groups:
        if "group" not in where:
            raise DataError("in_data=True needs the unit's group. Give it with at(group=...).")
        records, whose = (
            records[records["group"] == where["group"]],
            f" of group {where['group']!r}",
        )
    if not (
        np.isinf(records["upper"]) & np.isclose(records["lower"], age, rtol=1e-9, atol=0)
    ).any():
        raise DataError(
            f"in_data=True, but no unit{whose} in the records is running at age {age:g}."
        )


def about_prior(
    records: pd.DataFrame, spec: LifetimeSpec, design: Design, draws: Draws
) -> Iterator[str]:
    lives, prior = Lives.of(records), spec.prior.duration
    if not lives.endings:
        what = "no unit has failed" if len(lives.count) else "there are no records"
        yield f"The answers rest on the prior, because {what}."
        return
    off_peak = bool(spec.stated) and _is_off_peak(records, spec, design, draws)
    if prior.scatter and not off_peak:
        # On the log scale, as a posterior that is pressed against a bound has wide scores.
        with np.errstate(divide="ignore"):
            width = np.ptp(np.log(prior.scatter.interval)) / (2 * Z_90)
        if lives.endings < 3 or np.log(draws[prior.scatter.name]).std() > 0.7 * width:
            yield (
                "The shape of the life's law rests on the prior: the failures say little about it."
            )
    effects = [at for at in spec.prior.effects if not at.source]
    yield from conflict.disagreement([*prior.parts, *effects], draws.values, off_peak=off_peak)


def _is_off_peak(records: pd.DataFrame, spec: LifetimeSpec, design: Design, draws: Draws) -> bool:
    if len(spec.groups) > MOST_GROUPS:
        return False
    family, lives, terms = (
        family_named(spec.family),
        Lives.of(records),
        _terms(records, spec, design),
    )
    if not terms.size:
        lives = lives.condensed()
        terms = np.empty((len(lives.count), 0))
    likelihood = Likelihood(family, lives, terms)
    if lives.endings < 3 and not likelihood.peak.found:  # it may rise without end
        return False
    tried = {name: at[:: len(draws) // conflict.TRIED] for name, at in draws.values.items()}
    with np.errstate(all="ignore"):
        scale, shape = spec.prior.duration.scale_and_shape(family, tried)
        life = np.log(scale * family.in_scales(family.life_name, shape))
    groups = tried.get("group_effect", np.zeros((len(life), 1)))
    points = np.column_stack(
        [
            life + groups[:, 0],
            *[np.log(shape)] * likelihood.shaped,
            *(tried[effect.name] for effect in spec.prior.effects),
            groups[:, 1:] - groups[:, :1],
        ]
    )
    return conflict.kept_from_peak(likelihood.peak, likelihood(points))


def _terms(records: pd.DataFrame, spec: LifetimeSpec, design: Design) -> Array:
    """The conditions' terms, and one for each group but the first."""
    terms = design.terms(records)
    if not spec.groups:
        return terms
    return np.c_[terms, records["group"].to_numpy()[:, None] == np.array(spec.groups[1:], object)]


def contradicted(
    records: pd.DataFrame, spec: LifetimeSpec, design: Design, scale: float, shape: float
) -> Iterator[str]:
    """Whether another family fits far better, or failures come at ages where this one has few."""
    lives = Lives.of(records)
    if lives.endings < 5 or len(spec.groups) > MOST_GROUPS:
        return
    terms = _terms(records, spec, design)
    fits = {name: Likelihood(family(), lives, terms) for name, family in FAMILIES.items()}
    scores = {name: fit.peak.height - fit.shaped for name, fit in fits.items()}
    own, best = family_named(spec.family), max(scores, key=scores.__getitem__)
    if scores[best] - scores[own.name] > -np.log(2 * SURPRISE):
        yield (
            f"The records contradict the {own.label} family: family={best!r} fits them much "
            "better. See compare_families."
        )
    elif "between" not in lives.kinds and not terms.size and lives.endings >= 15:
        scale, shape = fits[own.name].best or (scale, shape)
        if _chance_of_misfit(lives, own, scale, shape) < SURPRISE:
            yield (
                f"The records contradict the {own.label} family: failures bunch at ages where it "
                "expects few. They may mix two failure modes; look at plot('probability')."
            )


def _chance_of_misfit(lives: Lives, family: Family, scale: float, shape: float) -> float:
    """Observed against expected failures in bands of age, which allows for any right censoring."""
    ages, failures = lives.lower[lives.ended], lives.count[lives.ended]
    bands = int(np.clip(lives.endings // 4, 4, 10))
    cuts = np.unique(
        np.quantile(ages, np.arange(1, bands) / bands, weights=failures, method="inverted_cdf")
    )
    # Cutting midway between recorded ages keeps rounding from moving failures across a cut.
    distinct = np.unique(ages)
    cuts = cuts[cuts < distinct[-1]]
    edges = np.r_[0, (cuts + distinct[np.searchsorted(distinct, cuts, "right")]) / 2, np.inf]
    observed = np.histogram(ages, edges, weights=failures)[0]
    spent = np.clip(edges[:, None], lives.entry, lives.lower)
    expected = -np.diff(family.log_survival_from_zero(spent, scale, shape) @ lives.count).clip(
        max=-1e-12
    )
    deviance = 2 * np.sum(special.xlogy(observed, observed / expected) - observed + expected)
    return float(special.chdtrc(max(len(observed) - 1, 1), deviance))
