"""Mixtures of two kinds of unit, and groups with shapes of their own."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import bayesdiag as bd
from bayesdiag.distributions.composite import MixedLife
from bayesdiag.distributions.families import Weibull


def codes(result):
    return {said.code for said in result.warnings}


def lives(weak_share, seed, units=120):
    rng = np.random.default_rng(seed)
    is_weak = rng.random(units) < weak_share
    time = np.where(is_weak, 50 * rng.weibull(1.2, units), 2000 * rng.weibull(3, units))
    return {"time": time.clip(max=2200), "failed": time < 2200}


@pytest.fixture(scope="module")
def two():
    return bd.fit_lifetime(lives(0.25, 1), mixture="two", seed=1)


@given(st.floats(0.01, 0.99), st.floats(0.5, 5), st.floats(0.001, 0.999), st.booleans())
def test_a_mixed_life_agrees_with_scipy(share, shape, failed, is_limited):
    laws = stats.weibull_min(shape, scale=2), stats.weibull_min(3, scale=9)
    life = MixedLife((Weibull(2.0, shape), Weibull(9.0, 3.0))[: 2 - is_limited], (share,))

    def survival(time):
        return share * laws[0].sf(time) + (1 - share) * (1 if is_limited else laws[1].sf(time))

    if np.isinf(time := life.quantile(failed)):
        assert is_limited
        assert failed >= share * (1 - 1e-12)
    else:
        assert survival(time) == pytest.approx(1 - failed)
    assert life.time_in_service(4.0) == pytest.approx(integrate.quad(survival, 0, 4)[0], rel=1e-5)
    assert np.exp(life.log_density(1.0)) == pytest.approx(
        (survival(0.9999) - survival(1.0001)) / 2e-4, rel=1e-4
    )
    assert life.weak_probability("running", 1.0, 1.0) == pytest.approx(
        share * laws[0].sf(1) / survival(1)
    )


def test_the_circuits_are_a_limited_failure_population(data):
    path = data / "lifetimes/circuits_lfp1370.csv"
    life = bd.fit_lifetime(path, mixture="limited", seed=1)
    classic = [life[name].classic for name in ("share", "scale", "shape")]
    assert classic == pytest.approx([0.0067445, 28.367, 0.49598], rel=1e-4)
    assert not life.warnings
    assert codes(life.next_inspection(age=0)) == {"lifetime_never_fail"}
    new = {"age": [0], "count": [1000]}  # all but a few of their failures come before 1370
    assert not codes(life.failures(1500, units=new))
    assert codes(life.failures(3000, units=new)) == {"lifetime_never_fail"}
    assert "lifetime_better_mixture" in codes(bd.fit_lifetime(path, family="weibull", seed=1))
    ranked = bd.compare_families(path, families=["weibull"], mixtures=["limited"], seed=1)
    assert list(ranked.index) == ["weibull, limited", "weibull"]


def test_two_kinds_are_found_and_a_burn_in_helps(two):
    for name, truth in {"share": 0.25, "scale[weak]": 50, "shape[strong]": 3}.items():
        low, high = two[name].interval(0.99)
        assert low < truth < high
    assert not two.warnings
    assert two.reliability(200).mean < 0.85 < 0.97 < two.reliability(200, age=150).mean
    weak, ages = two.weak_probability().mean.to_numpy(), two.records["lower"]
    assert weak[ages < 50].min() > 0.95 > 0.05 > weak[ages > 1000].max()


def test_a_mixture_is_saved_and_serves_as_a_prior(two, tmp_path):
    two.save(tmp_path / "two.nc")
    again = bd.load(tmp_path / "two.nc")
    assert again.summary() == two.summary()
    later = bd.fit_lifetime({"time": [900]}, prior=again, seed=1)
    assert later["share"].median == pytest.approx(two["share"].median, rel=0.05)


@pytest.mark.parametrize("mixture", ["limited", "two"])
def test_one_kind_is_not_taken_for_two(mixture):
    assert "lifetime_one_kind" in codes(bd.fit_lifetime(lives(0, 2, 60), mixture=mixture, seed=1))


def test_rounded_lives_are_not_taken_for_two_kinds():
    rounded = {"time": np.ceil(5 * np.random.default_rng(1).weibull(3, 200))}
    assert "lifetime_better_mixture" not in codes(
        bd.fit_lifetime(rounded, family="weibull", seed=1)
    )


def test_the_bleed_systems_have_separate_shapes(data, tmp_path):
    path, options = data / "lifetimes/bleed_systems.csv", {"family": "weibull", "group": "base"}
    bd.fit_lifetime(path, shapes="separate", seed=1, **options).save(tmp_path / "bleed.nc")
    life = bd.load(tmp_path / "bleed.nc")
    classic = [
        life.at(group=base)[name].classic for base in ("D", "Other") for name in ("shape", "scale")
    ]
    assert classic == pytest.approx([2.958, 3510, 0.8811, 412757], rel=2e-4)
    assert life.plot("probability").get_legend_handles_labels()[1] == ["group D", "group Other"]
    units = {"age": 1000, "count": [200, 900], "base": ["D", "Other"]}
    exact = 200 * -np.expm1((1000 / 3510) ** 2.958 - (1300 / 3510) ** 2.958)
    assert life.failures(300, units=units, by="group")["D"].classic == pytest.approx(exact, 2e-3)
    with pytest.raises(bd.DataError, match="Each group has a life"):
        life.quantile(0.1)
    shared = bd.fit_lifetime(path, pooling="partial", seed=1, **options)
    assert "lifetime_shapes_differ" in codes(shared)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mixture": "three"}, "limited"),
        ({"mixture": "two", "prior": {"b10": (1, 2)}}, r"median\[weak\]"),
        ({"mixture": "limited", "prior": {"share": (2, 5)}}, "within 0 and 1"),
        (
            {"mixture": "two", "pooling": "partial"},
            "takes no modes.* else pooling='partial'; where=",
        ),
        ({"shapes": "separate"}, "two groups"),
    ],
)
def test_what_cannot_be_fitted_is_refused(options, message):
    with pytest.raises(bd.DataError, match=message):
        bd.fit_lifetime({"time": [3, 5, 8]}, **options)
