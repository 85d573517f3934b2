"""Reasons to distrust a lifetime fit."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from bayesdiag.durations.families import FAMILIES
from bayesdiag.lifetime.likelihood import Likelihood
from bayesdiag.lifetime.setup import Setup
from bayesdiag.numerics import Array

SURPRISE = 0.005  # a check's chance of speaking up about a family that is right


def resting_on_prior(setup: Setup, scale: Array, shape: Array) -> Iterator[str]:
    lives, prior = setup.lives, setup.prior
    if not lives.endings:
        what = "no unit has failed" if len(lives.count) else "there are no records"
        yield f"The answers rest on the prior, because {what}."
        return
    log_shape = np.log(shape) - prior.on_sigma * np.log(scale)
    if prior.shape.width and (lives.endings < 3 or log_shape.std() > 0.7 * prior.shape.width):
        yield "The shape of the life's law rests on the prior: the failures say little about it."
    with np.errstate(all="ignore"):
        log_life = np.log(scale * setup.family.landmark(prior.landmark, shape))
    for logs, law, sentence in zip(
        (log_life, log_shape), (prior.life, prior.shape), prior.sentences, strict=True
    ):
        if law.width and abs(logs.mean() - law.centre) > 2.8 * law.width:
            yield (
                f"The records disagree with the prior ({sentence.rstrip('.')}). Check it, "
                "and its unit."
            )


def contradicted(setup: Setup, scale: float, shape: float) -> Iterator[str]:
    """Whether another family fits far better, or failures come at ages where this one has few."""
    lives, terms = setup.lives, setup.design.terms(setup.records)
    if lives.endings < 5 or len(setup.groups) > 12:
        return
    if setup.groups:
        terms = np.c_[
            terms, setup.records["group"].to_numpy()[:, None] == np.array(setup.groups[1:], object)
        ]
    fits = {name: Likelihood(law(), lives, terms) for name, law in FAMILIES.items()}
    scores = {name: fit.peak.height - fit.shaped for name, fit in fits.items()}
    own, best = setup.family, max(scores, key=scores.__getitem__)
    if scores[best] - scores[own.name] > -np.log(2 * SURPRISE):
        yield (
            f"The records contradict the {own.label} family: family={best!r} fits them much "
            "better. See compare_families."
        )
    elif "between" not in lives.kinds and not terms.size and lives.endings >= 15:
        law = fits[own.name].best or (scale, shape)
        if _chance_of_misfit(setup, *law) < SURPRISE:
            yield (
                f"The records contradict the {own.label} family: failures bunch at ages where it "
                "expects few. They may mix two failure modes; look at plot('probability')."
            )


def _chance_of_misfit(setup: Setup, scale: float, shape: float) -> float:
    """Observed against expected failures in bands of age, which allows for any right censoring."""
    lives = setup.lives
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
    expected = -np.diff(
        setup.family.log_survival_from_zero(spent, scale, shape) @ lives.count
    ).clip(max=-1e-12)
    deviance = 2 * np.sum(special.xlogy(observed, observed / expected) - observed + expected)
    return float(special.chdtrc(max(len(observed) - 1, 1), deviance))
