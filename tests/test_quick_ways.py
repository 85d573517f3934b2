"""Each short cut against the long way that it stands in for."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import bayesdiag as bd
from bayesdiag.distributions.families import FAMILIES, family_named
from bayesdiag.distributions.life_data import LifeData
from bayesdiag.inference import lattice, moves, sampling
from bayesdiag.inference.graph import Density
from bayesdiag.inference.grouped import GroupedDensity
from bayesdiag.inference.importance import Effort, importance_sample
from bayesdiag.inference.mixture import Mixture
from bayesdiag.inference.peaks import proposal_at_peaks, rough_peaks
from bayesdiag.inference.problem import Grouping, Problem
from bayesdiag.inference.recursion import evaluated
from bayesdiag.inference.reweighing import Target, reweighed, with_their_tails
from bayesdiag.models.lifetime.model import Regressors, lifetime_model
from bayesdiag.models.lifetime.sampling import LifeDensity
from bayesdiag.models.lifetime.spec import LifetimeSpec
from bayesdiag.models.symptom import route
from bayesdiag.models.symptom.sampling import SymptomDensity, as_prior, as_steady_prior, problem
from bayesdiag.models.symptom.scales import standardised, unstandardised
from bayesdiag.numerics import in_step, last_safe_time
from bayesdiag.priors.statements import statements
from bayesdiag.results.facade import core_of
from benchmarks import routes


def wear(units, seed, prefix="M"):
    rng = np.random.default_rng(seed)
    steps = rng.gamma(2, rng.lognormal(-1.9, 0.25, (units, 1)), (units, 20))
    return pd.DataFrame(
        {
            "unit": np.repeat([f"{prefix}{at:02}" for at in range(units)], 20),
            "time": np.tile(np.arange(20.0), units),
            "value": (1 + steps.cumsum(axis=1) + rng.normal(0, 0.1, steps.shape)).ravel(),
        }
    )


@pytest.fixture(scope="module")
def fleet():
    return bd.fit_symptom(wear(8, 0), limit=9, seed=1)


@pytest.mark.parametrize("case", ["fleet", "worn fleet", "alone", "stated", "line", "prior"])
def test_the_symptom_density_is_the_pymc_models(case, fleet):
    one = wear(1, 1, "N")
    fit = {
        "fleet": lambda: fleet,
        "worn fleet": lambda: bd.fit_symptom(wear(3, 0), limit=6, seed=1),
        "alone": lambda: bd.fit_symptom(one, limit=9, seed=1),
        "stated": lambda: bd.fit_symptom(one, limit=9, prior={"noise": pm.Gamma.dist(3, 20)}),
        "line": lambda: bd.fit_symptom(one, limit=9, trend="linear", seed=1),
        "prior": lambda: bd.fit_symptom(one, prior=fleet, seed=1),
    }[case]()
    own, priors = core_of(fit), core_of(fit).spec.priors
    points = graphs = np.column_stack(standardised(own.draws.thinned(50).values, priors))
    if case != "prior":  # the model scores each parameter by itself
        values = unstandardised(points.T, priors)
        graphs = np.column_stack([at.scoring.standardised(values[at.name]) for at in priors])
    found = SymptomDensity(own.series, own.spec)(points)
    assert np.ptp(found) > 1
    assert np.ptp(found - Density(problem(own.series, own.spec), 1)(graphs)) < 1e-6


@pytest.mark.parametrize(
    ("family", "stated"),
    [
        ("weibull", {"b10": (1, 4), "shape": pm.Gamma.dist(3, 1)}),
        *(pytest.param(name, {}, marks=pytest.mark.slow) for name in FAMILIES),
    ],
)
def test_the_density_of_plain_lives_is_the_pymc_models(family, stated):
    records = pd.DataFrame(
        {
            "lower": [2.0, 3, 4, 0, 6],
            "upper": [2.0, 5, np.inf, 3, 6],
            "entry": [0.0, 1, 2, 0, 3],
            "count": [1.0, 2, 3, 1, 2],
        }
    )
    prior, lives = (
        LifetimeSpec.of(records, family, {}, "none", statements(stated, "lifetime"), 1).prior,
        LifeData.of(records),
    )
    none = Regressors((), np.empty((0, 0)), (), np.empty(0, int), np.empty(0, int))
    plain = Density(Problem(lifetime_model, (family, prior, lives.seen(), none)))
    quick = LifeDensity(family_named(family), prior.duration, lives)
    points = np.random.default_rng(1).normal(0, 0.4, (30, plain.size))
    assert np.ptp(quick(points)) > 1
    assert np.ptp(quick(points) - plain(points)) < 1e-6
    found, expected = (density.draws(points, None) for density in (quick, plain))
    assert [*found.dims.items()] == [*expected.dims.items()]
    np.testing.assert_allclose([*found.values.values()], [*expected.values.values()])


def test_rough_climbs_reach_a_regressions_peak_from_afar():
    rng = np.random.default_rng(1)
    design = rng.normal(size=(400, 5)) * [30, 10, 1, 0.1, 0.01]
    seen = design @ rng.normal(size=5) + rng.normal(size=400)

    def terms(points):
        return -0.5 * np.vstack([(points**2).sum(axis=1), (seen[:, None] - design @ points.T) ** 2])

    precision = design.T @ design + np.eye(5)
    for peak in rough_peaks(terms, np.array([np.zeros(5), np.full(5, 2)])):
        gap = peak.point - np.linalg.solve(precision, design.T @ seen)
        assert gap @ precision @ gap < 0.1
        assert np.diag(peak.covariance) == pytest.approx(np.diag(np.linalg.inv(precision)), rel=0.3)


@pytest.mark.slow
def test_a_routes_prior_is_that_of_metropolis_moves_and_varies_little(fleet):
    own = core_of(fleet)
    density = SymptomDensity(own.series, own.spec)
    points, diagnostics = moves.moved(density, own.as_earlier.posterior, np.random.default_rng(1))
    plain = as_prior(own.spec, density.draws(points[:: moves.KEPT], diagnostics))
    specs = (replace(own.spec, options=replace(own.spec.options, seed=seed)) for seed in range(4))
    steady = [as_steady_prior(own.series, spec, own.draws) for spec in specs]
    centres = np.array([prior.centres[0] for prior in steady])
    sds = np.linalg.norm(plain.roots[0], axis=1)
    assert (abs(centres - plain.centres[0]) < 0.15 * sds).all()
    assert np.linalg.norm(steady[0].roots[0], axis=1) == pytest.approx(sds, rel=0.12)
    # The fit's own 1,000 effective draws would give 0.03.
    assert np.sqrt((centres.var(axis=0, ddof=1) / sds**2).mean()) < 0.02


def test_a_plans_few_draws_give_the_full_fits_wait_whatever_the_seed(fleet):
    running = wear(6, 2, "N").query("time < 14")
    full = [
        bd.fit_symptom(at, prior=fleet, seed=1).next_inspection()
        for _, at in running.groupby("unit")
    ]
    tables = [
        bd.plan_fleet(running, model=fleet, seed=seed).table.sort_index() for seed in range(6)
    ]
    waits = np.array([table["wait"] for table in tables])
    assert (waits.std(axis=0, ddof=1) < 0.03 * waits.mean(axis=0)).all()
    assert waits.mean(axis=0) == pytest.approx([plan.wait for plan in full], rel=0.03)
    bands = np.mean([table[["wait_low", "wait_high"]] for table in tables], axis=0)
    # For the last machine, which is at its limit, one full fit's band is itself 5% off.
    last = running.query("unit == 'N05'")
    more = [bd.fit_symptom(last, prior=fleet, seed=seed).next_inspection() for seed in (2, 3, 4)]
    expected = np.array([plan.band for plan in full])
    expected[-1] = np.mean([plan.band for plan in (full[-1], *more)], axis=0)
    assert bands == pytest.approx(expected, rel=0.08)


def test_a_wait_that_hangs_on_rare_draws_gets_more_of_them():
    """On a route with no faults the wait is long, and a few draws' runaway wear bounds it."""
    quiet = routes.route(routes.Kind(1e9, 100, 2), 8, np.random.default_rng(1))[0]
    fleet, own = bd.fit_symptom(quiet, limit=7.1, seed=1), quiet.query("unit < 'M003'")
    own = own.assign(unit="new " + own["unit"])
    waits = np.log(
        [bd.plan_fleet(own, model=fleet, seed=at).table["wait"].sort_index() for at in range(8)]
    )
    assert np.sqrt(waits.var(axis=0, ddof=1).mean()) < 0.03


