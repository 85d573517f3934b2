"""What a lifetime fit works out from its draws."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from bayesdiag.decisions.forecast import NO_AGE, Forecast, at_age
from bayesdiag.distributions.families import Family, Weibull, family_named
from bayesdiag.distributions.lives import MOST_UNITS, Lives
from bayesdiag.errors import DataError, one_of
from bayesdiag.inference.pointwise import LEFT_OUT, Pointwise, summed
from bayesdiag.inference.problem import Model
from bayesdiag.models.lifetime import checks, sampling
from bayesdiag.models.lifetime.classic_fit import ClassicFit
from bayesdiag.models.lifetime.covariates import Design
from bayesdiag.models.lifetime.likelihood import Likelihood
from bayesdiag.models.lifetime.rival import Rival
from bayesdiag.models.lifetime.spec import LifetimeSpec
from bayesdiag.numerics import Array, Tensor, even_normals
from bayesdiag.reading.headers import text_of
from bayesdiag.reading.table import Table
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.posterior import Compared, Posterior
from bayesdiag.text import figure

UNSEEN_SHARE = 0.2  # of the mean life, beyond the longest record


class LifetimePosterior(Posterior[LifetimeSpec]):
    """Its records include an earlier fit's, marked in the column "earlier"."""

    kind = "lifetime"

    @cached_property
    def family(self) -> Family:
        return family_named(self.spec.family)

    @cached_property
    def lives(self) -> Lives:
        return Lives.of(self.records)

    @cached_property
    def design(self) -> Design:
        return Design.of(self.records, self.spec.covariates)

    @cached_property
    def classic(self) -> ClassicFit:
        return ClassicFit.of(self.records, self.spec, self.design, self.where)

    @property
    def has_conditions(self) -> bool:
        return set(self.spec.covariates) <= set(self.where)

    @cached_property
    def typical(self) -> tuple[Array, Array]:
        """Draws of the scale and the shape, at average conditions and with no group's effect."""
        with np.errstate(all="ignore"):
            return self.spec.prior.duration.scale_and_shape(self.family, self.draws.values)

    @cached_property
    def scale_and_shape(self) -> tuple[Array, Array]:
        """As columns, for the group and the conditions that were chosen."""
        (scale, shape), groups = self.typical, self.spec.groups
        if self.design.names:
            scale = scale * np.exp(self.draws["effect"] @ self.design.terms_at(self.where))
        if "group" in self.where:
            scale = scale * np.exp(self.draws["group_effect"][:, groups.index(self.where["group"])])
        elif groups:
            scale = scale * np.exp(
                self.draws["group_spread"] * even_normals(self.rng("new group"), len(scale))
            )
        return scale[:, None], shape[:, None]

    @cached_property
    def rival(self) -> Rival | None:
        """A Weibull that fits about as well, if the family is the default."""
        if (fit := self._as_weibull) is None:
            return None
        lives, terms = self.lives, self.design.terms(self.records)
        if self.design.names:
            terms = terms - self.design.terms_at(self.where)
        else:
            lives = lives.condensed()
            terms = np.empty((len(lives.count), 0))
        own, weibull = (Likelihood(at, lives, terms) for at in (self.family, Weibull()))
        rival = Rival(own, weibull, lambda: fit().narrowed(**self.where))
        return rival if rival.fits_as_well else None

    @cached_property
    def _as_weibull(self) -> Callable[[], "LifetimePosterior"] | None:
        """It samples on its first call."""
        old, records = self.spec, self.records
        if not old.by_default or self.lives.endings < 3:
            return None
        pooling = "partial" if old.groups else "complete"
        try:
            spec = LifetimeSpec.of(
                records, "weibull", old.covariates, pooling, old.stated, old.seed
            )
        except DataError:  # a prior on the normal's own parameters is a choice of it
            return None
        return cache(
            lambda: LifetimePosterior(records, spec, sampling.sample(records, spec, "auto"))
        )

    def at(self, conditions: Mapping[str, object]) -> Self:
        groups, checked = self.spec.groups, {}
        if not (groups or self.spec.covariates):
            raise DataError(
                "This fit has one law for all units; at() needs modes, covariates or "
                "pooling='partial'."
            )
        for name, value in conditions.items():
            one_of("A condition", name, [*self.spec.covariates, *["group"] * bool(groups)])
            checked[name] = (
                one_of(name, text_of(value), groups)
                if name == "group"
                else self.design.checked(name, value)
            )
        placed = self.narrowed(**checked)
        vars(placed)["_as_weibull"] = self._as_weibull  # one fit for all of a fleet's machines
        return placed

    def answer(
        self,
        name: str,
        answer: Callable[[Tensor, Tensor], Tensor],
        reach: float | None = None,
        **coords: Array,
    ) -> Estimate:
        """A function of (scale, shape); unless its `reach` is given, it is itself an age."""
        with np.errstate(all="ignore"):
            values = answer(*self.scale_and_shape)
        reach = np.median(values, axis=0).max() if reach is None else reach
        return self.estimate(
            name, values, classic=self.classic.value(answer), warnings=self.beyond(reach), **coords
        )

    def beyond(self, age: float) -> tuple[str, ...]:
        said = self.design.beyond_records(self.where)
        if 0 < self.lives.longest < age:
            said.append(
                f"This is an extrapolation: it reaches an age of {figure(age)}, and the records "
                f"end at {figure(self.lives.longest)}."
            )
        return tuple(said)

    def unseen_tail(self) -> tuple[str, ...]:
        """For an answer that rests on the mean life."""
        family, drawn, longest = self.family, self.scale_and_shape, self.lives.longest
        with np.errstate(all="ignore"):
            seen = np.nan_to_num(family.time_in_service(longest, *drawn) / family.mean(*drawn))
        if not longest or (unseen := 1 - np.median(seen)) < UNSEEN_SHARE:
            return ()
        return (
            f"This is an extrapolation: about {unseen:.0%} of the mean life lies beyond the "
            "longest "
            f"record, {figure(longest)}.",
        )

    def forecast(self, *, age: object = None, in_data: bool = False) -> Forecast:
        now = self.clock.length("age", 0.0 if age is None else age)
        if in_data:
            checks.refuse_unless_running(self.records, self.spec, self.where, now)
        known = now if in_data else 0.0
        found = self.forecast_from(now, known)

        def warnings(wait: float) -> tuple[str, ...]:
            overturned = self.rival.of_wait(found, known, wait) if self.rival else ()
            return (*found.warnings(wait), *overturned, *[NO_AGE] * (age is None))

        return replace(found, warnings=warnings, notes=self.source.unused)

    def forecast_from(self, age: float, known: float) -> Forecast:
        """For a unit of this age, whose survival to `known` is in the records."""
        survival, drawn = self.family.log_survival_from_zero, self.scale_and_shape
        span = self.lives.longest or float(np.median(drawn[0]))
        aged = at_age(lambda time: survival(time, *drawn), age, known, span, self.clock)
        return replace(
            aged,
            classic_waits=lambda reliability: self.classic.waits(reliability, age),
            classic_reliability=lambda wait: self.classic.value(
                lambda *best: np.exp(survival(age + wait, *best) - survival(age, *best))
            ),
            warnings=lambda wait: (*self.warnings, *aged.warnings(wait), *self.beyond(age + wait)),
        )

    def fleet_keywords(self) -> tuple[str, ...]:
        return "unit", "time", "group", "in_data"

    def forecast_of_row(self, row: Table, options: Mapping[str, Any]) -> Forecast:
        row.refuse(np.arange(len(row)) > 0, None, "this machine is listed twice.")
        age = row.lengths(row.need("time", options.get("time")))[0]
        self.clock.check_same_unit(row.clock)
        conditions = {}
        for name, relation in self.spec.covariates.items():
            read = row.labels if relation == "category" else row.numbers
            conditions[name] = read(row.need(name, name))[0]
        group = row.find("group", options.get("group")) if self.spec.groups else None
        if group and not row.blank(group)[0]:
            conditions["group"] = row.labels(group)[0]
        placed = self.at(conditions) if conditions else self
        return placed.forecast(age=age, in_data=options.get("in_data", False))

    def build_model(self) -> Model:
        return sampling.problem(self.records, self.spec, *self.lives.one_by_one()).model()

    def pointwise(self) -> Pointwise | str:
        if self.lives.count.sum() > MOST_UNITS:
            return f"it has over {MOST_UNITS:,} units. Use compare_families, which takes counts."
        own = ~self.records["earlier"].to_numpy(bool)[self.lives.one_by_one()[1]]
        points = {"life": np.where(own, np.cumsum(own) - 1, -1)}
        return Pointwise(
            "life",
            "record",
            np.flatnonzero(own).tolist(),
            LEFT_OUT.format("One unit's record"),
            lambda draws: summed(self.model, draws, points, own.sum()),
        )

    def parameters(self) -> Mapping[str, Estimate]:
        family, likelihood = self.family, self.classic.likelihood
        drawn = self.scale_and_shape if self.where and self.has_conditions else self.typical
        classic = self.classic.value(family.parameters) or {}
        found = {
            name: self.estimate(name, values.copy(), classic=classic.get(name))
            for name, values in family.parameters(*drawn).items()
        }
        for place, name in enumerate(self.design.names):
            best = likelihood.peak.point[1 + likelihood.shaped + place] if likelihood.best else None
            found[name] = self.estimate(name, self.draws["effect"][:, place], classic=best)
        if self.spec.groups:
            found["group_spread"] = self.estimate("group_spread", self.draws["group_spread"])
        return found

    def compared(self, prob: float) -> Iterator[Compared]:
        for name, parameter in self.parameters().items():
            yield Compared(name, parameter, self.classic.parameter_interval(name, prob))
        yield from self.compared_lives(prob)

    def compared_lives(self, prob: float) -> Iterator[Compared]:
        figures = {"B10": lambda *at: self.family.quantile(0.1, *at), "mean life": self.family.mean}
        for name, formula in figures.items() if self.has_conditions else ():
            yield Compared(
                name,
                self.answer(name, formula),
                self.classic.likelihood.figure_interval(formula, prob),
            )

    def cautions(self) -> Iterable[str]:
        yield from checks.about_prior(self.records, self.spec, self.design, self.draws)
        scale, shape = map(np.median, self.typical)
        yield from checks.contradicted(self.records, self.spec, self.design, scale, shape)
