"""What a grades fit works out from its draws."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from operator import itemgetter
from typing import Self

import numpy as np
import pandas as pd

from bayesdiag.decisions.belief import Chances
from bayesdiag.decisions.forecast import Forecast, LastGrade, usual_gap
from bayesdiag.decisions.survival import Survival
from bayesdiag.errors import DataError, listed, one_of
from bayesdiag.inference.pointwise import LEFT_OUT, Pointwise
from bayesdiag.inference.problem import Model
from bayesdiag.models.grades import checks, sampling
from bayesdiag.models.grades.chain import Chain, Values, grades_of_states
from bayesdiag.models.grades.classic_fit import ClassicGrades
from bayesdiag.models.grades.forecasts import Prospects
from bayesdiag.models.grades.panel import Panel, taken
from bayesdiag.models.grades.spec import DIMS, GradesSpec, follow_ups
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array, even_normals
from bayesdiag.reading.headers import text_of
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.posterior import Compared, Posterior

MOST_CELLS = 600_000  # draws times states squared; past it, forecasts take fewer draws
CLASSIC = "maximum likelihood"
# An answer from some draws of the chain, a belief over (draws, states) and a speed over (draws, 1).
Figure = Callable[[Prospects, Array, Array], Array]


class GradesPosterior(Posterior[GradesSpec]):
    """`where` may hold a unit, a limit, a group and covariates."""

    kind = "grades"

    def at(self, conditions: Mapping[str, object]) -> Self:
        where: dict[str, str | float] = {}
        known = ["unit", "limit", *["group"] * bool(self.spec.groups), *self.spec.rules.relations]
        for name, value in conditions.items():
            if one_of("A keyword of at()", name, known) == "unit":
                where[name] = one_of(name, text_of(value), self.last_rows)
            elif name == "limit":
                where[name] = self.spec.rules.order[self.limit(value)]
            elif name == "group":
                where[name] = one_of(name, text_of(value), self.spec.groups)
            else:
                where[name] = self.panel.design.checked(name, value)
        narrower = self.narrowed(**where)
        # What has been worked out holds for every unit.
        shared = "panel", "prospects", "classic", "plugged_in", "last_rows", "warnings", "span"
        vars(narrower).update({name: getattr(self, name) for name in shared})
        return narrower

    @cached_property
    def panel(self) -> Panel:
        return Panel(self.records, self.spec)

    @property
    def values(self) -> Values:
        return {name: own for name, own in self.draws.values.items() if name != "group_spread"}

    @property
    def centre(self) -> Values:
        return {name: np.median(own, axis=0)[None] for name, own in self.values.items()}

    @cached_property
    def prospects(self) -> Prospects:
        return self.thinned(MOST_CELLS // len(grades_of_states(self.spec.rules)) ** 2)

    def thinned(self, most: int) -> Prospects:
        """With at most so many draws, and equally many of each chain."""
        steps = (step for step in (1, 2, 4, 5, 8, 10, 20) if len(self.draws) <= most * step)
        return Prospects(self.panel, taken(self.values, slice(None, None, next(steps, 20))))

    @cached_property
    def classic(self) -> ClassicGrades:
        return ClassicGrades(self.panel, self.centre)

    @cached_property
    def plugged_in(self) -> Prospects | None:
        return Prospects(self.panel, self.classic.best) if self.classic.best else None

    @property
    def views(self) -> list[Prospects]:
        """The draws, and then the classic estimate if there is one."""
        return [self.prospects, *filter(None, [self.plugged_in])]

    @cached_property
    def last_rows(self) -> dict[str, int]:
        return dict(zip(self.records["unit"], range(len(self.records)), strict=True))

    @cached_property
    def units(self) -> tuple[str, ...]:
        """Those in service."""
        return tuple(unit for unit, row in self.last_rows.items() if not self.panel.is_failure[row])

    @cached_property
    def span(self) -> checks.Span:
        times = self.records["time"].to_numpy()
        lasts = times[[self.last_rows[unit] for unit in self.units]]
        gap = usual_gap(np.cumsum(np.r_[0, self.panel.gap]))
        present = np.quantile(lasts if len(lasts) else times, 0.75, method="higher")
        return checks.Span(float(follow_ups(self.records).max()), gap, float(present))

    @property
    def row(self) -> int | None:
        """The last of the chosen unit, or of the only one."""
        if "unit" in self.where:
            return self.last_rows[str(self.where["unit"])]
        return len(self.records) - 1 if len(self.last_rows) == 1 else None

    def need_row(self) -> int:
        if self.row is None:
            raise DataError(
                f"Choose a unit first, as in at(unit={next(iter(self.last_rows))!r}). To plan them "
                "all, use plan_fleet."
            )
        return self.row

    def limit(self, given: object = None) -> int:
        order = self.spec.rules.order
        name = text_of(self.where.get("limit", order[-1]) if given is None else given)
        return order.index(one_of("limit", name, order[1:]))

    def times(self, given: object) -> Array:
        """Those at which each grade's chance is asked for."""
        if not (times := self.clock.lengths("time", given)).size:
            raise DataError("Give a time, or a list of them.")
        self.asked_at(np.repeat(times, len(self.spec.rules.order)))
        return times

    def speed(self, prospects: Prospects) -> Array:
        """Over (1 or draws, 1): at the stated conditions, or else the unit's, or else the usual."""
        values, design, logs = prospects.values, self.panel.design, np.zeros(1)
        last = {} if self.row is None else self.records.iloc[self.row].to_dict()
        conditions = {**last, **self.where}
        if design.names and set(conditions) & set(design.relations):
            logs = logs + values["effect"] @ design.terms_at(conditions)
        elif design.categories:
            raise DataError(
                f"The rates depend on {listed(design.relations)}. Give a unit or the conditions "
                f"first: at({next(iter(design.relations))}=...)."
            )
        if "group_effect" in values and "group" in conditions:
            logs = logs + values["group_effect"][:, self.spec.groups.index(conditions["group"])]
        elif "group_effect" in values:  # a new group
            spread = self.draws["group_spread"][:: len(self.draws) // len(prospects)]
            logs = logs + spread * even_normals(self.rng("new group"), len(prospects))
        return np.exp(logs)[:, None]

    def belief(self, prospects: Prospects, start: object = None) -> Array:
        """Over (draws, states): on entering `start`, or else at the unit's last row, or new."""
        order = self.spec.rules.order
        if start is not None:
            return prospects.entering(order.index(one_of("start", text_of(start), order)))
        if self.row is None:
            return prospects.entering(0)
        return prospects.beliefs(np.array([self.row]))[:, 0]

    def both(self, figure: Figure, start: object = None) -> tuple[Array, Array | None]:
        """By draw, and the classic value."""
        drawn, *classic = (
            figure(own, self.belief(own, start), self.speed(own)) for own in self.views
        )
        return drawn, classic[0][0] if classic else None

    def credibility(self) -> Chances:
        row, order = self.need_row(), self.spec.rules.order
        drawn, classic = self.both(lambda own, belief, _: belief @ own.chain.member)
        last = self.records.iloc[row]
        exact = [Notice("grades_read_exactly")] * (not self.spec.misreadings)
        chain = self.prospects.chain
        reading = chain.reading[:, np.searchsorted(chain.grade, np.arange(len(order)))]
        return Chances(
            order,
            drawn,
            (*self.warnings, *self.doubts_of(row), *exact),
            classic=classic,
            given=f"At its {'repair' if last['repair'] else 'last visit'}",
            next_test=lambda _: reading,
            name=last["unit"],
        )

    def forecast(self, *, limit: object = None) -> Forecast:
        row, place = self.need_row(), self.limit(limit)
        own, *classic = (
            self.survival(each, self.belief(each), self.speed(each), place) for each in self.views
        )
        renewed = self.prospects.renewed(self.speed(self.prospects), place)
        return replace(self.forecast_of(row, place, own, *classic), renewed=renewed)

    def survival(
        self, prospects: Prospects, belief: Array, speed: Array, limit: int, *, coarse: bool = False
    ) -> Survival:
        """From time 0."""
        log = prospects.log_survival(belief, speed, limit)
        return Survival.of_one(log, 0.0, self.span.longest, coarse=coarse)

    def forecast_of(
        self, row: int, limit: int, own: Survival, classic: Survival | None = None
    ) -> Forecast:
        rules, now = self.spec.rules, self.records["time"].to_numpy()[[row]]
        grade, last = rules.order[limit], int(self.panel.grade[row])
        doubts = (*self.warnings, *self.doubts_of(row), *checks.of_limit(rules, limit))
        plain = Forecast(classic) if classic else None
        return Forecast(
            replace(own, now=now),
            self.clock,
            name=self.records["unit"].iloc[row],
            event="a failure" if grade == rules.failed else f"its reaching the grade {grade!r}",
            classic_waits=lambda reliability: {
                CLASSIC: plain.wait(reliability) if plain else Notice("grades_no_peak")
            },
            classic_reliability=lambda waits: plain and plain.reliability(waits)[0],
            warnings=lambda wait: (*doubts, *self.beyond(wait)),
            notes=self.source.unused,
            grade=LastGrade(rules.order[last], last >= limit, self.span.gap),
        )

    def doubts_of(self, row: int) -> Iterator[Notice]:
        """About the unit whose last row this is."""
        if self.panel.is_failure[row]:
            yield Notice("grades_unit_failed")
            return
        if self.records["repair"].iat[row]:
            yield Notice("grades_unseen_since_repair", grade=self.spec.rules.order[0])
        behind = float(self.span.present - self.records["time"].iat[row])
        if behind > checks.ROUNDS_BEHIND * self.span.gap:
            code = "grades_long_unseen" if self.clock.origin else "grades_maybe_unseen"
            yield Notice(code, behind=(behind, self.clock.unit))

    def beyond(self, wait: float) -> tuple[Notice, ...]:
        longest = self.span.longest, self.clock.unit
        past = [Notice("grades_past_records", longest=longest)] if wait > longest[0] else []
        return *self.panel.design.beyond_records(self.where), *past

    def standing(self, row: int | None = None, belief: Array | None = None) -> Mapping[str, object]:
        """A unit's columns in a fleet's plan. `belief` is over (draws, states)."""
        row = self.need_row() if row is None else row
        order = self.spec.rules.order
        found: dict[str, object] = {"last_grade": order[self.panel.grade[row]]}
        if self.spec.misreadings:
            belief = self.belief(self.prospects) if belief is None else belief
            chances = belief.mean(axis=0) @ self.prospects.chain.member
            found |= {"likeliest_grade": order[chances.argmax()], "credibility": chances.max()}
        return found

    def build_model(self) -> Model:
        return sampling.problem(self.panel).model()

    def pointwise(self) -> Pointwise:
        place, units = pd.factorize(self.records["unit"].to_numpy()[self.panel.observed])
        meaning = LEFT_OUT.format("One unit, with all its visits")
        return self.pointwise_of_model("units", "unit", list(units), meaning, {"grade": place})

    def parameters(self) -> Mapping[str, Estimate]:
        return self._parameters

    @cached_property
    def _parameters(self) -> dict[str, Estimate]:
        best, found = self.classic.best, {}
        for name, (dim, labels, figure) in self._figures.items():
            classic = figure(best) if best else None
            if classic is not None:  # a grade that was never left has no mean time
                at_bound = np.nan if name == "mean_time" else 0.0
                classic = np.where(self.classic.is_bounded(figure), at_bound, classic)
            found[name] = self.estimate(name, figure(self.values), classic=classic, **{dim: labels})
        if self.spec.groups:
            groups, spread = self.draws["group_effect"], self.draws["group_spread"]
            found["group_effect"] = self.estimate("group_effect", groups, group=self.spec.groups)
            found["group_spread"] = self.estimate("group_spread", spread)
        return found

    @cached_property
    def _figures(self) -> dict[str, tuple[str, tuple[str, ...], Callable[[Values], Array]]]:
        """Each reported vector's dimension, its labels, and how it follows from the model's."""
        spec = self.spec
        left = tuple(dict.fromkeys(origin for origin, _ in spec.rules.moves))
        places = list(map(spec.rules.order.index, left))

        def mean_times(values: Values) -> Array:
            return Chain.of(spec, values).mean_times[:, places]

        return {"mean_time": ("grade", left, mean_times)} | {
            name: (DIMS[name], tuple(own), itemgetter(name)) for name, own in spec.priors.items()
        }

    def compared(self, prob: float) -> Iterator[Compared]:
        parameters = self.parameters()
        for name, (_, labels, figure) in self._figures.items():
            for place, label in enumerate(labels):
                own, element = parameters[name][label], partial(_element, figure, place)
                interval = self.classic.interval(element, prob, positive=name != "effect")
                yield Compared(f"{name}[{label}]", own, interval if own.classic else None)
        for group in self.spec.groups:
            yield Compared(f"group_effect[{group}]", parameters["group_effect"][group])
        if self.spec.groups:
            yield Compared("group_spread", parameters["group_spread"])

    def cautions(self) -> Iterator[str]:
        yield from checks.of_draws(self.spec, self.values)
        yield from checks.of_visits(self.panel, self.centre)
        yield from checks.of_endings(self.panel, self.span)


def _element(figure: Callable[[Values], Array], place: int, values: Values) -> Array:
    return figure(values)[:, place]
