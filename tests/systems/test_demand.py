"""Failure on demand, against closed forms."""

import numpy as np
import pytest
from scipy import integrate, stats

import bayesdiag as bd
from tests.systems.parts import alike, codes, gamma_rate, steady, weibull

YEAR, SWITCH, TINY = 8760, steady(2.5e-6), steady(1e-12)


@pytest.mark.parametrize(
    ("k", "names", "exact", "usual"),
    [
        (1, "A", 1.08705e-2, 1.0970e-2),
        (1, "AB", 1.22159e-3, 1.2271e-3),
        (2, "ABC", 1.47263e-3, 1.4873e-3),
    ],
)
def test_the_reference_values(k, names, exact, usual):
    vote = bd.k_of_n(k, alike(SWITCH, names))
    assert vote.pfd(YEAR, common_cause=0.1).mean == pytest.approx(exact, rel=1e-5)
    assert vote.pfd(YEAR, common_cause=0.1, repair_time=8).classic == pytest.approx(usual, rel=5e-5)


def test_twins_of_one_uncertain_rate_fail_more_often_than_at_its_mean():
    found = bd.parallel(alike(gamma_rate(2, 1e6))).pfd(YEAR)
    assert found.mean == pytest.approx(1.4952e-4, rel=0.005)
    assert found.classic == pytest.approx((2e-6 * YEAR) ** 2 / 3, rel=1e-3)
    assert found.sil[4] == pytest.approx(stats.gamma(2, scale=1e-6).cdf(3e-4**0.5 / YEAR), abs=0.01)
    assert "demand_no_common_cause" in codes(found)


@pytest.mark.parametrize(
    ("names", "testing", "expected"),
    [
        ("A", {"repair_time": 0.1}, 0.6e-12),
        ("AB", {"repair_time": 0.1}, (1 / 3 + 0.1 + 0.01) * 1e-24),
        ("AB", {"staggered": True}, 5 / 24 * 1e-24),
        ("AB", {"staggered": True, "mission": 7}, 5 / 24 * 1e-24),
        ("AB", {"staggered": True, "common_cause": 0.1}, 0.25e-13),
        ("A", {"coverage": 0.8, "mission": 100}, (0.4 + 10) * 1e-12),
        ("A", {"mission": 1.5}, (0.5 + 0.125) / 1.5 * 1e-12),
        ("AB", {"coverage": 0, "mission": 30}, 300e-24),
    ],
)
def test_the_first_order_forms_hold_for_tiny_rates(names, testing, expected):
    found = bd.parallel(alike(TINY, names)).pfd(1, **testing).mean
    assert found == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_test_does_not_renew_a_part_that_wears():
    def of_interval(start):
        return integrate.quad(lambda age: -np.expm1((start**3 - age**3) / 50**3), start, start + 1)[
            0
        ]

    trip = bd.series({"A": bd.part(weibull(50, 3), age=4)})
    next_one, whole = trip.pfd(1), trip.pfd(1, mission=20)
    assert next_one.mean == pytest.approx(of_interval(4))
    assert whole.mean == pytest.approx(np.mean([*map(of_interval, range(4, 24))]))
    assert "demand_wearing" in codes(next_one) - codes(whole)


def test_a_sudden_failure_just_before_a_test_is_not_missed():
    sudden = bd.from_draws({"life": np.full(100, 50.0)}, lambda time, life: 1.0 * (time < life))
    assert bd.series({"A": sudden}).proof_test(1e-3).wait == pytest.approx(50, rel=2e-3)


def test_the_interval_meets_the_target_with_the_asked_confidence():
    plan = bd.series({"A": gamma_rate(4, 1e6)}).proof_test(sil=4, confidence=0.9)
    intervals = 2e-4 / stats.gamma(4, scale=1e-6).ppf([0.9, 0.95, 0.05])
    assert (plan.wait, *plan.band) == pytest.approx(intervals, rel=2e-3)
    assert plan.pfd.sil[4] == pytest.approx(0.9, abs=1e-3)
    assert plan.classic == pytest.approx(2e-4 / 4e-6, rel=1e-3)


def test_a_low_confidence_says_that_the_mean_misses_the_target():
    trip = bd.series({"A": gamma_rate(1, 1e6)})
    usual, low = (trip.proof_test(1e-3, confidence=own) for own in (0.9, 0.5))
    assert low.pfd.mean == pytest.approx(1e-3 / np.log(2), rel=0.01)
    assert "demand_mean_over_target" in codes(low) - codes(usual)


def test_a_target_that_no_interval_meets():
    trip = bd.series({"A": SWITCH})
    plan = trip.proof_test(1e-3, coverage=0.9, mission=10 * YEAR)
    assert (plan.wait, plan.pfd) == (0, None)
    assert "demand_out_of_reach" in codes(plan)
    assert "no interval keeps" in str(plan)
    assert trip.proof_test(0.5, mission=YEAR).wait == YEAR
    with pytest.raises(bd.DataError, match="mission="):
        trip.pfd(YEAR, coverage=0.9)


@pytest.mark.parametrize(("failures", "warned"), [(0, True), (2, True), (6, False)])
def test_an_interval_from_few_failures_rests_on_the_prior(failures, warned):
    records = {"time": YEAR * np.linspace(1, 9, 30), "failed": np.arange(30) < failures}
    switch = bd.fit_lifetime(records, family="exponential", seed=1)
    plan = bd.parallel(alike(switch), common_cause=0.1).proof_test(1e-3)
    assert ("demand_rests_on_prior" in codes(plan)) == warned == bool(plan.warnings)


def test_the_interval_is_shown_with_its_unit_and_a_likely_slip_is_named():
    trip = bd.series({"A": steady(2.5e-6, time_unit="hours")})
    assert "tested every 12 hours" in str(trip.pfd(12))
    assert "demand_short_interval" in codes(trip.pfd(12))
    for meant in (trip.pfd(YEAR), trip.pfd(np.timedelta64(12, "h")), trip.proof_test(1e-5)):
        assert "demand_short_interval" not in codes(meant)


def test_wear_is_named_though_it_is_slow_or_a_few_draws_hide_it():
    old = bd.part(weibull(1000, 2), age=40)
    shapes = np.where(np.arange(4000) % 50, 3, 0.5)
    unsure = bd.from_draws({"shape": shapes}, lambda time, shape: np.exp(-((time / 1e3) ** shape)))
    for own in (old, unsure):
        assert "demand_wearing" in codes(bd.series({"A": own}).pfd(1))


@pytest.mark.parametrize("rates", [(1, 1, 1, 1), (1, 1.02, 1.04, 1.06), (1, 50, 1.1, 55)])
def test_a_common_cause_is_a_share_of_a_whole_channels_failures(rates):
    channels = {
        side: bd.series({f"{side}{n}": steady(rate * 1e-12) for n, rate in enumerate(own)})
        for side, own in {"A": rates[:2], "B": rates[2:]}.items()
    }
    found = bd.parallel(channels, common_cause=0.1).pfd(1).mean
    assert found == pytest.approx(0.1 * sum(rates[:2]) * 1e-12 / 2, rel=1e-6, abs=0)


def test_one_cause_takes_all_the_channels_of_nested_or_overlapping_votes():
    nested = {own: bd.parallel(alike(TINY, own)) for own in ("AB", "CD")}
    overlapping = {own: bd.series(alike(TINY, own)) for own in ("AB", "BC", "AC")}
    for channels in (nested, overlapping):
        found = bd.parallel(channels, common_cause=0.1).pfd(1).mean
        assert found == pytest.approx(0.05e-12, rel=1e-6, abs=0)
