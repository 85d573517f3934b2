"""What a symptom fit was asked for, and its scales, priors and constants."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, special

from bayesdiag.decisions.forecast import Forecast
from bayesdiag.errors import DataError
from bayesdiag.inference.draws import Draws
from bayesdiag.inference.mixture import Mixture
from bayesdiag.models.symptom.conditions import Conditions
from bayesdiag.models.symptom.constants import Constants
from bayesdiag.models.symptom.model import (
    FLAT,
    LONE_PF_SHARE,
    Givens,
    lone_pf_interval,
    symptom_priors,
)
from bayesdiag.models.symptom.process.filter import Measurement
from bayesdiag.models.symptom.process.onset import LomaxOnset, Onset, OnsetBeforeFailure
from bayesdiag.models.symptom.readings.series import AgeClock, Series
from bayesdiag.models.symptom.scales import Scales, unstandardised
from bayesdiag.numerics import Array
from bayesdiag.priors.prior import Prior
from bayesdiag.priors.statements import Statements, stated_or, stated_prior
from bayesdiag.reading.covariates import Relations, settled
from bayesdiag.reading.surroundings import Surroundings

SIGNS = {"rising": 1, "falling": -1}
_SLICES = (np.arange(12) + 0.5) / 12  # of the P-F interval's distribution


class AsRead(NamedTuple):
    unit: str
    point: str
    time: float
    value: float
    bound: int
    overhaul: bool
    conditions: dict[str, float | str] = {}  # noqa: RUF012


@dataclass(frozen=True)
class Lifetimes:
    """The predictive reliability of a new machine of this kind, as a table."""

    ages: Array
    log_reliability: Array
    median: float
    born: float  # this machine's age 0, on its own clock
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, new: Forecast, born: float, age: float) -> Self:
        """Its warnings are those about lives as long as the machine's present `age`."""
        median = new.wait(0.5)
        ages = median * np.union1d(np.linspace(0, 3, 151), np.geomspace(1e-3, 1e4, 120))
        with np.errstate(all="ignore"):  # on a log scale, since an old machine may be far out
            by_draw = new.log_reliability(ages[None])
            logs = special.logsumexp(by_draw, axis=0, b=1 / len(by_draw))
        falling = np.minimum.accumulate(logs.clip(-1e12, 0))
        return cls(ages, falling, median, born, tuple(map(str, new.warnings(age))))


@dataclass(frozen=True)
class Earlier:
    """All that a new machine's fit needs of an earlier one."""

    scales: Scales
    priors: tuple[Prior, ...]  # its own, by which the parameters are standardised
    posterior: Mixture  # of the standardised parameters
    age_clock: AgeClock | None
    spells: int
    inflation: float
    conditions: Conditions = field(default_factory=Conditions)
    duty_variance: float = 0.0  # of the log speed ahead, about a machine's recent duty
    faults_on_prior: bool = False  # whether its records, and the analyst, said nothing of faults

    @property
    def offsets(self) -> Array | None:
        """Of its surroundings, at the posterior's centre."""
        centre = unstandardised(self.posterior.shares @ self.posterior.centres, self.priors)
        names = self.conditions.names.reading
        return np.array([centre[name] for name in names]) if self.conditions.surroundings else None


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
    header: str = ""  # of their column, to show where they have no unit
    constants: Constants = field(default_factory=Constants)
    unfamiliar: bool = False  # whether the readings' header names a quantity of unknown direction
    covariates: Relations = field(default_factory=dict)
    adjust_for: Relations = field(default_factory=dict)
    reference: dict[str, float | str] = field(default_factory=dict)  # the conditions stated for it
    surroundings: Surroundings | None = None  # of `adjust_for`; the first fit's, or its fleet's
    where: dict[str, list[str]] = field(default_factory=dict)  # the rows that were chosen

    @property
    def condition_columns(self) -> Relations:
        return {**self.adjust_for, **self.covariates}


