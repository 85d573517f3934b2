"""Each kind of evidence, fitted if it has not been yet."""

import os
from collections.abc import Mapping
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

from bayesdiag.errors import DataError
from bayesdiag.inference.sampling import seed_for
from bayesdiag.models.kinds import KINDS, kind_of
from bayesdiag.results.fit import AnyFit, Fit
from bayesdiag.storage.netcdf import load

# The kind of fit that each source's records are given: the first that can stand for it.
SOURCES = {kind.source: kind for kind in reversed(KINDS.values()) if kind.source}


def fitted(source: str, given: object, seed: int) -> AnyFit:
    """From a fit, a saved fit, records, or {"records": ..., option: ...}, where "at" narrows it."""
    options: dict[str, Any] = {}
    if isinstance(given, Mapping) and {"records", "prior"} & set(given):
        options = dict(given)
        given = options.pop("records", None)
    where = options.pop("at", None)
    fit = opened(getattr(given, "flux", given) if is_dataclass(given) else given)  # of trace_damage
    if not isinstance(fit, Fit):
        options = {"seed": seed_for(seed, source), **options, "prior": opened(options.get("prior"))}
        if source == "symptom" and "lifetime" in options:
            options["lifetime"] = fitted("lifetime", options["lifetime"], seed)
        try:
            fit = SOURCES[source].fitter(given, **options)
        except DataError as error:
            raise DataError(f"In the {source}: {error}") from error
    elif options:
        raise DataError(f"The {source} is fitted already, so it takes no {next(iter(options))}.")
    if kind_of(fit).source != source:
        raise DataError(
            f"The {source} must be a {SOURCES[source].name} fit, not a {kind_of(fit).name} fit."
        )
    return narrowed(fit, where, source)


def narrowed(fit: AnyFit, where: Mapping[str, object] | None, source: str) -> AnyFit:
    if not where:
        return fit
    if (narrow := getattr(fit, "at", None)) is None:
        raise DataError(f"The {source} has no units or conditions to choose with 'at'.")
    return narrow(**where)


def opened(given: object) -> object:
    """The fit, if this is the path of a saved one."""
    if isinstance(given, str | os.PathLike) and Path(given).suffix == ".nc":
        return load(given)
    return given
