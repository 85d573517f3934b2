"""A population of two kinds of unit: the weak ones, and the rest."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.distributions.composite import MixedLife
from bayesdiag.distributions.families import family_named
from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.distributions.life_data import LifeData
from bayesdiag.errors import DataError
from bayesdiag.inference.draws import Draws
from bayesdiag.inference.maximum_likelihood import Interval
from bayesdiag.inference.problem import Model, Problem
from bayesdiag.inference.sampling import Hints, draw_posterior
from bayesdiag.models.lifetime import checks
from bayesdiag.models.lifetime.classic_fit import ClassicLifetime, MixtureLikelihood
from bayesdiag.models.lifetime.posterior import LifetimePosterior
from bayesdiag.models.lifetime.spec import LifetimeSpec, MixturePrior
from bayesdiag.notices import Notice, with_code
from bayesdiag.numerics import Array
from bayesdiag.priors import conflict
from bayesdiag.results.estimate import Estimate

UNFIXED_SHARE = 10.0  # the factor on its odds that its 90% band spans


class MixturePosterior(LifetimePosterior):
    @property
    def mixture(self) -> MixturePrior:
        assert self.spec.mixture
        return self.spec.mixture

    @cached_property
    def life(self) -> MixedLife:
        return self.mixture.distribution(self.typical[:, 0], self.draws.values)[:, None]

    def lives_of(self, records: pd.DataFrame) -> Iterator[LifeDistribution]:
        return (self.life for _ in records.index)

    @cached_property
    def classic(self) -> ClassicLifetime:
        own = LifeData.of(self.records[~self.records["earlier"]])
        return ClassicLifetime(MixtureLikelihood(self.family, own, kind=self.mixture.kind))

    def weak_probability(self, ages: Array | None, failed: bool) -> Estimate:
        if ages is not None:
            asked, kind = np.maximum(self.asked_at(ages), 1e-300), "ended" if failed else "running"
            return self.answer(
                "weak probability",
                lambda life: _mixed(life).weak_probability(kind, asked, asked),
                ages.max(initial=0),
                age=ages,
            )
        lives = self.lives
        if not len(lives.count):
            raise DataError("This fit has no records. Give a unit's age.")
        lower, time = self.asked_at(lives.lower), self.asked_at(lives.last_seen)

        def of_records(life: LifeDistribution) -> Array:
            chances = [_mixed(life).weak_probability(kind, lower, time) for kind in lives.kinds]
            return np.select(list(lives.kinds.values()), chances)

        return self.answer(
            "weak probability", of_records, 0.0, record=self.records.index.to_numpy()
        )

    def beyond(self, age: float) -> tuple[str, ...]:
        """Past the records it is the kinds that decide, so any doubt about them is repeated."""
        if not (said := super().beyond(age)):
            return ()
        if self.mixture.kind == "limited":
            said = (Notice("lifetime_never_fail", longest=(self.lives.longest, self.clock.unit)),)
        return (*said, *with_code(self.warnings, "lifetime_one_kind", "lifetime_share_unfixed"))

    def unseen_tail(self) -> tuple[str, ...]:
        return self.beyond(np.inf) if self.mixture.kind == "limited" else super().unseen_tail()

    def build_model(self) -> Model:
        return _problem(self.spec, self.lives.one_by_one()[0]).model()

    def parameters(self) -> Mapping[str, Estimate]:
        classic = self.classic.value(lambda best: best.parameters()) or {}
        return {
            name: self.estimate(name, values.copy(), classic=classic.get(name))
            for name, values in self.life.parameters().items()
        }

    def classic_interval(self, name: str, prob: float) -> Interval | None:
        if name != "share":
            return self.classic.parameter_interval(name, prob)
        ends = self.classic.likelihood.limits(lambda points: points[:, 0], prob)
        return ends and (special.expit(ends[0]), special.expit(ends[1]))

    def cautions(self) -> Iterator[str]:
        lives, spec = self.lives.condensed(), self.spec
        yield from checks.about_prior(self.records, replace(spec, stated={}), self.draws)
        if not lives.endings:
            return
        likelihood = MixtureLikelihood(self.family, lives, kind=self.mixture.kind)
        if not checks.shows_two_kinds(likelihood):
            yield Notice("lifetime_one_kind")
        low, high = np.quantile(self.draws["share"], [0.05, 0.95])
        if special.logit(high) - special.logit(low) > np.log(UNFIXED_SHARE):
            yield Notice("lifetime_share_unfixed", low=float(low), high=float(high))
        with np.errstate(all="ignore"):
            heights = lives.log_likelihood(self.life[:: len(self.draws) // conflict.TRIED])
        stated = [
            prior for prior in (*spec.prior.duration.parts, *self.mixture.parts) if not prior.source
        ]
        off_peak = bool(likelihood.peak) and conflict.kept_from_peak(likelihood.highest, heights)
        yield from conflict.disagreement(stated, self.draws.values, off_peak=off_peak)
        if checks.misfits(self.lives, likelihood.life):
            yield Notice("lifetime_misfit", family=f"mixed {self.family.label}")


def sample_mixture(records: pd.DataFrame, spec: LifetimeSpec, method: str) -> Draws:
    """The posterior may have a peak for each way to split the failures, so each is climbed."""
    assert spec.mixture
    lives, priors = (
        LifeData.of(records).condensed(),
        (*spec.prior.duration.parts, *spec.mixture.parts),
    )
    likelihood = MixtureLikelihood(family_named(spec.family), lives, kind=spec.mixture.kind)
    starts = np.zeros((1, len(priors)))
    if guesses := likelihood.starts():
        with np.errstate(all="ignore"):  # a guess may lie outside its prior
            figures = spec.mixture.figures(
                spec.prior.duration, likelihood.parameters(np.array(guesses))
            )
            scores = np.hstack(
                [prior.scoring.standardised(figures[prior.name]) for prior in priors]
            )
        starts = np.r_[starts, np.nan_to_num(scores).clip(-4, 4)]
    return draw_posterior(_problem(spec, lives), method, spec.seed, Hints(starts))


def _problem(spec: LifetimeSpec, lives: LifeData) -> Problem:
    from bayesdiag.models.lifetime.model import mixture_model  # PyMC is slow to import

    return Problem(mixture_model, (spec.family, spec.prior.duration, spec.mixture, lives.seen()))


def _mixed(life: LifeDistribution) -> MixedLife:
    assert isinstance(life, MixedLife)
    return life
