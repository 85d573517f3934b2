"""What is refused, what is warned of, and what is kept."""

import json

import numpy as np
import pandas as pd
import pytest

import bayesdiag as bd
from bayesdiag.cli.main import main
from bayesdiag.notices import with_code
from bayesdiag.results.facade import core_of
from tests.grades.visits import GRADES, ORDER, fleet, visits

BASE = visits(10, years=6)


def fitted(*rows, records=BASE, **options):
    added = pd.DataFrame([("X", *row) for row in rows], columns=BASE.columns)
    records = pd.concat([records, added], ignore_index=True) if rows else records
    return bd.fit_grades(records, **GRADES | options, seed=1)


def codes(result):
    return {said.code for said in result.warnings}


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ([(0, "fair"), (1, "good")], {}, "'X' at 1.*misread=True.*repairs=True.*allowed="),
        ([(0, "good"), (1, "fiar")], {}, "'fiar'.*none of the grades"),
        ([(0, "good"), (0, "fair")], {}, "at one time"),
        ([(0, "good"), (1, "failed"), (2, "poor")], {"misread": True}, "after it has failed"),
        ([(0, "fair")], {"new": True}, "a new unit cannot be"),
        ([], {"order": ["poor", "fair", "good", "failed"]}, "improves.*best to worst"),
        ([], {"order": ORDER[::-1]}, "must end with 'failed'"),
        ([], {"order": None}, "from best to worst"),
        ([], {"allowed": [("good", "fair")]}, "no moves in allowed"),
        ([], {"allowed": [("good", "bad")]}, "cannot be 'bad'"),
        ([], {"misread": True, "repairs": True}, "column that dates"),
        ([], {"order": set(ORDER)}, "from best to worst"),
        ([], {"stages": 0}, "stages must"),
        ([], {"cuts": [3, 1, 2]}, "from best to worst"),
    ],
)
def test_refusals(rows, options, words):
    with pytest.raises(bd.DataError, match=words):
        fitted(*rows, **options)


def test_units_seen_once_and_unused_repairs_are_refused():
    with pytest.raises(bd.DataError, match="seen twice"):
        fitted(records=BASE.groupby("unit").head(1))
    with pytest.raises(bd.DataError, match="Pass repairs='repaired'"):
        fitted(records=BASE.assign(repaired=BASE.index == 3))


def test_a_wrong_order_is_warned_of_where_improvements_are_explained():
    order = ["poor", "fair", "good", "failed"]
    assert "grades_order" in codes(fitted(records=visits(30), order=order, repairs=True))


def test_blanks_copies_and_letter_case():
    fit = fitted((0, "GOOD"), (1, None), (2, "Fair"), (2, "fair"), (3, "failed"), (4, "failed"))
    assert {"grades_blank", "grades_failed_again"} <= codes(fit)
    assert fit.records.query("unit == 'X'")["grade"].tolist() == ["good", "fair", "failed"]
    assert "X" not in fit.units
    assert fit.at(unit="X").next_inspection().wait == 0


def test_an_index_is_cut_with_the_better_grade_on_a_cut():
    rows = {"time": range(6), "index": [90, 70, 69.9, 60, 59, 0]}
    fit = bd.fit_grades(rows, order=ORDER[:3], cuts=[70, 60], seed=1)
    assert fit.records["grade"].tolist() == ["good", "good", "fair", "fair", "poor", "poor"]
    assert "grades_zero_index" in codes(fit)
    assert "grades_coded_index" not in codes(fit)
    rows["index"] = [9999, 70, 69.9, 60, 59, 58]
    assert "grades_coded_index" in codes(
        bd.fit_grades(rows, order=ORDER[:3], cuts=[70, 60], seed=1)
    )
    rows["index"] = [1, 2, 2, 2.1, 3, 4]
    rising = bd.fit_grades(rows, order=ORDER[:2], cuts=2, direction="rising", seed=1)
    assert rising.records["grade"].tolist() == ["good"] * 3 + ["fair"] * 3


@pytest.mark.parametrize(
    ("repairs", "expected"),
    [
        ([None, None, 2.5, 2.5], [(0, "new"), (2.5, "new")]),
        (["no", "yes", None, None], [(0, "new"), (2, "new")]),
        ([None, None, "yes", None], [(0, "new"), (4, "found")]),
        (True, [(0, "new"), (4, "found")]),
    ],
)
def test_a_repair_begins_a_run(repairs, expected):
    rows = pd.DataFrame({"time": [0, 2, 4, 6], "grade": ["good", "poor", "good", "fair"]})
    if repairs is not True:
        rows["work"], repairs = repairs, "work"
    fit = fitted(records=rows, repairs=repairs)
    assert (
        list(fit.records.query("start != ''")[["time", "start"]].itertuples(False, None))
        == expected
    )
    pd.testing.assert_frame_equal(fit.update(rows.tail(1)).records, fit.records)


def test_an_update_with_an_overlapping_export_is_the_fit_of_all(tmp_path):
    records = BASE.assign(
        time=pd.Timestamp("2010-01-01") + pd.to_timedelta(BASE["time"] * 365, "D").dt.round("D")
    )
    fitted(records=records[BASE["time"] < 4]).save(tmp_path / "fit.nc")
    updated = bd.load(tmp_path / "fit.nc").update(records[BASE["time"] > 1])
    np.testing.assert_array_equal(updated["rate"].draws, fitted(records=records)["rate"].draws)


