import json
import re
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytensor
import pytest
import xarray as xr

import bayesdiag as bd
from bayesdiag.models.kinds import KINDS
from bayesdiag.presentation.wording.printing import described
from bayesdiag.results.facade import core_of
from bayesdiag.storage.netcdf import _checksum
from tests.cases import all_cases, damage

FORMAT_1 = Path(__file__).with_name("format_1")
# Further options of each kind, on simulated records, and the priors that all these files had.
VARIANTS = Path(__file__).with_name("format_1_variants")
RELEASED = json.loads((VARIANTS / "figures.json").read_text(encoding="utf-8"))
FORMAT_2 = Path(__file__).with_name("format_2")
FORMAT_3 = Path(__file__).with_name("format_3")
MEDIANS = {
    folder / f"{name}.nc": medians
    for folder in (FORMAT_2, FORMAT_3)
    for name, medians in json.loads((folder / "figures.json").read_text(encoding="utf-8")).items()
}


def as_released(fit, row, figure):
    """Draws stay exact. A symptom's forecast is made from them anew, with Monte Carlo error."""
    is_forecast = isinstance(fit, bd.SymptomFit) and row not in core_of(fit).draws.values
    return pytest.approx(figure, rel=0.03 if is_forecast else 1e-6)


@pytest.fixture(scope="module")
def life():
    return bd.fit_lifetime(bd.example("ball_bearings"), family="weibull", seed=1)


@pytest.fixture
def saved(life, tmp_path):
    life.save(path := tmp_path / "life.nc")
    return path


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in ("history", "grades")])
def test_files_of_format_1_open_and_give_the_answers_that_they_gave(kind):
    """The files and figures must never be written again. The kinds left out came later."""
    fit = bd.load(FORMAT_1 / f"{kind}.nc")
    figures = json.loads((FORMAT_1 / "figures.json").read_text())[kind]
    table = fit.compare()
    for name, median in figures.items():
        # Format 1 showed the median of each draw's wait there, beside a headline with another.
        expected = fit.next_inspection().wait if name.startswith("95% wait; ") else median
        assert table.loc[name, "median"] == as_released(fit, name, expected)
    assert fit.model.observed_RVs


@pytest.mark.parametrize("name", RELEASED)
def test_format_1_keeps_its_answers_and_priors_through_todays_format(name, tmp_path):
    old = bd.load((FORMAT_1 if name in KINDS else VARIANTS) / f"{name}.nc")
    old.save(tmp_path / "new.nc")
    fit = bd.load(tmp_path / "new.nc")
    assert fit.summary() == old.summary()
    medians = (fit.at(unit="a") if name == "symptom_fleet" else fit).compare()["median"]
    for row, median in RELEASED[name]["medians"].items():
        assert medians[row] == as_released(fit, row, median)
    ranges = re.findall(r"between (\S+) and (\S+?)\.?(?:\s|$)", " ".join(described(fit).priors))
    ranges = np.array([at for at in ranges if at[0] != "groups:"], float).reshape(-1, 2)
    if name == "lifetime_earlier":  # format 1 printed a lognormal's mu as its median
        ranges[0] = np.exp(ranges[0])
    if name == "condition":  # and it printed the noise's excess over its floor
        ranges[3] -= core_of(fit).spec.prior.noise.scoring.lower
    for released in RELEASED[name]["priors"]:
        assert np.isclose(ranges, np.array(released, float), rtol=0.011).all(axis=1).any()


@pytest.mark.parametrize("name", RELEASED)
def test_format_1_gives_pymc_every_free_variable(name):
    fit = bd.load((FORMAT_1 if name in KINDS else VARIANTS) / f"{name}.nc")
    draws = core_of(fit).model_draws.thinned(20)
    assert {at.name for at in fit.model.free_RVs} <= set(draws.values)
    # Deterministics were saved as well, and the model must lead from the free variables to them.
    derived = [at for at in fit.model.deterministics if at.name in draws.values]
    again = pytensor.function(
        fit.model.free_RVs, derived, mode="FAST_COMPILE", on_unused_input="ignore"
    )
    found = again(*(draws[at.name][0] for at in fit.model.free_RVs))
    for variable, value in zip(derived, found, strict=True):
        np.testing.assert_allclose(value, draws[variable.name][0], rtol=1e-6)


