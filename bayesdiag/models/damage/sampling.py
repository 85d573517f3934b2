"""From a history and a specification to the model's arguments, and to its draws."""

from typing import Any

from bayesdiag.inference.draws import Draws, side_by_side
from bayesdiag.inference.problem import Grouping, Problem
from bayesdiag.inference.sampling import Hints, draw_posterior, seed_for
from bayesdiag.models.damage.history import History
from bayesdiag.models.damage.spec import DamageSpec


def sample(history: History, spec: DamageSpec, method: str) -> Draws:
    # Under a constant rate the damages' times say nothing, so only their number is sampled on.
    parts = problems(history, spec, untimed=spec.process == "constant")
    return side_by_side(
        {
            name: draw_posterior(at, method, seed_for(spec.seed, name), _hints(*at.arguments[1:]))
            for name, at in parts.items()
        }
    )


def _hints(prior: Any, seen: Any) -> Hints:
    if not prior.group_spread:
        return Hints()
    parts = {"gap": seen.gaps, "damages": seen.rounds}
    return Hints(
        grouping=Grouping("group_effect", {name: at.unit for name, at in parts.items() if at})
    )


def problems(history: History, spec: DamageSpec, *, untimed: bool = False) -> dict[str, Problem]:
    from bayesdiag.models.damage.model import flux_model  # PyMC is slow to import

    return {
        name: Problem(
            flux_model,
            (spec.process, prior, history.of_stream(name).observation(spec.units, untimed=untimed)),
        )
        for name, prior in spec.priors.items()
    }
