"""An update from a later export is the fit to all the records, however much the export repeats."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesdiag as bd
from bayesdiag.cli.main import main
from bayesdiag.reading.overlap import Identity, Key, overlap
from bayesdiag.results.facade import core_of
from tests.test_saving import FORMAT_2

READINGS = Identity(Key.SHARED_TIME, ["unit"], "time", ["value"])
logs = st.lists(
    st.tuples(st.sampled_from("AB"), st.integers(0, 12), st.integers(0, 2)), min_size=2, max_size=25
)


def said(fit, code):
    return " ".join(warning for warning in fit.warnings if warning.code == code)


def together(known, export, identity=READINGS, **options):
    found = overlap(known, export, identity, **options)
    rows = pd.concat([known[found.kept], export])
    return sorted(rows.itertuples(index=False)), {warning.code for warning in found.warnings}


@given(logs, st.data())
def test_any_window_that_leaves_no_gap_gives_all_the_rows(rows, data):
    whole = pd.DataFrame(rows, columns=["unit", "time", "value"]).astype({"time": float})
    times = sorted(set(whole["time"]))
    end = data.draw(st.sampled_from(times))
    start = data.draw(st.sampled_from(times[: times.index(end) + 2]))
    export = whole[whole["time"] >= start].sample(frac=1, random_state=1)
    found, codes = together(whole[whole["time"] <= end], export)
    assert found == sorted(whole.itertuples(index=False))
    assert codes <= {"update_nothing_new"}


@given(logs, logs)
def test_no_known_row_is_lost_without_a_warning(rows, later):
    known, export = (pd.DataFrame(own, columns=["unit", "time", "value"]) for own in (rows, later))
    found, codes = together(known, export)
    if any(found.count(row) < rows.count(row) for row in rows):
        assert codes & {"update_corrected", "update_withdrawn"}
    assert all(found.count(row) >= later.count(row) for row in later)


def test_a_row_that_is_gone_is_withdrawn_unless_the_export_is_a_selection():
    known = pd.DataFrame({"unit": "A", "time": np.arange(12.0), "value": np.arange(12.0)})
    found, codes = together(known, known.drop(5))
    assert (len(found), codes) == (11, {"update_withdrawn"})
    found, codes = together(known, known[::2])
    assert (len(found), codes) == (12, {"update_lacking"})
    found, codes = together(known.replace({"time": {11: 111}}), known)
    assert (max(found).time, codes) == (11, {"update_withdrawn"})
    assert len(together(known, known[3:6])[0]) == 12
    assert len(together(known, known[3:6], holds="all")[0]) == 3


WEEKLY = pd.DataFrame(
    {"unit": "A", "time": 7 * np.arange(12.0) + 0.4, "value": np.arange(12.0) % 5}
)


@pytest.mark.parametrize("shift", [-0.4, 1 / 24, -1e-4])
def test_rows_whose_times_are_written_otherwise_count_once(shift):
    export = WEEKLY[4:].assign(time=WEEKLY["time"] + shift)
    found, codes = together(WEEKLY[:10], export)
    assert ([row.value for row in found], codes) == ([*WEEKLY["value"]], {"update_corrected"})
    assert together(WEEKLY[:6], export)[1] == {"update_among_known"}
    assert len(together(WEEKLY[:10], export, holds="new")[0]) == 18


def test_new_rows_that_closely_follow_the_last_ones_are_new():
    dates = pd.date_range("2020-01-01", periods=4, freq="365D")
    known = pd.concat(pd.DataFrame({"unit": name, "time": dates, "value": 1}) for name in "ABCD")
    export = known[known["time"] == dates[-1]].assign(time=dates[-1] + pd.Timedelta(days=2))
    found, codes = together(known, export)
    assert (len(found), codes) == (20, set())


def test_rows_that_may_count_twice_are_named():
    assert together(WEEKLY, WEEKLY[4:].assign(time=WEEKLY["time"] + 2))[1] == {"update_among_known"}
    assert together(WEEKLY[:10], WEEKLY[6:].assign(unit="B"))[1] == {"update_renamed"}
    assert not together(WEEKLY, WEEKLY.assign(unit="B", value=[0, *[9] * 11]))[1]


@pytest.fixture(scope="module")
def readings():
    wear = np.r_[np.linspace(1, 4, 8), np.linspace(1, 3, 8)]
    values = (wear + np.random.default_rng(1).normal(0, 0.05, 16)).round(2)
    dates = pd.date_range("2025-01-06 09:20", periods=16, freq="7D")
    return pd.DataFrame({"date": dates, "value": values, "overhaul": np.arange(16) == 8})


def symptom(rows, **options):
    return bd.fit_symptom(rows, limit=8, trend="linear", seed=1, **options)


@pytest.fixture(scope="module")
def all_read(readings):
    return symptom(readings)


@pytest.mark.parametrize(("starts", "flags"), [((0, 8), True), ((6, 12), False)])
def test_readings_keep_their_overhaul(readings, all_read, starts, flags):
    rows = readings if flags else readings.drop(columns="overhaul")
    times = {} if flags else {"overhauls": [readings["date"][8]]}
    before = symptom(rows[:12], **times)
    for later in (before.update(rows[start:]) for start in starts):
        pd.testing.assert_frame_equal(later.records, all_read.records)
        assert not [warning for warning in later.warnings if warning.code.startswith("update")]


def test_a_corrected_reading_is_followed_and_reported(readings, all_read, tmp_path):
    slip = readings[:12].copy()
    slip.loc[10, "value"] = 6.1
    symptom(slip).save(tmp_path / "fit.nc")
    readings.to_csv(tmp_path / "export.csv", index=False)
    later = bd.load(tmp_path / "fit.nc").update(tmp_path / "export.csv")
    pd.testing.assert_frame_equal(later.records, all_read.records)
    words = f"row 12 (machine at 2025-03-17 09:20): value was 6.1 and is {readings['value'][10]}"
    assert words in said(later, "update_corrected")


def test_a_lone_row_at_a_known_time_is_still_a_repeat(readings, all_read):
    later = all_read.update(readings[-1:].assign(value=3.3))
    assert len(later.records) == 17
    assert said(later, "update_same_time")


def test_readings_under_another_spelling_or_unit(readings):
    rows = readings[:8].assign(unit="P-1").rename(columns={"value": "Overall (mm/s)"})
    export = rows[6:].assign(unit="P1").rename(columns={"Overall (mm/s)": "Overall (in/s)"})
    later = symptom(rows[:6]).update(export)
    assert "'P-1', 'P1'" in said(later, "names_nearly_alike")
    assert "in in/s, and the fit's in mm/s" in said(later, "update_other_measure")


def assert_same(updated, whole, *codes):
    pd.testing.assert_frame_equal(updated.records, whole.records, check_dtype=False)
    for name, draws in core_of(whole).draws.values.items():
        np.testing.assert_allclose(core_of(updated).draws[name], draws, rtol=1e-6)
    assert {own.code for own in updated.warnings if own.code.startswith("update")} == set(codes)


def reloaded(fit, folder):
    fit.save(folder / "fit.nc")
    return bd.load(folder / "fit.nc")


LIVES = np.random.default_rng(1).weibull(2, 30) * 400
BORN = 10.0 * np.arange(30)


def field(day):
    """The export of that day: each unit's age, and whether it has failed."""
    ages = np.minimum(LIVES, day - BORN).round()
    rows = {
        "serial": [f"{unit:03}" for unit in range(30)],
        "age": ages,
        "failed": day - BORN > LIVES,
    }
    return pd.DataFrame(rows)[ages > 0]


