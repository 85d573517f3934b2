"""The visits as the forward algorithm takes them, with each distinct history worked out once.

The histories form a tree. Its roots are a unit that is found in each grade, and a new one. A node
is a history and one visit more. Where the last grade tells all, every step hangs from a root.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesdiag.models.grades.chain import Chain, Values, grades_of_states
from bayesdiag.models.grades.spec import GradesSpec, design_of
from bayesdiag.numerics import Array, in_batches
from bayesdiag.reading.covariates import Design


class Level(NamedTuple):
    """The nodes that lie equally deep."""

    nodes: slice
    parent: Array
    span: Array  # a place among the distinct pairs of a gap and its conditions
    grade: Array


class Filtered(NamedTuple):
    log_chance: Array  # (points, nodes): of a node's reading, given those before it
    belief: Array  # (points, nodes, running states): after it


class Panel:
    def __init__(
        self, records: pd.DataFrame, spec: GradesSpec, design: Design | None = None
    ) -> None:
        """The records are in order of unit and time. A part of them keeps the whole's `design`."""
        self.records, self.spec, rules = records, spec, spec.rules
        self.grade = pd.Index(rules.order).get_indexer(records["grade"])
        self.is_step = (records["start"] == "").to_numpy()
        self.is_failure = (records["grade"] == rules.failed).to_numpy()
        self.gap = np.where(self.is_step, records["time"].diff(), 0)
        rows = np.arange(len(records))
        self.first = np.maximum.accumulate(np.where(self.is_step, 0, rows))  # of each row's run

        self.design = design or design_of(records, rules)
        self.group = pd.Index(spec.groups).get_indexer(records.get("group", records["unit"]))
        conditions, self.condition = _distinct(self.design.terms(records), self.group)
        self.terms, self.groups = conditions[:, :-1], conditions[:, -1].astype(int)
        # A gap passes under the conditions of the row that opens it.
        self.before = np.where(self.is_step, np.roll(self.condition, 1), self.condition)
        spans, self.span = _distinct(self.gap, self.before)
        self.lengths, self.span_condition = spans[:, 0], spans[:, 1].astype(int)

        self.is_new = (records["start"] == "new").to_numpy()
        root = np.where(self.is_new, len(rules.order), self.grade)
        self.node, self.size, self.levels = root.copy(), len(rules.order) + 1, list[Level]()
        self.state = root if spec.is_markov else self.node  # the node with each row's belief
        depth = self.is_step * 1 if spec.is_markov else rows - self.first
        for level in range(1, depth.max(initial=0) + 1):
            own = np.flatnonzero(depth == level)
            nodes, place = _distinct(self.state[own - 1], self.span[own], self.grade[own])
            self.node[own] = self.size + place
            self.levels.append(Level(slice(self.size, self.size + len(nodes)), *nodes.T))
            self.size += len(nodes)
        # A first reading is taken as given, unless it may be wrong.
        is_doubted = bool(spec.misreadings) & ~self.is_new & ~self.is_failure
        self.observed = np.flatnonzero(self.is_step | is_doubted)

    @cached_property
    def width(self) -> int:
        """What one point is set against, for the size of a batch."""
        return (self.size + len(self.lengths)) * len(grades_of_states(self.spec.rules)) ** 2 // 16

    def speeds(self, values: Values) -> Array:
        """Over (1 or points, conditions): the factor on every rate."""
        logs = np.zeros((1, len(self.terms)))
        if "effect" in values:
            logs = logs + values["effect"] @ self.terms.T
        if "group_effect" in values:
            logs = logs + values["group_effect"][:, self.groups]
        return np.exp(logs)

    def filtered(self, values: Values) -> Filtered:
        chain, speeds = Chain.of(self.spec, values), self.speeds(values)[:, self.span_condition]
        moved, evidence = chain.running.after(self.lengths * speeds), chain.evidence
        points, grades, states = evidence.shape
        chance, belief = np.ones((points, self.size)), np.zeros((points, self.size, states))

        def update(nodes: slice, joint: Array) -> None:
            chance[:, nodes] = total = joint @ np.ones(states)
            belief[:, nodes] = joint / np.maximum(total, 1e-300)[..., None]

        update(slice(grades), chain.found[:, None] * evidence)
        belief[:, grades, 0] = 1
        for nodes, parent, span, grade in self.levels:
            ahead = np.einsum("pns,pnst->pnt", belief.take(parent, 1), moved.take(span, 1))
            update(nodes, ahead * evidence.take(grade, 1))
            if chain.has_failure:
                chance[:, nodes] *= np.where(grade == grades - 1, speeds[:, span], 1)
        with np.errstate(divide="ignore"):
            return Filtered(np.log(chance), belief)

    def log_chances(self, values: Values) -> Array:
        """Over (points, observed rows)."""
        return self.filtered(values).log_chance[:, self.node[self.observed]]

    def log_likelihood(self, values: Values) -> Array:
        nodes, counts = self._counts
        return self.filtered(values).log_chance[:, nodes] @ counts

    @cached_property
    def _counts(self) -> tuple[Array, Array]:
        nodes, counts = np.unique(self.node[self.observed], return_counts=True)
        return nodes, counts.astype(float)

    def beliefs(self, values: Values, rows: Array) -> Array:
        """After these rows, over (points, rows, running states)."""

        def of_batch(points: Array) -> Array:
            return self.filtered(taken(values, points)).belief[:, self.state[rows]]

        return in_batches(of_batch, np.arange(len(values["rate"])), self.width)

    def expected(self, values: Values, since: Array, rows: Array) -> Array:
        """The chance of each reading at these rows, given the visits up to those `since`.

        It is over (points, rows, grades), for a unit that has not failed.
        """
        chain, speeds = Chain.of(self.spec, values), self.speeds(values)
        elapsed = np.cumsum(self.gap * speeds[:, self.before], axis=1)
        moved = chain.running.after(elapsed[:, rows] - elapsed[:, since])
        ahead = np.einsum("pns,pnst->pnt", self.beliefs(values, since), moved)
        read = ahead @ chain.reading[:, : ahead.shape[2]]
        return read / np.maximum(read.sum(axis=2, keepdims=True), 1e-300)

    def simulated(self, values: Values, rng: np.random.Generator) -> Array:
        """The observed rows anew, for one point. A failure shows from the next visit on."""
        chain = Chain.of(self.spec, values)
        moved = chain.whole.after(self.lengths * self.speeds(values)[:, self.span_condition])[0]

        def pick(chances: Array) -> Array:
            totals = chances.cumsum(axis=1)
            return (totals < rng.random((len(totals), 1)) * totals[:, -1:]).sum(axis=1)

        found = chain.found * (1 if self.spec.misreadings else chain.evidence[0, self.grade])
        state = pick(np.broadcast_to(found, (len(self.grade), found.shape[1]))) * ~self.is_new
        depth = np.arange(len(state)) - self.first
        for level in range(1, depth.max(initial=0) + 1):
            own = np.flatnonzero(depth == level)
            state[own] = pick(moved[self.span[own], state[own - 1]])
        return pick(chain.reading[0, state[self.observed]])


def taken(values: Values, points: Array | slice) -> Values:
    return {name: draws[points] for name, draws in values.items()}


def _distinct(*columns: Array) -> tuple[Array, Array]:
    """The distinct rows, and each row's place among them."""
    rows, place = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
    return rows, place.ravel()
