"""What a symptom fit was asked for, and its scales and priors."""

from dataclasses import dataclass
from typing import NamedTuple, Self

from bayesdiag.inference.mixture import Mixture
from bayesdiag.priors.prior import Prior
from bayesdiag.priors.statements import Statements
from bayesdiag.symptom.priors import symptom_priors
from bayesdiag.symptom.scales import Scales
from bayesdiag.symptom.series import AgeClock, Series

SIGNS = {"rising": 1, "falling": -1}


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


@dataclass(frozen=True)
class SymptomSpec:
    options: Options
    scales: Scales
    priors: tuple[Prior, ...]
    age_clock: AgeClock | None  # if the units' clocks tell their age
    widening: float = 0.0  # see widening.py

    @classmethod
    def of(cls, series: Series, options: Options, *, dated: bool, as_fleet: bool = False) -> Self:
        if earlier := options.earlier:
            return cls(
                options, earlier.scales, earlier.priors, None if dated else earlier.age_clock
            )
        spells = [(series.times[rows], series.values[rows]) for rows in series.spells]
        scales = Scales.of(
            spells, options.limit, SIGNS.get(options.direction or ""), options.stated
        )
        priors = symptom_priors(options.trend, as_fleet or len(spells) > 1, scales, options.stated)
        return cls(options, scales, priors, None if dated else series.age_clock(scales.span))

    @property
    def seed(self) -> int:
        return self.options.seed

    @property
    def fleet(self) -> bool:
        return any(prior.name == "pace_spread" for prior in self.priors)
