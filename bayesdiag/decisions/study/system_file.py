"""A system as a TOML file: its parts, its blocks, and the keywords of its report."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from bayesdiag.decisions.study.file import Files, read_toml
from bayesdiag.decisions.study.sources import fitted, narrowed, opened
from bayesdiag.decisions.system.blocks import MOST_PARTS
from bayesdiag.decisions.system.parts import Component, part
from bayesdiag.decisions.system.system import System, Testing, k_of_n, parallel, series, standby
from bayesdiag.errors import DataError, listed, one_of
from bayesdiag.inference.sampling import seed_for, settled_seed
from bayesdiag.reading import limits
from bayesdiag.results.fit import Fit

_BLOCKS: Mapping[str, Any] = {own.__name__: own for own in (series, parallel, k_of_n, standby)}
_FORECASTS = ("lifetime", "symptom", "damage")
# The keys of a part that name records or a saved fit, and the source that each is read as.
_SOURCES = {**{own: own for own in _FORECASTS}, "outages": "instruments", "new": "lifetime"}
_PLAIN = ("age", "in_data", "failed", "rate", "time_unit", "repair_time")
_TARGETS = ("pfd", "sil")
QUESTION = (
    *("name", "seed", "reliability", "task", "costs", "interval", "pfd", "sil", "confidence"),
    *Testing.__annotations__,
)


@dataclass
class SystemStudy:
    """It has been read and checked, and nothing is fitted yet."""

    parts: dict[str, dict[str, Any]]
    blocks: dict[str, dict[str, Any]]  # each after those that it holds
    question: dict[str, Any]
    files: list[Path]
    _fits: dict[str, Any] = field(default_factory=dict)

    def build(self) -> System:
        built: dict[str, Any] = {}
        for name, given in (*self.parts.items(), *self.blocks.items()):
            try:
                if name in self.parts:
                    built[name] = self._part(dict(given))
                else:
                    (kind,) = _BLOCKS.keys() & (options := dict(given))
                    members = {member: built[member] for member in options.pop(kind)}
                    built[name] = _BLOCKS[kind](parts=members, **options)
            except (DataError, TypeError) as error:
                raise DataError(f"In {name!r}: {error}") from error
        return built[name]

    def _part(self, given: dict[str, Any]) -> Component:
        fits = {
            key: self._fit(own, given.pop(key)) for key, own in _SOURCES.items() if key in given
        }
        leads = [fits.pop(key) for key in _FORECASTS if key in fits]
        if "fit" in given:
            leads.append(self._fit("", given.pop("fit")))
            if not isinstance(leads[-1], Fit):
                raise DataError("fit must name a saved fit, FILE.nc.")
        if len(leads) + ("rate" in given) > 1:
            raise DataError("A part has one forecast. Give each failure mode as a part, in series.")
        if not leads and "rate" not in given:
            if "outages" not in fits:
                raise DataError(
                    f"A part needs one of {listed([*_FORECASTS, 'fit', 'rate', 'outages'])}."
                )
            leads = [fits.pop("outages")]
        where = given.pop("at", None)
        return part(narrowed(leads[0], where, "fit") if leads else None, **fits, **given)

    def _fit(self, source: str, given: object) -> Any:
        """Parts that name the same records and options get the same fit."""
        where = None
        if isinstance(given, dict) and "records" in given:
            where = (given := dict(sorted(given.items()))).pop("at", None)
        if (key := f"{source} {given!r}") not in self._fits:
            own = seed_for(self.question["seed"], str(len(self._fits)))
            self._fits[key] = fitted(source, given, own) if source else opened(given)
        return narrowed(self._fits[key], where, source)


def read_system(path: Path, overriding: Mapping[str, Any]) -> SystemStudy:
    study, files = read_toml(path), Files(path)
    if overriding.keys() & _TARGETS:
        study = {key: value for key, value in study.items() if key not in _TARGETS}
    study = {"name": path.stem, **study, **overriding}
    study["seed"] = settled_seed(study.get("seed"))
    parts, blocks = (_tables(path, study, key) for key in ("parts", "blocks"))
    limits.check(
        f"The parts in {path.name}", len(parts), MOST_PARTS, "Model a subsystem as one part"
    )
    for key in study:
        one_of(f"A key in {path.name}", key, (*QUESTION, "now", "time_unit"))
    for name, given in parts.items():
        for key, value in given.items():
            one_of(f"A key under [parts.{name}]", key, (*_SOURCES, "fit", "at", *_PLAIN))
            if key in _SOURCES:
                given[key] = files.source(_SOURCES[key], value, f"parts.{name}.{key}")
            elif key == "fit":
                given[key] = files.beside(value)
    if twice := parts.keys() & blocks.keys():
        raise DataError(f"{listed(sorted(twice))} names both a part and a block.")
    held = {name: _members(name, given, {**parts, **blocks}) for name, given in blocks.items()}
    try:
        order = [name for name in TopologicalSorter(held).static_order() if name in blocks]
    except CycleError as error:
        raise DataError(f"These blocks hold each other: {listed(error.args[1])}.") from error
    used = {member for members in held.values() for member in members}
    if len(loose := [name for name in (*blocks, *parts) if name not in used]) > 1:
        raise DataError(
            f"{listed(loose)} are in no block. One block must be the whole, and hold all the rest."
        )
    blocks[loose[0]] |= {key: study.pop(key) for key in ("now", "time_unit") if key in study}
    return SystemStudy(parts, {name: blocks[name] for name in order}, study, files.named)


def _tables(path: Path, study: dict[str, Any], key: str) -> dict[str, dict[str, Any]]:
    tables = study.pop(key, None)
    if not (
        isinstance(tables, dict)
        and tables
        and all(isinstance(own, dict) for own in tables.values())
    ):
        raise DataError(f"{path.name} needs a table [{key}.NAME] for each of the system's {key}.")
    return tables


def _members(name: str, given: dict[str, Any], known: Mapping[str, object]) -> list[str]:
    if len(kinds := [kind for kind in _BLOCKS if kind in given]) != 1:
        raise DataError(
            f"[blocks.{name}] needs just one of {listed(_BLOCKS)}, with a list of names."
        )
    keywords = [key for key in inspect.signature(_BLOCKS[kinds[0]]).parameters if key != "parts"]
    for key in given:
        one_of(f"A key under [blocks.{name}]", key, [*kinds, *keywords])
    if "k" in keywords and "k" not in given:
        raise DataError(f"[blocks.{name}] needs k, the number that must work.")
    if not isinstance(members := given[kinds[0]], list):
        raise DataError(f"In [blocks.{name}], {kinds[0]} must be a list of names.")
    members = [one_of(f"A member of {name!r}", member, known) for member in members]
    if len({*members}) < len(members):
        raise DataError(f"[blocks.{name}] lists a member twice. Two of a kind are two parts.")
    return members
