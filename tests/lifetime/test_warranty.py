"""Tables of shipments and returns."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesdiag as bd
from bayesdiag.cli.main import main

CALENDAR = "Month,Shipped,Jul,Aug,Sep\nJun,100,3,3,5\nJul,140,,2,4\nAug,150,,,4\n"
BY_AGE = "Month,Shipped,1,2,3\n1,100,3,3,5\n2,140,2,4,\n3,150,4,,\n"
RECORDS = [[0, 1, 9], [1, 2, 7], [1, np.inf, 146], [2, 3, 5], [2, np.inf, 134], [3, np.inf, 89]]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (path := tmp_path / "returns.csv").write_text(text)
        return bd.warranty_records(path, **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        CALENDAR,
        BY_AGE,
        CALENDAR.replace(",,,", ",0,0,").replace(",,", ",0,"),
        "Shipped,M1,M2,M3\n100,3,3,5\n140,,2,4\n150,,,4\n",
        "Month,Shipped,Dec,Jan,Feb,Total\nNov,100,3,3,5,11\nDec,140,,2,4,6\nJan,150,,,4,4\n",
        "M,Shipped,2025-01,2025-02,2025-03,2025-04\n2025-03,150,,,4,\n2025-02,140,,2,4,\n2025-01,100,3,3,5,\n",
    ],
)
def test_each_layout_gives_the_same_records(read, text):
    assert read(text).to_numpy().tolist() == RECORDS


@pytest.mark.parametrize(
    ("ages", "classic"), [("end", (2.4928, 6.6951, 28.6)), ("interval", (1.3937, 15.351, 15.4))]
)
def test_both_conventions_give_the_reference_figures(read, ages, classic):
    life = bd.fit_lifetime(read(CALENDAR, shipped="Shipped", ages=ages), family="weibull", seed=1)
    assert (life["shape"].classic, life["scale"].classic) == pytest.approx(classic[:2], rel=1e-4)
    assert life.failures(1).classic == pytest.approx(classic[2], abs=0.05)
    assert "k-th period" in life.summary()


@given(st.integers(2, 8), st.integers(0, 99), st.booleans())
def test_every_unit_is_kept_at_its_age(months, seed, cumulative):
    returns = np.random.default_rng(seed).poisson(1, (months, months)).astype(float)
    returns[np.add.outer(range(months), range(months)) >= months] = np.nan
    table = pd.DataFrame(returns.cumsum(axis=1) if cumulative else returns).add_prefix("month ")
    table.insert(0, "sold", 50)
    lives = bd.warranty_records(table, cumulative=cumulative)
    failed = lives[np.isfinite(lives["upper"])]
    assert lives["count"].sum() == 50 * months
    assert failed["upper"] @ failed["count"] == np.nansum(returns * np.arange(1, months + 1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BY_AGE + "4,390,9,7,5\n", "sum of the other rows"),
        (BY_AGE.replace("100,3,3", "100,3,"), "Write 0"),
        ("Month,Shipped,1,2,3\n1,100,3,3,5\n2,140,2,4,0\n3,150,4,0,0\n", "leave blank"),
        ("Month,Shipped,1,2,3\n3,150,4,,\n2,140,2,4,\n1,100,3,3,5\n", "oldest shipment"),
        (CALENDAR.replace("150,,", "150,1,"), "before they were shipped"),
        (CALENDAR.replace("100", "10"), "more came back"),
        (CALENDAR.replace("2,4", "2,0.4"), "whole number"),
        (CALENDAR.replace("Sep", "Cost"), "ignore="),
        (CALENDAR.replace("Jul,Aug,Sep", "Aug,Sep,Oct"), "months are missing"),
        ("Month,Shipped,1,2\n1,100,,\n2,140,,\n", "blank"),
    ],
)
def test_a_doubtful_table_is_refused(read, text, message):
    with pytest.raises(bd.DataError, match=message):
        read(text)


def test_the_command_line_reads_one(tmp_path, capsys):
    (path := tmp_path / "returns.csv").write_text(CALENDAR)
    asked = "--shipped Shipped --ages end --family weibull --period 1 --seed 1 --json"
    assert main(["lifetime", str(path), *asked.split()]) == 0
    assert json.loads(capsys.readouterr().out)["failures"]["classic"] == pytest.approx(28.6, 2e-3)


def test_warranty_months_that_are_skipped_are_not_taken_as_consecutive():
    table = {"month": ["Apr", "Jun"], "shipped": [100, 100], "1": [1, 2], "2": [1, None]}
    running = bd.warranty_records(table | {"3": [0, None]}).query("upper > 99")
    assert running["lower"].tolist() == [1, 3]
    late = {"shipped": [100, 100], "2": [1, 2], "3": [1, None]}
    with pytest.raises(bd.DataError, match="begin at '2'"):
        bd.warranty_records(late)
