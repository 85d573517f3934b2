"""Structures, against closed forms and plain enumeration."""

import itertools
import time

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import integrate, stats

import bayesdiag as bd
from tests.systems.parts import alike, codes, gamma_rate, steady, weibull

RATES = dict(zip("ABCDEF", [0.05, 0.2, 0.4, 0.7, 1.1, 2.5], strict=True))
PARTS = {name: steady(rate) for name, rate in RATES.items()}
# A tree is a part's name, or (the number that must work, its members).
TREES = st.recursive(
    st.sampled_from([*RATES]),
    lambda trees: st.lists(trees, min_size=2, max_size=4, unique=True).flatmap(
        lambda members: st.tuples(st.integers(1, len(members)), st.just(tuple(members)))
    ),
    max_leaves=12,
).filter(lambda tree: not isinstance(tree, str))


def built(tree):
    if isinstance(tree, str):
        return PARTS[tree]
    return bd.k_of_n(tree[0], {str(member): built(member) for member in tree[1]})


def works(tree, up):
    return up[tree] if isinstance(tree, str) else sum(works(own, up) for own in tree[1]) >= tree[0]


def enumerated(tree, **pinned):
    chances = {name: np.exp(-rate) for name, rate in RATES.items()} | pinned
    return sum(
        np.prod([chances[name] if own else 1 - chances[name] for name, own in up.items()])
        for states in itertools.product([True, False], repeat=len(RATES))
        if works(tree, up := dict(zip(RATES, states, strict=True)))
    )


@given(TREES)
def test_any_structure_agrees_with_enumeration(tree):
    try:
        system = built(tree)
    except bd.DataError as error:
        assume("the very same parts" not in str(error))
        raise
    found, table = system.reliability(1), system.importance(1)
    whole = enumerated(tree)
    assert (found.mean, found.classic) == pytest.approx([whole] * 2)
    for name, row in table.iterrows():
        up, down = (enumerated(tree, **{name: state}) for state in (1, 0))
        told = (up - down) ** 2 * row["risk"] * (1 - row["risk"]) / (whole * (1 - whole))
        expected = [up - down, up - whole, told]
        assert [*row[["birnbaum", "improvement", "information"]]] == pytest.approx(
            expected, abs=1e-9
        )


def test_two_pumps_and_a_valve_have_the_reference_values():
    station = bd.series({"pumps": bd.parallel(alike(weibull(100, 2))), "valve": weibull(200, 1.5)})
    assert station.reliability(50).mean == pytest.approx(0.8393171, abs=1e-7)
    expected = {"valve": 0.9510709, "A": 0.1952076, "B": 0.1952076}
    assert station.importance(50)["birnbaum"].to_dict() == pytest.approx(expected, abs=1e-7)
    assert station.next_inspection(0.8393171).wait == pytest.approx(50, rel=1e-5)
    lives = station.remaining_life()
    assert float((lives.draws > 50).mean()) == pytest.approx(0.8393, abs=1e-3)
    costs = {"service": {"fit": 10, "unfit": 12}, "run": {"fit": 0, "unfit": 100}}
    assert bd.decide(station, costs, task=50).expected["run"] == pytest.approx(16.06829)


def test_tiny_chances_keep_their_digits():
    vote = bd.k_of_n(2, alike(steady(1e-10), "ABC"))
    assert vote.risk(1).mean == pytest.approx(3e-20, rel=1e-9, abs=0)
    assert vote.risk(1, common_cause=0.1).mean == pytest.approx(1e-11, rel=1e-6, abs=0)
    assert vote.importance(1)["birnbaum"]["A"] == pytest.approx(2e-10, rel=1e-9, abs=0)
    assert vote.reliability(3e11).mean == pytest.approx(3 * np.exp(-60), rel=1e-9, abs=0)
    assert bd.standby(alike(steady(1e-10))).risk(1).mean == pytest.approx(5e-21, rel=1e-5, abs=0)


def test_a_common_cause_leaves_each_parts_own_reliability_as_it_is():
    pair = bd.parallel({"A": steady(0.1), "B": steady(1.0)}, common_cause=0.2)
    found = pair.reliability(1)
    assert found.mean == pytest.approx(np.exp(-0.1) + np.exp(-1) - np.exp(-1.08))
    assert "system_unlike_parts" in codes(found)
    assert "no_effect" in codes(pair.reliability(1, common_cause=0.5))


