"""The integer program. A machine's choice is a stop's place, or one more than the last for none."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import scipy  # which loads its slow `optimize` only once a schedule is solved
from scipy import sparse

from bayesdiag.errors import DataError
from bayesdiag.numerics import Array

EXACT = 400  # a program with no more pairs of a machine and a stop is solved to no gap at all
GAP = 0.002  # and a larger one to this share of its cost
_SLACK = 1e-9
Rows = tuple[sparse.csr_array, Array, Array]  # a matrix, and the bounds on its products


class Limit(NamedTuple):
    """The jobs at some stops may use so much of something."""

    keyword: str
    where: str
    uses: Array  # by machine
    stops: Array  # a mask
    most: float


class Search(NamedTuple):
    choices: Array | None  # the best that were found
    bound: float  # no schedule is cheaper
    is_finished: bool


class Booking(NamedTuple):
    choices: Array
    gap: float  # the share of its cost by which the best may be cheaper
    is_finished: bool


@dataclass(frozen=True, eq=False)
class Program:
    costs: Array  # over (machine, choice)
    allowed: Array  # the same
    stop_costs: Array
    limits: Sequence[Limit]

    @property
    def left(self) -> int:
        return len(self.stop_costs)

    @property
    def is_small(self) -> bool:
        return len(self._pairs[0]) <= EXACT

    def jobs(self, choices: Array) -> Array:
        """Each stop's number of booked machines."""
        return np.bincount(choices, minlength=self.left + 1)[:-1]

    def cost(self, choices: Array) -> float:
        own = self.costs[np.arange(len(choices)), choices].sum()
        return float(own + self.stop_costs[self.jobs(choices) > 0].sum())

    def room(self, choices: Array) -> Array:
        """What is left of each limit."""
        return self._mosts - (self._uses * self._covers[:, choices]).sum(axis=1)

    def fits(self, choices: Array, machine: int) -> Array:
        """The stops that have room for one more machine."""
        short = self._uses[:, machine] > self.room(choices) + _SLACK
        return ~((short & (self._uses[:, machine] > 0)) @ self._covers[:, :-1])

    def open_to(self, choices: Array) -> Array:
        """The allowed choices that have room for each machine by itself, beside these jobs."""
        too_large = self._uses > np.maximum(self.room(choices), 0)[:, None] + _SLACK
        return self.allowed & ~(too_large.T @ self._covers)

    def holds(self, choices: Array) -> bool:
        is_allowed = self.allowed[np.arange(len(choices)), choices].all()
        return bool(is_allowed and (self.room(choices) > -1e-6).all())

    def widened(self, more: Array) -> Self:
        pairs = zip(self.limits, more, strict=True)
        return replace(self, limits=[one._replace(most=one.most + by) for one, by in pairs])

    def solve(self, time_limit: float) -> Booking | None:
        """None if nothing is feasible."""
        deadline = time.monotonic() + time_limit
        quick, bound = (None, 0.0) if self.is_small else self._rounded(time_limit / 2)
        if quick is not None and (booking := self._booking(quick, bound, True)).gap <= GAP:
            return booking
        left = max(deadline - time.monotonic(), time_limit / 10)
        found = self.search(left, 0.0 if self.is_small else GAP)
        if not (answers := [answer for answer in (found.choices, quick) if answer is not None]):
            if found.is_finished:
                return None
            raise DataError(f"No schedule was found in {time_limit:g} s. Raise time_limit=.")
        best = min(answers, key=self.cost)
        return self._booking(best, max(bound, found.bound), found.is_finished)

    def search(self, time_limit: float, gap: float) -> Search:
        options = {"time_limit": time_limit, "mip_rel_gap": gap}
        found = self._solved(self._objective, self._rows, self._bounds, options)
        choices = None if found.x is None else self._choices(found.x)
        return Search(choices, (found.mip_dual_bound or 0.0) * self._scale, found.status in (0, 2))

    def shortfalls(self, keywords: Sequence[str], time_limit: float) -> Array | None:
        """The least that limits of these kinds must grow for any schedule to be feasible."""
        elastic = [place for place, limit in enumerate(self.limits) if limit.keyword in keywords]
        matrix, low, high = self._rows
        more = -sparse.eye_array(matrix.shape[0], format="csc")[:, elastic]
        objective = np.r_[np.zeros(matrix.shape[1]), np.ones(len(elastic))]
        rows = sparse.hstack([matrix, more]), low, high
        bounds = np.vstack([self._bounds, *[[0, np.inf]] * len(elastic)])
        if (found := self._solved(objective, rows, bounds, {"time_limit": time_limit})).x is None:
            return None
        short = np.zeros(len(self.limits))
        short[elastic] = found.x[matrix.shape[1] :].round(6)
        return short

    def relaxed(self, used: Array) -> tuple[float, Array] | None:
        """The cost and each limit's price, if jobs may be split and no other stop is paid for."""
        bounds = self._bounds.copy()
        bounds[-1 - self.left : -1] = (used | (self.stop_costs == 0))[:, None]
        if not (found := self._split(bounds)).success:
            return None
        return found.fun * self._scale, -found.ineqlin.marginals[: len(self.limits)] * self._scale

    def tolls(self, choices: Array) -> Array:
        """What each choice of a machine costs the others, over (machine, choice).

        A limit is priced midway between what a little more of it would save, and what a little
        less would cost. A job that would be alone in a stop pays the stop's cost, if that is more.
        These choices are the best, so no move costs the others less than it saves the machine.
        """
        jobs, prices = self.jobs(choices), []
        bidders = replace(self, allowed=self.possible)  # a job that never fits raises no price
        step = 1e-3 * self._uses.max(axis=1, initial=0) * (self._mosts > 0)
        for sign in (1, -1) if self.limits else ():
            if found := bidders.widened(sign * step).relaxed(jobs > 0):
                prices.append(found[1] * (self._covers[:, :-1] @ (jobs > 0)))
        price = np.mean(prices, axis=0) if prices else np.zeros(len(self.limits))
        chosen = choices[:, None] == np.arange(self.left + 1)
        alone = np.r_[self.stop_costs, 0] * (np.r_[jobs, 0] == chosen)
        tolls = np.maximum(self._uses.T @ (price[:, None] * self._covers), alone)
        return np.maximum(tolls, (self.costs + tolls)[chosen][:, None] - self.costs)

    @cached_property
    def possible(self) -> Array:
        """The allowed choices that no limit rules out by itself."""
        return self.open_to(np.full(len(self.costs), self.left))

    @cached_property
    def _uses(self) -> Array:
        return np.reshape([limit.uses for limit in self.limits], (-1, len(self.costs)))

    @cached_property
    def _covers(self) -> Array:
        """Over (limit, choice)."""
        masks = [[*limit.stops, False] for limit in self.limits]
        return np.array(masks, bool).reshape(-1, self.left + 1)

    @cached_property
    def _mosts(self) -> Array:
        return np.array([limit.most for limit in self.limits], float)

    @cached_property
    def _pairs(self) -> tuple[Array, ...]:
        """The machines and stops of the jobs that may pay, or may be needed."""
        pays = self.costs[:, :-1] < self.costs[:, -1:] * (1 - _SLACK)
        return np.nonzero(self.allowed[:, :-1] & (pays | ~self.allowed[:, -1:]))

    @cached_property
    def _objective(self) -> Array:
        """The variables are the jobs, the stops' use, and a 1 that makes it the whole cost."""
        machines, stops = self._pairs
        added = self.costs[machines, stops] - self.costs[machines, -1]
        return np.r_[added, self.stop_costs, self.costs[:, -1].sum()] / self._scale

    @cached_property
    def _scale(self) -> float:
        """The solver's tolerances are absolute, so the currency must not matter."""
        return float(self.costs.min(axis=1).mean() or self.costs.mean() or 1.0) / 100

    @cached_property
    def _rows(self) -> Rows:
        """The limits come first. Then each machine has one job at most, and a job uses its stop."""
        machines, stops = self._pairs
        count, jobs = len(machines), np.arange(len(machines))
        shape = count + self.left + 1

        def marked(rows: Array, columns: Array, height: int) -> sparse.csr_array:
            return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (height, shape))

        used = self._uses[:, machines] * self._covers[:, stops]
        # An unused stop has no room. Saying so in its limits tightens the bound a great deal.
        own = self._covers[:, :-1] & (self._covers.sum(axis=1) == 1)[:, None]
        limits = np.c_[used, -self._mosts[:, None] * own, np.zeros(len(own))]
        costly = jobs[self.stop_costs[stops] > 0]
        links = np.arange(len(costly))
        matrix = sparse.vstack(
            [
                sparse.csr_array(limits),
                marked(machines, jobs, len(self.costs)),
                marked(links, costly, len(links))
                - marked(links, count + stops[costly], len(links)),
            ],
            format="csr",
        )
        needed = np.where(self.allowed[:, -1], -np.inf, 1)
        low = np.r_[np.full(len(own), -np.inf), needed, np.full(len(links), -np.inf)]
        high = np.r_[self._mosts * ~own.any(axis=1), np.ones(len(needed)), np.zeros(len(links))]
        return matrix, low, high

    @cached_property
    def _bounds(self) -> Array:
        count = len(self._objective)
        return np.c_[np.arange(count) == count - 1, np.ones(count)]

    def _rounded(self, time_limit: float) -> tuple[Array | None, float]:
        """A quick answer, if any, and a bound on the best one.

        When jobs may be split, few are. So only those and the closest calls are decided afresh.
        """
        if not (split := self._split(self._bounds)).success:
            return None, 0.0
        (machines, stops), bound = self._pairs, split.fun * self._scale
        if not (is_split := np.abs(split.x - split.x.round()) > 1e-9)[: len(machines)].any():
            return self._choices(split.x), bound
        margins = np.where(split.x > 0.5, np.inf, split.lower.marginals)[: len(machines)]
        pairs = np.r_[np.flatnonzero(is_split[: len(machines)]), np.argsort(margins)[:EXACT]]
        near = self._choices(split.x)[:, None] == np.arange(self.left + 1)
        near[machines[pairs], stops[pairs]] = near[machines[pairs], -1] = True
        narrowed = replace(self, allowed=self.allowed & near)
        return narrowed.search(time_limit, GAP / 4).choices, bound

    def _choices(self, variables: Array) -> Array:
        machines, stops = self._pairs
        booked, choices = variables[: len(machines)] > 0.5, np.full(len(self.costs), self.left)
        choices[machines[booked]] = stops[booked]
        return choices

    def _booking(self, choices: Array, bound: float, is_finished: bool) -> Booking:
        cost, bound = self.cost(choices), max(bound, 0.0)
        gap = 1 - bound / cost if cost - bound > _SLACK * cost else 0.0
        return Booking(choices, float(gap), is_finished)

    def _split(self, bounds: Array) -> "scipy.optimize.OptimizeResult":
        matrix, low, high = self._rows
        equal = low > 0
        rows = matrix[~equal], high[~equal], matrix[equal], high[equal]
        return scipy.optimize.linprog(self._objective, *rows, bounds)

    def _solved(
        self, objective: Array, rows: Rows, bounds: Array, options: dict[str, float]
    ) -> "scipy.optimize.OptimizeResult":
        """Any variables after the usual ones are amounts."""
        return scipy.optimize.milp(
            objective,
            constraints=scipy.optimize.LinearConstraint(*rows),
            integrality=np.arange(len(objective)) < len(self._objective),
            bounds=scipy.optimize.Bounds(*bounds.T),
            options=options,
        )
