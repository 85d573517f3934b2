"""Each kind of evidence, fitted if it has not been yet."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from bayesdiag.damage.chain import DamageTrace
from bayesdiag.damage.fitting import fit_damage
from bayesdiag.diagnosis.fit import fit_diagnosis
from bayesdiag.errors import DataError
from bayesdiag.inference.sampling import seed_for
from bayesdiag.lifetime.fitting import fit_lifetime
from bayesdiag.results.fit import Fit
from bayesdiag.results.storage import load
from bayesdiag.sojourn.fitting import fit_sojourn
from bayesdiag.symptom.fitting import fit_symptom

# What fits each source, and the kinds of fit that can stand for it.
SOURCES: dict[str, tuple[Callable[..., Any], tuple[str, ...]]] = {
    "lifetime": (fit_lifetime, ("lifetime",)),
    "symptom": (fit_symptom, ("symptom", "sensors")),
    "damage": (fit_damage, ("damage",)),
    "instruments": (fit_sojourn, ("sojourn",)),
    "test": (fit_diagnosis, ("diagnosis",)),
}


def fitted(source: str, given: Any, seed: int) -> Any:
    """From a fit, a saved fit, records, or {"records": ..., option: ...}, where "at" narrows it."""
    fitter, kinds = SOURCES[source]
    options: dict[str, Any] = {}
    if isinstance(given, Mapping) and {"records", "prior"} & set(given):
        options = dict(given)
        given = options.pop("records", None)
    where = options.pop("at", None)
    fit = opened(given.flux if isinstance(given, DamageTrace) else given)
    if not isinstance(fit, Fit):
        options = {"seed": seed_for(seed, source), **options, "prior": opened(options.get("prior"))}
        try:
            fit = fitter(given, **options)
        except DataError as error:
            raise DataError(f"In the {source}: {error}") from error
    elif options:
        raise DataError(f"The {source} is fitted already, so it takes no {next(iter(options))}.")
    if fit._kind not in kinds:
        raise DataError(f"The {source} must be a {kinds[0]} fit, not a {fit._kind} fit.")
    if where and not hasattr(fit, "at"):
        raise DataError(f"The {source} has no units or conditions to choose with 'at'.")
    return fit.at(**where) if where else fit


def opened(given: Any) -> Any:
    """The fit, if this is the path of a saved one."""
    is_saved = isinstance(given, str | os.PathLike) and Path(given).suffix == ".nc"
    return load(given) if is_saved else given
