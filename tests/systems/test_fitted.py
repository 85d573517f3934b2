"""Systems of real fits: their dates, their warnings, the study file and the page."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import bayesdiag as bd
from bayesdiag.cli.main import main
from tests.systems.parts import alike, codes, steady

LIVES = {"time": [310.0, 520, 700, 940, 1300]}


def fitted_life(factor=1.0, seed=1):
    records = {"time": factor * np.array(LIVES["time"])}
    return bd.fit_lifetime(records, family="exponential", time_unit="days", seed=seed)


def readings(rate, start="2026-01-01", count=8):
    noise = np.random.default_rng(count).normal(0, 0.05, count)
    dates = pd.date_range(start, periods=count, freq="30D")
    return pd.DataFrame({"date": dates, "value": 2 + rate * np.arange(count) + noise})


@pytest.fixture(scope="module")
def life():
    return fitted_life()


@pytest.fixture(scope="module")
def pump():
    return bd.fit_symptom(readings(0.4), limit=7.1, seed=1)


def test_a_fit_is_known_again_from_a_file_or_another_seed_and_not_by_its_seed(life, tmp_path):
    def both_failing(one, other):
        return bd.parallel({"A": one, "B": other}).risk(1).mean

    risks = 1 - life.reliability(1).draws
    together, apart = float((risks**2).mean()), float(risks.mean()) ** 2
    assert together > 1.15 * apart
    life.save(path := tmp_path / "life.nc")
    assert both_failing(bd.load(path), bd.load(path)) == pytest.approx(together)
    assert both_failing(life, fitted_life(seed=2)) == pytest.approx(together, rel=0.02)
    assert both_failing(life, fitted_life(1.001)) == pytest.approx(apart, rel=0.02)


@pytest.fixture(scope="module")
def fleet():
    history = [readings(rate, count=9).assign(unit=str(rate)) for rate in (0.5, 0.6, 0.7)]
    return bd.fit_symptom(pd.concat(history), limit=7.1, seed=1)


@pytest.fixture(scope="module")
def siblings(fleet):
    first = readings(0.6, count=1)
    return {
        name: bd.fit_symptom(own, prior=fleet, seed=1)
        for name, own in {"first": first, "later": first.assign(value=2.1)}.items()
    }


def test_machines_with_one_fleet_as_their_prior_err_together(siblings):
    time = siblings["first"].next_inspection(0.8).wait
    apart = np.prod([1 - own.reliability(time).mean for own in siblings.values()])
    pair = bd.parallel(siblings)
    assert pair.risk(time).mean > 1.1 * apart
    assert {"system_shared", "system_joined"} <= {own.code for own in pair.next_inspection().notes}
    assert not {"system_matched", "system_one_machine"} & codes(pair)
    assert bd.series({"first": siblings["first"]}).next_inspection(0.8).wait == pytest.approx(
        time, rel=1e-5
    )


def test_siblings_fail_together_early_as_two_machines_of_one_fit_do(siblings):
    """They are all but alike. Matching their draws gives a small share of this risk."""
    time = siblings["later"].next_inspection(0.99).wait
    twins = bd.parallel(alike(siblings["later"])).risk(time).mean
    assert twins > 5 * 0.01**2
    assert 1 / 1.5 < bd.parallel(siblings).risk(time).mean / twins < 1.5


def test_a_machine_that_is_unlike_its_sibling_keeps_its_own_risk(fleet, siblings):
    rough = readings(0.1, count=30)
    rough["value"] += np.random.default_rng(1).normal(0, 0.5, 30)
    odd = bd.fit_symptom(rough, prior=fleet, seed=1)
    pair = bd.parallel({"odd": odd, "usual": fleet.at(unit="0.5")})
    assert "system_matched" in codes(pair)
    assert pair.importance(300)["risk"]["odd"] == pytest.approx(1 - odd.reliability(300).mean)


def test_machines_that_lean_on_one_fit_of_lives_say_so(life):
    one, other = (
        bd.fit_symptom(readings(0, count=count), limit=7.1, lifetime=life, age=300, seed=1)
        for count in (5, 6)
    )
    for second in (other, life):
        parts = {"A": one, "B": second}
        assert "system_unshared" in codes(bd.parallel(parts)) - codes(bd.series(parts))


def test_a_risk_that_is_a_count_of_few_draws_says_so():
    trip = bd.series({"A": bd.fit_symptom(readings(0.4), limit=7.1, trend="linear", seed=1)})
    assert trip.risk(30).mean == 0
    assert "system_counted" in (codes(trip.risk(30)) & codes(trip.pfd(30))) - codes(trip.risk(170))


def test_dated_parts_are_brought_to_one_day(pump):
    earlier = bd.fit_symptom(readings(0.5, count=7), limit=7.1, seed=1)
    pair = bd.series({"P1": pump, "P2": earlier})
    table = pair.importance(40)
    assert table["risk"]["P1"] == pytest.approx(1 - pump.reliability(40).mean)
    assert table["risk"]["P2"] == pytest.approx(1 - earlier.reliability(70).mean)
    assert "system_unread" in codes(pair.reliability(40))
    plan, later = (
        pump.next_inspection(),
        bd.series({"P1": pump}, now="2026-08-09").next_inspection(),
    )
    assert later.wait == pytest.approx(plan.wait - 10, rel=1e-5)
    assert abs(later.due - plan.due) < pd.Timedelta(minutes=1)
    assert "system_idle" in codes(bd.standby({"P1": pump, "P2": earlier}).reliability(40))
    with pytest.raises(bd.DataError, match="before the parts' last record"):
        bd.series({"P1": pump}, now="2026-01-01")


def test_each_parts_warnings_reach_every_answer(pump):
    unfailed = bd.fit_lifetime({"time": [900] * 3, "failed": [0] * 3}, family="weibull", seed=1)
    past = bd.fit_symptom(readings(0.9), limit=7.1, seed=1)
    system = bd.k_of_n(2, {"valve": unfailed, "worn": past, "P1": pump, "P2": pump})
    costs = {"service": {"fit": 1, "unfit": 1}, "run": {"fit": 0, "unfit": 9}}
    expected = {
        "lifetime_rests_on_prior",
        "system_no_age",
        "system_part_past_limit",
        "system_one_machine",
    }
    for answer in (system, system.reliability(9), system.pfd(9), bd.decide(system, costs, task=9)):
        assert codes(answer) >= expected
    assert system.importance(9)["risk"]["worn"] == 1
    assert any(said.startswith("valve: The answers rest") for said in system.warnings)


def test_availability_from_a_log_of_outages():
    log = bd.fit_sojourn(prior={"mean": {"up": 90, "down": 10}, "spells": 20}, seed=1)
    down = 1 - log.availability().draws
    pair = bd.parallel(alike(log))
    assert pair.availability().mean == pytest.approx(1 - float((down**2).mean()))
    assert "it is up" in pair.summary()
    with pytest.raises(bd.DataError, match="only a log of outages"):
        pair.reliability(5)


STUDY = """
task = 100
[parts.A]
lifetime = { records = "lives.csv", family = "exponential" }
[parts."<B>"]
lifetime = { family = "exponential", records = "lives.csv" }
[parts.valve]
rate = 1e-4
[blocks.whole]
series = ["pair", "valve"]
[blocks.pair]
parallel = ["A", "<B>"]
"""


@pytest.fixture
def run(tmp_path, capsys):
    def run(text, *flags):
        pd.DataFrame(LIVES).to_csv(tmp_path / "lives.csv", index=False)
        (tmp_path / "station.toml").write_text(text, encoding="utf-8")
        status = main(["system", str(tmp_path / "station.toml"), "--seed", "1", *map(str, flags)])
        out, error = capsys.readouterr()
        return out if status == 0 else error

    return run


def test_a_study_gives_what_the_functions_do_and_a_page(run, life, tmp_path):
    page, table = tmp_path / "page.html", tmp_path / "table.csv"
    found = json.loads(run(STUDY, "--json", "--report", page, "--csv", table))
    same = bd.series({"pair": bd.parallel(alike(life)), "valve": steady(1e-4)})
    assert found["inspection"]["wait"] == pytest.approx(same.next_inspection().wait, rel=0.02)
    assert len(found["fits"]) == 1
    assert {*pd.read_csv(table)["part"]} == {"A", "<B>", "valve"}
    text = page.read_text(encoding="utf-8")
    assert text.index("Inspect within") < text.index("<svg")
    assert re.findall("<g .*<title>(.*)</title>", text) == ["A", "&lt;B&gt;", "valve"]
    tested = json.loads(run(STUDY, "--json", "--sil", 2, "--common-cause", 0.1))
    expected = same.proof_test(sil=2, common_cause=0.1).wait
    assert tested["proof_test"]["wait"] == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"pair", "valve"', '"pair"', "'valve' are in no block"),
        ('"A", "<B>"', '"A", "<B>", "whole"', "hold each other"),
        ('"A", "<B>"', '"A", "A", "<B>"', "lists a member twice"),
        ('"pair", "valve"', '"pair", "vlave"', "cannot be 'vlave'"),
        ("parallel =", "k_of_n =", "needs k"),
        ("rate = 1e-4", "age = 3", "In 'valve': A part needs one of"),
        ("task", "tsak", "cannot be 'tsak'"),
    ],
)
def test_a_slip_in_a_study_is_named(run, old, new, words):
    assert words in run(STUDY.replace(old, new))


def test_no_output_overwrites_a_parts_records(run, tmp_path):
    assert "would overwrite" in run(STUDY, "--csv", tmp_path / "lives.csv")
