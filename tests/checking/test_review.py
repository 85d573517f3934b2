"""`fit.check()`, against closed forms, fresh fits and records whose truth is known."""

import json
import pickle
from functools import cache
from pathlib import Path

import arviz
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesdiag as bd
from bayesdiag.checking.lives import FittedLives
from bayesdiag.checking.residuals import Cell, misfit_of
from bayesdiag.cli.main import main
from bayesdiag.distributions.life_data import LifeData
from bayesdiag.models.lifetime.classic import kaplan_meier
from tests.cases import all_cases, fitted
from tests.grades.visits import GRADES, visits

PRIOR, FAMILY, RECORD = "another prior", "another family", "most influential record"
ARVIZ_OWN = pytest.mark.filterwarnings("ignore:DataTree.ds is deprecated")
LIVES = 1000 * np.random.default_rng(1).weibull(2, 40)


@cache
def weibull(*times):
    return bd.fit_lifetime({"time": times}, family="weibull", seed=1)


def warned(review):
    return set(review.table.index[review.table["status"] == "warning"])


def test_the_p_value_is_that_of_the_classical_test_in_a_normal_model():
    """With a flat prior on their one mean, the sum of squares of n values has n - 1 degrees."""
    values = np.array([0.3, -1.2, 2.5, 0.9, -0.4])
    means = values.mean() + stats.norm.ppf((np.arange(999) + 0.5) / 999) / np.sqrt(5)
    found = misfit_of("", [Cell(value - means, "") for value in values], "")
    assert found.p_value == pytest.approx(stats.chi2(4).sf(5 * values.var()))


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(1, 9), st.sampled_from([0, 3, np.inf]))))
def test_bands_of_age_share_out_every_failure_and_all_the_exposure(rows):
    entry, lived, gap = np.array([(0, 4, 0), *rows], float).T
    lives = LifeData(entry + lived, entry + lived + gap, entry, np.full(len(entry), 2.0))
    own = FittedLives(lives, lambda age: 0.1 * age[None], np.random.default_rng(1))
    seen, expected = own.in_bands(np.array([0, 2.5, 4, 11, np.inf]))
    assert seen.sum() == lives.endings
    assert 0.2 * lived.sum() - 1e-9 <= expected.sum()
    assert expected.sum() <= 0.2 * (lives.last_seen - entry).sum() + 1e-9
    if "between" not in lives.kinds:
        curve, steps = own.curve(""), kaplan_meier(lives.lower, lives.ended, entry=entry)
        at_failures = np.interp(steps.time[[0, -1]], curve.x, curve.recorded)
        np.testing.assert_allclose(at_failures, 1 - steps.reliability[[0, -1]], atol=1e-9)


def test_a_right_model_passes_and_what_does_not_apply_says_so(tmp_path):
    review = weibull(*LIVES).check()
    assert not review.warnings
    assert review.table.loc["failures by age", "status"] == "passed"
    assert review.table.loc["relation", "status"] == "not applicable"
    assert len(review.plot().figure.axes) == 2
    review.report(tmp_path / "check.html")
    assert "Failures by age" in (tmp_path / "check.html").read_text(encoding="utf-8")
    assert pickle.loads(pickle.dumps(review)).table.equals(review.table)


@pytest.mark.parametrize(
    "question",
    [None, lambda fit: fit.quantile(0.1).median, lambda fit: fit.next_inspection()],
    ids=["usual", "number", "plan"],
)
def test_an_answer_from_three_lives_rests_on_the_prior(question):
    review = weibull(800, 1000, 1300).check(question)
    assert PRIOR in warned(review)
    assert review.table.loc["failures by age", "status"] == "not done"


def test_the_most_influential_record_is_that_of_the_closed_form():
    """Under an inverse gamma prior, an exponential mean is inverse gamma."""
    times = np.array([100.0, 200, 300, 450, 500, 620, 2500])
    prior = {"mean": pm.InverseGamma.dist(4, 900)}
    life = bd.fit_lifetime({"time": times}, family="exponential", prior=prior, seed=1)
    row = life.check(lambda fit: fit.mean_life().median).table.loc[RECORD]
    assert row["change"] == "the failure at 2500"
    exact = stats.invgamma(4 + 6, scale=900 + times[:-1].sum()).median()
    assert row["moved_to"] == pytest.approx(exact, rel=0.03)


