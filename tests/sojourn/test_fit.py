import numpy as np
import pandas as pd
import pytest
from bayesdiag.sojourn import classic
from scipy import stats

import bayesdiag as bd
from tests.cases.sojourn import log

STAR = {
    "mean": {"up": 500, "a": 2, "b": 20},
    "shares": {"up": {"a": 0.7, "b": 0.3}, "a": {"up": 1}, "b": {"up": 1}},
}


def spells(*rows):
    return pd.DataFrame(rows, columns=["state", "duration", "next_state"]).assign(unit="a")


def test_equations_11_to_13_agree():
    expected = np.array([500, 1.4, 6]) / 507.4
    np.testing.assert_allclose(classic.star_limiting([0.7, 0.3], [500, 2, 20]), expected)
    np.testing.assert_allclose(
        classic.limiting([[0, 0.7, 0.3], [1, 0, 0], [1, 0, 0]], [500, 2, 20]), expected
    )
    assert classic.mean_sojourn([3, 5, 4], [True, True, False]) == 6


def test_an_engineers_figures_alone():
    rig = bd.fit_sojourn(prior=STAR | {"spells": 1e6}, seed=1)
    for answer, expected in [
        (rig.availability(), 500 / 507.4),
        (rig.mean_up_time(), 500),
        (rig.mean_down_time(), 7.4),
        (rig.time_to_first_failure(), 500),
        (rig.downtime_shares()["b"], 6 / 7.4),
    ]:
        assert (answer.median, answer.classic) == pytest.approx((expected, expected), rel=1e-3)
    unsure = bd.fit_sojourn(prior=STAR | {"spells": 4}, seed=1)
    assert np.ptp(unsure.availability().interval()) > 100 * np.ptp(rig.availability().interval())
    assert "no log" in unsure.warnings[0]


def test_several_states_can_count_as_up():
    rig = bd.fit_sojourn(prior=STAR | {"spells": 1e6}, up=["up", "a"], seed=1)
    assert rig.availability().median == pytest.approx(501.4 / 507.4, rel=1e-4)
    assert rig.time_to_first_failure().median == pytest.approx(501.4 / 0.3, rel=1e-3)
    assert rig.mean_down_time().median == pytest.approx(20, rel=1e-3)


def test_exponential_sojourns_are_conjugate():
    records, flat = log(), {"mean": dict.fromkeys(("up", "down"), (1e-30, 1e30))}
    rig = bd.fit_sojourn(records, family="exponential", prior=flat, seed=1)
    up, down = records.groupby("state")["duration"].sum()[["up", "down"]]
    odds = up / down * np.array(stats.f(30, 30).interval(0.9))
    assert rig.availability().interval() == pytest.approx(odds / (1 + odds), rel=2e-3)
    assert rig.availability().classic == pytest.approx(up / (up + down))
    shares = rig.occupancy([10, 100], start="down")
    assert shares.draws.dims == ("chain", "draw", "time", "state")
    repair, failure = (1 / rig["mean"][state].draws for state in ("down", "up"))
    exact = repair / (repair + failure) * -np.expm1(-(repair + failure) * shares.draws["time"])
    np.testing.assert_allclose(shares["up"].draws, exact, rtol=0.01)


def test_time_stamped_changes_are_the_same_log():
    changes = {
        "time": pd.to_datetime(
            ["2025-01-01", "2025-01-11", "2025-01-12", "2025-01-13", "2025-01-20"]
        ),
        "state": ["up", "down", "down", "up", "down"],
    }
    stamped = bd.fit_sojourn(pd.DataFrame(changes)[::-1], end="2025-01-21", seed=1)
    plain = bd.fit_sojourn(
        spells(("up", 10, "down"), ("down", 2, "up"), ("up", 7, "down"), ("down", 1, None)), seed=1
    )
    assert stamped.availability().median == plain.availability().median


def test_an_unseen_transition_keeps_a_small_chance_unless_forbidden():
    cycle = [("up", 9, "a"), ("a", 1, "up"), ("up", 8, "b"), ("b", 2, "up")] * 5
    chance = bd.fit_sojourn(spells(*cycle), seed=1)["transition"]["a → b"].mean
    assert 0 < chance < 0.06
    rig = bd.fit_sojourn(spells(*cycle), forbidden=[("a", "b")], seed=1)
    assert rig["transition"]["a → up"].interval() == (1, 1)
    with pytest.raises(bd.DataError, match="row 2: the transition from 'up' to 'b' is forbidden"):
        bd.fit_sojourn(spells(*cycle), forbidden=[("up", "b")])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("up", 9, "a"), ("b", 1, "up")], "row 0.*do not join up"),
        ([("up", 9, None), ("a", 1, "up")], "row 0.*unfinished"),
        ([("up", -9, "a")], "row 0.*negative"),
        ([("up", 9, None)], "two states"),
    ],
)
def test_a_broken_log_is_refused(rows, message):
    with pytest.raises(bd.DataError, match=message):
        bd.fit_sojourn(spells(*rows))


