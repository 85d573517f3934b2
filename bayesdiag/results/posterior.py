"""A fitted model as the layers share it: what is saved, and what every kind works out from that."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np
import pandas as pd

from bayesdiag.inference.draws import Draws
from bayesdiag.inference.pointwise import Pointwise, summed
from bayesdiag.inference.problem import Model
from bayesdiag.notices import Notice, with_code
from bayesdiag.numerics import Array, stream
from bayesdiag.reading import limits
from bayesdiag.reading.clock import Clock
from bayesdiag.reading.export import Export
from bayesdiag.reading.options import Reading, checked_options, idle
from bayesdiag.reading.sheet import LEFT_OUT
from bayesdiag.reading.table import Table
from bayesdiag.results.estimate import Estimate, estimate


class Specification(Protocol):
    """A frozen dataclass of a fit's options and resolved priors. It is saved as it is."""

    @property
    def seed(self) -> int: ...


Spec = TypeVar("Spec", bound=Specification, covariant=True)


class Source(NamedTuple):
    """Where the records came from."""

    clock: Clock = Clock()
    notes: tuple[str, ...] = ()  # how they were understood
    warnings: tuple[str, ...] = ()  # what was doubtful in them
    export: Export | None = None  # for an update, if the records do not hold all that it needs

    @classmethod
    def of(cls, table: Table, *, calendar: bool = True) -> "Source":
        """Once the table has been read. Ages and durations keep no `calendar`."""
        clock = table.clock if calendar else Clock(table.clock.unit, column=table.clock.column)
        return cls(clock, table.understood(), tuple(table.warnings))

    @classmethod
    def without_records(cls, reading: Reading, keywords: Mapping[str, object]) -> "Source":
        """For a fit that is all prior. The `keywords` say how to read records, so do nothing."""
        clock = Clock.of(checked_options(reading))
        given = {**keywords, **reading, "time_unit": None, "timezone": None}  # the clock has these
        warnings = idle(given, "as there are no records to read", *given)
        return cls(clock, (Notice("no_records"),), tuple(warnings))

    def noting(self, *notes: str) -> "Source":
        return self._replace(notes=(*self.notes, *notes))

    def warning(self, *warnings: str) -> "Source":
        return self._replace(warnings=tuple(dict.fromkeys((*self.warnings, *warnings))))

    @property
    def unused(self) -> tuple[str, ...]:
        """The notes on the columns and rows that were not used, which every output repeats."""
        return with_code(self.notes, "unused_columns", *LEFT_OUT)


class Compared(NamedTuple):
    """One row of `Fit.compare`."""

    name: str
    estimate: Estimate
    classic_interval: tuple[float, float] | None = None
    figure: float | None = None  # the answer that a plan gives, if that is not the median


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(ABC, Generic[Spec]):
    """These fields are all that is saved; everything else is worked out when it is asked for."""

    records: pd.DataFrame  # checked; numbers, booleans and text only
    spec: Spec
    draws: Draws
    source: Source = field(default_factory=Source)
    where: Mapping[str, str | float] = field(default_factory=dict)  # set by `at`

    kind: ClassVar[str]  # its folder, and its name in `kinds.KINDS` and in saved files
    aliases: ClassVar[Mapping[str, str]] = {}  # other names of its parameters, never printed
    values_are_joint: ClassVar[str] = ""  # why its observed values have no likelihood each, if so

    @abstractmethod
    def build_model(self) -> Model:
        """The PyMC model that `model_draws` are of."""

    @abstractmethod
    def pointwise(self) -> Pointwise | str:
        """The log likelihood point by point, or a sentence on why it cannot be given."""

    @abstractmethod
    def parameters(self) -> Mapping[str, Estimate]: ...

    @abstractmethod
    def cautions(self) -> Iterable[str]:
        """The model's own reasons to distrust this fit."""

    def compared(self, prob: float) -> Iterable[Compared]:
        for name, parameter in self.parameters().items():
            yield Compared(name, parameter, self.classic_interval(name, prob))

    def classic_interval(self, name: str, prob: float) -> tuple[float, float] | None:
        """Of one of `parameters`."""
        return None

    def pointwise_of_model(
        self,
        name: str,
        dim: str,
        labels: Sequence[Hashable],
        meaning: str,
        points: Mapping[str, Array],
    ) -> Pointwise:
        """`points` has, for each element of an observed variable, its place in `labels`, or -1."""
        return Pointwise(
            name, dim, labels, meaning, lambda draws: summed(self.model, draws, points, len(labels))
        )

    def predictions(self, draws: Draws) -> dict[str, Array]:
        """Observed values anew, if PyMC's are not drawn from their likelihood's terms."""
        return {}

    @property
    def model_draws(self) -> Draws:
        """With any free variables that the sampler integrated out."""
        return self.draws

    @property
    def scalars(self) -> dict[str, Array]:
        """The draws of the parameters that are single numbers."""
        own = self.draws.values.items()
        return {name: draws for name, draws in own if draws.ndim == 1 and name not in self.aliases}

    @property
    def inherited(self) -> dict[str, Array]:
        """Those that it has in common with other fits whose prior was the same earlier fit."""
        return self.scalars if np.any(self.records.get("earlier", False)) else {}

    def evidence(self) -> Iterator[Array]:
        """What the draws rest on. Fits that have a piece of it in common err together."""
        numbers = self.records.select_dtypes("number").to_numpy(float)
        earlier = np.broadcast_to(self.records.get("earlier", False), len(numbers)).astype(bool)
        yield from (np.sort(rows, axis=0) for rows in (numbers, numbers[earlier]) if rows.size)

    @property
    def clock(self) -> Clock:
        return self.source.clock

    @cached_property
    def model(self) -> Model:
        return self.build_model()

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return (*self.draws.diagnostics.warnings, *self.source.warnings, *self.cautions())

    def narrowed(self, **where: str | float) -> Self:
        return replace(self, where={**self.where, **where})

    def rng(self, purpose: str) -> np.random.Generator:
        return stream(self.spec.seed, purpose)

    def estimate(self, name: str, values: Array, **details: Any) -> Estimate:
        return estimate(name, values, chains=self.draws.chains, **details)

    def asked_at(self, times: Array) -> Array:
        """Times as one row, to set against a column of draws."""
        cells = times.size * len(self.draws)
        limits.check(
            "Draws times the times asked for", cells, limits.ANSWER_CELLS, "Ask for fewer times"
        )
        return times.reshape(1, -1)

    def __getstate__(self) -> dict[str, object]:
        """Only the fields go to another process; caches, the model among them, are made again."""
        return {own.name: getattr(self, own.name) for own in fields(self)}
