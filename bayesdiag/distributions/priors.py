"""Priors on a duration: one on a figure of its length, and one on its scatter."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesdiag.distributions.families import Family, Lognormal, TruncatedNormal, Weibull
from bayesdiag.distributions.life import namespace_of
from bayesdiag.distributions.life_data import LifeData
from bayesdiag.errors import DataError, listed, positive
from bayesdiag.numerics import Tensor
from bayesdiag.priors.prior import Prior
from bayesdiag.priors.statements import Statements, refuse_unknown, stated_prior

LIFE_WIDTH = 3.0  # the default: within about 140 times the longest record, either way
# With no failure nothing bounds the life from above, and a wide prior would promise a long one.
UNFAILED_LIFE_WIDTH = 1.0
# Where a smaller share of the units has failed, the scale lies far beyond the records. A prior that
# held it near them would invent wear-out, so the default is then on a B-life that they reach.
FEW_FAILED = 0.25
_B_LIVES = np.outer(10.0 ** np.arange(-5, 2), [1, 2, 5]).ravel()  # per cent
MANUAL_LIFE_WIDTH, MANUAL_SCATTER_WIDTH = 0.25, 0.3


@dataclass(frozen=True)
class DurationPrior:
    life: Prior  # named for its figure: "scale", "mean", "b10" and so on
    scatter: Prior | None  # "shape" or "sigma" or the like; an exponential has none

    @property
    def parts(self) -> tuple[Prior, ...]:
        return (self.life, self.scatter) if self.scatter else (self.life,)

    def is_stated(self, failures: float) -> bool:
        """Whether the analyst gave the scatter; and the length too, unless failures show that."""
        parts = self.parts[1:] if failures else self.parts
        return bool(self.scatter) and not any(part.source.startswith("default") for part in parts)

    def variables(self, family: type[Family]) -> Family:
        """The life, in the PyMC model that is being built."""
        import pymc as pm  # slow to import

        figures = {part.name: part.variable() for part in self.parts}
        life = self.distribution(family, figures)
        for name, value in life.parameters().items():
            if name not in figures:
                pm.Deterministic(name, value)
        return life

    def distribution(self, family: type[Family], figures: Mapping[str, Tensor]) -> Family:
        """From the figures that the priors are on, as random variables or as draws."""
        name, length = self.life.name, figures[self.life.name]
        xp = namespace_of(length)
        with np.errstate(all="ignore"):
            if _is_log(family, name):
                name, length = family.scale_name, xp.exp(length)
            shape = length**0
            if self.scatter:
                shape = family.shape_from(self.scatter.name, figures[self.scatter.name], length)
                shape = xp.clip(shape, *family.shape_limits)
            return family.with_figure(name, length, shape)

    def figures(self, life: Family) -> dict[str, Tensor]:
        """The way back."""
        known = life.parameters() | life.scatters()
        return {
            part.name: known[part.name] if part.name in known else life.figure(part.name)
            for part in self.parts
        }


@dataclass(frozen=True)
class UnlikePriors(DurationPrior):
    """Of several durations. The vector "life" holds each one's own figure, such as its mean."""

    figure_names: tuple[str, ...]

    def distribution(self, family: type[Family], figures: Mapping[str, Tensor]) -> Family:
        names, scale = np.array(self.figure_names), 0.0
        for name in dict.fromkeys(self.figure_names):
            alike = DurationPrior(replace(self.life, name=name), self.scatter)
            life = alike.distribution(family, {**figures, name: figures["life"]})
            scale = life.xp.where(names == name, life.scale, scale)
        return family(scale, life.shape)


def stacked(priors: Sequence[DurationPrior]) -> DurationPrior:
    """Several durations' priors as that of one vector."""
    life, *scatters = map(Prior.stacked, zip(*(own.parts for own in priors), strict=True))
    names, scatter = tuple(own.life.name for own in priors), next(iter(scatters), None)
    if len(set(names)) == 1:
        return DurationPrior(life, scatter)
    return UnlikePriors(replace(life, name="life"), scatter, names)


