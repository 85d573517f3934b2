"""Credibility and the choice between servicing and running."""

import numpy as np
import pytest
from bayesdiag.diagnosis import classic
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesdiag as bd
from bayesdiag.results.estimate import estimate

PRIOR = {"fit": 0.9, "unfit": 0.1}
COSTS = {"service": {"fit": 10, "unfit": 12}, "run": {"fit": 0, "unfit": 100}}


def counts(cases):
    return {
        "fit": {"pass": 9 * cases, "alarm": cases},
        "unfit": {"pass": cases, "alarm": 9 * cases},
    }


@pytest.fixture(scope="module")
def exact():
    return bd.fit_diagnosis(counts(10**8), seed=1)


@pytest.mark.parametrize(
    ("reading", "options", "expected"),
    [
        ("alarm", {}, 0.5),
        ("alarm", {"availability": 0.8}, 0.42),
        ("pass", {"availability": 0.8, "when_down": {"pass": 1}}, 0.03271),
        (["alarm", "alarm"], {}, 0.9),
    ],
)
def test_credibility_when_everything_is_known(exact, reading, options, expected):
    unfit = exact.credibility(reading, PRIOR, **options)["unfit"]
    assert (unfit.mean, unfit.classic) == pytest.approx((expected, expected), abs=2e-5)


def test_the_closed_form():
    assert classic.credibility([0.9, 0.1], [0.1, 0.9], 0.8)[1] == pytest.approx(0.42)


def test_the_decision_when_everything_is_known(exact):
    choice = bd.decide(exact.credibility("alarm", PRIOR, availability=0.8), costs=COSTS)
    assert (choice.best, choice.classic, choice.p_best) == ("service", "service", pytest.approx(1))
    assert choice.expected == pytest.approx({"service": 10.84, "run": 42}, abs=1e-3)
    assert (choice.break_even, choice.value_of_information) == pytest.approx(
        (0.10204, 5.80), abs=1e-4
    )
    assert choice.cost["run"].classic == pytest.approx(42)


def test_the_value_of_one_more_test(exact):
    # Untested, running costs 10. An alarm (0.18) leads to service at 11; a missed fault is 0.01.
    assert bd.decide(PRIOR, COSTS, test=exact).value_of_test == pytest.approx(
        10 - (0.18 * 11 + 1), abs=1e-3
    )
    assert bd.decide(PRIOR, COSTS, test=exact, availability=0).value_of_test == pytest.approx(
        0, abs=1e-9
    )
    assert bd.decide(PRIOR, COSTS).value_of_test is None


def test_a_reading_reweights_the_draws():
    test = bd.fit_diagnosis(
        {"fit": {"pass": 4, "alarm": 0}, "unfit": {"pass": 1, "alarm": 2}}, seed=1
    )
    unfit, fit = 0.1 * 2.5 / 4, 0.9 * 0.5 / 5  # prior times the Beta means
    assert test.credibility("alarm", PRIOR)["unfit"].mean == pytest.approx(
        unfit / (unfit + fit), abs=0.01
    )
    assert "rests on the prior" in test.warnings[0]
    twice = test.credibility("alarm", test.credibility("alarm", PRIOR))
    assert twice["unfit"].mean == pytest.approx(
        test.credibility(["alarm", "alarm"], PRIOR)["unfit"].mean
    )


def test_uncertain_availability_and_prior_widen_the_band(exact):
    rng = np.random.default_rng(1)
    availability = estimate("availability", rng.beta(8, 2, 2000), classic=0.8)
    unfit = exact.credibility("alarm", PRIOR, availability=availability)["unfit"]
    assert unfit.interval() == pytest.approx(
        0.1 + 0.4 * stats.beta(8, 2).ppf([0.05, 0.95]), abs=0.01
    )
    assert unfit.classic == pytest.approx(0.42)
    unfit = exact.credibility("alarm", {"unfit": estimate("prior", rng.beta(1, 9, 4000))})["unfit"]
    assert unfit.mean == pytest.approx(0.5, abs=0.01)
    assert np.ptp(unfit.interval()) > 0.5


