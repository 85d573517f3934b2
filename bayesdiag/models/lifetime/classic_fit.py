"""Maximum likelihood, for the checks of a lifetime fit and the classic answers beside its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayesdiag.distributions.composite import CauseSpecific, FirstOf
from bayesdiag.distributions.families import Family, TruncatedNormal
from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.distributions.life_data import LifeData
from bayesdiag.inference.maximum_likelihood import Interval, MaximumLikelihood
from bayesdiag.models.lifetime import classic
from bayesdiag.models.lifetime.records import of_mode, suspects
from bayesdiag.numerics import Array, Tensor, last_time
from bayesdiag.text import figure


@dataclass(frozen=True)
class LifeLikelihood(MaximumLikelihood[LifeDistribution]):
    """Over points (log typical life, log shape, effects); an exponential has no shape."""

    family: type[Family]
    lives: LifeData
    # Over (rows, effects): each row's conditions, less those that are asked about.
    terms: Array = field(default_factory=lambda: np.empty((0, 0)))
    wald_from: int = 0  # failures

    @property
    def rows(self) -> int:
        return len(self.lives.count)

    @property
    def is_profiled(self) -> bool:
        return self.lives.endings < self.wald_from

    @cached_property
    def life(self) -> LifeDistribution | None:
        """The estimate, with plain numbers for its parameters."""
        return self.best[0, 0] if self.best else None

    def condensed(self) -> Self:
        return self if self.terms.size else replace(self, lives=self.lives.condensed())

    def parameters(self, points: Array) -> LifeDistribution:
        return self.of_family(points)

    def of_family(self, points: Array) -> Family:
        shape = np.exp(points[:, 1:2]) if self.family.shapes else np.ones((len(points), 1))
        return self.family.with_figure(self.family.life_name, np.exp(points[:, :1]), shape)

    def log_likelihood(self, points: Array) -> Array:
        life = self.of_family(points)
        if self.terms.size:
            life = life.scaled(np.exp(points[:, 1 + self.family.shapes :] @ self.terms.T))
        return self.lives.log_likelihood(life)

    def starts(self) -> list[Array]:
        if not self.lives.endings or self.lives.exposure <= 0:
            return []
        return [self.constant_hazard()]

    def constant_hazard(self) -> Array:
        mean = self.lives.exposure / max(self.lives.endings, 0.5)
        return np.r_[np.log(mean + 1e-300), np.zeros(self.family.shapes + self.terms.shape[1])]


@dataclass(frozen=True, kw_only=True)
class ModesLikelihood(LifeLikelihood):
    """A point is each mode's in turn. `lives` are those of the modes that are asked about."""

    records: pd.DataFrame
    modes: list[str]
    asked: int  # so many of the first modes

    def parameters(self, points: Array) -> LifeDistribution:
        return FirstOf.of(self._by_mode(points)[: self.asked])

    def log_likelihood(self, points: Array) -> Array:
        lives, suspected = self._with_modes
        return lives.log_likelihood(CauseSpecific(self._by_mode(points), suspected))

    def starts(self) -> list[Array]:
        alone = [
            LifeLikelihood(self.family, LifeData.of(of_mode(self.records, mode))).condensed()
            for mode in self.modes
        ]
        return [np.hstack([own.peak.point if own.peak else own.constant_hazard() for own in alone])]

    @cached_property
    def _with_modes(self) -> tuple[LifeData, tuple[Array, ...]]:
        suspected = suspects(self.records, self.modes)
        return LifeData.of(self.records), tuple(map(np.atleast_2d, suspected))

    def _by_mode(self, points: Array) -> tuple[Family, ...]:
        return tuple(map(self.of_family, np.split(points, len(self.modes), axis=1)))


@dataclass(frozen=True)
class ClassicLifetime:
    likelihood: LifeLikelihood
    term_names: Sequence[str] = ()
    overhaul_period: float | None = None

    def value(self, answer: Callable[[LifeDistribution], Tensor]) -> Tensor:
        """An answer at the maximum of the likelihood."""
        with np.errstate(all="ignore"):
            return answer(self.likelihood.life) if self.likelihood.life else None

    def parameter_interval(self, name: str, prob: float) -> Interval | None:
        likelihood, family, terms = self.likelihood, self.likelihood.family, self.term_names
        if name == "mean" and not likelihood.lives.endings and likelihood.lives.exposure > 0:
            return classic.mean_life_lower_bound(likelihood.lives.exposure, (1 + prob) / 2), np.inf
        if name == "group_spread":
            return None
        if name in terms:
            axis = 1 + family.shapes + terms.index(name)
            return likelihood.limits(lambda points: points[:, axis], prob)
        is_log = (family.name, name) == ("lognormal", "mu")
        return likelihood.interval(lambda life: life.parameters()[name], prob, positive=not is_log)

    @cached_property
    def normal(self) -> tuple[float, float] | None:
        """The paper's mu and sigma: the sample's, or the manual's, or by maximum likelihood."""
        lives, period = self.likelihood.lives, self.overhaul_period
        is_complete = set(lives.kinds) == {"ended"} and not lives.entry.any()
        if is_complete and not self.term_names and np.ptp(lives.lower) > 0:
            variance = np.cov(lives.lower, fweights=lives.count.astype(int))
            return float(np.average(lives.lower, weights=lives.count)), float(np.sqrt(variance))
        if life := LifeLikelihood(TruncatedNormal, lives, self.likelihood.terms).life:
            return life.parameters()["mu"], life.parameters()["sigma"]
        return (period, period / 3) if period else None

    def waits(self, reliability: float, age: float) -> dict[str, float | str]:
        def wait(life: LifeDistribution) -> float:
            def holds(waits: Array) -> Array:
                return life.log_reliability(waits, age) >= np.log(reliability)

            with np.errstate(all="ignore"):
                return last_time(holds, life.typical_time * 1e-15, life.typical_time * 1e12).item()

        best = self.likelihood.life
        waits: dict[str, float | str] = {
            "maximum likelihood": wait(best) if best else self._why_no_estimate()
        }
        if self.normal is None:
            return waits | dict.fromkeys(
                ("eq. 11", "exact quantile"), "the records give no mu and sigma"
            )
        mu, sigma = self.normal
        time = classic.inspection_time(mu, sigma, reliability)
        negative = (
            f"it gives a negative time ({figure(time)}): sigma / mu is {sigma / mu:.2f}, and it "
            "needs less than 1/3"
        )
        waits["eq. 11"] = max(time - age, 0.0) if time >= 0 else negative
        waits["exact quantile"] = wait(TruncatedNormal(mu, mu / sigma))
        return waits

    def _why_no_estimate(self) -> str:
        lives = self.likelihood.lives
        if lives.endings:
            return "the likelihood of these records has no peak"
        if lives.exposure <= 0:
            return "there are no records"
        bound = figure(classic.mean_life_lower_bound(lives.exposure))
        return f"nothing has failed; an exponential mean life is above {bound} with 95% confidence"
