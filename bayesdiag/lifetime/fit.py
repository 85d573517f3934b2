"""What `fit_lifetime` returns."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.data.headers import text_of
from bayesdiag.errors import DataError, one_of, probability
from bayesdiag.lifetime import checks
from bayesdiag.lifetime.beside import Beside
from bayesdiag.lifetime.setup import Setup
from bayesdiag.numerics import Array, effective_size, even_uniforms, normalised
from bayesdiag.planning.inspection import InspectionPlan, plan_inspection
from bayesdiag.planning.outlook import Outlook
from bayesdiag.planning.replacement import AgeReplacement, Replacement, plan_replacement
from bayesdiag.priors import GROUP_SPREAD
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.fit import Compared, Fit
from bayesdiag.results.text import figure

MOST_INSPECTIONS = 1000


class LifetimeFit(Fit):
    """A law of time to failure.

    Where a method takes `age`, the unit is known to have lasted so long, and that news reweights
    the draws. Pass `in_data=True` if the records already hold the unit as running at that age.
    """

    _kind = "lifetime"

    def at(self, **conditions: Any) -> Self:
        """This fit for one `group`, or for given covariates. With no group it is for a new one."""
        design, groups = self._setup.design, self._setup.groups
        if not (groups or design.relations):
            raise DataError(
                "This fit has one law for all units; at() needs covariates or pooling='partial'."
            )
        for name, value in conditions.items():
            one_of("A condition", name, [*design.relations, *["group"] * bool(groups)])
            conditions[name] = (
                one_of("group", text_of(value), groups)
                if name == "group"
                else design.checked(name, value)
            )
        return self._narrowed(**conditions)

    def reliability(self, time: Any, *, age: Any = 0.0, in_data: bool = False) -> Estimate:
        """The chance of getting through a further `time`, or each of several."""
        time = self._clock.lengths("time", time)
        outlook = self._outlook(age=age, in_data=in_data)
        return self._estimate(
            "reliability",
            outlook.reliability(self._asked_at(time)),
            classic=outlook.classic_reliability(time),
            weights=outlook.weights,
            warnings=self._beyond(outlook.now + time.max(initial=0)),
            time=time,
        )

    def hazard(self, time: Any) -> Estimate:
        """The failure rate at an age, or at each of several."""
        time, family = self._clock.lengths("time", time), self._setup.family
        # At age 0 the rate is a limit, which is approached from just above.
        ages = np.maximum(self._asked_at(time), 1e-300)
        return self._answer(
            "hazard",
            lambda *law: np.exp(family.log_density(ages, *law) - family.log_survival(ages, *law)),
            reach=time.max(initial=0),
            time=time,
        )

    def quantile(self, share: Any) -> Estimate:
        """The age by which this share of units has failed: 0.10 gives B10."""
        shares = np.vectorize(lambda at: probability("share", at), otypes=[float])(
            np.array(share, object)
        )
        name = "quantile" if shares.ndim else f"B{100 * shares:g}"
        asked = self._asked_at(shares)
        return self._answer(
            name, lambda *law: self._setup.family.quantile(asked, *law), share=shares
        )

    def mean_life(self) -> Estimate:
        return self._answer("mean life", self._setup.family.mean)

    def remaining_life(self, age: Any = 0.0, *, in_data: bool = False) -> Estimate:
        """One unit's time to failure from `age`; the classic value is its mean."""
        outlook, family = self._outlook(age=age, in_data=in_data), self._setup.family
        lives = outlook.waits(even_uniforms(self._rng("remaining life"), len(self._law[0])))

        def mean(*law: float) -> float:
            lasted = np.exp(family.log_survival(outlook.now, *law))
            left = family.mean(*law) - family.time_in_service(outlook.now, *law)
            return left / lasted if lasted > 1e-9 else np.nan

        warnings = self._beyond(outlook.now + np.median(lives))
        return self._estimate(
            "remaining life",
            lives,
            classic=self._beside.value(mean),
            weights=outlook.weights,
            warnings=warnings,
        )

    def next_inspection(
        self, reliability: float = 0.95, *, age: Any = 0.0, in_data: bool = False
    ) -> InspectionPlan:
        """The longest wait that a unit of this age gets through with the asked probability."""
        return plan_inspection(self._outlook(age=age, in_data=in_data), reliability)

    def schedule(
        self,
        reliability: float = 0.95,
        *,
        age: Any = 0.0,
        until: Any = None,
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
        end = np.inf if until is None else self._clock.length("until", until)
        outlook, rows = self._outlook(age=age, in_data=in_data), []
        known = outlook.now if in_data else 0.0
        if (
            count is None
            and outlook.now < end < np.inf
            and outlook.predictive(end - outlook.now)[0] <= reliability**MOST_INSPECTIONS
        ):
            raise DataError(
                f"That takes over {MOST_INSPECTIONS} inspections. Lower until= or give count=."
            )
        for _ in range(count or (10 if until is None else MOST_INSPECTIONS)):
            wait = outlook.wait(reliability)
            if (due := outlook.now + wait) > end or not 0 < wait < np.inf:
                break
            band = self._estimate(
                "wait", outlook.waits(reliability), weights=outlook.weights
            ).interval()
            classic = self._beside.waits(reliability, outlook.now)["maximum likelihood"]
            rows.append(
                (
                    due,
                    wait,
                    *band,
                    np.nan if isinstance(classic, str) else classic,
                    due > self._setup.lives.longest,
                )
            )
            outlook = self._outlook_from(due, known)
        columns = ["due", "wait", "low", "high", "classic", "extrapolated"]
        return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="inspection"), columns)

    def replacement(self, *, planned_cost: float, failure_cost: float) -> Replacement:
        """The age at which to replace a working unit, for the least cost in the long run."""
        policy = AgeReplacement(self._setup.family, planned_cost, failure_cost)
        plan = plan_replacement(policy, self._law, self._beside.likelihood.best, self._clock.unit)
        return replace(
            plan, warnings=(*self.warnings, *self._beyond(0 if plan.run_to_failure else plan.age))
        )

    def cost_curve(self, ages: Any, *, planned_cost: float, failure_cost: float) -> Estimate:
        """The long-run cost of a unit of time, when replacing at each of these ages."""
        ages = self._clock.lengths("ages", ages)
        policy = AgeReplacement(self._setup.family, planned_cost, failure_cost)
        asked = self._asked_at(ages)
        return self._answer(
            "cost rate",
            lambda *law: policy.cost_rate(asked, *law),
            reach=ages.max(initial=0),
            age=ages,
        )

    @cached_property
    def _setup(self) -> Setup:
        return Setup(self._records, self._settings)

    @cached_property
    def _beside(self) -> Beside:
        return Beside(self._setup, self._where)

    @cached_property
    def _law(self) -> tuple[Array, Array]:
        """Columns of scales and shapes, for the group and the conditions that were chosen."""
        scale, shape = self._draws("law").T
        if self._setup.design.names:
            scale = scale * np.exp(self._draws("effect") @ self._setup.design.terms_at(self._where))
        if "group" in self._where:
            scale = scale * np.exp(
                self._draws("group_effect")[:, self._setup.groups.index(self._where["group"])]
            )
        elif self._setup.groups:
            scores = special.ndtri(even_uniforms(self._rng("new group"), len(scale)))
            scale = scale * np.exp(self._draws("group_spread") * scores)
        return scale[:, None], shape[:, None]

    def _answer(
        self,
        name: str,
        answer: Callable[[Any, Any], Any],
        reach: float | None = None,
        **coords: Any,
    ) -> Estimate:
        """A function of (scale, shape); unless its `reach` is given, it is itself an age."""
        with np.errstate(all="ignore"):
            values = answer(*self._law)
        reach = np.median(values, axis=0).max() if reach is None else reach
        return self._estimate(
            name, values, classic=self._beside.value(answer), warnings=self._beyond(reach), **coords
        )

    def _beyond(self, age: float) -> tuple[str, ...]:
        longest = self._setup.lives.longest
        said = self._setup.design.beyond_records(self._where)
        if 0 < longest < age:
            said.append(
                f"This is an extrapolation: it reaches an age of {figure(age)}, and the records "
                f"end at {figure(longest)}."
            )
        return tuple(said)

    def _outlook(self, *, age: Any = 0.0, in_data: bool = False) -> Outlook:
        age = self._clock.length("age", age)
        if in_data:
            self._check_running(age)
        return self._outlook_from(age, age if in_data else 0.0)

    def _check_running(self, age: float) -> None:
        rows, whose = self._records, ""
        if self._setup.groups:
            if "group" not in self._where:
                raise DataError("in_data=True needs the unit's group. Give it with at(group=...).")
            rows = rows[rows["group"] == self._where["group"]]
            whose = f" of group {self._where['group']!r}"
        if not (np.isinf(rows["upper"]) & np.isclose(rows["lower"], age, rtol=1e-9, atol=0)).any():
            raise DataError(
                f"in_data=True, but no unit{whose} in the records is running at age {age:g}."
            )

    def _outlook_from(self, age: float, known: float) -> Outlook:
        """For a unit of this age, whose survival to `known` is in the records."""
        survival, law = self._setup.family.log_survival_from_zero, self._law
        with np.errstate(all="ignore"):
            lasted = np.maximum(survival(age, *law), -1e300)
            weights = normalised((lasted - survival(known, *law))[:, 0]) if age > known else None
        doubts: tuple[str, ...] = ()
        if weights is not None and effective_size(weights) < 100:
            doubts = (
                f"The records make an age of {figure(age)} very unlikely, so this answer rests on "
                "a few draws. Add the unit to the records as running, and pass in_data=True.",
            )
        return Outlook(
            log_reliability=lambda waits: survival(age + waits, *law) - lasted,
            now=age,
            span=self._setup.lives.longest or float(np.exp(self._setup.prior.life.centre)),
            clock=self._clock,
            weights=weights,
            classic_waits=lambda reliability: self._beside.waits(reliability, age),
            classic_reliability=lambda wait: self._beside.value(
                lambda *best: np.exp(survival(age + wait, *best) - survival(age, *best))
            ),
            warnings=lambda wait: (*self.warnings, *doubts, *self._beyond(age + wait)),
        )

    def _title(self) -> str:
        where = ", ".join(f"{name} = {value}" for name, value in self._where.items())
        return f"Lifetime fit, {self._setup.family.label} family" + f", at {where}" * bool(where)

    def _build_model(self) -> Any:
        return self._setup.problem().model()

    def _parameters(self) -> Mapping[str, Estimate]:
        family, likelihood = self._setup.family, self._beside.likelihood
        placed = self._where and set(self._setup.design.relations) <= set(self._where)
        law = self._law if placed else tuple(self._draws("law").T)
        classic = self._beside.value(family.parameters) or {}
        found = {
            name: self._estimate(name, values, classic=classic.get(name))
            for name, values in family.parameters(*law).items()
        }
        for place, name in enumerate(self._setup.design.names):
            best = likelihood.peak.point[1 + likelihood.shaped + place] if likelihood.best else None
            found[name] = self._estimate(name, self._draws("effect")[:, place], classic=best)
        if self._setup.groups:
            found["group_spread"] = self._estimate("group_spread", self._draws("group_spread"))
        return found

    def _compared(self, prob: float) -> Iterator[Compared]:
        family, likelihood, design = self._setup.family, self._beside.likelihood, self._setup.design
        for name, parameter in self._parameters().items():
            yield Compared(name, parameter, self._beside.parameter_interval(name, prob))
        if set(design.relations) <= set(self._where):
            b10 = likelihood.figure_interval(lambda *law: family.quantile(0.1, *law), prob)
            yield Compared("B10", self.quantile(0.1), b10)
            yield Compared(
                "mean life", self.mean_life(), likelihood.figure_interval(family.mean, prob)
            )

    def _priors(self) -> Iterable[str]:
        yield from self._setup.prior.sentences
        for name, law in self._setup.design.priors(self._settings["prior"]).items():
            yield f"Effect of {name} on log life: {law.described(log=False)}."
        if self._setup.groups:
            yield (
                "group_spread, the sd of log life between groups: "
                f"{GROUP_SPREAD.described()} (default)."
            )

    def _assumptions(self) -> Iterable[str]:
        yield "Units fail independently, and none was withdrawn because it was about to fail."
        if self._setup.design.names or self._setup.groups:
            yield "Conditions and groups stretch the life and leave its shape alone."
        if not set(self._setup.design.relations) <= set(self._where):
            yield "The law shown is for the records' average conditions and first categories."
        if self._setup.groups and "group" not in self._where:
            yield "Answers are for a new group; at(group=...) gives a known one's."

    def _cautions(self) -> Iterable[str]:
        scale, shape = self._draws("law").T
        yield from checks.resting_on_prior(self._setup, scale, shape)
        yield from checks.contradicted(self._setup, np.median(scale), np.median(shape))
