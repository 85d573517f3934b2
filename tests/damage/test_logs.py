"""Damage logs as plants keep them. Expected rates are damages over time, worked by hand."""

from functools import partial

import numpy as np
import pytest
from bayesdiag.damage import classic

import bayesdiag as bd

constant = partial(bd.fit_damage, process="constant", seed=1)
TWO = {"unit": list("AAABB"), "hours": [200, 600, 1000, 500, 1000]}


@pytest.mark.parametrize("status", [{"status": list("FFSFS")}, {"Suspended": [0, 0, 1, 0, 1]}])
def test_a_status_tells_damages_from_ends(status):
    assert constant(TWO | status)["rate"].classic == pytest.approx(0.0015)


@pytest.mark.parametrize(
    ("records", "options"),
    [
        ({"time": [200, 800]}, {"start": [0, 700], "end": [400, 1000]}),
        ({"time": [200, 800], "start": [0, 700], "end": [400, 1000]}, {}),
        ({"time": [200, 400, 800, 1000], "event": [1, 0, 1, 0], "start": [0, 0, 700, 700]}, {}),
        ({"start": [0, 200, 700, 800], "stop": [200, 400, 800, 1000], "event": [1, 0, 1, 0]}, {}),
        ({"time": [0, 200, 400, 700, 800, 1000], "event": ["start", "leak", "stop"] * 2}, {}),
        ({"start": [0, 700], "end": [400, 1000], "count": [1, 1]}, {}),
    ],
)
def test_gaps_in_observation_are_no_time_at_risk(records, options):
    rate = constant(records, **options)["rate"]
    assert rate.classic == pytest.approx(2 / 700)
    assert rate.mean == pytest.approx(2 / 700, rel=0.06)


def test_a_trend_and_the_classic_figures_allow_for_gaps():
    records, watched = {"time": [200, 800]}, {"start": [0, 700], "end": [400, 1000]}
    times = np.r_[0.5:400, 700.5:1000]
    expected = (1000 - 2 * times.mean()) / np.sqrt(2 * times.var())
    assert classic.laplace_test(records, **watched).statistic == pytest.approx(expected, rel=1e-4)
    flux = bd.fit_damage(records, **watched, process="log_linear", seed=1)
    assert flux.intensity(times).classic.sum() == pytest.approx(2, rel=1e-3)
    assert flux.intensity(times).mean.sum() == pytest.approx(2, rel=0.06)
    with pytest.raises(bd.DataError, match=r"row 1.*outside the observation"):
        constant({"time": [200, 500]}, **watched)


def test_a_damage_on_the_first_day_is_at_its_noon():
    dates = {"date": ["2025-01-01", "2025-01-21", "2025-02-10"]}
    flux = bd.fit_damage(dates, start="2025-01-01", end="2025-03-02", seed=1)
    assert flux["shape"].classic == pytest.approx(3 / np.log(60**3 / (0.5 * 20 * 40)), rel=1e-3)


def test_bursts_are_noticed_and_can_be_merged():
    rng = np.random.default_rng(1)
    alarms = {"hours": (rng.uniform(0, 999, (6, 1)) + rng.uniform(0, 0.2, (6, 8))).ravel()}
    assert "merge_within=" in " ".join(constant(alarms, end=1000).warnings)
    flux = constant(alarms, end=1000, merge_within=1)
    assert flux.reliability(50).classic == pytest.approx(np.exp(-0.3))
    assert not flux.warnings
    # Rounded to the day, independent damages often share one.
    assert not constant({"days": np.ceil(rng.uniform(0, 100, 150))}, end=100).warnings


@pytest.mark.parametrize("order", [1, -1])
def test_a_meter_that_restarts(order):
    hours = [200, 600, 1000, 1400, 50, 300, 700][::order]
    said = constant({"hours": hours}).warnings[0]
    assert f"drops back at row {hours.index(50)}" in said


FOUND = np.array([3, 0, 5, 2, 4, 1, 6, 3])
ROUNDS = {"hours": 500 * np.arange(1, 9)}


@pytest.mark.parametrize(
    "counts", [{"Risse": FOUND}, {"Pits found": FOUND}, {"Cracks to date": np.cumsum(FOUND + 1)}]
)
def test_rounds_are_not_taken_for_damages(counts):
    with pytest.raises(bd.DataError, match="looks like a count"):
        constant(ROUNDS | counts)


@pytest.mark.parametrize(
    ("records", "options", "message"),
    [
        (ROUNDS | {"count": FOUND.cumsum()}, {}, "running totals"),
        ({"hours": [200, 900, 1100], "Qty": [1, 1, 1]}, {"end": 3000}, "end= is not used"),
        ({"Since last": [300, 120, 700, 50, 410]}, {"time": "Since last"}, "gaps=True"),
    ],
)
def test_a_log_that_reads_two_ways_says_so(records, options, message):
    assert message in " ".join(constant(records, **options).warnings)
