"""The integer program. A machine's choice is a stop's place, or one more than the last for none."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import optimize, sparse

from bayesdiag.errors import DataError
from bayesdiag.numerics import Array

EXACT = 400  # a program with no more pairs of a machine and a stop is solved to no gap at all
GAP = 0.001  # and a larger one to this share of its cost
_SLACK = 1e-9


class Limit(NamedTuple):
    """The jobs at some stops may use so much of something."""

    keyword: str
    where: str
    uses: Array  # by machine
    stops: Array  # a mask
    most: float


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

    def holds(self, choices: Array) -> bool:
        is_allowed = self.allowed[np.arange(len(choices)), choices].all()
        return bool(is_allowed and (self.room(choices) > -1e-6).all())

    def widened(self, more: Array) -> Self:
        pairs = zip(self.limits, more, strict=True)
        return replace(self, limits=[one._replace(most=one.most + by) for one, by in pairs])

    def solve(self, time_limit: float) -> Booking | None:
        """None if nothing is feasible."""
        options = {"time_limit": time_limit, "mip_rel_gap": 0.0 if self.is_small else GAP}
        found = self._solved(self._objective / self._scale, self._rows, options)
        if found.status == 2:
            return None
        if found.x is None:
            raise DataError(f"No schedule was found in {time_limit:g} s. Raise time_limit=.")
        machines, stops = self._pairs
        booked, choices = found.x[: len(machines)] > 0.5, np.full(len(self.costs), self.left)
        choices[machines[booked]] = stops[booked]
        cost, bound = self.cost(choices), max(found.mip_dual_bound * self._scale, 0.0)
        gap = 1 - bound / cost if cost - bound > _SLACK * cost else 0.0
        return Booking(choices, gap, found.status == 0)

    def shortfalls(self, keywords: Sequence[str], time_limit: float) -> Array | None:
        """The least that limits of these kinds must grow for any schedule to be feasible."""
        elastic = [place for place, limit in enumerate(self.limits) if limit.keyword in keywords]
        matrix, low, high = self._rows
        more = -sparse.eye_array(matrix.shape[0], format="csc")[:, elastic]
        objective = np.r_[np.zeros(matrix.shape[1]), np.ones(len(elastic))]
        rows = sparse.hstack([matrix, more]), low, high
        if (found := self._solved(objective, rows, {"time_limit": time_limit})).x is None:
            return None
        short = np.zeros(len(self.limits))
        short[elastic] = found.x[matrix.shape[1] :].round(6)
        return short

    def relaxed(self, used: Array) -> tuple[float, Array] | None:
        """With just these stops, and jobs that may be split: the cost, and each limit's price."""
        (matrix, low, high), count = self._rows, len(self._pairs[0])
        bounds = np.c_[np.r_[np.zeros(count), used, 1], np.r_[np.ones(count), used, 1]]
        forced = low > 0
        found = optimize.linprog(
            self._objective / self._scale,
            matrix[~forced],
            high[~forced],
            matrix[forced],
            high[forced],
            bounds,
        )
        if not found.success:
            return None
        return found.fun * self._scale, -found.ineqlin.marginals[: len(self.limits)] * self._scale

    def tolls(self, choices: Array) -> Array:
        """What each choice of a machine costs the others, over (machine, choice).

        A limit is priced midway between what a little more of it would save, and what a little
        less would cost. A stop's own cost falls on a job that would be alone in it.
        """
        jobs, prices = self.jobs(choices), []
        step = 1e-3 * self._uses.max(axis=1, initial=0) * (self._mosts > 0)
        for sign in (1, -1) if self.limits else ():
            if found := self.widened(sign * step).relaxed(jobs > 0):
                prices.append(found[1] * (self._covers[:, :-1] @ (jobs > 0)))
        price = np.mean(prices, axis=0) if prices else np.zeros(len(self.limits))
        others = np.r_[jobs, 0] - (choices[:, None] == np.arange(self.left + 1))
        return self._uses.T @ (price[:, None] * self._covers) + np.r_[self.stop_costs, 0] * (
            others == 0
        )

    @cached_property
    def possible(self) -> Array:
        """The allowed choices that no limit rules out by itself."""
        too_large = self._uses > self._mosts[:, None] + _SLACK
        return self.allowed & ~(too_large.T @ self._covers)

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
        return np.r_[added, self.stop_costs, self.costs[:, -1].sum()]

    @cached_property
    def _scale(self) -> float:
        """The solver's tolerances are absolute, so the currency must not matter."""
        return float(self.costs.min(axis=1).mean() or self.costs.mean() or 1.0) / 100

    @cached_property
    def _rows(self) -> tuple[sparse.csr_array, Array, Array]:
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

    def _solved(
        self, objective: Array, rows: tuple[object, Array, Array], options: dict[str, float]
    ) -> optimize.OptimizeResult:
        """Any variables after the usual ones are amounts, of 0 or more."""
        places, usual = np.arange(len(objective)), len(self._objective)
        return optimize.milp(
            objective,
            constraints=optimize.LinearConstraint(*rows),
            integrality=places < usual,
            bounds=optimize.Bounds(
                1.0 * (places == usual - 1), np.where(places < usual, 1, np.inf)
            ),
            options=options,
        )