def test_a_rare_risk_is_resolved_where_a_choice_hangs_on_it(fleet):
    """A service pays from a risk of 0.05%, and the stop is where a full fit gives 0.4%."""
    own = wear(1, 2, "N").query("time < 2")
    stop = bd.fit_symptom(own, prior=fleet, seed=1).next_inspection(reliability=0.996).wait
    copies = pd.concat(own.assign(unit=f"N{copy}") for copy in range(8))
    costs = {"service": {"fit": 10, "unfit": 12}, "run": {"fit": 0, "unfit": 20_000}}
    table = bd.plan_fleet(copies, model=fleet, stop=stop, costs=costs, seed=1).table
    assert (table["action"] == "service").all()
    assert table["risk"].between(0.002, 0.008).all()


def test_a_narrow_peak_of_the_other_account_is_not_missed():
    """Each account's likelihood is a normal bump, and their masses are equal by construction."""
    machines, size = 12, 4
    centres, widths = np.array([[0.5, 0, 0, 0], [-2.5, 1.5, 0, 0]]), np.array([0.7, 0.15])
    roots = np.tile(np.eye(size), (machines, 1, 1, 1))
    prior = Mixture(np.ones((machines, 1)), np.zeros((machines, 1, size)), roots, 10.0)

    def log_likelihood(places, points):
        log_prior = (
            stats.multivariate_t(np.zeros(size), df=10).logpdf(points.mT).reshape(len(places), -1)
        )
        logs = [
            stats.norm.logpdf(points.mT, centre, [width, width, 1, 1]).sum(axis=2) - log_prior
            for centre, width in zip(centres, widths, strict=True)
        ]
        return np.logaddexp(*logs), special.expit(logs[1] - logs[0])[:, None]

    target = Target(log_likelihood, prior, [*map(np.random.default_rng, range(machines))])
    shares = [own.kept.mean() for _, own in reweighed(target)]
    assert shares == pytest.approx([0.5] * machines, abs=0.15)


