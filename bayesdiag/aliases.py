"""The promised import paths, such as `bayesdiag.lifetime.classic`, which lie under `models`."""

import re
import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_PROMISED = re.compile(r"bayesdiag\.(lifetime|symptom|damage|sojourn|diagnosis)(\.classic)?")


class Aliases:
    """An import hook that gives the very same module under both names, and only when asked."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if _PROMISED.fullmatch(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(module.__name__.replace(".", ".models.", 1))
