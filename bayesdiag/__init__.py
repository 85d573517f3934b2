"""When to inspect next, how far to trust a diagnosis, and whether to service or run."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, so that `--help` and the classic formulas do not wait for PyMC.
_HOMES = {
    "Assessment": "study.assessment",
    "Belief": "planning.belief",
    "DataError": "errors",
    "Decision": "planning.decision",
    "Estimate": "results.estimate",
    "Fit": "results.fit",
    "FleetPlan": "fleet.plan",
    "InspectionPlan": "planning.inspection",
    "assess": "study.assess",
    "backtest": "symptom.backtesting",
    "compare_families": "lifetime.comparison",
    "decide": "planning.decision",
    "example": "data.examples",
    "fit_condition": "damage.condition",
    "fit_damage": "damage.fitting",
    "fit_diagnosis": "diagnosis.fit",
    "fit_lifetime": "lifetime.fitting",
    "fit_symptom": "symptom.fitting",
    "fit_sojourn": "sojourn.fitting",
    "load": "results.storage",
    "plan_fleet": "fleet.plan",
    "save_table": "report.tables",
    "trace_damage": "damage.chain",
    "symptom_limit": "symptom.classic",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bayesdiag' has no attribute {name!r}")
    return getattr(import_module(f"bayesdiag.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
