"""What a lifetime fit was asked for, and its priors."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.decisions.replacement import ReplacementRules
from bayesdiag.distributions.composite import MixedLife
from bayesdiag.distributions.families import Family, family_named
from bayesdiag.distributions.life_data import LifeData
from bayesdiag.distributions.priors import FEW_FAILED, DurationPrior, duration_prior
from bayesdiag.errors import DataError, listed
from bayesdiag.inference.draws import escaped
from bayesdiag.inference.sampling import seed_for
from bayesdiag.models.lifetime.records import of_mode
from bayesdiag.numerics import Tensor
from bayesdiag.priors.prior import Prior, group_spread
from bayesdiag.priors.statements import Statements, stated_or, stated_prior, stated_share
from bayesdiag.reading import limits
from bayesdiag.reading.covariates import Design

EFFECT_WIDTH = 2.0  # the default prior's sd of log life, for one sd of a condition
MIXTURES = ("limited", "two")
SHARE_WIDTH = 2.0  # on the logit scale: odds within 27 times those of having failed, either way
RATIO, RATIO_WIDTH = 10.0, 2.0  # 90% between 1.3 and 240


@dataclass(frozen=True)
class LifetimePrior:
    duration: DurationPrior
    effects: tuple[Prior, ...]  # on log life, for each term of the design
    group_spread: Prior | None


@dataclass(frozen=True)
class MixturePrior:
    """What a mixture adds to the prior on the weak kind's life."""

    share: Prior
    ratio: Prior | None  # of the strong kind's median life to the weak one's, if it has one
    scatter: Prior | None  # the strong kind's

    @classmethod
    def of(
        cls, kind: str, family: type[Family], stated: Statements, lives: LifeData
    ) -> tuple[DurationPrior, Self]:
        """The weak kind's prior, and the rest."""
        own = dict(stated)
        failed = np.clip((lives.endings + 0.5) / (lives.count.sum() + 1), 0, 0.5)
        why = "default, about the share that has failed"
        share: Prior | None = Prior.normal(
            "share", special.logit(failed), SHARE_WIDTH, why, lower=0, upper=1
        )
        if not (share := stated_share("share", own.pop("share")) if "share" in own else share):
            raise DataError("The prior on share is a range or a distribution within 0 and 1.")
        if kind == "limited":
            return duration_prior(family, own, lives, few_failed=0.0), cls(share, None, None)
        ratio = Prior.normal("ratio", np.log(RATIO - 1), RATIO_WIDTH, lower=1.0)
        if (given := own.pop("ratio", None)) is not None:
            if not (isinstance(given, tuple) and 1 < given[0] < given[1]):
                raise DataError("The prior on ratio is a range above 1, such as (3, 50).")
            excess = stated_prior("ratio", (given[0] - 1, given[1] - 1)).scoring
            ratio = Prior.normal("ratio", excess.centre, excess.width, "", lower=1.0)
        usual = family.scatter_name
        shared = {usual: own.pop(usual)} if usual in own else {}
        strong = {usual: own.pop(name)} if (name := f"{usual}[strong]") in own else shared
        weak = {name.removesuffix("[weak]"): said for name, said in own.items()}
        if unplaced := [name for name in own if name in weak]:
            raise DataError(
                f"With mixture='two' there is no prior on {listed(unplaced)}. It takes share, "
                f"ratio, {usual}, {usual}[strong], and the weak kind's, such as median[weak]."
            )
        duration = duration_prior(family, shared | weak, lives, "median", few_failed=0.0)
        scatter = duration_prior(family, {"median": (1.0, 2.0), **strong}, lives).scatter
        return duration, cls(share, ratio, scatter and replace(scatter, name=f"strong_{usual}"))

    @property
    def kind(self) -> str:
        return "two" if self.ratio else "limited"

    @property
    def parts(self) -> tuple[Prior, ...]:
        return tuple(prior for prior in (self.share, self.ratio, self.scatter) if prior)

    def distribution(self, weak: Family, figures: Mapping[str, Tensor]) -> MixedLife:
        """From the figures that the priors are on, as random variables or as draws."""
        if not self.ratio:
            return MixedLife((weak,), (figures["share"],))
        shape = weak.shape
        if self.scatter:
            shape = weak.shape_from(weak.scatter_name, figures[self.scatter.name], None)
            shape = weak.xp.clip(shape, *weak.shape_limits)
        strong = weak.with_figure("median", figures["ratio"] * weak.quantile(0.5), shape)
        return MixedLife((weak, strong), (figures["share"],))

    def figures(self, duration: DurationPrior, life: MixedLife) -> dict[str, Tensor]:
        """The way back, with the weak kind's."""
        weak, strong = life.parts[0], life.parts[-1]
        assert isinstance(weak, Family)
        assert isinstance(strong, Family)
        found = {f"strong_{name}": value for name, value in strong.scatters().items()}
        found |= {"share": life.share, "ratio": strong.quantile(0.5) / weak.quantile(0.5)}
        return found | duration.figures(weak)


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
    separate: dict[str, DurationPrior] = field(default_factory=dict)  # the same for groups
    mixture: MixturePrior | None = None  # with it, `prior.duration` is the weak kind's
    group_column: str = "group"  # its name in the records, which a table of units may use too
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

    @classmethod
    def of_groups(
        cls, records: pd.DataFrame, family: str, stated: dict[str, Statements], seed: int
    ) -> Self:
        priors = {
            group: duration_prior(
                family_named(family), own, LifeData.of(records[records["group"] == group])
            )
            for group, own in stated.items()
        }
        whole = cls.of(records, family, {}, "complete", {}, seed)
        return replace(whole, groups=tuple(priors), separate=priors, stated_by_mode=stated)

    @classmethod
    def of_mixture(
        cls, records: pd.DataFrame, family: str, kind: str, stated: Statements, seed: int
    ) -> Self:
        weak, mixture = MixturePrior.of(kind, family_named(family), stated, LifeData.of(records))
        return cls(family, {}, (), stated, LifetimePrior(weak, (), None), seed, mixture=mixture)

    def alone(self, part: str) -> "LifetimeSpec":
        """Of one mode or separate group, as if there were no others."""
        prior = LifetimePrior((self.modes or self.separate)[part], (), None)
        return LifetimeSpec(
            self.family, {}, (), self.stated_by_mode[part], prior, seed_for(self.seed, part)
        )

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
