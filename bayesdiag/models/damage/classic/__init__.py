"""The two pump papers' chain, step by step, on pandas objects that are indexed by time."""

from bayesdiag.models.condition.classic import (
    bearing_parameters,
    central_limit_rule,
    one_sd_rule,
    state_parameters,
    status_parameters,
)
from bayesdiag.models.condition.signals import exceedances, resultant
from bayesdiag.models.damage.classic.events import laplace_test, mean_cumulative_count
from bayesdiag.models.damage.classic.reliability import (
    combined_reliability,
    ergodic_objects,
    estimators,
    expected_life,
    fit_laws,
)

__all__ = [
    "bearing_parameters",
    "central_limit_rule",
    "combined_reliability",
    "ergodic_objects",
    "estimators",
    "exceedances",
    "expected_life",
    "fit_laws",
    "laplace_test",
    "mean_cumulative_count",
    "one_sd_rule",
    "resultant",
    "state_parameters",
    "status_parameters",
]
