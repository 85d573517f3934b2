"""Maximum likelihood, for the checks of a lifetime fit and the classic answers beside its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.distributions.composite import CauseSpecific, FirstOf, MixedLife
from bayesdiag.distributions.families import Family, TruncatedNormal
from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.distributions.life_data import LifeData
from bayesdiag.inference.maximum_likelihood import Interval, MaximumLikelihood
from bayesdiag.models.lifetime import classic
from bayesdiag.models.lifetime.records import of_mode, suspects
from bayesdiag.numerics import Array, Peak, Tensor, last_time, maximise
from bayesdiag.text import figure

NARROW = 1.1  # a kind's upper quartile of life over its lower
FEWEST_IF_NARROW = 10  # failures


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


@dataclass(frozen=True, kw_only=True)
class MixtureLikelihood(LifeLikelihood):
    """A point is the weak share's logit, and then each kind's in turn, in either order."""

    kind: str
    least_gain: float = 1e-4  # of a step, for the climb to go on

    @cached_property
    def highest(self) -> Peak:
        """It rises without end as one kind closes in on a few equal lives, which is no estimate."""
        with np.errstate(all="ignore"):
            climbs = [
                maximise(self, start, steps=30, least_gain=self.least_gain)
                for start in self.starts()
            ]
        climbs = [top for top in climbs if np.isfinite(top.height) and not self._is_spike(top)]
        nowhere = Peak(np.empty(0), -np.inf, np.empty((0, 0)), False)
        top = max(climbs, key=lambda top: top.height + 1e-3 * top.found, default=nowhere)
        if self.kind == "limited" or top is nowhere:
            return top
        one, other = (life.quantile(0.5) for life in self.parameters(top.point[None]).parts)
        turned = np.r_[-top.point[0], np.roll(top.point[1:], 1 + self.family.shapes)]
        return top if one <= other else maximise(self, turned, steps=8)

    def parameters(self, points: Array) -> MixedLife:
        kinds = np.split(points[:, 1:], 1 + (self.kind == "two"), axis=1)
        return MixedLife(tuple(map(self.of_family, kinds)), (special.expit(points[:, :1]),))

    def log_likelihood(self, points: Array) -> Array:
        return self.lives.log_likelihood(self.parameters(points))

    def starts(self) -> list[Array]:
        """With the earliest failures as the weak kind: few of them, about half, or most."""
        lives, starts = self.lives, []
        if not super().starts():
            return []
        logs, count = (
            np.log((lives.lower + lives.last_seen)[lives.ended] / 2),
            lives.count[lives.ended],
        )
        before = np.cumsum(count[order := np.argsort(logs)]) - count[order]
        for part in (0.15, 0.5, 0.85) if self.kind == "two" else (1.0,):
            is_weak = (before < part * lives.endings)[np.argsort(order)]
            share = count @ is_weak / (lives.count.sum() + 1)
            weak = self._guess(logs[is_weak], count[is_weak])
            strong = self.constant_hazard() + np.log(3) * (np.arange(len(weak)) == 0)
            if not is_weak.all() and lives.endings > lives.count.sum() / 4:
                strong = self._guess(logs[~is_weak], count[~is_weak])
            starts.append(
                np.r_[special.logit(share), weak, strong[: len(weak) * (self.kind == "two")]]
            )
        return starts

    def _guess(self, logs: Array, count: Array) -> Array:
        """Of one kind, from its failures' log times."""
        centre = np.average(logs, weights=count)
        spread = np.sqrt(np.average((logs - centre) ** 2, weights=count) + 0.1 / count.sum())
        return np.array([centre + spread / 3, -np.log(spread)][: 1 + self.family.shapes])

    def _is_spike(self, top: Peak) -> bool:
        life, lives = self.parameters(top.point[None])[0, 0], self.lives
        with np.errstate(all="ignore"):
            weak = sum(
                np.nansum(
                    (lives.count * life.weak_probability(kind, lives.lower, lives.last_seen))[rows]
                )
                for kind, rows in lives.kinds.items()
                if kind != "running"
            )
            return any(
                kind.quantile(0.75) < NARROW * kind.quantile(0.25)
                and (failures < FEWEST_IF_NARROW or not top.found)
                for kind, failures in zip(life.parts, (weak, lives.endings - weak), strict=False)
            )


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
        if (
            name == "mean"
            and type(likelihood) is LifeLikelihood
            and not likelihood.lives.endings
            and likelihood.lives.exposure > 0
        ):
            return classic.mean_life_lower_bound(likelihood.lives.exposure, (1 + prob) / 2), np.inf
        if name == "group_spread":
            return None
        if name in terms:
            axis = 1 + family.shapes + terms.index(name)
            return likelihood.limits(lambda points: points[:, axis], prob)
        is_log = (family.name, name.partition("[")[0]) == ("lognormal", "mu")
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
