"""Policies of machines whose duty differs. The filters are simulated."""

import numpy as np
import pandas as pd
import pytest

import bayesdiag as bd

pytestmark = pytest.mark.slow
COSTS = {"inspection_cost": 1, "planned_cost": 10, "failure_cost": 100}


def filter_at(flows, name="F", rng=None):
    """It clogs with the square of its flow, by 30 a week at a flow of 60."""
    steps = 30 * (np.array(flows[1:]) / 60) ** 2
    values = 20 + np.r_[0, steps].cumsum()
    if rng:
        steps = rng.gamma(20, steps / 20 * rng.lognormal(0, 0.1))
        values = 20 + np.r_[0, steps].cumsum() + rng.normal(0, 3, len(flows))
    days = 7 * np.arange(len(flows))
    return pd.DataFrame({"unit": name, "days": days, "value": values, "flow": flows})


@pytest.fixture(scope="module")
def filters():
    rng, weeks = np.random.default_rng(3), {60: 22, 70: 17, 85: 12}
    history = pd.concat(
        filter_at([flow] * count, f"{flow}{name}", rng)
        for flow, count in weeks.items()
        for name in "abc"
    )
    return bd.fit_symptom(history, limit=600, covariates={"flow": "power"}, seed=1)


@pytest.fixture(scope="module")
def light(filters):
    return filters.at(flow=60).policy(shortest_wait=14, **COSTS)


def test_a_plan_takes_each_machine_at_its_own_duty(light):
    """At a flow of 85 it reaches the limit in 32 days, and at 60 in 65."""
    plan = bd.plan_fleet(filter_at([85] * 6), policy=light, stop=45, seed=1)
    assert plan.table["risk"].iat[0] > 0.9
    assert plan.table["safe_wait"].iat[0] < 32


@pytest.mark.parametrize("flows", [[60] * 6, [60, 60, 60, 85, 60, 60], [60] * 5 + [85]])
def test_a_duty_that_has_varied_does_not_raise_the_risk_that_is_run(filters, light, flows):
    own = bd.fit_symptom(filter_at(flows), prior=filters, seed=1)
    assert own.reliability(light.advise(filter_at(flows)).wait).mean > 0.95


def test_under_a_cap_the_machine_with_less_life_left_is_serviced_first(filters):
    policy = filters.policy(max_failure_probability=0.01, **COSTS)
    hard, eased = (policy.advise(filter_at(flows)) for flows in ([85] * 8, [85] * 7 + [60] * 2))
    assert (hard.action, eased.action) == ("service", "service")
    assert hard.wait <= eased.wait
    assert policy.failure_probability <= 0.01
