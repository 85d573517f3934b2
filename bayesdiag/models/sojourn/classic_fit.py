"""The observed shares and mean times that stand beside a sojourn fit's own."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from bayesdiag.models.sojourn.spec import SojournSpec
from bayesdiag.numerics import Array
from bayesdiag.priors.statements import stated_prior


def counts_of(transitions: Iterable[tuple[str, str]], states: Sequence[str]) -> Array:
    """Over (from, to)."""
    counts = Counter(transitions)
    return np.array([[counts[one, other] for other in states] for one in states], float)


def classic_fit(spells: pd.DataFrame, spec: SojournSpec) -> tuple[Array, Array] | None:
    """Transition probabilities and mean times, from the log or else the engineer's figures."""
    counts = counts_of(zip(spells["state"], spells["next_state"], strict=True), spec.states)
    finished = counts.sum(axis=1)
    time = spells.groupby("state")["duration"].sum().reindex(spec.states, fill_value=0).to_numpy()
    means = np.divide(time, finished, out=np.full(len(time), np.inf), where=finished > 0)
    for state, prior in spec.priors.items():
        if finished[place := spec.states.index(state)]:
            continue
        if state not in spec.rules.stated.mean:
            if finished.any() and not (time[place] or counts[:, place].any()):
                continue  # these records never enter it
            return None
        stated = spec.rules.stated.of_state(state)["mean"]
        means[place] = stated_prior("mean", stated).scoring.value(0)
        counts[place] = [prior.exits.get(target, 0) for target in spec.states]
    return counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300), means
