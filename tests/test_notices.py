"""Every notice has one wording, and is given just the values that its wording needs."""

import ast
import pickle
import re
import tomllib
from pathlib import Path

import bayesdiag
from bayesdiag.notices import Notice, templates, with_code

ROOT = Path(bayesdiag.__file__).parent
SOURCES = [path.read_text(encoding="utf-8") for path in ROOT.rglob("*.py")]


def test_no_code_is_worded_twice_or_never_used():
    tables = [
        tomllib.loads(path.read_text(encoding="utf-8")) for path in ROOT.glob("notices/*.toml")
    ]
    assert sum(map(len, tables)) == len(templates())
    assert set(templates()) <= set(re.findall(r'"(\w+)"', "".join(SOURCES)))


def test_each_call_gives_the_values_that_its_wording_needs():
    calls = [
        node
        for source in SOURCES
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Notice"
    ]
    assert calls
    for call in calls:
        given = {keyword.arg for keyword in call.keywords}
        choice = call.args[0]
        for code in [choice.body, choice.orelse] if isinstance(choice, ast.IfExp) else [choice]:
            if isinstance(code, ast.Constant) and None not in given:
                assert set(re.findall(r"(?<!{){(\w+)", templates()[code.value])) <= given, (
                    code.value
                )


def test_a_notice_is_text_that_keeps_its_code_in_another_process():
    notice = pickle.loads(pickle.dumps(Notice("no_age")))
    assert notice == "No age was given, so this is for a new unit. Pass age=."
    assert with_code(["plain", notice], "no_age") == (notice,)
