"""What a grades fit was asked for, and its priors."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from numbers import Integral
from typing import Self

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError, finite, listed, one_of
from bayesdiag.models.diagnosis.posterior import DiagnosisPosterior
from bayesdiag.models.sojourn.graph import Pairs
from bayesdiag.models.sojourn.long_run import counts_of, reachable
from bayesdiag.priors.prior import Z_90, Prior, group_spread
from bayesdiag.priors.statements import as_mapping, stated_prior, statement
from bayesdiag.reading import limits
from bayesdiag.reading.covariates import Design
from bayesdiag.reading.headers import text_of

MOST_STAGES = 8
MOST_MISREAD = 0.5  # a grade that is more often read as another would be that other
DIMS = {
    "rate": "move",
    "ageing": "wearing_grade",
    "misread": "misreading",
    "first_odds": "first_grade",
    "effect": "term",
}


@dataclass(frozen=True)
class Rules:
    """What the analyst said of the grades."""

    order: tuple[str, ...]
    failed: str | None = None
    allowed: Pairs | None = None
    misread: bool = False
    stages: int = 1
    repairs: bool = False  # whether every improvement is a repair
    new: bool | None = None  # whether units are new at their first rows; None if the rows tell
    cuts: tuple[float, ...] = ()
    direction: str | None = None  # in which an index gets worse
    relations: dict[str, str | None] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)  # by role, as the analyst named them

    def __post_init__(self) -> None:
        if len(self.order) < 2 or len({name.casefold() for name in self.order}) < len(self.order):
            raise DataError(
                f"order= lists two grades or more, each once; not {listed(self.order)}."
            )
        if self.failed not in (None, self.order[-1]):
            one_of("failed", self.failed, self.order)
            raise DataError(f"order= goes from best to worst, so must end with {self.failed!r}.")
        if not isinstance(self.stages, Integral) or not 1 <= self.stages <= MOST_STAGES:
            raise DataError(f"stages must be a whole number from 1 to {MOST_STAGES}.")
        states = len(self.order) * self.stages
        limits.check("Grades times stages", states, limits.STATES, "Join some grades")
        for origin, target in self.allowed or ():
            for name in (origin, target):
                one_of("A grade in allowed", name, self.order)
            if origin in (target, self.failed):
                raise DataError(
                    f"allowed= cannot have a move from {origin!r} to {target!r}. It lists changes "
                    "of grade, and a failure is left only by a repair, which repairs= dates."
                )
        if not any(self.is_worse(*move) for move in self.moves):
            raise DataError(
                "allowed= has no move to a worse grade. order= goes from best to worst."
            )
        if self.misread and self.repairs:
            raise DataError(
                "A grade that improves cannot be both always a repair and perhaps a misreading. "
                "With misread=, give repairs= the column that dates them."
            )
        if self.cuts:
            self._check_cuts()

    def _check_cuts(self) -> None:
        steps = {"falling" if step < 0 else "rising" for step in np.diff(self.cuts)}
        if len(self.cuts) != len(self.order) - 1 or len(set(self.cuts)) < len(self.cuts):
            raise DataError(
                f"cuts= needs {len(self.order) - 1} values, one between each two grades."
            )
        if self.direction is not None:
            steps.add(one_of("direction", self.direction, ("falling", "rising")))
        if len(steps) != 1:
            raise DataError(
                "List cuts= from best to worst. With one cut, say how the index gets worse, with "
                "direction='falling' or 'rising'."
            )

    @property
    def is_falling(self) -> bool:
        return self.direction == "falling" or self.cuts[0] > self.cuts[-1]

    @property
    def live(self) -> tuple[str, ...]:
        """The grades that are seen at visits."""
        return self.order[:-1] if self.failed else self.order

    @cached_property
    def moves(self) -> Pairs:
        moves = set(pairwise(self.order) if self.allowed is None else self.allowed)
        if self.failed and not any(self.failed in move for move in self.allowed or ()):
            moves |= {(grade, self.failed) for grade in self.live}
        return tuple(sorted(moves, key=self.places))

    @property
    def wearing(self) -> Pairs:
        """The moves to the next worse grade."""
        return tuple(move for move in pairwise(self.order) if move in self.moves)

    @property
    def improving(self) -> Pairs:
        return tuple(move for move in self.moves if not self.is_worse(*move))

    def never_reaching(self, limit: int) -> list[str]:
        """The grades that no moves lead from to this place in the order, or to a worse one."""
        leads = reachable(counts_of(self.moves, self.order) > 0)[:, limit:]
        return [grade for grade, own in zip(self.order, leads, strict=True) if not own.any()]

    def places(self, pair: tuple[str, str]) -> tuple[int, int]:
        return self.order.index(pair[0]), self.order.index(pair[1])

    def is_worse(self, origin: str, target: str) -> bool:
        return self.order.index(target) > self.order.index(origin)


def move_name(origin: str, target: str) -> str:
    return f"{origin} → {target}"


def misreading_name(true: str, read: str) -> str:
    return f"{true} read as {read}"


@dataclass(frozen=True)
class GradesSpec:
    rules: Rules
    misreadings: Pairs  # each true grade, and what it may be read as
    priors: dict[str, dict[str, Prior]]  # of each vector's elements, in the model's order
    seed: int
    groups: tuple[str, ...] = ()
    group_spread: Prior | None = None

    @classmethod
    def of(
        cls,
        records: pd.DataFrame,
        rules: Rules,
        stated: Mapping[str, Mapping[str, Prior]],
        misreadings: Pairs,
        seed: int,
    ) -> Self:
        priors = _default_priors(records, rules, misreadings)
        for name, own in stated.items():
            if own:
                priors[name] |= own
        groups = tuple(sorted(set(records.get("group", ()))))
        limits.check("Groups", len(groups), limits.GROUPS, "Join some")
        return cls(rules, misreadings, priors, seed, groups, group_spread() if groups else None)

    @property
    def stated(self) -> dict[str, dict[str, Prior]]:
        return {
            name: {label: prior for label, prior in own.items() if prior.source != "default"}
            for name, own in self.priors.items()
        }

    @cached_property
    def vectors(self) -> dict[str, Prior]:
        return {name: Prior.stacked(list(own.values())) for name, own in self.priors.items()}

    @property
    def is_markov(self) -> bool:
        """Whether a unit's last grade tells all that its visits can."""
        return not self.misreadings and self.rules.stages == 1


