"""`part`: what is known of one part of a system."""

import inspect
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, TypeGuard, runtime_checkable

import numpy as np

from bayesdiag.decisions.forecast import Forecast, Forecaster
from bayesdiag.decisions.own_model import OwnPosterior
from bayesdiag.decisions.sharing import Basis, fingerprint
from bayesdiag.decisions.survival import Survival
from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.distributions.life_data import LifeData
from bayesdiag.errors import DataError, positive
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading.clock import SECONDS_IN, Clock
from bayesdiag.results.estimate import Estimate, flat
from bayesdiag.results.facade import Facade, core_of
from bayesdiag.results.posterior import Posterior

# A mean life is integrated over these logs of multiples of the median, which crowd about it.
_STEPS = np.linspace(-3.5, 3.5, 201)


@runtime_checkable
class OfLives(Protocol):
    """A posterior of a life's distribution."""

    @property
    def lives(self) -> LifeData: ...

    @property
    def life(self) -> LifeDistribution: ...

    def unseen_tail(self) -> tuple[str, ...]: ...


@runtime_checkable
class OfOutages(Protocol):
    @property
    def clock(self) -> Clock: ...

    def availability(self) -> Estimate: ...


@dataclass(frozen=True)
class KnownRate:
    """A constant failure rate that is taken as exact, as from a handbook."""

    rate: float
    clock: Clock

    def forecast(self, *, age: object = None) -> Forecast:
        return Forecast(
            Survival.of_one(lambda waits: -self.rate * waits, 0.0, 1 / self.rate),
            self.clock,
            classic_reliability=lambda waits: np.exp(-self.rate * waits),
            warnings=lambda _: (Notice("system_rate_exact"),),
        )


@dataclass(frozen=True, eq=False)
class Unit:
    """One machine of a fit, at its age or its last record. Times are in the fit's own unit."""

    model: Forecaster
    age: object = None
    in_data: bool = False
    is_renewed: bool = False  # whether it is that machine just after a service

    @cached_property
    def forecast(self) -> Forecast:
        given = {"age": self.age, "in_data": self.in_data or None}
        when = {keyword: value for keyword, value in given.items() if value is not None}
        if unknown := when.keys() - self._keywords:
            raise DataError(f"This fit places its machine itself, so it takes no {min(unknown)}=.")
        found = self.model.forecast(**when)
        if not (self.is_renewed and found.renewed):
            return found
        survival = Survival.of_one(found.renewed, 0.0, found.time_scale)
        return replace(found, survival=survival, machine=0, classic_reliability=lambda _: None)

    @cached_property
    def _keywords(self) -> set[str]:
        return {*inspect.signature(self.model.forecast).parameters}

    @property
    def is_particular(self) -> bool:
        """Whether it is one machine with records of its own, and not any unit of a kind."""
        forecast = self.forecast
        return bool(forecast.name or forecast.readings or (self.age is None and forecast.now))

    @property
    def as_new(self) -> "Unit | None":
        if self.is_particular:
            return replace(self, is_renewed=True) if self.forecast.renewed else None
        return Unit(self.model, 0.0) if "age" in self._keywords else self

    @cached_property
    def basis(self) -> Basis:
        def outcome() -> Array:
            wait = self.forecast.wait(0.9)
            return np.expm1(
                -self.hazard(np.array([wait if 0 < wait < np.inf else self.time_scale]))
            )[0]

        return basis_of(self.model)._replace(outcome=outcome, weights=self.forecast.weights)

    @property
    def identity(self) -> Hashable:
        model = self.model
        chosen = sorted(model.where.items()) if isinstance(model, Posterior) else []
        function = model.function if isinstance(model, OwnPosterior) else None
        return self.basis.key, *chosen, function, model.clock.unit, self.forecast.now, self.in_data

    @property
    def time_scale(self) -> float:
        return self.forecast.time_scale

    def hazard(self, waits: Array) -> Array:
        """The cumulative hazard from now, over (waits, draws)."""
        with np.errstate(all="ignore"):
            # NumPy is slow along a short last axis, so a few waits are taken one by one.
            asked = waits.reshape(-1, 1, 1) if len(waits) < 8 else [waits[None]]
            return _as_hazard(np.vstack([self.forecast.log_reliability(own).T for own in asked]))

    def classic_hazard(self, waits: Array) -> Array:
        """The same as one draw, which is NaN if there is no classic estimate."""
        with np.errstate(all="ignore"):
            if isinstance(self.model, OwnPosterior):
                return self._at_means.hazard(waits)[:, :1]
            found = self.forecast.classic_reliability(waits)
            logs = np.full(len(waits), np.nan) if found is None else np.log(np.ravel(found))
        return np.maximum(-logs, 0)[:, None]

    @cached_property
    def _at_means(self) -> "Unit":
        model = self.model
        assert isinstance(model, OwnPosterior)
        means = {
            name: np.broadcast_to(draws.mean(axis=0), draws.shape)
            for name, draws in model.variables.items()
        }
        return Unit(replace(model, variables=means), self.age)

    @cached_property
    def mean_life(self) -> tuple[Array, float, tuple[str, ...]]:
        """Of a unit that is new: the draws, the classic value or NaN, and the warnings."""
        if isinstance(self.model, OfLives):
            with np.errstate(all="ignore"):
                draws = np.ravel(self.model.life.mean())
            median, said = float(np.median(draws)), self.model.unseen_tail()
        else:
            draws, median, said = None, self.forecast.wait(0.5), ()
        ages = np.clip(median, 1e-100, 1e100) * np.exp(np.sinh(_STEPS))
        widths = ages * np.cosh(_STEPS) * (_STEPS[1] - _STEPS[0])
        draws = widths @ np.exp(-self.hazard(ages)) if draws is None else draws
        classic = float(widths @ np.exp(-self.classic_hazard(ages))[:, 0])
        return draws, classic, (*self.forecast.warnings(median), *said)


