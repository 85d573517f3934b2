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
    """A life distribution, as `fit_lifetime` returns it.

    Where a method takes `age`, the unit is known to have lasted so long, and that evidence updates
    the posterior. Pass `in_data=True` if the records already hold the unit as running at that age,
    or its survival counts twice.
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
        """Narrow the fit to one failure mode, group or set of conditions.

        Parameters
        ----------
        **conditions
            Any of `mode`, `group`, and the value of each covariate. No group means a new one.

        Returns
        -------
        LifetimeFit
        """
        return type(self)(self._core.at(conditions))

    def update(
        self,
        records: Records,
        *,
        cutoff: object = None,
        holds: str | None = None,
        **reading: Unpack[Reading],
    ) -> Self:
        """Fit again with a later export, in which running units may have aged or failed.

        Parameters
        ----------
        records : table or path
            The export. Units are matched by a serial number, or by when they were installed.
        cutoff : date, optional
            The export's date. A fit that was given one needs the new one.
        holds : {"all", "new"}, optional
            Whether the export holds all the records or only new ones. It may be needed if units
            cannot be matched.
        **reading
            How to read the records, such as `where`, `sheet` and `time_unit`. See
            :doc:`/docs/formats`.

        Returns
        -------
        LifetimeFit
        """
        return type(self)(updated(self._core, records, cutoff, holds, reading))

    def without(self, *modes: str) -> Self:
        """Give the fit of a device from which some failure modes have been designed out.

        Parameters
        ----------
        *modes : str
            Those modes.

        Returns
        -------
        LifetimeFit
        """
        return type(self)(self._with_modes.without(modes))

    def mode_shares(self, age: object = None) -> Estimate:
        """Estimate each mode's share of the failures.

        Parameters
        ----------
        age : float, optional
            Only the failures up to this age count. By default all do.

        Returns
        -------
        Estimate
        """
        return self._with_modes.shares(self._by(age))

    def mode_table(self, age: object = None) -> pd.DataFrame:
        """Tabulate each mode's share, and the factors by which B10 and the mean gain without it.

        Parameters
        ----------
        age : float, optional
            The shares are of the failures up to this age. By default they are of all.

        Returns
        -------
        pandas.DataFrame
        """
        return self._with_modes.gains(self._by(age))

    def weak_probability(self, age: object = None, *, failed: bool = False) -> Estimate:
        """Estimate a unit's chance of belonging to a mixture's weak subpopulation.

        Parameters
        ----------
        age : float, optional
            The unit's age. With none, the answer is for each row of `records`.
        failed : bool, default False
            Whether it failed at that age, or is still running.

        Returns
        -------
        Estimate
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
        """Estimate the chance that a unit gets through a further time.

        Parameters
        ----------
        time : float or list
            A further length of time, or several.
        age : float, default 0
            The age that the unit is known to have reached.
        in_data : bool, default False
            Whether the records already hold this unit as running at that age.

        Returns
        -------
        Estimate
        """
        forecast = self._core.forecast(age=age, in_data=in_data)
        early = self._core.before_entry(forecast.now, self._core.clock.lengths("time", time))
        return estimate_reliability(
            self._core,
            forecast,
            time,
            lambda wait: (*self._core.beyond(forecast.now + wait), *early),
        )

    def hazard(self, time: object) -> Estimate:
        """Estimate the failure rate.

        Parameters
        ----------
        time : float or list
            An age, or several.

        Returns
        -------
        Estimate
        """
        time = self._core.clock.lengths("time", time)
        # At age 0 the rate is a limit, which is approached from just above.
        ages, reach = np.maximum(self._core.asked_at(time), 1e-300), time.max(initial=0)
        rate = self._core.answer(
            "hazard", lambda life: np.exp(life.log_hazard(ages)), reach, time=time
        )
        return replace(rate, warnings=(*rate.warnings, *self._core.before_entry(time, 0.0)))

    def quantile(self, share: object) -> Estimate:
        """Estimate a B-life: the age by which a share of the units has failed.

        Parameters
        ----------
        share : float or list
            Between 0 and 1. The B10 life is `quantile(0.1)`.

        Returns
        -------
        Estimate
        """
        checked = np.vectorize(partial(probability, "share"), otypes=[float])
        shares = checked(np.array(share, object))
        name = "quantile" if shares.ndim else f"B{100 * shares:g}"
        asked = self._core.asked_at(shares)
        ages = self._core.answer(name, lambda life: life.quantile(asked), share=shares)
        rival = self._core.rival
        overturned = rival.of_quantiles(shares, np.array(ages.median)) if rival else ()
        return replace(ages, warnings=(*ages.warnings, *overturned))

    def mean_life(self) -> Estimate:
        """Estimate the mean time to failure of a new unit, the MTTF."""
        return self._core.answer("mean life", lambda life: life.mean())

    def remaining_life(self, age: object = 0.0, *, in_data: bool = False) -> Estimate:
        """Predict one unit's time to failure.

        Parameters
        ----------
        age : float, default 0
            The age that the unit is known to have reached.
        in_data : bool, default False
            Whether the records already hold this unit as running at that age.

        Returns
        -------
        Estimate
            Its band is a prediction interval. Its classic value is the mean.
        """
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
        """Find the longest wait that a unit gets through without failing.

        Parameters
        ----------
        reliability : float, default 0.95
            The probability of getting through the wait, with all uncertainty included.
        age : float, default 0
            The age that the unit is known to have reached.
        in_data : bool, default False
            Whether the records already hold this unit as running at that age.

        Returns
        -------
        InspectionPlan
        """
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
        """Tabulate a unit's inspections, each of which is taken to find it working.

        Parameters
        ----------
        reliability : float, default 0.95
            The probability of getting from each inspection to the next.
        age : float, default 0
            The age that the unit is known to have reached.
        in_data : bool, default False
            Whether the records already hold this unit as running at that age.
        until : float, optional
            The age at which the table ends.
        count : int, optional
            In its place, the number of inspections. By default there are 10.

        Returns
        -------
        pandas.DataFrame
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
        """Predict the number of failures among the units in the field.

        Parameters
        ----------
        time : float or list
            A further length of time, or several.
        units : table or path, optional
            The units, with `age` and perhaps `count`, `group`, the covariates, and `start`, the
            time from now until they enter service. By default they are the records' own running
            units.
        renewed : bool, default False
            Whether a new unit takes each failed one's place, and may fail too.
        by : str, optional
            "group", "mode" or a category, by which to split the count.
        cumulative : bool, default True
            Whether each count is from now, or from the time before it.
        **reading
            How to read `units`. See :doc:`/docs/formats`.

        Returns
        -------
        Estimate
            Its band includes chance. Its classic value is the mean count if maximum likelihood gave
            the truth.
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
        """Find the least stock of spares that covers the failures of a further time.

        Parameters
        ----------
        time : float
            That length of time.
        service_level : float, default 0.95
            The probability that the stock is enough.
        units, renewed : optional
            As for `LifetimeFit.failures`, but here failed units are renewed by default.
        **reading
            How to read `units`. See :doc:`/docs/formats`.

        Returns
        -------
        int
            A whole number that also has the forecast's `warnings`.
        """
        if probability("service_level", service_level) > HIGHEST_SERVICE_LEVEL:
            raise DataError(f"service_level can be at most {HIGHEST_SERVICE_LEVEL}.")
        time = self._core.clock.length("time", time)
        count = self.failures(time, units=units, renewed=renewed, **reading)
        stock = Spares(np.quantile(flat(count), service_level, method="inverted_cdf"))
        stock.warnings = count.warnings
        return stock

    def replacement(self, *, planned_cost: float, failure_cost: float) -> Replacement:
        """Find the age at which to replace a working unit, for the least cost in the long run.

        A planned replacement is advised only if the records, or a stated prior, show that it pays.

        Parameters
        ----------
        planned_cost, failure_cost : float
            The cost of a planned job, and that of a failure with its repair.

        Returns
        -------
        Replacement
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
        """Find when to inspect for signs of a fault and when to service, at the least cost.

        Parameters
        ----------
        inspection_cost, planned_cost, failure_cost : float
            The cost of an inspection, of a planned service, and of a failure with its repair.
        pf_interval : (low, high), float or PyMC distribution
            The time from a fault's first sign to the failure. A range holds for 90% of faults.
        shortest_wait, longest_wait : float, optional
            Bounds on the time between inspections.
        lead_time : float, optional
            How long a service takes to arrange.
        max_failure_probability : float, optional
            A cap on the share of lives that end in failure.

        Returns
        -------
        Policy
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
        """Estimate the long-run cost per unit of time of replacing at a fixed age.

        Parameters
        ----------
        ages : float or list
            The ages to try.
        planned_cost, failure_cost : float
            The cost of a planned job, and that of a failure with its repair.

        Returns
        -------
        Estimate
        """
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
    """Fit a life distribution to failure times and suspensions.

    Parameters
    ----------
    records : table or path, optional
        Columns of `time` and `failed`; or `lower` and `upper`; or `installed` and `removed` dates.
        Any may have `count`, `entry` and `group`. With a `prior`, records may be left out.
    family : {"truncated_normal", "weibull", "lognormal", "gamma", "exponential"}, optional
        The default is the truncated normal, or the Weibull with `mode` or `mixture`. With the
        truncated normal by default, an answer that a Weibull would overturn says so.
    prior : mapping or LifetimeFit, optional
        Statements such as `{"overhaul_period": 1000}` or `{"b10": (400, 900), "shape":
        pm.Gamma.dist(mu=2, sigma=0.5)}`, or an earlier fit. With modes or separate shapes, it may
        map each mode or group to its statements. See :doc:`/docs/priors`.
    mixture : {"limited", "two"}, optional
        "limited" says that only a `share` of the units can fail, and "two" that this share is of a
        shorter-lived kind.
    pooling : str, optional
        With "partial", each group has a life of its own, and all share one shape.
    shapes : str, optional
        With "separate", each group is fitted by itself.
    covariates : list or mapping, optional
        Columns that stretch or shrink the life, as in an accelerated failure time model. A mapping
        gives each its relation: "linear", "power", "arrhenius_celsius", "arrhenius_kelvin" or
        "category".
    time : str, optional
        The column of ages at failure or suspension. Like those below, it need only be named if its
        header is not a usual one.
    failed, censored : str, optional
        The column that marks the failures, or the one that marks the suspensions.
    lower, upper : str, optional
        The columns of ages between which a unit failed. `upper` is blank if it still runs.
    installed, removed : str, optional
        The columns of dates. `removed` is blank if the unit is in place.
    cutoff : date, optional
        The date until which units in place are known to have run.
    entry : str, optional
        The column of ages at which units came under observation (left truncation).
    count, group : str, optional
        The columns with the number of units on each row, and with their group.
    mode : str, optional
        The column of competing failure modes. Each gets a distribution of its own, and answers are
        for the device, which fails at the first.
    method : {"auto", "nuts"}, default "auto"
        How the posterior is sampled. "nuts" always compiles the model and runs NUTS, which is
        slower.
    seed : int, optional
        Makes the answer repeatable. Without one, a seed is drawn and kept with the result.
    **reading
        How to read the records, such as `where`, `sheet` and `time_unit`. See :doc:`/docs/formats`.

    Returns
    -------
    LifetimeFit

    Examples
    --------
    >>> import bayesdiag as bd
    >>> life = bd.fit_lifetime(bd.example("ball_bearings"), family="weibull", seed=1)
    >>> round(life["shape"].classic, 2)  # by maximum likelihood
    2.1
    >>> low, high = life.quantile(0.1).interval()  # the 90% band of B10
    >>> round(low, -1), round(high, -1)
    (20.0, 40.0)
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
