"""Machines simulated from the process, then filtered and forecast, get calibrated lives."""

import re
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest

import bayesdiag as bd
from bayesdiag.models.symptom.constants import Constants
from bayesdiag.results.facade import core_of
from benchmarks import process_calibration


@pytest.mark.parametrize("kind", process_calibration.KINDS)
@pytest.mark.slow
def test_remaining_lives_are_calibrated(kind):
    late = process_calibration.late_shares(kind, 8000, seed=1)
    assert late == pytest.approx(process_calibration.RISKS, abs=0.05)
    assert 0.03 < late[0] < 0.07


def test_a_forecast_that_knows_of_no_faults_fails_that_test():
    def blind(process):
        return replace(process, faults=None)

    assert process_calibration.late_shares("fleet's faults", 500, seed=1, believed=blind)[0] > 0.15


def test_the_model_page_lists_every_constant():
    page = (Path(__file__).parents[2] / "models/symptom/README.md").read_text(encoding="utf-8")
    listed = {name: float(value) for name, value in re.findall(r"\| `(\w+)` \| ([\d.]+) \|", page)}
    assert listed == asdict(Constants())


def test_a_saved_fit_keeps_its_constants(line, line_fit, tmp_path, monkeypatch):
    other = Constants(plain_level=2.0, plain_rise=80.0)
    monkeypatch.setattr("bayesdiag.models.symptom.request.Constants", lambda: other)
    fit = bd.fit_symptom(line[:-1], limit=8, seed=1)
    fit.save(tmp_path / "fit.nc")
    monkeypatch.undo()
    loaded = bd.load(tmp_path / "fit.nc")
    assert loaded.next_inspection() == fit.next_inspection()
    assert core_of(loaded.update(line[-1:])).spec.options.constants == other
    assert loaded.update(line[-1:]).next_inspection().wait < 0.9 * line_fit.next_inspection().wait


def test_the_earlier_names_still_work_and_are_not_printed(line, fleet):
    stated = {"wander": (0.1, 0.2), "drift": (0.3, 0.4), "swing": 4, "span": 20}
    usual = dict(
        zip(
            ["diffusion", "rate_volatility", "signal_range", "time_scale"],
            stated.values(),
            strict=True,
        )
    )
    old, new = (bd.fit_symptom(line, limit=8, prior=prior, seed=1) for prior in (stated, usual))
    assert old.next_inspection() == new.next_inspection()
    assert (
        fleet["pace"].median == fleet.compare().loc["pace", "median"] == fleet["wear_rate"].median
    )
    np.testing.assert_equal(
        *core_of(fleet).draws.to_dataset()[["wander", "diffusion"]].to_dataarray().values
    )
    assert not re.search("wander|drift|pace|swing|span", fleet.summary())


def test_a_keyword_with_no_effect_is_named(line):
    warnings = bd.fit_symptom(line, limit=8, flagged="before", seed=1).warnings
    assert [warning.values["keyword"] for warning in warnings] == ["flagged"]
