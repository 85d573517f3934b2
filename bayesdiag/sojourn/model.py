"""One state of the semi-Markov kernel Q_ij(t) = p_ij F_ij(t) (Girtler's eq. 8).

    next state          ~ the state's row of p, which is Dirichlet
    length of the spell ~ F_i, or F_ij if each transition has a law of its own

The states share no parameter, so the whole model is these side by side.
"""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesdiag.durations.families import family_named
from bayesdiag.durations.model import law, observe
from bayesdiag.inference.tensors import TENSORS, log_sum
from bayesdiag.numerics import Tensor


def state_model(
    data: Mapping[str, Any],
    family: str,
    landmark: str | float,
    kinds: tuple[str, ...],
    exits: int,
    laws: int,
    name: str = "",
) -> pm.Model:
    with pm.Model(name) as model:
        if exits > 1:
            counts = pm.Data("exit_counts", data["exit_counts"])
            chance = pm.Dirichlet(
                "chance", pt.specify_shape(pm.Data("exit_prior", data["exit_prior"]), exits)
            )
            pm.Multinomial("exits", counts.sum(), chance, observed=counts)
        prior = pt.specify_shape(pm.Data("prior", data["prior"]), (laws, 5))
        scale, shape = law(family, landmark, prior, (laws,))
        pm.Deterministic("law_scale", scale)
        pm.Deterministic("law_shape", shape)
        for kind in kinds:
            if laws == 1:
                observe(kind, family, False, scale[0], shape[0], data)
            elif kind == "running":
                _observe_unfinished(
                    family, [(chance[at], scale[at], shape[at]) for at in range(laws)], data
                )
            else:
                taken = pm.Data(f"{kind}_exit", data[f"{kind}_exit"])
                observe(kind, family, False, scale[taken], shape[taken], data)
    return model


def _observe_unfinished(
    family: str, exits: list[tuple[Tensor, Tensor, Tensor]], data: Mapping[str, Any]
) -> None:
    """An unfinished spell may be heading for any of the next states."""
    graph, arrays = family_named(family, TENSORS), family_named(family)

    def logp(time: Tensor, _: Tensor, count: Tensor, *flat: Tensor) -> Tensor:
        by_exit = [
            pt.log(flat[at]) + graph.log_survival(time, *flat[at + 1 : at + 3])
            for at in range(0, len(flat), 3)
        ]
        return count * reduce(log_sum, by_exit)

    def random(end: Any, _: Any, *flat: Any, rng: Any = None, size: Any = None) -> Any:
        chance, scale, shape = np.array([np.ravel(at)[0] for at in flat]).reshape(-1, 3).T
        taken = rng.choice(len(chance), size, p=chance / chance.sum())
        return np.minimum(arrays.random(rng, size, scale[taken], shape[taken]), end)

    time, end, count = (
        pm.Data(f"running_{name}", data[f"running_{name}"]) for name in ("time", "lower", "count")
    )
    pm.CustomDist("running", end, count, *sum(exits, ()), logp=logp, random=random, observed=time)
