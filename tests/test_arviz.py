"""What PyMC and ArviZ make of a fit, against SciPy and closed forms. The battery has the rest."""

import arviz
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import bayesdiag as bd
from bayesdiag.results import fit as results
from tests.cases import damage, symptom


def table(fit):
    (found,) = fit.idata["log_likelihood"].data_vars.values()
    return found


def predicted(fit, name, draws=400):
    idata = fit.to_idata(draws)
    found = pm.sample_posterior_predictive(idata, fit.model, random_seed=1, progressbar=False)
    return found["posterior_predictive"][name].to_numpy()[0]


def test_pymc_predicts_the_lives_that_the_fit_does():
    life = bd.fit_lifetime(bd.example("ball_bearings"), family="weibull", seed=1)
    assert [at.name for at in life.model.free_RVs] == ["scale", "shape"]
    ends = np.quantile(predicted(life, "life"), [0.05, 0.95])
    predictive = [life.next_inspection(at).wait for at in (0.95, 0.05)]
    assert ends == pytest.approx(predictive, rel=0.05)


def test_a_right_model_passes_the_predictive_check_under_censoring():
    lives = 1000 * np.random.default_rng(1).weibull(2, 200)
    ends = np.where(np.arange(200) % 2, 600, 900)
    records = {"time": np.minimum(lives, ends), "failed": lives < ends}
    again = predicted(bd.fit_lifetime(records, family="weibull", seed=1), "life")
    assert again.max() == 900
    assert 0.05 < np.mean(again.mean(axis=1) < records["time"].mean()) < 0.95


def test_leave_one_out_is_the_exact_figure_for_each_unit():
    """An inverse gamma prior on an exponential mean makes each left-out life a Lomax."""
    times, counts = np.array([100.0, 200, 300, 450, 500]), np.array([2, 1, 3, 1, 4])
    failed = np.array([1, 1, 1, 1, 0])
    records = {"time": times, "failed": failed, "count": counts}
    life = bd.fit_lifetime(
        records, family="exponential", prior={"mean": pm.InverseGamma.dist(4, 900)}, seed=1
    )
    others = stats.lomax(4 + failed @ counts - failed, scale=900 + times @ counts - times)
    exact = np.where(failed, others.logpdf(times), others.logsf(times))
    scores = arviz.loo(life.idata, pointwise=True)
    found = scores.loo_i if hasattr(scores, "loo_i") else scores.elpd_i
    np.testing.assert_allclose(found, np.repeat(exact, counts), atol=0.02)


def test_an_earlier_fits_records_are_not_scored():
    earlier = bd.fit_lifetime({"time": [3, 9, 14]}, family="weibull", seed=1)
    life = bd.fit_lifetime({"time": [5, 20]}, prior=earlier, seed=1)
    shape, scale = (life[name].draws.to_numpy()[..., None] for name in ("shape", "scale"))
    np.testing.assert_allclose(table(life), stats.weibull_min(shape, scale=scale).logpdf([5, 20]))


def test_a_fleet_of_fluxes_is_scored_machine_by_machine():
    flux = bd.fit_damage(damage.events(), seed=1)
    shape, scale = (flux[name].draws.to_numpy()[0, :, None] for name in ("shape", "scale"))
    times = np.array([330.0, 700, 740])
    exact = np.log(shape / times * (times / scale) ** shape).sum(axis=1)
    exact -= np.diff((np.array([200, 800]) / scale) ** shape)[:, 0]
    np.testing.assert_allclose(table(flux).sel(machine="b")[0], exact)


def test_one_flux_is_scored_round_by_round_in_each_stream():
    rounds = {"time": [10, 30, 10, 30], "count": [1, 4, 0, 2], "stream": [*"aabb"]}
    flux = bd.fit_damage(rounds, process="constant", seed=1)
    rates = np.stack([flux[f"rate[{name}]"].draws.to_numpy()[0] for name in "aabb"], axis=1)
    exact = stats.poisson(rates * [10, 20, 10, 20]).logpmf(rounds["count"])
    np.testing.assert_allclose(table(flux)[0], exact)


@pytest.mark.parametrize("laws", ["state", "transition"])
def test_a_spell_is_scored_with_its_next_state(laws):
    log = pd.DataFrame(
        {"state": ["up", "a", "up", "b", "up", "a", "up"], "duration": [50.0, 2, 70, 9, 30, 3, 20]}
    )
    rig = bd.fit_sojourn(
        log, family="exponential", laws=laws, forbidden=[("a", "b"), ("b", "a")], seed=1
    )
    draws = rig.idata["posterior"]
    chance = draws["up::transition"].to_numpy()[0]
    mean = draws["up::mean"].to_numpy().reshape(4000, -1) * np.ones(2)
    finished = np.log(chance[:, [0, 0, 1]]) + stats.expon(scale=mean[:, [0, 0, 1]]).logpdf(
        [30, 50, 70]
    )
    unfinished = special.logsumexp(-20 / mean, b=chance, axis=1)
    np.testing.assert_allclose(table(rig)[0, :, -4:], np.c_[unfinished, finished])
    assert predicted(rig, "up::next_state").mean() == pytest.approx(chance[:, 1].mean(), abs=0.06)


def test_a_line_is_forecast_one_step_ahead_and_simulated_so():
    readings = symptom.records()
    line = bd.fit_symptom(readings, limit=7.1, trend="linear", prior={"noise": (0.1, 0.3)}, seed=1)
    design, values = np.c_[np.ones(5), readings["time"]], readings["value"].to_numpy()
    forecast = design[4] @ np.linalg.lstsq(design[:4], values[:4])[0]
    leverage = design[4] @ np.linalg.inv(design[:4].T @ design[:4]) @ design[4]
    exact = stats.norm(forecast, line["noise"].draws[0] * np.sqrt(1 + leverage)).logpdf(values[4])
    np.testing.assert_allclose(table(line).sel(row=4)[0], exact, atol=0.01)
    assert predicted(line, "reading")[:, -1].mean() == pytest.approx(forecast, abs=0.05)


def test_a_symptom_fleet_is_scored_machine_by_machine_and_a_new_machine_by_reading():
    rows = pd.concat(
        symptom.records().assign(unit=name, value=lambda at, k=k: at["value"] * k)
        for name, k in zip("abc", (1, 1.1, 0.9), strict=True)
    )
    fleet = bd.fit_symptom(rows, limit=7.1, trend="linear", seed=1)
    assert list(table(fleet)["machine"]) == ["a", "b", "c"]
    new = bd.fit_symptom(symptom.records(), prior=fleet, seed=1)
    assert table(new).sizes["row"] == 5
    assert np.median(predicted(new, "reading", 100), axis=0) == pytest.approx(
        symptom.records()["value"], abs=0.4
    )


def test_a_table_that_is_too_large_is_left_out_and_the_remedy_works(monkeypatch, caplog):
    monkeypatch.setattr(results, "MOST_POINTWISE", 23 * 500)
    life = bd.fit_lifetime(bd.example("ball_bearings"), seed=1)
    assert "log_likelihood" not in life.idata
    assert "to_idata(draws=500)" in caplog.text
    with pytest.raises(bd.DataError, match=r"to_idata\(draws=500\)"):
        life.to_idata()
    assert life.to_idata(draws=500)["log_likelihood"]["life"].shape == (1, 500, 23)


def test_a_fit_inside_the_analysts_own_model_adds_nothing_to_it():
    with pm.Model() as own:
        assert bd.fit_lifetime({"time": [3, 5, 9]}, family="gamma", seed=1).model.free_RVs
    assert not own.named_vars
