"""The renewal solver against the matrix exponential, a Laplace inversion, paths and the limit."""

import numpy as np
import pytest
from bayesdiag.sojourn import classic
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, special

from bayesdiag.distributions.families import family_named
from bayesdiag.models.sojourn.renewal import SemiMarkovKernel, occupancy

CHANCES = np.array([[0, 0.8, 0.2], [0.9, 0, 0.1], [1, 0, 0]])


def solved(family, scales, shapes, times, start=0):
    origin, target = np.nonzero(CHANCES)
    kernel = SemiMarkovKernel(
        3,
        origin,
        target,
        origin,
        CHANCES[None, origin, target],
        family_named(family)(np.array([scales], float), np.array([shapes], float)),
    )
    shares, accurate = occupancy(kernel, start, np.array(times, float))
    assert accurate
    return shares[0]


def assert_within_one_percent(found, expected):
    assert (np.abs(found - expected) <= 0.01 * np.maximum(expected, 1e-4)).all()


@given(st.lists(st.floats(-3, 1), min_size=2, max_size=2), st.integers(0, 2))
def test_exponential_sojourns_give_the_matrix_exponential(log_repairs, start):
    means = np.r_[1, 10.0 ** np.array(log_repairs)]
    times = np.r_[0, np.geomspace(1e-5, 1e3, 25)]
    exact = linalg.expm((CHANCES - np.eye(3)) / means[:, None] * times[:, None, None])[:, start]
    assert_within_one_percent(solved("exponential", means, [1, 1, 1], times, start), exact)


def inverted(scales, shapes, time, start):
    """Abate and Whitt's Euler inversion, with the gamma law's exact transform."""
    from scipy.stats import binom

    terms = np.arange(400)
    s = (18.4 + 2j * np.pi * terms) / (2 * time)
    sojourn = (1 + s[:, None] * scales) ** -np.array(shapes)
    transform = (
        np.linalg.inv(np.eye(3) - CHANCES * sojourn[..., None])[:, start]
        * (1 - sojourn)
        / s[:, None]
    )
    sums = np.cumsum(((-1.0) ** terms * np.r_[0.5, np.ones(399)])[:, None] * transform.real, axis=0)
    return np.exp(9.2) / time * binom.pmf(range(12), 11, 0.5) @ sums[-12:]


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("shapes", [(0.3, 0.4, 0.6), (0.7, 2, 1), (40, 3, 0.5)])
def test_repairs_a_thousand_times_shorter_with_any_shape(shapes, start):
    scales, times = np.array([1000, 1, 3]) / shapes, np.geomspace(0.01, 2e4, 40)
    exact = np.array([inverted(scales, shapes, time, start) for time in times])
    assert_within_one_percent(solved("gamma", scales, shapes, times, start), exact)


def test_weibull_sojourns_against_simulated_paths_and_the_limit():
    scales, shapes, paths = np.array([100, 10, 30]), np.array([0.6, 2, 4]), 200_000
    rng, state, clock = np.random.default_rng(1), np.zeros(paths, int), np.zeros(paths)
    while (moving := np.flatnonzero(clock <= 150)).size:
        clock[moving] += scales[state[moving]] * rng.weibull(shapes[state[moving]])
        moving = moving[clock[moving] <= 150]
        state[moving] = (rng.random((len(moving), 1)) > CHANCES.cumsum(axis=1)[state[moving]]).sum(
            axis=1
        )
    at_150, in_the_end = solved("weibull", scales, shapes, [150, 1e7])
    np.testing.assert_allclose(at_150, np.bincount(state) / paths, atol=0.003)
    np.testing.assert_allclose(
        in_the_end,
        classic.limiting(CHANCES, family_named("weibull")(scales, shapes).mean()),
        rtol=1e-3,
    )


@pytest.mark.parametrize("time", [1270, 3250])
def test_the_waves_of_a_regular_cycle_are_kept(time):
    """Gamma sojourns of one scale add up to gammas, which gives the exact answer."""
    states = np.array([0, 1])
    gammas = family_named("gamma")(np.array([[0.1, 0.1]]), np.array([[1000.0, 100.0]]))
    kernel = SemiMarkovKernel(2, states, 1 - states, states, np.ones((1, 2)), gammas)
    shares, accurate = occupancy(kernel, 0, np.array([float(time)]))
    cycles = 1100 * np.arange(1, 100)
    down = (special.gammainc(cycles - 100, 10 * time) - special.gammainc(cycles, 10 * time)).sum()
    assert accurate
    assert_within_one_percent(shares[0, 0, 1], down)
