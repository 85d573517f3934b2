"""A composite that gives only its survival and density serves the answers and the likelihood."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import integrate, optimize, stats

from bayesdiag.distributions.composite import Composite
from bayesdiag.distributions.families import Lognormal, Weibull
from bayesdiag.distributions.life_data import LifeData
from bayesdiag.distributions.likelihood import CensoredLife
from bayesdiag.inference.maximum_likelihood import MaximumLikelihood

WEAK, STRONG = stats.weibull_min(0.8, scale=50), stats.lognorm(0.5, scale=900)


class Mixed(Composite):
    """Any share that the weights leave over never fails."""

    def log_survival(self, time):
        pairs = zip(self.weights, self.parts, strict=True)
        return self.xp.log1p(sum(w * self.xp.expm1(part.log_survival(time)) for w, part in pairs))

    def log_density(self, time):
        pairs = zip(self.weights, self.parts, strict=True)
        return self.xp.log(sum(w * self.xp.exp(part.log_density(time)) for w, part in pairs))


TWO = Mixed((Weibull(50.0, 0.8), Lognormal(900.0, 2.0)), (0.25, 0.75))


def lasting(time):
    return 0.25 * WEAK.sf(time) + 0.75 * STRONG.sf(time)


def test_a_mixture_gets_its_quantiles_mean_and_samples():
    with np.errstate(all="ignore"):
        assert lasting(TWO.quantile(np.array([0.1, 0.6]))) == pytest.approx([0.9, 0.4])
        assert TWO.mean() == pytest.approx(0.25 * WEAK.mean() + 0.75 * STRONG.mean(), rel=1e-4)
    lives = TWO.random(np.random.default_rng(1), 500, after=30.0)
    assert stats.kstest(lives, lambda time: 1 - lasting(time) / lasting(30)).pvalue > 0.01


def test_a_life_that_may_never_end():
    life = Mixed((Weibull(50.0, 0.8),), (0.25,))
    with np.errstate(all="ignore"):
        assert life.quantile(np.array([0.1, 0.3])) == pytest.approx([WEAK.ppf(0.4), np.inf])
        assert life.mean() == np.inf
        for time in (40, 10_000):
            area = 0.75 * time + 0.25 * integrate.quad(WEAK.sf, 0, time)[0]
            assert life.time_in_service(time) == pytest.approx(area, rel=1e-4)


def test_arrays_and_tensors_give_a_mixture_its_censored_likelihood():
    lives = LifeData(*np.array([[20, 700, 100], [20, np.inf, 400], [5, 0, 0], [1, 3, 2]]))
    density = 0.25 * WEAK.pdf(20) + 0.75 * STRONG.pdf(20)
    chances = [density / lasting(5), lasting(700), lasting(100) - lasting(400)]
    expected = lives.count @ np.log(chances)
    assert lives.log_likelihood(TWO.map(np.atleast_2d)) == pytest.approx([expected])
    with pm.Model():
        tensors = TWO.map(lambda value: pt.constant(value, dtype="float64"))
        life = CensoredLife("life", tensors, lives.seen(), "record")
    found = pm.logp(life, lives.last_seen).sum().eval(mode="FAST_COMPILE")
    assert found == pytest.approx(expected)


@dataclass(frozen=True)
class PoissonMean(MaximumLikelihood):
    count: int
    is_profiled: bool = False
    rows = 1

    def parameters(self, points):
        return np.exp(points[:, 0])

    def log_likelihood(self, points):
        return self.count * points[:, 0] - self.parameters(points)

    def starts(self):
        return [np.zeros(1)]


def test_a_poisson_mean_has_the_textbook_intervals():
    z = stats.norm.ppf(0.95)

    def margin(mean):
        return stats.poisson.logpmf(4, mean) - stats.poisson.logpmf(4, 4) + z**2 / 2

    ratio = optimize.brentq(margin, 0.1, 4), optimize.brentq(margin, 4, 40)
    wald = 4 * np.exp([-z / 2, z / 2])
    assert PoissonMean(4).best == pytest.approx([4])
    assert PoissonMean(4).interval(np.array, 0.9) == pytest.approx(wald, rel=1e-3)
    assert PoissonMean(4, is_profiled=True).interval(np.array, 0.9) == pytest.approx(
        ratio, rel=1e-5
    )
    assert PoissonMean(0).interval(np.array, 0.9) is None
