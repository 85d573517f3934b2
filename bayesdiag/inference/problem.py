"""A model function with its arguments, and the tracing that lets one graph serve many data sets."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesdiag.inference.compat import Unrepeated
from bayesdiag.inference.draws import Diagnostics, Draws, escaped
from bayesdiag.inference.trees import mapped
from bayesdiag.numerics import Array, Tensor

Model = Any  # pm.Model; PyMC is imported only when one is built


@dataclass(frozen=True, eq=False)
class Problem:
    """`build(*arguments)` is a PyMC model.

    Floats and arrays in the arguments, however deep in dataclasses, tuples and dicts, are data.
    All else is structure. Problems of one structure are equal, and share a prepared graph in
    which the data are tensors: so `build` may compute with data, but never branch on them.
    """

    build: Callable[..., Model]
    arguments: tuple[object, ...]
    fixed_shapes: bool = False  # whether the arrays' shapes are structure too

    def model(self) -> Model:
        return joined({"": self})

    def traced(self) -> tuple[Model, list[Tensor]]:
        """The model with a shared variable for each of `data`, and those variables."""
        import pymc as pm
        import pytensor
        import pytensor.tensor as pt

        shared: list[Tensor] = []

        def share(number: Array) -> Tensor:
            shared.append(variable := pytensor.shared(number, f"data_{len(shared)}"))
            return pt.specify_shape(variable, number.shape) if self.fixed_shapes else variable

        with Problem(self.build, with_data(self.arguments, share)).model() as model:
            # PyMC lets a transform read only data that some variable depends on. This one is inert.
            zero = pt.add(0, *(pt.zeros_like(variable).sum() for variable in shared))
            pm.Normal("all_data", zero, observed=0)
        return model, shared

    @property
    def data(self) -> list[Array]:
        return self._split[1]

    @cached_property
    def _split(self) -> tuple[Hashable, list[Array]]:
        data: list[Array] = []

        def set_aside(number: Array) -> str:
            data.append(number)
            return f"{number.dtype.str}{number.shape if self.fixed_shapes else number.ndim}"

        return (self.build, repr(with_data(self.arguments, set_aside))), data

    def __hash__(self) -> int:
        return hash(self._split[0])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self._split[0] == other._split[0]


class Grouping(NamedTuple):
    """Of a model whose groups each have one effect, and rows that depend on no other's."""

    effect: str  # the variable
    rows: Mapping[str, Array]  # for each observed variable, the group of each element


def with_data(given: Any, change: Callable[[Array], object]) -> Any:
    """A copy with each float and array changed."""

    def changed(leaf: object) -> object:
        return change(np.asarray(leaf)) if isinstance(leaf, float | np.ndarray) else leaf

    return mapped(changed, given)


def joined(parts: Mapping[str, Problem]) -> Model:
    """One model of independent parts. A named part's `build` takes that as its `name`."""
    import pymc as pm

    with pm.Model(model=None) as whole:  # never a part of a model that the analyst has open
        for name, part in parts.items():
            part.build(*part.arguments, **({"name": escaped(name)} if name else {}))
    whole.observed_RVs = Unrepeated(whole.observed_RVs)
    return whole


def labelled(
    values: Mapping[str, Array], diagnostics: Diagnostics, model: Model, chains: int = 1
) -> Draws:
    """Draws of a model's variables, with the dimensions that it gives them."""
    dims = {name: tuple(model.named_vars_to_dims.get(name, ())) for name in values}
    coords = {dim: model.coords[dim] for own in dims.values() for dim in own}
    return Draws(values, diagnostics, dims, coords, chains)
