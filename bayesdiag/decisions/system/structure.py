"""From the parts' cumulative hazards to the system's, given a draw."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from bayesdiag.decisions.system.blocks import Block, names_in
from bayesdiag.decisions.system.curves import Curve, Tabulated, in_standby, without_ageing
from bayesdiag.decisions.system.diagram import FAILS, WORKS, DecisionDiagram
from bayesdiag.decisions.system.parts import Component
from bayesdiag.numerics import Array

_MOST_ROWS = 256  # parts times the times that are worked out at once
Member = tuple[str, Block | Component]


class Standby(NamedTuple):
    members: Sequence["Structure"]
    switch: float  # the chance of a changeover that works, to a spare that the cause has spared


class Element(NamedTuple):
    """A part or a standby. Elements fail independently, but for common causes."""

    names: list[str]
    standby: Standby | None = None


class CommonCause(NamedTuple):
    """It takes all its elements at once, at `beta` times the least of their hazards."""

    beta: float
    elements: list[int]


class Structure:
    """`common_cause` is for the outermost redundant blocks, if they have none of their own.

    `kinds` is alike for parts that rest on the same evidence.
    """

    def __init__(
        self, member: Member, common_cause: float | None, kinds: Mapping[str, Hashable]
    ) -> None:
        self.elements, self.causes, self._kinds = list[Element](), list[CommonCause](), kinds
        self._places, self._grouped = dict[Hashable, int](), set[Hashable]()
        self._gather(member, common_cause, common_cause)
        # A cause is asked about just before the first of its elements.
        firsts = [*range(len(self.elements)), *(min(cause.elements) - 0.5 for cause in self.causes)]
        self._order = np.argsort(firsts, kind="stable").tolist()
        variables = np.argsort(self._order).tolist()
        self._variables = {place: [variables[place]] for place in range(len(self.elements))}
        for variable, cause in zip(variables[len(self.elements) :], self.causes, strict=True):
            for place in cause.elements:
                self._variables[place].append(variable)
        self.diagram = DecisionDiagram()
        self._node = cache(self._built)
        self.diagram.root = self._node(member, WORKS, FAILS)

    def _gather(self, member: Member, default: float | None, in_spares: float | None) -> list[int]:
        """List its elements and its causes, and return the elements' places."""
        _, block = member
        if isinstance(block, Component) or block.is_standby:
            if (key := _key(member)) not in self._places:
                self._places[key] = len(self.elements)
                self.elements.append(Element(names_in(*member), self._standby(block, in_spares)))
            return [self._places[key]]
        beta, first = None, len(self.causes)
        if block.is_redundant:
            beta = default if block.common_cause is None else block.common_cause
            default, in_spares = None, beta
        held = [self._gather(own, default, in_spares) for own in block.members.items()]
        if beta and block.identity not in self._grouped:
            self._grouped.add(block.identity)
            channels = [[*self._stages(own)] for own in block.members.items()]
            self.causes[first:first] = [
                CommonCause(beta, own)
                for group in self._groups(held)
                for own in _paired_off(group, channels)
            ]
        return [*dict.fromkeys(place for places in held for place in places)]

    def _stages(self, member: Member) -> Iterator[set[int]]:
        """The places of the elements in each of what it holds in series."""
        _, block = member
        if isinstance(block, Component) or block.is_standby:
            yield {self._places[_key(member)]}
            return
        stages = [stage for own in block.members.items() for stage in self._stages(own)]
        yield from [set[int]().union(*stages)] if block.is_redundant else stages

    def _standby(self, block: Block | Component, default: float | None) -> Standby | None:
        if isinstance(block, Component) or block.switch is None:
            return None
        beta = default if block.common_cause is None else block.common_cause
        members = [Structure(member, beta, self._kinds) for member in block.members.items()]
        return Standby(members, block.switch * (1 - (beta or 0.0)))

    def _groups(self, held: list[list[int]]) -> list[list[int]]:
        """A kind of part that every channel has gets a cause of its own. The rest share one."""
        in_all = set(held[0]).intersection(*held)
        places = [*dict.fromkeys(place for own in held for place in own if place not in in_all)]
        kinds = defaultdict(list)
        for place in places:
            kinds[self._kinds[self.elements[place].names[0]]].append(place)
        channels = [set(own) for own in held]
        groups = [group for group in kinds.values() if all(own & {*group} for own in channels)]
        grouped = {place for group in groups for place in group}
        rest = [place for place in places if place not in grouped]
        return groups + [rest] * (not any(own >= set(rest) for own in channels))

    def _built(self, member: Member, if_works: int, if_fails: int) -> int:
        _, block = member
        if isinstance(block, Component) or block.is_standby:
            for variable in self._variables[self._places[_key(member)]]:
                if_works = self.diagram.choice(variable, if_works, if_fails)
            return if_works
        members, needed = [*block.members.items()], block.needed
        later = {0: if_works}  # by the number that must still work, among the members after this
        for place in reversed(range(len(members))):
            counts = range(max(1, needed - place), min(needed, len(members) - place) + 1)
            nodes = {0: if_works}
            for count in counts:
                nodes[count] = self._node(
                    members[place], later[count - 1], later.get(count, if_fails)
                )
            later = nodes
        return later[needed]

    def curves(self, parts: Mapping[str, Curve], scale: float | None) -> list[Curve]:
        """Each element's. With no time `scale`, the hazards stand for shares of time down."""
        return [element_curve(element, parts, scale) for element in self.elements]

    def curve(self, parts: Mapping[str, Curve], scale: float | None) -> Curve:
        curves, size = self.curves(parts, scale), max(_MOST_ROWS // len(self.elements), 1)

        def whole(times: Array) -> Array:
            chunks = np.split(times, range(size, len(times), size))
            return np.vstack([self.hazard([curve(some) for curve in curves]) for some in chunks])

        return curves[0] if len(curves) == 1 else whole

    def hazard(self, hazards: Sequence[Array]) -> Array:
        """From the elements'."""
        return self.diagram.hazard(self._in_order(self.split(hazards)))

    def birnbaum(self, hazards: Sequence[Array]) -> Array:
        """Of each element's own failures, over (elements, draws)."""
        slopes = self.diagram.birnbaum(self._in_order(self.split(hazards)))
        return slopes[[own[0] for own in self._variables.values()]]

    def split(self, hazards: Sequence[Array]) -> list[Array]:
        """What is each element's own, and then each cause's. An element's total stays as it is."""
        own, shocks = [*hazards], []
        for beta, places in self.causes:
            least = np.min([own[place] for place in places], axis=0)
            shocks.append(shock := beta * np.minimum(least, 1e300))
            for place in places:
                own[place] = own[place] - shock
        return own + shocks

    def _in_order(self, hazards: Sequence[Array]) -> list[Array]:
        return [hazards[place] for place in self._order]

    def within(self) -> Iterator["Structure"]:
        """This one, and those of its standbys' members."""
        yield self
        for element in self.elements:
            for member in element.standby.members if element.standby else ():
                yield from member.within()


def element_curve(element: Element, parts: Mapping[str, Curve], scale: float | None) -> Curve:
    if not (standby := element.standby):
        return parts[element.names[0]]
    members = [member.curve(parts, scale) for member in standby.members]
    if scale is None:
        return without_ageing(members, standby.switch)
    for place, member in enumerate(standby.members):
        if len(member.elements) > 1 or member.elements[0].standby:
            members[place] = Tabulated(members[place], scale)
    return in_standby(members, standby.switch, scale)


def _paired_off(group: list[int], channels: list[list[set[int]]]) -> list[list[int]]:
    """The channels' first stages get one cause, their second another, and so on.

    One cause for all would come only as often as a single part's, however long the channels.
    """
    held = [[own for stage in stages if (own := stage & {*group})] for stages in channels]
    if sum(len(stage) for stages in held for stage in stages) > len(group):
        return [group]  # a part stands in several
    count = min(len(stages) for stages in held if stages)
    return [
        sorted(place for stages in held for stage in stages[turn::count] for place in stage)
        for turn in range(count)
    ]


def _key(member: Member) -> Hashable:
    name, block = member
    return name if isinstance(block, Component) else block.identity
