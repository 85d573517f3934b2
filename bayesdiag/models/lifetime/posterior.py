"""What a lifetime fit works out from its draws."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesdiag.decisions.forecast import NO_AGE, Forecast, at_age
from bayesdiag.distributions.families import Family, Weibull, family_named
from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.distributions.life_data import MOST_UNITS, LifeData
from bayesdiag.distributions.priors import DurationPrior
from bayesdiag.errors import DataError, one_of
from bayesdiag.inference.draws import Draws
from bayesdiag.inference.maximum_likelihood import Interval
from bayesdiag.inference.pointwise import LEFT_OUT, Pointwise
from bayesdiag.inference.problem import Grouping, Model, Problem
from bayesdiag.inference.sampling import METHODS, Hints, draw_posterior, sample_quickly
from bayesdiag.models.lifetime import checks
from bayesdiag.models.lifetime.classic_fit import ClassicLifetime, LifeLikelihood
from bayesdiag.models.lifetime.rival import Rival
from bayesdiag.models.lifetime.sampling import LifeDensity
from bayesdiag.models.lifetime.spec import LifetimeSpec
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array, Tensor, even_normals
from bayesdiag.reading.covariates import Design
from bayesdiag.reading.headers import text_of
from bayesdiag.reading.table import Table
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.posterior import Compared, Posterior

UNSEEN_SHARE = 0.2  # of a mean life, a wait or a count, at ages that the records do not show
FIGURES: dict[str, Callable[[LifeDistribution], Tensor]] = {
    "B10": lambda life: life.quantile(0.1),
    "mean life": lambda life: life.mean(),
}


class LifetimePosterior(Posterior[LifetimeSpec]):
    """Its records include an earlier fit's, marked in the column "earlier"."""

    kind = "lifetime"

    @property
    def family(self) -> type[Family]:
        return family_named(self.spec.family)

    @cached_property
    def lives(self) -> LifeData:
        return LifeData.of(self.records)

    @cached_property
    def design(self) -> Design:
        return Design.of(self.records, self.spec.covariates)

    @cached_property
    def classic(self) -> ClassicLifetime:
        """From the fit's own records alone: those of its group, at its conditions."""
        records, design, where = self.records[~self.records["earlier"]], self.design, self.where
        if "group" in where:
            records = records[records["group"] == where["group"]]
        origin = design.terms_at(where) if set(design.relations) & set(where) else 0
        terms = design.terms(records) - origin
        likelihood = LifeLikelihood(self.family, LifeData.of(records), terms, self.spec.wald_from)
        period = self.spec.stated.get("overhaul_period")
        return ClassicLifetime(
            likelihood, design.names, period if isinstance(period, float) else None
        )

    @property
    def durations(self) -> Mapping[str, DurationPrior]:
        """The prior of each mode's or separate group's life; or else of the one life, unnamed."""
        return self.spec.modes or self.spec.separate or {"": self.spec.prior.duration}

    @cached_property
    def asked(self) -> list[str]:
        """The modes, or the separate groups, that answers take in."""
        return []

    @property
    def has_conditions(self) -> bool:
        return set(self.spec.covariates) <= set(self.where)

    @cached_property
    def typical(self) -> Family:
        """Columns of draws, at average conditions and with no group's effect."""
        return self.spec.prior.duration.distribution(self.family, self.draws.values)[:, None]

    @cached_property
    def life(self) -> LifeDistribution:
        """Columns of draws, for the group and the conditions that were chosen."""
        return self._placed(self.design.terms_at(self.where), self.where.get("group"))

    def lives_of(self, records: pd.DataFrame) -> Iterator[LifeDistribution]:
        """The one in each record's likelihood."""
        groups = records.get("group", [None] * len(records))
        return map(self._placed, self.design.terms(records), groups)

    def _placed(self, terms: Array, group: object) -> Family:
        draws, groups, shift = self.draws, self.spec.groups, np.zeros(len(self.draws))
        if terms.size:
            shift += draws["effect"] @ terms
        if group in groups:
            shift += draws["group_effect"][:, groups.index(group)]
        elif groups:
            shift += draws["group_spread"] * even_normals(self.rng("new group"), len(shift))
        return self.typical.scaled(np.exp(shift)[:, None])

    @cached_property
    def rival(self) -> Rival | None:
        """A Weibull that fits about as well, if the family is the default."""
        if (fit := self._as_weibull) is None:
            return None
        terms = self.design.terms(self.records) - self.design.terms_at(self.where)
        own = LifeLikelihood(self.family, self.lives, terms).condensed()
        rival = Rival(own, replace(own, family=Weibull), lambda: fit().narrowed(**self.where))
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
                records, "weibull", old.covariates, pooling, old.stated, old.seed, old.few_failed
            )
        except DataError:  # a prior on the normal's own parameters is a choice of it
            return None
        return cache(lambda: LifetimePosterior(records, spec, sample(records, spec, "auto")))

    def at(self, conditions: Mapping[str, object]) -> Self:
        groups, checked = self.spec.groups, dict[str, str | float]()
        if not (groups or self.spec.covariates):
            raise DataError(
                "This fit has one distribution for all units; at() needs modes, covariates or "
                "pooling='partial'."
            )
        for name, value in conditions.items():
            one_of("A condition", name, [*self.spec.covariates, *["group"] * bool(groups)])
            if name == "group":
                checked[name] = one_of(name, text_of(value), groups)
            else:
                checked[name] = self.design.checked(name, value)
        placed = self.narrowed(**checked)
        # Once for all of a fleet's machines.
        vars(placed).update(_as_weibull=self._as_weibull, design=self.design)
        return placed

    def answer(
        self,
        name: str,
        answer: Callable[[LifeDistribution], Tensor],
        reach: float | None = None,
        **coords: Array | list[str],
    ) -> Estimate:
        """A function of the life; unless its `reach` is given, it is itself an age."""
        with np.errstate(all="ignore"):
            values = answer(self.life)
        if reach is None:
            ages = np.median(values, axis=0)
            doubts = (*self.beyond(ages.max()), *self.before_entry(0.0, ages))
        else:
            doubts = self.beyond(reach)
        return self.estimate(
            name, values, classic=self.classic.value(answer), warnings=doubts, **coords
        )

    def beyond(self, age: float) -> tuple[str, ...]:
        said = list(self.design.beyond_records(self.where))
        if 0 < (longest := self.lives.longest) < age:
            said.append(
                Notice(
                    "lifetime_beyond_ages",
                    age=(float(age), self.clock.unit),
                    longest=(longest, self.clock.unit),
                )
            )
        return tuple(said)

    def before_entry(self, age: float | Array, wait: float | Array) -> tuple[str, ...]:
        """Whether much of a wait from this age passes while few units were under observation."""
        if not self.lives.entry.any():
            return ()
        starts, ends = self._thin_ages
        age, wait = (np.reshape(each, (-1, 1)) for each in np.broadcast_arrays(age, wait))
        wait = np.maximum(wait, 1e-9 * self.lives.longest)  # a hazard is of one age
        thin = (np.minimum(ends, age + wait) - np.maximum(starts, age)).clip(0)
        if not (is_unseen := thin.sum(axis=1) > UNSEEN_SHARE * wait[:, 0]).any():
            return ()
        most = thin[is_unseen].max(axis=0).argmax()
        entry = float(ends[most]), self.clock.unit
        return (Notice("lifetime_before_entry", age=float(starts[most]), entry=entry),)

    @cached_property
    def _thin_ages(self) -> tuple[Array, Array]:
        return checks.thin_ages(self.lives)

    @property
    def running(self) -> pd.DataFrame:
        """The fit's own units that had not failed."""
        return self.chosen(self.records[~self.records["earlier"] & np.isinf(self.records["upper"])])

    def chosen(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Those of the group and at the conditions that were chosen with `at`."""
        for name in {"group", *self.spec.covariates} & set(self.where):
            rows = rows[rows[name] == self.where[name]]
        return rows

    def unseen_tail(self) -> tuple[str, ...]:
        """For an answer that rests on the mean life."""
        life, longest = self.life, self.lives.longest
        with np.errstate(all="ignore"):
            seen = np.nan_to_num(life.time_in_service(longest) / life.mean())
        if not longest or (unseen := 1 - np.median(seen)) < UNSEEN_SHARE:
            return ()
        return (
            Notice("lifetime_unseen_tail", share=float(unseen), longest=(longest, self.clock.unit)),
        )

    def forecast(self, *, age: object = None, in_data: bool = False) -> Forecast:
        now = self.clock.length("age", 0.0 if age is None else age)
        if in_data:
            self._refuse_unless_running(now)
        known = now if in_data else 0.0
        found = self.forecast_from(now, known)

        def warnings(wait: float) -> tuple[str, ...]:
            overturned = self.rival.of_wait(found, known, wait) if self.rival else ()
            return (*dict.fromkeys(found.warnings(wait)), *overturned, *[NO_AGE] * (age is None))

        return replace(found, warnings=warnings, notes=self.source.unused)

    def _refuse_unless_running(self, age: float) -> None:
        records, whose, group = self.records, "", self.where.get("group")
        if self.spec.groups:
            if group is None:
                raise DataError("in_data=True needs the unit's group. Give it with at(group=...).")
            records, whose = records[records["group"] == group], f" of group {group!r}"
        running = records["lower"][np.isinf(records["upper"])]
        if not np.isclose(running, age, rtol=1e-9, atol=0).any():
            raise DataError(
                f"in_data=True, but no unit{whose} in the records is running at age {age:g}."
            )

    def forecast_from(self, age: float, known: float) -> Forecast:
        """For a unit of this age, whose survival to `known` is in the records."""
        span = self.lives.longest or float(np.median(self.life.typical_time))
        aged = at_age(self.life.log_survival_from_zero, age, known, span, self.clock)
        return replace(
            aged,
            classic_waits=lambda reliability: self.classic.waits(reliability, age),
            classic_reliability=lambda wait: self.classic.value(
                lambda life: np.exp(life.log_reliability(wait, age))
            ),
            warnings=lambda wait: (
                *self.warnings,
                *aged.warnings(wait),
                *self.beyond(age + wait),
                *self.before_entry(age, wait),
            ),
        )

    def fleet_keywords(self) -> tuple[str, ...]:
        return "unit", "time", "group", "count", "in_data"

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
        return _problem(self.records, self.spec, *self.lives.one_by_one()).model()

    def pointwise(self) -> Pointwise | str:
        if (lives := LifeData.of(self.records)).count.sum() > MOST_UNITS:
            return f"it has over {MOST_UNITS:,} units. Use compare_families, which takes counts."
        own = ~self.records["earlier"].to_numpy(bool)[lives.one_by_one()[1]]
        points = {"life": np.where(own, np.cumsum(own) - 1, -1)}
        labels, meaning = np.flatnonzero(own).tolist(), LEFT_OUT.format("One unit's record")
        return self.pointwise_of_model("life", "record", labels, meaning, points)

    def parameters(self) -> Mapping[str, Estimate]:
        peak = self.classic.likelihood.peak
        life = self.life if self.where and self.has_conditions else self.typical
        classic = self.classic.value(lambda best: best.parameters()) or {}
        found = {
            name: self.estimate(name, values.copy(), classic=classic.get(name))
            for name, values in life.parameters().items()
        }
        for place, name in enumerate(self.design.names):
            best = peak.point[1 + self.family.shapes + place] if peak else None
            found[name] = self.estimate(name, self.draws["effect"][:, place], classic=best)
        if self.spec.groups:
            found["group_spread"] = self.estimate("group_spread", self.draws["group_spread"])
        return found

    def classic_interval(self, name: str, prob: float) -> Interval | None:
        return self.classic.parameter_interval(name, prob)

    def compared(self, prob: float) -> Iterator[Compared]:
        yield from super().compared(prob)
        for name, formula in FIGURES.items() if self.has_conditions else ():
            interval = self.classic.likelihood.interval(formula, prob)
            yield Compared(name, self.answer(name, formula), interval)

    def cautions(self) -> Iterable[str]:
        yield from checks.about_prior(self.records, self.spec, self.draws)
        yield from checks.contradicted(
            self.records, self.spec, self.typical.map(np.median), may_mix=True
        )


def sample(records: pd.DataFrame, spec: LifetimeSpec, method: str) -> Draws:
    lives, rows = LifeData.of(records), np.arange(len(records))
    if not (spec.covariates or spec.groups):
        lives, rows = lives.condensed(), rows[:0]
        if one_of("method", method, METHODS) == "auto":
            density = LifeDensity(family_named(spec.family), spec.prior.duration, lives)
            if quick := sample_quickly(density, spec.seed, Hints()):
                return quick
            method = "nuts"
    grouping = Grouping("group_effect", {"life": _groups(records, spec)}) if spec.groups else None
    problem = _problem(records, spec, lives, rows)
    return draw_posterior(problem, method, spec.seed, Hints(grouping=grouping))


def _groups(records: pd.DataFrame, spec: LifetimeSpec) -> Array:
    return pd.Index(spec.groups).get_indexer(records["group"])


def _problem(records: pd.DataFrame, spec: LifetimeSpec, lives: LifeData, rows: Array) -> Problem:
    """`rows` are the records whose conditions and groups these lives have."""
    from bayesdiag.models.lifetime.model import Regressors, lifetime_model  # PyMC is slow to import

    design = Design.of(records, spec.covariates)
    group = failures = rows[:0]
    if spec.groups:
        group = _groups(records, spec)[rows]
        failures = np.bincount(group, lives.count * lives.ended, len(spec.groups))
    terms = design.terms(records)[rows]
    conditions = Regressors(tuple(design.names), terms, spec.groups, group, failures)
    return Problem(lifetime_model, (spec.family, spec.prior, lives.seen(), conditions))
