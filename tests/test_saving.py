import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import bayesdiag as bd
from bayesdiag.results import storage
from tests.cases import all_cases

FORMAT_1 = Path(__file__).with_name("format_1")


@pytest.fixture(scope="module")
def life():
    return bd.fit_lifetime(bd.example("ball_bearings"), family="weibull", seed=1)


@pytest.fixture
def saved(life, tmp_path):
    life.save(path := tmp_path / "life.nc")
    return path


@pytest.mark.parametrize("kind", storage.KINDS)
def test_files_of_format_1_open_and_give_the_answers_that_they_gave(kind):
    """The files and their figures were written once, and must never be written again."""
    fit = bd.load(FORMAT_1 / f"{kind}.nc")
    figures = json.loads((FORMAT_1 / "figures.json").read_text())[kind]
    table = fit.compare()
    for name, median in figures.items():
        assert table.loc[name, "median"] == pytest.approx(median, rel=1e-6)
    assert fit.model.observed_RVs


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
        file["posterior/law"][0, 0, 0] = np.pi
    with pytest.raises(bd.DataError, match="checksum"):
        bd.load(saved)
    with h5py.File(saved, "r+") as file:
        file.attrs["bayesdiag_format"] = 2
    with pytest.raises(bd.DataError, match=r"format 2.*Upgrade"):
        bd.load(saved)
