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


def read_study(path: Path) -> tuple[dict[str, Any], list[Path]]:
    """The keywords, and the files that they name, which are found from the study's own folder."""
    text = decode(read_bytes(path), path.name)[0]
    try:
        study = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise DataError(f"{path.name} is not valid TOML: {error}.") from error
    files = [path]

    def beside(given: object) -> object:
        if not isinstance(given, str):
            return given
        files.append(path.parent / Path(given).expanduser())
        return files[-1]

    for key, given in study.items():
        one_of(f"A key in {path.name}", key, inspect.signature(assess).parameters)
        if key in SOURCES and isinstance(given, dict) and {"records", "prior"} & set(given):
            known = _keys_under(key)
            for option, value in given.items():
                one_of(f"A key under [{key}] in {path.name}", option, known)
                if option in ("records", "prior", "lifetime"):
                    given[option] = beside(value)
        elif key in SOURCES:
            study[key] = beside(given)
    return study, files