def duration_prior(
    family: type[Family],
    stated: Statements,
    lives: LifeData,
    usual: str | None = None,
    few_failed: float = FEW_FAILED,
) -> DurationPrior:
    """Fill what the statements leave open with defaults that follow the records' unit.

    `usual` is the figure that the default prior on length is on, if not the family's own.
    """
    about_life = [name for name in stated if _is_of_life(family, name)]
    about_scatter = [name for name in stated if name in family(1.0, 1.0).scatters()]
    usual_names = ["overhaul_period", "b10", "median", "mean", *family(1.0, 1.0).parameters()]
    unused = stated.keys() - {*about_life, *about_scatter}
    refuse_unknown(unused, dict.fromkeys(usual_names), f"The {family.label}")
    for about, names in (("the length of life", about_life), ("scatter", about_scatter)):
        if len(names) > 1:
            raise DataError(
                f"Give one prior on {about}; {listed(names)} could contradict each other."
            )

    name = about_life[0] if about_life else usual or family.life_name
    if issubclass(family, TruncatedNormal) and about_scatter == ["sigma"]:
        name, few_failed = name if about_life else "mu", 0.0
        if name not in ("mu", "overhaul_period"):
            raise DataError(
                f"A prior on sigma goes with one on mu or the overhaul period, not on {name}."
            )
    if about_scatter:
        scatter: Prior | None = stated_prior(about_scatter[0], stated[about_scatter[0]])
    elif family.usual_scatter is None:
        scatter = None
    elif name == "overhaul_period":
        why = "sd near a third of the mean"
        scatter = Prior.lognormal(
            family.scatter_name, family.manual_scatter, MANUAL_SCATTER_WIDTH, why
        )
    else:
        scatter = Prior.lognormal(family.scatter_name, *family.usual_scatter)
    return DurationPrior(_life_prior(family, name, stated, lives, few_failed), scatter)


def suits_any_family(stated: Iterable[str]) -> bool:
    """Whether priors of these names mean the same whatever the family."""
    return all(_is_of_life(family, name) for name in stated for family in (Weibull, Lognormal))


def _life_prior(
    family: type[Family], name: str, stated: Statements, lives: LifeData, few_failed: float
) -> Prior:
    if name == "overhaul_period":  # the paper takes it for mu
        figure = "mu" if issubclass(family, TruncatedNormal) else "mean"
        return Prior.lognormal(
            figure, positive(name, stated[name]), MANUAL_LIFE_WIDTH, "the manual's period"
        )
    if name in stated:
        return stated_prior(name, stated[name], is_positive=not _is_log(family, name))
    if not lives.longest > 0:
        raise DataError(
            "With no time on record, give a prior on the length of life, such as "
            "prior={'overhaul_period': 1000} or prior={'b10': (400, 900)}."
        )
    width = LIFE_WIDTH if lives.endings else UNFAILED_LIFE_WIDTH
    age = float(np.average(lives.last_seen, weights=lives.count))
    # The share that fails by that age at the records' mean rate, which allows for late entry.
    if lives.exposure > 0 and (share := max(lives.endings, 1) * age / lives.exposure) < few_failed:
        nearest = _B_LIVES[np.abs(np.log(_B_LIVES / (100 * share))).argmin()]
        name = f"b{nearest:.5f}".rstrip("0").rstrip(".")
        return Prior.lognormal(name, age, width, "default, about the mean age on record")
    return Prior.lognormal(name, lives.longest, width, "default, about the longest record")


def _is_of_life(family: type[Family], name: str) -> bool:
    is_figure = family(1.0, 2.0).figure(name) is not None
    return is_figure or name == "overhaul_period" or _is_log(family, name)


def _is_log(family: type[Family], name: str) -> bool:
    return issubclass(family, Lognormal) and name == "mu"
