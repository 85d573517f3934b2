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
    WearEvidence,
    overdue,
    plan_replacement,
)
from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.errors import DataError, one_of, positive, probability
from bayesdiag.inference.sampling import settled_seed
from bayesdiag.models.lifetime.field_units import FieldUnits, Spares
from bayesdiag.models.lifetime.mixtures import MixturePosterior, sample_mixture
from bayesdiag.models.lifetime.modes import ModesPosterior, sample_modes
from bayesdiag.models.lifetime.monitor import LifetimeMonitor
from bayesdiag.models.lifetime.parts import GroupsPosterior, sample_groups
from bayesdiag.models.lifetime.posterior import LifetimePosterior, sample
from bayesdiag.models.lifetime.records import (
    NO_RECORDS,
    counted_twice,
    informative,
    modes_in,
    read_lives,
    with_earlier,
)
from bayesdiag.models.lifetime.spec import MIXTURES, LifetimeSpec
from bayesdiag.notices import Notice, no_effect
from bayesdiag.numerics import even_uniforms
from bayesdiag.priors.statements import stated_prior, statement, statements, statements_by_mode
from bayesdiag.reading import limits
from bayesdiag.reading.covariates import read_conditions, relations_of, settled
from bayesdiag.reading.options import Reading, Records, idle
from bayesdiag.reading.table import read_table
from bayesdiag.reading.warranty import NOTES
from bayesdiag.results.estimate import Estimate, flat
from bayesdiag.results.facade import core_of
from bayesdiag.results.fit import Fit
from bayesdiag.results.posterior import Source
from bayesdiag.text import counted

MOST_INSPECTIONS = 1000
HIGHEST_SERVICE_LEVEL = 0.999  # too few draws lie beyond it

