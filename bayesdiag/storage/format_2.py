"""Format 2 as today's: a fit's spec as plain JSON, its draws, and its `where`."""

from collections.abc import Callable, Mapping
from typing import Any

from bayesdiag.inference.draws import Draws
from bayesdiag.storage import symptom_formats

Plain = Mapping[str, Any]
Saved = tuple[Plain, Draws, Plain]


def _unchanged(spec: Plain, draws: Draws, where: Plain) -> Saved:
    return spec, draws, where


def _diagnosis(spec: Plain, draws: Draws, where: Plain) -> Saved:
    return {**spec, "pseudo_counts": spec["imagined_cases"]}, draws, where


def _sensors(spec: Plain, draws: Draws, where: Plain) -> Saved:
    fleet = {**spec["fleet"], "diffusion": spec["fleet"]["wander"]}
    layout = {**spec["layout"], "notes": len(spec["layout"]["notes"])}
    if "likeness" in draws.values:
        draws = draws.changed({"precision": draws["likeness"]})
    return {**spec, "fleet": fleet, "layout": layout}, draws, where


MIGRATIONS: dict[str, Callable[[Plain, Draws, Plain], Saved]] = {
    "lifetime": _unchanged,
    "diagnosis": _diagnosis,
    "symptom": symptom_formats.from_format_2,
    "sensors": _sensors,
    "damage": _unchanged,
    "condition": _unchanged,
    "history": _unchanged,
    "sojourn": _unchanged,
}
