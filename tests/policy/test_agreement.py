"""Advice agrees with the forecast, at any costs and under any constraints."""

import numpy as np
import pandas as pd
import pytest

import bayesdiag as bd
from bayesdiag.decisions.policy.advice import SIGNALS, order_for
from bayesdiag.presentation.wording.policies import of_policy
from bayesdiag.results.facade import core_of
from tests.policy.test_readings import FLAT, readings
from tests.sensors import fleets

COSTS = {"planned_cost": 10, "failure_cost": 100}
RISING = [*FLAT, 2.8, 4.0]
LASTS = (4.2, 5, 5.8, 6.6, 7.4, 8.2, 9, 9.9)
ALIKE = 1.05  # costs are simulated


def random_terms(seed, life):
    rng = np.random.default_rng(seed)
    terms = {
        "inspection_cost": 10 ** rng.uniform(-1.5, 1.2),
        "planned_cost": 10,
        "failure_cost": 10 ** rng.uniform(1.2, 2.7),
    }
    bounds = {
        "shortest_wait": life * rng.uniform(0.02, 0.1),
        "longest_wait": life * rng.uniform(0.2, 1),
        "lead_time": life * rng.uniform(0.01, 0.15),
        "max_failure_probability": rng.uniform(0.03, 0.2),
    }
    return terms | {name: bound for name, bound in bounds.items() if rng.random() < 0.5}


def codes(advice):
    return {said.code for said in advice.warnings}


def check_order(advices):
    """From the best reading to the worst."""
    ranks = [(advice.action == "service", -advice.wait) for advice in advices]
    assert ranks == sorted(ranks)


def check_in_time(advice, median, terms):
    bound = terms.get("lead_time" if advice.action == "service" else "shortest_wait", 0)
    assert advice.wait <= median or (advice.wait == bound and "wait_forced" in codes(advice))


def check_cost(policy, terms):
    table, cap = policy.compare(), terms.get("max_failure_probability", 1)
    simple = table.loc[["run to failure", "best fixed age", "best fixed rounds"]]
    allowed = (simple["failed"] <= cap) & ~(simple["age"] > terms.get("longest_wait", np.inf))
    assert policy.failure_probability <= cap
    assert (policy.cost_rate.mean <= ALIKE * simple["cost_rate"][allowed]).all()


def check_readings(policy, fleet, terms):
    cases = {str(last): readings([*RISING, last]) for last in LASTS}
    advices = [policy.advise(case) for case in cases.values()]
    check_order(advices)
    route = pd.concat(pd.DataFrame(case).assign(unit=name) for name, case in cases.items())
    table = bd.plan_fleet(route, policy=policy, seed=1).table
    capped = bd.plan_fleet(route, policy=policy, longest_wait=0.5, seed=1).table
    for (name, case), advice in zip(cases.items(), advices, strict=True):
        own = bd.fit_symptom(case, prior=fleet, seed=2)
        check_in_time(advice, own.remaining_life().median, terms)
        assert tuple(table.loc[name, ["action", "wait"]]) == (advice.action, advice.wait)
        wait = advice.wait if advice.action == "service" else min(advice.wait, 0.5)
        assert tuple(capped.loc[name, ["action", "wait"]]) == (advice.action, wait)


@pytest.mark.slow
def test_with_usual_costs(policy, fleet):
    check_readings(policy, fleet, {"shortest_wait": 3})


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_readings_at_random_costs(fleet, seed):
    policy = fleet.policy(**(terms := random_terms(seed, 100)))
    check_readings(policy, fleet, terms)
    check_cost(policy, terms)


@pytest.fixture(scope="module")
def bearings():
    return bd.fit_lifetime(bd.example("ball_bearings"), family="weibull", seed=1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10, 18))
def test_lifetimes_at_random_costs(bearings, seed):
    policy = bearings.policy(pf_interval=(5, 20), **(terms := random_terms(seed, 70)))
    for age in (0, 5, 40, 90):
        sound, faulty = (policy.advise(age=age, found=found) for found in (False, True))
        check_order([sound, faulty])
        check_in_time(faulty, 10, terms)  # the median P-F interval
        assert sound.wait <= bearings.quantile(0.5).median
        row = bd.plan_fleet({"unit": ["A"], "age": [age]}, policy=policy, seed=1).table.loc["A"]
        assert (row["action"], row["wait"]) == (sound.action, sound.wait)
    check_cost(policy, terms)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [20, 21])
def test_many_sensors_at_random_costs(seed):
    fit = bd.fit_symptom(fleets.fleet(25, 0), value=fleets.SENSORS, limit="failure", seed=1)
    policy = fit.policy(**(terms := random_terms(seed, 180)))
    unit = fleets.fleet(1, 1)
    advices = []
    for later in range(20, len(unit), 4):  # a later reading, as if it were taken now
        case = unit.iloc[[0, 10, later]].assign(time=unit["time"].to_numpy()[[0, 10, 20]])
        advices.append(policy.advise(case))
        check_in_time(advices[-1], bd.fit_symptom(case, prior=fit).remaining_life().median, terms)
    assert advices[-1].action == "service"
    assert advices[-1].wait <= advices[0].wait or advices[0].action == "inspect"
    check_cost(policy, terms)


