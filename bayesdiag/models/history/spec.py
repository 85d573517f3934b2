"""What a history fit was asked for, and its priors."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from bayesdiag.decisions.replacement import ReplacementRules
from bayesdiag.distributions.families import Family
from bayesdiag.distributions.life_data import LifeData
from bayesdiag.distributions.priors import DurationPrior, duration_prior
from bayesdiag.errors import DataError
from bayesdiag.models.history.virtual_age import JobIntervals
from bayesdiag.priors.prior import Prior
from bayesdiag.priors.statements import Statements, stated_or, stated_share

EFFECTS = ("repair_effect", "planned_effect")
EFFECT_WIDTH = 2.5  # on the logit scale: 90% between 0.016 and 0.984
# A steep hazard that repairs barely touch can mimic a mild one, so the shape has a narrower prior.
SHAPE_NARROWING = 0.6
START_SHARE, START_WIDTH = 0.01, 2.5  # from as good as new to over half the longest history
REPAIRS = {"as_new": 1.0, "as_old": 0.0}


@dataclass(frozen=True)
class ModePrior:
    duration: DurationPrior
    repair_effect: Prior | float
    planned_effect: Prior | float
    machine_spread: Prior | None
    start_age: Prior | None

    @classmethod
    def of(
        cls, family: type[Family], seen: JobIntervals, stated: Statements, *, pooled: bool
    ) -> Self:
        repair, planned = (_effect(name, stated) for name in EFFECTS)
        spread = start = None
        if pooled:
            spread = stated_or(Prior.lognormal("machine_spread", 0.25, 1.0), stated)
        # If no job takes any age off, a part is as old as its machine.
        if seen.machine_age.any() and (repair, planned) != (0, 0):
            usual = START_SHARE * seen.by_machine(seen.length).max()
            start = stated_or(Prior.lognormal("start_age", usual, START_WIDTH), stated)
        own = {*EFFECTS, *(prior.name for prior in (spread, start) if prior)}
        upper = np.where(seen.failed, seen.length, np.inf)
        lives = LifeData(seen.length, upper, np.zeros(len(upper)), np.ones(len(upper)))
        of_life = {name: said for name, said in stated.items() if name not in own}
        duration = duration_prior(family, of_life, lives)
        if isinstance(repair, Prior) and (wide := duration.scatter) and wide.source == "default":
            median, width = np.exp(wide.scoring.centre), SHAPE_NARROWING * wide.scoring.width
            duration = replace(duration, scatter=Prior.lognormal(wide.name, median, width))
        return cls(duration, repair, planned, spread, start)

    @property
    def parts(self) -> list[Prior]:
        rest = self.repair_effect, self.planned_effect, self.machine_spread, self.start_age
        return [*self.duration.parts, *(prior for prior in rest if isinstance(prior, Prior))]


@dataclass(frozen=True)
class AdviceRules(ReplacementRules):
    """How draws become a pattern, an interval and a cost. The model's page gives the reasons."""

    restarting_effect: float = 0.5  # from which a repair restarts the interval
    least_saving: float = 0.02  # that a simulated interval must bring
    oldest_age: float = 2.0  # that a job can leave, in longest histories
    cost_pseudo_counts: float = 2.0  # jobs whose costs have an sd as large as the mean


@dataclass(frozen=True)
class HistorySpec:
    family: str
    priors: dict[str, ModePrior]  # by mode
    period: float  # that the table looks ahead
    planned_cost: dict[str, float]  # by mode, where they were stated
    failure_cost: dict[str, float]
    seed: int
    advice: AdviceRules = field(default_factory=AdviceRules)

    def part(self, mode: str) -> str:
        """What a mode's variables are named after; a lone one's need no name."""
        return mode if len(self.priors) > 1 else ""


def _effect(name: str, stated: Statements) -> Prior | float:
    given = stated.get(name)
    if given is None:
        return Prior.normal(name, 0, EFFECT_WIDTH, lower=0, upper=1)
    if isinstance(given, float) and 0 <= given <= 1:
        return given
    if prior := stated_share(name, given):
        return prior
    raise DataError(
        f"The prior on {name} is a number, a range or a distribution within 0 (as bad as before) "
        "and 1 (as good as new)."
    )
