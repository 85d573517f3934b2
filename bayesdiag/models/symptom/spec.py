"""What a symptom fit was asked for, and its scales and priors."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from bayesdiag.errors import DataError
from bayesdiag.inference.mixture import Mixture
from bayesdiag.models.symptom.onset import Lifetimes, Onset
from bayesdiag.models.symptom.priors import symptom_priors
from bayesdiag.models.symptom.scales import Scales
from bayesdiag.models.symptom.series import AgeClock, Series
from bayesdiag.numerics import Array
from bayesdiag.priors.prior import Prior
from bayesdiag.priors.statements import Statements

SIGNS = {"rising": 1, "falling": -1}
FEW_UNITS = 5  # fewer records say little of their kind


class AsRead(NamedTuple):
    unit: str
    point: str
    time: float
    value: float
    bound: int
    overhaul: bool


@dataclass(frozen=True)
class Earlier:
    """All that a new machine's fit needs of an earlier one."""

    scales: Scales
    priors: tuple[Prior, ...]  # its own, which define the scores
    posterior: Mixture  # of the scores
    age_clock: AgeClock | None
    spells: int
    widening: float


@dataclass(frozen=True)
class Options:
    """What the analyst gave. `update` fits again with the same."""

    limit: float
    trend: str
    direction: str | None
    columns: dict[str, str | None]
    stated: Statements
    earlier: Earlier | None
    method: str
    seed: int
    guessed: bool = False  # whether the direction rests only on where the readings start
    repeats: tuple[str, ...] = ()  # the columns of readings, if there are several
    flagged: str | None = None  # whether a flagged reading is from before its overhaul, or after
    set_aside: tuple[AsRead, ...] = ()  # the readings that are not in the records as they were read
    onset: bool = True  # whether a fault may begin suddenly
    lifetimes: Lifetimes | None = None  # of the machine's kind
    measure: str = ""  # the readings' unit, such as "mm/s"


@dataclass(frozen=True)
class SymptomSpec:
    options: Options
    scales: Scales
    priors: tuple[Prior, ...]
    age_clock: AgeClock | None  # if the units' clocks tell their age
    widening: float = 0.0  # see widening.py
    onset: Onset | None = None  # None if no fault can begin suddenly

    @classmethod
    def of(cls, series: Series, options: Options, *, dated: bool, as_fleet: bool = False) -> Self:
        if earlier := options.earlier:
            return cls(
                options,
                earlier.scales,
                earlier.priors,
                None if dated else earlier.age_clock,
                earlier.widening,
            )
        spells = [(series.times[rows], series.values[rows]) for rows in series.spells]
        scales = Scales.of(
            spells, options.limit, SIGNS.get(options.direction or ""), options.stated
        )
        fleet, faults = as_fleet or len(spells) > 1, options.onset and options.trend == "adaptive"
        # Among few records, one that has only just begun would make faults seem twice as frequent.
        few = len(spells) < FEW_UNITS and "span" not in options.stated
        span = max(float(np.ptp(times)) for times, _ in spells) if few else scales.span
        priors = symptom_priors(
            options.trend, fleet, replace(scales, span=span), options.stated, faults
        )
        if options.lifetimes and fleet:
            raise DataError(
                "lifetime= goes with one machine's readings since its last overhaul. Several "
                "records are a fleet, which learns the ages of its faults from the readings."
            )
        onset = (
            Onset.of(scales.span, options.stated, options.lifetimes)
            if faults and not fleet
            else None
        )
        return cls(
            options, scales, priors, None if dated else series.age_clock(scales.span), onset=onset
        )

    def fault_terms(self, series: Series) -> tuple[tuple[Array, ...], dict[str, float]]:
        """If a fault may begin: what `DelayTime` takes of each row, and what is fixed of it."""
        ages, span = series.ages(self.age_clock, self.scales.span), self.scales.span
        weights = (
            series.records["weight"].to_numpy() if "weight" in series.records else 1 + 0 * ages
        )
        if onset := self.onset:
            return (*onset.rows(ages, series.times[0], span), weights), onset.unit_free(span)
        if not self.learns_faults:
            return (), {}
        spells = self.options.earlier.spells if self.options.earlier else len(series.spells)
        steps = np.where(series.first, ages, np.diff(ages, prepend=0))
        return (steps, 0 * ages, weights), {"wear_shields": 1.0} if spells < FEW_UNITS else {}

    @property
    def learns_faults(self) -> bool:
        return any(prior.name == "onset_scale" for prior in self.priors)

    @property
    def seed(self) -> int:
        return self.options.seed

    @property
    def fleet(self) -> bool:
        return any(prior.name == "pace_spread" for prior in self.priors)
