import base64
import csv
import os
import re
import shutil
import subprocess
from html import unescape
from xml.etree import ElementTree

import pandas as pd
import pytest

import bayesdiag as bd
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


@pytest.mark.parametrize("case", all_cases(), ids=lambda case: case.name)
def test_every_fit_has_a_page_that_leads_with_its_answer(case, tmp_path):
    fitted(case).report(tmp_path / "page.html")
    html = (tmp_path / "page.html").read_text(encoding="utf-8")
    parts = ['class="answer"', "<th>Bayesian", "<h3>Priors", 'id="warnings"', "To reproduce"]
    assert sorted(parts, key=html.index) == parts
    assert pictures(html)
    assert not re.search(r'(src|href)="(?!data:|#)', html)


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


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
def test_the_page_in_a_browser(page, tmp_path):
    def chromium(*flags):
        quiet = (
            "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
            "--disable-component-update --disable-sync"
        )
        as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
        command = [
            "chromium",
            "--headless",
            *quiet.split(),
            *as_root,
            f"--user-data-dir={tmp_path / 'profile'}",
            *flags,
        ]
        return subprocess.run(
            command, capture_output=True, text=True, timeout=120, check=True
        ).stdout

    # The page forbids scripts, so another one holds it in a phone-sized frame and measures it.
    (probe := tmp_path / "probe.html").write_text(
        f"""<iframe width=500 src="{page.as_uri()}"></iframe><script>onload = () => {{
          const page = frames[0].document, root = page.documentElement;
          const drawn = [...page.images].filter(image => image.naturalWidth > 0).length;
          document.title = [drawn, page.images.length, root.scrollWidth <= root.clientWidth,
                            page.querySelectorAll("b").length];
        }}</script>"""
    )
    assert "<title>4,4,true,0</title>" in chromium(
        "--allow-file-access-from-files", "--dump-dom", probe.as_uri()
    )
    chromium(f"--print-to-pdf={tmp_path / 'page.pdf'}", page.as_uri())
    assert 2 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "page.pdf").read_bytes())) <= 7
