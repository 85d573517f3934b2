"""The mean probability of failure on demand, of a system whose faults show only at proof tests."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache, cached_property
from itertools import pairwise
from numbers import Real

import numpy as np
from scipy import linalg, special

from bayesdiag.decisions.system.assembly import Assembly, checked_beta, merged, share
from bayesdiag.decisions.system.availability import Figure, idle_repair_time, repair_times
from bayesdiag.decisions.system.blocks import Block, names_in
from bayesdiag.decisions.system.curves import Curve, risk_of
from bayesdiag.decisions.system.parts import Component, OfLives
from bayesdiag.decisions.system.placed import Placed
from bayesdiag.errors import DataError, positive
from bayesdiag.notices import Notice, no_effect
from bayesdiag.numerics import Array, in_step, last_safe_time, resample
from bayesdiag.reading.clock import SECONDS_IN
from bayesdiag.results.estimate import Estimate, estimate, flat
from bayesdiag.results.upward import Worded

SIL = {1: 1e-1, 2: 1e-2, 3: 1e-3, 4: 1e-4}  # each level's bound, in low-demand mode
FEWEST_FAILURES = 3  # with fewer, the upper end of a rate is largely the prior's
WEARING, LATER = 1.1, 10  # a later interval's risk over the first's, and which that is
SHORTEST_USUAL = 28 * SECONDS_IN["days"]  # a shorter interval may be a slip of the unit
HIGHEST_CONFIDENCE = 0.999  # too few draws lie beyond it
_NODES, _ROUNDS = 12, 5  # of the quadrature within an interval, and over a mission's intervals
_PLUG_IN = "each part's classic estimate"


@dataclass(frozen=True, eq=False, repr=False)
class FailureOnDemand(Estimate):
    """An `Estimate` of the mean probability of failure on demand, PFDavg.

    Attributes
    ----------
    notes : tuple of str
        The test interval with its unit, and the assumptions.
    """

    notes: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def sil(self) -> dict[int, float]:
        """For each safety integrity level, the chance that the figure is under its bound."""
        return {level: float((flat(self) < bound).mean()) for level, bound in SIL.items()}


@dataclass(frozen=True, repr=False)
class ProofTestPlan(Worded):
    """How often to proof-test, as `System.proof_test` returns it.

    Attributes
    ----------
    wait : float
        The longest time between proof tests that meets the target, or 0 if none does.
    band : tuple of float
        The 90% interval of that time if the parameters were known.
    target : float
        The mean probability of failure on demand to stay under.
    confidence : float
        The probability with which `wait` meets it.
    pfd : FailureOnDemand or None
        The estimate at `wait`, or None if that is 0 or infinite.
    classic : float or None
        The interval by the classic formula.
    notes : tuple of str
        What was assumed.
    warnings : tuple of str
        Reasons to distrust the answer.
    time_unit : str or None
        The unit of its times, if known.
    """

    wait: float
    band: tuple[float, float]
    target: float
    confidence: float
    pfd: FailureOnDemand | None
    classic: float | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    time_unit: str | None


@dataclass(frozen=True, eq=False)
class ProofTesting:
    """How a system is tested, but for the interval."""

    system: Assembly
    beta: float | None
    repairs: Mapping[str, Figure]
    coverage: float
    mission: float | None
    staggered: bool
    ignored: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        system: Assembly,
        *,
        common_cause: object = None,
        repair_time: object = None,
        coverage: object = 1.0,
        mission: object = None,
        staggered: bool = False,
    ) -> "ProofTesting":
        if any(block.is_standby for block in system.block.blocks()):
            raise DataError(
                "A cold spare cannot fail while it waits, so a standby has no probability of "
                "failure on demand. Channels that may fail unseen are in parallel."
            )
        if not isinstance(staggered, bool | np.bool_):
            raise DataError(f"staggered must be True or False, not {staggered!r}.")
        if (found := share("coverage", coverage)) < 1 and mission is None:
            raise DataError(
                "What a test misses stays until the system is overhauled or replaced. With "
                "coverage=, give that time as mission=."
            )
        end = (
            None
            if mission is None
            else positive("mission", system.clock.length("mission", mission))
        )
        repairs, ignored = repair_times(system, repair_time), idle_repair_time(system, repair_time)
        return cls(
            system, checked_beta(common_cause), repairs, found, end, bool(staggered), ignored
        )

    @cached_property
    def offsets(self) -> dict[str, float]:
        """How far through each interval a part is tested: a block's channels in even turn."""

        def turns(block: Block) -> Iterator[tuple[str, float]]:
            for place, member in enumerate(block.members.items()):
                if block.is_redundant:
                    yield from ((name, place / len(block.members)) for name in names_in(*member))
                elif isinstance(member[1], Block):
                    yield from turns(member[1])

        staggered = reversed([*turns(self.system.block)]) if self.staggered else ()
        return dict.fromkeys(self.system.parts, 0.0) | dict(staggered)

    def repair_time(self, name: str) -> float:
        return float(np.median(self.repairs[name].draws)) if name in self.repairs else 0.0

    def draws(self, interval: float, curves: Mapping[str, Curve] | None = None) -> Array:
        times, weights = self._nodes(interval)
        unseen = {
            name: self._unseen(name, curve, interval)
            for name, curve in (curves or self.system.curves).items()
        }
        # A time is passed on as its place among the nodes.
        whole = self.system.structure(self.beta).curve(
            {name: _by_place(own, times) for name, own in unseen.items()}, self.system.time_scale
        )
        return weights @ risk_of(whole(np.arange(len(weights))))

    def _nodes(self, interval: float) -> tuple[Array, Array]:
        """The intervals passed and the share of the next, over (2, nodes); and the weights."""
        whole, rest = divmod((self.mission or interval) / interval, 1.0)
        rounds = [(0.0, 1.0, 1.0)] * bool(whole) + [(whole, 1.0, rest)] * bool(rest)
        rounds += [(1 + own, weight, 1.0) for own, weight in _sum_rule(int(whole) - 1)]
        shares, widths = _interval_rule()
        tests, times, weights = sorted({0.0, *self.offsets.values()}), [], []
        for passed, weight, end in rounds:
            for start, stop in pairwise([*(test for test in tests if test < end), end]):
                times.append([np.full(_NODES, passed), start + (stop - start) * shares])
                weights.append(weight * (stop - start) * widths)
        return np.hstack(times), np.hstack(weights) / (whole + rest)

    def _unseen(self, name: str, curve: Curve, interval: float) -> Curve:
        """The hazard of a part's unseen faults. A test mends what it finds, and renews nothing.

        A fault that is found stays for the repair time, which is to lengthen each stretch by that.
        """
        offset, repair = self.offsets[name], self.repair_time(name)

        def hazard(times: Array) -> Array:
            passed, within = times
            tested = np.maximum(passed + offset - (within < offset), 0) * interval
            held = curve(tested + (within - offset) % 1 * interval + repair)
            tests, places = np.unique(tested[tested > 0], return_inverse=True)
            if len(tests):
                with np.errstate(invalid="ignore"):
                    held[tested > 0] -= self.coverage * curve(tests)[places]
            return np.fmin(held, np.inf).clip(0)

        return hazard

    def classic(self, interval: float) -> tuple[float | None, str]:
        if not (curves := self._classic_curves):
            return None, ""
        if self._is_plain:
            # The approximation knows one constant rate for each part.
            end = np.array([self.mission or interval])
            rates = {name: float(curve(end)[0, 0] / end[0]) for name, curve in curves.items()}
            if np.isfinite([*rates.values()]).all():
                found = self._approximation(self.system.block, rates, interval)
                return min(found, 1.0), "the IEC 61508 approximation"
        return float(self.draws(interval, curves)[0]), _PLUG_IN

    @cached_property
    def _classic_curves(self) -> dict[str, Curve] | None:
        return self.system.classic_curves

    @cached_property
    def _is_plain(self) -> bool:
        """Whether it is votes in series, each of channels of parts in series, tested together."""
        votes = [block for block in self.system.block.blocks() if block.is_redundant]
        is_nested = any(own.is_redundant for vote in votes for own in [*vote.blocks()][1:])
        return not (is_nested or self.system.block.repeated or any(self.offsets.values()))

    def _approximation(self, block: Block, rates: Mapping[str, float], interval: float) -> float:
        def time_down(faults: int, names: list[str]) -> float:
            """The standard's equivalent mean down time, once so many channels have failed."""
            between = self.coverage * interval + (1 - self.coverage) * (self.mission or 0.0)
            return between / (faults + 1) + max(map(self.repair_time, names))

        if not block.is_redundant:
            return sum(
                rates[name] * time_down(1, [name])
                if isinstance(member, Component)
                else self._approximation(member, rates, interval)
                for name, member in block.members.items()
            )
        channels = np.array(
            [sum(map(rates.__getitem__, names_in(*own))) for own in block.members.items()]
        )
        beta = (self.beta if block.common_cause is None else block.common_cause) or 0.0
        common, faults = beta * channels.min(), len(channels) - block.needed + 1
        alone = np.poly(common - channels)[faults]  # the sum over all sets of so many channels
        for count in range(1, faults + 1):
            alone *= count * time_down(count, [*block.parts])
        return float(alone + common * time_down(1, [*block.parts]))

    def asked(self, interval: object) -> FailureOnDemand:
        """At an interval as the analyst gave it."""
        clock = self.system.clock
        found = self.estimate(length := positive("interval", clock.length("interval", interval)))
        seconds = length * SECONDS_IN.get(str(clock.unit), np.inf)
        if isinstance(interval, np.timedelta64) or not isinstance(interval, Real):
            return found
        slip = [Notice("demand_short_interval", interval=(length, clock.unit))]
        return replace(found, warnings=(*slip * (seconds < SHORTEST_USUAL), *found.warnings))

    def estimate(self, interval: float) -> FailureOnDemand:
        if self.mission and interval > self.mission:
            raise DataError("The interval between tests is longer than the mission.")
        classic, method = self.classic(interval)
        found = estimate(
            "probability of failure on demand",
            self.draws(interval),
            classic=classic,
            classic_method=method,
            weights=self.system.weights,
            warnings=self.warnings(interval),
        )
        tested = Notice("demand_interval", interval=(interval, self.system.clock.unit))
        figures = {own.name: getattr(found, own.name) for own in fields(found)}
        return FailureOnDemand(**figures, notes=(tested, *self.notes()))

    def warnings(self, interval: float) -> tuple[str, ...]:
        system, reach = self.system, self.mission or interval

        def of_part(part: Placed) -> Iterator[str]:
            yield from part.warnings(reach)
            if not (self.mission or part.component.failed) and self._wears(part, interval):
                yield Notice("demand_wearing")
            model = part.unit.model
            if isinstance(model, OfLives) and model.lives.endings < FEWEST_FAILURES:
                yield Notice("demand_rests_on_prior", failures=int(model.lives.endings))

        said = [*system.of_parts(of_part), *system.doubts, *self.ignored]
        said += merged({name: own.warnings for name, own in self.repairs.items()})
        said += system.about_causes(self.beta, system.curves, interval)
        whole = system.structure(self.beta).curve(system.curves, system.time_scale)
        said += system.about_counting(whole, interval)
        if self.beta is None and system.lacks_common_cause:
            said.append(Notice("demand_no_common_cause"))
        if not any(self.offsets.values()):
            said += no_effect("with no redundant channels", staggered=self.staggered)
        if system.horizon < reach:
            said.append(Notice("task_past_forecast", horizon=(system.horizon, system.clock.unit)))
        return tuple(dict.fromkeys(said))

    def _wears(self, part: Placed, interval: float) -> bool:
        """On the mean, or in most draws: over a short interval, a few draws make the mean."""
        first, start, end = part.hazard(interval * np.array([1.0, LATER - 1, LATER]))
        with np.errstate(invalid="ignore"):
            excess = risk_of(np.fmin(end - start, np.inf)) - WEARING * risk_of(first)
        return bool(self.system.mean(excess) > 0 or self.system.mean(excess > 0) > 0.5)

    def notes(self) -> Iterator[str]:
        yield Notice("demand_assumptions")
        if not self.repairs:
            yield Notice("demand_no_repair_time")
        if self.coverage == 1:
            yield Notice("demand_full_coverage")
        yield from self.system.notes(self.beta)

    def plan(self, target: float, confidence: float) -> ProofTestPlan:
        system, known = self.system, dict[float, Array]()
        rows = slice(None) if system.weights is None else resample(system.weights)
        longest = self.mission or min(1e6 * system.time_scale, system.horizon)
        ends = min(1e-9 * system.time_scale, longest / 2), longest
        shares = [confidence, 0.95, 0.05]

        def margin(search: int, interval: float) -> float:
            if search == len(shares):
                found = self.classic(interval)[0] or 0.0
            else:
                if interval not in known:
                    known[interval] = np.sort(self.draws(interval)[rows])
                found = known[interval][math.ceil(shares[search] * len(known[interval]) - 1e-9) - 1]
            return math.log(target) - math.log(found + 1e-300)

        start = min(target**0.5 * system.time_scale, longest)
        count = len(shares) + bool(self._classic_curves)
        # The band's ends need not be exact.
        searches = {
            search: last_safe_time([start], ends, gap=0.05 * (search in (1, 2)))
            for search in range(count)
        }
        found = in_step(searches, lambda *asked: np.array([*map(margin, *asked)]))
        waits = [min(found[search], self.mission or np.inf) for search in range(count)]
        wait, at_wait = waits[0], None
        if 0 < wait < np.inf:
            said = (at_wait := self.estimate(wait)).warnings
            if at_wait.mean > 1.01 * target:
                said = (Notice("demand_mean_over_target", mean=at_wait.mean), *said)
        else:
            said = self.warnings(longest if wait else start)
        if not wait:
            said = (Notice("demand_out_of_reach"), *said)
        return ProofTestPlan(
            wait,
            (waits[1], waits[2]),
            target,
            confidence,
            at_wait,
            waits[3] if self._classic_curves else None,
            tuple(self.notes()),
            said,
            system.clock.unit,
        )


def _by_place(curve: Curve, times: Array) -> Curve:
    return lambda places: curve(times[:, places])


@cache
def _interval_rule() -> tuple[Array, Array]:
    """Lobatto's points and weights, which miss no sudden failure just before a test.

    They are squared, to suit a hazard that starts as steeply as a root.
    """
    points = np.r_[special.roots_jacobi(_NODES - 1, 1, 1)[0], 1 - 1e-12]
    weights = (points + 1) / special.eval_legendre(_NODES, points) ** 2
    return ((points + 1) / 2) ** 2, weights / weights.sum()


def _sum_rule(count: int) -> list[tuple[float, float]]:
    """Gauss's points and weights for a sum over 0 to `count` - 1; for a few terms, those."""
    if count <= _ROUNDS:
        return [(float(term), 1.0) for term in range(count)]
    steps = np.arange(1.0, _ROUNDS)
    beside = steps * np.sqrt((float(count) ** 2 - steps**2) / (16 * steps**2 - 4))
    points, vectors = linalg.eigh_tridiagonal(np.full(_ROUNDS, (count - 1) / 2), beside)
    return [*zip(points, count * vectors[0] ** 2, strict=True)]
