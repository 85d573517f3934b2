"""From readings and a specification to the posterior's draws, and from those to a prior."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from bayesdiag.errors import one_of
from bayesdiag.inference.draws import Diagnostics, Draws
from bayesdiag.inference.importance import Effort, importance_sample
from bayesdiag.inference.mixture import Mixture, SkewedMixture
from bayesdiag.inference.problem import Problem
from bayesdiag.inference.recursion import Run, run
from bayesdiag.inference.sampling import METHODS, Hints, draw_posterior, sample_quickly, seed_for
from bayesdiag.models.symptom.model import ALIASES, symptom_model
from bayesdiag.models.symptom.process.hindsight import Hindsight
from bayesdiag.models.symptom.readings.series import Series
from bayesdiag.models.symptom.scales import standardised, unstandardised
from bayesdiag.models.symptom.spec import SymptomSpec
from bayesdiag.numerics import Array, in_batches

# Standardised parameters to climb from. Steps in the readings are either usual roughness, or jumps
# in a smooth path; and a rise is either wear, or a fault in a healthy machine.
SMOOTH = {"noise": -1.5, "diffusion": -1.0, "rate_volatility": 1.5, "onset_scale": 1.5}
HEALTHY = {
    "noise": -0.5,
    "diffusion": -1.0,
    "rate_volatility": -1.5,
    "ageing": -1.0,
    "wear_rate": -1.0,
    "wear_rate_spread": -2.0,
    "onset_scale": -0.5,
}
MOST_TERMS = 200_000  # readings; climbing by their own slopes takes 1.5 kB for each
STEADY_ESS = 4000  # with which a route's prior moves its waits by about 1% between seeds


class SymptomDensity:
    """The log posterior of model.py without its graph, which on a short series is most of the work.

    The tests hold the two together.
    """

    width = 16  # the kernel holds only a state for each point

    def __init__(self, series: Series, spec: SymptomSpec) -> None:
        self.spec, self.size = spec, len(spec.priors)
        self.carried = spec.carried
        self.givens, self.rows = spec.givens(series), spec.observations(series)

    def __call__(self, points: Array) -> Array:
        return _finite(self.log_likelihood(points) + self.log_prior(points))

    def terms(self, points: Array) -> Array:
        """The log prior, and then each reading's log likelihood."""
        readings = self._run(points, keep=True).results.log_density
        return np.vstack([self.log_prior(points), readings])

    def log_prior(self, points: Array) -> Array:
        if self.carried:
            return self.carried.log_density(points)
        with np.errstate(all="ignore"):
            values, priors = self.values(points), self.spec.priors
            logs = [own.log_density(own.scoring.standardised(values[own.name])) for own in priors]
        return np.sum(logs, axis=0)

    def log_likelihood(self, points: Array) -> Array:
        def of_batch(batch: Array) -> Array:
            return self._run(batch).total.log_density

        with np.errstate(all="ignore"):
            return _finite(in_batches(of_batch, points, self.width))

    def _run(self, points: Array, *, keep: bool = False) -> Run:
        """Hindsight costs next to nothing, and a forecast then needs no kernel of its own."""
        return run(Hindsight(self.givens.process(self.values(points))), self.rows, keep=keep)

    def draws(self, points: Array, diagnostics: Diagnostics) -> Draws:
        values = self.values(points)
        draws = Draws(with_aliases(values), diagnostics, dict.fromkeys(with_aliases(values), ()))
        if not self.spec.options.earlier:
            return draws
        joint = {"parameters": np.array([*values.values()]).T}
        return replace(
            draws.changed(joint, parameters=("parameter",)), coords={"parameter": (*values,)}
        )

    def values(self, points: Array) -> dict[str, Array]:
        return unstandardised(np.ascontiguousarray(points.T), self.spec.priors)


def sample(series: Series, spec: SymptomSpec) -> Draws:
    if one_of("method", spec.options.method, METHODS) == "auto":
        density, earlier = SymptomDensity(series, spec), spec.carried
        costly = spec.learns_faults and not earlier and len(series.values) > 100
        terms = density.terms if costly and len(series.values) <= MOST_TERMS else None
        hints = replace(_hints(spec), costly=costly, terms=terms)
        if quick := sample_quickly(density, spec.seed, hints):
            return quick
    return draw_posterior(problem(series, spec), "nuts", spec.seed)


def problem(series: Series, spec: SymptomSpec) -> Problem:
    rows = spec.observations(series)._replace(reading=series.as_taken)
    given = spec.givens(series), rows, spec.unscored(series)
    return Problem(partial(symptom_model, spec.priors, spec.carried, *given), ())


def with_aliases(values: Mapping[str, Array]) -> dict[str, Array]:
    return {**values, **{alias: values[name] for alias, name in ALIASES.items() if name in values}}


def as_prior(spec: SymptomSpec, draws: Draws) -> Mixture:
    """The posterior of the standardised parameters, for a new machine."""
    return _summary(spec, *_distinct(spec, draws), most_parts=2)


def as_steady_prior(series: Series, spec: SymptomSpec, draws: Draws) -> Mixture | None:
    """The same from further draws, for a fleet that every plan fits afresh. None if those fail.

    A healthy machine's wait hangs on the tail of the ageing, which needs many draws to settle. A
    second part would settle more slowly still.
    """
    rng = np.random.default_rng(seed_for(spec.seed, "steady"))
    proposal = SkewedMixture.covering(*_distinct(spec, draws))
    effort = Effort(2048, STEADY_ESS, pooled_rounds=7)
    found = importance_sample(SymptomDensity(series, spec), proposal, rng, effort)
    if found and found.sound and found.ess > draws.diagnostics.ess:
        return _summary(spec, found.points, found.weights, most_parts=1)
    return None


def _distinct(spec: SymptomSpec, draws: Draws) -> tuple[Array, Array]:
    """The standardised draws without their copies, and the weight of each."""
    points = np.column_stack(standardised(draws.values, spec.priors))
    points, copies = np.unique(points, axis=0, return_counts=True)
    return points, copies / len(draws)


def _summary(spec: SymptomSpec, points: Array, weights: Array, most_parts: int) -> Mixture:
    known = spec.options.constants
    mixture = Mixture.fitted(points, weights, most_parts=most_parts, freedom=known.carried_freedom)
    # However well the fleet is known, a new machine may be somewhat rougher or smoother.
    own = [
        known.own_roughness
        / prior.scoring.width
        * (prior.name in ("noise", "diffusion", "rate_volatility"))
        for prior in spec.priors
    ]
    roots = np.linalg.cholesky(mixture.roots @ mixture.roots.mT + np.diag(own) ** 2)
    return replace(mixture, roots=roots)


def _hints(spec: SymptomSpec) -> Hints:
    """The adaptive trend's posterior may have several peaks."""
    if carried := spec.carried:
        return Hints(carried, near=True)
    if spec.options.trend != "adaptive":
        return Hints()
    if not spec.fleet:  # it is broad, so close in from the prior
        return Hints(Mixture.standard(len(spec.priors)))
    guesses = [{}, SMOOTH, *[HEALTHY] * spec.learns_faults]
    return Hints(
        np.array([[guess.get(prior.name, 0.0) for prior in spec.priors] for guess in guesses])
    )


def _finite(heights: Array) -> Array:
    return np.where(np.isfinite(heights), heights, -np.inf)
