"""From records and a specification to the model's arguments, and to its draws."""

import numpy as np
import pandas as pd

from bayesdiag.distributions.lives import Lives
from bayesdiag.inference.draws import Draws
from bayesdiag.inference.problem import Grouping, Problem
from bayesdiag.inference.sampling import Hints, draw_posterior
from bayesdiag.models.lifetime.covariates import Design
from bayesdiag.models.lifetime.spec import LifetimeSpec
from bayesdiag.numerics import Array


def sample(records: pd.DataFrame, spec: LifetimeSpec, method: str) -> Draws:
    lives, rows = Lives.of(records), np.arange(len(records))
    if not (spec.covariates or spec.groups):
        lives, rows = lives.condensed(), rows[:0]
    grouping = Grouping("group_effect", {"life": _groups(records, spec)}) if spec.groups else None
    return draw_posterior(
        problem(records, spec, lives, rows), method, spec.seed, Hints(grouping=grouping)
    )


def _groups(records: pd.DataFrame, spec: LifetimeSpec) -> Array:
    return pd.Index(spec.groups).get_indexer(records["group"])


def problem(records: pd.DataFrame, spec: LifetimeSpec, lives: Lives, rows: Array) -> Problem:
    """`rows` are the records whose conditions and groups these lives have."""
    from bayesdiag.models.lifetime.model import Conditions, lifetime_model  # PyMC is slow to import

    design = Design.of(records, spec.covariates)
    group = failures = rows[:0]
    if spec.groups:
        group = _groups(records, spec)[rows]
        failures = np.bincount(group, lives.count * lives.ended, len(spec.groups))
    conditions = Conditions(
        tuple(design.names), design.terms(records)[rows], spec.groups, group, failures
    )
    return Problem(lifetime_model, (spec.family, spec.prior, lives.seen(), conditions))
