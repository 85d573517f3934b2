"""`fit_grades`, and what it returns."""

from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import replace
from typing import Self, Unpack

import numpy as np

from bayesdiag.decisions.belief import Belief
from bayesdiag.decisions.inspection import InspectionPlan, estimate_reliability, plan_inspection
from bayesdiag.decisions.policy.by_grade import GradeRules, GradesPolicy
from bayesdiag.decisions.policy.spec import PolicySpec
from bayesdiag.errors import DataError
from bayesdiag.inference.sampling import settled_seed
from bayesdiag.models.diagnosis.fit import DiagnosisFit
from bayesdiag.models.grades import checks
from bayesdiag.models.grades.panel import Panel
from bayesdiag.models.grades.posterior import GradesPosterior
from bayesdiag.models.grades.records import OWN_COLUMNS, read_visits
from bayesdiag.models.grades.sampling import sample
from bayesdiag.models.grades.spec import GradesSpec, Rules, checked_cuts, stated_priors
from bayesdiag.models.sojourn.graph import Pairs, checked_pairs
from bayesdiag.notices import no_effect, with_code
from bayesdiag.numerics import even_uniforms
from bayesdiag.priors.prior import Prior
from bayesdiag.reading.covariates import Columns, relations_of, settled
from bayesdiag.reading.export import Export, export_to_update
from bayesdiag.reading.headers import text_of, texts_of
from bayesdiag.reading.options import Reading, Records
from bayesdiag.reading.overlap import Key
from bayesdiag.reading.table import Table, read_table
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.facade import core_of
from bayesdiag.results.fit import Fit
from bayesdiag.results.posterior import Source

SHARE_DRAWS, POLICY_DRAWS = 500, 200  # the most that shares are found on, and a policy sought on


