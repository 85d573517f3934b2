"""Format 2 as today's: a fit's spec as plain JSON, its draws, and its `where`."""

from collections.abc import Callable, Mapping
from typing import Any

from bayesdiag.inference.draws import Draws
from bayesdiag.storage import symptom_formats

Plain = Mapping[str, Any]
Saved = tuple[Plain, Draws, Plain]


def _unchanged(spec: Plain, draws: Draws, where: Plain) -> Saved:
    return spec, draws, where


MIGRATIONS: dict[str, Callable[[Plain, Draws, Plain], Saved]] = {
    "lifetime": _unchanged,
    "diagnosis": _unchanged,
    "symptom": symptom_formats.from_format_2,
    "sensors": _unchanged,
    "damage": _unchanged,
    "condition": _unchanged,
    "history": _unchanged,
    "sojourn": _unchanged,
}
