"""The policy of lifetimes with a P-F interval, and the delay-time formula."""

import json
import re

import numpy as np
import pytest
from scipy import stats

import bayesdiag as bd
from bayesdiag.cli.main import main
from bayesdiag.decisions.policy import delay_time
from bayesdiag.decisions.policy.simple import Rounds
from bayesdiag.decisions.policy.spec import PolicySpec
from bayesdiag.decisions.policy.trials import follow
from bayesdiag.models.lifetime.monitor import SignedLives

COSTS = {"planned_cost": 10, "failure_cost": 100}
SHARES = (np.arange(1000) + 0.5) / 1000
LIVES = {"days": stats.weibull_min.ppf(SHARES[12::25], 2.5, scale=600)}


@pytest.fixture(scope="module")
def life():
    return bd.fit_lifetime(LIVES, family="weibull", seed=1)


@pytest.fixture(scope="module")
def usual(life):
    return life.policy(inspection_cost=0.2, pf_interval=(20, 90), **COSTS)


@pytest.mark.parametrize("interval", [10, 40, 150])
def test_the_formula_and_the_simulation_match_the_closed_form_for_exponential_times(interval):
    """Each round starts afresh, so the cost rate is one round's cost over its mean length."""
    onset, delay, terms = 1 / 300, 1 / 50, PolicySpec(0.5, 10, 100)
    clean = np.exp(-onset * interval)
    found = onset / (delay - onset) * (clean - np.exp(-delay * interval))
    failed = 1 - clean - found
    rate = (0.5 * (clean + found) + 10 * found + 100 * failed) / (
        (1 - clean) / onset + failed / delay
    )
    times = -np.log(SHARES)
    assert delay_time.cost_rate(interval, times / onset, times / delay, terms) == pytest.approx(
        rate, rel=0.01
    )
    rng = np.random.default_rng(0)
    onsets, delays = rng.exponential([[1 / onset], [1 / delay]], (2, 100_000))
    lives = SignedLives(onsets + delays, np.zeros(len(onsets), int), 1e9, onsets)
    outcomes = follow(Rounds(interval, np.array([0.5])), lives, rng)
    assert outcomes.cost_rates(terms, lives.draws)[0] == pytest.approx(rate, rel=0.02)


def test_with_memoryless_onset_the_policy_is_the_formulas():
    """An exponential life less a fixed delay leaves onset and delay independent."""
    fit = bd.fit_lifetime({"days": -1000 * np.log(SHARES)}, family="exponential", seed=1)
    policy = fit.policy(inspection_cost=0.5, pf_interval=50, **COSTS)
    assert policy.cost_rate.mean == pytest.approx(policy.cost_rate.classic, rel=0.06)
    assert policy.advise(age=500).wait == pytest.approx(50, rel=0.2)


def test_with_inspections_too_dear_it_is_the_replacement(life):
    policy = life.policy(inspection_cost=1000, pf_interval=(20, 90), **COSTS)
    best, advice = life.replacement(**COSTS), policy.advise(age=100)
    assert policy.inspections_per_life == 0
    assert policy.cost_rate.mean == pytest.approx(best.cost_rate.mean, rel=0.02)
    assert (advice.action, advice.due) == ("service", pytest.approx(best.age))


@pytest.mark.slow
def test_a_wearing_machine_is_looked_at_more_as_it_ages(usual):
    young, old, faulty = (
        usual.advise(age=0),
        usual.advise(age=600),
        usual.advise(age=600, found=True),
    )
    assert young.wait > old.wait
    assert (old.action, faulty.action) == ("inspect", "service")
    assert faulty.wait < 5
    assert usual.compare()["cost_rate"].drop("delay-time formula").idxmin() == "this policy"


def test_the_plants_constraints_hold_and_cost_something(life, usual):
    policy = life.policy(
        inspection_cost=0.2, pf_interval=(20, 90), longest_wait=60, lead_time=10, **COSTS
    )
    assert max(policy.advise(age=age).wait for age in range(0, 900, 50)) <= 60
    assert policy.advise(age=600, found=True).wait >= 10
    assert policy.cost_rate.mean > usual.cost_rate.mean


@pytest.mark.slow
def test_the_cap_on_failures_holds_on_other_lives(life):
    terms = {"inspection_cost": 1, "pf_interval": (20, 90), **COSTS}
    free, capped = life.policy(**terms), life.policy(**terms, max_failure_probability=0.02)
    assert capped.failure_probability <= 0.02 < free.failure_probability
    assert capped.cost_rate.mean > free.cost_rate.mean


