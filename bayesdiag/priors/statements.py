"""What an analyst passes as prior=: numbers, 90% ranges and PyMC distributions."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from bayesdiag.errors import DataError, finite, listed, one_of, positive
from bayesdiag.numerics import Tensor
from bayesdiag.priors.catalogue import CATALOGUE, scipy_twin
from bayesdiag.priors.prior import Z_90, Prior


@dataclass(frozen=True)
class Distribution:
    name: str
    parameters: dict[str, float]


Statement = float | tuple[float, float] | Distribution
Statements = dict[str, Statement]


def statements(prior: object, kind: str) -> Statements:
    return {str(name): statement(name, given) for name, given in as_mapping(prior, kind).items()}


def statements_by_mode(prior: object, modes: Collection[str], kind: str) -> dict[str, Statements]:
    """Those for all modes, and each one's own, as in {"shape": (1, 4), "seal": {"b10": (2, 9)}}."""
    if prior is not None and not isinstance(prior, Mapping):
        raise DataError(
            f"The prior of a {kind} fit is a mapping of statements, not {type(prior).__name__}."
        )
    given = (prior or {}).items()
    own = {str(name): stated for name, stated in given if isinstance(stated, Mapping)}
    for name in own:
        one_of("A mode in the prior", name, modes)
    shared = {name: stated for name, stated in given if str(name) not in own}
    return {mode: statements({**shared, **own.get(mode, {})}, kind) for mode in modes}


def saved_prior(prior: object) -> list[list[object]]:
    """Rows of a mode or None, a name and a statement, all in plain values."""
    rows = list[list[object]]()
    for key, given in prior.items() if isinstance(prior, Mapping) else ():
        mode, own = (str(key), given) if isinstance(given, Mapping) else (None, {key: given})
        for name, said in statements(own, "").items():
            rows.append([mode, name, vars(said) if isinstance(said, Distribution) else said])
    return rows


def restored_prior(rows: list[list[Any]]) -> dict[str, object]:
    prior = dict[str, Any]()
    for mode, name, said in rows:
        own = prior if mode is None else prior.setdefault(mode, {})
        own[name] = Distribution(**said) if isinstance(said, dict) else said
    return prior


def as_mapping(prior: object, kind: str) -> Mapping[str, object]:
    if prior is not None and not isinstance(prior, Mapping):
        raise DataError(
            f"prior must be a mapping of statements or an earlier {kind} fit, not "
            f"{type(prior).__name__}."
        )
    return prior or {}


def statement(name: str, given: object) -> Statement:
    what = f"The prior on {name}"
    if isinstance(given, Distribution):
        return given
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, Real):
        return finite(what, given)
    if isinstance(given, tuple | list) and len(given) == 2:
        return finite(what, given[0]), finite(what, given[1])
    if getattr(given, "owner", None) is not None:
        return _from_pymc(what, given)
    raise DataError(
        f"{what} is a range (low, high), a number or a PyMC distribution such as "
        f"pm.Gamma.dist(mu=2, sigma=0.5), not {given!r}."
    )


def refuse_unknown(stated: Collection[str], known: Collection[str], whose: str) -> None:
    if unknown := sorted(set(stated) - set(known)):
        raise DataError(f"No prior is called {listed(unknown)}. {whose} takes {listed(known)}.")


def stated_prior(name: str, given: Statement, *, is_positive: bool = True) -> Prior:
    """A range becomes a normal distribution, of the log if the parameter must be positive."""
    what = f"The prior on {name}"
    if isinstance(given, Distribution):
        if is_positive and given.name in ("Normal", "TruncatedNormal"):
            cut = max(given.parameters.get("lower", 0.0), 0.0)
            given = Distribution("TruncatedNormal", given.parameters | {"lower": cut})
        if is_positive and not scipy_twin(given.name, given.parameters).support()[0] >= 0:
            raise DataError(f"{what} must be above zero, and this {given.name} is not.")
        return Prior.named(name, given.name, given.parameters)
    if not isinstance(given, tuple):
        raise DataError(f"{what} is a range (low, high) or a PyMC distribution, not {given!r}.")
    if given[0] >= given[1]:
        raise DataError(f"{what} must go from low to high, not {given!r}.")
    low, high = (np.log(positive(what, end)) for end in given) if is_positive else given
    lower = 0.0 if is_positive else None
    return Prior.normal(name, (low + high) / 2, (high - low) / (2 * Z_90), "", lower=lower)


def stated_share(name: str, given: Statement) -> Prior | None:
    """A range becomes a normal distribution of the logit. None unless it lies within 0 and 1."""
    if isinstance(given, Distribution):
        low, high = scipy_twin(given.name, given.parameters).support()
        return stated_prior(name, given) if low >= 0 and high <= 1 else None
    if not (isinstance(given, tuple) and 0 <= given[0] < given[1] <= 1):
        return None
    ends = np.array(
        [given[0] or given[1] / 100, given[1] if given[1] < 1 else (99 + given[0]) / 100]
    )
    low, high = np.log(ends / (1 - ends))
    return Prior.normal(name, (low + high) / 2, (high - low) / (2 * Z_90), "", lower=0, upper=1)


def stated_or(default: Prior, stated: Statements) -> Prior:
    if default.name not in stated:
        return default
    is_positive = default.scoring.lower is not None and default.scoring.lower >= 0
    return stated_prior(default.name, stated[default.name], is_positive=is_positive)


def _from_pymc(what: str, variable: Tensor) -> Distribution:
    import pymc as pm
    from pymc.pytensorf import rvs_in_graph

    op = variable.owner.op
    name = next((known for known in CATALOGUE if type(op) is getattr(pm, known).rv_type), None)
    if name is None:
        raise DataError(f"{what} must be the .dist() of one of {listed(CATALOGUE)}.")
    inputs = op.dist_params(variable.owner)
    if variable.ndim or rvs_in_graph(inputs):
        raise DataError(f"{what} must be of one value, and its parameters plain numbers.")
    numbers = {
        keyword: float(given.eval(mode="FAST_COMPILE"))
        for keyword, given in zip(CATALOGUE[name].keywords, inputs, strict=True)
        if keyword
    }
    with np.errstate(all="ignore"):
        if name == "Gamma":  # its operation takes a scale, and its keyword a rate
            numbers["beta"] = float(np.reciprocal(numbers["beta"]))
        try:
            is_proper = np.isfinite(scipy_twin(name, numbers).median())
        except ZeroDivisionError:
            is_proper = False
    if not is_proper:
        raise DataError(f"{what} is no proper {name}: its parameters are {numbers}.")
    return Distribution(
        name, {key: number for key, number in numbers.items() if np.isfinite(number)}
    )
