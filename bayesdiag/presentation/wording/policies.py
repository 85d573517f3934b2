"""A policy in words: what it costs beside the simple ones, and what it usually advises."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesdiag.decisions.policy.advice import order_for
from bayesdiag.decisions.policy.monitor import CurrentLife
from bayesdiag.decisions.policy.policy import AGE, FAILURE, ROUNDS, THIS, Policy
from bayesdiag.decisions.policy.solution import Solution
from bayesdiag.decisions.policy.spec import PolicySpec
from bayesdiag.presentation.wording.answers import figures_of
from bayesdiag.results.description import Beside, Finding
from bayesdiag.results.facade import core_of
from bayesdiag.text import about, at_most, banded, chance, figure, opening, per, percent, rounded

ASKED = 15  # inspections whose advice makes a row of the table


def of_policy(policy: Policy) -> Finding:
    solution, table = core_of(policy), policy.compare()
    spec, unit = solution.spec, solution.posterior.clock.unit
    own, rounds, by_age = (table.loc[name] for name in (THIS, ROUNDS, AGE))
    if np.isnan(own["age"]):
        first = at_most(solution.first_wait, unit)
        action = f"Inspect a new machine within {first}, then inspect or service by what is found"
    elif np.isinf(own["age"]):
        action = "Run to failure, and do not inspect"
    else:
        action = f"Service at an age of {about(own['age'], unit)}, and do not inspect"
    alarm = f"a reading of {rounded(rounds['alarm'], 3)} {solution.monitor.measure}".strip()
    if np.isnan(rounds["alarm"]):
        alarm = "any sign of a fault"
    simple = {
        FAILURE: "running to failure",
        AGE: f"service at an age of {about(by_age['age'], unit)}",
        ROUNDS: f"fixed rounds every {about(rounds['interval'], unit)} with service at {alarm}",
    }
    rivals = [name for name in simple if name == ROUNDS or table["age"][name] != own["age"]]
    rivals = [name for name in rivals if name != AGE or np.isfinite(by_age["age"])]
    others = table["cost_rate"][rivals]
    is_barred = spec.is_broken_by(table)
    # A fixed age is itself a simple policy.
    other = "" if np.isnan(own["age"]) else "other "
    verdict = f"no {other}simple policy that was tried keeps the constraints"
    if len(allowed := others[~is_barred[rivals]]):
        saving = 1 - own["cost_rate"] / allowed.min()
        why = f"{abs(saving):.0%} {'less' if saving > 0 else 'more'} than"
        why = why if abs(saving) >= 0.01 else "about as much as"
        verdict = f"that costs {why} the best {other}simple policy, {simple[allowed.idxmin()]}"
    details = [
        f"It costs {banded(own['cost_rate'], *policy.cost_rate.interval(), per(unit))}. A life "
        f"takes {rounded(own['inspections'])} inspections, and {chance(own['failed'])} of lives "
        "end in failure.",
        f"That is with an inspection costing {figure(spec.inspection_cost)}, a service "
        f"{figure(spec.planned_cost)} and a failure {figure(spec.failure_cost)}.",
        *_constraints(spec, unit),
    ]
    for name, rate in others.items():
        failing = f", with {chance(table['failed'][name])} of lives ending in failure"
        costs = f"{opening(simple[name])} would cost {rounded(rate, 3)} {per(unit)}"
        barred = " It breaks the constraints." * bool(is_barred[name])
        details.append(f"{costs}{failing * (name != FAILURE)}.{barred}")
    figures: dict[str, object] = {"cost_rate": figures_of(policy.cost_rate)}
    figures["compared"] = table.to_dict("index")
    figures["failure_probability"] = policy.failure_probability
    figures["inspections_per_life"] = policy.inspections_per_life
    beside = [
        Beside(f"Cost {per(unit)}", rounded(own["cost_rate"], 3), rounded(rate, 3), name)
        for name, rate in table["cost_rate"].drop([THIS, *simple]).items()
    ]
    headline, usual = f"{action}: in simulation {verdict}.", None
    if np.isnan(own["age"]):
        usual = _usual_advice(solution)
        details.append(
            "The table has its advice to simulated machines that were run by it. A machine's own "
            "also heeds its age and earlier readings: ask advise(), or plan the fleet with this "
            "policy."
        )
    return Finding("policy", headline, details, figures, usual, beside)


def _constraints(spec: PolicySpec, unit: str | None) -> Iterator[str]:
    if spec.lead_time:
        yield f"A service takes {about(spec.lead_time, unit, 4)} to arrange."
    if np.isfinite(spec.longest_wait):
        yield f"No wait may be over {about(spec.longest_wait, unit, 4)}."
    if spec.max_failure_probability < 1:
        yield f"At most {percent(spec.max_failure_probability)} of lives may end in failure."


class Usual(NamedTuple):
    """The action that most of some inspections lead to."""

    service: bool
    wait: float
    least: float
    most: float
    serviced: float  # a share

    @classmethod
    def of(cls, orders: pd.DataFrame) -> "Usual":
        service = bool((share := orders["service"].mean()) >= 0.5)
        waits = orders["wait"][orders["service"] == service]
        wait, least, most = np.quantile(waits, [0.5, 0.1, 0.9], method="inverted_cdf")
        return cls(service, wait, least, most, share)

    @property
    def strictness(self) -> tuple[bool, float]:
        return self.service, -self.wait

    def row(self, unit: str | None) -> dict[str, str]:
        action = "Service" if self.service else "Inspect"
        action += f" within {at_most(self.wait, unit)}" if self.wait else " now"
        least, most = at_most(self.least, unit), at_most(self.most, unit)
        return {
            "Usual advice": "Let it run" if np.isinf(self.wait) else action,
            "Most waits": most if least == most else f"{least.split()[0]} to {most}",
            "Share serviced": f"{round(self.serviced, 1):.0%}",
        }


def _usual_advice(solution: Solution) -> pd.DataFrame:
    """From what an inspection finds to what is advised."""
    monitor, unit = solution.monitor, solution.posterior.clock.unit
    found = _by_age(solution) if monitor.is_conclusive else _by_reading(solution)
    rows = {name: Usual.of(orders).row(unit) for name, orders in found}
    heading = "Finding" if monitor.is_conclusive else monitor.signal_name
    return pd.DataFrame(rows).T.rename_axis(heading)


def _by_age(solution: Solution) -> Iterator[tuple[str, pd.DataFrame]]:
    seen, unit = solution.practice, solution.posterior.clock.unit
    yield "A new machine", _advised(solution, seen[seen["age"] == 0][:1])
    clear = seen[(seen["age"] > 0) & (seen["signal"] == 0)]
    quarters = np.searchsorted(clear["age"].quantile([0.25, 0.5, 0.75]), clear["age"])
    for _, own in clear.groupby([quarters, clear["service"].to_numpy()]):
        first, last = (about(age, unit, 3) for age in (own["age"].min(), own["age"].max()))
        ages = last if first == last else f"{first.split()[0]} to {last}"
        yield f"No fault, at {ages}", _advised(solution, own)
    if len(faulty := seen[seen["signal"] > 0]):
        yield "A fault", _advised(solution, faulty)


def _by_reading(solution: Solution) -> Iterator[tuple[str, pd.DataFrame]]:
    """From the best readings to the worst. Bands whose advice is out of order are joined."""
    seen, monitor = solution.practice, solution.monitor
    exact = monitor.value_of(np.linspace(0, 1, 9)[1:-1])
    digits = 2 + max(int(np.log10(np.abs(exact).max() / np.ptp(exact))), 0)  # to keep them apart
    sign = np.sign(exact[-1] - exact[0])
    edges = np.unique([sign * float(f"{edge:.{digits}g}") for edge in exact])
    places = np.searchsorted(edges, sign * monitor.value_of(seen["signal"].to_numpy()))
    starts, bands = list[int](), list[pd.DataFrame]()
    for place in np.unique(places):
        starts.append(place)
        bands.append(_advised(solution, seen[places == place]))
        while len(bands) > 1 and Usual.of(bands[-1]).strictness < Usual.of(bands[-2]).strictness:
            bands[-2:], starts = [pd.concat(bands[-2:])], starts[:-1]
    ends = [-np.inf, *edges[np.array(starts[1:], int) - 1], np.inf]
    for span, orders in zip(pairwise(sign * np.array(ends)), bands, strict=True):
        low, high = (rounded(end, digits) if np.isfinite(end) else "" for end in sorted(span))
        name = (
            f"From {low} to {high}" if low and high else f"Over {low}" if low else f"Up to {high}"
        )
        yield f"{name} {monitor.measure}".strip() if low or high else "Any", orders


def _advised(solution: Solution, inspections: pd.DataFrame) -> pd.DataFrame:
    """At some of these, evenly spread over their signals and ages, each after its own history."""
    seen, monitor, orders = solution.practice, solution.monitor, []
    count = min(ASKED, len(inspections))
    places = ((np.arange(count) + 0.5) * len(inspections) / count).astype(int)
    for last in inspections.sort_values(["signal", "age"]).index[places]:
        past = seen.loc[:last]
        ages, signals = past[past["life"] == past["life"].iat[-1]][["age", "signal"]].to_numpy().T
        is_past = signals[-1] >= 1 and not monitor.is_conclusive
        life = CurrentLife(ages, signals, ages[-1], solution.posterior.clock, failed=is_past)
        orders.append(order_for(solution, life)[:2])
    return pd.DataFrame(orders, columns=["service", "wait"])
