"""An engineer's "between this and that" as a normal law, on a log scale or a plain one."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from bayesdiag.errors import DataError, finite, positive

Z_90 = 1.6448536269514722  # ranges are taken as holding with probability 90%


class Range(NamedTuple):
    centre: float
    width: float  # a standard deviation

    @classmethod
    def between(cls, name: str, bounds: Any, *, log: bool = True) -> Self:
        if not isinstance(bounds, tuple | list | np.ndarray) or len(bounds) != 2:
            raise DataError(f"The prior on {name} is a range (low, high), not {bounds!r}.")
        low, high = ((positive if log else finite)(f"The prior on {name}", at) for at in bounds)
        if low >= high:
            raise DataError(f"The prior on {name} must go from low to high, not {bounds!r}.")
        if log:
            low, high = np.log(low), np.log(high)
        return cls(float(low + high) / 2, float(high - low) / (2 * Z_90))

    def described(self, *, log: bool = True) -> str:
        ends = self.centre + Z_90 * self.width * np.array([-1, 1])
        return "90% between {:.4g} and {:.4g}".format(*(np.exp(ends) if log else ends))


# Of the sd between groups on a log scale: from near twins to several times apart.
GROUP_SPREAD = Range(float(np.log(0.4)), 1.0)


def plain_statements(prior: Any, kind: str) -> dict[str, Any]:
    """A copy of the analyst's statements in the types that a saved fit holds."""
    if prior is None:
        return {}
    if not isinstance(prior, Mapping):
        raise DataError(
            f"prior must be a mapping of statements or an earlier {kind} fit, not "
            f"{type(prior).__name__}."
        )
    try:
        return dict(json.loads(json.dumps(dict(prior), default=lambda value: value.tolist())))
    except (AttributeError, TypeError) as error:
        raise DataError(f"A prior's statements are numbers and ranges, not {prior!r}.") from error