@dataclass(frozen=True, eq=False)
class Outages:
    """A log of a part's times up and down."""

    model: OfOutages

    @cached_property
    def availability(self) -> Estimate:
        return self.model.availability()

    @cached_property
    def basis(self) -> Basis:
        return basis_of(self.model)._replace(outcome=lambda: flat(self.availability))

    @property
    def identity(self) -> Hashable:
        return self.basis.key


@dataclass(frozen=True, eq=False)
class Component:
    """What `part` returns."""

    unit: Unit | None  # None if only its outages are known
    failed: bool = False
    new: Unit | None = None
    repair: Unit | None = None
    repair_time: object = None
    outages: Outages | None = None

    @property
    def sources(self) -> list[Unit | Outages]:
        return [own for own in (self.unit, self.outages, self.new, self.repair) if own]

    @property
    def clock(self) -> Clock:
        return self.unit.forecast.clock if self.unit else self.sources[0].model.clock

    @cached_property
    def identity(self) -> Hashable:
        return *(source.identity for source in self.sources), self.failed, str(self.repair_time)

    def __repr__(self) -> str:
        return "A part, for series, parallel, k_of_n or standby"


def part(
    fit: object = None,
    *,
    age: object = None,
    in_data: bool = False,
    failed: bool = False,
    rate: float | None = None,
    time_unit: str | None = None,
    new: object = None,
    repair_time: object = None,
    outages: object = None,
) -> Component:
    """Describe a part of a system, with what its fit does not say.

    Times are in the fit's unit. For availability a part needs `outages`, or the life of a new one
    and a `repair_time`.

    Parameters
    ----------
    fit : Fit, optional
        A fit that forecasts one machine, or a sojourn fit.
    age : float, optional
        The part's age, for a lifetime fit. With none it is taken as new, with a warning.
    in_data : bool, default False
        Whether the fit's records already hold this part as running at that age.
    failed : bool, default False
        Whether the part is down now.
    rate : float, optional
        In place of a fit, a constant failure rate, which is taken as exact.
    time_unit : str, optional
        The unit of time of that rate.
    new : LifetimeFit, optional
        The life of a new one, if `fit` is of this machine's own records.
    repair_time : float or LifetimeFit, optional
        The mean time to repair, or a fit of repairs' durations.
    outages : SojournFit, optional
        The fit of the part's outage log.

    Returns
    -------
    object
        A part for `series`, `parallel`, `k_of_n` or `standby`.

    Examples
    --------
    >>> import bayesdiag as bd
    >>> relay = bd.part(rate=1e-4, time_unit="hours", repair_time=100)
    >>> round(bd.series({"relay": relay}).availability().mean, 4)
    0.9901
    """
    if (fit is None) == (rate is None):
        raise DataError("A part needs either a fit or rate=.")
    if time_unit is not None and rate is None:
        raise DataError("time_unit= goes with rate=. A fit has its own.")
    if not isinstance(failed, bool | np.bool_):
        raise DataError(f"failed must be True or False, not {failed!r}.")
    model = core_of(fit) if isinstance(fit, Facade) else None
    if rate is not None:
        model = KnownRate(positive("rate", rate), Clock.of({"time_unit": time_unit}))
    if isinstance(model, OfOutages) and not isinstance(model, Forecaster):
        if all(given is None for given in (age, outages, new, repair_time)):
            return Component(None, failed, outages=Outages(model))
        raise DataError("A sojourn fit gives only an availability, and takes no further keyword.")
    if not _is_fitted(model):
        raise DataError(
            "A part must be a fit that forecasts one machine, a sojourn fit, or what from_draws "
            f"returns; not this {type(fit).__name__}. For a handbook's figure, use part(rate=...)."
        )
    unit = Unit(model, age, in_data)
    clock, log = unit.forecast.clock, None
    if outages is not None:
        if not (isinstance(outages, Facade) and isinstance(own := core_of(outages), OfOutages)):
            raise DataError("outages= takes a sojourn fit.")
        log = Outages(own)
    repair = _new_unit("repair_time", repair_time) if isinstance(repair_time, Facade) else None
    mean = None if repair or repair_time is None else repair_time
    if mean is not None:
        (clock if clock.unit else Clock("hours")).length("repair_time", mean)
    fresh = unit.as_new if new is None else _new_unit("new", new)
    for other in filter(None, (fresh, repair)):
        conversion(clock.unit, other.model.clock.unit)
    return Component(unit, bool(failed), fresh, repair, mean, log)