def lifetime(rows, **options):
    return bd.fit_lifetime(rows, family="weibull", prior={"shape": (1, 4)}, seed=1, **options)


def test_running_units_age_or_fail(tmp_path):
    before, whole = reloaded(lifetime(field(250)), tmp_path), lifetime(field(400))
    assert_same(before.update(field(400)), whole)
    assert_same(before.update(field(400).astype({"serial": int})), whole)
    assert said(
        before.update(field(400).assign(serial="SN" + field(400)["serial"])), "update_renamed"
    )
    changed = field(400).drop(field(250).query("failed").index)
    assert_same(before.update(changed), whole)
    failures = before.update(changed.query("failed"))
    assert len(failures.records) == len({*field(250).index, *changed.query("failed").index})
    assert said(failures, "update_not_aged")
    assert_same(whole.update(field(300)), lifetime(field(300)), "update_corrected")
    slip = field(400)
    slip.loc[first := field(250).query("failed").index[0], "age"] += 7
    corrected = before.update(slip)
    assert_same(corrected, lifetime(slip), "update_corrected")
    assert f"row {first} ({first:03} at" in said(corrected, "update_corrected")


def test_lives_with_no_serial_numbers():
    old, new = (field(day).drop(columns="serial") for day in (350, 400))
    before = lifetime(old)
    assert_same(before.update(new), lifetime(new))
    for unclear in (new[10:], old.assign(age=old["age"] + 0.5)[:4]):
        with pytest.raises(bd.DataError, match="holds='all'"):
            before.update(unclear)
    both = lifetime(pd.concat([old, old[:4]]))
    assert_same(before.update(old[:4], holds="new"), both, "update_not_aged")
    failures = lifetime({"age": [100, 100, 200]})
    assert len(failures.update({"age": [300]}).records) == 4
    with pytest.raises(bd.DataError, match="holds="):
        failures.update({"age": [100]})


