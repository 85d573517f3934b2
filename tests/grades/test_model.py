"""The likelihood and the answers, against msm's published figures, SciPy and simulation."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import bayesdiag as bd
from bayesdiag.inference.graph import Density
from bayesdiag.models.grades import sampling
from bayesdiag.models.grades.chain import Chain, Generator
from bayesdiag.models.grades.panel import taken
from bayesdiag.models.grades.spec import GradesSpec, Rules
from bayesdiag.notices import with_code
from bayesdiag.results.facade import core_of
from tests.grades.visits import GRADES, ORDER, course, read, visits

CAV = {"order": [1, 2, 3, 4], "failed": 4, "seed": 1}


@pytest.fixture(scope="module")
def misread():
    return bd.fit_grades(
        visits(40, misread=0.1, sudden=(0.02, 0.05)), **GRADES, misread=True, seed=1
    )


def generator(rates):
    """For the default moves of four grades."""
    matrix = np.zeros((4, 4))
    matrix[[0, 0, 1, 1, 2], [1, 3, 2, 3, 3]] = rates
    return matrix - np.diag(matrix.sum(axis=1))


def spec_of(rules):
    """For one unit that is followed for 12 years."""
    return GradesSpec.of(pd.DataFrame({"time": [0.0, 12], "start": ["new", ""]}), rules, {}, (), 1)


def deviance(fit):
    return -2 * core_of(fit).classic.peak.height


def test_cav_as_msm_has_it(data):
    moves = [(1, 2), (1, 4), (2, 1), (2, 3), (2, 4), (3, 2), (3, 4)]
    fit = bd.fit_grades(data / "grades/cav.csv", allowed=moves, **CAV)
    published = [0.12787, 0.04250, 0.22512, 0.34261, 0.04021, 0.13062, 0.30648]
    slack = np.where(np.arange(7) == 4, 5e-3, 5e-4)
    assert (abs(fit["rate"].classic.to_numpy() / published - 1) < slack).all()
    np.testing.assert_allclose(fit["mean_time"].classic, [5.870, 1.645, 2.288], atol=1e-3)
    assert deviance(fit) == pytest.approx(3968.798, abs=1e-3)


@pytest.mark.parametrize(("new", "published"), [(None, 3933.738), (False, 3951.829)])
def test_cav_with_misreading_as_msm_has_it(data, new, published):
    fit = bd.fit_grades(data / "grades/cav.csv", misread=True, new=new, **CAV)
    assert deviance(fit) == pytest.approx(published, abs=1e-3)


def test_ontario_as_msm_has_it(data):
    good, fair, poor = order = ORDER[:3]
    moves = [(good, fair), (fair, good), (fair, poor), (poor, good), (poor, fair)]
    path = data / "grades/ontario_bridge_index.csv"
    fit = bd.fit_grades(
        path, grade="bci", order=order, cuts=[70, 60], missing=0, allowed=moves, seed=1
    )
    rates = [0.045876, 0.165203, 0.056714, 0.086882, 0.150044]
    np.testing.assert_allclose(fit["rate"].classic, rates, rtol=1e-4)
    assert deviance(fit) == pytest.approx(12251.82, abs=0.01)


@given(
    st.lists(st.sampled_from([0, 1e-4, 0.3, 0.3, 2, 500]), min_size=9, max_size=9),
    st.floats(0, 300),
)
def test_the_matrix_exponential_is_scipys(rates, time):
    matrix = np.reshape(rates, (3, 3)).astype(float)
    matrix -= np.diag(matrix.sum(axis=1) + matrix.diagonal())  # the diagonal's rates leak away
    found = Generator(matrix[None]).after(np.array([[time]]))[0, 0]
    np.testing.assert_allclose(found, expm(matrix * time), atol=1e-8)


def test_the_filter_is_the_sum_over_true_grades(misread):
    posterior = core_of(misread)
    draw = taken(posterior.values, slice(1))
    rates, (gf, fg, fp, pf) = generator(draw["rate"][0]), draw["misread"][0]
    reads = np.array([[1 - gf, gf, 0], [fg, 1 - fg - fp, fp], [0, pf, 1 - pf]])
    total, lasts = 0.0, {}
    for unit, rows in misread.records.groupby("unit"):
        joint = np.array([1.0, 0, 0])
        for gap, grade in zip(np.diff(rows["time"]), rows["grade"][1:], strict=True):
            joint = joint @ expm(rates * gap)[:3, :3]
            joint *= rates[:3, 3] if grade == "failed" else reads[:, ORDER.index(grade)]
        total, lasts[unit] = total + np.log(joint.sum()), joint / joint.sum()
    assert posterior.panel.log_likelihood(draw)[0] == pytest.approx(total)
    for unit in misread.units[:5]:
        one = misread.at(unit=unit)
        credibility = one.credibility()
        believed = [credibility[grade].draws[0, 0] for grade in ORDER[:3]]
        np.testing.assert_allclose(believed, lasts[unit], atol=1e-12)
        ahead = lasts[unit] @ expm(rates * 2.5)[:3]
        np.testing.assert_allclose(one.occupancy(2.5).draws[0, 0], ahead, atol=1e-12)
        assert one.reliability(2.5, limit="poor").draws[0, 0] == pytest.approx(ahead[:2].sum())


def test_the_quick_way_is_the_pymc_model():
    records = visits(12, misread=0.1).groupby("unit").tail(4)
    records["load"] = records["unit"].str[2:].astype(float)
    fit = bd.fit_grades(records, **GRADES, misread=True, stages=2, covariates="load", seed=1)
    panel = core_of(fit).panel
    assert isinstance(fit.model, pm.Model)
    assert {own.name for own in fit.model.free_RVs} == {
        "rate",
        "ageing",
        "misread",
        "first_odds",
        "effect",
    }
    quick, plain = sampling.PanelDensity(panel), Density(sampling.problem(panel))
    points = np.random.default_rng(1).normal(0, 0.7, (20, quick.size))
    np.testing.assert_allclose(np.diff(quick(points)), np.diff(plain(points)), atol=1e-8)


def test_stages_keep_the_mean_and_run_from_exponential_to_erlang():
    from scipy.stats import gamma

    spec = spec_of(Rules(("good", "failed"), stages=3))
    chain = Chain.of(spec, {"rate": np.full((3, 1), 0.2), "ageing": np.array([[1], [1e9], [0.4]])})
    np.testing.assert_allclose(chain.mean_times[:, 0], 5)
    failed = chain.whole.after(np.array([[4.0]]))[:2, 0, 0, -1]
    np.testing.assert_allclose(failed, [gamma.cdf(4, 1, scale=5), gamma.cdf(4, 3, scale=5 / 3)])


def test_time_in_a_grade_is_warned_of_and_then_fitted():
    records = visits(150, shape=4)
    assert with_code(bd.fit_grades(records, **GRADES, seed=1).warnings, "grades_ageing")
    fit = bd.fit_grades(records, **GRADES, stages=4, seed=1)
    assert not fit.warnings
    # A gamma stay of shape 4 and mean 8 outlasts 3 with chance 0.934, and an exponential 0.687.
    chain = core_of(fit).prospects
    assert chain.occupancy(chain.entering(0), np.array([[3.0]]))[:, 0, 0].mean() == pytest.approx(
        0.934, abs=0.05
    )


def test_a_covariate_multiplies_the_rates():
    load = np.arange(120) % 3
    records = visits(120, speeds=np.exp(0.5 * (load - 1)))
    records["load"] = load[records["unit"].str[2:].astype(int)]
    fit = bd.fit_grades(records, **GRADES, covariates="load", seed=1)
    low, high = fit["effect"]["load"].interval(0.99)
    assert 0 < low < 0.5 < high
    slow, fast = (fit.at(load=load).occupancy(3)["good"].draws for load in (0, 2))
    np.testing.assert_allclose(np.log(fast) / np.log(slow), np.exp(2 * fit["effect"]["load"].draws))
    assert with_code(fit.at(load=9).occupancy(1).warnings, "beyond_conditions")
    assert not with_code(fit.warnings, "grades_unlike_effects")


def test_groups_are_pooled():
    records = visits(40, years=8, speeds=np.resize([0.4, 2.5], 40))
    records["site"] = np.where(records["unit"].str[2:].astype(int) % 2, "coast", "inland")
    fit = bd.fit_grades(records, **GRADES, group="site", seed=1)
    coast, inland = (fit.at(group=site).occupancy(3)["good"] for site in ("coast", "inland"))
    assert coast.interval()[1] < inland.interval()[0]
    assert np.ptp(fit.occupancy(3)["good"].interval()) > np.ptp(inland.interval())
    assert not fit.warnings


def test_a_condition_that_speeds_only_one_move_is_warned_of():
    slow, fast = visits(60, means=(8, 4, 8)), visits(60, seed=2, means=(8, 4, 0.8))
    records = pd.concat([slow.assign(salt=0), fast.assign(salt=1, unit="S" + fast["unit"])])
    fit = bd.fit_grades(records, **GRADES, covariates="salt", seed=1)
    (said,) = with_code(fit.at(salt=1).occupancy(1).warnings, "grades_unlike_effects")
    assert said.values["condition"] == "salt"


def test_a_whole_lifes_prior_does_not_grow_with_the_number_of_grades():
    for order in ("ab", "abcdef"):
        spec = spec_of(Rules(tuple(order)))
        medians = sampling.values_at(spec, np.zeros((1, len(order) - 1)))["rate"]
        assert (1 / medians).sum() == pytest.approx(12)


def test_a_trial_of_the_inspectors_is_the_prior():
    counts = {"good": {"good": 800, "fair": 200}, "fair": {"good": 20, "fair": 980}}
    trial = bd.fit_diagnosis(counts, seed=1)
    fit = bd.fit_grades(visits(6, misread=0.1), **GRADES, misread=trial, seed=1)
    assert fit["misread"]["good read as fair"].median == pytest.approx(0.2, abs=0.02)
    assert fit["misread"]["fair read as good"].median == pytest.approx(0.02, abs=0.01)


def test_a_stated_mean_time_holds_where_records_are_thin():
    records = visits(2, years=3)
    fit = bd.fit_grades(records, **GRADES, prior={"mean_time": {"poor": (2.9, 3.1)}}, seed=1)
    assert fit["mean_time"]["poor"].median == pytest.approx(3, abs=0.05)
    (thin,) = with_code(fit.warnings, "grades_thin")
    assert "poor" not in thin.values["grades"]
    assert not fit.diagnostics.warnings


def test_a_plan_gives_each_unit_its_own_answers(misread):
    plan = bd.plan_fleet(model=misread, limit="poor", stop=2, seed=1)
    assert set(plan.table.index) == set(misread.units)
    costs = {"service": {"fit": 10, "unfit": 12}, "run": {"fit": 0, "unfit": 100}}
    for unit, row in plan.table.iloc[[0, -1]].iterrows():
        one = misread.at(unit=unit, limit="poor")
        assert row["wait"] == pytest.approx(one.next_inspection().wait, rel=0.05)
        assert row["risk"] == pytest.approx(
            bd.decide(one, costs, task=2).belief["unfit"].mean, abs=0.01
        )
    assert one.reliability(one.next_inspection(0.9).wait).mean == pytest.approx(0.9)
    assert (one.remaining_life().draws > 2).mean() == pytest.approx(
        one.reliability(2).mean, abs=0.02
    )


def test_the_shares_are_the_mean_of_the_units_own(misread):
    each = [misread.at(unit=unit).occupancy(3).classic for unit in misread.units]
    np.testing.assert_allclose(misread.shares(3).classic, np.mean(each, axis=0))
    later = misread.shares(0, now=20).mean
    assert later[-1] == 0
    assert later[0] < misread.shares(0).mean[0]


def test_a_policys_cost_is_that_of_simulated_lives(misread):
    costs = {"inspection_cost": 1, "planned_cost": 60, "failure_cost": 200}
    policy = misread.policy(**costs)
    waits = policy.table["wait"]
    assert waits["good"] > waits["fair"] > waits["poor"] == 0
    assert policy.compare()["cost_rate"].idxmin() == "this policy"

    draw = taken(core_of(misread).values, 0)
    rates, rng, cost, length = draw["rate"], np.random.default_rng(1), 0.0, 0.0
    errors = np.zeros((3, 3))
    errors[[0, 1, 1, 2], [1, 0, 2, 1]] = draw["misread"]
    by_place = waits.tolist()
    for _ in range(3000):
        ends, time, wait = course(rng, 1 / rates[[0, 2, 4]], rates[[1, 3]]), 0.0, by_place[0]
        while wait and (time := time + wait) < ends[-1]:
            cost, wait = cost + 1, by_place[read(rng, ends.searchsorted(time), errors)]
        cost, length = cost + (200 if wait else 60), length + min(time, ends[-1])
    assert policy.cost_rate.draws[0, 0] == pytest.approx(cost / length, rel=0.05)

    plan = bd.plan_fleet(policy=policy, seed=1).table
    pd.testing.assert_series_equal(plan["wait"], plan["last_grade"].map(waits), check_names=False)
    assert misread.policy(**costs, longest_wait=0.5).table["wait"].max() == 0.5
