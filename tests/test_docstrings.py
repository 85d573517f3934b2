"""The reference is made from the docstrings, so they must be complete and their examples true."""

import doctest
import inspect
import re
from importlib import import_module

import pytest

import bayesdiag as bd
from tests.test_public_names import HERE, MODELS, DamageTrace, OwnModel, Replacement

MODULES = [bd, *(import_module(f"bayesdiag.{model}.classic") for model in MODELS)]
PUBLIC = dict.fromkeys(getattr(module, name) for module in MODULES for name in module.__all__)
FUNCTIONS = [found for found in PUBLIC if not inspect.isclass(found)]
CLASSES = [*filter(inspect.isclass, PUBLIC), OwnModel, DamageTrace, Replacement]
METHODS = [
    member for kind in CLASSES for member in vars(kind).values() if inspect.isfunction(member)
]
WITH_EXAMPLES = [found for found in (*FUNCTIONS, *METHODS) if ">>>" in (found.__doc__ or "")]


def listed(section, documented):
    """The names that head the entries of a numpy-style section."""
    text = inspect.cleandoc(documented.__doc__ or "")
    body = re.search(rf"^{section}\n-+\n(.*?)(\n\n|\Z)", text, re.M | re.S)
    heads = re.findall(r"^[\w*][^:\n]*", body[1], re.M) if body else []
    return sorted(name.strip(" *") for head in heads for name in head.split(","))


def parameters(function):
    return sorted(inspect.signature(function).parameters.keys() - {"self"})


def test_every_function_gives_its_parameters_and_an_example():
    for function in FUNCTIONS:
        assert listed("Parameters", function) == parameters(function), function
        examples = doctest.DocTestParser().get_examples(function.__doc__)
        assert any(f"{function.__name__}(" in example.source for example in examples), function
        assert any(example.want for example in examples), function


def test_every_class_describes_its_members():
    ours = {base for kind in CLASSES for base in kind.__mro__ if "bayesdiag" in base.__module__}
    for kind in ours:
        fields = [name for name in inspect.get_annotations(kind) if not name.startswith("_")]
        assert kind.__doc__, kind
        assert listed("Attributes", kind) == sorted(fields), kind
        for name, member in vars(kind).items():
            if not name.startswith("_") and name not in fields:
                assert member.__doc__, (kind, name)
                if inspect.isfunction(member):
                    assert listed("Parameters", member) == parameters(member), member


def test_the_reference_has_every_function_and_class():
    pages = (HERE.parent / "docs/reference").glob("*.rst")
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    entries = set(re.findall(r"^\.\. auto\w+:: .*?(\w+)$", text, re.M))
    assert {*bd.__all__, "OwnModel", "DamageTrace", "Replacement"} <= entries


@pytest.mark.slow
@pytest.mark.parametrize("function", WITH_EXAMPLES, ids=lambda function: function.__name__)
def test_the_example_prints_what_it_shows(function, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    parsed = doctest.DocTestParser().get_doctest(function.__doc__, {}, function.__name__, None, 0)
    assert not doctest.DocTestRunner(verbose=False).run(parsed).failed
