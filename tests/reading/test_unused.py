"""A column that would change the meaning stops the fit, and others do not."""

import pytest

import bayesdiag as bd

LIVES = {"hours": [310, 480, 655, 720]}
STATES = {"time": [0, 5, 6, 9], "state": ["up", "down", "up", "down"]}
CASES = {"state": ["fit", "fit", "unfit", "unfit"], "reading": ["pass", "alarm"] * 2}


@pytest.mark.parametrize(
    ("model", "records", "column", "cells"),
    [
        ("lifetime", LIVES, "Remark", ["Failed", "Still running", "Failed", "Failed"]),
        ("lifetime", LIVES, "Failure mode", ["seal", None, "bearing", None]),
        ("lifetime", LIVES, "Removal reason", ["leak", "preventive", "leak", "noise"]),
        ("lifetime", LIVES, "No. of units", [1, 12, 1, 30]),
        ("lifetime", LIVES, "Age at start", [0, 100, 0, 250]),
        ("damage", LIVES, "Status", [1, 1, 1, 0]),
        ("damage", LIVES, "Code", list("FFFS")),
        ("damage", LIVES, "Leaks", [0, 2, 0, 1]),
        ("damage", LIVES, "Compressor no.", [1, 1, 2, 2]),
        ("damage", LIVES, "ID", [11, 12, 13, 14]),
        ("sojourn", STATES, "Vehicle", list("aabb")),
        ("diagnosis", CASES, "Cases", [90, 10, 2, 18]),
    ],
)
def test_a_column_that_changes_the_meaning(model, records, column, cells):
    with pytest.raises(bd.DataError, match=f"'{column}'"):
        getattr(bd, f"fit_{model}")(records | {column: cells})


def test_other_columns_are_only_named():
    others = {
        "Order no.": [41, 42, 43, 44],
        "Unit cost": [5, 5, 9, 9],
        "Status": ["closed", "closed", "open", "open"],
        "Compressor": ["K-1"] * 4,
        "Vehicle": list("aabb"),
        "Running": [3.5, 7, 9, 12],
        "Remark": ["Seal failed", "Running hot", "End cap leaks", None],
    }
    flux = bd.fit_damage(LIVES | others, ignore="vehicle", process="constant", seed=1)
    assert flux["rate"].classic == pytest.approx(4 / 720)
    assert "Ignored: 'Vehicle'" in flux.summary()
    assert "Not used: 'Order no.', 'Unit cost', 'Status', 'Compressor'" in flux.summary()


def test_a_meter_at_each_failure_is_not_taken_for_lives_in_silence():
    records = {"pump": list("aaabbb"), "hours": [300, 700, 950, 200, 500, 990]}
    life = bd.fit_lifetime(records, family="weibull", seed=1)
    assert "only rise within each 'pump'" in life.warnings[0]