@dataclass(frozen=True)
class SymptomSpec:
    options: Options
    scales: Scales
    priors: tuple[Prior, ...]
    age_clock: AgeClock | None  # if the units' clocks tell their age
    inflation: float = 0.0  # see inflation.py
    pf_interval: Prior | None = None  # of a lone machine in which a fault may begin
    conditions: Conditions = field(default_factory=Conditions)

    @classmethod
    def of(cls, series: Series, options: Options, *, dated: bool, as_fleet: bool = False) -> Self:
        earlier = options.earlier
        conditions = Conditions(
            earlier.conditions.duty if earlier else None,
            options.surroundings,
            options.trend == "adaptive",
        )
        conditions = conditions.with_duty(series.frame, settled(options.covariates, series.frame))
        if earlier:  # effects that it has not learnt are this machine's own
            known = {prior.name for prior in earlier.priors}
            own = conditions.priors(series, known)
            priors, age_clock = (*earlier.priors, *own), None if dated else earlier.age_clock
            return cls(
                options, earlier.scales, priors, age_clock, earlier.inflation, None, conditions
            )
        spells = [(series.times[rows], series.values[rows]) for rows in series.spells]
        stated, lifetimes = options.stated, options.lifetimes
        scales = Scales.of(spells, options.limit, SIGNS.get(options.direction or ""), stated)
        fleet, faults = as_fleet or len(spells) > 1, options.onset and options.trend == "adaptive"
        if lifetimes and fleet:
            raise DataError(
                "lifetime= goes with one machine's readings since its last overhaul. Several "
                "records are a fleet, which learns the ages of its faults from the readings."
            )
        life = lifetimes.median if lifetimes else None
        if "time_scale" not in stated:
            known_scale = life or 0.0
            if faults and not life and "pf_interval" in stated:
                median = stated_prior("pf_interval", stated["pf_interval"]).quantile(np.array(0.5))
                known_scale = float(median) / LONE_PF_SHARE
            scales = scales.timed(
                spells, known_scale * ("signal_range" not in stated), options.constants
            )
        effects = conditions.priors(series)
        priors = symptom_priors(options.trend, scales, stated, effects, fleet=fleet, faults=faults)
        interval = lone_pf_interval(scales.fault_time_scale or scales.time_scale, life)
        return cls(
            options,
            scales,
            priors,
            None if dated else series.age_clock(scales.time_scale),
            pf_interval=stated_or(interval, stated) if faults and not fleet else None,
            conditions=conditions,
        )

    @property
    def seed(self) -> int:
        return self.options.seed

    @property
    def fleet(self) -> bool:
        return any(prior.name == "wear_rate_spread" for prior in self.priors)

    @property
    def learns_faults(self) -> bool:
        return any(prior.name == "onset_scale" for prior in self.priors)

    @property
    def carried(self) -> Mixture | None:
        """The earlier fit's posterior, beside the priors of any parameters that it lacks."""
        if not (earlier := self.options.earlier):
            return None
        mixture, more = earlier.posterior, len(self.priors) - len(earlier.priors)
        if not more:
            return mixture
        roots = np.array([linalg.block_diag(root, np.eye(more)) for root in mixture.roots])
        return replace(mixture, centres=np.pad(mixture.centres, ((0, 0), (0, more))), roots=roots)

    def inherited(self, draws: Draws) -> dict[str, Array]:
        """Those of the parameters that the earlier fit has too."""
        earlier = self.options.earlier
        return {own.name: draws.values[own.name] for own in earlier.priors} if earlier else {}

    def records_compared(self, series: Series) -> int:
        return self.options.earlier.spells if self.options.earlier else len(series.spells)

    def unscored(self, series: Series) -> int:
        """How many first readings only set a lone machine's level and rate, under a flat prior."""
        if self.fleet or self.options.earlier:
            return 0
        return min(int(np.sum(series.times == series.times[0])) + 1, len(series.times))

    def givens(self, series: Series) -> Givens:
        options, known, size = self.options, self.options.constants, self.scales.signal_range
        spreads = known.lone_start_spread, known.lone_wear_rate
        if options.trend != "adaptive":  # one machine's curve has a flat start and rate
            spreads = FLAT, FLAT
        fixed = {
            "start": self.scales.baseline,
            "start_spread": spreads[0] * size,
            "wear_rate": known.lone_wear_rate * size,
            "wear_rate_spread": spreads[1] * size,
        }
        if self.pf_interval:
            low, median, high = self.pf_interval.quantile(special.ndtr([-1, 0, 1]))
            fixed |= {"pf_interval": median, "pf_spread": np.log(high / low) / 2}
        is_taught = options.lifetimes or self.records_compared(series) >= known.few_records
        return Givens(
            self.scales,
            known,
            fixed,
            self._lone_onset(series),
            not is_taught,
            self.conditions.names,
        )

    def observations(self, series: Series) -> Measurement:
        """The readings as the filter takes them."""
        ages = series.ages(self.age_clock) / self.scales.time_scale
        elapsed = ages - np.where(series.first, 0, np.concatenate([[0], ages[:-1]]))
        weights = series.frame.columns.get("weight", 1 + 0 * ages)
        levels, terms = self.scales.level(series.as_taken), self.conditions.terms(series.frame)
        rows = Measurement(1.0 * series.first, elapsed, levels, weights, conditions=terms)
        if not isinstance(onset := self._lone_onset(series), OnsetBeforeFailure):
            return rows
        hazards = onset.cumulative_hazard(
            np.r_[-onset.lead, ages][:, None], self.pf_intervals(_SLICES)
        )
        log_healthy = special.logsumexp(-hazards, axis=1)
        return rows._replace(cumulative_hazard=log_healthy[0] - log_healthy[1:])

    def pf_intervals(self, shares: Array) -> Array:
        """A lone machine's quantiles, in time scales."""
        assert self.pf_interval
        return self.pf_interval.quantile(shares) / self.scales.time_scale

    def _lone_onset(self, series: Series) -> Onset | None:
        known, lives = self.options.constants, self.options.lifetimes
        if not self.pf_interval:
            return None
        if not lives:
            scales, unit = self.scales, self.scales.time_scale
            scale = known.lone_onset_scale * (scales.fault_time_scale or unit)
            return LomaxOnset(scale / unit, known.lone_onset_shape, scales.unwatched / unit)
        ages = (lives.ages + lives.born - series.times[0]) / self.scales.time_scale
        # A fault from over an interval before the first reading would have ended the life by then.
        lead = float(np.median(self.pf_intervals(_SLICES)))
        return OnsetBeforeFailure(lead, lambda age: np.interp(age, ages, lives.log_reliability))