def test_trains_share_a_cause_for_each_kind_of_part():
    trains = {
        side: bd.series({f"pump {side}": steady(0.3), f"valve {side}": steady(0.1)})
        for side in "AB"
    }
    found = bd.parallel(trains).reliability(1, common_cause=0.1)
    assert found.mean == pytest.approx(np.exp(-0.04) * (1 - (1 - np.exp(-0.36)) ** 2))
    assert "system_unlike_parts" not in codes(found)


@pytest.mark.parametrize(("names", "tolerance"), [("AB", 1e-5), ("ABC", 1e-3)])
def test_a_standby_of_steady_parts_is_erlangs(names, tolerance):
    times, spares = np.array([0.01, 1.0, 3.0]), np.arange(len(names))[:, None]
    expected = 1 - (0.9**spares * stats.poisson(times).pmf(spares)).sum(axis=0)
    found = bd.standby(alike(steady(1.0), names), switch=0.9).risk(times).mean.to_numpy()
    assert found == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize(("duty", "spare"), [((1, 0.5), (2, 0.6)), ((0.01, 3), (2, 4))])
def test_a_standby_of_wearing_parts_is_their_convolution(duty, spare):
    first, second = (stats.weibull_min(shape, scale=scale) for scale, shape in (duty, spare))
    expected = integrate.quad(lambda share: second.cdf(1 - first.ppf(share)), 0, first.cdf(1))[0]
    system = bd.standby({"duty": weibull(*duty), "spare": weibull(*spare)})
    assert system.risk(1).mean == pytest.approx(expected, rel=1e-3)


def test_a_spare_cannot_matter_unless_the_duty_fails():
    table = bd.standby({"duty": steady(1.0), "spare": steady(1.0)}).importance(1)
    assert [*table["birnbaum"]] == pytest.approx([(1 - 2 / np.e) / (1 - 1 / np.e)] * 2, rel=1e-4)
    down = bd.standby({"duty": steady(1.0, failed=True), "spare": steady(1.0)}, switch=0.9)
    assert down.reliability(1).mean == pytest.approx(0.9 / np.e)


def test_renewing_the_old_one_gains_what_its_age_costs():
    life = weibull(100, 2)
    table = bd.series({"old": bd.part(life, age=80), "new": bd.part(life, age=0)}).importance(10)
    expected = {"old": np.exp(-0.02) - np.exp(-0.18), "new": 0}
    assert table["renewal_gain"].to_dict() == pytest.approx(expected)


def test_twins_share_their_uncertainty_and_strangers_do_not():
    def lasting(time, shape=2):
        return (1 + time) ** -shape

    twins = bd.series(alike(gamma_rate(2, 1)))
    assert twins.reliability(1).mean == pytest.approx(lasting(2), rel=1e-3)
    # Both have their draws in rising order, as if from one seed.
    strangers = bd.series({"A": gamma_rate(2, 1), "B": gamma_rate(3, 1)})
    assert strangers.reliability(1).mean == pytest.approx(lasting(1, 5), rel=0.05)


def test_the_band_of_a_wait_is_that_of_the_rate():
    plan = bd.series(alike(gamma_rate(3, 100))).next_inspection(0.9)
    rates = stats.gamma(3, scale=0.01).ppf([0.95, 0.05])
    assert plan.band == pytest.approx(-np.log(0.9) / 2 / rates, rel=3e-3)


def test_every_parts_age_is_news_about_their_kind():
    """Gamma(2, 1) becomes Gamma(2, 3) once two units have each lasted for 1."""
    one, other = (
        alike(bd.part(gamma_rate(own, 1), age=1), names) for own, names in ((2, "AB"), (3, "CD"))
    )
    assert bd.series(one).reliability(1).mean == pytest.approx(0.6**2, rel=1e-3)
    assert bd.series(one | other).reliability(1).mean == pytest.approx(0.6**5, rel=0.02)