def test_dated_lives_need_their_new_cutoff_and_keep_an_earlier_fit():
    def export(day):
        rows, zero = field(day), pd.Timestamp("2024-01-01")
        installed = zero + pd.to_timedelta(BORN[rows.index], "D")
        removed = (installed + pd.to_timedelta(rows["age"], "D").to_numpy()).where(rows["failed"])
        return pd.DataFrame({"installed": installed, "removed": removed}), zero + pd.Timedelta(
            days=day
        )

    earlier = lifetime({"days": [210, 340, 480]})
    (old, first), (new, second) = export(250), export(400)
    before, whole = (
        bd.fit_lifetime(rows, cutoff=cutoff, prior=earlier, seed=1)
        for rows, cutoff in ((old, first), (new, second))
    )
    with pytest.raises(bd.DataError, match="cutoff="):
        before.update(new)
    assert_same(before.update(new, cutoff=second), whole)
    assert_same(before.update(new[~(new["removed"] < first)], cutoff=second), whole)


def test_work_orders(tmp_path):
    orders = bd.example("pump_orders").query("`Damage Code` == 'SEAL'")
    dates = pd.to_datetime(orders["Notif.date"], dayfirst=True)
    asked = {"unit": "Equipment", "time": "Notif.date", "cost": "Total act.costs", "seed": 1}
    asked |= {"start": "2019-01-01", "repair": "as_new", "prior": {"shape": (0.7, 2)}}
    before = bd.fit_history(orders[dates < "2023"], end="2023-01-01", **asked)
    orders[dates >= "2022"].to_csv(tmp_path / "new.csv", index=False, sep=";", decimal=",")
    later = reloaded(before, tmp_path).update(tmp_path / "new.csv", end=dates.max())
    assert_same(later, bd.fit_history(orders, end=dates.max(), **asked))
    moved = orders[dates < "2023"][-3:].assign(**{"Notif.date": "30.12.2022"})
    assert "Notif.date was" in said(before.update(moved, end="2023-01-01"), "update_corrected")


def test_an_outage_that_was_open_ends(tmp_path, capsys):
    outages = bd.example("outages").sort_values("Start").assign(Cause="Seal")
    old, asked = outages[:40].copy(), {"family": "exponential", "start": "2024-01-01", "seed": 1}
    asked |= {"down_from": "Start", "down_until": "End"}
    old.loc[old.index[-1], "End"] = None
    before = bd.fit_sojourn(old, end=old["Start"].max(), **asked)
    whole = bd.fit_sojourn(outages, end=(end := str(outages["End"].max())), **asked)
    assert_same(before.update(outages[39:], end=end), whole)
    with pytest.raises(bd.DataError, match="row 40 of the fit's: this outage has no end"):
        before.update(outages[40:], end=end)
    closed = before.update(outages[39:41], end=outages["Start"].iat[41])
    assert said(closed.update(outages[70:], end=end), "update_after_gap")
    before.save(saved := tmp_path / "fit.nc")
    outages.to_csv(export := tmp_path / "all.csv", index=False)
    assert not main(["sojourn", str(export), "--update", str(saved), "--end", end, "--json"])
    estimates = json.loads(capsys.readouterr().out)["fits"]["sojourn"]["estimates"]
    assert [row["median"] for row in estimates.values()] == pytest.approx(
        whole.compare()["median"].tolist()
    )
    assert main(["damage", str(export), "--update", str(saved)]) == 1


@pytest.mark.parametrize(
    ("form", "starts"), [("end rows", [0, 45]), ("end column", [20]), ("rounds", [20])]
)
def test_damages(form, starts):
    def export(day, since=0):
        rows = pd.DataFrame({"unit": list("abab" * 2), "time": [5, 12, 21, 30, 38, 44, 52, 70]})
        rows = rows[rows["time"].between(since, day)]
        if form == "end rows":
            ends = pd.DataFrame({"unit": ["a", "b"], "time": day, "event": 0})
            return pd.concat([rows.assign(event=1), ends], ignore_index=True)
        return rows.assign(end=day) if form == "end column" else rows.assign(count=rows["time"] % 3)

    before, whole = (bd.fit_damage(export(day), process="constant", seed=1) for day in (45, 80))
    for start in starts:
        assert_same(before.update(export(80, start)), whole)


def test_an_export_that_is_laid_out_otherwise_is_refused():
    fit = bd.fit_damage({"hours": [5, 12, 21]}, process="constant", seed=1)
    with pytest.raises(bd.DataError, match="a column 'hours'"):
        fit.update({"days": [30]})


@pytest.mark.parametrize("kind", ["lifetime", "damage", "sojourn", "history"])
def test_an_earlier_release_kept_too_little_for_an_update(kind):
    with pytest.raises(bd.DataError, match=r"earlier release\. Fit all the records anew"):
        bd.load(FORMAT_2 / f"{kind}.nc").update({"time": [30]})
