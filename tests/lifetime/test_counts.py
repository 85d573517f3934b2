"""Field data: few failures among many, the count of those to come, and the spares for them."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesdiag as bd
from bayesdiag.cli.main import main
from bayesdiag.decisions.counts import Periods, joined
from bayesdiag.distributions.composite import FirstOf
from bayesdiag.distributions.families import Gamma, Weibull
from bayesdiag.notices import with_code

FIELD = {  # ten failures at a constant rate, among 20,000
    "time": [*range(50, 1000, 100), 1000],
    "failed": [1] * 10 + [0],
    "count": [1] * 10 + [19_990],
}
WORN = {
    "time": [610, 720, 790, 850, 910, 980, 1050, 1130, 200, 500, 900],
    "failed": [1] * 8 + [0] * 3,
    "count": [1] * 8 + [5, 4, 3],
    "group": list("ababababaab"),
}


@pytest.fixture(scope="module")
def worn():
    return bd.fit_lifetime(WORN, family="weibull", seed=1)


def known(life, draws=1):
    return life.map(lambda value: np.full((draws, 1), float(value)))


def units(age=0.0, count=1, start=0.0):
    return pd.DataFrame({"age": np.atleast_1d(age), "count": count, "start": start})


@pytest.mark.parametrize("family", ["weibull", None])
def test_few_failures_at_a_constant_rate_show_no_wear_out(family):
    life = bd.fit_lifetime(FIELD, family=family, seed=1)
    assert life.replacement(planned_cost=1, failure_cost=10).run_to_failure
    if family:  # under flat priors the shape is Gamma(failures - 1, the sum of log(1000 / time))
        flat = stats.gamma(9, scale=1 / np.log(1000 / np.array(FIELD["time"][:10])).sum())
        assert life["shape"].interval() == pytest.approx(flat.interval(0.9), rel=0.08)


def test_replacement_counts_the_parts_that_are_overdue(worn):
    plan = worn.replacement(planned_cost=1, failure_cost=5)
    assert 500 < plan.age < 900
    assert "3 running parts" in str(plan)


def test_the_bearing_cages_forecast(data):
    life = bd.fit_lifetime(data / "lifetimes/bearing_cage.csv", family="weibull", seed=1)
    count = life.failures(300)
    assert count.classic == pytest.approx(5.058, abs=5e-4)
    assert count.interval() == pytest.approx((1, 11), abs=1)  # as under a flat prior


def test_without_renewal_the_count_is_binomial():
    life, rng = known(Weibull(100, 2), 20_000), np.random.default_rng(1)
    counts = Periods(np.array([30.0])).failures(life, units(50, 40), rng).ravel()
    law = stats.binom(40, 1 - np.exp(0.5**2 - 0.8**2))
    assert (counts.mean(), counts.var()) == pytest.approx(law.stats(), rel=0.03)


@pytest.mark.parametrize("time", [0.3, 5, 400])
def test_with_renewal_a_constant_rate_gives_a_poisson_count(time):
    periods, life = Periods(np.array([time]), renewed=True), Weibull(1, 1)
    assert periods.failures(known(life), units(7, 3), None).item() == pytest.approx(3 * time, 1e-3)
    if time < 10:
        counts = periods.failures(known(life, 5000), units(7, 3), np.random.default_rng(1))
        assert (counts.mean(), counts.var()) == pytest.approx((3 * time, 3 * time), rel=0.08)


def test_the_renewal_function_of_a_gamma_with_a_late_start():
    ends = np.array([1.0, 2.5, 9.0])
    counts = Periods(ends, renewed=True).failures(known(Gamma(1, 2)), units(start=1.0), None)
    served = ends - 1
    exact = served / 2 - (1 - np.exp(-2 * served)) / 4
    np.testing.assert_allclose(counts.ravel().cumsum(), exact, rtol=2e-3, atol=1e-12)


def test_modes_share_the_count_by_their_rates():
    life = known(FirstOf((Weibull(1, 1), Weibull(4, 1))))
    counts = Periods(np.array([8.0]), renewed=True, by_mode=True).failures(life, units(), None)
    np.testing.assert_allclose(counts.ravel(), [8, 2], rtol=1e-3)


@given(st.floats(0.3, 8), st.integers(0, 99))
def test_joining_many_ages_keeps_the_units_and_their_count(shape, seed):
    ages = np.random.default_rng(seed).lognormal(0, 0.7, 400)
    few, life = joined(units(ages, 2)), known(Weibull(3, shape))
    assert few["count"].sum() == 800
    exact = 2 * -np.expm1((ages / 3) ** shape - ((ages + 1) / 3) ** shape).sum()
    assert Periods(np.ones(1)).failures(life, few, None).item() == pytest.approx(exact, rel=5e-3)


def test_periods_and_groups_add_up(worn):
    whole = worn.failures([100, 300], by="group")
    each = worn.failures([100, 300], by="group", cumulative=False)
    np.testing.assert_array_equal(each.draws.cumsum("time"), whole.draws)
    assert whole["b"].draws.max() == 3
    assert whole.classic.sum("group")[-1] == pytest.approx(worn.failures(300).classic)


def test_spares_cover_the_failures_and_keep_their_warnings(worn):
    stock, count = worn.spares(2000, 0.9), worn.failures(2000, renewed=True).draws
    assert (count <= stock).mean() >= 0.9 > (count < stock).mean()
    assert stock > 12
    old = worn.spares(100, units={"age": [5000]})
    assert with_code(old.warnings, "lifetime_count_beyond")
    assert not worn.spares(100, units={"age": [300], "count": [10**6]}).warnings


def test_a_prior_alone_gives_a_count():
    life = bd.fit_lifetime(prior={"mean": (99, 101)}, family="exponential", seed=1)
    count = life.failures(50, units={"age": [0], "count": [40]}, renewed=True)
    assert count.mean == pytest.approx(20, rel=0.02)
    with pytest.raises(bd.DataError, match="no running units"):
        life.failures(50)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"age": [-5]}, "negative"),
        ({"age": [5], "count": [1.5]}, "whole number"),
        ({"age": [5, None]}, "row 1"),
        ({"installed": [5]}, "needs a column age"),
        ({"age": ["2025-01-01"]}, "holds dates"),
        ({"age": [5, 6], "failed": [1, 0]}, "only running units"),
        ({"age": [5, 6], "No. of units": [10, 20]}, "to count"),
        ({"age": [5], "count": [0]}, "no unit"),
    ],
)
def test_odd_units_are_refused(worn, table, message):
    with pytest.raises(bd.DataError, match=message):
        worn.failures(10, units=table)


def test_the_command_line_orders_spares(worn, tmp_path, capsys):
    pd.DataFrame(WORN).to_csv(path := tmp_path / "lives.csv", index=False)
    asked = "--family weibull --seed 1 --period 300 --service-level 0.9 --json"
    assert main(["lifetime", str(path), *asked.split()]) == 0
    assert json.loads(capsys.readouterr().out)["failures"]["spares"] == worn.spares(300, 0.9)


def test_units_that_left_service_are_not_counted_in_silence():
    records = {
        "installed": ["2025-01-01"] * 3,
        "removed": ["2025-02-01", "2025-03-01", None],
        "failed": [1, 0, 0],
    }
    count = bd.fit_lifetime(records, family="weibull", cutoff="2025-06-01", seed=1).failures(30)
    assert with_code(count.warnings, "lifetime_withdrawn")[0].values == {"count": 1}


@pytest.mark.parametrize(
    ("prior", "is_advised"),
    [({"shape": (0.7, 4)}, False), ({"shape": (2.8, 3.2)}, True)],
)
def test_an_age_far_beyond_the_records_needs_sure_wear_out(prior, is_advised):
    life = bd.fit_lifetime(FIELD, family="weibull", prior=prior, seed=1)
    assert life.replacement(planned_cost=1, failure_cost=10).run_to_failure != is_advised


def test_a_count_that_the_default_family_decides_says_so():
    life = bd.fit_lifetime({"time": np.random.default_rng(1).exponential(1000, 12)}, seed=1)
    count = life.failures(20, units={"age": [0], "count": [10_000]})
    assert with_code(count.warnings, "lifetime_default_family")


def test_answers_about_ages_before_every_entry_are_extrapolations():
    late = {"time": WORN["time"][:8], "failed": [1] * 8, "entry": [600] * 8}
    fit = bd.fit_lifetime(late, family="weibull", seed=1)

    def warns(answer):
        return bool(with_code(answer.warnings, "lifetime_before_entry"))

    for age, is_unseen in ((0, True), (600, False)):
        assert warns(fit.spares(200, units={"age": [age]})) == is_unseen
        assert warns(fit.reliability([200, 5000], age=age)) == is_unseen
        assert warns(fit.next_inspection(age=age)) == is_unseen
        assert warns(fit.remaining_life(age)) == is_unseen
        assert warns(fit.hazard(age)) == is_unseen
        assert fit.schedule(age=age, count=1)["extrapolated"].item() == is_unseen
    assert warns(fit.quantile(0.1))
    assert warns(fit.cost_curve([700], planned_cost=1, failure_cost=10))
    assert warns(fit.replacement(planned_cost=1, failure_cost=10))


@pytest.mark.parametrize(
    ("units", "until", "is_unseen"), [(1, 900, True), (40, 5, True), (40, 900, False)]
)
def test_units_watched_from_new_must_be_enough_to_show_early_failures(units, until, is_unseen):
    records = {
        "time": [*np.linspace(700, 1500, 9), 1500, until],
        "failed": [1] * 9 + [0, 0],
        "entry": [600] * 10 + [0],
        "count": [1] * 9 + [500, units],
    }
    life = bd.fit_lifetime(records, family="weibull", seed=1)
    assert bool(with_code(life.reliability(500).warnings, "lifetime_before_entry")) == is_unseen
    assert not with_code(life.reliability(500, age=600).warnings, "lifetime_before_entry")
