"""What sets the scale of time, and what a work list does with waits and readings in doubt."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesdiag as bd
from bayesdiag.models.symptom.pooling import pooled
from bayesdiag.models.symptom.request import Request
from bayesdiag.models.symptom.scales import capped, unstandardised

FLAT = [2.0, 2.1, 1.9, 2.05, 2.0, 2.15, 1.95, 2.1, 2.0, 2.05]


def monthly(name, values, step=30):
    return pd.DataFrame(
        {"unit": name, "days": 9000.0 + step * np.arange(-len(values), 0), "vibration": values}
    )


def planned(records, **options):
    return bd.plan_fleet(records, limit=7.1, value="vibration", seed=1, **options).table


@pytest.fixture(scope="module")
def route():
    rng = np.random.default_rng(0)
    return pd.concat(
        [monthly(f"H{n}", rng.normal(2, 0.08, 24)) for n in range(6)], ignore_index=True
    )


@pytest.fixture(scope="module")
def route_plan(route):
    return planned(route)


@pytest.mark.parametrize("count", [2, 4, 10])
def test_a_young_flat_machine_waits_about_as_long_as_its_age_allows(count):
    lives = bd.fit_lifetime({"days": [610, 820, 900, 1050, 1240, 1400]}, family="weibull", seed=1)
    fit = bd.fit_symptom(
        {"days": range(count), "value": FLAT[:count]}, limit=7.1, lifetime=lives, seed=1
    )
    assert fit.next_inspection().wait > 0.8 * lives.next_inspection(age=count - 1).wait
    ramp = {"days": range(6), "value": [2, 2.2, 2.3, 2.6, 2.8, 3]}  # at the limit in 20 more days
    assert bd.fit_symptom(ramp, limit=7.1, lifetime=lives, seed=1).next_inspection().wait < 20


def test_a_rise_that_a_statement_puts_down_to_chance_is_named():
    readings = {"days": 7 * np.arange(5), "value": [6.1, 6.0, 6.25, 6.15, 6.3]}
    plan = bd.fit_symptom(
        readings, limit=7.1, prior={"pf_interval": (200, 600)}, seed=1
    ).next_inspection()
    assert plan.wait < 110 or "may_be_rising" in {warning.code for warning in plan.warnings}


def test_a_stated_interval_sets_the_scale_of_a_short_record():
    waits = [
        bd.fit_symptom(
            {"days": step * np.arange(10), "value": FLAT},
            limit=7.1,
            prior={"pf_interval": (20, 90)},
            seed=1,
        )
        .next_inspection()
        .wait
        for step in (0.04, 1)
    ]
    assert waits[0] == pytest.approx(waits[1], rel=0.2)
    assert 15 < waits[0] < 45


def test_a_stated_interval_keeps_its_own_distribution():
    import pymc as pm

    prior = {"pf_interval": pm.Uniform.dist(20, 100)}
    fit = bd.fit_symptom(monthly("A", FLAT), value="vibration", limit=7.1, prior=prior, seed=1)
    assert fit.reliability(8).mean > 0.9995


def test_a_long_gap_earns_no_long_wait_and_is_named():
    right, slip = monthly("A", FLAT), monthly("A", FLAT)
    slip.loc[0, "days"] -= 3650
    right, slip = (
        bd.fit_symptom(rows, value="vibration", limit=7.1, seed=1) for rows in (right, slip)
    )
    assert slip.next_inspection().wait == pytest.approx(right.next_inspection().wait, rel=0.35)
    assert "no reading of 'A' from 5050" in " ".join(slip.warnings)


@given(st.lists(st.floats(1, 3), min_size=3, max_size=30), st.floats(9, 1e9))
def test_one_length_counts_for_little_however_long(lengths, long):
    assert capped(np.r_[lengths, long]).sum() <= sum(lengths) + 9


@pytest.mark.slow
def test_no_one_series_sets_a_routes_scale(route, route_plan):
    slow = monthly("X", np.linspace(2, 7, 30) + np.random.default_rng(1).normal(0, 0.05, 30), 120)
    found = planned(pd.concat([route, slow]))
    assert found["uncapped_wait"]["H0"] == pytest.approx(
        route_plan["uncapped_wait"]["H0"], rel=0.25
    )


def test_a_falling_series_gets_the_mirror_image_of_its_routes_prior(route):
    """Some start well above the rest, so that the fleet's mean start is not its baseline."""
    rising = (
        route.assign(vibration=route["vibration"] + 1.5 * (route["unit"] > "H3"))
        .groupby("unit")
        .head(5)
    )
    falling = rising.assign(vibration=20 - rising["vibration"])
    series = [
        Request.of(limit=limit, direction=direction, value="vibration", seed=1).cleaned(own)
        for rows, limit, direction in ((rising, 7.1, "rising"), (falling, 12.9, "falling"))
        for _, own in rows.groupby("unit")
    ]
    fleet = pooled(series, 0, seed=1).fleet
    up, down = (fleet.as_prior_of(series[place]).options.earlier for place in (0, 6))
    up, down = (unstandardised(one.posterior.centres[0], one.priors)["start"] for one in (up, down))
    assert up > 2.1
    assert down == pytest.approx(20 - up)


def test_a_wait_on_the_default_prior_is_capped_unless_a_longest_is_given(route_plan):
    assert route_plan["wait"].tolist() == [90] * 6
    assert route_plan["warnings"].str.contains("held to 3 usual rounds").all()
    lone = monthly("A", FLAT * 4)
    assert planned(lone)["wait"].iat[0] == 90
    assert planned(lone, longest_wait=400)["wait"].iat[0] > 150
    assert planned(lone, prior={"pf_interval": (200, 400)})["wait"].iat[0] > 150


@pytest.mark.parametrize(
    "ending",
    [
        [999, 999, 999],
        [999, 999, 2],
        [9, 2, 2.1, 9, 2, 2.1, 9, 2],
        [3, 4, 5, 6.5, 0.6, 0.6],
        [3, 4, 5, 6.5, 2, 2],
        [2, 5],
    ],
)
def test_doubt_is_never_routine(ending):
    row = planned(monthly("A", [*FLAT, *FLAT, *ending]), longest_wait=1e6).iloc[0]
    assert row["status"] in ("act", "watch")
    assert row["wait"] <= 60


def test_a_first_zero_is_believed_only_if_the_wear_leads_back_to_it():
    for start, kept in (2, 11), (0, 12):
        values = np.r_[0, start + 0.1 * np.arange(1, 12) + np.array([*FLAT, 2]) / 5 - 0.4]
        assert (
            len(bd.fit_symptom({"time": range(12), "value": values}, limit=7.1, seed=1).records)
            == kept
        )


def test_a_flat_quantity_of_unknown_direction_asks_for_one():
    readings = {"days": range(10), "Oil pressure": np.array(FLAT) * 0.3}
    assert "direction='falling'" in " ".join(bd.fit_symptom(readings, limit=1.5, seed=1).warnings)
