import numpy as np
import pandas as pd
import pytest

import bayesdiag as bd
from bayesdiag.results.facade import core_of
from benchmarks import symptom_shapes


def width(estimate):
    low, high = estimate.interval()
    return high - low


def test_the_hierarchy_is_recovered(fleet):
    low, high = fleet["noise"].interval(0.99)
    assert low < 0.1 < high
    assert not fleet.warnings


def test_any_unit_can_be_asked_about(lines, fleet):
    with pytest.raises(bd.DataError, match=r"at\(unit="):
        fleet.next_inspection()
    slopes = {
        unit: np.polyfit(own["time"], own["value"], 1)[0] for unit, own in lines.groupby("unit")
    }
    slowest, fastest = min(slopes, key=slopes.get), max(slopes, key=slopes.get)
    low, high = fleet.at(unit=slowest).remaining_life().interval()
    assert low < 10 / slopes[slowest] - 9 < high
    assert fleet.at(unit=fastest).next_inspection().wait == 0
    for kind in ("forecast", "reliability"):
        assert fleet.plot(kind).lines


def test_a_fleet_sharpens_a_new_machines_forecast(fleet):
    own = {"unit": [3] * 4, "time": [0, 1, 2, 3], "value": [0.1, 1.2, 2.5, 3.55]}
    helped, alone = (bd.fit_symptom(own, limit=10, prior=at, seed=1) for at in (fleet, None))
    left = 10 / 1.2 - 3
    assert alone.next_inspection().wait < 0.75 * left < helped.next_inspection().wait < left


@pytest.mark.parametrize(("time", "value", "left"), [(0, 0, 10), (4, 6, 8 / 3), (7e4, 6, 4)])
def test_a_single_reading_is_enough_with_a_fleet(fleet, time, value, left):
    life = bd.fit_symptom({"time": [time], "value": [value]}, prior=fleet, seed=1).remaining_life()
    assert life.median == pytest.approx(left, rel=0.25)


def test_a_small_fleet_gives_wide_bands(lines, fleet, line_fit):
    new = {"time": [0], "value": [0]}
    pair = bd.fit_symptom(lines[lines["unit"] < 2], limit=10, seed=1)
    assert "rests largely on the prior" in pair.warnings[0]
    few, many = (bd.fit_symptom(new, prior=at, seed=1).remaining_life() for at in (pair, fleet))
    assert width(few) > 1.3 * width(many)
    after_one = bd.fit_symptom({"time": [0], "value": [1]}, prior=line_fit, seed=1)
    assert width(after_one.remaining_life()) > 35


def test_a_machine_unlike_its_fleet_is_flagged(fleet):
    noisy = {"time": np.arange(40) / 10, "value": np.random.default_rng(1).normal(2, 1.5, 40)}
    assert "unlike the earlier fit" in bd.fit_symptom(noisy, prior=fleet, seed=1).warnings[0]


def test_a_saved_fleet_serves_as_a_prior(fleet, tmp_path):
    own = {"time": [0, 2], "value": [0, 2.1]}
    fleet.save(tmp_path / "fleet.nc")
    bd.fit_symptom(own, prior=bd.load(tmp_path / "fleet.nc"), seed=1).save(tmp_path / "own.nc")
    expected = bd.fit_symptom(own, prior=fleet, seed=1).next_inspection().wait
    assert bd.load(tmp_path / "own.nc").next_inspection().wait == expected
    with pytest.raises(bd.DataError, match="adaptive trend"):
        bd.fit_symptom(own, prior=fleet, trend="linear")


def test_one_column_for_each_unit(lines):
    long = lines[(lines["unit"] < 3) & (lines["time"] < 5 + lines["unit"])]
    wide = long.pivot_table("value", "time", "unit").reset_index()
    one, other = (bd.fit_symptom(at, limit=10, trend="linear", seed=1) for at in (long, wide))
    pd.testing.assert_frame_equal(one.records, other.records)


def test_the_backtest_scores_each_method():
    time = np.arange(12.0)
    records = pd.concat(
        pd.DataFrame({"unit": rate, "time": time, "value": 1 + (rate * time) ** 2})
        for rate in (0.5, 1, 1.1)
    )
    options = {"limit": 101, "cuts": [0.55], "trend": "linear", "seed": 1}
    each = bd.backtest(records, details=True, **options).set_index(["method", "unit"])
    assert each.loc[("alone", "1"), "remaining"] == 5
    assert each.loc[("levelled limit, alarm", "1"), "wait"] == pytest.approx(np.sqrt(90) - 5)
    scores = bd.backtest(records, **options)
    assert set(scores["forecasts"]) == {2}
    assert scores.loc[["alone", "levelled limit, alarm"], "late"].tolist() == [1, 0]
    assert "with fleet" in scores.index
    with pytest.raises(bd.DataError, match="No record reaches"):
        bd.backtest(records, limit=1e4)


@pytest.mark.slow
def test_the_higher_of_two_peaks_is_found_without_nuts(data):
    """Rests make these batteries jump, which a lower peak takes for diffusion."""
    cells = pd.read_csv(data / "symptom/nasa_battery_capacity.csv").query("unit != 'B0006'")
    cells = cells[cells.groupby("unit").cumcount() % 2 == 0]
    one, other = (bd.fit_symptom(cells, limit=1.5, seed=seed)["rate_volatility"] for seed in (1, 3))
    assert one.median == pytest.approx(other.median, rel=0.1)


@pytest.mark.slow
def test_a_fleet_with_a_knee_widens_its_forecasts():
    """The fleet's own history shows that a flat start ends in a knee, which no trend foresees."""
    shape, rng = symptom_shapes.SHAPES["nearly flat, then a knee"], np.random.default_rng(1)
    history = pd.concat(symptom_shapes.machine(shape, rng)[0].assign(unit=at) for at in range(15))
    fleet, late = bd.fit_symptom(history, limit=1, seed=1), []
    for _ in range(30):
        readings, life = symptom_shapes.machine(shape, rng)
        own = readings[readings["time"] <= 0.6 * life]
        mine = bd.fit_symptom(own, prior=fleet, seed=1)
        late.append(mine.next_inspection().due > life)
    assert "late too often" in mine.summary()
    assert np.mean(late) <= 0.2


def test_no_time_at_all_is_got_through_by_every_draw(fleet, lines):
    """The kernel and NumPy round the wear's clock differently."""
    own = lines.query("unit == 0 and time < 5").assign(unit="new")
    forecast = core_of(bd.fit_symptom(own, prior=fleet, seed=1)).forecast()
    assert forecast.reliability([0, 1e-17, 1e-15]).min() > 0.99
