"""A keyword that is accepted and has no effect says so, and one that has an effect does not."""

import json

import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayesdiag as bd
from bayesdiag.cli.main import main
from bayesdiag.notices import with_code
from bayesdiag.presentation.wording.briefing import briefing

COSTS = {"service": {"fit": 10, "unfit": 12}, "run": {"fit": 0, "unfit": 100}}
COUNTS = {"fit": {"pass": 90, "alarm": 10}, "unfit": {"pass": 2, "alarm": 18}}
PRIOR = {"fit": 0.9, "unfit": 0.1}
READINGS = {"unit": "P", "time": [0, 10, 20, 30], "value": [1.0, 1.4, 2.1, 2.4]}


@pytest.fixture(scope="module")
def life():
    return bd.fit_lifetime(bd.example("ball_bearings"), family="weibull", seed=1)


@pytest.fixture(scope="module")
def test():
    return bd.fit_diagnosis(COUNTS, seed=1)


def ignored(result):
    return {said.values["keyword"] for said in with_code(result.warnings, "no_effect")}


@pytest.mark.parametrize(
    "given",
    [
        {"age": 0, "in_data": True},
        {"task": 5, "test_horizon": 5, "reliability": 0.9},
        {"reading": "alarm", "instruments": 0.9, "when_down": {"pass": 1}},
    ],
)
def test_a_stated_prior_alone_uses_none_of_these(given):
    assert ignored(bd.assess(prior=PRIOR, **given)) == set(given)


def test_an_assessment_names_just_the_keywords_that_it_cannot_use(life, test):
    given = {"test": test, "reading": "alarm", "costs": COSTS, "instruments": 0.9}
    assert ignored(bd.assess(lifetime=life, age=30, **given)) == set(given)
    assert not ignored(bd.assess(lifetime=life, age=30, task=5, test_horizon=5, **given))
    lone = {"separate": ["lifetime"], "test_horizon": 3}
    assert ignored(bd.assess(lifetime=life, age=30, task=5, **lone)) == set(lone)
    assert ignored(bd.assess(prior=PRIOR, test=test, reading="pass", when_down={"pass": 1})) == {
        "when_down"
    }


def test_a_test_of_too_many_results_cannot_be_valued(test):
    many = bd.fit_diagnosis({f"test {number}": COUNTS for number in range(20)}, seed=1)
    assert ignored(bd.decide(PRIOR, COSTS, test=many)) == {"test"}
    assert not ignored(bd.decide(PRIOR, COSTS, test=test))


def test_a_fleets_plan(life):
    ages = {"unit": ["A"], "age": [30], "site": ["north"]}
    assert ignored(bd.plan_fleet(ages, model=life, group="site")) == {"group"}


def test_the_plot_of_a_fleet():
    both = pd.concat([pd.DataFrame(READINGS), pd.DataFrame(READINGS | {"unit": "Q"})])
    fleet = bd.fit_symptom(both, limit=7, trend="linear", seed=1)
    with pytest.warns(UserWarning, match="due= has no effect"):
        fleet.plot(ax=Figure().subplots(), due=False)


def test_advice_by_age_alone_uses_what_an_inspection_found(life):
    costs = {"inspection_cost": 1e3, "planned_cost": 10, "failure_cost": 100}
    policy = life.policy(**costs, pf_interval=(5, 20), shortest_wait=20)
    found, sound = policy.advise(age=10, found=True), policy.advise(age=10)
    assert found.action == "service"
    assert found.wait < min(5, sound.wait)
    assert not ignored(found)
    assert not ignored(sound)


def test_a_report(life, test):
    asked = {"age": 30, "task": 5, "costs": COSTS, "reliability": 0.9}
    assert ignored(briefing(test, **asked)) == set(asked)
    assert not ignored(briefing(life, **asked))


def test_the_command_line(capsys):
    assert main(["lifetime", "--prior", "b10=20,40", "--sheet", "lives", "--json"]) == 0
    assert "sheet= has no effect without a file." in json.loads(capsys.readouterr().out)["warnings"]
