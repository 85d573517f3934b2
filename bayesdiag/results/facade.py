"""The line between the promised names and the rest."""

from dataclasses import FrozenInstanceError
from typing import Generic, TypeVar

from bayesdiag.results.upward import Worded

Core = TypeVar("Core", covariant=True)


class Facade(Worded, Generic[Core]):
    """What the analyst holds. Its members are promised; those of its core are free to change."""

    _core: Core

    def __init__(self, core: Core) -> None:
        object.__setattr__(self, "_core", core)

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"cannot assign to {name!r}")

    __iter__ = None  # labels are not positions


def core_of(facade: Facade[Core]) -> Core:
    """The one way in, for the package's own layers."""
    return facade._core  # noqa: SLF001
