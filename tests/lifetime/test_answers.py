"""The answers, against closed forms and simulations with a known truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesdiag as bd
from bayesdiag.models.lifetime import comparison
from bayesdiag.results.facade import core_of

FLAT = {"mean": (1e-30, 1e30)}


@pytest.fixture(scope="module")
def bearings():
    return bd.fit_lifetime(bd.example("ball_bearings"), family="weibull", seed=1)


@pytest.fixture(scope="module")
def exponential():
    """Three failures in 1,000 hours under a flat prior: the rate is Gamma(3, 1000)."""
    records = {"time": [100, 200, 300, 400], "failed": [1, 1, 1, 0]}
    return bd.fit_lifetime(records, family="exponential", prior=FLAT, seed=1)


def known(fit, scale, shape):
    """The same fit with a point mass for its posterior."""
    posterior = core_of(fit)
    point = {"scale": np.full(4000, float(scale)), "shape": np.full(4000, float(shape))}
    return type(fit)(replace(posterior, draws=replace(posterior.draws, values=point)))


def test_the_wait_is_the_predictive_quantile(exponential):
    plan = exponential.next_inspection(0.9)
    assert plan.wait == pytest.approx(1000 * (0.9 ** (-1 / 3) - 1), rel=0.01)
    assert plan.band == pytest.approx(
        -np.log(0.9) / stats.gamma(3, scale=1e-3).ppf([0.95, 0.05]), rel=0.03
    )
    assert plan.classic["maximum likelihood"] == pytest.approx(-np.log(0.9) * 1000 / 3)


def test_a_new_units_survival_counts_once(exponential):
    def wait(exposure):
        return exposure * (0.9 ** (-1 / 3) - 1)

    outside = exponential.next_inspection(0.9, age=400)
    assert outside.wait == pytest.approx(wait(1400), rel=0.01)
    assert outside.due == pytest.approx(400 + outside.wait)
    assert exponential.reliability(outside.wait, age=400).mean == pytest.approx(0.9)
    assert exponential.next_inspection(0.9, age=400, in_data=True).wait == pytest.approx(
        wait(1000), rel=0.01
    )
    with pytest.raises(bd.DataError, match="no unit in the records"):
        exponential.next_inspection(age=300, in_data=True)


def test_answers_at_a_point_mass_are_the_laws_own(bearings):
    life, truth = known(bearings, 100, 2), stats.weibull_min(2, scale=100)
    assert life.mean_life().mean == pytest.approx(truth.mean())
    np.testing.assert_allclose(life.quantile([0.1, 0.5]).median, truth.ppf([0.1, 0.5]))
    np.testing.assert_allclose(life.hazard([0, 50]).median, [0, 0.01], atol=1e-12)
    assert life.reliability(30, age=50).mean == pytest.approx(truth.sf(80) / truth.sf(50))
    assert life.remaining_life(50).mean == pytest.approx(
        truth.expect(lb=50, conditional=True) - 50, rel=1e-3
    )


def test_a_schedule_tightens_only_while_the_predictive_hazard_rises(bearings, exponential):
    assert (np.diff(bearings.schedule(until=100)["wait"]) < 0).all()
    assert (np.diff(exponential.schedule(count=5)["wait"]) > 0).all()
    due = known(bearings, 100, 2).schedule(0.9, count=3)["due"]
    np.testing.assert_allclose(due, 100 * np.sqrt(-np.log(0.9) * np.arange(1, 4)), rtol=1e-6)


def test_replacement(bearings):
    worn = known(bearings, 1000, 2.5).replacement(planned_cost=1, failure_cost=5)
    assert worn.age == pytest.approx(493.05, abs=0.01)
    unworn = known(bearings, 1000, 0.8).replacement(planned_cost=1, failure_cost=10)
    assert unworn.run_to_failure
    assert "run to failure" in repr(unworn)
    assert unworn.cost_rate.mean == pytest.approx(0.0088261, abs=5e-8)
    best = bearings.replacement(planned_cost=1, failure_cost=5)
    curve = bearings.cost_curve(best.age * np.array([0.9, 1, 1.1]), planned_cost=1, failure_cost=5)
    assert curve.mean.argmin("age") == 1


@pytest.mark.parametrize(
    "family", ["truncated_normal", "weibull", "lognormal", "gamma", "exponential"]
)
def test_a_stated_b10_is_the_priors_b10(family):
    life = bd.fit_lifetime(family=family, prior={"b10": (400, 900)}, seed=1)
    assert life.quantile(0.1).interval() == pytest.approx((400, 900), rel=0.02)
    assert "b10: 90% between 400 and 900" in life.summary()


@pytest.mark.parametrize(
    ("family", "prior"),
    [
        ("weibull", {"shape": (1.5, 3), "scale": (10, 20)}),
        ("truncated_normal", {"mu": (900, 1100), "sigma": (100, 300)}),
        ("lognormal", {"mu": (-1, 2), "sigma": (0.2, 0.5)}),
    ],
)
def test_stated_parameters_are_the_priors(family, prior):
    life = bd.fit_lifetime(family=family, prior=prior, seed=1)
    for name, bounds in prior.items():
        assert life[name].interval() == pytest.approx(bounds, rel=0.04)


def test_the_manuals_period_alone():
    life = bd.fit_lifetime(prior={"overhaul_period": 1000}, seed=1)
    plan = life.next_inspection(0.9)
    assert (life["mu"].median, life["sigma"].median) == pytest.approx((1000, 333), rel=0.02)
    assert plan.classic["eq. 11"] == pytest.approx(0.09865 * 6.016 * 1000 / 3)
    assert plan.wait < plan.classic["exact quantile"]
    assert "rest on the prior" in plan.warnings[0]


def test_an_earlier_fit_as_prior_equals_one_fit_to_everything(bearings):
    lives = bd.example("ball_bearings")
    first = bd.fit_lifetime(lives[::2], family="weibull", seed=2)
    second = bd.fit_lifetime(lives[1::2], prior=first, seed=1)
    assert second["shape"].interval() == pytest.approx(bearings["shape"].interval(), rel=0.01)
    assert second["shape"].classic == pytest.approx(
        stats.weibull_min.fit(lives["time"][1::2], floc=0)[0], rel=1e-4
    )


def test_equation_11_says_why_it_does_not_apply(bearings):
    plan = bearings.next_inspection()
    assert plan.classic["eq. 11"] is None
    assert "negative time" in plan.notes[0]


def test_a_contradicted_family_and_prior_are_reported():
    rng = np.random.default_rng(1)
    early = {"time": rng.weibull(0.6, 60)}
    assert "contradict the truncated normal" in bd.fit_lifetime(early, seed=1).warnings[0]
    assert not bd.fit_lifetime(early, family="weibull", seed=1).warnings
    two_modes = {"time": np.r_[rng.normal(100, 5, 40), rng.normal(300, 10, 40)]}
    assert "contradict" in bd.fit_lifetime(two_modes, family="gamma", seed=1).warnings[0]
    wrong_unit = bd.fit_lifetime(early, family="weibull", prior={"scale": (20, 80)}, seed=1)
    assert "disagree with the prior" in wrong_unit.warnings[0]


def test_leave_one_out_matches_the_exact_figure():
    time = np.random.default_rng(1).exponential(5, 25)
    table = bd.compare_families({"time": time}, families=["exponential"], prior=FLAT, seed=1)
    exact = stats.lomax(24, scale=time.sum() - time).logpdf(time).sum()
    assert table.loc["exponential", "elpd"] == pytest.approx(exact, abs=0.05)


def test_the_true_family_wins_and_one_failure_does_not_stop_the_rest(monkeypatch):
    def fit_or_fail(records, *, family, **options):
        if family == "gamma":
            raise FloatingPointError("overflow")
        return bd.fit_lifetime(records, family=family, **options)

    monkeypatch.setattr(comparison, "fit_lifetime", fit_or_fail)
    table = bd.compare_families({"time": np.random.default_rng(1).lognormal(0, 1, 150)}, seed=1)
    assert (table.index[0], table.index[-1]) == ("lognormal", "gamma")
    assert table["behind"].iloc[0] == 0
    assert "overflow" in table.loc["gamma", "note"]


@pytest.fixture(scope="module")
def accelerated():
    rng = np.random.default_rng(1)
    records = pd.DataFrame(
        {
            "celsius": rng.choice([60, 90, 120], 120),
            "load": rng.uniform(1, 3, 120),
            "supplier": rng.choice(["A", "B"], 120),
        }
    )
    inverse = 11604.518 / (records["celsius"] + 273.15)
    log_scale = 0.5 * inverse - 0.4 * records["load"] + 0.3 * (records["supplier"] == "B") - 8
    life = np.exp(log_scale) * rng.weibull(2, 120)
    records = records.assign(time=np.minimum(life, 4000), failed=life < 4000)
    relations = {"celsius": "arrhenius_celsius", "load": "linear", "supplier": "category"}
    return records.assign(inverse=inverse), bd.fit_lifetime(
        records, family="weibull", covariates=relations, seed=1
    )


def test_covariates_agree_with_lifelines_and_cover_the_truth(accelerated):
    records, life = accelerated
    peer = (
        pytest.importorskip("lifelines")
        .WeibullAFTFitter()
        .fit(records, "time", "failed", formula="inverse + load + supplier")
        .params_
    )
    for name, theirs, truth in [
        ("celsius", "inverse", 0.5),
        ("load", "load", -0.4),
        ("supplier[B]", "supplier[T.B]", 0.3),
    ]:
        assert life[name].classic == pytest.approx(peer["lambda_", theirs], rel=1e-3)
        low, high = life[name].interval(0.99)
        assert low < truth < high
    log_scale = peer["lambda_"][["Intercept", "inverse", "load"]] @ [1, 11604.518 / 353.15, 2]
    mean = np.exp(log_scale) * special.gamma(1 + np.exp(-peer["rho_", "Intercept"]))
    assert life.at(celsius=80, load=2, supplier="A").mean_life().classic == pytest.approx(
        mean, rel=1e-3
    )
    assert np.isfinite(life.compare().to_numpy()).all()


def test_predictions_need_their_conditions(accelerated):
    _, life = accelerated
    with pytest.raises(bd.DataError, match=r"fit\.at\(celsius="):
        life.next_inspection()
    with pytest.raises(bd.DataError, match="'A', 'B'"):
        life.at(supplier="C")
    cold = life.at(celsius=20, load=2, supplier="A").quantile(0.1)
    assert "celsius = 20 is outside" in cold.warnings[0]


def test_partial_pooling_lies_between_separate_and_merged():
    rng = np.random.default_rng(1)
    scales, sizes = {"a": 60, "b": 100, "c": 150, "d": 400}, [25, 25, 25, 3]
    group = np.repeat(list(scales), sizes)
    records = pd.DataFrame(
        {
            "group": group,
            "time": np.repeat(list(scales.values()), sizes) * rng.weibull(2, len(group)),
        }
    )
    life = bd.fit_lifetime(records, family="weibull", pooling="partial", seed=1)
    small = life.at(group="d")["scale"]
    assert life["scale"].classic < small.median < small.classic
    new, known_group = (
        np.ptp(np.log(at.mean_life().interval())) for at in (life, life.at(group="b"))
    )
    assert new > 3 * known_group


def test_a_pooled_fit_knows_whose_unit_is_running_and_whose_records_are_new():
    rng, group = np.random.default_rng(1), np.repeat([*"abc"], 6)
    records = {"group": group, "time": 1000 * rng.weibull(3, 18), "failed": np.arange(18) > 0}
    life = bd.fit_lifetime(records, family="weibull", pooling="partial", seed=1)
    running = {"age": records["time"][0], "in_data": True}
    assert life.at(group="a").next_inspection(**running).wait > 0
    for wrong in (life, life.at(group="b")):
        with pytest.raises(bd.DataError, match="group"):
            wrong.next_inspection(**running)
    mine = bd.fit_lifetime({"time": 200 * rng.weibull(3, 15)}, prior=life, seed=1)
    low, high = mine.quantile(0.5).interval(0.99)
    assert low < 200 * np.log(2) ** (1 / 3) < high < 300
