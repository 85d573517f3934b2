"""Numbers that are nested in dataclasses and tuples, as a flat list and back."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import fields, is_dataclass, replace
from functools import cache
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
    kept = (NoneType, FunctionType, *constant)

    def walk(node: Any) -> Hashable:
        if (children := _children_of(kind := type(node))) is not None:  # type: ignore[arg-type]
            return Structure(kind, tuple([walk(child) for child in children(node)]))
        if isinstance(node, kept):
            return node
        numbers.append(node)
        return ...

    return numbers, walk(tree)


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
    return mapped(lambda number: number[..., index] if np.ndim(number) else number, tree)


def of_machines(tree: Tree, places: Array | slice | int) -> Tree:
    """Of arrays that end in the axes (machine, draw). Smaller ones belong to all."""
    return mapped(
        lambda number: number[..., places, :] if getattr(number, "ndim", 0) > 1 else number, tree
    )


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
