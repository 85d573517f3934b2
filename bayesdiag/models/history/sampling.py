"""From the stretches and a specification to the model's arguments, and to its draws."""

from collections.abc import Mapping

from bayesdiag.inference.draws import Draws, side_by_side
from bayesdiag.inference.problem import Problem
from bayesdiag.inference.sampling import Hints, draw_posterior, seed_for
from bayesdiag.models.history.spec import HistorySpec
from bayesdiag.models.history.virtual_age import START_AGES, Stretches
from bayesdiag.progress import track

MANY_MODES = 10  # with more, each makes do with fewer independent draws


def sample(seen: Mapping[str, Stretches], spec: HistorySpec, method: str) -> Draws:
    parts = {}
    for mode in track(seen, "Fitting the modes", len(seen)):
        width = len(seen[mode].length) * (len(START_AGES) if spec.priors[mode].start_age else 1)
        parts[spec.part(mode)] = draw_posterior(
            problem(seen[mode], spec, mode),
            method,
            seed_for(spec.seed, mode),
            Hints(width=width, costly=len(seen) > MANY_MODES),
        )
    return side_by_side(parts)


def problem(seen: Stretches, spec: HistorySpec, mode: str) -> Problem:
    from bayesdiag.models.history.model import history_model  # PyMC is slow to import

    return Problem(history_model, (spec.family, spec.priors[mode], seen))
