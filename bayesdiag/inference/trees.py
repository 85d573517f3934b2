"""Numbers that are nested in dataclasses and tuples, as a flat list and back."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import fields, is_dataclass, replace
from functools import cache
from operator import is_
from types import FunctionType, NoneType
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bayesdiag.numerics import Array, Tensor

Tree = TypeVar("Tree")


class Structure(NamedTuple):
    """A tree without its numbers. A child is a structure, `...` for a number, or a constant."""

    kind: Any
    children: tuple[Hashable, ...]


def flattened(tree: object, *, constant: tuple[type, ...] = ()) -> tuple[list[Tensor], Hashable]:
    """Its numbers and its structure, which keeps None, functions and `constant` types."""
    numbers: list[Tensor] = []
    return numbers, _structure(tree, numbers, (NoneType, FunctionType, *constant))


def _structure(node: Any, numbers: list[Tensor], kept: tuple[type, ...]) -> Hashable:
    if (children := _children_of(kind := type(node))) is not None:  # type: ignore[arg-type]
        return Structure(
            kind, tuple([_structure(child, numbers, kept) for child in children(node)])
        )
    if isinstance(node, kept):
        return node
    numbers.append(node)
    return ...


def rebuilt(structure: Hashable, numbers: Iterator[Tensor]) -> Any:
    if not isinstance(structure, Structure):
        return next(numbers) if structure is ... else structure
    kind, children = structure.kind, [rebuilt(child, numbers) for child in structure.children]
    return tuple(children) if kind is tuple else kind(*children)


def mapped(change: Callable[..., Tensor], tree: Tree, *others: Tree) -> Tree:
    """With each number changed, given those at the same place in any other trees."""
    node: Any = tree
    if node is None or isinstance(node, FunctionType):
        return tree
    if isinstance(node, tuple):
        children = [mapped(change, *each) for each in zip(node, *others, strict=True)]
        return tuple(children) if type(node) is tuple else type(node)(*children)  # type: ignore[return-value]
    if isinstance(node, dict):
        return {key: mapped(change, node[key], *(one[key] for one in others)) for key in node}  # type: ignore[return-value,index]
    if names := _field_names(type(node)):  # type: ignore[arg-type]
        each = {name: [getattr(one, name) for one in (node, *others)] for name in names}
        return replace(node, **{name: mapped(change, *each[name]) for name in names})
    return change(node, *others)


def taken(tree: Tree, index: Array | slice) -> Tree:
    """Some entries on each array's last axis, beside the plain numbers."""
    return _indexed(tree, (..., index), 1)


def of_machines(tree: Tree, places: Array | slice | int) -> Tree:
    """Of arrays that end in the axes (machine, draw). Smaller ones belong to all."""
    return _indexed(tree, (..., places, slice(None)), 2)


def _indexed(node: Any, index: tuple[Any, ...], axes: int) -> Any:
    """Only arrays of so many axes or more are indexed. A branch that has none is not copied."""
    if (kind := type(node)) is np.ndarray:
        return node[index] if node.ndim >= axes else node
    if kind is dict:
        return {key: _indexed(child, index, axes) for key, child in node.items()}
    if (children_of := _children_of(kind)) is None:  # type: ignore[arg-type]
        return node
    children = [*children_of(node)]
    changed = [own if type(own) is float else _indexed(own, index, axes) for own in children]
    if all(map(is_, changed, children)):
        return node
    return tuple(changed) if kind is tuple else kind(*changed, *_others_of(node))


def _others_of(node: Any) -> list[Any]:
    """A dataclass's last fields, which are not its children."""
    own = fields(node) if is_dataclass(node) else ()
    return [getattr(node, field.name) for field in own if not field.compare]


def stacked(trees: Sequence[Tree]) -> Tree:
    """Machines' trees of plain numbers as one, with a column where they differ."""
    if all(tree == trees[0] for tree in trees):
        return trees[0]
    return mapped(lambda *each: np.array(each)[:, None] if len(set(each)) > 1 else each[0], *trees)


@cache
def _children_of(kind: Any) -> Callable[[Any], Any] | None:
    if issubclass(kind, tuple):
        return iter
    names = _field_names(kind)
    return (lambda node: [getattr(node, name) for name in names]) if names else None


@cache
def _field_names(kind: type) -> tuple[str, ...]:
    """A last field that is left out of comparisons holds none of the tree's numbers."""
    return (
        tuple(field.name for field in fields(kind) if field.compare) if is_dataclass(kind) else ()
    )
