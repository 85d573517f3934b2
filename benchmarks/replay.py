"""What would a policy have cost on units that it was made without?

A policy runs each unseen unit from its first reading, and sees only the readings that it asks for:
the last one on record within its wait, or else the next. A unit that reaches the limit before its
service has failed. The score is the cost per unit of time, over that of a clairvoyant who never
inspects and services just before each failure.

policy      fit.policy(...).advise(...), from a fit of the history
rounds      the fixed rounds and alarm level that were cheapest on the history
hindsight   those that were cheapest on the very units scored
age         the fixed age of service that was cheapest on the history
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import bayesdiag as bd
from benchmarks import fleets


class Costs(NamedTuple):
    inspection_cost: float
    planned_cost: float
    failure_cost: float


COSTS = {"cheap": Costs(0.1, 10, 100), "costly": Costs(0.5, 10, 50)}


class Record(NamedTuple):
    times: np.ndarray
    values: np.ndarray
    life: float


class Outcome(NamedTuple):
    cost: float
    ran: float
    failed: bool
    life: float


# From the times and values seen so far to "inspect" or "service", and the wait until then.
Rule = Callable[[np.ndarray, np.ndarray], tuple[str, float]]
# From the history and the limit to a rule for each of COSTS.
Method = Callable[[pd.DataFrame, float], Iterator[Rule]]


def records_of(table: pd.DataFrame, limit: float) -> list[Record]:
    return [
        Record(rows["time"].to_numpy(float), rows["value"].to_numpy(float), life)
        for rows, life in fleets.ended(table, limit)
    ]


def usual_gap(history: pd.DataFrame) -> float:
    return float(history.groupby("unit")["time"].diff().median())


def followed(rule: Rule, record: Record, costs: Costs) -> Outcome:
    times, values, life = record
    seen, spent = [0], 0.0
    while True:
        action, wait = rule(times[seen], values[seen])
        due = times[seen[-1]] + wait
        if due >= life:
            break
        if action == "service":
            return Outcome(spent + costs.planned_cost, due, False, life)
        # The margin keeps a wait of whole gaps from being rounded down to one gap fewer.
        within = np.searchsorted(times, due * (1 + 1e-9), side="right") - 1
        seen.append(max(within, seen[-1] + 1))
        if times[seen[-1]] >= life:
            break
        spent += costs.inspection_cost
    return Outcome(spent + costs.failure_cost, life, True, life)


def over_clairvoyant(outcomes: Sequence[Outcome], costs: Costs) -> float:
    cost, ran, _, life = np.sum(outcomes, axis=0)
    return (cost / ran) / (len(outcomes) * costs.planned_cost / life) if ran else np.inf


def cheapest(rules: Sequence[Rule], records: Sequence[Record]) -> Iterator[Rule]:
    for costs in COSTS.values():
        outcomes = ([followed(rule, record, costs) for record in records] for rule in rules)
        yield rules[np.argmin([over_clairvoyant(own, costs) for own in outcomes])]


def fixed_age(history: pd.DataFrame, limit: float) -> Iterator[Rule]:
    def rule(age: float, times: np.ndarray, _: np.ndarray) -> tuple[str, float]:
        return "service", max(age - times[-1], 0)

    records = records_of(history, limit)
    ages = np.linspace(0.05, 3, 60) * np.mean([record.life for record in records])
    return cheapest([partial(rule, age) for age in ages], records)


def rounds(history: pd.DataFrame, limit: float) -> Iterator[Rule]:
    """An alarm level is a share of the way from the usual first reading to the limit."""
    records, shortest = records_of(history, limit), usual_gap(history)
    baseline = np.median([record.values[0] for record in records])
    longest = max(shortest, np.mean([record.life for record in records]) / 2)

    def rule(gap: float, alarm: float, _: np.ndarray, values: np.ndarray) -> tuple[str, float]:
        is_alarmed = (values[-1] - baseline) / (limit - baseline) >= alarm
        return ("service", 0) if is_alarmed else ("inspect", gap)

    tried = product(np.geomspace(shortest, longest, 10), np.linspace(0.05, 0.95, 19))
    return cheapest([partial(rule, gap, alarm) for gap, alarm in tried], records)


def advised(history: pd.DataFrame, limit: float) -> Iterator[Rule]:
    def rule(policy: bd.Policy, times: np.ndarray, values: np.ndarray) -> tuple[str, float]:
        advice = policy.advise({"time": times, "value": values})
        return advice.action, float(advice.wait)

    fit = bd.fit_symptom(history, limit=limit, seed=1)
    for costs in COSTS.values():
        yield partial(rule, fit.policy(**costs._asdict(), shortest_wait=usual_gap(history)))


METHODS: dict[str, Method] = {
    "policy": advised,
    "rounds": rounds,
    "hindsight": rounds,
    "age": fixed_age,
}


def in_hindsight(splits: list[fleets.Split]) -> list[fleets.Split]:
    """One split, whose history is all of the unseen units."""
    units = pd.concat(
        split.unseen.assign(unit=f"{place}/" + split.unseen["unit"].astype(str))
        for place, split in enumerate(splits)
    )
    return [fleets.Split(units, units, splits[0].limit)]


def replayed(method: str, splits: list[fleets.Split]) -> dict[str, list[Outcome]]:
    found: dict[str, list[Outcome]] = {kind: [] for kind in COSTS}
    for history, unseen, limit in in_hindsight(splits) if method == "hindsight" else splits:
        records = records_of(unseen, limit)
        for kind, rule in zip(COSTS, METHODS[method](history, limit), strict=True):
            found[kind] += [followed(rule, record, COSTS[kind]) for record in records]
    return found


def main() -> None:
    sets, methods = fleets.asked(__doc__, [*fleets.SEVEN, "xjtu"], METHODS, list(METHODS))
    for method in methods:
        scores = {}
        for name in sets:
            for kind, outcomes in replayed(method, fleets.splits(name)).items():
                scores[name, kind] = over_clairvoyant(outcomes, COSTS[kind])
                failures = sum(outcome.failed for outcome in outcomes)
                print(
                    f"{method}, {name}, {kind}: {scores[name, kind]:.2f}; "
                    f"{failures} of {len(outcomes)} fail",
                    flush=True,
                )
        for kind in COSTS if set(sets) >= set(fleets.SEVEN) else ():
            mean = stats.gmean([scores[name, kind] for name in fleets.SEVEN])
            print(f"{method}, mean of seven, {kind}: {mean:.2f}", flush=True)


if __name__ == "__main__":
    main()
