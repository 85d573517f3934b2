from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bayesdiag.damage import classic

import bayesdiag as bd


def test_a_and_b_and_the_damages_of_a_simulated_state_equation():
    rng, a, b = np.random.default_rng(1), 2e-3, -4e-4
    n_u, n_d = rng.gamma(1, 1, 80), []
    for step in range(80):
        rise = (a * sum(n_d) + b * n_u[: step + 1].sum()) * 10 + 0.5 + rng.normal(0, 0.02)
        n_d.append(rise + 2 * (step in (20, 21, 60)))
    fit = bd.fit_condition({"time": 10 * np.arange(1, 81), "n_d": n_d, "n_u": n_u}, seed=1)
    for name, truth in {"a": a, "b": b}.items():
        low, high = fit[name].interval(0.99)
        assert low < truth < high
    assert np.ptp(fit["a"].interval()) < a / 2
    assert fit.damages()[["time", "until"]].to_numpy().tolist() == [[210, 220], [610, 610]]
    fit.plot("damages").figure.canvas.draw()


def simulated_signals():
    noise = np.random.default_rng(1).normal(size=(3000, 3))
    return pd.DataFrame(noise, columns=["vibration", "noise", "current"]).assign(
        time=np.arange(3000), dead=4.0
    )


def trace(signals, **options):
    options = {"diagnostic": ["vibration", "noise", "dead"], "surroundings": ["current"], **options}
    return bd.trace_damage(signals, window=50, process="constant", seed=1, **options)


def test_from_signals_to_the_flux():
    signals = simulated_signals()
    assert trace(signals).damages.empty
    signals.loc[1000:1099, "vibration"] += 4
    signals.loc[2000:2049, "current"] += 4
    found = trace(signals.sample(frac=1, random_state=1), catastrophic=[])
    assert found.damages.to_numpy().tolist() == [[1050, "parametric"], [2050, "momentary"]]
    assert found.flux["rate[parametric]"].classic == pytest.approx(1 / 3000)
    assert found.flux["rate[catastrophic]"].classic is None
    assert len(found.status) == len(found.exceedances) == 60


def test_constant_surroundings_and_gaps():
    signals = simulated_signals()
    found = trace(signals, diagnostic=["vibration"], surroundings=["dead"])
    assert found.status is None
    assert "n_u never changes" in repr(found)
    signals.loc[17, "noise"] = np.nan
    assert "1 row with a missed reading (row 17)" in trace(signals).flux.warnings[0]


def test_a_missed_reading_is_set_aside_unless_its_row_holds_bad_news():
    rng = np.random.default_rng(1)
    rows = pd.DataFrame(
        {"time": range(40), "n_d": rng.uniform(1, 2, 40), "n_u": rng.gamma(1, 1, 40)}
    )
    rows.loc[30, "n_d"] = 9
    gappy = rows.astype(object)
    gappy.loc[5, "n_d"], gappy.loc[30, "n_u"] = "n/a", None
    fit = bd.fit_condition(gappy, seed=1)
    assert fit.records["time"].tolist() == [at for at in range(40) if at != 5]
    assert fit.damages()["time"].tolist() == [30]
    assert ("(row 5)" in fit.warnings[0], "row 30 is" in fit.warnings[1]) == (True, True)
    with pytest.raises(bd.DataError, match="'Machine' looks like the names of several machines"):
        bd.fit_condition(rows.assign(Machine=["a", "b"] * 20))


def test_the_pump_rig(data):
    options = {
        "diagnostic": ["Accelerometer1RMS", "Accelerometer2RMS"],
        "surroundings": ["Current", "Pressure", "Voltage"],
        "window": 30,
        "seed": 1,
    }
    faulty = bd.trace_damage(data / "signals" / "skab_rotor_imbalance.csv", **options)
    ((first, last),) = faulty.conditions["parametric"].damages()[["time", "until"]].to_numpy()
    assert 599 < first <= 660
    assert 990 <= last <= 1050
    healthy = bd.trace_damage(data / "signals" / "skab_normal.csv", **options)
    assert len(healthy.damages) < classic.one_sd_rule(healthy.status["technical"]).sum()


@pytest.mark.slow
@pytest.mark.nuts
def test_nuts_agrees_with_the_quick_way():
    quick = bd.load(Path(__file__).parents[1] / "format_2" / "condition.nc")
    columns = {"state": "state", "surroundings": "surroundings"}
    nuts = bd.fit_condition(quick.records, **columns, method="nuts", seed=1)
    assert nuts.diagnostics.method == "nuts"
    for name in ("noise", "share"):
        below = np.mean(nuts[name].draws.to_numpy() < quick[name].median)
        assert below == pytest.approx(0.5, abs=0.07)
