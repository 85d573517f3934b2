"""`plan.schedule` against enumeration, at scale, and in simulated plants.

usage: python -m benchmarks.schedule enumeration|scale|lifetimes|readings [PLANTS]

A plant has 30 machines and a stop every 30 days. It is scheduled three stops ahead at each stop,
and only the first stop's jobs are done. Its true cost is that of the services and failures of five
years, after one to settle. A failed machine is replaced, and starts again at the next stop. Each
plant has its own history, fit, costs and lives, and every way of scheduling meets the same lives.

The simple rules take only machines past a threshold, so they leave healthy ones alone. Each is
given the threshold that turns out best on these very plants, which favours it.
"""

import sys
import time
from dataclasses import replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

import bayesdiag as bd
from bayesdiag.decisions.schedule.costs import priced
from bayesdiag.decisions.schedule.program import Limit
from bayesdiag.decisions.schedule.request import FREE
from bayesdiag.results.facade import core_of

MACHINES, GAP, SETTLING, COUNTED = 30, 30.0, 12, 60
AHEAD = {"stops": [0, GAP, 2 * GAP], "until": 3 * GAP}
LIMIT = 7.0
THRESHOLDS = {
    "earliest due first": (10, 20, 30, 45, 60, 90, 120, 180),  # days of the 95% wait
    "highest risk first": (
        0.001,
        0.003,
        0.01,
        0.02,
        0.035,
        0.05,
        0.1,
        0.2,
        0.4,
    ),  # by the next stop
    "risk times cost": (0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.5, 1),  # over a service's cost
}


class Life(NamedTuple):
    length: float
    states: list[str]  # the plan's name for it at each stop that it reaches


def fatigue_lives(rng, count):
    """Lognormal fatigue, or a random shock if that comes first. The fit is a Weibull."""
    return np.minimum(rng.lognormal(np.log(420), 0.3, count), rng.exponential(4000, count))


def of_lifetimes(rng, seed):
    history = {"time": fatigue_lives(rng, 60)}
    fit = bd.fit_lifetime(history, family="weibull", time_unit="days", seed=seed)
    lengths = fatigue_lives(rng, 2000)
    ages = np.arange(0, lengths.max(), GAP)
    names = [f"{age:.0f} days" for age in ages]
    plan = bd.plan_fleet({"unit": names, "age": ages}, model=fit, stop=GAP, seed=seed)
    return plan, [Life(length, names[: int(np.ceil(length / GAP))]) for length in lengths]


def worn(rng, name):
    """A gamma process at a rate of its own, seen through a square and 4% of noise."""
    rate, days = rng.lognormal(-np.log(400), 0.25), np.arange(3000)
    damage = np.r_[0, rng.gamma(0.1, 10 * rate, len(days) - 1).cumsum()]
    length = int(np.argmax(damage >= 1))
    read = days[: length : int(GAP)]
    values = (2 + (LIMIT - 2) * damage[read] ** 2) * rng.lognormal(0, 0.04, len(read))
    return length, pd.DataFrame({"unit": name, "time": read, "value": values})


def of_readings(rng, seed):
    """Forecasts are slow, so a plant draws from 30 lives, each planned once at each age."""
    history = []
    for name in range(15):
        length, rows = worn(rng, name)
        history += [rows, pd.DataFrame({"unit": [name], "time": length, "value": LIMIT})]
    fit = bd.fit_symptom(pd.concat(history), limit=LIMIT, time_unit="days", seed=seed)
    lives, so_far = [], []
    for name in range(30):
        length, rows = worn(rng, name)
        lives.append(Life(length, [f"life {name} at {age}" for age in rows["time"]]))
        so_far += [rows[: age + 1].assign(unit=state) for age, state in enumerate(lives[-1].states)]
    return bd.plan_fleet(pd.concat(so_far), model=fit, stop=GAP, seed=seed), lives


def by_schedule(problem, planned_cost, failure_cost, capacity):
    """The schedule's own problem, for the rows of the plan that the machines now stand at."""
    places = {name: place for place, name in enumerate(problem.names)}
    limits = [Limit("capacity", "", np.ones(MACHINES), own, capacity) for own in np.eye(3) > 0]

    @cache
    def pricing(row, *costs):
        """Only the mean decides, and the same states come again and again."""
        own = problem.curves[row]
        mean = own._replace(logs=own.logs[:1], new_faults=own.new_faults[:1])
        return priced(mean, problem.stops, *costs, np.nan)

    def jobs(states):
        rows = [places[state] for state in states]
        now = replace(
            problem,
            fleet=problem.fleet._replace(assets=[problem.fleet.assets[row] for row in rows]),
            curves={i: problem.curves[row] for i, row in enumerate(rows) if row in problem.curves},
            planned_cost=planned_cost,
            failure_cost=failure_cost,
            limits=limits,
            fixed=np.full(MACHINES, FREE),
            max_risk=np.full(MACHINES, np.inf),
        )
        costs = np.c_[planned_cost, failure_cost]
        vars(now)["pricings"] = {i: pricing(rows[i], *costs[i]) for i in now.curves}
        return np.flatnonzero(now.solve(30).choices == 0)

    return jobs


