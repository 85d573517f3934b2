import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import bayesdiag as bd
from bayesdiag.distributions.families import FAMILIES, family_named
from bayesdiag.distributions.life_data import LifeData

PEERS = {
    "truncated_normal": lambda scale, shape: stats.truncnorm(-shape, np.inf, scale, scale / shape),
    "weibull": lambda scale, shape: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda scale, shape: stats.lognorm(1 / shape, scale=scale),
    "gamma": lambda scale, shape: stats.gamma(shape, scale=scale),
}


@pytest.mark.parametrize("name", PEERS)
@given(scale=st.floats(1e-3, 1e6), shape=st.floats(0.4, 12), share=st.floats(1e-4, 0.9999))
def test_a_family_agrees_with_scipy(name, scale, shape, share):
    life, peer = family_named(name)(scale, shape), PEERS[name](scale, shape)
    time = peer.ppf(share)
    assert life.quantile(share) == pytest.approx(time, rel=1e-6)
    assert life.log_density(time) == pytest.approx(peer.logpdf(time), abs=1e-6)
    assert life.log_survival(time) == pytest.approx(np.log1p(-share), rel=1e-6)
    assert life.mean() == pytest.approx(peer.mean(), rel=1e-6)


@pytest.mark.parametrize("name", sorted(FAMILIES.keys() - {"exponential"}))
@pytest.mark.parametrize("shape", [0.7, 4])
def test_a_family_serves_a_whole_fit(name, shape, tmp_path):
    truth = PEERS[name](100, shape)
    lives = truth.ppf((np.arange(60) + 0.5) / 60)
    bd.fit_lifetime({"time": lives}, family=name, seed=1).save(tmp_path / "fit.nc")
    life = bd.load(tmp_path / "fit.nc")
    b10 = life.compare().loc["B10"]
    assert b10["low"] < truth.ppf(0.1) < b10["high"]
    age = truth.median()
    cost = life.cost_curve(age, planned_cost=1, failure_cost=9).median
    assert cost == pytest.approx(5 / integrate.quad(truth.sf, 0, age)[0], rel=0.1)


@pytest.mark.parametrize("name", PEERS)
def test_time_in_service_is_the_area_under_the_survival_curve(name):
    area = integrate.quad(PEERS[name](3, 0.8).sf, 0, 2.5)[0]
    assert family_named(name)(3, 0.8).time_in_service(2.5) == pytest.approx(area)


@pytest.mark.parametrize(
    ("name", "scale", "shape", "time", "expected"),
    [
        ("weibull", 100, 2, 4000, -1600),
        ("truncated_normal", 50, 5, 500, -1017.226),
        ("gamma", 1, 3, 900, -887.086),
    ],
)
def test_far_tails_have_finite_gradients(name, scale, shape, time, expected):
    assert family_named(name)(scale, shape).log_survival(time) == pytest.approx(expected, abs=1e-3)
    both = pt.dvector()
    graph = family_named(name)(both[0], both[1]).log_survival(
        pt.constant(float(time), dtype="float64")
    )
    mode = pytensor.compile.mode.Mode("py", None)
    value, slopes = pytensor.function([both], [graph, pt.grad(graph, both)], mode=mode)(
        [scale, shape]
    )
    assert value == pytest.approx(expected, abs=1e-3)
    nudged = family_named(name)(*(np.array([[scale], [shape]]) + 1e-6 * np.eye(2))).log_survival(
        time
    )
    np.testing.assert_allclose(slopes, (nudged - value) / 1e-6, rtol=1e-3)


@pytest.mark.parametrize("name", PEERS)
@pytest.mark.parametrize("shape", [0.5, 8])
def test_condensed_lives_have_the_same_likelihood(name, shape):
    """Across the posterior's width, with ties, counts and a wild time among them."""
    rng, peer = np.random.default_rng(1), PEERS[name](100, shape)
    life, stop = peer.ppf(rng.random((2, 50_000)))
    time = np.r_[1e-9, np.minimum(life, stop.clip(max=peer.ppf(0.9)))[1:]]
    upper, count = np.where(time == life, time, np.inf), rng.integers(1, 3, len(time))
    lives = LifeData(time, upper, 0 * time, count)

    def heights(lives):
        peers = [PEERS[name](100 * a, shape * b) for a, b in [(1, 1), (1.01, 1), (1, 1.01)]]
        return np.diff(
            [
                lives.count @ np.where(lives.ended, one.logpdf(lives.lower), one.logsf(lives.lower))
                for one in peers
            ]
        )

    assert len(lives.condensed().count) < 300
    np.testing.assert_allclose(heights(lives.condensed()), heights(lives), atol=0.01)