class GradesFit(Fit[GradesPosterior]):
    """How units pass through their condition grades, as `fit_grades` returns it.

    Choose a unit with `at(unit=...)`. Its answers count from its last row.
    """

    @property
    def units(self) -> tuple[str, ...]:
        """The names of the units in service."""
        return self._core.units

    def at(self, **conditions: object) -> Self:
        """Narrow the fit to one unit, limit, group or set of conditions.

        Parameters
        ----------
        **conditions
            Any of `unit`, `limit`, `group`, and the value of each covariate.

        Returns
        -------
        GradesFit
        """
        return type(self)(self._core.at(conditions))

    def credibility(self) -> Belief:
        """Give the chance of each true grade at the unit's last visit, given all its visits."""
        return Belief(self._core.credibility())

    def occupancy(self, time: object, *, start: object = None) -> Estimate:
        """Estimate the chance of each true grade after a further time, if nothing is repaired.

        Parameters
        ----------
        time : float or list
            A further length of time, or several.
        start : str, optional
            The grade that a unit has just entered. By default the answer is for the chosen unit, or
            else for a new one.

        Returns
        -------
        Estimate
        """
        posterior, order = self._core, self._core.spec.rules.order
        time = posterior.times(time)
        drawn, classic = posterior.both(
            lambda own, belief, speed: own.occupancy(belief, speed * time.ravel()), start
        )
        row = posterior.row if start is None else None
        own = () if row is None else posterior.doubts_of(row)
        warnings = (*self.warnings, *own, *posterior.beyond(time.max(initial=0)))
        return posterior.estimate(
            "occupancy", drawn, classic=classic, warnings=warnings, time=time, grade=order
        )

    def shares(self, time: object, *, now: object = None) -> Estimate:
        """Estimate the share of the units in service in each true grade, if nothing is repaired.

        Parameters
        ----------
        time : float or list
            A further length of time, or several.
        now : float or date, optional
            The moment to count from, until which no unit has failed. By default it is the records'
            last date, or with no dates each unit's own last visit.

        Returns
        -------
        Estimate
        """
        posterior, order = self._core, self._core.spec.rules.order
        if not self.units:
            raise DataError("Every unit has failed. Ask for the occupancy of a new one.")
        time = posterior.times(time)
        rows = np.array([posterior.last_rows[unit] for unit in self.units])
        present = seen = posterior.records["time"].to_numpy()[rows]
        if now is not None or posterior.clock.origin:
            present = (
                posterior.records["time"].max() if now is None else posterior.clock.time("now", now)
            )
        if ((lags := present - seen) < -1e-9 * posterior.span.longest).any():
            raise DataError(f"now={now!r} is before some units' last visits.")
        drawn, *classic = (
            own.shares(rows, lags.clip(0), time.ravel())
            for own in (posterior.thinned(SHARE_DRAWS), *posterior.views[1:])
        )
        return posterior.estimate(
            "share of units",
            drawn,
            classic=classic[0] if classic else None,
            warnings=(*self.warnings, *posterior.beyond(time.max(initial=0) + np.median(lags))),
            time=time,
            grade=order,
        )

    def next_inspection(self, reliability: float = 0.95, *, limit: object = None) -> InspectionPlan:
        """Find the longest wait for which the unit stays short of the limit.

        Parameters
        ----------
        reliability : float, default 0.95
            The probability of getting through the wait, with all uncertainty included.
        limit : str, optional
            The grade that the unit must not reach. By default it is the worst.

        Returns
        -------
        InspectionPlan
        """
        return plan_inspection(self._core.forecast(limit=limit), reliability)

    def reliability(self, time: object, *, limit: object = None) -> Estimate:
        """Estimate the chance that the unit stays short of the limit for a further time.

        Parameters
        ----------
        time : float or list
            A further length of time, or several.
        limit : str, optional
            The grade that the unit must not reach. By default it is the worst.

        Returns
        -------
        Estimate
        """
        forecast = self._core.forecast(limit=limit)
        return estimate_reliability(self._core, forecast, time, forecast.warnings)

    def remaining_life(self, *, limit: object = None) -> Estimate:
        """Predict the unit's time to the limit.

        Parameters
        ----------
        limit : str, optional
            The grade that the unit must not reach. By default it is the worst.

        Returns
        -------
        Estimate
            Its classic value is the mean.
        """
        posterior, place = self._core, self._core.limit(limit)
        forecast = posterior.forecast(limit=limit)
        uniforms = even_uniforms(posterior.rng("remaining life"), len(posterior.prospects))
        lives, classic = forecast.waits(uniforms), None
        best = posterior.plugged_in
        if best is not None and not posterior.spec.rules.never_reaching(place):
            life = best.life(posterior.speed(best), place).life[0]
            mean = life @ posterior.belief(best)[0, : len(life)]
            classic = mean if 0 <= mean <= 1e6 * lives.max() else None  # a rate of 0 bars the way
        warnings = forecast.warnings(float(np.median(lives)))
        return posterior.estimate("remaining life", lives, classic=classic, warnings=warnings)

    def policy(
        self,
        *,
        inspection_cost: float,
        planned_cost: float,
        failure_cost: float,
        shortest_wait: object = None,
        longest_wait: object = None,
        limit: object = None,
    ) -> GradesPolicy:
        """Find the cheapest wait after each grade, and the grade at which to repair.

        Parameters
        ----------
        inspection_cost, planned_cost, failure_cost : float
            The cost of a visit, of a repair, and of reaching the limit.
        shortest_wait, longest_wait : float, optional
            Bounds on the time between inspections.
        limit : str, optional
            The grade that the unit must not reach. By default it is the worst.

        Returns
        -------
        GradesPolicy
        """
        posterior = self._core if limit is None else self._core.at({"limit": limit})
        rules, place = posterior.spec.rules, posterior.limit()
        costs = inspection_cost, planned_cost, failure_cost
        spec = PolicySpec.of(posterior.clock, costs, shortest_wait, longest_wait)
        if barred := with_code(doubts := [*checks.of_limit(rules, place)], "grades_never_reached"):
            raise DataError(f"A policy needs lives that end. {barred[0]}")
        few, every = (
            own.life(posterior.speed(own), place)
            for own in (posterior.thinned(POLICY_DRAWS), posterior.prospects)
        )

        def warnings(wait: float) -> tuple[str, ...]:
            return *self.warnings, *doubts, *posterior.beyond(wait)

        return GradesPolicy(GradeRules(posterior, spec, rules.order, place, few, every, warnings))

    def update(
        self, records: Records, *, holds: str | None = None, **reading: Unpack[Reading]
    ) -> "GradesFit":
        """Fit again with a later export. This fit is left as it is.

        Parameters
        ----------
        records : table or path
            A later export, which may repeat or correct the fit's own rows.
        holds : {"all", "new"}, optional
            Whether the export holds all the records or only new ones. By default its rows tell.
        **reading
            How to read the records, such as `where`, `sheet` and `time_unit`. See
            :doc:`/docs/formats`.

        Returns
        -------
        GradesFit
        """
        before, spec = self._core, self._core.spec
        export = export_to_update(before.source.export)
        table = export.joined(export.later(records, reading, before.clock), Key.TIME, holds)
        fitted = _fitted(table, spec.rules, spec.stated, spec.misreadings, "auto", spec.seed)
        return fitted.at(**before.where) if before.where else fitted