def test_answers_say_when_they_stretch_the_records():
    fit = fitted((-9, "good"), (-8, "fair"))
    assert "grades_maybe_unseen" in codes(fit.at(unit="X").next_inspection())
    assert "grades_maybe_unseen" not in codes(fit.at(unit=fit.units[0]).next_inspection())
    assert "grades_past_records" in codes(fit.shares(30)) - codes(fit.shares(3))
    with pytest.raises(bd.DataError, match="Choose a unit"):
        fit.next_inspection()


def test_a_wait_that_rests_on_an_assumption_names_it():
    moves = [("good", "fair"), ("fair", "good"), ("fair", "poor"), ("good", "failed")]
    rows = pd.DataFrame({"time": [0, 2, 4], "grade": ["good", "fair", "poor"], "work": None})
    fit = fitted(records=rows, allowed=moves)
    assert {"grades_counts_on_improving", "grades_never_reached"} <= codes(fit.next_inspection())
    with pytest.raises(bd.DataError, match="lives that end"):
        fit.policy(inspection_cost=1, planned_cost=5, failure_cost=50)
    repaired = fitted(records=rows.assign(work=[None, None, 9]), repairs="work")
    assert "grades_unseen_since_repair" in codes(repaired.next_inspection())


def test_visits_that_are_prompted_by_a_change_are_warned_of():
    records, courses = fleet(100, gaps=(2, 3))
    assert not fitted(records=records).warnings
    called = [
        (unit, ends[0] + 0.01, "fair")
        for unit, ends in courses.items()
        if ends[0] < min(10, ends[1] - 0.01)
    ]
    records = pd.concat([records, pd.DataFrame(called, columns=BASE.columns)], ignore_index=True)
    assert "grades_prompted_visits" in codes(fitted(records=records))


def test_failures_that_are_found_at_visits_are_warned_of():
    records = visits(40, gaps=(2,))
    records["time"] = np.ceil(records["time"] / 2) * 2
    assert "grades_failures_at_visits" in codes(fitted(records=records))
    assert "grades_failures_at_visits" not in codes(fitted(records=records, failed=None))


def test_failures_with_no_row_are_warned_of():
    records = visits(100)
    is_lost = (records["grade"] == "failed") & (records.index % 3 > 0)
    assert "grades_records_stop" in codes(fitted(records=records[~is_lost]))
    is_sold = (records["unit"].str[2:].astype(int) % 3 == 0) & (records["time"] > 5)
    assert "grades_records_stop" not in codes(fitted(records=records[~is_sold]))


def mended(relapse):
    """Yearly visits. A fair unit may be mended, and then wears within a year with this chance."""
    rng, rows = np.random.default_rng(1), []
    for unit in range(80):
        place, wear = 0, 0.15
        for year in range(16):
            rows.append((f"M-{unit}", year, ORDER[place]))
            is_mended = place == 1 and rng.random() < 0.3
            place = 0 if is_mended else min(place + (rng.random() < wear), 2)
            wear = relapse if is_mended else 0.15
    return {"records": pd.DataFrame(rows, columns=BASE.columns), "order": ORDER[:3], "failed": None}


def test_improvements_that_belie_their_explanation_are_warned_of():
    assert "grades_improvements_last" in codes(fitted(**mended(0.15), misread=True))
    assert "grades_improvements_fade" in codes(fitted(**mended(0.7), repairs=True))
    assert not fitted(**mended(0.15), repairs=True).warnings


def test_a_sojourn_fit_of_visits_names_this_model():
    records = visits(30).rename(columns={"grade": "state"})
    fit = bd.fit_sojourn(records, time="time", absorbing="failed", family="exponential", seed=1)
    (said,) = with_code(fit.warnings, "sojourn_rows_are_visits")
    assert "fit_grades" in said
    polled = {"time": range(2000), "state": np.where(np.arange(2000) % 400 < 350, "up", "down")}
    fit = bd.fit_sojourn(polled, time="time", family="exponential", seed=1)
    assert not with_code(fit.warnings, "sojourn_rows_are_visits")


def test_uneven_visits_are_told_from_reports_between_dated_changes(data):
    def is_warned(records, **keywords):
        fit = bd.fit_sojourn(records, family="exponential", seed=1, **keywords)
        return bool(with_code(fit.warnings, "sojourn_rows_are_visits"))

    assert is_warned(data / "grades/cav.csv", time="years", up=[1, 2, 3], absorbing=[4])
    changes = np.random.default_rng(1).exponential(4, 200).cumsum()
    times = np.sort(np.r_[changes, np.arange(changes[-1])])
    states = np.where(np.searchsorted(changes, times, "right") % 2, "down", "up")
    assert not is_warned({"time": times, "state": states}, time="time")


def test_the_command_line(tmp_path, capsys):
    BASE.to_csv(path := tmp_path / "visits.csv", index=False)
    command = ["grades", str(path), "--order", ",".join(ORDER), "--failed", "failed", "--seed", "1"]
    fit = fitted()
    one = fit.at(unit=(unit := fit.units[0]))
    assert main([*command, "--at", f"unit={unit}", "--limit", "poor", "--json"]) == 0
    wait = json.loads(capsys.readouterr().out)["inspection"]["wait"]
    assert wait == pytest.approx(one.next_inspection(limit="poor").wait)
    assert core_of(one).where == {"unit": unit}
