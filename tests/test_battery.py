"""What every model, present and future, must do."""

import dataclasses
import warnings

import arviz
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayesdiag as bd
from tests.cases import all_cases, fitted

pytestmark = pytest.mark.parametrize("case", all_cases(), ids=lambda case: case.name)


def answers(case, fit, factor=1.0):
    """Each answer's draws, with lengths of time divided by the factor."""
    times = [at.draws.to_numpy() / factor for at in case.times(fit)]
    return times + [at.draws.to_numpy() for at in case.chances(fit, factor)]


def assert_same_law(one, other, tolerance):
    """The share of one's draws below the other's 10, 50 and 90% points is as it should be."""
    one, other = (np.reshape(at, (-1, *at.shape[2:])) for at in (one, other))
    for share in (0.1, 0.5, 0.9):
        point = np.quantile(other, share, axis=0, method="inverted_cdf")
        slack = 1e-9 * np.abs(np.nan_to_num(point, posinf=0, neginf=0)) + 1e-12
        assert np.all((one < point - slack).mean(axis=0) < share + tolerance)
        assert np.all((one <= point + slack).mean(axis=0) > share - tolerance)


@pytest.mark.parametrize("factor", [3.6e6, 1e-6])
def test_the_unit_of_time_does_not_matter(case, factor):
    records = case.records()
    records = records.assign(**{name: records[name] * factor for name in case.time_columns})
    scaled = answers(case, case.fit(records, seed=1), factor)
    for one, other in zip(scaled, answers(case, fitted(case)), strict=True):
        assert_same_law(one, other, 0.04)


def test_the_order_of_rows_does_not_matter(case):
    records = case.records()
    if case.ordered:  # within a unit; the units may still come in any order
        shuffled = records.sort_values("unit", ascending=False, kind="stable")
    else:
        shuffled = records.sample(frac=1, random_state=0)
    for one, other in zip(
        answers(case, case.fit(shuffled, seed=1)), answers(case, fitted(case)), strict=True
    ):
        np.testing.assert_array_equal(one, other)


def test_another_seed_gives_other_draws_of_the_same_law(case):
    again = answers(case, case.fit(case.records(), seed=2))
    first = answers(case, fitted(case))
    assert not all(np.array_equal(one, other) for one, other in zip(again, first, strict=True))
    for one, other in zip(again, first, strict=True):
        assert_same_law(one, other, 0.06)


def test_bands_are_in_range(case):
    fit = fitted(case)
    for estimates, top in ((case.chances(fit, 1.0), 1), (case.times(fit), np.inf)):
        for at in estimates:
            low, high = at.interval()
            assert np.all((low >= 0) & (low <= at.median) & (at.median <= high) & (high <= top))
            assert np.all((at.draws >= 0) & (at.draws <= top))
            assert at.classic is None or not np.any((at.classic < 0) | (at.classic > top))


def test_a_fit_describes_itself(case):
    fit = fitted(case)
    assert "Priors:" in fit.summary()
    assert fit.summary().splitlines()[0] in repr(fit)
    assert {"median", "low", "high", "classic", "classic_low", "classic_high"} <= set(fit.compare())
    assert all(sentence.endswith(".") for sentence in fit.warnings)
    assert fit.idata["posterior"].sizes["chain"] * fit.idata["posterior"].sizes["draw"] >= 1000
    axes = fit.plot()
    axes.figure.canvas.draw()
    assert axes.get_xlabel()


def test_a_fit_cannot_be_changed_and_leaves_the_records_alone(case):
    records = case.records()
    fit = case.fit(records, seed=1)
    pd.testing.assert_frame_equal(records, case.records())
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.diagnostics = None


def test_unknown_keywords_and_priors_are_errors(case):
    with pytest.raises(TypeError, match="sead"):
        case.fit(case.records(), sead=1)
    with pytest.raises(bd.DataError):
        case.fit(case.records(), prior={"no_such_thing": (1, 2)})
    with pytest.raises(bd.DataError, match="method"):
        case.fit(case.records(), method="quick")


