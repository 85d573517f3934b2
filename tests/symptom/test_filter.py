"""The filter and the first passage, against dense algebra and simulated paths."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from bayesdiag.inference.recursion import run
from bayesdiag.inference.trees import mapped
from bayesdiag.models.symptom.constants import Constants
from bayesdiag.models.symptom.model import Givens
from bayesdiag.models.symptom.process.beliefs import Gaussian
from bayesdiag.models.symptom.process.filter import Filtered, Measurement
from bayesdiag.models.symptom.process.forecast import Variates, WearForecast
from bayesdiag.models.symptom.process.hindsight import Review
from bayesdiag.models.symptom.scales import Scales

USUAL = {"noise": 0.05, "diffusion": 0.1, "rate_volatility": 0.3, "ageing": 0.0, "feedback": 0.0}
USUAL |= {"bend": 1.0, "start": 0.0, "start_spread": 0.1, "wear_rate": 1.0, "wear_rate_spread": 0.4}
NO_ANOMALIES = Constants(1e-14, 1e-14, 1e-14, least_start_spread=0.0)


def process_with(constants=NO_ANOMALIES, **changes):
    givens = Givens(Scales(0.0, 1.0, 1.0, 0.0, 1, 1.0), constants, {}, None, False)
    return givens.process({name: np.array([value]) for name, value in (USUAL | changes).items()})


@pytest.mark.parametrize("reversion", [None, 2.0])
def test_the_likelihood_is_a_multivariate_normals(reversion):
    grid = (np.arange(1000) + 0.5) / 1000
    low, high = np.minimum.outer(grid, grid), np.maximum.outer(grid, grid)
    pull = reversion or 1e-9
    rates = 0.4**2 * np.exp(-pull * (low + high))
    rates += 0.3**2 * np.exp(-pull * (high + low)) * np.expm1(2 * pull * low) / (2 * pull)
    series = [np.array(ages) for ages in ([0, 0.3], [0, 0.1, 0.1, 0.45, 1], [0.2], [0, 0.5, 0.7])]
    rng, values, expected = np.random.default_rng(1), [], 0
    for ages in series:
        summed = (grid < ages[:, None]) / 1000
        covariance = summed @ rates @ summed.T + 0.1**2 * (1 + np.minimum.outer(ages, ages))
        joint = stats.multivariate_normal(ages, covariance + 0.05**2 * np.eye(len(ages)))
        values.append(np.atleast_1d(joint.rvs(random_state=rng)))
        expected += joint.logpdf(values[-1])
    first = np.concatenate([np.arange(len(ages)) == 0 for ages in series])
    elapsed = np.concatenate([np.diff(ages, prepend=0) for ages in series])
    rows = Measurement(first, elapsed, np.concatenate(values), np.ones(len(first)))
    found = run(process_with(**({"reversion": reversion} if reversion else {})), rows)
    assert found.total.item() == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(
    "faults", [{}, {"onset_scale": 0.5, "onset_shape": 1.0, "pf_interval": 0.3, "pf_spread": 0.5}]
)
def test_simulated_readings_follow_the_density(faults):
    bent, row = (
        process_with(Constants(), feedback=2.0, ageing=0.5, **faults),
        Measurement(1.0, 0.4, 0),
    )
    state = bent.predict(bent.start(), row)
    many = mapped(lambda number: np.full(400_000, number), state)
    drawn = bent.draw_reading(many, row, np.random.default_rng(1))

    def density(reading):
        return np.exp(bent.update(state, row._replace(reading=reading)).log_density.item())

    for point in (-1, 0.1, 0.3, 2, np.inf):
        share = integrate.quad(density, -np.inf, point)[0]
        assert (drawn < point).mean() == pytest.approx(share, abs=0.003)


@given(st.floats(-4, 8), st.floats(0.1, 30), st.floats(-3, 5))
def test_wear_and_level_are_one_to_one(feedback, bend, level):
    bent = process_with(feedback=feedback, bend=bend).wear
    worn, slope = bent.wear_at(level)
    back, stretch = bent.level_at(worn, 0.0)
    assert back == pytest.approx(level, abs=1e-5)
    assert slope * stretch == pytest.approx(1, rel=1e-5)
    assert bent.wear_at(0.0)[1] / bent.wear_at(1.0)[1] == pytest.approx(np.exp(feedback), rel=1e-6)


def future(known, rate):
    state = Gaussian(0.4, rate)
    review = Review(Filtered(0.5, known.wear.clock(0.5), state), state, anomaly=np.zeros(1))
    return WearForecast.of(
        known, review, 1.0, 0.0, Variates.shuffled(lambda _: np.random.default_rng(1), 1)
    )


def test_a_wiener_process_gives_the_inverse_gaussian():
    waits = np.array([0.2, 0.4, 0.6, 1, 2])
    found = future(process_with(rate_volatility=1e-6, diffusion=0.3), 1.0).reliability(
        waits[:, None]
    )
    np.testing.assert_allclose(found[:, 0], stats.invgauss(0.15, scale=4).sf(waits), atol=0.003)


@pytest.mark.parametrize(
    ("rate", "changes", "tolerance"),
    [
        (1.0, {}, 0.03),
        (0.1, {"rate_volatility": 0.6, "diffusion": 0.25}, 0.03),
        (1.2, {"feedback": 2.0, "ageing": 1.0, "diffusion": 0.03}, 0.03),
        (0.7, {"reversion": 6.0, "rate_volatility": 0.8, "diffusion": 0.03}, 0.03),
        # Far out, where the rate has had time to turn more than once, the formula is rougher.
        (0.3, {"rate_volatility": 0.5, "ageing": 4.0}, 0.06),
    ],
)
def test_first_passage_agrees_with_simulated_paths(rate, changes, tolerance):
    given, rng, paths = USUAL | changes, np.random.default_rng(1), 4000
    waits, ageing = np.linspace(0, 1.2, 601), given["ageing"] or 1e-9
    limit = process_with(**changes).wear.wear_at(1.0)[0]
    worn, rates, sound = np.full(paths, 0.4), np.full(paths, rate), [np.ones(paths, bool)]
    for step in np.diff(np.expm1(ageing * (0.5 + waits)) / np.expm1(ageing)):
        kicks = np.sqrt(step) * rng.standard_normal((2, paths))
        worn = worn + rates * step + given["diffusion"] * kicks[0]
        rates = (
            rates
            + given.get("reversion", 0) * (1 - rates) * step
            + given["rate_volatility"] * kicks[1]
        )
        sound.append(sound[-1] & (worn < limit))
    found = future(process_with(**changes), rate).reliability(waits[1:, None])[:, 0]
    np.testing.assert_allclose(found, np.mean(sound[1:], axis=1), atol=tolerance)


@given(st.floats(-2, 3), st.floats(0.01, 1), st.floats(0.01, 3), st.floats(0, 20), st.floats(0, 9))
def test_reliability_starts_at_one_and_never_rises(
    rate, diffusion, rate_volatility, reversion, ageing
):
    known = process_with(
        diffusion=diffusion, rate_volatility=rate_volatility, reversion=reversion, ageing=ageing
    )
    curve = future(known, rate).reliability(np.geomspace(1e-9, 1e3, 300)[:, None])
    assert curve[0] == pytest.approx(1, abs=1e-6)
    assert (np.diff(curve[:, 0]) <= 1e-12).all()
