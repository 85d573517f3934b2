"""A study as a TOML file, whose keys are the keywords of `assess`."""

import inspect
import tomllib
from pathlib import Path
from typing import Any

from bayesdiag.decisions.study.assess import assess
from bayesdiag.decisions.study.sources import SOURCES
from bayesdiag.errors import DataError, one_of
from bayesdiag.reading.files import decode, read_bytes
from bayesdiag.reading.options import Reading


def _keys_under(source: str) -> list[str]:
    keywords = inspect.signature(SOURCES[source].fitter).parameters
    keys = dict.fromkeys([*keywords, *Reading.__annotations__, "records", "at"])
    return [key for key in keys if key not in ("reading", "counts")]


def read_toml(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path), path.name)[0]
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise DataError(f"{path.name} is not valid TOML: {error}.") from error


class Files:
    """Those that a study names, which are found from its own folder."""

    def __init__(self, study: Path) -> None:
        self.study, self.named = study, [study]

    def beside(self, given: object) -> object:
        if not isinstance(given, str):
            return given
        self.named.append(self.study.parent / Path(given).expanduser())
        return self.named[-1]

    def source(self, source: str, given: object, heading: str) -> object:
        """A path, or a table of `records` and that source's options."""
        if not (isinstance(given, dict) and {"records", "prior"} & set(given)):
            return self.beside(given)
        known = _keys_under(source)
        for option in given:
            one_of(f"A key under [{heading}] in {self.study.name}", option, known)
        paths = [option for option in ("records", "prior", "lifetime") if option in given]
        return given | {option: self.beside(given[option]) for option in paths}


def read_study(path: Path) -> tuple[dict[str, Any], list[Path]]:
    """The keywords, and the files that they name."""
    study, files = read_toml(path), Files(path)
    if "blocks" in study:
        raise DataError(f"{path.name} is of a system. Run it with 'bayesdiag system'.")
    for key, given in study.items():
        one_of(f"A key in {path.name}", key, inspect.signature(assess).parameters)
        if key in SOURCES:
            study[key] = files.source(key, given, key)
    return study, files.named
