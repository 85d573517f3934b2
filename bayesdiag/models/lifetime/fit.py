"""`fit_lifetime`, and what it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Self, Unpack

import numpy as np
import pandas as pd

from bayesdiag.decisions.inspection import InspectionPlan, estimate_reliability, plan_inspection
from bayesdiag.decisions.policy.policy import Policy
from bayesdiag.decisions.policy.solution import Solution
from bayesdiag.decisions.policy.spec import PolicySpec
from bayesdiag.decisions.replacement import (
    AgeReplacement,
    Replacement,
)
from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.errors import DataError, positive, probability
from bayesdiag.inference.sampling import settled_seed
from bayesdiag.models.lifetime.field_units import FieldUnits, Spares
from bayesdiag.models.lifetime.mixtures import MixturePosterior
from bayesdiag.models.lifetime.modes import ModesPosterior
from bayesdiag.models.lifetime.monitor import LifetimeMonitor
from bayesdiag.models.lifetime.parts import GroupsPosterior
from bayesdiag.models.lifetime.plans import advise_replacement, plan_schedule
from bayesdiag.models.lifetime.posterior import LifetimePosterior
from bayesdiag.models.lifetime.request import LifetimeRequest, updated
from bayesdiag.numerics import even_uniforms
from bayesdiag.priors.statements import stated_prior, statement
from bayesdiag.reading.options import Reading, Records
from bayesdiag.results.estimate import Estimate, flat
from bayesdiag.results.facade import core_of
from bayesdiag.results.fit import Fit

HIGHEST_SERVICE_LEVEL = 0.999  # too few draws lie beyond it


class LifetimeFit(Fit[LifetimePosterior]):
    """A distribution of time to failure.

    Where a method takes `age`, the unit is known to have lasted so long, and that news reweights
    the draws. Pass `in_data=True` if the records already hold the unit as running at that age.
    """

    def __init__(self, core: LifetimePosterior) -> None:
        spec = core.spec
        for kind, is_one in (
            (ModesPosterior, spec.modes),
            (GroupsPosterior, spec.separate),
            (MixturePosterior, spec.mixture),
        ):
            if is_one and type(core) is LifetimePosterior:
                core = kind(core.records, spec, core.draws, core.source, core.where)
        super().__init__(core)

    def at(self, **conditions: object) -> Self:
        """This fit for one `mode` or `group`, or given covariates. No group means a new one."""
        return type(self)(self._core.at(conditions))

    def update(
        self,
        records: Records,
        *,
        cutoff: object = None,
        holds: str | None = None,
        **reading: Unpack[Reading],
    ) -> Self:
        """The fit to its own lives and a later export's, in which running units may have aged.

        Units are known by a serial number, or by when they were installed. With neither, `holds`
        may have to say whether the export has "all" the records or only "new" ones.
        """
        return type(self)(updated(self._core, records, cutoff, holds, reading))

    def without(self, *modes: str) -> Self:
        """This fit for a device from which these modes have been designed out."""
        return type(self)(self._with_modes.without(modes))

    def mode_shares(self, age: object = None) -> Estimate:
        """Each mode's share of the failures that come by `age`, or else of all."""
        return self._with_modes.shares(self._by(age))

    def mode_table(self, age: object = None) -> pd.DataFrame:
        """Those shares, and the factors by which removing each mode stretches B10 and the mean."""
        return self._with_modes.gains(self._by(age))

    def weak_probability(self, age: object = None, *, failed: bool = False) -> Estimate:
        """A unit's chance of being of a mixture's weak kind, if it is running at `age`.

        Or if it `failed` then. With no age, that of each row of `records`.
        """
        if not isinstance(self._core, MixturePosterior):
            raise DataError("This fit has one kind of unit. Fit with mixture='limited' or 'two'.")
        if failed and age is None:
            raise DataError("failed=True needs the age at which the unit failed.")
        ages = None if age is None else self._core.clock.lengths("age", age)
        return self._core.weak_probability(ages, failed)

    @property
    def _with_modes(self) -> ModesPosterior:
        if not isinstance(self._core, ModesPosterior):
            raise DataError("This fit has no modes. Name their column with mode=.")
        return self._core

    def _by(self, age: object) -> float:
        return np.inf if age is None else positive("age", self._core.clock.length("age", age))

    def reliability(self, time: object, *, age: object = 0.0, in_data: bool = False) -> Estimate:
        """The chance of getting through a further `time`, or each of several."""
        forecast = self._core.forecast(age=age, in_data=in_data)
        early = self._core.before_entry(forecast.now, self._core.clock.lengths("time", time))
        return estimate_reliability(
            self._core,
            forecast,
            time,
            lambda wait: (*self._core.beyond(forecast.now + wait), *early),
        )

    def hazard(self, time: object) -> Estimate:
        """The failure rate at an age, or at each of several."""
        time = self._core.clock.lengths("time", time)
        # At age 0 the rate is a limit, which is approached from just above.
        ages, reach = np.maximum(self._core.asked_at(time), 1e-300), time.max(initial=0)
        rate = self._core.answer(
            "hazard", lambda life: np.exp(life.log_hazard(ages)), reach, time=time
        )
        return replace(rate, warnings=(*rate.warnings, *self._core.before_entry(time, 0.0)))

    def quantile(self, share: object) -> Estimate:
        """The age by which this share of units has failed: 0.10 gives B10."""
        checked = np.vectorize(partial(probability, "share"), otypes=[float])
        shares = checked(np.array(share, object))
        name = "quantile" if shares.ndim else f"B{100 * shares:g}"
        asked = self._core.asked_at(shares)
        ages = self._core.answer(name, lambda life: life.quantile(asked), share=shares)
        rival = self._core.rival
        overturned = rival.of_quantiles(shares, np.array(ages.median)) if rival else ()
        return replace(ages, warnings=(*ages.warnings, *overturned))

    def mean_life(self) -> Estimate:
        return self._core.answer("mean life", lambda life: life.mean())

    def remaining_life(self, age: object = 0.0, *, in_data: bool = False) -> Estimate:
        """One unit's time to failure from `age`; the classic value is its mean."""
        forecast = self._core.forecast(age=age, in_data=in_data)
        uniforms = even_uniforms(self._core.rng("remaining life"), len(self._core.draws))
        lives = forecast.waits(uniforms)

        def mean(life: LifeDistribution) -> float:
            lasted = np.exp(life.log_survival(forecast.now))
            left = life.mean() - life.time_in_service(forecast.now)
            return left / lasted if lasted > 1e-9 else np.nan

        now, wait = forecast.now, float(np.median(lives))
        warnings = (*self._core.beyond(now + wait), *self._core.before_entry(now, wait))
        classic = self._core.classic.value(mean)
        return self._core.estimate(
            "remaining life", lives, classic=classic, weights=forecast.weights, warnings=warnings
        )

    def next_inspection(
        self, reliability: float = 0.95, *, age: object = 0.0, in_data: bool = False
    ) -> InspectionPlan:
        """The longest wait that a unit of this age gets through with the asked probability."""
        return plan_inspection(self._core.forecast(age=age, in_data=in_data), reliability)

    def schedule(
        self,
        reliability: float = 0.95,
        *,
        age: object = 0.0,
        until: object = None,
        count: int | None = None,
        in_data: bool = False,
    ) -> pd.DataFrame:
        """Inspections up to the age `until`, or `count` of them (by default 10).

        Each wait is got through with the asked probability if the last inspection found the unit
        working.
        """
        return plan_schedule(self._core, reliability, age, until, count, in_data=in_data)

    def failures(
        self,
        time: object,
        *,
        units: Records | None = None,
        renewed: bool = False,
        by: str | None = None,
        cumulative: bool = True,
        **reading: Unpack[Reading],
    ) -> Estimate:
        """Their number in a further `time`, or up to each of several, chance included.

        It is among the records' own running units, or among `units`: a table with `age`, and
        perhaps `count`, `group`, the covariates, and `start`, the time from now until they enter
        service. If `renewed`, a new unit takes each failed one's place, and may fail too.
        `by` is "group", "mode" or a category. With `cumulative=False` each count is from the time
        before. The classic value is the mean count if maximum likelihood gave the truth.
        """
        time, among = (
            self._core.clock.lengths("time", time),
            FieldUnits.of(self._core, units, reading),
        )
        return among.failures(time, by, renewed=renewed, cumulative=cumulative)

    def spares(
        self,
        time: object,
        service_level: float = 0.95,
        *,
        units: Records | None = None,
        renewed: bool = True,
        **reading: Unpack[Reading],
    ) -> int:
        """The least stock that covers the `failures` of a further `time` with this probability.

        It is a whole number that also has the forecast's `warnings`.
        """
        if probability("service_level", service_level) > HIGHEST_SERVICE_LEVEL:
            raise DataError(f"service_level can be at most {HIGHEST_SERVICE_LEVEL}.")
        time = self._core.clock.length("time", time)
        count = self.failures(time, units=units, renewed=renewed, **reading)
        stock = Spares(np.quantile(flat(count), service_level, method="inverted_cdf"))
        stock.warnings = count.warnings
        return stock

    def replacement(self, *, planned_cost: float, failure_cost: float) -> Replacement:
        """The age at which to replace a working unit, for the least cost in the long run.

        It is advised only if the records, or a stated prior, show that it pays.
        """
        return advise_replacement(self._core, planned_cost, failure_cost)

    def policy(
        self,
        *,
        inspection_cost: float,
        planned_cost: float,
        failure_cost: float,
        pf_interval: object = None,
        shortest_wait: object = None,
        longest_wait: object = None,
        lead_time: object = None,
        max_failure_probability: float | None = None,
    ) -> Policy:
        """When to inspect for signs of a fault and when to service, at the least cost.

        `pf_interval` is the time from a fault's first sign to the failure: a range that holds
        for 90% of faults, a number, or a PyMC distribution. A service takes `lead_time` to
        arrange. `max_failure_probability` caps the share of lives that end in failure.
        """
        if pf_interval is None:
            raise DataError(
                "Give pf_interval=, the time from a fault's first sign to the failure, such as "
                "(20, 90). If failures give no sign, inspections cannot help: use replacement()."
            )
        costs = inspection_cost, planned_cost, failure_cost
        bounds = shortest_wait, longest_wait, lead_time, max_failure_probability
        terms = PolicySpec.of(self._core.clock, costs, *bounds)
        stated = statement("pf_interval", pf_interval)
        check = positive if isinstance(stated, float) else stated_prior
        monitor = LifetimeMonitor(self._core, check("pf_interval", stated))
        return Policy(Solution.of(self._core, monitor, terms))

    def cost_curve(self, ages: object, *, planned_cost: float, failure_cost: float) -> Estimate:
        """The long-run cost of a unit of time, when replacing at each of these ages."""
        ages = self._core.clock.lengths("ages", ages)
        policy = AgeReplacement(planned_cost, failure_cost)
        asked = self._core.asked_at(ages)
        rate = partial(policy.cost_rate, asked)
        cost = self._core.answer("cost rate", rate, reach=ages.max(initial=0), age=ages)
        return replace(cost, warnings=(*cost.warnings, *self._core.before_entry(0.0, ages)))


