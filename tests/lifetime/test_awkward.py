"""Inputs of the kinds that trip reliability tools."""

from datetime import timedelta

import numpy as np
import pytest

import bayesdiag as bd


def fit(time, failed, family="weibull", **columns):
    return bd.fit_lifetime({"time": time, "failed": failed, **columns}, family=family, seed=1)


@pytest.mark.parametrize(
    "family", ["truncated_normal", "weibull", "lognormal", "gamma", "exponential"]
)
def test_no_failures(family):
    life = fit([1200] * 6, [0] * 6, family)
    plan = life.next_inspection()
    # Six survivors cannot vouch for 95% at their own age.
    assert 0 < plan.wait < 1200
    assert "rest on the prior" in plan.warnings[0]
    assert plan.classic["maximum likelihood"] is None
    assert life.quantile(0.1).classic is None


def test_no_failures_still_bound_the_exponential_mean():
    table = fit([1200] * 6, [0] * 6, "exponential").compare(0.9)
    assert table.loc["mean", "classic_low"] == pytest.approx(2403.4, abs=0.05)


def test_one_failure_at_the_longest_time():
    records = [940, 410, 655, 720, 890], [1, 0, 0, 0, 0]
    life = fit(*records)
    assert np.isfinite(life["shape"].interval()).all()
    assert life["shape"].classic is None
    assert any("shape" in said and "rests on the prior" in said for said in life.warnings)
    assert fit(*records, "exponential")["mean"].classic == pytest.approx(3615)


def test_heavy_censoring():
    life = fit([14, 33, 47, 58, 60], [1, 1, 1, 1, 0], count=[1, 1, 1, 1, 300])
    b10 = life.quantile(0.1)
    assert [life["shape"].classic, life["scale"].classic, b10.classic] == pytest.approx(
        [1.7210, 740.28, 200.22], rel=5e-5
    )
    assert "extrapolation" in b10.warnings[0]


@pytest.mark.parametrize("factor", [1, 3.6e6, 1e-6])
def test_any_unit_of_time(factor):
    life = fit(factor * np.array([310, 480, 655, 720, 910, 1000, 1000]), [1] * 5 + [0] * 2)
    assert life["shape"].classic == pytest.approx(2.4709, rel=5e-5)
    assert life["scale"].classic == pytest.approx(895.47 * factor, rel=5e-5)
    assert life.quantile(0.1).classic == pytest.approx(360.18 * factor, rel=5e-5)


def test_zero_times():
    with pytest.raises(bd.DataError, match=r"row 0.*failed before the first check"):
        fit([0, 0, 85, 140], [1, 0, 1, 1])
    life = fit([0, 85, 140], [0, 1, 1])
    assert "Set aside 1 row with no time in service (row 0)" in life.summary()


def test_a_survivor_left_blank_is_refused():
    with pytest.raises(bd.DataError, match=r"row 1.*running unit needs its age"):
        fit([220, None, 305], ["failed", "running", "failed"])


@pytest.mark.parametrize(
    ("column", "failure", "survivor"),
    [
        ("status", "F", "S"),
        ("Status", "failed", "Suspended"),
        ("failed", "yes", "no"),
        ("failed", "TRUE", "FALSE"),
        ("failed", "T", "F"),
        ("failed", True, False),
        ("censored", 0, 1),
        ("suspended", "no", "yes"),
        ("censored", "F", "S"),
    ],
)
def test_status_words_are_read_the_right_way_round(column, failure, survivor):
    life = bd.fit_lifetime(
        {"time": np.arange(1, 39), column: [failure] * 11 + [survivor] * 27}, seed=1
    )
    assert "11 failed, 27 running" in life.summary()


@pytest.mark.parametrize(
    "columns",
    [
        {"status": [1, 0, 1]},
        {"failed": [1, 2, 1]},
        {"failed": [1, -1, 1]},
        {"failed": ["F", "maybe", "S"]},
        {"ausgefallen": [1, 0, 1]},
        {"failed": [1, 0, 1], "censored": [1, 0, 1]},
    ],
)
def test_ambiguous_coding_is_refused(columns):
    with pytest.raises(bd.DataError, match=r"failed=|contradicts"):
        bd.fit_lifetime({"time": [1, 2, 3], **columns})


def test_dates_past_the_cut_off():
    records = {
        "installed": ["2025-01-10", "2025-02-01", "2025-04-15"],
        "removed": ["2025-03-11", "2025-09-15", ""],
    }
    life = bd.fit_lifetime(records, cutoff="2025-06-30", seed=1)
    assert life.records[["lower", "upper"]].to_numpy().tolist() == [
        [60, 60],
        [76, np.inf],
        [149, np.inf],
    ]
    with pytest.raises(bd.DataError, match="cutoff="):
        bd.fit_lifetime(records)
    assert life.next_inspection(age=timedelta(hours=240)).wait == life.next_inspection(age=10).wait


@pytest.mark.parametrize(
    ("records", "message"),
    [
        ({"time": [5, -1]}, r"row 1.*negative"),
        ({"time": [5, np.inf]}, r"row 1.*finite"),
        ({"time": [5, "n.d."]}, r"row 1.*not a number"),
        ({"time": [5, 6], "count": [1, 0.5]}, r"row 1.*whole number"),
        ({"time": [5, 6], "entry": [1, 7]}, r"row 1.*enter observation"),
        ({"lower": [5, 6], "upper": [6, 5]}, r"row 1.*below the lower"),
        ({"weight": [5, 6]}, r"no time column.*time="),
        ({"time": [5, 6], "failed": [1]}, "one length"),
        ({"time": []}, "no rows"),
        ([5, 6], "mapping of columns"),
    ],
)
def test_bad_records_are_named(records, message):
    with pytest.raises(bd.DataError, match=message):
        bd.fit_lifetime(records)


def test_equal_failure_times_get_a_finite_answer():
    life = fit([500] * 4, [1] * 4)
    assert 400 < life.next_inspection().wait <= 500
    assert any("disagree with the prior" in said for said in life.warnings)


def test_a_status_beside_bounds_is_heeded():
    bounds = {"lower": [100, 200, 300, 400], "upper": [150, 250, 300, 400]}
    assert "2 failed, 2 running" in bd.fit_lifetime(bounds | {"failed": [1, 1, 0, 0]}).summary()
    with pytest.raises(bd.DataError, match="contradicts the status"):
        bd.fit_lifetime(bounds | {"failed": [0, 1, 1, 1]})
