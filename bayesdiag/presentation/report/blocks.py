"""A system's block diagram as the coordinates of an SVG."""

from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from bayesdiag.decisions.system.blocks import Block
from bayesdiag.decisions.system.parts import Component
from bayesdiag.presentation.wording.systems import Sketch, rule_of, small

HEIGHT, GAP, LETTER = 42, 16, 7.6  # of a part's box, between boxes, and a letter's width
LONGEST = 22  # letters of a name; its tooltip has them all
CRITICAL = 0.5  # of the highest criticality


class Box(NamedTuple):
    x: float
    y: float
    width: float
    name: str
    label: str
    risk: str
    style: str


class Caption(NamedTuple):
    x: float
    y: float
    text: str


@dataclass
class Drawing:
    sketch: Sketch
    boxes: list[Box] = field(default_factory=list)
    captions: list[Caption] = field(default_factory=list)
    wires: list[str] = field(default_factory=list)  # pieces of an SVG path
    spares: list[str] = field(default_factory=list)  # the same, dashed

    def __post_init__(self) -> None:
        self.size = cache(self._size)
        self.highest = max(self.sketch.criticality.values(), default=0.0)
        width, height = self.size("", self.sketch.block)
        self.width, self.height = round(width + 2 * GAP), round(height + GAP)
        self._draw("", self.sketch.block, 0, self.height / 2, self.width)

    def _size(self, name: str, member: Block | Component) -> tuple[float, float]:
        if isinstance(member, Component):
            return max(LETTER * len(_cut(name)) + GAP, 72), HEIGHT
        widths, heights = zip(*(self.size(*own) for own in member.members.items()), strict=True)
        if not member.is_redundant:
            return sum(widths) + GAP * (len(widths) - 1), max(heights)
        width = max(max(widths) + 2 * GAP, 0.85 * LETTER * len(_heading(name, member)))
        return width, sum(heights) + GAP / 2 * (len(heights) - 1) + 2 * GAP

    def _draw(self, name: str, member: Block | Component, x: float, y: float, room: float) -> None:
        """In the middle of the `room` to the right of x, on a wire at y."""
        width, height = self.size(name, member)
        left = x + (room - width) / 2
        self.wires.append(f"M{x:.0f} {y:.0f}H{left:.0f}M{left + width:.0f} {y:.0f}H{x + room:.0f}")
        if isinstance(member, Component):
            self.boxes.append(self._box(name, left, y - HEIGHT / 2, width))
        elif not member.is_redundant:
            for place, own in enumerate(member.members.items()):
                self.wires.append(f"M{left:.0f} {y:.0f}h{-GAP * bool(place)}")
                self._draw(*own, left, y, self.size(*own)[0])
                left += self.size(*own)[0] + GAP
        else:
            top = y - height / 2 + GAP
            self.captions.append(Caption(left + width / 2, top - 5, _heading(name, member)))
            for place, own in enumerate(member.members.items()):
                level = top + self.size(*own)[1] / 2
                rails = "".join(f"M{side:.0f} {y:.0f}V{level:.0f}" for side in (left, left + width))
                (self.spares if member.is_standby and place else self.wires).append(rails)
                self._draw(*own, left, level, width)
                top += self.size(*own)[1] + GAP / 2

    def _box(self, name: str, x: float, y: float, width: float) -> Box:
        risk, criticality = self.sketch.risks.get(name), self.sketch.criticality.get(name, 0.0)
        style = "critical" if criticality > CRITICAL * self.highest else "part"
        style += " repeated" * (name in self.sketch.block.repeated)
        shown = "" if risk is None else "failed" if risk == 1 else small(risk)
        return Box(round(x), round(y), round(width), name, _cut(name), shown, style)


def _cut(name: str) -> str:
    return name if len(name) <= LONGEST else f"{name[: LONGEST - 1]}…"


def _heading(name: str, block: Block) -> str:
    return f"{_cut(name)}: " * bool(name) + rule_of(block)