def test_a_fixed_age_heeds_a_finding_and_keeps_the_cap(bearings):
    terms = {"inspection_cost": 20, "pf_interval": (5, 20), "lead_time": 1, **COSTS}
    policy = bearings.policy(max_failure_probability=0.02, **terms)
    age = policy.compare()["age"]["best fixed age"]
    assert 1 - bearings.reliability(age).mean == pytest.approx(0.02, abs=0.005)
    assert policy.cost_rate.mean == pytest.approx(bearings.cost_curve(age, **COSTS).mean, rel=0.03)
    assert policy.advise(age=0).wait == pytest.approx(age)
    assert policy.advise(age=1, found=True).wait < 3


@pytest.mark.slow
def test_a_fixed_age_heeds_readings(fleet):
    policy = fleet.policy(inspection_cost=50, **COSTS)
    advice = policy.advise({"days": [0, 4, 8, 12], "value": [2, 3.4, 5.8, 9.7]})
    assert policy.inspections_per_life == 0
    assert (advice.action, advice.wait) == ("service", pytest.approx(0, abs=0.5))


@pytest.mark.slow
def test_a_lead_time_that_is_too_long_is_said_and_acted_on(fleet):
    policy = fleet.policy(inspection_cost=0.1, shortest_wait=3, lead_time=12, **COSTS)
    for last in (7, 8, 9, 9.9):
        advice = policy.advise(readings([*RISING, last]))
        assert (advice.action, advice.wait) == ("service", 12)
        assert "wait_forced" in codes(advice)
    route = pd.DataFrame(readings([*RISING, 7])).assign(unit="A")
    assert bd.plan_fleet(route, policy=policy, seed=1).table["status"]["A"] == "act"
    # A spike before the last reading hides the rise that a second like reading would show.
    each = [policy.advise(readings([*FLAT, before, 3])) for before in range(3, 10)]
    is_laxer = [advice.action == "inspect" for advice in each]
    assert not is_laxer[0]
    assert ["outlier_spares_service" in codes(advice) for advice in each] == is_laxer


def test_an_outlier_that_spares_a_service_is_named(policy, monkeypatch):
    """A learnt rule is misled only by chance, so this one is made to overlook any spike."""

    def misled(solution, life, horizons):
        return np.full(len(SIGNALS), life.signals[-2] < 0.5), np.zeros(len(SIGNALS))

    monkeypatch.setattr("bayesdiag.decisions.policy.advice._by_rule", misled)
    steady, spiked = (policy.advise(readings([*FLAT, before, 3])) for before in (3, 9))
    assert (steady.action, spiked.action) == ("service", "inspect")
    assert "outlier_spares_service" in codes(spiked) - codes(steady)


def test_a_failure_that_costs_less_than_a_service_is_waited_for(bearings):
    policy = bearings.policy(inspection_cost=1, planned_cost=10, failure_cost=5, pf_interval=9)
    assert policy.advise(age=50, found=True).wait == np.inf
    plan = bd.plan_fleet({"unit": ["A", "B"], "age": [10, 60]}, policy=policy, seed=1)
    assert "Best to let run: 2 machines" in str(plan)
    assert "Best to service" not in str(plan)


@pytest.mark.parametrize("ending", [[9999] * 3, [3, 5, 7, 9, 2, 2], [12, 2, 2, 12, 2]])
def test_readings_in_doubt_are_taken_again_within_two_rounds(policy, ending):
    values = [*FLAT, *FLAT, *ending]
    advice = policy.advise({"days": 2.0 * np.arange(len(values)), "value": values})
    assert advice.wait <= 4


def test_a_hard_duty_is_not_left_to_the_shortest_wait(policy):
    solution = core_of(policy)
    life = solution.monitor.current_life(readings([*FLAT, 2.8, 3.6]), {})._replace(forecast=None)
    usual, hard = (order_for(solution, life._replace(speed=speed)) for speed in (1, 5))
    assert not usual.service
    assert hard.service
    assert hard.wait < 3


@pytest.mark.slow
def test_the_table_is_in_order_and_holds_the_advice_that_a_machine_gets(policy):
    table = of_policy(policy).table
    rows = table["Usual advice"].str.replace("now", "within 0").str.split()
    ranks = [(words[0] == "Service", -float(words[2])) for words in rows]
    assert ranks == sorted(ranks)
    least, _, most, _ = table["Most waits"].iat[0].split()
    assert float(least) <= policy.advise(readings(FLAT)).wait <= float(most) + 1  # rounded down
