"""The classic answers that stand beside a lifetime fit's own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayesdiag.distributions.families import TruncatedNormal, family_named
from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.distributions.life_data import LifeData
from bayesdiag.inference.maximum_likelihood import Interval
from bayesdiag.models.lifetime import classic
from bayesdiag.models.lifetime.covariates import Design
from bayesdiag.models.lifetime.likelihood import LifeLikelihood
from bayesdiag.models.lifetime.spec import LifetimeSpec
from bayesdiag.numerics import Array, Tensor, last_time
from bayesdiag.text import figure


@dataclass(frozen=True)
class ClassicLifetime:
    likelihood: LifeLikelihood
    term_names: list[str]
    overhaul_period: float | None

    @classmethod
    def of(
        cls,
        records: pd.DataFrame,
        spec: LifetimeSpec,
        design: Design,
        where: Mapping[str, str | float],
    ) -> Self:
        """From the fit's own records alone: those of its group, at its conditions."""
        records = records[~records["earlier"]]
        if "group" in where:
            records = records[records["group"] == where["group"]]
        origin = design.terms_at(where) if set(design.relations) & set(where) else 0
        likelihood = LifeLikelihood(
            family_named(spec.family),
            LifeData.of(records),
            design.terms(records) - origin,
            spec.wald_from,
        )
        period = spec.stated.get("overhaul_period")
        return cls(likelihood, design.names, period if isinstance(period, float) else None)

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
            axis = 1 + likelihood.shaped + terms.index(name)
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