def by_rule(rule, threshold, table, ratios, capacity):
    waits, risks = table.get("uncapped_wait", table["wait"]).to_dict(), table["risk"].to_dict()

    def jobs(states):
        if rule == "earliest due first":
            urgency = threshold - np.array([waits[state] for state in states])
        else:
            weights = ratios if rule == "risk times cost" else 1
            urgency = weights * np.array([risks[state] for state in states]) - threshold
        order = np.argsort(-urgency, kind="stable")
        return order[urgency[order] > 0][:capacity]

    return jobs


def true_cost(jobs, lives, seed, planned_cost, failure_cost):
    """For a machine and a year; then its services, and its failures."""
    streams = [np.random.default_rng([seed, 1, machine]) for machine in range(MACHINES)]
    present = [lives[stream.integers(len(lives))] for stream in streams]
    ages = [
        stream.integers(len(life.states)) for stream, life in zip(streams, present, strict=True)
    ]
    totals = np.zeros(3)

    def renew(machine):
        present[machine], ages[machine] = lives[streams[machine].integers(len(lives))], 0

    for stop in range(SETTLING + COUNTED):
        totals *= stop > SETTLING
        for machine in jobs([life.states[age] for life, age in zip(present, ages, strict=True)]):
            totals += planned_cost[machine], 1, 0
            renew(machine)
        for machine in range(MACHINES):
            ages[machine] += 1
            if present[machine].length <= ages[machine] * GAP:
                totals += failure_cost[machine], 0, 1
                renew(machine)
    return totals / (MACHINES * COUNTED * GAP / 365.25)


def plants(kind, count):
    make, short = {"lifetimes": (of_lifetimes, 3), "readings": (of_readings, 2)}[kind]
    rows, forecasts = [], []
    for seed in range(1, count + 1):
        rng = np.random.default_rng([seed, 0])
        plan, lives = make(rng, seed)
        problem = core_of(plan.schedule(**AHEAD, planned_cost=1, failure_cost=10)).problem
        risks = plan.table["risk"].to_dict()
        forecasts += [
            (risks[state], life.length <= (age + 1) * GAP)
            for life in lives
            for age, state in enumerate(life.states)
        ]
        planned = rng.lognormal(0, 0.3, MACHINES)
        unlike = planned, planned * (2 + rng.lognormal(np.log(5), 1, MACHINES))
        costs = {"unlike": unlike, "alike": (np.ones(MACHINES), np.full(MACHINES, 10.0))}
        for (name, own), capacity in product(costs.items(), (short, MACHINES)):
            ways = {("schedule", 0): by_schedule(problem, *own, capacity)}
            for rule, thresholds in THRESHOLDS.items():
                for threshold in thresholds:
                    given = plan.table, own[1] / own[0], capacity
                    ways[rule, threshold] = by_rule(rule, threshold, *given)
            ways["do nothing", 0] = lambda _: []
            for way, jobs in ways.items():
                rows.append((name, capacity, *way, seed, *true_cost(jobs, lives, seed, *own)))
        print(f"plant {seed}: {time.process_time():.0f} s", file=sys.stderr, flush=True)
    stated = pd.DataFrame(forecasts, columns=["stated risk", "failed"])
    bands = stated.groupby(pd.cut(stated["stated risk"], [0, 0.01, 0.1, 0.4, 1]), observed=True)
    print("By the next stop", bands.mean().assign(count=bands.size()).round(3), sep="\n")
    columns = ["costs", "capacity", "way", "threshold", "seed", "cost", "services", "failures"]
    for case, table in pd.DataFrame(rows, columns=columns).groupby(columns[:2], sort=False):
        print("{} costs, room for {} jobs".format(*case))
        ours = table[table["way"] == "schedule"]["cost"].to_numpy()
        for way, tried in table.groupby("way", sort=False):
            threshold = tried.groupby("threshold")["cost"].mean().idxmin()
            best = tried[tried["threshold"] == threshold]
            theirs = best["cost"].to_numpy()
            ratio = ours.mean() / theirs.mean()
            error = pd.Series(ours - ratio * theirs).sem() / theirs.mean()
            print(
                f"  {way:19}{threshold or '':6} cost {theirs.mean():5.2f}"
                f" ± {best['cost'].sem():.2f}"
                f"  services {best['services'].mean():.2f}  failures {best['failures'].mean():.3f}"
                f"  the schedule saves {1 - ratio:6.1%} ± {error:.1%}"
            )


