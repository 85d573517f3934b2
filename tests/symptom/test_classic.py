import numpy as np
import pytest
from bayesdiag.symptom import classic
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesdiag as bd

TIME = np.arange(30) * 5.0
terms, alphas = st.floats(-2, 2), st.floats(0.1, 0.9)


@given(terms, terms, alphas)
def test_the_first_order_forecasts_a_line(start, slope, alpha):
    time = np.array([0, 7, 9, 30, 31, 58, 90.0])
    found = classic.brown(time, start + slope * time, 1, alpha=alpha)
    assert found[:4] == pytest.approx((start + 90 * slope, slope, 0, 0), abs=1e-8)


@given(terms, terms, st.floats(0.3, 0.9))
def test_the_second_order_forecasts_a_parabola_after_burn_in(slope, bend, alpha):
    time = np.arange(120.0)
    value = np.where(time < 5, 40, slope * time + bend * time**2)
    found = classic.brown(time, value, 2, alpha=alpha)
    assert found[:3] == pytest.approx((value[-1], slope + 2 * bend * 119, bend), abs=1e-6)


def test_the_first_order_is_holts_method():
    value, alpha = np.random.default_rng(1).normal(TIME / 10), 0.3
    slope, level = np.polyfit(np.arange(1, 31), value, 1)
    errors = []
    for reading in value:
        errors.append(error := reading - level - slope)
        level, slope = level + slope + alpha * (2 - alpha) * error, slope + alpha**2 * error
    found = classic.error_radius(TIME, value, 30, alpha=alpha)
    for name, confidence in (("alert", 0.99), ("alarm", 0.95)):
        threshold = 30 - stats.t.ppf(confidence, 28) * np.sqrt(np.sum(np.square(errors)) / 28)
        assert found[name] == pytest.approx((threshold, 5 * (threshold - level) / slope))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_levelled_limit_on_a_parabola(sign):
    found = classic.levelled_limit(TIME, 3 + sign * TIME**2, 3 + sign * 1e5, rising=sign > 0)
    assert found["alert"] == pytest.approx((3 + sign * 8e4, np.sqrt(8e4) - 145))
    assert found["alarm"] == pytest.approx((3 + sign * 9e4, 300 - 145))


def test_a_forecast_that_turns_back_never_arrives():
    assert classic.levelled_limit(TIME, TIME * (400 - TIME), 1e5)["alarm"].wait == np.inf


def test_the_three_forms_of_method_c():
    # Eq. 14 gives 2 / (10 - 2) / 1000 = 1 / 4000.
    assert classic.symptom_change(1000, 2, 10, 0.9) == pytest.approx(
        {"rational": 421.0526, "exponential": 421.4421, "linear": 400}
    )
    assert set(classic.symptom_change(1000, 11, 10).values()) == {0}


def test_a_limit_from_healthy_readings():
    # The mean is 2 and the sd 1; sqrt(0.9 / (2 * 2 * 0.1)) is 1.5.
    options = {"availability": 0.9, "reserve": 2}
    assert bd.symptom_limit([1, 2, 3], **options) == pytest.approx(3.5)
    assert bd.symptom_limit([1, 2, 3], direction="falling", **options) == pytest.approx(0.5)


@pytest.mark.parametrize("healthy", [[1], [2, 2], [1, np.nan, 2], [1, "high"]])
def test_a_limit_needs_readings_that_vary(healthy):
    with pytest.raises(bd.DataError):
        bd.symptom_limit(healthy)


def test_every_method_is_beside_the_plan(line, line_fit):
    plan, table = line_fit.next_inspection(), line_fit.compare()
    last = line["value"].iloc[-1]
    assert plan.classic["symptom change, linear"] == pytest.approx(0.05 * (8 - last) / last * 19)
    assert len(plan.classic) == 7
    for method, wait in plan.classic.items():
        assert table.loc[f"95% wait; {method}", "classic"] == wait
    alarm = table.loc["level; levelled limit, alarm threshold", "classic"]
    assert alarm == pytest.approx(8 - (8 - line["value"][0]) / 10)
    assert line_fit.next_inspection(0.7).classic["symptom change, linear"] is None
