"""A binary decision diagram: whether a system works, given which of its parts do.

It is exact when a part stands in several branches. Its sums have no negative terms, so a chance of
1e-20 keeps its digits.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bayesdiag.numerics import Array, Tensor
from bayesdiag.reading import limits

WORKS, FAILS = 0, 1  # the two last nodes
MOST_NODES = 20_000
_MOST_CELLS = 10_000_000  # nodes times draws that are held at once
_LAST = 10**9  # as a variable, it comes after all others


class DecisionDiagram:
    """A node asks whether one variable works, and leads to nodes of later variables."""

    def __init__(self) -> None:
        self.nodes = [(_LAST, WORKS, WORKS), (_LAST, FAILS, FAILS)]
        self.root = WORKS
        self._places: dict[tuple[int, ...], int] = {}

    def choice(self, variable: int, if_works: int, if_fails: int) -> int:
        """The node that goes on as one or the other, whichever variables those ask about."""
        found, stack = self._places, [(if_works, if_fails)]
        while stack:
            pair = stack[-1]
            first = min(variable, *(self.nodes[node][0] for node in pair))
            up, down = zip(*(self._branches(node, first) for node in pair), strict=True)
            if first == variable:
                found[variable, *pair] = self._node(variable, up[0], down[1])
            elif missing := [half for half in (up, down) if (variable, *half) not in found]:
                stack += missing
                continue
            else:
                found[variable, *pair] = self._node(
                    first, found[variable, *up], found[variable, *down]
                )
            stack.pop()
            limits.check(
                "The steps that it takes to work this structure out",
                max(len(self.nodes), len(found) / 4),
                MOST_NODES,
                "Take parts that several branches share out into series, or split a large vote",
            )
        return found[variable, if_works, if_fails]

    def _branches(self, node: int, variable: int) -> tuple[int, int]:
        own, if_works, if_fails = self.nodes[node]
        return (if_works, if_fails) if own == variable else (node, node)

    def _node(self, variable: int, if_works: int, if_fails: int) -> int:
        if if_works == if_fails:
            return if_works
        if (node := (variable, if_works, if_fails)) not in self._places:
            self._places[node] = len(self.nodes)
            self.nodes.append(node)
        return self._places[node]

    @cached_property
    def _steps(self) -> list[tuple[int, int, int, int, list[int]]]:
        """The nodes that the root leads to, last variable first, and those that each uses up."""
        reached, stack = {WORKS, FAILS}, [self.root]
        while stack:
            if (node := stack.pop()) not in reached:
                reached.add(node)
                stack += self.nodes[node][1:]
        steps, used = [], {WORKS, FAILS}
        for node in sorted(reached - used, key=lambda node: self.nodes[node][0]):
            steps.append((node, *self.nodes[node], [*{*self.nodes[node][1:]} - used]))
            used |= {*self.nodes[node][1:]}
        return steps[::-1]

    def hazard(self, hazards: Sequence[Array]) -> Array:
        """The whole's cumulative hazard, from its variables'."""
        risk = self._chances([-np.expm1(-own) for own in hazards], FAILS)[self.root]
        with np.errstate(divide="ignore"):
            hazard = -np.log1p(-np.minimum(risk, 1))
            if not np.any(nearly_sure := risk > 1 - 1e-6):
                return hazard
            reliability = self._chances([np.exp(-own) for own in hazards], WORKS)[self.root]
            return np.where(nearly_sure, -np.log(reliability), hazard)

    def birnbaum(self, hazards: Sequence[Array]) -> Array:
        """Over (variables, draws): how much more the whole's risk is if each fails than if not."""
        risks, found = -np.expm1(-np.array(hazards)), []
        for some in np.array_split(risks, 1 + risks[0].size * len(self._steps) // _MOST_CELLS, 1):
            values, slopes = self._chances([*some], FAILS, keep=True), np.zeros(some.shape)
            reach: dict[int, Tensor] = {self.root: 1.0}
            for node, variable, if_works, if_fails, _ in reversed(self._steps):
                here = reach.pop(node)
                slopes[variable] += here * (values[if_fails] - values[if_works])
                reach[if_works] = reach.get(if_works, 0.0) + here * (1 - some[variable])
                reach[if_fails] = reach.get(if_fails, 0.0) + here * some[variable]
            found.append(slopes)
        return np.hstack(found).clip(0)

    def _chances(self, own: Sequence[Array], end: int, *, keep: bool = False) -> dict[int, Tensor]:
        """Of coming to that `end` from each node, given each variable's `own` of doing so."""
        values: dict[int, Tensor] = {end: 1.0, 1 - end: 0.0}
        for node, variable, if_works, if_fails, used_up in self._steps:
            less, more = (if_works, if_fails) if end == FAILS else (if_fails, if_works)
            values[node] = values[less] + own[variable] * (values[more] - values[less])
            for spent in () if keep else used_up:
                del values[spent]
        return values