def test_a_machines_row_does_not_depend_on_its_batch(fleet):
    """They have other limits and lengths, and the last is so near its limit that it is refined."""
    running = wear(6, 2, "N").query("time < 14 and (unit != 'N01' or time < 9)")
    asked = {"model": fleet, "stop": 3, "seed": 1}
    limits = {unit: 9 + (unit == "N02") for unit in running["unit"]}
    together = bd.plan_fleet(running, limit=limits, **asked).table.sort_index()
    alone = [
        bd.plan_fleet(own, limit=limits[unit], **asked).table
        for unit, own in running.groupby("unit")
    ]
    pd.testing.assert_frame_equal(together, pd.concat(alone), rtol=1e-9)


def test_a_small_risk_is_found_from_draws_of_its_tail():
    """The prior is a Student-t and the records say nothing, so the risk is its tail's area."""
    machines, size, edge = 24, 5, stats.t(10).isf(0.01)
    prior = Mixture(
        np.ones((machines, 1)),
        np.zeros((machines, 1, size)),
        np.tile(np.eye(size), (machines, 1, 1, 1)),
        10.0,
    )

    def log_likelihood(places, points):
        score = points[:, :size].sum(axis=1) / size**0.5
        return 0 * score, np.stack(
            [score > edge, special.expit(3 * (score - edge)), 0 * score], axis=1
        )

    target = Target(log_likelihood, prior, [*map(np.random.default_rng, range(machines))])
    first = [own for _, own in reweighed(target)]
    severity = np.array([own.kept[1] for own in first])
    better = with_their_tails(target, first, severity, np.full(machines, 0.02), 0.01)
    risks = np.array([own.kept[0].mean() for _, own in better])
    assert len(risks) == machines
    assert risks.mean() == pytest.approx(0.01, rel=0.05)
    assert risks.std() < np.sqrt(0.01 * 0.99 / 2048) / 2  # half that of as many plain draws