def test_a_saved_fit_gives_the_same_answers(case, tmp_path):
    fit = fitted(case)
    fit.save(tmp_path / "fit.nc")
    loaded = bd.load(tmp_path / "fit.nc")
    assert loaded.summary() == fit.summary()
    for one, other in zip(answers(case, loaded), answers(case, fit), strict=True):
        np.testing.assert_array_equal(one, other)
    assert arviz.from_netcdf(tmp_path / "fit.nc")["posterior"].sizes["draw"] >= 250


def test_the_model_simulates_records(case):
    model = fitted(case).model
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Numba will use object mode")
        simulated = pm.sample_prior_predictive(20, model=model, random_seed=1)
    assert model.observed_RVs
    for variable in model.observed_RVs:
        records = simulated["prior_predictive"][variable.name].to_numpy()
        assert records.shape[2:] == simulated["observed_data"][variable.name].shape
        assert not np.isnan(records).any()
        assert len(np.unique(records[0], axis=0)) > 1


def test_the_free_variables_are_named_parameters_and_are_all_in_idata(case):
    fit = fitted(case)
    names = {at.name for at in fit.model.free_RVs}
    assert names <= set(fit.idata["posterior"].data_vars)
    assert not any("score" in name for name in names)
    assert set(fit.idata["observed_data"].data_vars) == {at.name for at in fit.model.observed_RVs}


def test_pymc_and_arviz_check_the_fit_against_its_records(case, caplog):
    fit = fitted(case)
    idata = fit.idata.isel(draw=slice(None, None, 100)).copy()
    with caplog.at_level("INFO", "pymc"):
        pm.sample_posterior_predictive(
            idata, fit.model, extend_inferencedata=True, random_seed=1, progressbar=False
        )
    # PyMC lists what it draws anew, which would include any parameter that it did not find.
    observed = sorted(at.name for at in fit.model.observed_RVs)
    assert f"Sampling: [{', '.join(observed)}]" in caplog.text
    with warnings.catch_warnings(action="ignore"):  # ArviZ's advice on so few draws
        if arviz.__version__.startswith("0."):
            arviz.plot_ppc(idata, num_pp_samples=5)
        else:
            arviz.plot_ppc_dist(idata, num_samples=5)


def test_the_pointwise_log_likelihood_adds_up_to_the_models(case):
    fit = fitted(case)
    if case.in_steps:
        assert "log_likelihood" not in fit.idata
        with pytest.raises(bd.DataError, match="learnt in steps"):
            fit.to_idata()
        return
    (table,) = fit.idata["log_likelihood"].data_vars.values()
    assert table.ndim == 3
    assert ("not leave-one-out" in table.attrs["pointwise_unit"]) == case.one_series
    with warnings.catch_warnings(action="ignore"):  # so few records give some high Pareto k
        assert np.isfinite(arviz.loo(fit.idata, pointwise=True).pareto_k).any()
    few = fit.to_idata(draws=5)
    options = {"extend_inferencedata": False, "progressbar": False, "model": fit.model}
    own = pm.compute_log_likelihood(few.copy(), compile_kwargs={"mode": "FAST_COMPILE"}, **options)
    own = own.drop_vars("first_readings", errors="ignore")
    expected, found = (
        sum(at.to_numpy().reshape(5, -1).sum(axis=1) for at in group.data_vars.values())
        for group in (own, few["log_likelihood"])
    )
    if case.name == "diagnosis":  # a multinomial has a constant that its cases do not
        expected, found = np.diff(expected), np.diff(found)
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    if table.name in own and case.name != "sensors":
        np.testing.assert_allclose(few["log_likelihood"][table.name], own[table.name], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.nuts
def test_pm_sample_gets_the_same_posterior(case):
    fit = fitted(case)
    trace = pm.sample(
        1000,
        tune=600,
        chains=2,
        cores=1,
        model=fit.model,
        nuts_sampler="nutpie",
        target_accept=0.9,
        random_seed=1,
        progressbar=False,
    )["posterior"]
    own = {name: fit[name].draws for name in case.parameters} | case.sampled(fit)
    assert own
    for name, draws in own.items():
        assert_same_law(trace[name].to_numpy(), draws.to_numpy(), 0.07)
