import base64
import csv
import re
from html import unescape
from xml.etree import ElementTree

import pandas as pd
import pytest

import bayesdiag as bd
from tests.browser import needs_chromium, printed_pages, probed
from tests.cases import all_cases, fitted
from tests.cases.sojourn import log
from tests.test_decision import COSTS
from tests.test_fleet import readings

NAME = '_<b id="x">$\\泵{{ 7 }}$</b> & co'


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "page.html"
    costs = {NAME: COSTS["service"], "run": COSTS["run"]}
    study = bd.assess(
        name=NAME,
        lifetime=bd.example("ball_bearings"),
        instruments=log().replace("down", NAME),
        age=30,
        task=10,
        costs=costs,
        seed=1,
    )
    study.report(path)
    return path


def pictures(html):
    found = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', html)
    return [ElementTree.fromstring(base64.b64decode(picture)) for picture in found]


def unfolded(html):
    """The words that show when a page is opened."""
    shown = html[html.index("<body>") : html.index('<details class="fold">')]
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", re.sub("</?time>", "", shown))).split())


@pytest.mark.parametrize("case", all_cases(), ids=lambda case: case.name)
def test_every_fit_has_a_page_that_leads_with_its_answer(case, tmp_path):
    fitted(case).report(tmp_path / "page.html")
    html = (tmp_path / "page.html").read_text(encoding="utf-8")
    body = html[html.index("<body>") :]
    parts = [
        "<h1>",
        'class="answer"',
        "<img",
        '<details class="fold">',
        "<th>Bayesian",
        "<h3>Priors",
    ]
    assert sorted(parts, key=body.index) == parts
    assert not re.search(r"\de-\d\d", unfolded(html))
    assert pictures(html)
    assert not re.search(r'(src|href)="(?!data:|#)', html)


def test_a_machines_page_names_it_and_says_one_thing(tmp_path):
    point = bd.example("vibration_route").query("Machine == 'P-107' and Point == 'PIH'")
    fit = bd.fit_symptom(point, limit=7.1, seed=1)
    plan = fit.next_inspection()
    order = f"Inspect within {int(plan.wait)} days, by {plan.due:%a %Y-%m-%d}: it reads 5.1 mm/s"
    for printed in (plan, fit, fit.summary()):
        assert str(printed).startswith(f"P-107: {order}")
    fit.report(tmp_path / "page.html")
    words = unfolded((tmp_path / "page.html").read_text(encoding="utf-8"))
    assert words.startswith(f"P-107 {order}")
    assert not re.search("alert|alarm", words)

    fit.report(tmp_path / "page.html", task=60, costs=COSTS)
    words = unfolded((tmp_path / "page.html").read_text(encoding="utf-8"))
    assert words.startswith("P-107 Service it now: the risk of a failure in the next 60 days is")
    assert "Inspect" not in words


def test_a_warning_comes_straight_after_the_picture(tmp_path):
    bd.fit_lifetime({"time": [100, 300]}, seed=1).report(tmp_path / "page.html", age=50)
    body = (tmp_path / "page.html").read_text(encoding="utf-8").partition("<body>")[2]
    parts = ["<img", "rests on the prior", "90% band)", "Beside the classic"]
    assert sorted(parts, key=body.index) == parts


def test_names_stay_text_in_the_page_and_its_plots(page):
    html = page.read_text(encoding="utf-8")
    assert "<b " not in html
    assert NAME in unescape(html)
    assert sum(NAME in "".join(picture.itertext()) for picture in pictures(html)) == 2


def test_a_fleets_page_and_table(tmp_path):
    plan = bd.plan_fleet(
        readings(2).replace({"m000": NAME, "m001": "=1+1"}), limit=10, stop=100, costs=COSTS, seed=1
    )
    plan.report(tmp_path / "page.html")
    html = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<b " not in html
    assert NAME in unescape(html)
    bd.save_table(plan.table, tmp_path / "plan.csv")
    assert pd.read_csv(tmp_path / "plan.csv")["unit"].tolist() == ["'=1+1", NAME]


def test_text_cannot_become_a_formula_and_numbers_stay_numbers(tmp_path):
    bd.save_table(
        pd.DataFrame({"@name": ["+1", " -2", "\tx", "a;=b"], "change": -1.5}),
        tmp_path / "table.csv",
    )
    with (tmp_path / "table.csv").open(encoding="utf-8-sig", newline="") as file:
        names, changes = zip(*csv.reader(file, quoting=csv.QUOTE_NONNUMERIC), strict=True)
    assert names == ("'@name", "'+1", "' -2", "'\tx", "a;=b")
    assert set(changes[1:]) == {-1.5}


@needs_chromium
def test_the_page_in_a_browser(page, tmp_path):
    script = """
      const drawn = [...page.images].filter(image => image.naturalWidth > 0).length;
      return [drawn, page.images.length, fits(), page.querySelectorAll("b").length];"""
    assert probed(page, script, tmp_path) == [[5, 5, True, 0]] * 2
    assert 1 <= printed_pages(page, tmp_path) <= 3
