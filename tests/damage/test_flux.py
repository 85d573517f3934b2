from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from bayesdiag.damage import classic
from scipy import stats

import bayesdiag as bd

FLAT = {"rate": (1e-30, 1e30)}


def constant(records, **options):
    return bd.fit_damage(records, process="constant", prior=FLAT, seed=1, **options)


def test_a_constant_flux_is_conjugate_and_honours_a_late_start():
    flux = constant({"time": [8744, 8937, 8937, 9100]}, start=8300, end=9300)
    assert flux["rate"].interval() == pytest.approx(
        stats.gamma(4, scale=1e-3).interval(0.9), rel=0.02
    )
    plan = flux.next_inspection(0.9)
    assert plan.wait == pytest.approx(1000 * (0.9 ** (-1 / 4) - 1), rel=0.01)
    assert plan.due == pytest.approx(9300 + plan.wait)
    assert plan.classic["maximum likelihood"] == pytest.approx(-250 * np.log(0.9), rel=1e-5)
    assert flux.expected_damages(500).mean == pytest.approx(2, rel=0.01)
    assert flux.time_to_next_damage().median == pytest.approx(
        stats.lomax(4, scale=1000).median(), rel=0.05
    )


@pytest.mark.parametrize("process", ["power_law", "log_linear"])
def test_times_and_counts_recover_a_simulated_flux(process):
    arrivals = np.cumsum(np.random.default_rng(1).exponential(size=2000))
    if process == "power_law":
        truth, times = {"shape": 2.0, "scale": 50.0}, 50 * arrivals**0.5
    else:
        truth = {"intercept": -3.0, "slope": 0.003}
        times = np.log1p(arrivals * 0.003 * np.exp(3)) / 0.003
    times, rounds = times[(times > 200) & (times < 1000)], np.linspace(200, 1000, 17)
    timed = bd.fit_damage({"time": times}, start=200, end=1000, process=process, seed=1)
    counted = bd.fit_damage(
        {"time": rounds[1:], "count": np.histogram(times, rounds)[0]},
        start=200,
        process=process,
        seed=1,
    )
    for flux in (timed, counted):
        for name, value in truth.items():
            low, high = flux[name].interval(0.99)
            assert low < value < high
        assert flux.probability_rising() > 0.99
        assert flux.expected_damages(800, age=200).classic == pytest.approx(len(times), rel=1e-4)
    assert counted.intensity(1000).median == pytest.approx(timed.intensity(1000).median, rel=0.02)
    assert classic.laplace_test(
        {"time": rounds[1:], "count": np.histogram(times, rounds)[0]}, start=200
    ).statistic == pytest.approx(
        classic.laplace_test({"time": times}, start=200, end=1000).statistic, rel=0.05
    )
    assert (
        "contradict a constant rate" in constant({"time": times}, start=200, end=1000).warnings[0]
    )


def test_a_steady_flux_raises_no_warning():
    flux = constant({"time": np.arange(50, 1000, 100)}, end=1000)
    assert flux.probability_rising() == pytest.approx(0.5, abs=0.05)
    assert not flux.warnings


@pytest.mark.parametrize("records", [{"time": [1000], "event": [0]}, {"time": []}])
def test_no_damage_at_all(records):
    plan = bd.fit_damage(records, end=1000, seed=1).next_inspection(0.9)
    assert 0 < plan.wait < 1000
    assert plan.classic["maximum likelihood"] is None
    assert "rests on the prior" in plan.warnings[0]


def test_streams_multiply():
    records = {"time": [100, 300, 500, 700, 900], "stream": ["parametric"] * 2 + ["momentary"] * 3}
    flux = bd.fit_damage(records, end=1000, streams=["catastrophic"], process="constant", seed=1)
    parts = [
        flux.at(stream=name).reliability(100).draws
        for name in ("catastrophic", "parametric", "momentary")
    ]
    np.testing.assert_allclose(flux.reliability(100).draws, np.prod(parts, axis=0))
    assert flux.reliability(100).classic == pytest.approx(np.exp(-0.5))
    assert flux["rate[momentary]"].classic == pytest.approx(0.003)
    assert "momentary::rate" in flux.model.named_vars
    for kind in ("cumulative", "reliability"):
        flux.plot(kind).figure.canvas.draw()


def test_gaps_dates_and_wide_tables_give_the_plain_result():
    plain = constant({"time": [10, 40, 45, 60], "event": [1, 1, 1, 0]})
    gaps = constant({"time": [10, 30, 5, 15], "event": [1, 1, 1, 0]}, gaps=True)
    dated = constant(
        {"date": ["2025-01-11", "2025-02-10", "2025-02-15"]}, start="2025-01-01", end="2025-03-02"
    )
    wide = constant({"A": [10, 40], "B": [15, None]}, unit=["A", "B"], end=45)
    assert "Times are gaps" in gaps.summary()
    assert gaps["rate"].median == dated["rate"].median == plain["rate"].median
    assert wide["rate"].classic == pytest.approx(3 / 90)
    due = pd.Timestamp("2025-03-02") + timedelta(days=plain.next_inspection().wait)
    assert dated.next_inspection().due == due.floor("s")


def test_unlike_units_are_noticed_and_can_be_pooled_in_part():
    rng, rates = np.random.default_rng(1), {"a": 2, "b": 10, "c": 40}
    records = pd.DataFrame(
        [(unit, time) for unit, n in rates.items() for time in rng.uniform(0, 100, n)],
        columns=["unit", "time"],
    )
    assert "pooling='partial'" in constant(records, end=100).warnings[-1]
    fleet = bd.fit_damage(records, end=100, process="constant", pooling="partial", seed=1)
    quiet = fleet.at(unit="a")["rate"]
    assert quiet.classic == pytest.approx(0.02)
    assert 0.02 < quiet.median < 0.1
    new = bd.fit_damage({"unit": ["a"], "time": [1], "event": [0]}, prior=fleet, seed=1)
    assert new["rate"].median > 2 * quiet.median


@pytest.mark.parametrize(
    ("records", "options", "message"),
    [
        ({"time": [5, 9, 12], "event": [1, 0, 1]}, {}, "row 2.*after the end of observation"),
        ({"time": [5, 12]}, {"end": 10}, "row 1.*after the end of observation"),
        ({"time": [5, 12]}, {"start": 8}, "row 0.*before the start"),
        ({"time": [5, 9], "event": [0, 0]}, {}, "two ends"),
        ({"time": [5, 5], "count": [1, 2]}, {}, "row 1.*no length"),
        ({"time": [0, 5]}, {}, "damage at time 0"),
        ({"time": ["2025-01-11"]}, {}, "start="),
    ],
)
def test_bad_records_are_named(records, options, message):
    with pytest.raises(bd.DataError, match=message):
        bd.fit_damage(records, **options)


def test_a_stream_that_the_earlier_fit_did_not_watch_is_refused():
    earlier = constant({"time": [100, 900], "stream": ["p", "p"]}, end=10_000)
    with pytest.raises(bd.DataError, match="no stream 'm'"):
        bd.fit_damage({"time": [10, 40], "stream": ["m", "m"]}, end=100, prior=earlier)


@pytest.mark.parametrize(("rate", "is_wrong"), [((9e-4, 1.1e-3), True), ((8e-3, 1.2e-2), False)])
def test_a_prior_far_from_the_counted_rate_is_doubted(rate, is_wrong):
    every_100 = {"time": np.arange(100, 1001, 100)}
    flux = bd.fit_damage(every_100, process="constant", prior={"rate": rate}, seed=1)
    assert ("disagree with the prior" in " ".join(flux.warnings)) == is_wrong