_TAKEN = (
    "lower",
    "upper",
    "entry",
    "count",
    "group",
    "earlier",
    "shape",
    "scale",
    "mu",
    "sigma",
    "mean",
)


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
        probability("reliability", reliability)
        if count is not None and (not isinstance(count, int) or not 0 < count <= MOST_INSPECTIONS):
            raise DataError(
                f"count must be a whole number from 1 to {MOST_INSPECTIONS}, not {count!r}."
            )
        end = np.inf if until is None else self._core.clock.length("until", until)
        forecast, rows = self._core.forecast(age=age, in_data=in_data), []
        known = forecast.now if in_data else 0.0
        is_bounded = count is None and forecast.now < end < np.inf
        if (
            is_bounded
            and forecast.predictive(end - forecast.now)[0] <= reliability**MOST_INSPECTIONS
        ):
            raise DataError(
                f"That takes over {MOST_INSPECTIONS} inspections. Lower until= or give count=."
            )
        for _ in range(count or (10 if until is None else MOST_INSPECTIONS)):
            wait = forecast.wait(reliability)
            if (due := forecast.now + wait) > end or not 0 < wait < np.inf:
                break
            waits = self._core.estimate(
                "wait", forecast.waits(reliability), weights=forecast.weights
            )
            classic = forecast.classic_waits(reliability)["maximum likelihood"]
            classic = np.nan if isinstance(classic, str) else classic
            early = self._core.before_entry(forecast.now, wait)
            is_unseen = due > self._core.lives.longest or bool(early)
            rows.append((due, wait, *waits.interval(), classic, is_unseen))
            forecast = self._core.forecast_from(due, known)
        columns = ["due", "wait", "low", "high", "classic", "extrapolated"]
        return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="inspection"), columns)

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
        policy, posterior = AgeReplacement(planned_cost, failure_cost), self._core
        spec, lives, running = posterior.spec, posterior.lives, posterior.running
        is_stated = any(prior.is_stated(lives.endings) for prior in posterior.durations.values())
        seen = WearEvidence(posterior.life, lives.endings, lives.longest, is_stated)
        classic = posterior.classic.likelihood.life
        plan = plan_replacement(policy, spec.advice, seen, classic, posterior.clock.unit)
        rival, reach = self._core.rival, 0 if plan.run_to_failure else plan.age
        overturned = rival.of_replacement(plan, (planned_cost, failure_cost)) if rival else ()
        unseen = posterior.unseen_tail() if plan.run_to_failure else ()
        unseen += posterior.before_entry(0.0, reach or lives.longest)
        doubts = (*self.warnings, *plan.warnings, *self._core.beyond(reach), *unseen, *overturned)
        doubts = tuple(dict.fromkeys(doubts))
        notes = overdue(plan.age, running["lower"], running["count"])
        return replace(plan, warnings=doubts, notes=notes)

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
    earlier = core_of(prior) if isinstance(prior, LifetimeFit) else None
    by_default = family is None and (earlier is None or earlier.spec.by_default)
    if earlier:
        family, covariates = family or earlier.spec.family, covariates or earlier.spec.covariates
        pooling = pooling or ("partial" if earlier.spec.groups else None)
        mixture = mixture or (earlier.spec.mixture.kind if earlier.spec.mixture else None)
        reading["time_unit"] = reading.get("time_unit") or earlier.clock.unit
    is_separate = one_of("shapes", shapes or "shared", ("shared", "separate")) == "separate"
    if earlier and (is_separate or earlier.spec.separate):
        raise DataError("Separate shapes go with no earlier fit. Fit all the records together.")
    by_part = mode or is_separate
    stated = earlier.spec.stated if earlier else {} if by_part else statements(prior, "lifetime")
    pooling = one_of("pooling", pooling or "complete", ("complete", "partial"))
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
    if records is None:
        if (covariates and not earlier) or mode:
            raise DataError(f"{'Modes' if mode else 'Covariates'} need records.")
        lives, relations = NO_RECORDS, earlier.spec.covariates if earlier else {}
        source = Source.without_records(reading, columns | {"cutoff": cutoff})
    else:
        asked = relations_of("covariates", covariates, _TAKEN)
        table = read_table(records, reading, [*columns.values(), *asked])
        table.leave_out_copied_lives()
        table.notes += records.attrs.get(NOTES, ()) if isinstance(records, pd.DataFrame) else ()
        relations = settled(asked, conditions := read_conditions(table, asked))
        lives = informative(table, read_lives(table, columns, cutoff).assign(**conditions))
        if is_separate and pooling == "partial":
            table.warnings += no_effect("as each group is fitted by itself", pooling=True)
        elif "group" in lives and pooling == "complete" and not is_separate:
            table.note(Notice("lifetime_groups_pooled"))
            why = "as all groups are pooled. Pass pooling='partial'"
            table.warnings += idle(columns, why, "group")
        # Ages count from each unit's own start, so the records' calendar does not carry over.
        source = Source.of(table, calendar=False)
    lives = lives.assign(earlier=False)
    if earlier:
        earlier.clock.check_same_unit(source.clock)
        if relations != earlier.spec.covariates:
            raise DataError(
                "The earlier fit has other covariates. Leave covariates= out to take its own."
            )
        source = source.warning(*counted_twice(lives, earlier.records))
        lives = with_earlier(lives, earlier.records, pooling)
        added = counted(earlier.lives.count.sum(), "unit")
        source = source.noting(Notice("earlier_fit_adds", records=added))
    order = np.lexsort([lives[name].to_numpy() for name in lives.columns[::-1]])
    lives = lives.iloc[order].reset_index(drop=True)

    has_modes, seed = bool(mode or (earlier and earlier.spec.modes)), settled_seed(seed)
    if mixture is not None:
        if relations or pooling == "partial" or has_modes or is_separate:
            raise DataError("mixture= takes no modes, covariates or groups. Fit each by itself.")
        family, kind = (
            "weibull" if by_default else str(family),
            one_of("mixture", mixture, MIXTURES),
        )
        spec = LifetimeSpec.of_mixture(lives, family, kind, stated, seed)
        return LifetimeFit(
            MixturePosterior(lives, spec, sample_mixture(lives, spec, method), source)
        )
    if is_separate:
        if relations or has_modes:
            raise DataError("shapes='separate' takes no modes or covariates.")
        return _fit_groups(
            lives, source, family or "weibull", prior, method, seed, str(group or "group")
        )
    if has_modes:
        if relations or pooling == "partial":
            raise DataError(
                "mode= takes no covariates or pooling. Fit each mode by itself, with the other "
                "modes' failures as running units."
            )
        family = "weibull" if by_default else family
        return _fit_modes(lives, source, str(family), earlier or prior, method, seed)
    spec = LifetimeSpec.of(lives, family or "truncated_normal", relations, pooling, stated, seed)
    spec = replace(spec, by_default=by_default, group_column=str(group or "group"))
    fit = LifetimeFit(LifetimePosterior(lives, spec, sample(lives, spec, method), source))
    own_groups = set(lives.loc[~lives["earlier"], "group"]) if spec.groups else set()
    return fit.at(group=own_groups.pop()) if len(own_groups) == 1 else fit


def _fit_groups(
    lives: pd.DataFrame,
    source: Source,
    family: str,
    prior: object,
    method: str,
    seed: int,
    column: str,
) -> LifetimeFit:
    if len(groups := sorted(set(lives.get("group", ())))) < 2:
        raise DataError(
            "shapes='separate' needs two groups or more. Name their column with group=."
        )
    limits.check("Groups", len(groups), limits.STATES, "Use pooling='partial' with one shape")
    spec = LifetimeSpec.of_groups(
        lives, family, statements_by_mode(prior, groups, "lifetime"), seed
    )
    spec = replace(spec, group_column=column)
    return LifetimeFit(GroupsPosterior(lives, spec, sample_groups(lives, spec, method), source))


def _fit_modes(
    lives: pd.DataFrame, source: Source, family: str, prior: object, method: str, seed: int
) -> LifetimeFit:
    modes = modes_in(lives)
    if not isinstance(prior, LifetimePosterior):
        stated = statements_by_mode(prior, modes, "lifetime")
    elif prior.spec.stated:
        raise DataError("The earlier fit's prior is on the whole device, and so fits no one mode.")
    else:
        stated = {mode: prior.spec.stated_by_mode.get(mode, {}) for mode in modes}
    spec = LifetimeSpec.of_modes(lives, family, stated, seed)
    return LifetimeFit(ModesPosterior(lives, spec, sample_modes(lives, spec, method), source))
