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
    """How units pass through their grades.

    A unit's answers count from its last row. Their `limit` is the grade that it must not reach,
    by default the worst.
    """

    @property
    def units(self) -> tuple[str, ...]:
        """Those in service."""
        return self._core.units

    def at(self, **conditions: object) -> Self:
        """This fit for one `unit`, up to a `limit`, or for a `group` or given covariates."""
        return type(self)(self._core.at(conditions))

    def credibility(self) -> Belief:
        """The chance of each true grade at the unit's last visit, given all its visits."""
        return Belief(self._core.credibility())

    def occupancy(self, time: object, *, start: object = None) -> Estimate:
        """The chance of each true grade at each time ahead, if nothing is repaired.

        It is of a unit that has just entered `start`; or else of the chosen unit, or a new one.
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
        """The expected share in each true grade of the units in service, if nothing is repaired.

        `time` counts from `now`, until which no unit has failed. That is by default the records'
        last date, or with no dates each unit's own last visit.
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
        """The longest wait for which the unit stays short of the limit with this probability."""
        return plan_inspection(self._core.forecast(limit=limit), reliability)

    def reliability(self, time: object, *, limit: object = None) -> Estimate:
        """The chance that the unit stays short of the limit for each further time."""
        forecast = self._core.forecast(limit=limit)
        return estimate_reliability(self._core, forecast, time, forecast.warnings)

    def remaining_life(self, *, limit: object = None) -> Estimate:
        """The unit's time to the limit; the classic value is its mean."""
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
        """The cheapest wait after each grade, and the grade at which to repair.

        `planned_cost` is that of a repair, and `failure_cost` that of reaching the limit.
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
        """A new fit with these rows, which may repeat or correct its own.

        `holds` is "all" or "new", to say which of the records the export has.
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
    """Fit a multi-state model to grades that are seen only at visits.

    Records have a row for each visit, with its `unit`, `time` and `grade`; those keywords name the
    columns. `order` lists the grades, best first. `failed` names the last if it is never left and
    its rows have the time of the failure itself. A unit moves to the next worse grade, or fails;
    or `allowed` lists all the moves, as (from, to). `cuts` turn a numeric index into grades, and
    go from best to worst; a value on a cut has the better grade. One cut needs the `direction`,
    "falling" or "rising", in which the index gets worse.

    A grade that improves must be explained. `misread` learns how often a grade is read as its
    neighbour; it is True, or a diagnosis fit of the inspectors. `repairs=True` takes each
    improvement as a repair, or it names a column with the times of repairs, or with yes on their
    rows. Or `allowed` has the move.

    With `stages` above 1 (4 is a good start), the chance of wearing on can change with the time in
    a grade. `new` says whether units are new at their first rows; by default they are if all those
    show the best grade. `covariates`, as for lifetimes, and a pooled `group` multiply the rates.

    `prior` may have {"mean_time": {grade: (low, high)}}, the mean time to wear to the next grade,
    and {"misread": (low, high)}.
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
