"""Every script and code block that a reader may copy runs, and prints what its page shows."""

import re
import runpy
import sys

import pytest

from docs.answers import EXAMPLE, PAGES, ROOT, agrees, answers

COMPILES = [pytest.mark.slow, pytest.mark.nuts]
PRINTS = {
    "models/lifetime/reproduce.py": [
        "0.99   557.8   651.0",
        "0.95   593.9   753.3",
        "0.10  1360.9  1192.2",
        "359.87",
    ],
    "models/damage/reproduce.py": [
        "computed -0.8097",
        "computed -0.04398",
        "8744 h",
        "8937 h",
        "8735 h",
        "computed 12",
        "61,108",
    ],
    "models/sojourn/reproduce.py": ["service (d1)", "run (d2)"],
    "examples/ball_bearings.py": ["eq. 11: not applicable", "Best action"],
    "examples/own_model.py": ["Inspect within", "Best action"],
    "examples/two_pumps.py": ["cannot tell the pumps apart"],
}


def name(path):
    return path.relative_to(ROOT).as_posix()


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["script"])


@pytest.mark.parametrize(
    "script",
    [
        pytest.param(script, marks=COMPILES * ("pm.sample(" in script.read_text("utf-8")))
        for script in sorted([*ROOT.glob("examples/*.py"), *ROOT.glob("models/*/*.py")])
    ],
    ids=name,
)
def test_scripts(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    assert printed
    for figure in PRINTS.get(name(script), []):
        assert figure in printed


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.slow] * (page.stem != "README"))
        for page in PAGES
        if EXAMPLE.search(page.read_text(encoding="utf-8"))
    ],
    ids=name,
)
def test_code_blocks(page):
    found = list(answers(page))
    stale = [answer.printed for answer in found if not answer.is_as_shown]
    assert not stale, "Run `make answers`. The code now prints\n" + "\n".join(stale)
    assert all(answer.figure for answer in found if answer.picture)


@pytest.mark.parametrize(
    ("printed", "is_same"),
    [
        ("Wait 1,150 days, until Sun 2027-03-07:\n    the risk is 0.04.", True),
        ("Wait 1,500 days, until Sat 2027-03-06: the risk is 0.05.", False),
        ("Wait 1,100 days, until Sat 2027-06-05: the risk is 0.05.", False),
        ("Wait 1,100 days, until Sat 2027-03-06: the risk is -0.05.", False),
        ("Wait 1,100 hours, until Sat 2027-03-06: the risk is 0.05.", False),
        ("Wait 1,100 days, until Sat 2027-03-06.", False),
    ],
)
def test_a_printed_answer_may_differ_only_by_monte_carlo_error(printed, is_same):
    assert agrees("Wait 1,100 days, until Sat 2027-03-06: the risk is 0.05.", printed) == is_same


def test_every_guide_shows_an_answer_and_a_picture():
    for page in ROOT.glob("docs/guide/*.md"):
        examples = [*EXAMPLE.finditer(page.read_text(encoding="utf-8"))]
        assert any(example["shown"] for example in examples), page
        assert any(example["picture"] for example in examples), page


@pytest.mark.parametrize("page", [*PAGES, *sorted(ROOT.glob("models/*/*.md"))], ids=name)
def test_links_lead_somewhere(page):
    for target, part in re.findall(r"\]\(([^)#:]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists() or ":" in part, target
        if part and ":" not in part:
            headings = re.findall("^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert part in [re.sub(r"[^\w -]", "", at).lower().replace(" ", "-") for at in headings]
