"""Every script and code block that a reader may copy runs."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest

from bayesdiag.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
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
        if "```" in page.read_text(encoding="utf-8")
    ],
    ids=name,
)
def test_code_blocks(page):
    """Python runs in one namespace, TOML becomes study.toml, and our commands must succeed."""
    namespace = {}
    for language, block in re.findall(
        r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S
    ):
        if language == "python":
            exec(compile(block, name(page), "exec"), namespace)
        elif language == "toml":
            Path("study.toml").write_text(block, encoding="utf-8")
        elif language == "sh":
            for line in re.findall(r"^bayesdiag (.*)", block.replace("\\\n", ""), re.M):
                in_checkout = line.replace(" bayesdiag/", f" {shlex.quote(str(ROOT))}/bayesdiag/")
                assert main(shlex.split(in_checkout, comments=True)) == 0
    if page.stem == "tutorial":
        assert namespace["policy"].compare()["cost_rate"].idxmin() == "this policy"
        shown = {at.name for at in page.with_name("pictures").glob("*.png")} - {"plan.png"}
        assert {at.name for at in Path().glob("*.png")} == shown


@pytest.mark.parametrize("page", [*PAGES, *sorted(ROOT.glob("models/*/*.md"))], ids=name)
def test_links_lead_somewhere(page):
    for target, part in re.findall(r"\]\(([^)#:]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists() or ":" in part, target
        if part and ":" not in part:
            headings = re.findall("^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert part in [re.sub(r"[^\w -]", "", at).lower().replace(" ", "-") for at in headings]
