"""From readings and a specification to the model's arguments, and to its draws."""

from dataclasses import replace

import numpy as np

from bayesdiag.errors import one_of
from bayesdiag.inference.draws import Draws
from bayesdiag.inference.mixture import Mixture
from bayesdiag.inference.problem import Problem
from bayesdiag.inference.sampling import METHODS, Hints, draw_posterior, sample_quickly
from bayesdiag.models.symptom.density import SymptomDensity
from bayesdiag.models.symptom.priors import to_scores
from bayesdiag.models.symptom.series import Series
from bayesdiag.models.symptom.spec import Earlier, SymptomSpec

CARRIED_FREEDOM = 10.0  # tails heavy enough for a new machine to differ from its fleet
# However well the fleet is known, a new machine may be somewhat rougher or smoother: sds of logs.
OWN_SPREAD = {"noise": 0.3, "wander": 0.3, "drift": 0.3}
# Scores to climb from.
SMOOTH = {"noise": -1.5, "wander": -1.0, "drift": 1.5, "onset_scale": 1.5}
HEALTHY = {
    "noise": -0.5,
    "wander": -1.0,
    "drift": -1.5,
    "ageing": -1.0,
    "pace": -1.0,
    "pace_spread": -2.0,
    "onset_scale": -0.5,
}


def sample(series: Series, spec: SymptomSpec, *, brief: int = 0) -> Draws:
    """With a fleet as the prior, `brief` may give a number of draws that will do."""
    if one_of("method", spec.options.method, METHODS) == "auto":
        density, earlier = SymptomDensity(series, spec), spec.options.earlier
        if brief and earlier and (few := density.few_draws(earlier.posterior, brief)):
            return few
        costly = spec.learns_faults and not earlier and len(series.values) > 100
        if quick := sample_quickly(density, spec.seed, replace(_hints(spec), costly=costly)):
            return quick
    return draw_posterior(problem(series, spec), "nuts", spec.seed)


def problem(series: Series, spec: SymptomSpec) -> Problem:
    from bayesdiag.models.symptom.distributions import Readings, Whitened  # PyMC is slow to import
    from bayesdiag.models.symptom.model import symptom_model

    earlier = spec.options.earlier and Whitened.of(spec.options.earlier.posterior)
    ages = series.ages(spec.age_clock, spec.scales.span)
    readings = Readings(series.first.astype(float), ages, series.values, *spec.fault_terms(series))
    return Problem(symptom_model, (spec.priors, earlier, spec.scales, readings))


def as_earlier(series: Series, spec: SymptomSpec, draws: Draws) -> Earlier:
    points, copies = np.unique(
        np.column_stack(to_scores(draws.values, spec.priors)), axis=0, return_counts=True
    )
    mixture = Mixture.fitted(points, copies / len(draws), most_parts=2, freedom=CARRIED_FREEDOM)
    own = [OWN_SPREAD.get(prior.name, 0) / prior.scoring.width for prior in spec.priors]
    mixture = replace(
        mixture, roots=np.linalg.cholesky(mixture.roots @ mixture.roots.mT + np.diag(own) ** 2)
    )
    spells = len(series.spells) + (spec.options.earlier.spells if spec.options.earlier else 0)
    return Earlier(spec.scales, spec.priors, mixture, spec.age_clock, spells, spec.widening)


def _hints(spec: SymptomSpec) -> Hints:
    """The adaptive trend's posterior may have several peaks."""
    priors, size = spec.priors, len(spec.priors)
    if spec.options.earlier:
        return Hints(spec.options.earlier.posterior, near=True)
    if spec.options.trend != "adaptive":
        return Hints()
    if not spec.fleet:  # it is broad, so close in from the prior
        return Hints(Mixture.standard(size))

    # Steps in the readings are either usual roughness, or jumps in a smooth path.
    guesses = [{}, SMOOTH, *[HEALTHY] * spec.learns_faults]
    starts = np.array([[guess.get(prior.name, 0.0) for prior in priors] for guess in guesses])
    return Hints(starts)
