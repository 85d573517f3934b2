"""One question: the machines' forecasts, what their choices cost, and what is allowed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesdiag.decisions.schedule import rules
from bayesdiag.decisions.schedule.assets import PlannedFleet
from bayesdiag.decisions.schedule.costs import PARTS, Pricing, priced
from bayesdiag.decisions.schedule.curves import KEPT, Curves
from bayesdiag.decisions.schedule.program import GAP, Booking, Limit, Program
from bayesdiag.decisions.schedule.request import FREE, Stock
from bayesdiag.decisions.schedule.stops import Stops
from bayesdiag.errors import DataError, listed
from bayesdiag.numerics import Array
from bayesdiag.text import figure

LIKELY = 0.5
_NEEDED_SECONDS = 5.0  # to place the jobs that must be done, before those past their limit


@dataclass(frozen=True, eq=False)
class Problem:
    """Arrays are by machine, and then by choice. A machine that was not planned has no curves."""

    fleet: PlannedFleet
    stops: Stops
    curves: Mapping[int, Curves]
    planned_cost: Array
    failure_cost: Array
    stop_costs: Array
    lives: Array
    job_hours: Array | None
    limits: Sequence[Limit]
    stocks: Sequence[Stock]
    fixed: Array
    max_risk: Array

    @cached_property
    def names(self) -> Array:
        return np.array([asset.name for asset in self.fleet.assets], object)

    @cached_property
    def alike(self) -> Array:
        return np.array([asset.alike for asset in self.fleet.assets])

    @cached_property
    def is_planned(self) -> Array:
        return np.isin(np.arange(len(self.names)), [*self.curves])

    @cached_property
    def pricings(self) -> dict[int, Pricing]:
        given = np.c_[self.planned_cost, self.failure_cost, self.lives]
        return {place: priced(own, self.stops, *given[place]) for place, own in self.curves.items()}

    @cached_property
    def risks(self) -> Array:
        """Of a failure before its service, or before the end."""
        return self._filled({place: own.risks[1:] for place, own in self.curves.items()}, np.nan)

    @cached_property
    def failures(self) -> Array:
        counts = {place: own.failures for place, own in self.pricings.items()}
        return self.alike[:, None] * self._filled(counts, 0.0)

    @cached_property
    def parts(self) -> Array:
        """Over (machine, part, choice)."""
        parts = np.zeros((len(self.names), len(PARTS), len(self.stops) + 1))
        parts[:, 0, :-1] = np.nan_to_num(self.planned_cost)[:, None]
        for place, own in self.pricings.items():
            parts[place] = own.parts
        parts[:, PARTS.index("wear"), 0] += self.forgone
        return self.alike[:, None, None] * parts

    @cached_property
    def forgone(self) -> Array:
        """What a service at the first stop gives up, for one unit: the use of later readings.

        Only the first stop's jobs are settled. A machine that waits runs its risk until the next
        stop that has room for it, and then the readings say when its job is done. That may take
        one more stop.
        """
        none = np.zeros(self.risks.shape)
        is_open = Program(none, self._allowed, self.stop_costs, self.limits).open_to(self._settled)
        forgone, one_more_stop = np.zeros(len(none)), self.stop_costs[1:].max(initial=0)
        for place, own in self.pricings.items():
            if self.fixed[place] == FREE and len(later := 1 + np.flatnonzero(is_open[place, 1:])):
                costs, soonest = own.parts.sum(axis=0), later[0]
                saving = costs[later].min() - (costs[soonest] - own.if_deferred[soonest])
                forgone[place] = max(saving - one_more_stop / max(self.alike[place], 1), 0)
        return forgone

    def by_draw(self, choices: Array) -> Array:
        """The whole cost."""
        draws = np.full(KEPT, self.asked.cost(choices))
        for place, own in self.pricings.items():
            chosen = own.by_draw[:, choices[place]]
            draws += self.alike[place] * (chosen - chosen.mean())
        return draws

    @cached_property
    def is_past_limit(self) -> Array:
        """Whether it probably is so already, or will be by the first stop."""
        past = np.zeros(len(self.names), bool)
        for place, own in self.curves.items():
            past[place] = own.risks[1 if own.has_limit else 0] >= LIKELY
        return past

    @cached_property
    def asked(self) -> Program:
        """With just the constraints that were given. A fixed job is not held to `max_risk`."""
        program = Program(self.parts.sum(axis=1), self._allowed, self.stop_costs, self.limits)
        return _holding(program, self._settled, (self.fixed != FREE) | ~self.is_planned)

    @cached_property
    def program(self) -> Program:
        """By its costs, nothing can save a machine past its limit. It still goes first.

        It takes no room that the fixed jobs or the cap on risk need.
        """
        first = np.flatnonzero(self.is_past_limit & (self.fixed == FREE))
        first = first[np.argsort(-self.failure_cost[first], kind="stable")]
        if not len(first):
            return self.asked
        choices = rules.soonest(self.asked, self._needed(), first)
        return _holding(self.asked, choices, self.is_past_limit & (choices < len(self.stops)))

    def solve(self, time_limit: float) -> Booking:
        if len(hopeless := self.names[~self.asked.allowed.any(axis=1)]):
            raise DataError(
                f"No schedule is feasible, and max_risk= is to blame: the risk of "
                f"{listed(hopeless, 6)} is over it before the first stop. Add an earlier stop, "
                "raise the cap, or settle those jobs with fixed=."
            )
        if booking := self.program.solve(time_limit):
            return booking
        raise DataError(" ".join(self._blame(time_limit)))

    def by_rules(self) -> dict[str, Array]:
        """Each books only machines whose present wear takes them over the plan's allowed risk."""
        allowed, stops = 1 - self.fleet.reliability, self.stops
        nexts = np.r_[stops.times[1:], stops.next_chance]
        dues, risks = np.full(len(self.names), np.inf), np.zeros((len(self.names), len(stops)))
        for place, own in self.curves.items():
            if self.fixed[place] == FREE:
                risk = -np.expm1(own.logs[0] - own.logs[0, 0] * own.recurrent)
                risks[place] = np.interp(nexts, own.times, risk)
                if risks[place, -1] > allowed:
                    dues[place] = np.interp(allowed, risk, own.times) - risk[0] * (
                        risk[0] > allowed
                    )
        start = self.asked, self._settled
        return {
            "earliest due first": rules.earliest_due_first(*start, dues, stops.times),
            "highest risk first": rules.highest_risk_first(*start, risks, allowed),
            "do nothing": np.full(len(self.names), len(stops)),
        }

    def _needed(self) -> Array:
        """The jobs that the constraints call for, each as late as it can be."""
        if self._allowed[self.fixed == FREE, -1].all():
            return self._settled
        earliness = np.tile(np.arange(len(self.stops), -1.0, -1), (len(self.names), 1))
        latest = replace(self.asked, costs=earliness, stop_costs=0 * self.stop_costs)
        choices = latest.search(_NEEDED_SECONDS, GAP).choices
        return self._settled if choices is None else choices

    @cached_property
    def _allowed(self) -> Array:
        return ~(self.risks > self.max_risk[:, None])

    @cached_property
    def _settled(self) -> Array:
        """The fixed jobs, and no others."""
        return np.where(self.fixed == FREE, len(self.stops), self.fixed)

    def _filled(self, rows: Mapping[int, Array], blank: float) -> Array:
        filled = np.full((len(self.names), len(self.stops) + 1), blank)
        filled[[*rows]] = [*rows.values()]
        return filled

    def _blame(self, time_limit: float) -> Iterator[str]:
        """Only fixed jobs and the cap on risk call for work, and only limits forbid it."""
        room, capped = self.asked.room(self._settled), ~self.asked.allowed[:, -1]
        if (room < -1e-6).any():
            yield f"No schedule is feasible: the jobs in fixed= need {self._needs(-room)}."
            return
        names = listed(self.names[capped & (self.fixed == FREE)], 6)
        yield f"No schedule is feasible: max_risk= calls for a service of {names}, in time."
        kinds = [*dict.fromkeys(limit.keyword for limit in self.limits)]
        alone = {kind: self.asked.shortfalls([kind], time_limit) for kind in kinds}
        found = {f"{kind}= is": short for kind, short in alone.items() if short is not None}
        if not found and (short := self.asked.shortfalls(kinds, time_limit)) is not None:
            found = {"together the limits are": short}
        for place, (blamed, short) in enumerate(found.items()):
            yield f"{'Or' if place else 'So'} {blamed} to blame: it takes {self._needs(short)}."
        yield "Allow that, add a stop, or raise the cap."

    def _needs(self, short: Array) -> str:
        needs = [
            f"{limit.keyword}= of {figure(limit.most + more)} {limit.where}, "
            f"not {figure(limit.most)}"
            for limit, more in zip(self.limits, short, strict=True)
            if more > 1e-6
        ]
        return "; and ".join(needs[:4]) + "; and more" * (len(needs) > 4)


def _holding(program: Program, choices: Array, machines: Array) -> Program:
    """With these machines held to their choices."""
    only = choices[:, None] == np.arange(program.left + 1)
    return replace(program, allowed=np.where(machines[:, None], only, program.allowed))
