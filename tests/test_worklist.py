"""The fleet's page, and the rounding of what is said."""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

import bayesdiag as bd
from bayesdiag.text import around, at_most, chance, deadline, off_band, within
from tests.browser import needs_chromium, printed_pages, probed, times_printed
from tests.test_report import NAME, unfolded

DATES = pd.date_range("2025-01-06 09:30", periods=14, freq="30D")


def machine(name, rise=(), dates=DATES, **columns):
    values = np.random.default_rng(list(name.encode())).normal(2, 0.08, len(dates)).round(2)
    values[len(values) - len(rise) :] = rise
    return pd.DataFrame({"Machine": name, "Date": dates, "Vibration (mm/s)": values, **columns})


def planned(*machines, **options):
    return bd.plan_fleet(pd.concat(machines), model="symptom", limit=7.1, seed=1, **options)


@pytest.fixture(scope="module")
def plan():
    return planned(
        machine("P-10"),
        machine("P-9"),
        machine(NAME),
        machine("fast", [2.5, 3.2, 4.4, 6.2]),
        machine("slow", np.linspace(2, 3.6, 14).round(2)),
        machine("once", dates=DATES[-1:]),
        machine("unread", dates=DATES[:6]),
        stop=30,
    )


@pytest.fixture(scope="module")
def page(plan, tmp_path_factory):
    plan.report(path := tmp_path_factory.mktemp("plan") / "page.html")
    return path


def test_machines_are_grouped_by_what_they_need(plan):
    groups = plan.table.groupby(["status", "status_reason"]).groups
    assert {key: set(names) for key, names in groups.items()} == {
        ("act", "due_soon"): {"fast"},
        ("act", "overdue"): {"unread"},
        ("not planned", "error"): {"once"},
        ("watch", "fault_suspected"): {"slow"},
        ("routine", "no_concern"): {"P-9", "P-10", NAME},
    }
    assert [said.code for said in plan.warnings] == ["machines_unplanned", "machines_warned"]


def test_a_machine_that_lacks_a_point_is_watched():
    plan = planned(machine("P", Point="flat"), machine("P", dates=DATES[-1:], Point="once"))
    assert plan.table.loc["P", ["status", "status_reason"]].tolist() == ["watch", "in_doubt"]
    assert "once is left out" in plan.table["warnings"]["P"]


def test_the_page_says_what_is_due_in_whole_days(plan, page):
    words = unfolded(page.read_text(encoding="utf-8"))
    assert words.startswith("Plan for 7 machines Inspect unread first, now: it has gone unread")
    assert f"fast Inspect {plan.table['due']['fast']:%a %Y-%m-%d} 6.2 mm/s" in words
    assert "failures in 30 days" in words
    assert not re.search(r"\d\d:\d\d", words)


def test_a_warning_that_most_machines_share_is_given_once():
    plan = planned(*(machine(f"P-{place}") for place in range(6)))
    assert " ".join(str(plan).split()).count("rests on the prior") == 1
    assert plan.table["warnings"].str.contains("rests on the prior").all()


def test_the_point_with_the_fault_is_the_one_that_is_named():
    """Its risk before so near a stop is slighter than that of a sudden fault at the flat one."""
    points = machine("P", Point="flat"), machine("P", np.linspace(2, 5.5, 14), Point="worn")
    plan = planned(*points, stop=5)
    assert plan.table["point"].tolist() == ["worn"]


def test_a_thousand_machines_take_under_ten_megabytes(tmp_path):
    many = pd.date_range("2020-01-06", periods=200, freq="7D")
    sizes = []
    for count in (1, 5):
        planned(*(machine(f"P-{place}", dates=many) for place in range(count))).report(
            tmp_path / "p.html"
        )
        sizes.append((tmp_path / "p.html").stat().st_size)
    assert 1000 < (sizes[1] - sizes[0]) / 4 < 9000