def test_a_mistyped_life_is_named_and_the_answer_is_that_of_a_fit_without_it():
    review = weibull(*LIVES, 90_000).check()
    assert RECORD in warned(review)
    without = weibull(*LIVES).quantile(0.1).median
    assert review.table.loc[RECORD, "moved_to"] == pytest.approx(without, rel=0.03)


def test_a_firm_stated_prior_does_not_pass_for_evidence():
    prior = {"shape": (2.9, 3.1), "b10": (950, 1050)}
    life = bd.fit_lifetime(
        {"time": [500] * 3, "failed": [0] * 3}, family="weibull", prior=prior, seed=1
    )
    review = life.check()
    assert PRIOR in warned(review)
    assert review.table.loc[FAMILY, "status"] == "not done"


def test_a_few_new_records_that_are_unlike_the_earlier_fit_are_flagged():
    for times, is_unlike in (LIVES[:5] / 8, True), (LIVES[:5] + 1, False):
        life = bd.fit_lifetime({"time": times}, prior=weibull(*LIVES), seed=1)
        assert ("earlier fit alike" in warned(life.check())) == is_unlike


@pytest.mark.slow
def test_new_spells_unlike_the_earlier_ones_are_flagged_and_an_untested_trend_is_not_done():
    def log(ups):
        return {"state": ["up", "down"] * len(ups), "duration": np.c_[ups, ups[::-1] / 50].ravel()}

    earlier = bd.fit_sojourn(log(LIVES), seed=1)
    table = bd.fit_sojourn(log(LIVES[:5] / 8), prior=earlier, seed=1).check().table
    assert table.loc["earlier fit alike", "status"] == "warning"
    assert table.loc["spells over time", "status"] == "not done"


@pytest.mark.slow
def test_damages_that_come_like_clockwork_are_no_poisson_process():
    times = 100 * np.arange(1, 31) + np.random.default_rng(1).normal(0, 5, 30)
    flux = bd.fit_damage({"time": times}, process="constant", end=3050, seed=1)
    assert warned(flux.check()) == {"gaps between damages"}


def test_figures_are_compared_by_name_and_classic_columns_not_at_all():
    life = weibull(*LIVES)

    def reordered(fit):
        figures = {"early": fit.quantile(0.1), "late": fit.quantile(0.9)}
        is_same = figures["early"].median == life.quantile(0.1).median
        return figures if is_same else dict(reversed(figures.items()))

    assert not life.check(reordered).warnings
    assert not life.check(lambda fit: fit.quantile([0.1, 0.5]).to_frame()).warnings


@pytest.mark.slow
def test_saved_fits_of_a_fleet_past_its_limit_and_of_a_machine_under_a_fleet():
    saved = Path(__file__).parents[1] / "format_2"
    assert bd.load(saved / "symptom_fleet.nc").check().table.loc[PRIOR, "status"] == "not done"
    assert bd.load(saved / "symptom_with_fleet.nc").check().table.loc[PRIOR, "sds"] > 0


def test_a_decision_says_whether_the_choice_changes():
    life = weibull(800, 1000, 1300)
    risk = 1 - life.reliability(300).mean

    def check(service):
        costs = {"service": {"fit": service, "unfit": service}, "run": {"fit": 0, "unfit": 1}}
        return life.check(lambda fit: bd.decide(fit, costs, task=300))

    assert not check(0.9).warnings
    close = check(1.1 * risk).table.loc[PRIOR]
    assert tuple(close[["status", "answer", "moved_to"]]) == ("warning", "run", "service")


def test_an_answer_may_be_infinite_or_a_date():
    life, start = weibull(*LIVES), pd.Timestamp("2030-01-01")
    never = life.check(lambda fit: np.inf * fit["shape"].median)
    assert never.table.loc[PRIOR, "moved_to"] == np.inf
    assert never.table.loc[FAMILY, "status"] == "not applicable"
    due = life.check(lambda fit: start + pd.Timedelta(hours=fit.next_inspection().wait))
    assert start < due.table.loc[RECORD, "moved_to"] < start + pd.Timedelta(days=30)
    assert not never.warnings + due.warnings


def test_an_answer_that_could_never_move_does_not_pass():
    life, rng = weibull(*LIVES), np.random.default_rng(1)
    for question in (
        lambda fit: life.quantile(0.1),
        lambda fit: np.inf,
        lambda fit: fit.quantile(0.1).classic,
        lambda fit: fit.quantile(0.1).median + rng.random(),
    ):
        assert life.check(question).table.loc[PRIOR, "status"] == "not done"
    for question in (3.0, lambda fit: fit.records.empty or None, lambda fit: np.nan):
        with pytest.raises(bd.DataError, match="question"):
            life.check(question)