def test_a_lattice_integrates_better_than_chance():
    normals = lattice.normals([*map(np.random.default_rng, range(200))], 4, 256)
    shares = (normals[:, :3].sum(axis=1) > 3**0.5).mean(axis=1)
    truth = stats.norm.sf(1)
    assert shares.mean() == pytest.approx(truth, abs=0.003)
    assert shares.std() < np.sqrt(truth * (1 - truth) / 256) / 2


@pytest.mark.parametrize("count", [2048, 8192, 16384])
def test_any_number_of_draws_has_the_mixtures_spread(count):
    points = Mixture.standard(3).draw(count, np.random.default_rng(1))
    np.testing.assert_allclose(np.quantile(points, 0.9, axis=0), stats.t.ppf(0.9, 6), rtol=0.05)


def test_pooled_rounds_find_a_skewed_posterior():
    shapes = np.linspace(2, 8, 10)

    def density(points):
        return (shapes * points - np.exp(points)).sum(axis=1)

    start = proposal_at_peaks(density, np.zeros((1, 10)))
    found = importance_sample(
        density, start, np.random.default_rng(1), Effort(1000, 1000, pooled_rounds=16)
    )
    assert start.centres[0] == pytest.approx(np.log(shapes), abs=1e-3)
    assert np.diag(start.roots[0]) == pytest.approx(shapes**-0.5, rel=0.02)
    assert found.sound
    assert found.weights @ np.exp(found.points) == pytest.approx(shapes, rel=0.07)


def test_machines_that_are_read_together_keep_their_own_troubles(fleet, monkeypatch):
    running = wear(9, 3, "N").query("time < 10").astype({"value": object})
    running.loc[[23, 64, 105], "value"] = ["broken?!", -9999, "<0.5"]
    together = bd.plan_fleet(running, model=fleet, seed=1).table
    monkeypatch.setattr(route, "TOGETHER", 1)
    pd.testing.assert_frame_equal(together, bd.plan_fleet(running, model=fleet, seed=1).table)
    assert (together["error"] != "").sum() == 1


@pytest.mark.parametrize("model", ["lifetime", "damage"])
def test_integrating_the_groups_out_leaves_the_posterior(model, monkeypatch):
    rng = np.random.default_rng(4)
    scales, names = rng.lognormal(0, 0.8, (7, 1)), np.repeat(list("ABCDEFG"), 5)
    times = (scales * rng.weibull(3 if model == "lifetime" else 1, (7, 5))).ravel()

    def draws():
        if model == "lifetime":
            records = {"group": names, "time": times.clip(max=1.3), "failed": times < 1.3}
            fit = bd.fit_lifetime(records, family="weibull", pooling="partial", seed=1)
        else:
            records = {"unit": names, "time": times.reshape(7, 5).cumsum(axis=1).ravel()}
            fit = bd.fit_damage(records, process="power_law", pooling="partial", seed=1)
        return core_of(fit).draws.values

    joint = draws()
    monkeypatch.setattr(sampling, "MOST_JOINT_PARAMETERS", 0)
    for name, found in draws().items():
        ranks = (joint[name][:, None] < np.quantile(found, [0.05, 0.5, 0.95], axis=0)).mean(axis=0)
        assert np.abs(ranks.T - [0.05, 0.5, 0.95]).max() < 0.05, name


