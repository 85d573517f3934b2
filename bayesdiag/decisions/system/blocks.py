"""A reliability block diagram as it was written, and the checks of it."""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from bayesdiag.decisions.system.diagram import MOST_NODES
from bayesdiag.decisions.system.parts import Component, conversion
from bayesdiag.errors import DataError, listed
from bayesdiag.reading import limits

MOST_PARTS = 2000  # counting a part once for each place that it stands in
MOST_LEVELS = 120
MOST_IN_STANDBY = 10


@dataclass(frozen=True, eq=False)
class Block:
    """It works while `needed` of its members do; or with a `switch`, one after another."""

    members: Mapping[str, "Block | Component"]
    needed: int
    switch: float | None = None
    common_cause: float | None = None
    time_unit: str | None = None  # as stated
    now: object = None

    def check(self) -> None:
        remedy = "Model a subsystem as one part"
        limits.check("The parts of this system", self.size, MOST_PARTS, remedy)
        limits.check("The levels of this system", self.depth, MOST_LEVELS, remedy)
        nodes = self.needed * (len(self.members) - self.needed + 1)
        limits.check("The steps that it takes to count this vote", nodes, MOST_NODES, remedy)
        if self.is_standby:
            limits.check("The members of a standby", len(self.members), MOST_IN_STANDBY, remedy)
        _ = self.unit
        for name, component in self.places():
            if component.identity != self.parts[name].identity:
                raise DataError(
                    f"{name!r} names two different parts. One name is one part, wherever it "
                    "stands, so give each its own."
                )
        seen = dict[Hashable, str]()
        for name, member in self.members.items():
            if isinstance(member, Block) and seen.setdefault(member.identity, name) != name:
                raise DataError(
                    f"{seen[member.identity]!r} and {name!r} hold the very same parts, since one "
                    "name is one part. If they are two of a kind, give their parts other names."
                )
        self._check_standbys()

    def _check_standbys(self) -> None:
        """A spare's life starts when the one before ends, so it cannot be running elsewhere."""
        owners = dict[str, Hashable]()
        for name, owner in self.owners(None):
            if owners.setdefault(name, owner) != owner:
                raise DataError(
                    f"{name!r} stands in a standby and elsewhere too, and a spare cannot be both "
                    "idle and running. If it serves every member, put it in series with the "
                    "standby. If these are two parts, give each its own name."
                )

    def owners(self, owner: Hashable) -> Iterator[tuple[str, Hashable]]:
        """Each part, with the place in a standby that it belongs to, if any."""
        for place, (name, member) in enumerate(self.members.items()):
            own = (owner, self.identity, place) if self.is_standby else owner
            yield from member.owners(own) if isinstance(member, Block) else [(name, own)]

    @property
    def is_standby(self) -> bool:
        return self.switch is not None

    @property
    def is_redundant(self) -> bool:
        return self.needed < len(self.members)

    @cached_property
    def inner(self) -> dict[str, "Block"]:
        return {name: own for name, own in self.members.items() if isinstance(own, Block)}

    @cached_property
    def size(self) -> int:
        return len(self.members) + sum(block.size - 1 for block in self.inner.values())

    @cached_property
    def depth(self) -> int:
        return 1 + max((block.depth for block in self.inner.values()), default=0)

    @cached_property
    def identity(self) -> Hashable:
        members = frozenset if not self.is_standby else tuple
        own = members(
            member.identity if isinstance(member, Block) else name
            for name, member in self.members.items()
        )
        return own, self.needed, self.switch, self.common_cause

    def places(self) -> Iterator[tuple[str, Component]]:
        for name, member in self.members.items():
            yield from member.places() if isinstance(member, Block) else [(name, member)]

    def blocks(self) -> Iterator["Block"]:
        yield self
        for block in self.inner.values():
            yield from block.blocks()

    @cached_property
    def parts(self) -> dict[str, Component]:
        return dict(self.places())

    @cached_property
    def repeated(self) -> list[str]:
        places = Counter(name for name, _ in self.places())
        return [name for name, count in places.items() if count > 1]

    @cached_property
    def unit(self) -> str | None:
        """The stated one, or else that of its first member which has one."""
        own = {name: _unit_of(member) for name, member in self.members.items()}
        named = {name: unit for name, unit in own.items() if unit}
        unit = self.time_unit or next(iter(named.values()), None)
        for name, other in named.items():
            try:
                conversion(other, unit)
            except DataError as error:
                raise DataError(f"{name!r} counts in another unit than the rest. {error}") from None
        lacking = [name for name in own if name not in named and _is_timed(self.members[name])]
        if lacking and not self.time_unit and len({*map(str.casefold, named.values())}) > 1:
            raise DataError(
                f"{listed(lacking, 5)} has no unit of time, and the others have "
                f"{listed(sorted({*named.values()}))}. Pass time_unit= to its fit."
            )
        return unit

    def units(self, outer: str | None = None) -> Iterator[tuple[str, str | None]]:
        """Each part's: its own, or else that of the nearest block which has one."""
        unit = self.unit or outer
        for name, member in self.members.items():
            if isinstance(member, Block):
                yield from member.units(unit)
            else:
                yield name, member.clock.unit or unit

    def spares(self) -> Iterator[str]:
        """The parts that stand idle until they are needed."""
        for block in self.blocks():
            for name, member in [*block.members.items()][1:] if block.is_standby else ():
                yield from names_in(name, member)


def names_in(name: str, member: Block | Component) -> list[str]:
    return [*member.parts] if isinstance(member, Block) else [name]


def _is_timed(member: Block | Component) -> bool:
    """A share of time has no unit."""
    parts = member.parts.values() if isinstance(member, Block) else [member]
    return any(component.unit for component in parts)


def _unit_of(member: Block | Component) -> str | None:
    if isinstance(member, Block):
        return member.unit
    return member.clock.unit if member.unit else None