def test_the_command_line_checks_the_answer_that_it_gives(tmp_path, capsys):
    pd.DataFrame({"time": [800, 1000, 1300]}).to_csv(file := tmp_path / "lives.csv", index=False)
    assert main(["lifetime", str(file), "--family=weibull", "--age=50", "--check", "--json"]) == 0
    said = json.loads(capsys.readouterr().out)
    (row,) = (row for row in said["check"]["rows"] if row["check"] == PRIOR)
    assert row["answer"] == said["inspection"]["wait"]
    assert row["finding"] in said["warnings"]


@ARVIZ_OWN
def test_the_log_prior_is_that_of_scipy_and_arviz_can_scale_it():
    life = weibull(800, 1000, 1300)
    idata = life.to_idata(400)
    exact = stats.lognorm(1.3).logpdf(idata["posterior"]["shape"])
    np.testing.assert_allclose(idata["log_prior"]["shape"], exact)
    if hasattr(arviz, "psense_summary"):
        assert arviz.psense_summary(idata).loc["shape", "prior"] > 0.05


@ARVIZ_OWN
def test_a_lines_loo_pit_is_that_of_least_squares_and_its_first_readings_are_not_scored():
    time = np.arange(12.0)
    values = 1 + 0.1 * time + np.random.default_rng(1).normal(0, 0.1, 12)
    records, prior = {"time": time, "value": values}, {"noise": (0.099, 0.101)}
    line = bd.fit_symptom(records, limit=5, trend="linear", prior=prior, seed=1)
    idata = line.to_idata(2000, by_value=True)
    assert list(line.idata["log_likelihood"]["row"]) == list(range(2, 12))
    is_old = arviz.__version__.startswith("0.")
    found = arviz.loo_pit(idata, y="reading") if is_old else arviz.loo_pit(idata)["reading"]
    design = np.c_[np.ones(12), time]
    for row in range(2, 12):
        weights = design[row] @ np.linalg.pinv(design[:row])
        forecast = stats.norm(weights @ values[:row], 0.1 * np.sqrt(1 + weights @ weights))
        assert found[row - 2] == pytest.approx(forecast.cdf(values[row]), abs=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("case", all_cases(), ids=lambda case: case.name)
def test_every_kind_of_fit_is_checked_once_it_has_been_saved(case, tmp_path):
    fitted(case).save(tmp_path / "fit.nc")
    review = bd.load(tmp_path / "fit.nc").check()
    assert set(review.table.loc[[PRIOR, RECORD], "status"]) <= {"passed", "note", "warning"}
    assert review.table.loc[RECORD, "change"] in str(" ".join(repr(review).split()))
    assert review.plot().get_xlabel()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "check"),
    [
        ("circuits_lfp1370", {"family": "weibull"}, "failures by age"),
        (
            "bleed_systems",
            {"family": "weibull", "group": "base", "pooling": "partial"},
            "common shape",
        ),
        ("mylar_insulation", {"family": "lognormal", "covariates": {"ratio": "power"}}, "relation"),
    ],
)
def test_known_misfits_are_flagged(data, name, options, check):
    life = bd.fit_lifetime(data / "lifetimes" / f"{name}.csv", seed=1, **options)
    assert check in warned(life.check())


@pytest.mark.slow
def test_wrong_models_of_other_kinds_are_flagged():
    rng, time = np.random.default_rng(1), np.arange(40.0)
    bent = {"time": time, "value": 1 + (time / 30) ** 3 + rng.normal(0, 0.05, 40)}
    line = bd.fit_symptom(bent, limit=6, trend="linear", seed=1)
    assert {"forecasts one step ahead", "a better family"} <= warned(line.check())
    burst = np.sort(np.r_[rng.uniform(0, 1000, 20), rng.uniform(400, 500, 30)])
    flux = bd.fit_damage({"time": burst}, process="power_law", end=1000, seed=1)
    assert "damages over time" in warned(flux.check())
    lengths = np.c_[rng.choice([5, 200], 60) * rng.weibull(5, 60), rng.exponential(3, 60)]
    log = {"state": ["up", "down"] * 60, "duration": lengths.ravel()}
    assert "spells by length" in warned(bd.fit_sojourn(log, seed=1).check())
    mixed = visits(150, years=16)
    mixed["time"] = mixed["time"] ** 2
    assert "changes over time" in warned(bd.fit_grades(mixed, **GRADES, seed=1).check())
