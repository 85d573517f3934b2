"""`fit_sojourn`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from bayesdiag.data.clock import Clock
from bayesdiag.data.headers import text_of
from bayesdiag.data.options import Reading, Records, checked_options
from bayesdiag.data.table import read_table
from bayesdiag.durations.families import family_named
from bayesdiag.errors import DataError, listed, one_of, positive
from bayesdiag.inference.problem import side_by_side
from bayesdiag.inference.sampling import settled_seed
from bayesdiag.results.fit import labelled_draws
from bayesdiag.results.text import counted, figure
from bayesdiag.sojourn.fit import SojournFit
from bayesdiag.sojourn.graph import Graph, checked_pairs, checked_statements
from bayesdiag.sojourn.records import NO_SPELLS, read_spells
from bayesdiag.sojourn.setup import State


def fit_sojourn(
    records: Records | None = None,
    *,
    up: Any = None,
    family: str | None = None,
    laws: str | None = None,
    allowed: Iterable[Sequence[Any]] | None = None,
    forbidden: Iterable[Sequence[Any]] | None = None,
    absorbing: Any = None,
    prior: Mapping[str, Any] | SojournFit | None = None,
    resolution: float | None = None,
    end: Any = None,
    state: str | None = None,
    duration: str | None = None,
    next_state: str | None = None,
    time: str | None = None,
    unit: str | None = None,
    method: str = "auto",
    seed: int | None = None,
    **reading: Unpack[Reading],
) -> SojournFit:
    """Fit a semi-Markov model to a log of states.

    Records have `state`, `duration` and `next_state` (blank while a spell lasts), or `time` and
    `state` up to `end`; either may have `unit`. Those keywords name the columns. `up` is the
    working state, or a list of them; by default the one called "up".

    `family` is as for lifetimes, by default "weibull"; `laws` is one for each "state" (the
    default) or each "transition". Every transition is possible unless it is `forbidden` or left
    out of `allowed`, both lists of (from, to); `absorbing` states are never left. A spell of no
    length is shorter than `resolution`, by default the shortest other spell.

    `prior` is an earlier fit, or an engineer's figures, with which the log is optional:
    {"mean": {state: time}, "shares": {state: {next state: share}}, "spells": 10}, where "spells"
    is how many observed spells each figure is worth. A mean, "shape" or "sigma" may be a range.
    """
    earlier = prior if isinstance(prior, SojournFit) else None
    stated = {
        "up": _names(up),
        "family": family and family_named(family).name,
        "laws": laws and one_of("laws", laws, ("state", "transition")),
        "allowed": None if allowed is None else checked_pairs("allowed", allowed),
        "forbidden": None if forbidden is None else checked_pairs("forbidden", forbidden),
        "absorbing": _names(absorbing),
        "prior": None if earlier else checked_statements(prior),
        "stated_resolution": None if resolution is None else positive("resolution", resolution),
        "seed": settled_seed(seed),
    }
    settings: dict[str, Any] = {
        "up": [],
        "family": "weibull",
        "laws": "state",
        "allowed": None,
        "forbidden": [],
        "absorbing": [],
    }
    settings |= earlier._settings if earlier else {}
    settings |= {name: value for name, value in stated.items() if value is not None}
    if earlier and not reading.get("time_unit"):
        reading["time_unit"] = earlier._clock.unit

    table, own, clock = None, NO_SPELLS, Clock.of(checked_options(reading))
    if records is not None:
        columns = {
            "state": state,
            "duration": duration,
            "next_state": next_state,
            "time": time,
            "unit": unit,
        }
        table = read_table(records, reading, columns.values())
        own = read_spells(table, columns, end)
        clock = Clock(table.clock.unit)
    elif not (earlier or settings["prior"]):
        raise DataError("Give a log, or an engineer's mean times and shares as prior=.")
    spells, notes = own.assign(earlier=False), []
    if earlier:
        earlier._clock.check_same_unit(clock)
        spells = pd.concat([spells, earlier._records.assign(earlier=True)])
        notes.append(f"The earlier fit adds {counted(len(earlier._records), 'spell')}.")
    spells = spells.sort_values(list(spells), ignore_index=True)
    graph = Graph(spells, settings)
    lowered = [name.lower() for name in graph.states]
    if twins := [name for name in graph.states if lowered.count(name.lower()) > 1]:
        raise DataError(f"The states {listed(twins)} differ only in letter case. Spell them alike.")
    settings["up"] = settings["up"] or [name for name in graph.states if name.lower() == "up"]
    settings["resolution"] = _resolution(spells, settings.get("stated_resolution"), notes)

    barred = [
        target != "" and target not in graph.exits.get(origin, ())
        for origin, target in spells[["state", "next_state"]].to_numpy()
    ]
    if any(barred):
        origin, target = spells[["state", "next_state"]].to_numpy()[barred][0]
        reason = (
            f"the transition from {origin!r} to {target!r} is forbidden. Allow it, or "
            "correct the log."
        )
        if table is not None:
            rows = own.index[(own["state"] == origin) & (own["next_state"] == target)]
            table.refuse(np.isin(np.arange(len(table)), rows), None, reason)
        raise DataError(f"In the earlier fit, {reason}")
    notes += [
        f"{name!r} is absorbing: it is never left."
        for name in graph.states
        if name not in graph.exits
    ]

    states = [State(graph, name) for name in graph.exits]
    parts = [at.posterior(method) for at in states]
    dims = {"chance": ("transition",), "law_scale": ("law",), "law_shape": ("law",)}
    posterior = side_by_side(
        parts, {name: np.hstack([part.values[name] for part in parts]) for name in dims}
    )
    transitions = [f"{origin} → {target}" for origin, target in graph.transitions]
    draws = labelled_draws(
        posterior,
        dims,
        transition=transitions,
        law=transitions if settings["laws"] == "transition" else graph.exits,
    )
    read = table.understood() if table else ("No log of its own.",)
    return SojournFit(spells, settings, draws, posterior.diagnostics, clock, (*read, *notes))


def _names(given: Any) -> list[str] | None:
    if given is None:
        return None
    return [
        text_of(name)
        for name in ([given] if isinstance(given, str) or not np.iterable(given) else given)
    ]


def _resolution(spells: pd.DataFrame, stated: float | None, notes: list[str]) -> float:
    lengths = spells["duration"]
    instant = int(((lengths == 0) & (spells["next_state"] != "")).sum())
    if not instant:
        return 0.0
    if stated is None and not lengths.any():
        raise DataError("Every spell has length 0. Give the log's resolution=.")
    resolution = stated or float(lengths[lengths > 0].min())
    notes.append(
        f"{counted(instant, 'spell')} of length 0: taken as shorter than the log's resolution, "
        f"{figure(resolution)}."
    )
    return resolution