def _is_fitted(model: object) -> TypeGuard[Forecaster]:
    return isinstance(model, Posterior | OwnPosterior | KnownRate) and isinstance(model, Forecaster)


def _new_unit(keyword: str, fit: object) -> Unit:
    model = core_of(fit) if isinstance(fit, Facade) else None
    if _is_fitted(model) and (fresh := Unit(model).as_new):
        return fresh
    raise DataError(f"{keyword}= takes a lifetime fit, or what from_draws returns.")


def basis_of(model: object) -> Basis:
    """It has no outcome yet."""
    if isinstance(model, Posterior):
        values = model.draws.values
        key = fingerprint(values[name][::16] for name in sorted(values))
        parameters = model.scalars or {"": np.zeros(len(model.draws))}
        return Basis(key, parameters, model.evidence, lambda: np.zeros(1))
    if isinstance(model, OwnPosterior):
        # A variable is known by its draws, whatever a script has called it.
        columns = [
            own
            for draws in model.variables.values()
            for own in draws[:, 0].T.reshape(-1, len(draws))
        ]
        parameters = {fingerprint([own]): own for own in columns}
        varying = [own for own in columns if np.ptp(own)]
        return Basis(model.key, parameters, lambda: varying, lambda: np.zeros(1))
    assert isinstance(model, KnownRate)
    return Basis(f"rate {model.rate!r}", {"": np.zeros(1)}, list, lambda: np.zeros(1))


def conversion(unit: str | None, other: str | None) -> float:
    """How many of the other unit make one of the first."""
    if unit is None or other is None or unit.casefold() == other.casefold():
        return 1.0
    if not {unit, other} <= SECONDS_IN.keys():
        raise DataError(
            f"Times in {unit} and in {other} cannot be converted. Put the records in one unit, by "
            "the machine's usage, and fit them again."
        )
    return SECONDS_IN[unit] / SECONDS_IN[other]


def _as_hazard(log_reliability: Array) -> Array:
    """A draw that has no answer, as one does that cannot have lasted so long, counts as failed."""
    return np.maximum(np.fmin(-log_reliability, np.inf), 0)
