"""Reasons to distrust a sojourn fit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesdiag.models.sojourn import long_run
from bayesdiag.models.sojourn.records import as_lives, spells_in
from bayesdiag.models.sojourn.renewal import SemiMarkovKernel
from bayesdiag.models.sojourn.spec import SojournSpec
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array

UNSEEN_TAIL = 0.25  # of a mean sojourn, beyond the longest spell on record


def of_graph(log: pd.DataFrame, spec: SojournSpec, allowed: Array) -> Iterator[str]:
    if absorbing := [state for state in spec.states if state not in spec.priors]:
        yield Notice("sojourn_no_long_run", states=absorbing)
    elif len(long_run.closed_classes(allowed)) > 1:
        yield Notice("sojourn_separate_parts")
    seen = list(zip(log["state"], log["next_state"], strict=True))
    stated = [
        (state, target) for state, targets in spec.rules.stated.shares.items() for target in targets
    ]
    known = long_run.counts_of(seen + stated, spec.states) > 0
    if any(log["next_state"]) and (long_run.reachable(known) != long_run.reachable(allowed)).any():
        yield Notice("sojourn_unseen_links")


def of_states(
    log: pd.DataFrame, spec: SojournSpec, kernel: SemiMarkovKernel, unit: str | None
) -> Iterator[str]:
    if log.empty:
        yield Notice("sojourn_no_log")
        return
    lives = {state: as_lives(spells_in(log, state), spec.resolution) for state in spec.priors}
    if few := [state for state, own in lives.items() if own.endings < 3]:
        yield Notice("sojourn_few_spells", states=few)
    for state, own in lives.items():
        longest, place = own.longest, spec.states.index(state)
        if not longest or state in few:
            continue
        with np.errstate(all="ignore"):
            seen = kernel.by_state(np.nan_to_num(kernel.sojourns.time_in_service(longest)), np.inf)
        tail = 1 - np.median(seen[:, place] / kernel.means[:, place])
        if tail > UNSEEN_TAIL:
            yield Notice(
                "sojourn_unseen_tail", share=float(tail), state=state, longest=(longest, unit)
            )