def test_absorbing_states():
    prior = {"mean": {"up": 100}, "shares": {"up": {"scrapped": 0.25, "sold": 0.75}}, "spells": 1e6}
    rig = bd.fit_sojourn(prior=prior, family="exponential", seed=1)
    np.testing.assert_allclose(rig.limiting().median, [0.25, 0.75, 0], atol=1e-3)
    np.testing.assert_allclose(
        rig.occupancy(100).median, [0.25 * 0.632, 0.75 * 0.632, 0.368], atol=1e-3
    )
    assert "cannot be left" in rig.availability().warnings[0]
    with pytest.raises(bd.DataError, match="keeps failing and being repaired"):
        rig.mean_up_time()


def test_a_graph_in_two_parts():
    other = (
        log().replace({"up": "idle", "down": "off"}).assign(unit=lambda rows: rows["unit"] + "2")
    )
    both = pd.concat([log(), other])
    assert "never seen" in bd.fit_sojourn(both, seed=1).warnings[0]
    rig = bd.fit_sojourn(
        both, allowed=[("up", "down"), ("down", "up"), ("idle", "off"), ("off", "idle")], seed=1
    )
    assert "separate parts" in rig.warnings[0]
    assert rig.availability(start="idle").median == 0
    assert rig.availability().median == pytest.approx(
        bd.fit_sojourn(log(), seed=1).availability().median
    )


def test_an_earlier_fit_as_prior_equals_one_fit_to_everything():
    records = log()
    first = bd.fit_sojourn(records[records["unit"] == "a"], seed=2)
    second = bd.fit_sojourn(records[records["unit"] != "a"], prior=first, seed=1)
    assert second.availability().interval() == pytest.approx(
        bd.fit_sojourn(records, seed=1).availability().interval()
    )


def test_the_cluster(data):
    path = data / "states" / "gpu_cluster_faults.csv"
    markov = bd.fit_sojourn(path, up="up", family="exponential", seed=1)
    assert markov.availability().classic == pytest.approx(0.97685, abs=5e-6)
    assert markov.availability().median == pytest.approx(0.97685, abs=3e-4)
    np.testing.assert_allclose(markov["mean_time"].classic[:3], [7.886, 3.219, 2.044], atol=5e-4)
    assert "14 spells of length 0: taken as shorter" in markov.summary()
    assert "unseen tail" in bd.fit_sojourn(path, up="up", seed=1).availability().warnings[0]


@pytest.mark.slow
def test_the_best_of_several_modes_is_found(data):
    records = pd.read_csv(data / "states" / "asthma.csv")
    fit = bd.fit_sojourn(records, up=1, laws="transition", seed=1)
    likelihood = 0
    for state, spells_in in records.groupby("state"):
        chance = 0
        for target in {1, 2, 3} - {state}:
            name = f"{state} → {target}"
            law = stats.weibull_min(fit["shape"][name].median, scale=fit["scale"][name].median)
            seen = np.where(
                spells_in["next_state"].isna(),
                law.sf(spells_in["duration"]),
                law.pdf(spells_in["duration"]) * (spells_in["next_state"] == target),
            )
            chance += fit["transition"][name].mean * seen
        likelihood += np.log(chance).sum()
    # The best mode has 1141.98, and the poor kind 1232.15.
    assert -likelihood < 1145


def test_states_that_share_a_time_keep_their_order():
    changes = pd.DataFrame(
        {"time": [0, 100, 100, 300, 305, 1000], "state": ["up", "down", "up", "down", "up", "up"]}
    )
    for rows in (changes, changes[::-1]):
        rig = bd.fit_sojourn(rows, family="exponential", resolution=0.01, seed=1)
        assert rig.availability().classic == pytest.approx(0.995, abs=1e-4)
    assert "resolution, 0.01" in bd.fit_sojourn(prior=rig, seed=1).summary()
    with pytest.raises(bd.DataError, match="which came first"):
        bd.fit_sojourn(changes.iloc[[3, 1, 2, 0, 4, 5]])


def test_states_that_differ_only_in_case_are_one_within_a_log():
    log = {"time": [0, 5, 6, 9], "state": ["Up", "down", "up", "down"]}
    first = bd.fit_sojourn(log, up="Up", seed=1)
    assert set(first.records["state"]) == {"Up", "down"}
    with pytest.raises(bd.DataError, match="letter case"):
        bd.fit_sojourn(log | {"state": ["Up", "DOWN"] * 2}, prior=first)


def test_a_rare_exit_among_unfinished_spells_is_given_no_wear_out(tmp_path):
    """At the quantiles of a Weibull of shape 0.5, cut off where 1% have failed."""
    ups = {
        "down": 1000 * ((np.arange(12) + 0.5) / 12) ** 2,
        "service": np.linspace(300, 700, 5).repeat(100),
        "": np.full(1200, 1000.0),
    }
    rows = [("up", time, to) for to, times in ups.items() for time in times]
    rows += [(state, 2.0, "up") for state in ("down", "service", "spare")]
    log = pd.DataFrame(rows, columns=["state", "duration", "next_state"])
    allowed = [("up", "spare"), *{(state, to) for state, _, to in rows if to}]
    fit = bd.fit_sojourn(log.assign(unit=log.index), laws="transition", allowed=allowed, seed=1)
    fit.save(tmp_path / "fit.nc")
    assert bd.load(tmp_path / "fit.nc")["shape"]["up → down"].median == pytest.approx(0.5, abs=0.1)
