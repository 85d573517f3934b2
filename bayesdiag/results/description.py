"""What each model's folder tells the wording layer, through its module `description`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import pandas as pd

from bayesdiag.results.estimate import Estimate


class Description(NamedTuple):
    title: str
    priors: Sequence[str]
    assumptions: Sequence[str]
    missing: Sequence[str] = ()  # why the usual answer cannot be given
    each_unit: bool = False  # whether the answer is a plan of all its units
    leads: bool = False  # whether it says what to do with no question asked
    picture: str | None = None  # to open a page; by default the first plot, or a work list


class Share(NamedTuple):
    """A probability to lead a report with. `sentence` has {} where the figure goes."""

    key: str
    sentence: str
    estimate: Estimate


class Duration(Share):
    """The same for a length of time."""


class Beside(NamedTuple):
    """A row of the table that sets the classic estimates beside ours."""

    what: str
    ours: str
    classic: str
    method: str = ""


class Finding(NamedTuple):
    """An answer in words."""

    key: str
    headline: str
    details: Sequence[str]
    figures: Mapping[str, object]
    table: pd.DataFrame | None = None  # of text, to show; `figures` has it in full
    beside: Sequence[Beside] = ()


class Describer(Protocol):
    def describe(self, fit: Any) -> Description: ...

    def findings(self, fit: Any, **when: Any) -> Iterable[Share | Finding]:
        """The model's own answers, which follow the inspection if it has one."""
