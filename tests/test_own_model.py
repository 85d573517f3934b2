"""`from_draws`, against the closed forms of a gamma posterior on a constant failure rate."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import bayesdiag as bd

COSTS = {"service": {"fit": 10, "unfit": 12}, "run": {"fit": 0, "unfit": 100}}
RATES = np.random.default_rng(1).permutation(
    stats.gamma(3, scale=1e-3).ppf((np.arange(4000) + 0.5) / 4000)
)
DRAWS = xr.Dataset({"rate": (("chain", "draw"), RATES.reshape(4, -1))})


def lasting(time, rate):
    return np.exp(-rate * time)


@pytest.mark.parametrize(
    "draws", [DRAWS, xr.DataTree.from_dict({"posterior": DRAWS}), {"rate": RATES}]
)
def test_the_wait_is_the_predictive_quantile(draws):
    own = bd.from_draws(draws, lasting, time_unit="hours")
    for options, exposure in (
        ({}, 1000),
        ({"age": 400}, 1400),
        ({"age": 400, "in_data": True}, 1000),
    ):
        plan = own.next_inspection(0.9, **options)
        assert plan.wait == pytest.approx(exposure * (0.9 ** (-1 / 3) - 1), rel=0.005)
    assert "hours" in repr(plan)


def test_it_drives_a_decision():
    own = bd.from_draws(DRAWS, lasting)
    choice = bd.decide(own, COSTS, task=100, age=0)
    assert choice.expected["run"] == pytest.approx(100 * (1 - (1000 / 1100) ** 3), rel=0.005)
    assert own.reliability(100).mean == pytest.approx((1000 / 1100) ** 3, rel=0.005)
    assert (choice.best, choice.warnings) == ("service", ())
    assert "No age was given" in bd.decide(own, COSTS, task=100).warnings[0]


def test_a_vector_keeps_its_own_axis_last():
    own = bd.from_draws(
        {"rate": np.c_[RATES, 2 * RATES]}, lambda time, rate: lasting(time, rate[..., 1])
    )
    assert own.next_inspection(0.9).wait == pytest.approx(500 * (0.9 ** (-1 / 3) - 1), rel=0.005)


def test_chains_that_disagree_are_said_to():
    apart = DRAWS * xr.DataArray([1, 1, 1, 3], dims="chain")
    assert "did not converge" in bd.from_draws(apart, lasting).next_inspection().warnings[0]


@pytest.mark.parametrize(
    ("draws", "function", "message"),
    [
        (DRAWS, lambda time, rate: 1 - lasting(time, rate), "rises with time"),
        (DRAWS, lambda time, rate: 1 - rate * time, "must give probabilities"),
        (DRAWS, lambda time, speed: lasting(time, speed), "'speed'"),
        (DRAWS, lambda time, rate: lasting(time, rate).mean(axis=0), "each draw and time"),
        ({"rate": RATES[:20]}, lasting, "100 draws"),
        ({"rate": RATES.reshape(4, -1)}, lasting, "Flatten"),
        (DRAWS, lambda time, rate: pm.math.exp(-rate * time), "with NumPy"),
        ({"rate": 0.1}, lasting, "same number of draws"),
        (RATES, lasting, "what pm.sample returns"),
    ],
)
def test_mistakes_are_named(draws, function, message):
    with pytest.raises(bd.DataError, match=message):
        bd.from_draws(draws, function)


def test_interleaved_chains_all_count():
    own = bd.from_draws({"rate": np.tile([1e-4, 1e-2], 4000)}, lasting)
    assert own.reliability(100).mean == pytest.approx((np.exp(-0.01) + np.exp(-1)) / 2, abs=0.01)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda time, rate, shpe=1: lasting(time**shpe, rate), "default for 'shpe'"),
        (lambda time, rate: rate * lasting(time, rate), "only 0.003 at time 0"),
    ],
)
def test_likely_slips_are_warned_of(function, message):
    assert message in bd.from_draws(DRAWS, function).next_inspection().warnings[0]
