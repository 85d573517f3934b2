"""From counts to the model's arguments, and to its draws."""

from collections.abc import Mapping

import numpy as np

from bayesdiag.errors import one_of
from bayesdiag.inference.draws import DRAWS, Diagnostics, Draws, side_by_side
from bayesdiag.inference.problem import Problem
from bayesdiag.inference.sampling import METHODS, draw_posterior, seed_for
from bayesdiag.models.diagnosis.records import Counts
from bayesdiag.numerics import Array


def sample(tests: Mapping[str, Counts], method: str, seed: int, rng: np.random.Generator) -> Draws:
    """The posterior is Dirichlet, so unless NUTS is asked for it is drawn exactly."""
    parts = {}
    for name, counts in tests.items():
        if one_of("method", method, METHODS) == "nuts":
            parts[name] = draw_posterior(problem(counts), method, seed_for(seed, name))
            continue
        chance = np.stack(
            [rng.dirichlet(row, DRAWS) for row in counts.seen + counts.imagined], axis=1
        )
        parts[name] = labelled(chance, counts, Diagnostics("exact", DRAWS))
    return side_by_side(parts)


def labelled(chance: Array, counts: Counts, diagnostics: Diagnostics, chains: int = 1) -> Draws:
    coords = {"state": counts.states, "reading": counts.readings}
    return Draws({"chance": chance}, diagnostics, {"chance": tuple(coords)}, coords, chains)


def problem(counts: Counts) -> Problem:
    from bayesdiag.models.diagnosis.model import diagnosis_model  # PyMC is slow to import

    return Problem(diagnosis_model, (counts,), fixed_shapes=True)
