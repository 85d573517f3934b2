"""What a lifetime fit was asked for, and its priors."""

from dataclasses import dataclass, field, replace
from typing import Self

import pandas as pd

from bayesdiag.decisions.replacement import ReplacementRules
from bayesdiag.distributions.families import family_named
from bayesdiag.distributions.life_data import LifeData
from bayesdiag.distributions.priors import FEW_FAILED, DurationPrior, duration_prior
from bayesdiag.errors import DataError
from bayesdiag.inference.draws import escaped
from bayesdiag.inference.sampling import seed_for
from bayesdiag.models.lifetime.records import of_mode
from bayesdiag.priors.prior import Prior, group_spread
from bayesdiag.priors.statements import Statements, stated_or
from bayesdiag.reading import limits
from bayesdiag.reading.covariates import Design

EFFECT_WIDTH = 2.0  # the default prior's sd of log life, for one sd of a condition


@dataclass(frozen=True)
class LifetimePrior:
    duration: DurationPrior
    effects: tuple[Prior, ...]  # on log life, for each term of the design
    group_spread: Prior | None


@dataclass(frozen=True)
class LifetimeSpec:
    family: str
    covariates: dict[str, str]  # each one's relation
    groups: tuple[str, ...]  # those with a life of their own, under partial pooling
    stated: Statements  # kept for a later fit that has this one as its prior
    prior: LifetimePrior
    seed: int
    by_default: bool = False  # whether the family was left unchosen
    # Each competing mode's prior, in place of `prior.duration`, and what was stated for it.
    modes: dict[str, DurationPrior] = field(default_factory=dict)
    stated_by_mode: dict[str, Statements] = field(default_factory=dict)
    wald_from: int = 1000  # failures, from which a classic interval is Wald's: as good, and quicker
    few_failed: float = (
        0.0  # the share below which default priors are on a B-life; old files had none
    )
    advice: ReplacementRules = field(default_factory=ReplacementRules)

    @classmethod
    def of_modes(
        cls, records: pd.DataFrame, family: str, stated: dict[str, Statements], seed: int
    ) -> Self:
        priors = {
            mode: duration_prior(family_named(family), own, LifeData.of(of_mode(records, mode)))
            for mode, own in stated.items()
        }
        whole = cls.of(records, family, {}, "complete", {}, seed)
        return replace(whole, modes=priors, stated_by_mode=stated)

    def alone(self, mode: str) -> "LifetimeSpec":
        """Of one mode, as if there were no others."""
        prior, seed = LifetimePrior(self.modes[mode], (), None), seed_for(self.seed, mode)
        return LifetimeSpec(self.family, {}, (), self.stated_by_mode[mode], prior, seed)

    @classmethod
    def of(
        cls,
        records: pd.DataFrame,
        family: str,
        covariates: dict[str, str],
        pooling: str,
        stated: Statements,
        seed: int,
        few_failed: float = FEW_FAILED,
    ) -> Self:
        groups = tuple(sorted(set(records.get("group", ())))) if pooling == "partial" else ()
        limits.check("Groups", len(groups), limits.GROUPS)
        if pooling == "partial" and len(groups) < 2:
            raise DataError(
                "pooling='partial' needs two groups or more. Name their column with group=."
            )
        for name in covariates:
            if records[name].nunique() < 2:
                raise DataError(
                    f"The covariate {name!r} never changes, so its effect cannot be learnt. "
                    "Leave it out."
                )
        design = Design.of(records, covariates)
        effects = []
        for name, spread in zip(design.names, design.spreads, strict=True):
            effect = stated_or(Prior.normal(name, 0, EFFECT_WIDTH / spread), stated)
            effects.append(replace(effect, name=f"effect[{escaped(name)}]"))
        of_life = {name: said for name, said in stated.items() if name not in design.names}
        duration = duration_prior(
            family_named(family), of_life, LifeData.of(records), few_failed=few_failed
        )
        prior = LifetimePrior(duration, tuple(effects), group_spread() if groups else None)
        return cls(family, covariates, groups, stated, prior, seed, few_failed=few_failed)