def test_availability_from_lives_and_repair_times():
    pump = bd.part(weibull(100, 2, "hours"), age=70, repair_time=np.timedelta64(1, "D"))
    valve = steady(0.01, time_unit="days")
    system = bd.series({"pumps": bd.parallel(alike(pump)), "valve": valve})
    found = system.availability(repair_time=48)
    expected = (1 - (24 / (24 + 50 * np.pi**0.5)) ** 2) * 100 / 102
    assert (found.mean, found.classic) == pytest.approx([expected] * 2, rel=1e-6)
    assert "system_crews" in codes(found)
    with pytest.raises(bd.DataError, match="more about 'valve'"):
        system.availability()


def test_availability_says_what_it_took_for_granted():
    daily, hourly = weibull(100, 2, "days"), weibull(2400, 2, "hours")
    parts = {
        "A": bd.part(daily, new=hourly, repair_time=8),
        "B": bd.part(hourly, failed=True, repair_time=8),
    }
    expected = {"system_repair_unit", "system_units_converted", "system_failed_for_now"}
    assert codes(bd.parallel(parts).availability()) >= expected
    assert not codes(bd.parallel(alike(daily)).availability(repair_time=8)) & expected


def test_units_are_converted_or_taken_from_the_others():
    hourly, daily = steady(0.001, time_unit="h"), steady(0.024, time_unit="days")
    inner = bd.series({"B": daily, "bare": steady(0.024)})
    found = bd.series({"A": hourly, "inner": inner}).reliability(np.timedelta64(100, "h"))
    assert found.mean == pytest.approx(np.exp(-0.3))
    assert "system_units_converted" in codes(found)


PAIR = bd.standby(alike(PARTS["A"]))
TRAIN = bd.series({"A": PARTS["A"], "B": PARTS["B"]})
HOURLY, DAILY, CYCLING = (steady(1, time_unit=unit) for unit in ("hours", "days", "cycles"))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: bd.series({"A": HOURLY, "B": CYCLING}), "cannot be converted"),
        (lambda: bd.series({"A": HOURLY, "B": DAILY, "C": steady(1)}), "'C' has no unit"),
        (lambda: bd.parallel({"train": TRAIN, "A": PARTS["C"]}), "two different parts"),
        (lambda: bd.parallel({"one": TRAIN, "two": TRAIN}), "the very same parts"),
        (lambda: bd.series({"pair": PAIR, "A": PARTS["A"]}), "in a standby and elsewhere"),
        (lambda: bd.standby({"train": TRAIN, "A": PARTS["A"]}), "in a standby and elsewhere"),
        (lambda: bd.k_of_n(3, alike(HOURLY)), "from 1 to 2"),
        (lambda: bd.series([HOURLY]), "by name"),
        (lambda: bd.series({"A": 0.99}), "For 'A'.*not this float"),
        (lambda: bd.parallel(alike(HOURLY), common_cause=10), "from 0 to 1"),
        (lambda: bd.series({"A": CYCLING}, now="2026-01-01"), "calendar time"),
        (lambda: bd.decide(TRAIN, {}, task=1, age=5), "takes no age="),
        (lambda: PAIR.pfd(10), "cold spare"),
        (lambda: bd.series(alike(HOURLY, range(2001))), "past the limit"),
    ],
)
def test_what_cannot_be_meant_is_refused(make, words):
    with pytest.raises(bd.DataError, match=words):
        make()


def test_a_large_vote_is_the_binomial_and_a_vast_one_is_refused_quickly():
    found = bd.k_of_n(90, alike(steady(0.05), range(100))).reliability(1).mean
    assert found == pytest.approx(stats.binom(100, np.exp(-0.05)).sf(89))
    start = time.process_time()
    with pytest.raises(bd.DataError, match="past the limit"):
        bd.k_of_n(500, alike(HOURLY, range(1000)))
    # Each of 40 parts is paired with one that comes much later, which doubles the diagram.
    pairs = {f"pair {own}": bd.series(alike(HOURLY, (own, -own))) for own in range(1, 41)}
    tangle = bd.parallel({"all": bd.series(alike(HOURLY, range(41))), **pairs})
    with pytest.raises(bd.DataError, match="past the limit"):
        tangle.reliability(1)
    assert time.process_time() - start < 3