def design_of(records: pd.DataFrame, rules: Rules) -> Design:
    return Design.of(records, {name: str(way) for name, way in rules.relations.items()})


def follow_ups(records: pd.DataFrame) -> pd.Series:
    """The length of each run of visits with no repair."""
    times = records["time"].groupby((records["start"] != "").cumsum())
    return times.max() - times.min()


def _default_priors(
    records: pd.DataFrame, rules: Rules, misreadings: Pairs
) -> dict[str, dict[str, Prior]]:
    spans, design = follow_ups(records), design_of(records, rules)
    usual = 1 / spans[spans > 0].mean()
    # A whole life is centred on the records' length, however many grades it is cut into.
    wear = usual * (len(rules.order) - 1)
    is_found = bool(misreadings) and (records["start"] == "found").any()
    priors = {
        "rate": {
            move_name(*move): Prior.lognormal(
                "rate", *((wear, 2) if move in rules.wearing else (usual / 4, 1.5))
            )
            for move in rules.moves
        },
        "ageing": {
            grade: Prior.lognormal("ageing", 2, 1)
            for grade, _ in rules.wearing * (rules.stages > 1)
        },
        "misread": {
            misreading_name(*pair): _misread_prior(-2.0, 1.3, "default") for pair in misreadings
        },
        "first_odds": {
            grade: Prior.lognormal("first_odds", 0.3, 2)
            for grade in rules.live[1:] * bool(is_found)
        },
        "effect": {
            term: Prior.normal("effect", 0, 1 / spread)
            for term, spread in zip(design.names, design.spreads, strict=True)
        },
    }
    return {name: own for name, own in priors.items() if own}


