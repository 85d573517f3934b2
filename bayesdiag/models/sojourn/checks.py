"""Reasons to distrust a sojourn fit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesdiag.errors import listed
from bayesdiag.models.sojourn import long_run
from bayesdiag.models.sojourn.classic_fit import counts_of
from bayesdiag.models.sojourn.records import as_lives, spells_in
from bayesdiag.models.sojourn.renewal import Kernel
from bayesdiag.models.sojourn.spec import SojournSpec
from bayesdiag.numerics import Array
from bayesdiag.text import figure, percent

UNSEEN_TAIL = 0.25  # of a mean sojourn, beyond the longest spell on record


def of_graph(log: pd.DataFrame, spec: SojournSpec, allowed: Array) -> Iterator[str]:
    if absorbing := [state for state in spec.states if state not in spec.priors]:
        yield (
            f"{listed(absorbing)} cannot be left, so the long run says only where the system ends. "
            "Ask for occupancy or time_to_first_failure."
        )
    elif len(long_run.closed_classes(allowed)) > 1:
        yield "The states fall into separate parts, so the long run depends on start=."
    seen = list(zip(log["state"], log["next_state"], strict=True))
    stated = [
        (state, target) for state, targets in spec.rules.stated.shares.items() for target in targets
    ]
    known = counts_of(seen + stated, spec.states) > 0
    if any(log["next_state"]) and (long_run.reachable(known) != long_run.reachable(allowed)).any():
        yield (
            "Some states are linked only by transitions that were never seen, so long-run figures "
            "rest on the prior. Forbid those that cannot happen."
        )


def of_states(log: pd.DataFrame, spec: SojournSpec, kernel: Kernel) -> Iterator[str]:
    if log.empty:
        yield "The answers rest on the prior, because there is no log."
        return
    lives = {state: as_lives(spells_in(log, state), spec.resolution) for state in spec.priors}
    if few := [state for state, own in lives.items() if own.endings < 3]:
        yield (
            f"The time in {listed(few)} rests on the prior: fewer than three spells "
            "there have ended."
        )
    for state, own in lives.items():
        longest, place = own.longest, spec.states.index(state)
        if not longest or state in few:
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
                f"{state!r} lies beyond its longest spell on record, {figure(longest)}."
            )
