"""The arithmetic, against dense normal densities, quadrature and the PyMC model."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bayesdiag.models.sensors.health_index import Averaging, Indexed, Pooled
from bayesdiag.models.sensors.learning import CURVES, measure
from bayesdiag.models.sensors.modes import WearMode, find_modes
from bayesdiag.models.sensors.paths import Evidence, worn
from bayesdiag.models.sensors.priors import Unit, UnitPrior
from bayesdiag.models.sensors.sampling import Paths, sample_unit, unit_problem

AGES = np.array([0.0, 0.1, 0.15, 0.4, 0.55])
DIFFUSION = np.array([0.7, 0.0])


@pytest.fixture(scope="module")
def small():
    """A unit with two indices, and its fleet's two modes."""
    rng = np.random.default_rng(0)
    modes = []
    for units, end in ((6, [9, 2]), (4, [7, -3])):
        spread = rng.normal(size=(6, 20)) * np.array([0.2, 0.3, 1, 1, 1, 1])[:, None]
        modes.append(WearMode(units, np.array([0.1, 1.2, 0, 0, *end]), units * np.cov(spread)))
    widths = np.sqrt([mode.scatter[0, 0] / mode.units for mode in modes])
    prior = UnitPrior.of(modes, np.array([0.6, 0.4]), np.array([0.1, 0.1]), widths)
    noise = np.tile([[1.0, 0.3], [0.3, 2.0]], (5, 1, 1))
    indexed = Indexed(AGES, rng.normal(size=(5, 2)) + np.outer(AGES, [5, 0]), noise)
    return Unit(prior, Evidence.of(indexed, DIFFUSION), 0.6, CURVES[0]), modes, indexed


def dense(indexed, mode, life, bend, precision):
    """The joint normal prior of (start, end) and the levels, written out in full."""
    spread = mode.scatter / mode.units
    slopes = spread[2:, :2] @ np.linalg.inv(spread[:2, :2])
    mean = mode.centre[2:] + slopes @ ([np.log(life), bend] - mode.centre[:2])
    ends = (spread[2:, 2:] - slopes @ spread[:2, 2:]) / precision
    done = np.expm1(np.sinh(bend) * AGES / life) / np.expm1(np.sinh(bend))
    design = np.kron(np.c_[1 - done, done], np.eye(2))
    rest = np.kron(life - np.maximum.outer(AGES, AGES), np.diag(DIFFUSION))
    rest += np.kron(np.eye(5), indexed.noise[0])
    return mean, ends, design, design @ ends @ design.T + rest


def test_the_likelihood_is_the_dense_normal_density(small):
    unit, modes, indexed = small
    found = unit.explained(np, np.array([[np.log(0.5), 1.4, np.log(0.8)]])).log_density[0]
    for mode, height in zip(modes, found, strict=True):
        mean, _, design, covariance = dense(indexed, mode, 1.1, 1.4, 0.8)
        prior = stats.multivariate_normal(design @ mean, covariance)
        assert height == pytest.approx(prior.logpdf(indexed.levels.ravel()), abs=1e-6)


def test_drawn_ends_follow_their_conditional_normal_law(small):
    unit, modes, indexed = small
    points = np.tile([np.log(0.5), 1.4, 0], (4000, 1))
    paths = Paths.drawn(unit._replace(prior=unit.prior.only([0])), points, np.random.default_rng(0))
    mean, ends, design, covariance = dense(indexed, modes[0], 1.1, 1.4, 1)
    gain = ends @ design.T @ np.linalg.inv(covariance)
    drawn = np.c_[paths.start, paths.end]
    expected = mean + gain @ (indexed.levels.ravel() - design @ mean)
    np.testing.assert_allclose(drawn.mean(axis=0), expected, atol=0.05)
    np.testing.assert_allclose(np.cov(drawn.T), ends - gain @ design @ ends, atol=0.07)


