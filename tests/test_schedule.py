"""Which jobs go into which stop. All records are simulated, but for the bundled examples."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize

import bayesdiag as bd
from bayesdiag.cli.main import main
from bayesdiag.decisions.schedule.program import Limit, Program
from bayesdiag.decisions.schedule.stops import Stops
from bayesdiag.notices import with_code
from bayesdiag.reading.clock import Clock
from bayesdiag.results.facade import core_of
from tests.browser import needs_chromium, printed_pages, probed
from tests.grades.visits import GRADES, visits

AGES = {"A": 150, "B": 120, "C": 95, "D": 80, "E": 5}
COSTS = {"planned_cost": 10, "failure_cost": 100}
ASKED = {"stops": [0, 30, 60], "until": 90, **COSTS}


def named(work, code):
    return [name for said in with_code(work.warnings, code) for name in said.values["machines"]]


def booked(work):
    return work.table["stop"].dropna().to_dict()


@pytest.fixture(scope="module")
def life():
    lives = 250 * np.random.default_rng(1).weibull(3, 200)
    return bd.fit_lifetime({"time": lives}, family="weibull", time_unit="days", seed=1)


@pytest.fixture(scope="module")
def plan(life):
    ages = pd.DataFrame({"unit": [*AGES], "age": [*AGES.values()]})
    ages = ages.assign(loss=["$100", "$1,000.00", "$100", "$100", "$100"], spare=[*"xxyyy"])
    return bd.plan_fleet(ages, model=life, seed=1)


@pytest.fixture(scope="module")
def readings():
    """Walls that thin towards 5 mm: one is past it, one near, one unread, and one unreadable."""
    rng, days = np.random.default_rng(1), 30 * np.arange(10)
    ends = {"past": 4.5, "near": 5.6, "unread": 6.2, "sound": 9.5, "bad": 9}
    table = pd.concat(
        pd.DataFrame(
            {
                "unit": name,
                "date": pd.Timestamp("2026-01-05 09:30")
                + pd.to_timedelta(days - 150 * (name == "unread"), "D"),
                "value": rng.normal(np.linspace(10, end, 10), 0.02),
            }
        )
        for name, end in ends.items()
    ).astype({"value": object})
    table.loc[table["unit"] == "bad", "value"] = "thin"
    return table.reset_index(drop=True)


@pytest.fixture(scope="module")
def dated(readings):
    return bd.plan_fleet(readings, model="symptom", limit=5, onset=False, seed=1)


@given(st.integers(0, 10_000))
def test_the_program_equals_enumeration(seed):
    rng = np.random.default_rng(seed)
    machines, stops = rng.integers(1, 6), rng.integers(1, 4)
    costs, allowed = rng.uniform(0, 10, (machines, stops + 1)), rng.random((machines, stops + 1))
    allowed, stop_costs = allowed < 0.8, rng.uniform(0, 4, stops) * rng.integers(0, 2, stops)
    limits = [
        Limit("hours", "", rng.integers(0, 4, machines), rng.random(stops) < 0.6, rng.integers(5))
        for _ in range(rng.integers(4))
    ]
    least = np.inf
    for choices in product(range(stops + 1), repeat=machines):
        jobs = [(machine, stop) for machine, stop in enumerate(choices) if stop < stops]
        if all(allowed[pair] for pair in enumerate(choices)) and all(
            sum(limit.uses[machine] for machine, stop in jobs if limit.stops[stop]) <= limit.most
            for limit in limits
        ):
            cost = sum(costs[pair] for pair in enumerate(choices))
            least = min(least, cost + sum(stop_costs[stop] for stop in {*choices} - {stops}))
    program = Program(costs, allowed, stop_costs, limits)
    booking = program.solve(10)
    assert (program.cost(booking.choices) if booking else np.inf) == pytest.approx(least)
    assert booking is None or (program.holds(booking.choices) and booking.gap < 1e-6)


def test_a_large_program_is_within_its_gap_of_the_best():
    rng, stops = np.random.default_rng(1), np.eye(4) > 0
    costs = np.c_[rng.uniform(0, 10, (120, 4)), np.full(120, 10)]
    hours = rng.integers(2, 9, 120)
    limits = [Limit("hours", "", hours, stop, 50) for stop in stops]
    program = Program(costs, costs > -1, np.full(4, 5.0), limits)
    booking, best = program.solve(30), program.cost(program.search(30, 0.0).choices)
    assert not program.is_small
    assert program.holds(booking.choices)
    assert 0 <= 1 - best / program.cost(booking.choices) <= booking.gap + 1e-9 < 0.003


def test_a_search_that_stops_early_gives_its_gap(plan, monkeypatch):
    search = Program.search

    def stopped(*given):
        found = search(*given)
        return found._replace(bound=0.9 * found.bound, is_finished=False)

    monkeypatch.setattr(Program, "search", stopped)
    work = plan.schedule(**ASKED, capacity=1)
    assert work.gap == pytest.approx(0.1)
    assert with_code(work.warnings, "schedule_stopped_early")


def test_the_cost_is_that_of_renewal_theory(life, plan):
    shape, scale = (life[name].draws.to_numpy().ravel() for name in ("shape", "scale"))

    def cycle(age, time):
        """Its cost, and its length."""
        grid = np.linspace(0, time, 41)[:, None]
        running = np.exp((age / scale) ** shape - ((age + grid) / scale) ** shape).mean(axis=1)
        return 100 - 90 * running[-1], integrate.simpson(running, x=grid[:, 0])

    def least(function, low):
        return optimize.minimize_scalar(function, bounds=(low, 400), options={"xatol": 0.1}).fun

    rate = least(lambda time: np.divide(*cycle(0, time)), 1)

    def cost(age, time):
        return np.dot(cycle(age, time), [1, -rate]) + 90 * rate

    costs = [
        [cost(age, 0), cost(age, 30), cost(age, 60), least(lambda time, a=age: cost(a, time), 90)]
        for age in AGES.values()
    ]
    totals = {
        choices: sum(own[choice] for own, choice in zip(costs, choices, strict=True))
        + 2 * len({*choices} - {3})
        for choices in product(range(4), repeat=5)
        if max(map(choices.count, range(3))) <= 1
    }
    best = min(totals, key=totals.get)
    work = plan.schedule(**ASKED, capacity=1, stop_cost=2)
    assert booked(work) == {name: 30 * s for name, s in zip(AGES, best, strict=True) if s < 3}
    assert work.cost.mean == pytest.approx(totals[best], rel=0.005)
    assert work.gap == 0
    low, high = work.cost.interval()
    assert low < work.cost.mean < high


def test_a_machine_that_fails_at_random_is_never_serviced():
    lives = 100 * np.random.default_rng(1).exponential(size=300)
    life = bd.fit_lifetime({"time": lives}, family="exponential", seed=1)
    plan = bd.plan_fleet({"unit": ["A", "B"], "age": [0, 200]}, model=life, seed=1)
    work = plan.schedule([0, 30], until=120, planned_cost=1, failure_cost=1000)
    assert not booked(work)
    assert sorted(named(work, "schedule_likely_to_fail")) == ["A", "B"]


def test_the_comparison(life, plan):
    work = plan.schedule(**ASKED | {"failure_cost": "loss"}, capacity=1)
    ways = work.compare()
    assert [*ways.index[1:]] == ["earliest due first", "highest risk first", "do nothing"]
    assert (ways["cost"].iloc[1:] > ways["cost"].iloc[0]).all()
    assert booked(work)["B"] == 0  # the costly one, and not the oldest
    parts = ways[["services", "failures", "wear", "stops"]].sum(axis=1)
    assert parts.to_numpy() == pytest.approx(ways["cost"].to_numpy())
    risks = [1 - life.reliability(90, age=age).mean for age in AGES.values()]
    assert ways["expected_failures"]["do nothing"] == pytest.approx(sum(risks))
    assert work.table["risk_if_left"][[*AGES]].to_numpy() == pytest.approx(risks)
    assert (ways["jobs"] <= 3).all()


def test_one_more_job_is_worth_what_it_saves(plan):
    work = plan.schedule(**ASKED, capacity=1)
    more = plan.schedule(**ASKED, capacity=pd.Series({60: 1, 30: 1, 0: 2}))
    saved = work.cost.mean - more.cost.mean
    assert work.stops["one_more_job"][0] == pytest.approx(saved)
    assert saved > 0
    assert not plan.schedule(**ASKED, capacity=5).stops["one_more_job"].any()


def test_a_close_choice_is_less_sure(life):
    ages = {"unit": ["old", "close"], "age": [200, life.replacement(**COSTS).age - 15]}
    work = bd.plan_fleet(ages, model=life).schedule([0, 30], until=60, **COSTS)
    assert work.table["p_best"]["old"] == 1
    assert 0.3 < work.table["p_best"]["close"] < 0.7
    assert work.table["regret"]["old"] == 0 < work.table["regret"]["close"]
    assert not work.table["read_first"].any()  # lifetimes take no readings


def test_the_best_schedule_is_not_called_sure_to_be_wrong(life, plan):
    assert plan.schedule(**ASKED, capacity=1, stop_cost=3).table["p_best"].min() > 0.25
    ages = {"unit": ["A", "B", "C"], "age": [190, 150, 140], "count": [3, 1, 1]}
    work = bd.plan_fleet(ages, model=life, seed=1).schedule(**ASKED, capacity=2)
    assert work.table["p_best"].min() > 0.9


def test_hours_spares_and_fixed_jobs(plan):
    hours = {"A": 6, "*": 3}
    work = plan.schedule(**ASKED | {"stops": [60, 0, 30]}, job_hours=hours, hours=[6, 5, 6])
    assert booked(work)["A"] > 0
    assert work.stops["hours"].tolist() == [5, 6, 6]
    assert (work.stops["job_hours"] <= work.stops["hours"]).all()
    work = plan.schedule(**ASKED, spares=1, lead_time=45)
    assert [name for name, stop in booked(work).items() if stop < 45] == ["A"]
    assert 60 in booked(work).values()
    assert set(booked(plan.schedule(**ASKED, spares={"x": 0, "y": 1}, part="spare"))) == {"C"}
    work = plan.schedule(**ASKED, capacity=1, fixed={"E": 0, "A": None}, max_risk={"A": 0.1})
    assert (booked(work)["E"], "A" in booked(work)) == (0, False)
    assert named(work, "schedule_fixed_over_cap") == ["A"]
    assert not work.compare()["feasible"]["do nothing"]


def test_a_blank_among_the_fixed_jobs_settles_nothing(plan):
    assert booked(plan.schedule(**ASKED, fixed=pd.Series({"A": np.nan, "E": 60})))["A"] == 0


def test_failures_may_use_up_the_spares(plan):
    work = plan.schedule(**ASKED, spares=0)
    assert with_code(work.warnings, "schedule_spares_run_out")


def test_a_cap_on_risk_holds_whatever_it_costs(plan):
    work = plan.schedule(**ASKED | {"failure_cost": 11}, max_risk=0.1)
    assert work.table["risk"].max() <= 0.1 < work.table["risk_if_left"].max()
    assert set(work.table["reason"]) == {"max_risk", "can_wait"}


def test_alike_units_are_each_a_job(life):
    plan = bd.plan_fleet({"unit": ["A", "B"], "age": [150, 150], "count": [3, 1]}, model=life)
    work = plan.schedule(**ASKED, capacity=2)
    assert booked(work) == {"B": 0}
    assert named(work, "schedule_never_fits") == ["A"]
    assert work.table["risk_if_left"].nunique() == 1


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"capacity": 1, "max_risk": 0.02}, r"capacity= is to blame: it takes capacity= of 4"),
        ({"capacity": 9, "spares": 1, "max_risk": 0.02}, r"So spares= is to blame[^.]*\. Allow"),
        ({"capacity": 1, "spares": 1, "max_risk": 0.02}, "together the limits"),
        ({"capacity": 1, "fixed": {"A": 30, "B": 30}}, "fixed= need capacity= of 2"),
        ({"stops": [30], "max_risk": 0.1}, "max_risk= is to blame: the risk of 'A'"),
        ({"stops": []}, "stops= takes"),
        ({"stops": [-1, 30]}, "before the plan's present"),
        ({"stops": [0, 100]}, "after until="),
        ({"stops": [30, 30.0]}, "twice"),
        ({"stops": [0, np.nan]}, "finite"),
        ({"stops": ["2027-01-04"]}, "no dates"),
        ({"stops": [0], "until": 0}, "later than"),
        ({"failure_cost": {"A": 100}}, "nothing for 'B'"),
        ({"failure_cost": {"a": 900, "*": 100}}, "Is 'A' meant"),
        ({"failure_cost": {"A": "900", "*": 100}}, "of 'A' must be a finite number"),
        ({"failure_cost": pd.Series([1, 2], ["A", "A"])}, "twice"),
        ({"failure_cost": [100] * 5}, "a mapping"),
        ({"failure_cost": "2,000"}, "plain number"),
        ({"failure_cost": "cost"}, "no column 'cost'"),
        ({"planned_cost": -1}, "0 or more"),
        ({"planned_cost": None}, "nothing for"),
        ({"capacity": [1, 2]}, "2 numbers, for 3 stops"),
        ({"capacity": 1.5}, "whole number"),
        ({"capacity": {0: 1}}, "each of the 3 stops"),
        ({"hours": 8}, "job_hours="),
        ({"lead_time": 8}, "spares="),
        ({"spares": {"x": 1}}, "part="),
        ({"spares": {"x": 1}, "part": "spare"}, "the part 'y'"),
        ({"fixed": {"Z": 0}}, "not in this plan"),
        ({"fixed": {"A": 10}}, "none of the stops"),
        ({"max_risk": 5}, "between 0 and 1"),
        ({"max_risk": {"Z": 0.1}}, "not in this plan"),
    ],
)
def test_what_cannot_be_is_refused_with_its_cause(plan, given, said):
    with pytest.raises(bd.DataError, match=said):
        plan.schedule(**ASKED | given)


def test_costs_from_a_table_of_machines(plan):
    machines = pd.DataFrame({"Machine": [*AGES, "F"], "Loss": [100, 1000, 100, 100, 100, 5]})
    work = plan.schedule(**ASKED | {"failure_cost": "loss"}, machines=machines)
    assert work.cost.mean == plan.schedule(**ASKED | {"failure_cost": "loss"}).cost.mean
    assert with_code(work.warnings, "schedule_not_in_plan")


def test_the_currency_does_not_matter(plan):
    small, large = (
        plan.schedule([0, 30], until=60, planned_cost=size, failure_cost=9 * size, capacity=1)
        for size in (1e-7, 1e11)
    )
    assert booked(small) == booked(large) != {}


def test_a_stop_at_the_very_end_is_used(plan):
    assert 90 in booked(plan.schedule(**ASKED | {"stops": [0, 90]})).values()


def test_a_long_horizon_is_warned_of(plan):
    work = plan.schedule(**ASKED | {"until": 2000})
    assert with_code(work.warnings, "lifetime_beyond_ages")
    assert "A" in named(work, "schedule_second_service")


def test_no_machine_in_trouble_is_silently_left(dated):
    work = dated.schedule(**ASKED, capacity=0)
    assert named(work, "schedule_unplanned") == ["bad"]
    assert "bad" not in named(work, "schedule_never_fits")
    assert sorted(named(work, "schedule_past_limit_left")) == ["past", "unread"]
    assert named(work, "schedule_likely_to_fail") == ["near"]
    assert work.table["warnings"].drop("sound").all()


def test_a_machine_past_its_limit_goes_first_whatever_it_costs(dated):
    work = dated.schedule(**ASKED, stop_cost=1e6, fixed={"bad": 0})
    assert booked(work) == {"past": 0, "unread": 0, "near": 0, "bad": 0}
    assert work.table["reason"]["past"] == "past_limit"
    assert not named(work, "schedule_unplanned")


def test_a_machine_past_its_limit_leaves_room_for_a_cap_on_risk(dated):
    work = dated.schedule([0, 60, 75], until=90, capacity=1, max_risk={"near": 0.2}, **COSTS)
    assert booked(work)["near"] == 0
    assert sorted(booked(work).values()) == [0, 60, 75]
    assert sorted(named(work, "schedule_past_limit")) == ["past", "unread"]


def test_later_stops_bring_no_service_forward(dated):
    """With ample room, waiting one stop is as good whatever is listed after it."""
    asked = {"life": 50, "planned_cost": 10, "failure_cost": 100}
    one, three = (
        dated.schedule(stops, until=until, **asked).table.loc["near"]
        for stops, until in (([28], 30), ([28, 30, 32], 34))
    )
    assert pd.isna(one["stop"])
    added = one["risk"] - dated.schedule([0], until=28, **asked).table["risk_if_left"]["near"]
    assert 90 * added > 10 * 2 / 50  # the risk outweighs the life until the next stop
    assert three["stop"] == 30


def test_a_stop_with_no_room_is_no_reason_to_wait(dated):
    alone = dated.schedule([0], until=90, **COSTS)
    closed = dated.schedule(**ASKED, capacity=[5, 0, 0])
    assert booked(closed) == booked(alone)
    assert closed.cost.mean == pytest.approx(alone.cost.mean, rel=1e-3)


def test_a_reading_is_worth_most_where_the_choice_is_close(dated):
    table = dated.schedule([0], until=36, life=36, **COSTS).table
    lasts = 1 - table["risk_if_left"]["near"]
    # If it were seen to last, it would give a whole life more, which is worth a service.
    assert table["reading_worth"]["near"] == pytest.approx(10 * lasts)
    assert table["read_first"]["near"]
    assert table["reading_worth"]["past"] == 0


def test_dates_and_numbers_are_the_same_stops(dated):
    by_number = dated.schedule(**ASKED, capacity=1)
    dates = ["2026-10-02", "2026-11-01 09:30", pd.Timestamp("2026-12-01 09:30")]
    by_date = dated.schedule(dates, until="2026-12-31 09:30", capacity=1, **COSTS)
    assert by_date.cost.mean == pytest.approx(by_number.cost.mean)
    assert by_date.table["stop"].equals(by_number.table["date"])
    with pytest.raises(bd.DataError, match="before the plan's present, Fri 2026-10-02"):
        dated.schedule(["2026-10-01"], until=90, **COSTS)


def test_stops_count_from_now(readings, dated):
    near = readings[readings["unit"] == "near"]
    keywords = {"model": "symptom", "limit": 5, "onset": False, "seed": 1}
    later = bd.plan_fleet(near, now="2026-10-22 09:30", stop=20, **keywords)
    work = later.schedule([0], until=20, capacity=0, **COSTS)
    risk = dated.schedule([0], until=40, capacity=0, **COSTS).table["risk"]["near"]
    assert work.table["risk"]["near"] == pytest.approx(risk)
    assert risk == pytest.approx(later.table["risk"]["near"])
    assert 0.01 < risk < 0.99
    assert work.stops.index.tolist() == [0]


def test_damages_call_for_a_service_only_if_their_rate_rises():
    times = {"steady": np.arange(1, 41) * 25.0, "rising": 1000 * (np.arange(1, 41) / 40) ** 0.3}
    log = pd.concat(pd.DataFrame({"unit": name, "time": own}) for name, own in times.items())
    plan = bd.plan_fleet(log, model="damage", process="power_law", end=1000, seed=1)
    work = plan.schedule([0], until=100, planned_cost=500, failure_cost=100)
    assert booked(work) == {"rising": 0}
    assert not named(work, "schedule_failure_is_cheaper")


def test_grades():
    fit = bd.fit_grades(visits(20, years=8), **GRADES, seed=1)
    plan = bd.plan_fleet(model=fit, stop=2, seed=1)
    table = plan.schedule([0, 1], until=2, capacity=2, **COSTS).table.loc[plan.table.index]
    assert table["risk_if_left"].to_numpy() == pytest.approx(plan.table["risk"].to_numpy())
    assert table["stop"].count() == 4
    assert table["risk_if_left"].groupby(table["stop"].isna()).mean().is_monotonic_decreasing


def test_machines_on_different_clocks_are_refused(plan):
    fleet = core_of(plan.schedule(**ASKED)).problem.fleet
    assets = [fleet.assets[0]._replace(clock=Clock("km")), *fleet.assets[1:]]
    with pytest.raises(bd.DataError, match="km for 'A'; days for 'B'"):
        Stops.of(fleet._replace(assets=assets), [0], 30)


def test_the_command_line(life, tmp_path, capsys):
    life.save(tmp_path / "life.nc")
    pd.DataFrame({"unit": ["=A", "<b>B"], "age": [150, 5]}).to_csv(tmp_path / "a.csv", index=False)
    files = {name: str(tmp_path / f"work.{name}") for name in ("csv", "html")}
    flags = "--stops 0,30 --until 60 --planned-cost 10 --failure-cost =A=200,*=100 --capacity 1,2"
    command = ["schedule", str(tmp_path / "a.csv"), "--model", str(tmp_path / "life.nc")]
    outputs = ["--json", "--csv", files["csv"], "--report", files["html"]]
    assert main([*command, *flags.split(), "--fixed", "<b>B=none", *outputs]) == 0
    rows = json.loads(capsys.readouterr().out)["schedule"]["rows"]
    assert [(row["unit"], row["stop"]) for row in rows] == [("=A", 0), ("<b>B", None)]
    assert pd.read_csv(files["csv"])["unit"].tolist() == ["'=A", "<b>B"]
    assert "<b>B" not in (tmp_path / "work.html").read_text(encoding="utf-8")


def test_a_cost_with_a_thousands_mark_is_not_taken_for_two(capsys):
    with pytest.raises(SystemExit):
        main(["schedule", "a.csv", "--stops", "0,30", "--stop-cost", "5,000"])
    assert "5,000 may be one number or several" in capsys.readouterr().err


@pytest.mark.slow
@needs_chromium
def test_the_page_fits_and_prints_a_list_for_each_stop(plan, tmp_path):
    plan.schedule(**ASKED, capacity=1, job_hours=4).report(page := tmp_path / "work.html")
    script = "return [fits(), page.querySelectorAll('.calendar > li').length]"
    assert probed(page, script, tmp_path) == [[True, 3]] * 2
    assert printed_pages(page, tmp_path) == 1 + 3
