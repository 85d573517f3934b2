"""Reasons to distrust a sojourn fit."""

from collections.abc import Iterator

import numpy as np

from bayesdiag.errors import listed
from bayesdiag.numerics import Array
from bayesdiag.results.text import figure, percent
from bayesdiag.sojourn import chain
from bayesdiag.sojourn.graph import Graph
from bayesdiag.sojourn.renewal import Kernel
from bayesdiag.sojourn.setup import State

UNSEEN_TAIL = 0.25  # of a mean sojourn, beyond the longest spell on record


def of_graph(graph: Graph, allowed: Array) -> Iterator[str]:
    if absorbing := [state for state in graph.states if state not in graph.exits]:
        yield (
            f"{listed(absorbing)} cannot be left, so the long run says only where the system ends. "
            "Ask for occupancy or time_to_first_failure."
        )
    elif len(chain.closed_classes(allowed)) > 1:
        yield "The states fall into separate parts, so the long run depends on start=."
    stated = {
        (state, target): 1.0
        for state, targets in graph.settings["prior"].get("shares", {}).items()
        for target in targets
    }
    known = graph.table(graph.counts.to_dict() | stated) > 0
    if len(graph.counts) and (chain.reachable(known) != chain.reachable(allowed)).any():
        yield (
            "Some states are linked only by transitions that were never seen, so long-run figures "
            "rest on the prior. Forbid those that cannot happen."
        )


def of_states(states: list[State], kernel: Kernel) -> Iterator[str]:
    if states[0].graph.spells.empty:
        yield "The answers rest on the prior, because there is no log."
        return
    if few := [state.name for state in states if state.exit_counts.sum() < 3]:
        yield (
            f"The time in {listed(few)} rests on the prior: fewer than three spells "
            "there have ended."
        )
    for state in states:
        longest, place = state.lives(state.spells).longest, state.graph.states.index(state.name)
        if not longest or state.name in few:
            continue
        with np.errstate(all="ignore"):
            seen = kernel.by_state(
                np.nan_to_num(kernel.family.time_in_service(longest, kernel.scale, kernel.shape)),
                np.inf,
            )
        tail = 1 - np.median(seen[:, place] / kernel.means[:, place])
        if tail > UNSEEN_TAIL:
            yield (
                f"Long-run figures rest on an unseen tail: {percent(tail)} of the mean time in "
                f"{state.name!r} lies beyond its longest spell on record, {figure(longest)}."
            )