@pytest.mark.parametrize("path", MEDIANS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_files_of_later_formats_open_and_give_the_answers_that_they_gave(path):
    """These too must never be written again."""
    fit = bd.load(path)
    medians = fit.compare()["median"]
    for row, median in MEDIANS[path].items():
        assert medians[row] == as_released(fit, row, median)


def test_a_log_of_format_3_takes_a_later_export():
    rows = damage.events().replace({"time": {900: 1000}})
    later = pd.concat([rows, rows.head(1).assign(time=950)])
    updated = bd.load(FORMAT_3 / "damage.nc").update(later)
    anew = bd.fit_damage(later, process="power_law", seed=1)
    assert updated["shape"].classic == pytest.approx(anew["shape"].classic)
    assert updated["shape"].classic != pytest.approx(
        bd.load(FORMAT_3 / "damage.nc")["shape"].classic
    )


def test_a_saved_fit_keeps_its_priors_when_a_default_changes(life, saved, monkeypatch):
    monkeypatch.setattr("bayesdiag.distributions.priors.LIFE_WIDTH", 0.5)
    assert bd.load(saved).summary() == life.summary()
    again = bd.fit_lifetime(bd.example("ball_bearings"), family="weibull", seed=1)
    assert described(again).priors != described(life).priors


@pytest.mark.parametrize("kind", ["lifetime", "symptom", "damage", "sojourn", "diagnosis"])
def test_a_loaded_fit_serves_as_a_prior(kind):
    case = next(case for case in all_cases() if case.name.startswith(kind))
    earlier = bd.load(FORMAT_1 / f"{kind}.nc")
    assert (
        case.fit(case.records(), prior=earlier, seed=1).summary()
        != case.fit(case.records(), seed=1).summary()
    )


def test_names_and_choices_survive(tmp_path):
    records = {"time": [3, 5, 8, 9, 12, 20], "łożysko/typ": ["Ä", "泵"] * 3}
    fit = bd.fit_lifetime(records, family="weibull", covariates=["łożysko/typ"], seed=1).at(
        **{"łożysko/typ": "泵"}
    )
    fit.save(tmp_path / "fit.nc")
    assert bd.load(tmp_path / "fit.nc").next_inspection() == fit.next_inspection()


def test_notices_keep_their_codes_and_values(tmp_path):
    records = {"time": [3, 5, 8, 9, 12, 20], "remark": list("abcdef")}
    bd.fit_lifetime(records, family="weibull", seed=1).save(tmp_path / "fit.nc")
    (note,) = core_of(bd.load(tmp_path / "fit.nc")).source.unused
    assert (note, note.values) == ("Not used: 'remark'.", {"columns": ["remark"]})


def test_an_older_files_sentences_become_notices(saved):
    with xr.open_datatree(saved, engine="h5netcdf") as tree:
        groups = {name: tree[name].to_dataset().load() for name in tree.children}
        details = json.loads(tree.attrs["bayesdiag_fit"])
    text = json.dumps(details | {"notes": ["Times are in days.", "Not used: 'remark'."]})
    with h5py.File(saved, "r+") as file:
        file.attrs.update(
            bayesdiag_format=2, bayesdiag_fit=text, bayesdiag_checksum=_checksum(text, groups)
        )
    assert [note.code for note in core_of(bd.load(saved)).source.notes] == ["", "unused_columns"]


def test_an_interrupted_save_leaves_the_old_file_whole(life, saved, monkeypatch):
    before = saved.read_bytes()

    def interrupted(self, path, **options):
        path.write_bytes(b"half")
        raise KeyboardInterrupt

    monkeypatch.setattr(xr.DataTree, "to_netcdf", interrupted)
    with pytest.raises(KeyboardInterrupt):
        life.save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_files_that_cannot_be_opened_say_why(life, saved, tmp_path):
    (tmp_path / "cut.nc").write_bytes(saved.read_bytes()[:9000])
    (tmp_path / "text.nc").write_text("time\n1\n")
    xr.Dataset({"x": ("y", [1])}).to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    for name, message in {
        "cut": "damaged",
        "text": "not a saved fit",
        "foreign": "not saved by bayesdiag",
        "none": "no such file",
    }.items():
        with pytest.raises(bd.DataError, match=message):
            bd.load(tmp_path / f"{name}.nc")
    with pytest.raises(bd.DataError, match="Cannot write"):
        life.save(tmp_path / "no folder" / "life.nc")


def test_changed_and_newer_files_are_refused(saved):
    with h5py.File(saved, "r+") as file:
        file["posterior/shape"][0, 0] = np.pi
    with pytest.raises(bd.DataError, match="checksum"):
        bd.load(saved)
    with h5py.File(saved, "r+") as file:
        file.attrs["bayesdiag_format"] = 4
    with pytest.raises(bd.DataError, match=r"format 4.*Upgrade"):
        bd.load(saved)


def test_a_saved_unit_of_many_sensors_keeps_its_outliers_and_notices(tmp_path, monkeypatch):
    old = bd.load(FORMAT_2 / "sensors.nc")
    sensor, rows = core_of(old).fleet.sensors[0], old.records.drop(columns="failed")
    rows.loc[len(rows) // 2, sensor] += 50 * rows[sensor].std()
    bd.fit_symptom(rows.assign(remark="checked"), prior=old, seed=1).save(tmp_path / "unit.nc")
    with monkeypatch.context() as patched:
        patched.setattr("bayesdiag.models.sensors.records._spikes", np.isnan)
        fit = bd.load(tmp_path / "unit.nc")
        assert [len(rows) // 2, 0] in core_of(fit).history.outliers.tolist()
    later = fit.update(rows.tail(1).assign(time=rows["time"].max() + 1))
    assert "Not used: 'remark'." in later.next_inspection().notes
    with pytest.raises(bd.DataError, match="under way from new"):
        fit.fault_probability()
