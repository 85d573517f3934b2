"""A policy for graded units, in words."""

import numpy as np
import pandas as pd

from bayesdiag.decisions.policy.by_grade import GradesPolicy
from bayesdiag.decisions.policy.policy import FAILURE, ROUNDS, THIS
from bayesdiag.presentation.wording.answers import figures_of
from bayesdiag.results.description import Finding
from bayesdiag.results.facade import core_of
from bayesdiag.text import about, banded, chance, figure, per, rounded

ASSUMPTIONS = (
    "A repair is made at the visit that calls for it, and a failure is noticed and put right at "
    "once. Both leave the unit as new.",
    "Each wait follows from the last grade that was read, whatever came before it.",
)


def of_grades_policy(policy: GradesPolicy) -> Finding:
    rules, compared, table = core_of(policy), policy.compare(), policy.table
    spec, unit, limit = rules.spec, rules.posterior.clock.unit, rules.grades[rules.limit]
    own, rounds, first = compared.loc[THIS], compared.loc[ROUNDS], table["wait"].iloc[0]
    headline = "Run to failure, and do not inspect: no inspection would pay for itself."
    details = [
        f"It costs {banded(own['cost_rate'], own['low'], own['high'], per(unit))}. A life takes "
        f"{rounded(own['inspections'])} inspections, and {chance(own['failed'])} of lives reach "
        f"the grade {limit}.",
        f"That is with an inspection costing {figure(spec.inspection_cost)}, a repair "
        f"{figure(spec.planned_cost)}, and reaching that grade {figure(spec.failure_cost)}.",
    ]
    if np.isfinite(first):
        headline = (
            f"Inspect a unit that is graded {table.index[0]} again after {about(first, unit, 3)}, "
            f"and repair one that is graded {policy.repair_at} or worse."
        )
        unwatched = rounded(compared["cost_rate"][FAILURE], 3)
        details.append(f"Running to failure would cost {unwatched} {per(unit)}.")
    if np.isfinite(rounds["interval"]):
        details.append(
            f"The best fixed rounds, every {about(rounds['interval'], unit, 3)} with repair at "
            f"{rounds['repair_at']}, would cost {rounded(rounds['cost_rate'], 3)} {per(unit)}."
        )
    advice = [
        "Repair"
        if not wait
        else "Let it run"
        if np.isinf(wait)
        else f"Inspect after {about(wait, unit, 3)}"
        for wait in table["wait"]
    ]
    figures = {
        "grades": table.to_dict("index"),
        "repair_at": policy.repair_at,
        "cost_rate": figures_of(policy.cost_rate),
        "compared": compared.to_dict("index"),
    }
    shown = pd.DataFrame({"Advice": advice}, table.index.rename("Grade"))
    return Finding("policy", headline, details, figures, shown)