def fit_grades(
    records: Records,
    *,
    order: Sequence[object] | None = None,
    failed: object = None,
    allowed: Iterable[Sequence[object]] | None = None,
    misread: bool | DiagnosisFit = False,
    repairs: bool | str = False,
    stages: int = 1,
    new: bool | None = None,
    cuts: float | Sequence[float] | None = None,
    direction: str | None = None,
    covariates: Columns = None,
    group: str | None = None,
    prior: Mapping[str, object] | None = None,
    unit: str | None = None,
    time: str | None = None,
    grade: str | None = None,
    method: str = "auto",
    seed: int | None = None,
    **reading: Unpack[Reading],
) -> GradesFit:
    """Fit a multi-state Markov model to condition grades that are seen only at visits.

    A grade that improves must be explained by `misread`, `repairs` or `allowed`.

    Parameters
    ----------
    records : table or path
        One row for each visit, with its `unit`, `time` and `grade`.
    order : list
        The grades, best first.
    failed : str, optional
        The last grade, if it is never left and its rows have the time of the failure itself.
    allowed : list of (from, to), optional
        All the possible moves. By default a unit moves to the next worse grade, or fails.
    misread : bool or DiagnosisFit, default False
        Whether to learn how often a grade is read as its neighbour. A diagnosis fit of the
        inspectors is the prior for that.
    repairs : bool or str, default False
        True takes each improvement as a repair. A column has the times of repairs, or yes on their
        rows.
    stages : int, default 1
        The hidden stages in each grade. With more than one, the chance of getting worse can change
        with the time in a grade; 4 is a good start.
    new : bool, optional
        Whether units are new at their first rows. By default they are if all those rows show the
        best grade.
    cuts : float or list of float, optional
        The values that divide a numeric index into grades, from best to worst. A value on a cut has
        the better grade.
    direction : {"falling", "rising"}, optional
        The way in which that index gets worse. A single cut needs it.
    covariates : list or mapping, optional
        Columns of conditions that multiply all the rates, with relations as for `fit_lifetime`.
    group : str, optional
        A column of groups, whose effects on the rates are partially pooled.
    prior : mapping, optional
        90% ranges: `{"mean_time": {grade: (low, high)}}` for the mean time to wear to the next
        grade, and `{"misread": (low, high)}`.
    unit, time, grade : str, optional
        Those columns, if their headers are not usual ones.
    method : {"auto", "nuts"}, default "auto"
        How the posterior is sampled. "nuts" always compiles the model and runs NUTS, which is
        slower.
    seed : int, optional
        Makes the answer repeatable. Without one, a seed is drawn and kept with the result.
    **reading
        How to read the records, such as `where`, `sheet` and `time_unit`. See :doc:`/docs/formats`.

    Returns
    -------
    GradesFit

    Examples
    --------
    >>> import bayesdiag as bd
    >>> visits = {
    ...     "unit": list("AAABBBCCC"),
    ...     "years": [0, 4, 8] * 3,
    ...     "grade": ["good", "fair", "poor", "good", "good", "fair", "good", "fair", "fair"],
    ... }
    >>> grades = bd.fit_grades(visits, order=["good", "fair", "poor"], seed=1)
    >>> grades.at(unit="B").credibility().most_likely
    'fair'
    """
    if order is None or isinstance(order, str | Set):
        raise DataError("List the grades from best to worst, as in order=['good', 'fair', 'poor'].")
    if not isinstance(misread, bool | DiagnosisFit):
        raise DataError(f"misread is True, False or what fit_diagnosis returns, not {misread!r}.")
    columns = {"unit": unit, "time": time, "grade": grade, "group": group}
    columns["repairs"] = None if isinstance(repairs, bool) else repairs
    rules = Rules(
        tuple(texts_of(order)),
        None if failed is None else text_of(failed),
        None if allowed is None else checked_pairs("allowed", allowed),
        misread is not False,
        stages,
        repairs is True,
        None if new is None else bool(new),
        checked_cuts(cuts),
        direction,
        relations_of("covariates", covariates, OWN_COLUMNS),
        {role: text_of(name) for role, name in columns.items() if name is not None},
    )
    inspectors = None if isinstance(misread, bool) else core_of(misread)
    stated, misreadings = stated_priors(rules, prior, inspectors)
    table = read_table(records, reading, [*rules.columns.values(), *rules.relations])
    table.warnings += no_effect("without cuts=", direction=None if rules.cuts else direction)
    return _fitted(table, rules, stated, misreadings, method, settled_seed(seed))


def _fitted(
    table: Table,
    rules: Rules,
    stated: Mapping[str, Mapping[str, Prior]],
    misreadings: Pairs,
    method: str,
    seed: int,
) -> GradesFit:
    cells = table.cells
    records = read_visits(table, rules, misreadings)
    rules = replace(rules, relations={**settled(rules.relations, records)})
    spec = GradesSpec.of(records, rules, stated, misreadings, seed)
    source = Source.of(table)._replace(export=Export.of(table, cells, {}))
    return GradesFit(GradesPosterior(records, spec, sample(Panel(records, spec), method), source))
