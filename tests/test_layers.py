"""Imports run downwards, with no circles."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import bayesdiag

ROOT = Path(bayesdiag.__file__).parent
LAYERS = [
    "__init__ errors progress",
    "numerics",
    "priors",
    "data inference",
    "results",
    "durations",
    "planning",
    "lifetime symptom damage sojourn diagnosis",
    "study fleet",
    "report demo",
    "cli",
    "__main__",
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names.split()}


def imports():
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in ROOT.rglob("*.py")
    }
    graph = {}
    for module, path in modules.items():
        nodes = [
            node
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            if isinstance(node, ast.ImportFrom)
        ]
        names = {
            f"{node.module}{end}".removeprefix("bayesdiag.")
            for node in nodes
            if node.module.startswith("bayesdiag")
            for at in node.names
            for end in ("", f".{at.name}")
        }
        graph[module] = names & set(modules)
    return graph


def test_imports_run_downwards():
    upwards = [
        (module, imported)
        for module, all_imported in imports().items()
        for imported in all_imported
        if (own := module.split(".")[0]) != (other := imported.split(".")[0])
        and HEIGHT[other] >= HEIGHT[own]
    ]
    assert not upwards


def test_there_are_no_circles():
    graph = imports()
    assert set(TopologicalSorter(graph).static_order()) == set(graph)
