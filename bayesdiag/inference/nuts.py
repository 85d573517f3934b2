"""The thorough way: nutpie's NUTS, compiled once for each structure of model."""

from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import nutpie
import pytensor.tensor as pt

from bayesdiag.inference.compat import convergence
from bayesdiag.inference.draws import DRAWS, Diagnostics, Draws
from bayesdiag.inference.problem import Model, Problem, labelled
from bayesdiag.priors.distributions import Scored
from bayesdiag.progress import in_terminal

CHAINS = 4


@lru_cache(maxsize=32)
def _compiled(problem: Problem) -> tuple[Model, list[str], Any]:
    model, data = problem.traced()
    # PyMC would start a wide lognormal at its mean, which is far out in its tail.
    centres = {
        variable: transform.scoring.value(0.0, pt) + pt.zeros(variable.shape)
        for variable, transform in model.rvs_to_transforms.items()
        if isinstance(transform, Scored)
    }
    compiled = nutpie.compile_pymc_model(
        model, backend="numba", freeze_model=False, initial_points=centres
    )
    return model, [variable.name for variable in data], compiled


def sample_nuts(problem: Problem, seed: int) -> Draws:
    model, names, compiled = _compiled(problem)
    for name, value in zip(names, problem.data, strict=True):
        with suppress(KeyError):  # nutpie keeps only the data that its graph reads
            compiled = compiled.with_data(**{name: value})
    free = [variable.name for variable in model.free_RVs]
    derived = [variable.name for variable in model.deterministics]
    for target_accept in (0.85, 0.98):  # shorter steps are the remedy for divergences
        # Left to wait by itself, nutpie answers Ctrl-C with the draws that it has so far.
        sampler = nutpie.sample(
            compiled,
            draws=DRAWS // CHAINS,
            tune=1000,
            chains=CHAINS,
            seed=seed,
            target_accept=target_accept,
            save_warmup=False,
            progress_bar=in_terminal(),
            blocking=False,
        )
        try:
            trace = sampler.wait()
        except KeyboardInterrupt:
            sampler.cancel()
            raise
        chains = {name: trace["posterior"][name].to_numpy() for name in free + derived}
        r_hat, ess = convergence([chains[name] for name in free])
        divergences = int(trace["sample_stats"]["diverging"].sum())
        diagnostics = Diagnostics("nuts", ess, r_hat=r_hat, divergences=divergences)
        if not diagnostics.warnings:
            break
    values = {name: np.concatenate(draws) for name, draws in chains.items()}
    return labelled(values, diagnostics, model, CHAINS)
