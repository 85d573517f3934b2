"""From records with modes to the model's arguments, and to its draws."""

import numpy as np
import pandas as pd

from bayesdiag.distributions.lives import Lives
from bayesdiag.inference.draws import Draws, side_by_side
from bayesdiag.inference.problem import Problem
from bayesdiag.inference.sampling import draw_posterior
from bayesdiag.models.lifetime import sampling
from bayesdiag.models.lifetime.modes.records import are_apart, of_mode, suspects
from bayesdiag.models.lifetime.spec import LifetimeSpec
from bayesdiag.numerics import Array


def sample(records: pd.DataFrame, spec: LifetimeSpec, method: str) -> Draws:
    if are_apart(records):
        return side_by_side(
            {at: sampling.sample(of_mode(records, at), spec.alone(at), method) for at in spec.modes}
        )
    whole = problem(records, spec, Lives.of(records), np.arange(len(records)))
    return draw_posterior(whole, method, spec.seed)


def problem(records: pd.DataFrame, spec: LifetimeSpec, lives: Lives, rows: Array) -> Problem:
    """`rows` are the records whose modes these lives have."""
    from bayesdiag.models.lifetime.modes.model import modes_model  # PyMC is slow to import

    suspected = suspects(records, list(spec.modes))[:, rows]
    return Problem(modes_model, (spec.family, spec.modes, lives.seen(), suspected))