def fit_lifetime(
    records: Records | None = None,
    *,
    family: str | None = None,
    prior: Mapping[str, object] | LifetimeFit | None = None,
    mixture: str | None = None,
    pooling: str | None = None,
    shapes: str | None = None,
    covariates: Sequence[str] | Mapping[str, str] | None = None,
    time: str | None = None,
    failed: str | None = None,
    censored: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    installed: str | None = None,
    removed: str | None = None,
    cutoff: object = None,
    entry: str | None = None,
    count: str | None = None,
    group: str | None = None,
    mode: str | None = None,
    method: str = "auto",
    seed: int | None = None,
    **reading: Unpack[Reading],
) -> LifetimeFit:
    """Fit a distribution of time to failure.

    Records have `time` and `failed`; or `lower` and `upper`; or `installed` and `removed` dates
    with a `cutoff`. Any may have `count`, `entry` and `group`. Those keywords name the columns.

    `family` is "truncated_normal" (the default), "weibull", "lognormal", "gamma" or
    "exponential"; with the default, an answer that a Weibull would overturn says so.

    `prior` is an earlier fit, or statements such as {"overhaul_period": 1000} or
    {"b10": (400, 900), "shape": pm.Gamma.dist(mu=2, sigma=0.5)}; with one, records are optional.
    `pooling="partial"` gives each group a life of its own. `covariates` lists columns that stretch
    or shrink the life, or maps each to "linear", "power", "arrhenius_celsius", "arrhenius_kelvin"
    or "category".

    `shapes="separate"` fits each group by itself; `prior` may then map groups to statements.
    `mixture` is "limited" if only a `share` of the units can fail, or "two" if that share is of a
    shorter-lived kind. With either, the family is Weibull by default.

    `mode` names a column of failure modes. Each gets a life of its own, Weibull by default, and
    answers are for the device, which fails at the first. `prior` may then map modes to statements.
    """
    columns = {
        "time": time,
        "failed": failed,
        "censored": censored,
        "lower": lower,
        "upper": upper,
        "installed": installed,
        "removed": removed,
        "entry": entry,
        "count": count,
        "group": group,
        "mode": mode,
    }
    stated = core_of(prior) if isinstance(prior, LifetimeFit) else prior
    request = LifetimeRequest.of(family, stated, mixture, pooling, shapes, covariates, columns)
    return LifetimeFit(request.fit(records, cutoff, reading, method, settled_seed(seed)))