def test_a_plan_of_ages(usual):
    table = bd.plan_fleet({"unit": ["new", "old"], "age": [0, 600]}, policy=usual, seed=1).table
    assert table["wait"].to_dict() == {
        "old": usual.advise(age=600).wait,
        "new": usual.advise(age=0).wait,
    }


@pytest.mark.slow
def test_the_command_line_has_the_age_and_the_policy(life, tmp_path, capsys):
    (path := tmp_path / "lives.csv").write_text("days\n" + "\n".join(map(str, LIVES["days"])))
    command = ["lifetime", str(path), "--family=weibull", "--seed=1", "--json"]
    command += ["--planned-cost=10", "--failure-cost=100"]
    assert main(command) == 0
    found = json.loads(capsys.readouterr().out)["replacement"]["age"]
    assert found == pytest.approx(life.replacement(**COSTS).age)
    page = tmp_path / "policy.html"
    assert main([*command, "--inspection-cost=0.2", "--pf-interval=20,90", f"--report={page}"]) == 0
    assert "best fixed rounds" in json.loads(capsys.readouterr().out)["policy"]["compared"]
    assert "What each policy costs" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize(("age", "clear_at"), [(100, 0), (450, 0), (450, 440), (800, 750)])
def test_the_life_left_is_that_of_simulated_machines_with_the_same_findings(
    life, usual, age, clear_at
):
    rng, count = np.random.default_rng(0), 2_000_000
    shapes, scales = (life[name].draws.to_numpy().ravel() for name in ("shape", "scale"))
    draws = rng.integers(len(shapes), size=count)
    ends = scales[draws] * rng.weibull(shapes[draws])
    onsets = ends - rng.lognormal(np.log(20 * 90) / 2, np.log(90 / 20) / 3.29, count)
    faulty = (ends > age) & (onsets < age) & (onsets > (clear_at or -np.inf))
    for found, alike in ((True, faulty), (False, onsets > age)):
        reason = usual.advise(age=age, found=found, clear_at=clear_at).reason
        left = float(re.search(r"about ([\d.]+) days", reason)[1])
        assert left == pytest.approx(np.median(ends[alike] - age), rel=0.06)


def test_an_earlier_inspection_comes_before_the_last(usual):
    with pytest.raises(bd.DataError, match="clear_at"):
        usual.advise(age=100, found=True, clear_at=100)


@pytest.mark.slow
def test_a_cheap_failure_is_risked_as_the_table_says(life):
    terms = {"planned_cost": 10, "failure_cost": 10.5, "longest_wait": 30}
    policy = life.policy(inspection_cost=0.2, pf_interval=(20, 60), **terms)
    stated = float(re.search(r"A fault +Service within (\d+) days", str(policy))[1])
    for clear_at in (0, 370):
        wait = policy.advise(age=400, found=True, clear_at=clear_at).wait
        assert wait == pytest.approx(stated, rel=0.3)


def test_between_ages_that_are_serviced_none_is_left_for_a_long_wait(life):
    policy = life.policy(inspection_cost=0, pf_interval=(20, 60), shortest_wait=90, **COSTS)
    services = [policy.advise(age=age).action == "service" for age in range(0, 700, 20)]
    assert services == sorted(services)
    assert 0 < sum(services) < len(services)


def test_a_policy_that_never_inspects_says_so_and_marks_what_is_barred(life):
    policy = life.policy(inspection_cost=20, pf_interval=(20, 60), longest_wait=60, **COSTS)
    assert str(policy).startswith("Service at an age of 60 days, and do not inspect")
    assert "than the best other simple policy" in str(policy)
    labels = [label.get_text() for label in policy.plot("cost").get_yticklabels()]
    assert {label.split("\n")[0] for label in labels if "breaks" in label} == {
        "Run to failure",
        "Best fixed age",
    }


@pytest.mark.slow
def test_a_row_of_another_group_is_warned_of():
    lives = {"days": np.r_[LIVES["days"], LIVES["days"] / 3], "site": ["A"] * 40 + ["B"] * 40}
    fit = bd.fit_lifetime(lives, family="weibull", group="site", pooling="partial", seed=1)
    policy = fit.at(group="A").policy(inspection_cost=1, pf_interval=30, **COSTS)
    rows = {"unit": ["a", "b"], "age": [50, 50], "site": ["A", "B"]}
    said = bd.plan_fleet(rows, policy=policy, group="site", seed=1).table["warnings"]
    assert said.str.contains("a policy of its own").to_dict() == {"a": False, "b": True}