def test_without_precision_the_prior_is_student_t(small):
    unit, modes, _ = small
    logs = np.linspace(-12, 4, 2001)
    points = np.c_[np.full(2001, np.log(0.7)), np.full(2001, 1.5), logs]
    found = np.trapezoid(np.exp(unit.log_prior(np, points)), logs, axis=0)
    for mode, share, density in zip(modes, unit.prior.share, found, strict=True):
        prior = stats.multivariate_t(
            mode.centre[:2], mode.scatter[:2, :2] / mode.units, mode.units + 1
        )
        assert density == pytest.approx(share * prior.pdf([np.log(1.3), 1.5]) * 0.7 / 1.3, rel=1e-4)


def test_the_quick_sampler_agrees_with_weighted_draws_from_the_prior(small):
    unit, rng = small[0], np.random.default_rng(1)
    chances = unit.prior.surviving(unit.age)
    modes = rng.choice(2, 20_000, p=chances / chances.sum())
    points = unit.prior_points(modes, rng)
    weights = np.exp(unit.explained(np, points).log_density[np.arange(len(modes)), modes])
    lives = sample_unit(unit, 1.0, "auto", 1).values["life"]
    for share in (0.05, 0.5, 0.95):
        below = unit.life(np, points) < np.quantile(lives, share)
        assert np.average(below, weights=weights) == pytest.approx(share, abs=0.025)


def test_the_pymc_model_has_the_density_that_is_sampled(small):
    unit, point = small[0], np.array([-0.7, 1.1, 0.2])
    model = unit_problem(unit, 1.0).model()
    # The model is conditional on having lasted, and counts the log remaining life from -1.
    free = dict(
        zip([at.name for at in model.value_vars], point[[0, 2, 1]] + [1, 0, 0], strict=True)
    )
    expected = np.logaddexp.reduce(unit.log_joint(np, point[None])[0])
    expected -= np.log(unit.prior.surviving(unit.age).sum())
    assert model.compile_logp(mode="FAST_COMPILE")(free) == pytest.approx(expected)


@given(st.floats(-8, 8), st.floats(1e-3, 1e3), st.sampled_from(range(len(CURVES))))
def test_wear_rises_from_nothing_to_one(bend, life, curve):
    path = worn(np, np.linspace(0, life, 50), life, bend, CURVES[curve])
    np.testing.assert_allclose(path[[0, -1]], [0, 1], atol=1e-9)
    assert (np.diff(path) >= -1e-12).all()


@given(st.integers(1, 3000))
def test_pooling_uses_every_reading_once(rows):
    readings = np.random.default_rng(rows).normal(size=(rows, 2))
    readings[1::3, 1] = np.nan
    pooled = Pooled.of(np.arange(rows, dtype=float), readings, Averaging())
    np.testing.assert_array_equal(pooled.counts.sum(axis=0), np.isfinite(readings).sum(axis=0))
    np.testing.assert_allclose(
        np.nansum(pooled.means * pooled.counts, axis=0), np.nansum(readings, axis=0), atol=1e-9
    )


def test_diffusion_is_found_only_in_the_index_that_has_it():
    rng, ages, units = np.random.default_rng(0), np.linspace(0, 1, 24), []
    for _ in range(15):
        levels = np.outer(np.expm1(3 * ages), [4, 2]) + rng.normal(size=(24, 2))
        levels[:, 0] += np.cumsum(rng.normal(0, np.sqrt(50 / 23), 24))
        units.append(Indexed(ages, levels, np.tile(np.eye(2), (24, 1, 1))))
    measured = measure(units, np.ones(15))
    assert 25 < measured.diffusion[0] < 100
    assert measured.diffusion[1] == 0


@pytest.mark.parametrize("groups", [1, 2, 3])
def test_the_data_choose_the_number_of_modes(groups):
    truth = np.arange(60) % groups
    traits = np.random.default_rng(groups).normal(size=(60, 6))
    traits[:, 4:] += np.array([[0, 0], [14, 0], [0, 14]])[truth]
    labels = find_modes(traits, np.zeros((6, 6))).labels
    assert len(set(labels)) == len(set(zip(labels, truth, strict=True))) == groups