def weibull_plan(rng, machines):
    history = {"time": 600 * np.random.default_rng(0).weibull(3, 60)}
    fit = bd.fit_lifetime(history, family="weibull", time_unit="days", seed=1)
    ages = {"unit": [f"M{n}" for n in range(machines)], "age": rng.uniform(0, 500, machines)}
    return bd.plan_fleet(ages, model=fit, seed=1)


def enumeration(count=100):
    """With every kind of constraint. Each choice's own cost and risk come from fixing it."""
    rng, worst, infeasible = np.random.default_rng(1), 0.0, 0
    every = np.array([*product(range(4), repeat=6)])
    uses = every[..., None] == np.arange(3)
    for case in range(count):
        if not case % 20:
            names = sorted((plan := weibull_plan(rng, 6)).table.index)
        hours, stop_cost = rng.integers(1, 6, 6), rng.uniform(0, 1, 3)
        costs = AHEAD | {
            "planned_cost": pd.Series(rng.uniform(0.5, 2, 6), names),
            "failure_cost": pd.Series(rng.lognormal(3, 1, 6), names),
        }
        each = [
            plan.schedule(**costs, fixed=dict.fromkeys(names, stop)).table.loc[names]
            for stop in [*AHEAD["stops"], None]
        ]
        cost, risk = (
            np.c_[*(own[key] for own in each)][range(6), every] for key in ("cost", "risk")
        )
        capacity, room, spares = rng.integers(0, 4, 3), rng.integers(3, 12, 3), rng.integers(0, 5)
        cap, fixed = rng.uniform(0.03, 0.3), rng.integers(3)
        holds = (uses.sum(axis=1) <= capacity).all(axis=1) & (hours @ uses <= room).all(axis=1)
        holds &= ((every < 2).sum(axis=1) <= spares) & (risk[:, 1:] <= cap).all(axis=1)
        totals = (cost.sum(axis=1) + uses.any(axis=1) @ stop_cost)[holds & (every[:, 0] == fixed)]
        try:
            work = plan.schedule(
                **costs,
                stop_cost=stop_cost,
                capacity=capacity,
                hours=room,
                job_hours=pd.Series(hours, names),
                spares=spares,
                lead_time=45,
                max_risk=cap,
                fixed={names[0]: fixed * GAP},
            )
        except bd.DataError as error:
            if len(totals) or "No schedule is feasible" not in str(error):
                raise
            infeasible += 1
        else:
            worst = max(worst, abs(work.cost.mean / totals.min() - 1))
    print(f"{count} cases, {infeasible} infeasible by both; largest difference {worst:.1g}")


def scale(machines=1000):
    rng = np.random.default_rng(1)
    asked = {"stops": GAP * np.arange(12), "until": 12 * GAP, "planned_cost": 1, "stop_cost": 10}
    ratios, hours = 2 + rng.lognormal(np.log(5), 1, machines), rng.integers(2, 17, machines)

    def timed(title, plan, **limits):
        start, names = time.process_time(), sorted(plan.table.index)
        if "hours" in limits:
            limits["job_hours"] = pd.Series(hours[: len(names)], names)
        work = plan.schedule(**asked, failure_cost=pd.Series(ratios[: len(names)], names), **limits)
        solved = time.process_time()
        str(work)
        print(
            f"{title}: {solved - start:.1f} s, and {time.process_time() - solved:.1f} s to print; "
            f"{work.table['stop'].count()} jobs, gap {work.gap:.3%}",
            flush=True,
        )

    timed("lifetimes, jobs", weibull_plan(rng, machines), capacity=40)
    every = {"capacity": 50, "hours": 350, "spares": 80, "lead_time": 100, "max_risk": 0.7}
    timed("lifetimes, every limit", weibull_plan(rng, machines), **every)
    history = pd.concat(worn(rng, name)[1] for name in range(15))
    fit = bd.fit_symptom(history, limit=LIMIT, time_unit="days", seed=1)
    rows = [worn(rng, f"M{n}")[1] for n in range(machines // 5)]
    running = pd.concat(own[: rng.integers(2, len(own) + 1)] for own in rows)
    start, plan = time.process_time(), bd.plan_fleet(running, model=fit, seed=1)
    print(f"the plan of the readings: {time.process_time() - start:.1f} s")
    timed("a fifth as many with readings, jobs", plan, capacity=12)
    timed("the same again, hours", plan, hours=100)


if __name__ == "__main__":
    part, *sizes = sys.argv[1:]
    if part in ("lifetimes", "readings"):
        plants(part, int(sizes[0]) if sizes else {"lifetimes": 12, "readings": 6}[part])
    else:
        {"enumeration": enumeration, "scale": scale}[part](*map(int, sizes))
