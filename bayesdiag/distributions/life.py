"""The distribution of a life, which carries its parameters.

Those are numbers, arrays of draws or PyTensor variables, and broadcast against the times asked for.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Self

import numpy as np

from bayesdiag.inference.arrays import ARRAYS
from bayesdiag.numerics import Array, Namespace, Tensor


def namespace_of(*values: Tensor) -> Namespace:
    """`xp`: the functions for tensors if any value is one, and else those for arrays."""
    if not any(hasattr(value, "owner") for value in values):
        return ARRAYS
    from bayesdiag.inference.tensors import TENSORS  # PyTensor is slow to import

    return TENSORS


class LifeDistribution(ABC):
    """A `Family`, or a `Composite` of others. Every answer and likelihood asks only for this."""

    @abstractmethod
    def map(self, change: Callable[[Tensor], Tensor]) -> Self:
        """The same distribution, with each parameter changed."""

    @abstractmethod
    def parameters(self) -> dict[str, Tensor]:
        """Under the names that analysts know."""

    @property
    @abstractmethod
    def typical_time(self) -> Tensor:
        """Any time of the life's order of size."""

    @abstractmethod
    def log_density(self, time: Tensor) -> Tensor: ...

    @abstractmethod
    def log_survival(self, time: Tensor) -> Tensor: ...

    @abstractmethod
    def time_at(self, log_survival: Tensor) -> Tensor:
        """The inverse of `log_survival`."""

    @abstractmethod
    def mean(self) -> Tensor: ...

    @abstractmethod
    def time_in_service(self, time: Tensor) -> Tensor:
        """E[min(T, time)], the integral of the survival function. For arrays only."""

    def __getitem__(self, index: Tensor) -> Self:
        return self.map(lambda parameter: parameter[index])

    __iter__ = None

    def values(self) -> list[Tensor]:
        """The parameters as they are held, in the order that `with_values` takes."""
        found: list[Tensor] = []
        self.map(found.append)
        return found

    def with_values(self, values: Iterable[Tensor]) -> Self:
        remaining = iter(values)
        return self.map(lambda _: next(remaining))

    @cached_property
    def xp(self) -> Namespace:
        return namespace_of(*self.values())

    def quantile(self, share: Tensor) -> Tensor:
        return self.time_at(np.log1p(-share))

    def log_hazard(self, time: Tensor) -> Tensor:
        return self.log_density(time) - self.log_survival(time)

    def log_survival_from_zero(self, time: Tensor) -> Tensor:
        """As `log_survival`, with a finite gradient where the time is 0."""
        begun = time > 0
        return begun * self.log_survival(self.xp.where(begun, time, self.typical_time))

    def log_reliability(self, wait: Tensor, age: Tensor) -> Tensor:
        """Of getting through a further `wait` from `age`."""
        return self.log_survival_from_zero(age + wait) - self.log_survival_from_zero(age)

    def age_reached(self, reliability: Tensor, age: Tensor) -> Tensor:
        """With this probability, by a unit that has lasted to `age`."""
        with np.errstate(all="ignore"):
            return self.time_at(self.log_survival_from_zero(age) + np.log(reliability))

    def log_between(self, lower: Tensor, upper: Tensor) -> Tensor:
        before = self.log_survival_from_zero(lower)
        return before + self.xp.log(-self.xp.expm1(self.log_survival(upper) - before))

    def log_likelihood(self, kind: str, lower: Tensor, time: Tensor) -> Tensor:
        """Of a life that "ended" at `time`, is "running" then, or ended "between" the two."""
        if kind == "between":
            return self.log_between(lower, time)
        return self.log_density(time) if kind == "ended" else self.log_survival(time)

    def random(self, rng: np.random.Generator, size: Tensor, after: Tensor = 0.0) -> Array:
        """Lives of units that are known to have lasted to `after`."""
        with np.errstate(all="ignore"):
            lasted = self.log_survival_from_zero(after)
            return np.maximum(self.time_at(lasted - rng.exponential(size=size)), after)
