"""The evidence names commands that exist, and leaves out no benchmark. Its data are as listed."""

import ast
import re
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]
BENCHMARKS = ROOT / "benchmarks"
EVIDENCE = (ROOT / "docs/evidence.md").read_text("utf-8")
COMMANDS = re.findall(r"`python (?:-m benchmarks\.|benchmarks/)(\w+)(?:\.py)?([^`]*)`", EVIDENCE)


@cache
def words_of(benchmark):
    """The strings and functions in its code, which are what its arguments choose among."""
    paths = [*BENCHMARKS.glob(f"{benchmark}.py"), *BENCHMARKS.glob(f"{benchmark}/__init__.py")]
    assert paths, f"There is no benchmark {benchmark}."
    words = set()
    for node in ast.walk(ast.parse(paths[0].read_text("utf-8"))):
        if isinstance(node, ast.FunctionDef):
            words.add(node.name)
        elif isinstance(node, ast.Constant) and "\n" not in str(node.value):
            words.update(str(node.value).split())
    return words


def test_each_command_exists():
    for benchmark, arguments in COMMANDS:
        named = {word for word in arguments.split() if not word.isdigit()}
        assert not named - words_of(benchmark) - words_of("fleets"), (benchmark, arguments)


def test_each_test_exists():
    tests = re.findall(r"\b(tests/[\w/]+\.py)(?:::(\w+))?", EVIDENCE)
    assert tests
    for path, name in tests:
        assert (f"def {name}(" if name else "def test_") in (ROOT / path).read_text("utf-8"), name


def test_each_benchmark_is_named():
    scripts = {
        path.stem for path in BENCHMARKS.glob("*.py") if "__main__" in path.read_text("utf-8")
    }
    packages = {path.parent.name for path in BENCHMARKS.glob("*/__main__.py")}
    assert scripts | packages == {benchmark for benchmark, _ in COMMANDS}


def test_the_public_files_are_as_described(data):
    page = (ROOT / "docs/data.md").read_text("utf-8")
    files = re.findall(r"^\| `(\w+/\w+\.csv)` \|(.*)", page, re.M)
    assert files
    for name, cells in files:
        rows = len((data / name).read_bytes().splitlines()) - 1
        assert f" {rows:,} |" in cells, name