def test_groups_with_no_failure_are_integrated_out_exactly():
    """Against a fine grid, for two values of the spread."""
    lives = pd.DataFrame({"lower": 1.0, "upper": [1.0] * 5 + [np.inf] * 35, "entry": 0, "count": 1})
    lives["group"] = [f"{group:02}" for group in range(40)]
    spec = LifetimeSpec.of(
        lives, "weibull", {}, "partial", {"scale": (1, 9), "shape": (3.9, 4.1)}, 1
    )
    groups = Regressors(
        (), np.empty((40, 0)), spec.groups, np.arange(40), 1.0 * (lives["upper"] == 1).to_numpy()
    )
    problem = Problem(lifetime_model, ("weibull", spec.prior, LifeData.of(lives).seen(), groups))
    density = GroupedDensity(problem, Grouping("group_effect", {"life": np.arange(40)}), 1)
    density.settle()

    def exact(z):
        spread, deviates = 0.4 * np.exp(z), np.linspace(-8, 8, 4001)
        law = stats.weibull_min(np.sqrt(3.9 * 4.1), scale=3 * np.exp(spread * deviates))
        failed, running = np.log([law.pdf(1), law.sf(1)] @ stats.norm.pdf(deviates))
        return 5 * failed + 35 * running - z**2 / 2

    found = density(np.array([[0, 0, 0.5], [0, 0, 1.3]]))
    assert np.diff(found).item() == pytest.approx(exact(1.3) - exact(0.5), abs=0.1)


def test_sixty_groups_need_no_nuts_and_their_bands_hold():
    rng = np.random.default_rng(5)
    effects = rng.normal(0, 0.5, 60)
    times = (np.exp(effects)[:, None] * rng.weibull(2, (60, 6))).ravel()
    records = {"group": np.repeat([f"{at:02}" for at in range(60)], 6), "time": times}
    fit = bd.fit_lifetime(records, family="weibull", pooling="partial", seed=1)
    draws = core_of(fit).draws
    low, high = np.quantile(
        np.log(draws["scale"])[:, None] + draws["group_effect"], [0.05, 0.95], axis=0
    )
    assert fit.diagnostics.method == "importance"
    assert 0.78 <= np.mean((low < effects) & (effects < high)) < 1


@pytest.mark.parametrize(
    ("name", "points", "tolerance"),
    [
        ("erfcx", np.r_[0, np.geomspace(1e-3, 1e8, 200)], {"rel": 1e-10}),
        ("ndtr", np.linspace(-30, 9, 200), {"rel": 1e-10, "abs": 0}),
        ("ndtri", special.ndtr(np.linspace(-7, 5, 200)), {"abs": 1e-9}),
    ],
)
def test_the_kernels_special_functions_are_scipys(name, points, tolerance):
    found = evaluated(lambda x: getattr(special, name)(x), points)
    assert found == pytest.approx(getattr(special, name)(points), **tolerance)


def searched(margin, ends, gap=0.0):
    searches = {0: last_safe_time([1.0], ends, gap=gap)}
    return in_step(searches, lambda _, times: np.array([margin(times[0])]))[0]


@given(st.floats(0.3, 30), st.floats(-8, 8), st.floats(0.01, 0.999), st.booleans())
def test_the_search_finds_a_weibulls_quantile(shape, log_scale, reliability, coarse):
    life = stats.weibull_min(shape, scale=np.exp(log_scale))

    def margin(time):
        with np.errstate(all="ignore"):
            return float(special.ndtri(life.sf(time)) - special.ndtri(reliability))

    found = searched(margin, (1e-20, 1e20), gap=0.04 * coarse)
    assert found == pytest.approx(life.isf(reliability), rel=3e-3 if coarse else 1e-6)
    assert coarse or margin(found) >= 0


@pytest.mark.parametrize(("edge", "found"), [(0, 0), (2.5, 2.5), (np.inf, np.inf)])
@pytest.mark.parametrize("above", [0.0, 1.0, np.inf])
def test_the_search_finds_a_step(edge, found, above):
    wait = searched(lambda time: above if time < edge else -1.0, (1e-9, 1e9))
    assert wait == pytest.approx(found)
