"""Answers that rest on the default family say so, and give the Weibull's."""

import numpy as np
import pytest

import bayesdiag as bd
from bayesdiag.models.lifetime import posterior
from bayesdiag.text import figure

COSTS = {"planned_cost": 1500, "failure_cost": 9500}


def lives(shape, size, seed=1):
    return {"time": 900 * np.random.default_rng(seed).weibull(shape, size)}


def said(answer):
    return " ".join(at for at in answer.warnings if "default family" in at)


@pytest.mark.parametrize("seed", range(4))
def test_replacing_parts_that_fail_at_random_warns(seed):
    assert said(bd.fit_lifetime(lives(1, 30, seed), seed=1).replacement(**COSTS))


def test_the_warning_gives_the_weibulls_answer(tmp_path):
    records = lives(0.9, 100)
    bd.fit_lifetime(records, seed=1).save(tmp_path / "life.nc")
    life, weibull = (
        bd.load(tmp_path / "life.nc"),
        bd.fit_lifetime(records, family="weibull", seed=1),
    )
    assert "run to failure" in said(life.replacement(**COSTS))
    assert f"5% after {figure(weibull.next_inspection().wait)}," in said(life.next_inspection())
    assert f"B10 of {figure(weibull.quantile(0.1).median)}," in said(life.quantile(0.1))
    assert said(bd.assess(lifetime=life, age=0))
    assert not said(bd.fit_lifetime(records, family="truncated_normal", seed=1).next_inspection())


def test_wear_out_does_not_warn_and_its_plan_needs_no_second_fit(monkeypatch):
    life = bd.fit_lifetime(lives(3, 30), seed=1)
    with monkeypatch.context() as patched:
        patched.setattr(posterior, "sample", None)
        assert not life.next_inspection(age=300).warnings
        assert not life.quantile(0.1).warnings
    assert not life.replacement(**COSTS).warnings


def test_conditions_reach_the_weibull():
    records = lives(0.8, 60) | {"load": [1, 2] * 30}
    life, weibull = (
        bd.fit_lifetime(records, covariates=["load"], family=family, seed=1).at(load=2)
        for family in (None, "weibull")
    )
    assert figure(weibull.quantile(0.1).median) in said(life.quantile(0.1))
