"""Imports run downwards, with no circles, and every model's folder is laid out alike."""

import ast
import dataclasses
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import bayesdiag
from bayesdiag.models.kinds import KINDS

ROOT = Path(bayesdiag.__file__).parent
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text(encoding="utf-8")
    for path in ROOT.rglob("*.py")
}
MODELS = {f"models.{name}" for name in KINDS}
BUILT_ON_OTHERS = {"models.symptom", "models.damage", "models.grades"}  # see docs/architecture.md
LAYERS = [
    "aliases errors progress text threads models presentation",
    "__init__ numerics notices",
    "priors reading",
    "inference data",
    "results distributions",
    "decisions",
    "decisions.policy decisions.schedule decisions.system",
    "checking",
    " ".join(MODELS - BUILT_ON_OTHERS),
    " ".join(BUILT_ON_OTHERS),
    "models.kinds",
    "storage",
    "decisions.study decisions.fleet",
    "presentation.wording demo",
    "presentation.report",
    "cli",
    "__main__",
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names.split()}
USUAL_FILES = "spec model posterior fit description plots criticism"


def imports():
    graph = {}
    for module, source in SOURCES.items():
        names = set()
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ImportFrom):
                names |= {f"{node.module}{end}" for at in node.names for end in ("", f".{at.name}")}
            elif isinstance(node, ast.Import):
                names |= {at.name for at in node.names}
        own = {name.removeprefix("bayesdiag.") for name in names if name.startswith("bayesdiag.")}
        graph[module] = {at for name in own for at in (name, f"{name}.__init__") if at in SOURCES}
    return graph


def layer(module):
    outer, *inner = module.split(".")
    return nested if (nested := ".".join([outer, *inner[:1]])) in HEIGHT else outer


def test_imports_run_downwards():
    upwards = [
        (module, imported)
        for module, all_imported in imports().items()
        for imported in all_imported
        if layer(module) != layer(imported) and HEIGHT[layer(imported)] >= HEIGHT[layer(module)]
    ]
    assert not upwards


def test_there_are_no_circles():
    graph = imports()
    assert set(TopologicalSorter(graph).static_order()) == set(graph)


def test_only_two_modules_import_our_own_by_name():
    """One is the list of kinds, which looks down; the other is the one way up."""
    by_name = r"""(import_module|resolve_name|__import__)\(\s*f?["']bayesdiag"""
    found = {module for module, source in SOURCES.items() if re.search(by_name, source)}
    assert found == {"models.kinds", "results.upward"}


def test_the_layers_above_the_models_know_none_of_them():
    """A migration knows the kinds that its format had, and the demo its own pump."""
    knowing = {
        module
        for module, imported in imports().items()
        if layer(module) not in MODELS and any(layer(at) in MODELS for at in imported)
    }
    assert knowing == {"storage.format_1", "storage.symptom_formats", "demo"}


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_a_model_has_the_usual_files_and_one_frozen_specification(kind):
    assert {f"models.{kind.name}.{file}" for file in USUAL_FILES.split()} <= set(SOURCES)
    assert dataclasses.is_dataclass(kind.spec_class)
    assert kind.spec_class.__dataclass_params__.frozen
    assert kind.posterior_class.kind == kind.name
    assert issubclass(kind.fit_class, bayesdiag.Fit)


def test_the_linters_are_not_talked_round():
    everything = "\n".join(SOURCES.values())
    assert everything.count("noqa: SLF") == 1  # results.facade.core_of
    assert not re.search(r"""(getattr|hasattr)\([^()]*, ["']_""", everything)
    assert len(re.findall(r"\bAny\b", everything)) < 250
