"""The thorough way: nutpie's NUTS, compiled once for each structure of model."""

from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import nutpie

from bayesdiag.inference.compat import convergence
from bayesdiag.inference.problem import DRAWS, Diagnostics, Posterior, Problem
from bayesdiag.progress import in_terminal

CHAINS = 4


@lru_cache(maxsize=32)
def _compiled(problem: Problem) -> tuple[Any, list[str], list[str]]:
    model = problem.model()
    compiled = nutpie.compile_pymc_model(model, backend="numba", freeze_model=False)
    return compiled, [at.name for at in model.free_RVs], [at.name for at in model.deterministics]


def sample_nuts(problem: Problem, seed: int) -> Posterior:
    compiled, free, derived = _compiled(problem)
    for name, value in problem.data.items():
        with suppress(KeyError):  # nutpie keeps only the data that its graph reads
            compiled = compiled.with_data(**{name: value})
    for target_accept in (0.85, 0.98):  # shorter steps are the remedy for divergences
        trace = nutpie.sample(
            compiled,
            draws=DRAWS // CHAINS,
            tune=1000,
            chains=CHAINS,
            seed=seed,
            target_accept=target_accept,
            save_warmup=False,
            progress_bar=in_terminal(),
        )
        chains = {name: trace["posterior"][name].to_numpy() for name in free + derived}
        r_hat, ess = convergence([chains[name] for name in free])
        divergences = int(trace["sample_stats"]["diverging"].sum())
        diagnostics = Diagnostics("nuts", ess, r_hat=r_hat, divergences=divergences)
        if not diagnostics.warnings:
            break
    values = {name: np.concatenate(draws) for name, draws in chains.items()}
    return Posterior(values, diagnostics, CHAINS)
