"""The simulated plant's route and walls, whose truths tables/README.md gives."""

import json

import pandas as pd
import pytest

import bayesdiag as bd
from bayesdiag.cli.main import main
from bayesdiag.models.symptom.posterior import SymptomPosterior

ROUTE = bd.example("vibration_route").rename(columns={"Overall (mm/s RMS)": "Overall"})


def rows(machines, points):
    return ROUTE[ROUTE["Machine"].isin(machines) & ROUTE["Point"].isin(points)].copy()


def test_a_route():
    route = rows(["P-101", "P-107", "P-112"], ["PIH", "POH"]).assign(Note="")
    route.loc[rows(["P-107"], ["PIH"]).index[-2:], "Point"] = "pih"
    plan = bd.plan_fleet(
        route, model="symptom", limit="Danger", alert="Alert", stop=30, longest_wait=90, seed=1
    )
    table, points = plan.table, plan.points
    assert list(points) == list(table)
    assert (table.index[0], *table.iloc[0][["point", "in_alert"]]) == ("P-107", "PIH", True)
    assert table.loc["P-107", "wait"] < 20
    assert table.loc["P-107", "risk"] > 0.3
    assert table.loc["P-101", ["wait", "capped"]].tolist() == [90, True]
    assert "unmarked repair" in table.loc["P-112", "warnings"]
    assert table.loc["P-112", "risk"] < 0.05
    for words in ("at PIH is taken as rising to 7.1", "caps", "independently", "Not used: 'Note'"):
        assert words in repr(plan)


@pytest.mark.slow
def test_the_two_growing_faults_lead_the_pooled_route():
    table = bd.plan_fleet(ROUTE, limit="Danger", seed=1).table
    assert table["point"][:2].to_dict() == {"P-107": "PIH", "P-119": "POH"}


def test_a_machine_fails_when_any_point_does():
    one = rows(["P-119"], ["POH"])
    twins = pd.concat([one, one.assign(Point="twin")])
    plan = bd.plan_fleet(twins, limit={"POH": 5, "twin": 5}, stop=60, seed=1)
    machine, risks = plan.table.iloc[0], plan.points["risk"]
    assert 0.1 < risks.min() <= risks.max() < 0.9
    assert machine["risk"] == pytest.approx(1 - (1 - risks).prod(), abs=0.02)
    assert machine["wait"] < plan.points["wait"].min()


def test_no_error_of_one_machine_stops_the_others(monkeypatch):
    route, fitted = rows(["P-101", "P-102", "P-107"], ["PIH"]), SymptomPosterior.fitted
    route.loc[route.index[0], "Date"] = "some day"
    new = route[-1:].assign(Machine="P-200", Overall=9.0)

    def failing(readings, *others, **how):
        return {}[0] if "P-102" in list(readings["unit"]) else fitted(readings, *others, **how)

    monkeypatch.setattr(SymptomPosterior, "fitted", failing)
    table = bd.plan_fleet(pd.concat([route, new]), limit=7.1, seed=1).table
    assert table.index[:2].tolist() == ["P-200", "P-107"]
    assert "some day" in table.loc["P-101", "error"]
    assert "KeyError" in table.loc["P-102", "error"]


def test_a_fit_keeps_the_points_apart():
    route = rows(["P-107"], ["PIH", "MOH"])
    fit = bd.fit_symptom(route, limit="Danger", seed=1)
    assert fit.at(unit="P-107", point="PIH")["level"].median > 4
    assert bd.plan_fleet(model=fit).table["point"].to_dict() == {"P-107": "PIH"}
    mixed = bd.fit_symptom(route.drop(columns="Point"), limit=7.1, seed=1)
    assert "point=" in " ".join(mixed.warnings)
    with pytest.raises(bd.DataError, match="'Danger' gives"):
        bd.fit_symptom(route.assign(Danger=[7.1] * 25 + [4.5] * 25), limit="Danger")


def test_walls():
    walls = bd.example("wall_thickness").query("CML in ['CML-01', 'CML-04', 'CML-09', 'CML-12']")
    plan = bd.plan_fleet(
        walls, value=["R1", "R2", "R3"], limit="Tmin", time_unit="years", onset=False, seed=1
    )
    first = plan.table[:3]
    assert first.index.tolist() == ["CML-04", "CML-09", "CML-12"]
    assert [f"{life:.2g}" for life in first["long_term_life"]] == ["2.6", "7.8", "19"]
    assert first["short_term_rate"].iat[0] == pytest.approx((5.21 - 4.057) / 4.06, rel=0.01)
    assert (first["wait"] < first["long_term_life"]).all()


def test_next_weeks_readings_update_a_saved_fit(tmp_path, monkeypatch, capsys):
    def wait(command):
        assert main(f"symptom {command} --json --seed 1".split()) == 0
        return json.loads(capsys.readouterr().out)["inspection"]["wait"]

    monkeypatch.chdir(tmp_path)
    whole = rows(["P-119"], ["POH"])
    whole.loc[whole.index[5], "Overall"] = None
    for name, part in {"whole": whole, "old": whole[:-1], "new": whole[-1:]}.items():
        part.to_csv(f"{name}.csv", index=False)
    wait("old.csv --limit Danger --save pump.nc")
    assert wait("new.csv --update pump.nc") == pytest.approx(wait("whole.csv --limit 7.1"))