@needs_chromium
def test_sorting_search_and_opening_in_a_browser(page, tmp_path):
    script = """
      const seen = selector =>
        [...page.querySelectorAll(selector)].filter(at => at.getClientRects().length);
      const names = () => seen(".name summary").map(at => at.firstChild.textContent.trim());
      const sort = text =>
        (seen("thead button").find(at => at.textContent.startsWith(text)).click(), names());
      const find = text => {
        const box = seen("#search")[0];
        box.value = text, box.dispatchEvent(new Event("input"));
        return names();
      };
      const found = {first: names(), name: sort("Machine"), back: sort("Machine"),
                     risk: sort("Risk"), last: sort("Last"), due: sort("Due"),
                     status: sort("Status"), p: find("p-"),
                     none: find("<b"), all: find(""), closed: seen(".forecast").length};
      seen(".due")[1].click();
      return {...found, open: seen(".forecast").length, sparks: seen(".spark").length, fits: fits(),
              bold: page.querySelectorAll("b").length};"""
    for found in probed(page, script, tmp_path):
        assert found["first"][:4] == ["unread", "fast", "once", "slow"]
        assert found["name"] == [NAME, "fast", "once", "P-9", "P-10", "slow", "unread"]
        assert found["back"] == found["name"][::-1]
        assert (found["risk"][0], found["risk"][-1]) == ("fast", "once")
        assert found["last"][:2] == ["fast", "slow"]
        assert found["due"][:2] == ["unread", "fast"]
        assert found["status"] == found["all"] == found["first"]
        assert (sorted(found["p"]), found["none"]) == (["P-10", "P-9"], [NAME])
        assert [found[key] for key in ("closed", "open", "sparks", "fits", "bold")] == [
            0,
            1,
            6,
            True,
            0,
        ]
    assert printed_pages(page, tmp_path) <= 2


@pytest.fixture(scope="module")
def route(tmp_path_factory):
    points = [machine(f"P-{100 + n}", Point=name) for n in range(2) for name in ("MIH", "MOH")]
    others = [machine(f"Q-{place}", Point="PIH") for place in range(36)]
    planned(*points, *others, longest_wait=40).report(
        path := tmp_path_factory.mktemp("route") / "page.html"
    )
    return path


@pytest.mark.slow
def test_no_wait_on_the_page_lies_outside_its_band(route):
    page = route.read_text(encoding="utf-8")
    found = re.findall(r"safe for (\S+) days from [^(]*\(90% band (\S+) to (\S+) days", page)
    assert len(found) == page.count("Its wait is capped at 40 days") == 38
    assert all(number(low) <= number(wait) <= number(high) for wait, low, high in found)
    assert "Limit 7.1 mm/s" in page


@pytest.mark.slow
@needs_chromium
def test_each_printed_page_has_the_headings_and_a_search_is_owned_up_to(route, tmp_path):
    assert printed_pages(route, tmp_path) == times_printed("Machine", tmp_path) > 1
    assert not times_printed("Showing only", tmp_path)
    searched = route.read_text(encoding="utf-8").replace('id="search"', 'id="search" value="p101"')
    (page := tmp_path / "searched.html").write_text(searched, encoding="utf-8")
    assert printed_pages(page, tmp_path) == times_printed("Showing only 1 of 38", tmp_path) == 1


@pytest.mark.slow
@needs_chromium
def test_search_finds_any_point_and_names_without_their_dashes(route, tmp_path):
    script = """return ["P-101 MIH", "p-101 moh", "p101", "P_100"].map(text => {
      const box = page.getElementById("search");
      box.value = text, box.dispatchEvent(new Event("input"));
      return [...page.querySelectorAll(".machine:not([hidden]) summary")]
        .map(name => name.firstChild.textContent.trim()).join();
    });"""
    assert probed(route, script, tmp_path) == [["P-101", "P-101", "P-101", "P-100"]] * 2


@needs_chromium
def test_a_walls_rates_and_lives_are_columns_that_fit_a_phone(tmp_path):
    thickness = [10, 9.6, 9.2, 8.8]
    walls = {"CML": ["A"] * 4, "Date": [f"{year}-01-01" for year in (2010, 2014, 2018, 2022)]}
    plan = bd.plan_fleet(walls | {"Thickness (mm)": thickness}, limit=6, onset=False, seed=1)
    plan.report(page := tmp_path / "page.html")
    script = """return [fits(), ...[...page.querySelectorAll(".wear")].map(at => at.textContent)]"""
    assert probed(page, script, tmp_path) == [[True, *["0.1 mm per year", "28 years"] * 2]] * 2
    assert "0.1 mm per year" in str(plan)