def _misread_prior(mu: float, sigma: float, source: str) -> Prior:
    return Prior.normal("misread", mu, sigma, source, lower=0, upper=MOST_MISREAD)


def _misread_between(low: float, high: float, source: str) -> Prior:
    """With 90% between these."""
    shares = np.clip(np.array([low, high]) / MOST_MISREAD, 1e-4, 0.99)
    ends = np.log(shares / (1 - shares))
    return _misread_prior(ends.mean(), max(np.ptp(ends) / (2 * Z_90), 0.01), source)


def _neighbours(rules: Rules) -> Iterator[tuple[str, str]]:
    for better, worse in pairwise(rules.live):
        yield from ((better, worse), (worse, better))


def stated_priors(
    rules: Rules, prior: object, inspectors: DiagnosisPosterior | None
) -> tuple[dict[str, dict[str, Prior]], Pairs]:
    """The priors that take the defaults' place; and the misreadings that can happen."""
    pairs = set(_neighbours(rules) if rules.misread else ())
    if rules.misread and not pairs:
        raise DataError("misread= needs two grades or more that are seen at visits.")
    stated: dict[str, dict[str, Prior]] = {}
    given = as_mapping(prior, "grades")
    for name in given:
        one_of("A prior's name", name, ["mean_time", *["misread"] * rules.misread])
    if "misread" in given:
        low, high = _range("misread", given["misread"])
        if not 0 <= low < high <= MOST_MISREAD:
            raise DataError(f"The prior on misread is a range within 0 and {MOST_MISREAD}.")
        each = _misread_between(low or high / 100, high, "")
        stated["misread"] = {misreading_name(*pair): each for pair in pairs}
    for pair, learnt in _of_inspectors(rules, inspectors) if inspectors else ():
        pairs.add(pair)
        stated.setdefault("misread", {})[misreading_name(*pair)] = learnt
    if not isinstance(times := given.get("mean_time", {}), Mapping):
        raise DataError("The prior on mean_time maps grades to ranges, as in {'good': (5, 20)}.")
    following = dict(rules.wearing)
    for name, said in times.items():
        grade = one_of("A grade in the prior", text_of(name), following)
        mu, sigma = stated_prior(grade, _range(grade, said)).parameters.values()
        rate = Prior.normal("rate", -mu, sigma, "", lower=0.0)
        stated.setdefault("rate", {})[move_name(grade, following[grade])] = rate
    return stated, tuple(sorted(pairs, key=rules.places))


def _range(name: str, given: object) -> tuple[float, float]:
    if not isinstance(ends := statement(name, given), tuple):
        raise DataError(f"The prior on {name} is a range (low, high), not {given!r}.")
    return ends


def _of_inspectors(
    rules: Rules, inspectors: DiagnosisPosterior
) -> Iterator[tuple[tuple[str, str], Prior]]:
    """The misreadings of neighbours, and any others that their trial saw."""
    if list(inspectors.tests) != [""]:
        raise DataError("misread= takes a diagnosis fit of one test.")
    counts, neighbours = inspectors.tests[""], set(_neighbours(rules))
    for name in (*counts.states, *counts.readings):
        one_of("A state or reading of the diagnosis fit", name, rules.order)
    for row, true in enumerate(counts.states):
        for column, read in enumerate(counts.readings):
            is_seen = true != read and rules.failed not in (true, read) and counts.seen[row, column]
            if is_seen or (true, read) in neighbours:
                chances = inspectors.draws["chance"][:, row, column]
                low, middle, high = np.quantile(chances, [0.05, 0.5, 0.95])
                if middle >= MOST_MISREAD:
                    raise DataError(
                        f"In the diagnosis fit {true!r} is read as {read!r} more often than not, "
                        "so the two cannot be told apart. Join them."
                    )
                yield (true, read), _misread_between(low, high, "from the diagnosis fit")


def checked_cuts(cuts: object) -> tuple[float, ...]:
    several = cuts if np.iterable(cuts) and not isinstance(cuts, str) else [cuts]
    return () if cuts is None else tuple(finite("A cut", cut) for cut in several)