def test_a_vector_of_readings():
    separate = bd.fit_diagnosis({"vibration": counts(10**6), "oil": counts(10**6)}, seed=1)
    assert separate.credibility({"vibration": "alarm", "oil": "pass"}, PRIOR)[
        "unfit"
    ].mean == pytest.approx(0.1, abs=1e-3)
    # Counted together, these two always agree, so the second adds nothing.
    together = {
        state: {(reading, reading): n for reading, n in row.items()}
        for state, row in counts(10**6).items()
    }
    belief = bd.fit_diagnosis(together, seed=1).credibility(("alarm", "alarm"), PRIOR)
    assert belief["unfit"].mean == pytest.approx(0.5, abs=1e-3)


def test_three_states_and_three_actions():
    belief = {"good": 0.5, "worn": 0.3, "broken": 0.2}
    gains = {"run": [10, 5, -50], "service": [2, 4, -5], "replace": [-3, -3, -3]}
    choice = bd.decide(
        belief,
        consequences={action: dict(zip(belief, row, strict=True)) for action, row in gains.items()},
    )
    assert choice.best == "service"
    assert choice.expected == pytest.approx({"run": -3.5, "service": 1.2, "replace": -3})
    assert choice.value_of_information == pytest.approx(5 + 1.5 - 0.6 - 1.2)


def test_a_decision_from_a_fit():
    life = bd.fit_lifetime(bd.example("ball_bearings"), family="weibull", seed=1)
    choice = bd.decide(life, COSTS, task=10, age=30)
    assert choice.expected["run"] == pytest.approx(100 * (1 - life.reliability(10, age=30).mean))
    assert 0.5 < choice.p_best < 0.9
    assert bd.decide(life, COSTS, task=60, age=30).best == "service"
    choice.plot().figure.canvas.draw()


@given(st.floats(0, 1), st.lists(st.floats(-100, 100), min_size=4, max_size=4))
def test_a_test_is_worth_between_nothing_and_certainty(exact, unfit, figures):
    costs = {
        "a": {"fit": figures[0], "unfit": figures[1]},
        "b": {"fit": figures[2], "unfit": figures[3]},
    }
    choice = bd.decide({"fit": 1 - unfit, "unfit": unfit}, costs, test=exact)
    assert choice.expected[choice.best] == min(choice.expected.values())
    assert 0 <= choice.value_of_test <= choice.value_of_information + 1e-9


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda test: bd.decide(PRIOR), "costs=.*consequences="),
        (lambda test: bd.decide(PRIOR, COSTS, consequences=COSTS), "either"),
        (lambda test: bd.decide(PRIOR, {"a": {"fit": 1}, "b": {"fit": 1}}), "each of the states"),
        (lambda test: bd.decide(PRIOR, COSTS, task=5), "fit only"),
        (lambda test: test.credibility("noise", PRIOR), "'alarm', 'pass'"),
        (lambda test: test.credibility("alarm", {"fit": 0.5, "unfit": 0.1}), "sum to 1"),
        (lambda test: test.credibility("alarm", {"fit": 0.9, "broken": 0.1}), "are needed"),
        (lambda test: test.credibility("alarm", PRIOR, availability=80), "between 0 and 1"),
        (
            lambda test: test.credibility("alarm", PRIOR, availability=0, when_down={"pass": 1}),
            "cannot occur",
        ),
        (
            lambda test: bd.fit_diagnosis({"fit": {"pass": -1}, "unfit": {"alarm": 1}}),
            "whole number",
        ),
    ],
)
def test_bad_input_is_named(exact, call, message):
    with pytest.raises(bd.DataError, match=message):
        call(exact)


@pytest.mark.parametrize("availability", [0, 0.5, 1])
def test_instruments_that_are_down_say_nothing_of_an_uncertain_prior(exact, availability):
    unfit = estimate("unfit", (np.arange(4000) < 1000).astype(float))
    belief = exact.credibility("alarm", {"unfit": unfit}, availability=availability)
    assert belief["unfit"].mean == pytest.approx(0.25 + availability * 0.5, abs=1e-3)


def test_a_test_that_is_always_down_is_worth_nothing(exact):
    unfit = estimate("unfit", (np.arange(4000) < 400).astype(float))
    belief = exact.credibility("pass", {"unfit": unfit}, availability=0)
    assert bd.decide(belief, COSTS).value_of_test == pytest.approx(0, abs=1e-9)


def test_the_break_even_passes_over_an_action_that_is_never_best():
    costs = COSTS | {"derate": {"fit": 1, "unfit": 98}}
    assert bd.decide({"fit": 0.98, "unfit": 0.02}, costs).break_even == pytest.approx(10 / 98)
