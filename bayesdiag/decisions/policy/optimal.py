"""The policy of least cost, by dynamic programming over simulated inspections.

Beliefs are sorted into cells by their horizons. An action is to inspect or to service after a
multiple of the belief's own safe wait. Simulated lives show where each action leads from each
cell, and policy iteration solves that semi-Markov decision process.

Time enters as the life that a service wastes, and not as the time that is run. The two agree for
exact beliefs, but the second would reward a move into any cell whose other machines last long.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from bayesdiag.decisions.policy.monitor import Follower, Horizons, LifePaths, Monitor, Rule
from bayesdiag.decisions.policy.spec import PolicySpec
from bayesdiag.decisions.policy.trials import follow
from bayesdiag.decisions.replacement import WORTHWHILE
from bayesdiag.numerics import Array
from bayesdiag.progress import track

# Multiples of the safe wait, closest together near 1.
TO_INSPECT = np.exp(0.5 * np.sinh(np.linspace(-2.3, 2.3, 15)))
TO_SERVICE = np.r_[0, np.exp(0.6 * np.sinh(np.linspace(-2.4, 3, 70))), np.inf]
MULTIPLES = np.r_[TO_INSPECT, TO_SERVICE]  # of each action
SERVICES = np.arange(len(MULTIPLES)) >= len(TO_INSPECT)
BELIEFS = 200_000
IN_A_CELL = 2000  # beliefs; enough to see a risk of about one in a thousand
FEWEST = 100
COLUMNS = 4  # cells side by side, of one safe wait and different usual lives
OLD = 1.3  # usual lives. Machines that stall are read often, and must not set the rule for others
NARROWEST = 0.2  # of a cell, in the log of a horizon
POOLINGS = 3  # rounds of choosing the multiples that cells share
_BLOCK = 8192


@dataclass(frozen=True)
class Cells:
    """A grid for each stage: with no fault found, the same in old age, and with a fault."""

    old: float  # an age
    soon: tuple[Array, ...]  # the edges of the rows
    usual: tuple[Array, ...]  # of the cells in each row
    joined: Array | None = None  # for each cell, the one whose rule it follows

    @classmethod
    def of(cls, horizons: Horizons, ages: Array, old: float) -> Self:
        soon, usual = [], []
        for stage in range(3):
            own = _stages(horizons, ages, old) == stage
            own = own if own.sum() >= 50 else np.ones_like(own)
            rows = int(np.clip(own.sum() // (IN_A_CELL * COLUMNS), 4, 30))
            # The few beliefs with the shortest waits differ the most, and hold most of the risk.
            low = np.quantile(horizons.soon[own], np.array([1 / 8, 1 / 4, 1 / 2]) / rows)
            edges = np.unique(_rounded(np.r_[low, _quantiles(horizons.soon[own], rows)]))
            row, lives = np.searchsorted(edges, horizons.soon[own]), horizons.usual[own]
            columns = int(np.clip(own.sum() // (IN_A_CELL * rows), 1, COLUMNS))
            soon.append(edges)
            by_row = [_quantiles(lives[row == place], columns) for place in range(len(edges) + 1)]
            usual.append(_rounded(np.array(by_row)))
        grid = cls(old, tuple(soon), tuple(usual))
        counts = np.bincount(grid.holding(horizons, ages), minlength=sum(grid.sizes))
        # A rule from a handful of beliefs is noise, so such a cell joins the nearest full one.
        places = np.array(
            [
                (100 * stage, row, column / 2)
                for stage, edges in enumerate(usual)
                for row, column in np.ndindex(len(edges), edges.shape[1] + 1)
            ]
        )
        full = np.flatnonzero(counts >= min(FEWEST, counts.max()))
        distances = np.abs(places[:, None] - places[full]).sum(axis=2)
        return replace(grid, joined=full[distances.argmin(axis=1)])

    @property
    def sizes(self) -> list[int]:
        return [len(edges) * (edges.shape[1] + 1) for edges in self.usual]

    def holding(self, horizons: Horizons, ages: Array) -> Array:
        stages, cells = _stages(horizons, ages, self.old), np.empty(len(ages), int)
        for stage, (soon, usual) in enumerate(zip(self.soon, self.usual, strict=True)):
            row = np.searchsorted(soon, horizons.soon[own := stages == stage])
            column = (usual[row] < horizons.usual[own, None]).sum(axis=1)
            cells[own] = sum(self.sizes[:stage]) + row * (usual.shape[1] + 1) + column
        return cells if self.joined is None else self.joined[cells]


def _stages(horizons: Horizons, ages: Array, old: float) -> Array:
    return np.where(horizons.found, 2, ages > old)


def _rounded(edges: Array) -> Array:
    """Like beliefs are left in one cell, since the rules of small ones differ only by chance."""
    with np.errstate(divide="ignore"):
        return np.exp(NARROWEST * np.round(np.log(edges) / NARROWEST))


def _quantiles(values: Array, parts: int) -> Array:
    shares = np.arange(1, parts) / parts
    return np.quantile(values, shares, method="lower") if len(values) else shares * np.inf


@dataclass(frozen=True)
class AdaptiveRule:
    monitor: Monitor
    spec: PolicySpec
    cells: Cells
    service: Array  # for each cell
    multiple: Array
    failure_cost: float  # as it was counted
    rate: float  # the cost of a unit of time, so counted

    def __call__(self, count: int) -> Follower:
        states = self.monitor.start(count)

        def decide(places: Array, ages: Array, signals: Array) -> tuple[Array, Array]:
            states[:, places] = state = self.monitor.after(states[:, places], ages, signals)
            return self.action(self.monitor.horizons(state, self.spec.risk), ages)

        return decide

    def action(self, horizons: Horizons, ages: Array) -> tuple[Array, Array]:
        cell = self.cells.holding(horizons, ages)
        service, waits = self.service[cell], self.multiple[cell] * horizons.soon
        if self.monitor.is_conclusive and self.failure_cost > self.spec.planned_cost:
            # No inspection can add to a fault that is certain, so its service needs no cell.
            faulty = Horizons(*(each[horizons.found] for each in horizons))
            share = faulty.service_share(self.spec, self.rate, self.failure_cost)
            is_worthwhile = self.rate * share * faulty.usual > WORTHWHILE * self.spec.planned_cost
            waits[horizons.found] = is_worthwhile * share * faulty.usual
            service = service | horizons.found
        return self.spec.in_time(service, waits, horizons.usual)


class Beliefs(NamedTuple):
    """A sample of the moments at which a machine has just been read."""

    life: Array
    age: Array
    state: Array
    first: Array  # whether it is a new machine's


class Iterated(NamedTuple):
    chosen: Array  # each cell's action
    values: Array  # the cost to come, over (actions, cells)
    visits: Array  # to each cell, in a life
    rate: float  # the cost of a mean life


@dataclass(frozen=True)
class DecisionProcess:
    """Arrays are over (actions, cells); the inspections come first, and then the services."""

    monitor: Monitor
    spec: PolicySpec
    cells: Cells
    fails: Array  # the chance of failing during the wait
    wastes: Array  # the mean life that a service throws away, in its draw's mean lives
    leads: Array  # for the inspections, the chance of then being in each cell
    start: Array  # that of each cell, for a new machine
    mean_life: float

    @classmethod
    def learnt(
        cls, monitor: Monitor, spec: PolicySpec, lives: LifePaths, rng: np.random.Generator
    ) -> Self:
        beliefs = explored(monitor, spec, lives, rng)
        horizons = monitor.horizons(beliefs.state, spec.risk)
        cells = Cells.of(horizons, beliefs.age, OLD * monitor.usual_life)
        ends = lives.ends[beliefs.life]
        cell, size = cells.holding(horizons, beliefs.age), sum(cells.sizes)
        # Each draw of the posterior counts alike, and not by how long its lives are.
        lengths = np.minimum(lives.ends, lives.horizon) + 1e-6 * monitor.usual_life
        renewal_rate = (np.bincount(lives.draws) / np.bincount(lives.draws, lengths))[lives.draws]
        mean_life = float(1 / renewal_rate.mean())
        renewal_rate = np.minimum(renewal_rate[beliefs.life], 10 * np.median(renewal_rate))
        weight = renewal_rate / np.bincount(cell, renewal_rate, size)[cell]

        actions = list(zip(MULTIPLES, SERVICES, strict=True))
        fails, wastes, leads = [], [], []
        for multiple, service in track(actions, "Working out the policy", len(actions)):
            serviced, waits = spec.in_time(service, multiple * horizons.soon, horizons.usual)
            due = np.minimum(beliefs.age + waits, lives.horizon)
            # A pseudo-count of failures, or the least cost would go to a count low by chance.
            pseudo_count = (1 - 1 / (1 + multiple)) / (1 + np.bincount(cell, minlength=size))
            failing = np.bincount(cell, weight * (ends <= due), size)
            fails.append(pseudo_count + (1 - pseudo_count) * failing)
            unused = serviced * np.maximum(np.minimum(ends, lives.horizon) - due, 0)
            wastes.append(np.bincount(cell, weight * renewal_rate * unused, size))
            if not service:
                inspected = np.flatnonzero(~serviced & (due < ends) & (due < lives.horizon))
                pairs = cell[inspected] * size
                for first in range(0, len(inspected), _BLOCK):
                    own = inspected[first : first + _BLOCK]
                    signals = lives.signals(beliefs.life[own], due[own], rng)
                    state = monitor.after(beliefs.state[:, own], due[own], signals)
                    then = monitor.horizons(state, spec.risk)
                    pairs[first : first + _BLOCK] += cells.holding(then, due[own])
                led = np.bincount(pairs, weight[inspected], size**2).reshape(size, size)
                leads.append((1 - pseudo_count[:, None]) * led)
        start = np.bincount(cell, renewal_rate * beliefs.first, size)
        found = np.array(fails), np.array(wastes), np.array(leads)
        return cls(monitor, spec, cells, *found, start / start.sum(), mean_life)

    def solved(
        self, failure_cost: float, *, pooled: bool = False, patient: bool = False
    ) -> AdaptiveRule:
        """If `pooled`, a stage has one multiple of the safe wait to inspect, and one to service.

        If `patient`, no machine is serviced before it is old or shows a fault.
        """
        stages = np.repeat(np.arange(3), self.cells.sizes)
        is_allowed = ~(patient & SERVICES[:, None] & (stages == 0))
        found = self._iterated(failure_cost, is_allowed)
        for _ in range(POOLINGS * pooled):
            is_open = np.zeros(self.fails.shape, bool)
            for kind in (SERVICES, ~SERVICES):
                weights = (found.visits * kind[found.chosen])[:, None] * np.eye(3)[stages]
                best = np.flatnonzero(kind)[(found.values[kind] @ weights).argmin(axis=0)]
                is_open[best[stages], np.arange(len(stages))] = True
            found = self._iterated(failure_cost, is_open & is_allowed)
        actions = SERVICES[found.chosen], MULTIPLES[found.chosen]
        rate = found.rate / self.mean_life
        return AdaptiveRule(self.monitor, self.spec, self.cells, *actions, failure_cost, rate)

    def _iterated(self, failure_cost: float, is_open: Array) -> Iterated:
        spec, every, inspections = self.spec, np.arange(len(self.start)), len(TO_INSPECT)
        leads = np.zeros((len(self.fails), *self.leads.shape[1:]))
        leads[:inspections] = self.leads * (1 - 1e-7)  # so that no loop is endless
        inspected = leads.sum(axis=2)
        costs = spec.inspection_cost * inspected + failure_cost * self.fails
        costs += spec.planned_cost * (1 - inspected - self.fails)
        chosen = np.full(len(every), inspections + int(np.searchsorted(TO_SERVICE, 1)))
        for _ in range(100):
            own = chosen, every
            to_come, staying = np.c_[costs[own], self.wastes[own]], np.eye(len(every)) - leads[own]
            cost, waste = np.linalg.solve(staying, to_come).T
            rate = (self.start @ cost) / max(1 - self.start @ waste, 0.01)
            values = costs + rate * self.wastes + leads @ (cost + rate * waste)
            offered = np.where(is_open, values, np.inf)
            better = offered.min(axis=0) < offered[own] - 1e-9 * spec.planned_cost
            if not better.any():
                break
            chosen = np.where(better, offered.argmin(axis=0), chosen)
        return Iterated(chosen, values, np.linalg.solve(staying.T, self.start), rate)


def exploring(
    monitor: Monitor, spec: PolicySpec, rng: np.random.Generator, kept: float, into: list[Beliefs]
) -> Rule:
    """Inspect at random and never service, and put a share of the beliefs `into` a list."""

    def rule(count: int) -> Follower:
        states, read = monitor.start(count), np.zeros(count, bool)

        def decide(places: Array, ages: Array, signals: Array) -> tuple[Array, Array]:
            states[:, places] = state = monitor.after(states[:, places], ages, signals)
            first, read[places] = ~read[places], True
            own = rng.random(len(places)) < np.where(first, max(kept, 0.2), kept)
            into.append(Beliefs(places[own], ages[own], state[:, own], first[own]))
            soon = monitor.horizons(state, spec.risk).soon
            # Close to failure the waits would shrink without end, and crowd out the other beliefs.
            waits = np.maximum(soon, monitor.usual_life / 100) * rng.lognormal(-0.1, 0.4, len(ages))
            waits = spec.allowed(waits, False)
            if monitor.is_conclusive:  # or a bound on the waits would leave most ages untried
                waits *= 1 - first * rng.random(len(ages))
            return np.zeros(len(ages), bool), waits

        return decide

    return rule


def explored(
    monitor: Monitor, spec: PolicySpec, lives: LifePaths, rng: np.random.Generator
) -> Beliefs:
    few = np.arange(0, len(lives.ends), max(len(lives.ends) // 200, 1))
    pilot = follow(exploring(monitor, spec, rng, 0, []), lives, rng, few)
    kept = BELIEFS / (1 + pilot.inspections.mean()) / len(lives.ends)
    found: list[Beliefs] = []
    follow(exploring(monitor, spec, rng, kept, found), lives, rng)
    return Beliefs(*(np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True)))
