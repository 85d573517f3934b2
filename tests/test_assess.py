import itertools

import numpy as np
import pytest

import bayesdiag as bd
from tests.cases.sojourn import log
from tests.test_decision import COSTS, counts

FLAT = (1e-30, 1e30)


@pytest.fixture(scope="module")
def sources():
    """Both rates are known almost exactly: 0.01 for the life and 0.02 for the damages."""
    many = 10**6
    return {
        "lifetime": bd.fit_lifetime(
            {"time": [100], "count": [many]}, family="exponential", prior={"mean": FLAT}, seed=1
        ),
        "damage": bd.fit_damage({"time": [50 * many], "count": [many]}, process="constant", seed=1),
        "test": bd.fit_diagnosis(counts(many), seed=1),
    }


def test_views_of_one_failure_mode_are_not_multiplied(sources):
    study = bd.assess(**sources, age=0, task=10, costs=COSTS)
    assert study.set_by == "damage"
    assert study.plan.wait == pytest.approx(-np.log(0.95) / 0.02, rel=1e-3)
    assert study.plans["lifetime"].wait == pytest.approx(-np.log(0.95) / 0.01, rel=1e-3)
    assert study.credibility["fit"].mean == pytest.approx(np.exp(-0.2), rel=1e-3)


def test_separate_failure_modes_are(sources):
    study = bd.assess(**sources, age=0, task=10, separate=["damage"])
    assert study.plan.wait == pytest.approx(-np.log(0.95) / 0.03, rel=1e-3)
    assert study.credibility["fit"].classic == pytest.approx(np.exp(-0.3), rel=1e-3)


def test_the_reading_moves_the_state_and_the_wait_by_bayes_rule(sources):
    study = bd.assess(
        lifetime=sources["lifetime"],
        test=sources["test"],
        instruments=0.8,
        age=0,
        task=10,
        reading="alarm",
        costs=COSTS,
    )
    before = -np.expm1(-0.1)
    after = 0.8 * 0.9 * before / (0.9 * before + 0.1 * (1 - before)) + 0.2 * before
    assert study.credibility["unfit"].mean == pytest.approx(after, rel=2e-3)
    assert study.plan.wait == pytest.approx(-100 * np.log1p(-0.05 * before / after), rel=3e-3)
    assert (study.decision.best, study.decision.classic) == ("service", "service")


def test_a_reading_that_is_in_the_records_is_not_used_again(sources):
    asked = {"damage": sources["damage"], "test": sources["test"], "task": 10}
    unread = bd.assess(**asked).credibility["unfit"].mean
    assert (
        bd.assess(**asked, reading="pass", reading_from="damage").credibility["unfit"].mean
        == unread
    )
    assert bd.assess(**asked, reading="pass").credibility["unfit"].mean < unread / 2


def test_the_instruments_uncertainty_reaches_the_decision(sources):
    asked = {"test": sources["test"], "reading": "alarm", "prior": {"unfit": 0.1}, "costs": COSTS}
    study = bd.assess(instruments=log(), **asked, seed=1)
    expected = 10 + 40 * np.array(study.availability.interval())
    assert study.decision.cost["run"].interval() == pytest.approx(expected, rel=3e-3)


def test_any_subset_of_the_inputs_works(sources):
    symptom = bd.fit_symptom({"time": [0, 10, 20, 30], "value": [1, 2, 3.1, 3.9]}, limit=9, seed=1)
    inputs = {
        "lifetime": sources["lifetime"],
        "symptom": symptom,
        "test": sources["test"],
        "reading": "alarm",
        "task": 5,
        "costs": COSTS,
    }
    for names in itertools.chain(*(itertools.combinations(inputs, size) for size in range(7))):
        chosen = {name: inputs[name] for name in names}
        forecasts = bool({"lifetime", "symptom"} & set(names))
        if not forecasts and "test" not in names:
            with pytest.raises(bd.DataError, match="nothing to assess"):
                bd.assess(**chosen)
            continue
        study = bd.assess(**chosen)
        assert (study.plan is not None) == forecasts
        assert (study.decision is not None) == (forecasts and {"task", "costs"} <= set(names))
        assert study.decision is not None or study.missing


def test_sources_that_do_not_go_together(sources):
    with pytest.raises(bd.DataError, match="one time_unit"):
        bd.assess(lifetime={"hours": [5, 8]}, damage={"days": [5, 8]})
    with pytest.raises(bd.DataError, match="must be a lifetime fit"):
        bd.assess(lifetime=sources["damage"])
    with pytest.raises(bd.DataError, match="In the damage"):
        bd.assess(damage={"time": [-1]})
    assert "end at different times" in bd.assess(**sources, age=5).warnings[-1]


def test_fits_that_the_decision_leaves_out_are_named(sources):
    study = bd.assess(damage=sources["damage"], prior={"fit": 0.9, "unfit": 0.1}, costs=COSTS)
    assert "Give the task's length" in study.missing[0]


def test_the_instruments_may_be_given_as_their_availability(sources):
    rig = bd.fit_sojourn(log(), seed=1)
    options = {"test": sources["test"], "reading": "alarm", "prior": {"unfit": 0.1}}
    one, other = (bd.assess(instruments=given, **options) for given in (rig, rig.availability()))
    assert one.credibility["unfit"].mean == other.credibility["unfit"].mean


def test_the_wait_follows_a_stated_belief(sources):
    asked = {"lifetime": sources["lifetime"], "age": 0, "prior": {"fit": 0.4, "unfit": 0.6}}
    study = bd.assess(**asked, task=10)
    assert study.set_by == "stated prior"
    assert study.plan.wait == pytest.approx(-100 * np.log1p(np.expm1(-0.1) / 12), rel=1e-3)
    assert "leaves the stated prior out" in bd.assess(**asked).warnings[-1]


def test_a_stated_belief_holds_where_the_fit_sees_no_risk():
    readings = {"time": [0, 10, 20, 30, 40], "value": [1, 2.02, 2.99, 4.01, 5]}
    symptom = bd.fit_symptom(readings, limit=90, trend="linear", seed=1)
    study = bd.assess(symptom=symptom, prior={"unfit": 0.6}, task=12)
    assert study.plan.wait == pytest.approx(1, rel=1e-3)


def test_an_alarm_does_not_fade_with_the_task_once_its_horizon_is_stated(sources):
    asked = {"lifetime": sources["lifetime"], "test": sources["test"], "age": 0, "reading": "alarm"}
    before = -np.expm1(-0.1)
    after = 0.9 * before / (0.9 * before + 0.1 * (1 - before))
    risks = {0.1: after * -np.expm1(-0.001) / before, 10: after, 60: 1 - (1 - after) * np.exp(-0.5)}
    for task, risk in risks.items():
        study = bd.assess(**asked, task=task, test_horizon=10, costs=COSTS)
        assert study.plan.wait == pytest.approx(-100 * np.log1p(-0.05 * before / after), rel=3e-3)
        assert study.credibility["unfit"].mean == pytest.approx(risk, rel=3e-3)
        assert "test_horizon=" not in " ".join(study.warnings)
    assert "test_horizon=" in bd.assess(**asked, task=0.1).warnings[-1]
