import os
import threading
import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesdiag as bd
from tests.test_decision import COSTS


def readings(machines):
    rng, hours = np.random.default_rng(1), np.arange(0, 800, 100)
    wear = np.linspace(0.004, 0.011, machines)[:, None] * hours + rng.normal(0, 0.05, (machines, 8))
    return pd.DataFrame(
        {
            "unit": np.repeat([f"m{place:03}" for place in range(machines)], 8),
            "time": np.tile(hours, machines),
            "value": wear.ravel(),
        }
    )


@pytest.fixture(scope="module")
def life():
    return bd.fit_lifetime(bd.example("ball_bearings"), family="weibull", seed=1)


def ages(machines):
    return pd.DataFrame(
        {"unit": [f"m{place:03}" for place in range(machines)], "age": np.linspace(0, 90, machines)}
    )


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.table, other.table, check_exact=True)
    np.testing.assert_array_equal(one.expected_failures.draws, other.expected_failures.draws)
    np.testing.assert_array_equal(one.failures.draws, other.failures.draws)


def test_machines_are_ranked_and_bad_data_stays_in_its_row(tmp_path):
    records = readings(4).astype({"value": object})
    records.loc[11, "value"] = "2.4 or so"
    records.to_csv(path := tmp_path / "wear.csv", index=False)
    plan = bd.plan_fleet(path, limit=10, stop=250, costs=COSTS, seed=1)
    assert plan.table.index.tolist() == ["m003", "m002", "m000", "m001"]
    assert plan.table["action"].iloc[[0, 2]].tolist() == ["service", "run"]
    assert "row 13" in plan.table.loc["m001", "error"]
    assert plan.expected_failures.mean == pytest.approx(plan.table["risk"].sum())
    assert "1 machine could not be planned" in repr(plan)
    alone = bd.plan_fleet(
        records[records["unit"] == "m002"], limit=10, stop=250, costs=COSTS, seed=1
    )
    pd.testing.assert_series_equal(alone.table.loc["m002"], plan.table.loc["m002"])


def test_spares_carry_the_uncertainty_that_machines_share():
    # Five failures in 500 hours: the rate is Gamma(5, 500), the same for all 60 machines.
    law = bd.fit_lifetime(
        {"time": [100], "count": [5]}, family="exponential", prior={"mean": (1e-30, 1e30)}, seed=1
    )
    plan = bd.plan_fleet(ages(60).assign(age=0), model=law, period=30, seed=1)
    rng = np.random.default_rng(1)
    chances = -np.expm1(-30 * stats.gamma(5, scale=1 / 500).rvs(100_000, rng))
    assert plan.expected_failures.interval() == pytest.approx(
        np.quantile(60 * chances, [0.05, 0.95]), rel=0.03
    )
    assert plan.failures.interval() == pytest.approx(
        np.quantile(rng.binomial(60, chances), [0.05, 0.95]), abs=1
    )


def test_dated_machines_are_ranked_by_date():
    events = {
        "unit": ["a"] * 4 + ["b"] * 4,
        "date": [f"2025-0{month}-01" for month in (2, 3, 4, 9, 2, 3, 4, 5)],
        "event": [1, 1, 1, 0] * 2,
    }
    plan = bd.plan_fleet(
        events, model="damage", process="constant", start="2025-01-01", stop="2025-09-10", seed=1
    )
    assert plan.table["due"].is_monotonic_increasing
    assert plan.table.index.tolist() == ["b", "a"]
    assert plan.table.loc["b", "risk"] > 0.8 > 0.2 > plan.table.loc["a", "risk"]


@pytest.mark.slow
def test_a_fits_own_units_and_wide_tables():
    fleet = bd.fit_symptom(readings(3), limit=10, seed=1)
    assert (
        bd.plan_fleet(model=fleet).table.loc["m001", "wait"]
        == fleet.at(unit="m001").next_inspection().wait
    )
    wide = readings(3).pivot(index="time", columns="unit", values="value")
    assert_same(
        *(bd.plan_fleet(records, model=fleet, stop=300, seed=1) for records in (wide, readings(3)))
    )


def test_results_are_the_same_on_threads_and_after_a_pool_breaks(life):
    class Broken:
        def submit(self, *_):
            raise BrokenExecutor

    here = bd.plan_fleet(ages(45), model=life, stop=10, seed=1)
    with ThreadPoolExecutor(2) as pool:
        assert_same(bd.plan_fleet(ages(45)[::-1], model=life, stop=10, seed=1, executor=pool), here)
    assert_same(bd.plan_fleet(ages(45), model=life, stop=10, seed=1, executor=Broken()), here)


@pytest.mark.slow
@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_a_dask_cluster_that_loses_a_worker():
    from distributed import Client, LocalCluster

    asked = {"model": bd.fit_symptom(readings(5), limit=10, seed=1), "stop": 300, "seed": 1}
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        workers, lost = client.run(os.getpid), []

        def end_a_busy_worker():
            for _ in range(600):
                if busy := [worker for worker, tasks in client.processing().items() if tasks]:
                    os.kill(workers[busy[0]], 9)
                    return lost.append(busy[0])
                time.sleep(0.05)

        (watcher := threading.Thread(target=end_a_busy_worker)).start()
        spread = bd.plan_fleet(readings(60), executor=client, **asked)
        watcher.join()
    assert lost
    assert_same(spread, bd.plan_fleet(readings(60), **asked))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limit": 10, "costs": COSTS}, "stop="),
        ({}, "No machine could be planned.*limit="),
        ({"model": "lifetime"}, "The model"),
        ({"limit": 10, "executor": 2}, "executor"),
    ],
)
def test_a_mistake_in_the_call_is_an_error(options, message):
    with pytest.raises(bd.DataError, match=message):
        bd.plan_fleet(readings(2), **options)


def test_the_expected_failures_are_the_sum_of_the_risks():
    manual = bd.fit_lifetime(prior={"overhaul_period": 1000}, seed=1)
    plan = bd.plan_fleet(ages(5).assign(age=1500), model=manual, stop=100, seed=1)
    assert plan.expected_failures.mean == pytest.approx(plan.table["risk"].sum(), rel=0.01)


def test_many_damages_are_all_counted():
    rounds = {"unit": ["a", "b"], "time": [1000, 1000], "count": [3000, 3000]}
    plan = bd.plan_fleet(rounds, model="damage", process="constant", period=365, seed=1)
    assert plan.expected_failures.mean == pytest.approx(2 * 3 * 365, rel=0.01)


def test_a_machine_that_starts_past_the_limit_is_the_most_urgent():
    table = readings(3)
    table.loc[table["unit"] == "m000", "value"] += 11
    first = bd.plan_fleet(table, limit=10, seed=1).table.iloc[0]
    assert (first.name, first["wait"]) == ("m000", 0)


def test_ages_in_another_unit_than_the_law_are_refused():
    life = bd.fit_lifetime({"days": [300, 500, 700]}, seed=1)
    with pytest.raises(bd.DataError, match="'hours' is in hours, and the fit counts in days"):
        bd.plan_fleet({"unit": ["a"], "hours": [9000]}, model=life)
    with pytest.raises(bd.DataError, match="counts in days"):
        bd.fit_lifetime({"hours": [9000]}, prior=life)