@pytest.mark.slow
@needs_chromium
def test_the_advice_on_a_history_is_within_a_phones_width(tmp_path):
    orders = bd.example("pump_orders").query("`Damage Code` == 'BRG'")
    columns = {"time": "Notif.date", "mode": "Damage Code", "cost": "Total act.costs"}
    bd.fit_history(orders, **columns, repair="as_new", seed=1).report(page := tmp_path / "h.html")
    script = """const cell = page.querySelector("[data-label=Advice]");
      return fits() && cell.getBoundingClientRect().right <= root.clientWidth;"""
    assert probed(page, script, tmp_path) == [True, True]


def test_a_machine_on_day_numbers_that_may_be_overdue_is_named():
    days = 30 * np.arange(14)
    machines = [machine(name, dates=own) for name, own in {"A": days + 300, "B": days}.items()]
    route = pd.concat(machines).rename(columns={"Date": "Days"})
    plan = bd.plan_fleet(route, limit=7.1, seed=1)
    assert [said.values["machines"] for said in plan.warnings if said.code == "own_clocks"] == [
        ["B"]
    ]
    assert "Nothing is urgent" not in str(plan)


def test_printed_text_is_plain():
    assert "\\x1b[2J" in (text := str(planned(machine("P\x1b[2J"))))
    assert "\x1b" not in text
    log = {"state": ["up", "down", "up", "wait"] * 5, "time": np.arange(20) ** 1.5}
    fit = bd.fit_sojourn(log, up="up", seed=1)
    assert b"up -> down" in fit.summary().encode("cp1252")
    assert fit["transition"]["up -> down"].mean == fit["transition"]["up → down"].mean


def test_threads_leave_the_limit_on_threads_as_it_was():
    route = {"unit": np.arange(200), "age": np.arange(200) % 50}
    life = bd.fit_lifetime(bd.example("ball_bearings"), family="weibull", seed=1)
    with threadpool_limits(2), ThreadPoolExecutor(4) as executor:
        before = threadpool_info()
        bd.plan_fleet(route, model=life, executor=executor, seed=1)
        assert threadpool_info() == before


@given(st.floats(1e-2, 1e5), st.floats(0.2, 3), st.floats(1, 5))
def test_a_band_holds_the_wait_that_is_shown_or_says_why_not(wait, below, width):
    low, high = around(wait, wait * below, wait * below * width, "days").split(" to ")
    is_held = number(low) <= number(at_most(wait, "days")) <= number(high)
    assert is_held or off_band(wait, wait * below, wait * below * width)


def test_a_band_is_not_stretched_to_hold_a_wait():
    assert around(20, 50, 90, "days") == "50 to 90 days"
    assert "shorter still" in off_band(20, 50, 90)


def number(text):
    return float(text.split()[0].replace(",", ""))


@given(st.floats(1e-3, 1e9), st.sampled_from([None, "days", "hours"]))
def test_a_wait_is_rounded_down_and_not_far(wait, unit):
    assert wait * 0.66 < number(at_most(wait, unit)) <= wait * (1 + 1e-5)


@given(st.floats(0, 1e6), st.floats(1e-2, 1e5))
def test_a_due_time_is_never_put_off(now, wait):
    assert (
        now + 0.89 * wait < number(deadline(now + wait, wait, daily=False)) <= now + wait * 1.00001
    )


@given(st.floats(1e-3, 1e6), st.floats(1e-3, 0.9), st.floats(1e-3, 5))
def test_a_figure_stays_within_its_rounded_band(value, below, above):
    low, high = value * (1 - below), value * (1 + above)
    shown = [number(text) for text in within(value, low, high)]
    assert shown[1] <= shown[0] <= shown[2]
    assert abs(shown[0] - value) <= (high - low) / 2


def test_no_digit_is_shown_that_the_band_does_not_support():
    assert within(4.05712, 2.1034, 16.229) == ("4.1", "2.1", "16")
    assert within(912.34, 905.1, 919.9) == ("912", "905", "920")
    assert [chance(share) for share in (1e-12, 0.0042, 0.2871, 1)] == [
        "under 0.1%",
        "0.4%",
        "29%",
        "over 99.9%",
    ]
