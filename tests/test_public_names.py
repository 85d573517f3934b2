"""The promised names. A line of public_names.txt may gain an optional keyword, and nothing else."""

import dataclasses
import inspect
import re
from importlib import import_module
from pathlib import Path

import bayesdiag as bd
from bayesdiag.decisions.own_model import OwnModel
from bayesdiag.decisions.replacement import Replacement
from bayesdiag.models.damage.trace import DamageTrace
from bayesdiag.models.kinds import KINDS
from bayesdiag.reading.options import Reading

HERE = Path(__file__).parent
MODELS = ("lifetime", "symptom", "damage", "sojourn", "diagnosis")


def call(name, function):
    """As it is written, less the annotations."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}"


def members(name, kind, inherited=object):
    fields = (
        [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    for member in sorted({*dir(kind), *fields} - {*dir(inherited)}):
        if not member.startswith("_"):
            found = getattr(kind, member, None)
            yield (
                call(f"{name}.{member}", found) if inspect.isfunction(found) else f"{name}.{member}"
            )


def surface():
    fit_classes = [kind.fit_class for kind in KINDS.values()]
    for name in bd.__all__:
        found = getattr(bd, name)
        if found is bd.Notice:
            yield from (name, *(f"{name}.{member}" for member in found.__annotations__))
        elif found in fit_classes:
            yield name  # its members follow, by kind
        elif inspect.isclass(found):
            yield name
            yield from members(name, found, ValueError)
        else:
            yield call(name, found)
    yield f"**reading: {', '.join(Reading.__annotations__)}"
    for name, kind in KINDS.items():
        yield from members(f"{name} fit", kind.fit_class, bd.Fit)
    yield from members("own model", OwnModel)
    yield from members("trace", DamageTrace)
    yield from members("replacement", Replacement)
    for model in MODELS:
        classic = import_module(f"bayesdiag.{model}.classic")
        yield from (
            call(f"{model}.classic.{name}", getattr(classic, name)) for name in classic.__all__
        )


def test_the_public_names_are_the_promised_ones():
    assert list(surface()) == (HERE / "public_names.txt").read_text(encoding="utf-8").splitlines()


def test_the_reference_names_every_function_and_member():
    reference = set(re.findall(r"\w+", (HERE.parent / "docs/api.md").read_text(encoding="utf-8")))
    names = {line.split("(")[0] for line in surface() if not re.search(r"classic\.|^\*", line)}
    assert not {name for name in names if name.split(".")[-1] not in reference}
