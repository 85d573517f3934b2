"""`series`, `parallel`, `k_of_n` and `standby`, and the `System` that they return."""

from collections.abc import Mapping
from numbers import Integral
from typing import TypedDict, Unpack

import numpy as np
import pandas as pd

from bayesdiag.decisions.inspection import InspectionPlan, plan_inspection
from bayesdiag.decisions.system.assembly import Assembly, checked_beta, share
from bayesdiag.decisions.system.availability import availability
from bayesdiag.decisions.system.blocks import MOST_PARTS, Block
from bayesdiag.decisions.system.demand import (
    HIGHEST_CONFIDENCE,
    SIL,
    FailureOnDemand,
    ProofTesting,
    ProofTestPlan,
)
from bayesdiag.decisions.system.importance import importance
from bayesdiag.decisions.system.parts import Component, part
from bayesdiag.errors import DataError, one_of, positive, probability
from bayesdiag.inference.draws import DRAWS
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array, even_uniforms
from bayesdiag.reading import limits
from bayesdiag.reading.clock import Clock
from bayesdiag.reading.headers import text_of
from bayesdiag.results import upward
from bayesdiag.results.estimate import Estimate, estimate
from bayesdiag.results.facade import Facade, core_of
from bayesdiag.text import Text


class Testing(TypedDict, total=False):
    common_cause: float | None
    repair_time: object
    coverage: float
    mission: object
    staggered: bool


class System(Facade[Assembly]):
    """Parts in a block diagram. Times count from now, in `time_unit`.

    `common_cause` is the beta factor: the share of a part's failures that take the other channels
    of its redundant block with it. Given to a method, it is for the blocks that state none.
    """

    @property
    def parts(self) -> tuple[str, ...]:
        return tuple(self._core.block.parts)

    @property
    def time_unit(self) -> str | None:
        return self._core.clock.unit

    @property
    def warnings(self) -> tuple[str, ...]:
        """The parts' and the system's own. An answer adds those about how far it reaches."""
        if not all(own.unit for own in self._core.block.parts.values()):
            return tuple(
                said
                for own in self._core.block.parts.values()
                for said in (own.outages.availability.warnings if own.outages else ())
            )
        return self._core.forecast().warnings(0.0)

    def reliability(self, time: object, *, common_cause: float | None = None) -> Estimate:
        """The chance of working throughout a further `time`, or each of several, with no repair."""
        return self._chance(time, common_cause, of_failing=False)

    def risk(self, time: object, *, common_cause: float | None = None) -> Estimate:
        """One less the reliability, with all its digits however small it is."""
        return self._chance(time, common_cause, of_failing=True)

    def _chance(self, time: object, common_cause: float | None, *, of_failing: bool) -> Estimate:
        core, times = self._core, self._core.clock.lengths("time", time)
        cells = DRAWS * times.size
        limits.check("Draws times the times asked for", cells, limits.ANSWER_CELLS, "Ask for fewer")
        if not times.size:
            raise DataError("Give at least one time.")
        forecast, plug_in, reach = (
            core.forecast(common_cause=common_cause),
            core.classic_curves,
            times.max(),
        )

        def chance(logs: Array) -> Array:
            return 0 - np.expm1(logs) if of_failing else np.exp(logs)

        classic = plug_in and core.structure(common_cause).curve(plug_in, core.time_scale)
        past = Notice("task_past_forecast", horizon=(core.horizon, core.clock.unit))
        return estimate(
            "risk" if of_failing else "reliability",
            chance(forecast.log_reliability(times.reshape(1, -1))),
            classic=chance(-classic(times.ravel())) if classic else None,
            weights=core.weights,
            warnings=(*forecast.warnings(reach), *[past] * bool(reach > core.horizon)),
            time=times,
        )

    def next_inspection(
        self, reliability: float = 0.95, *, common_cause: float | None = None
    ) -> InspectionPlan:
        """The longest wait that the system gets through with the asked probability."""
        return plan_inspection(self._core.forecast(common_cause=common_cause), reliability)

    def remaining_life(self, *, common_cause: float | None = None) -> Estimate:
        """The time to failure with no repair: one simulated life for each draw.

        The classic value is the median by the parts' classic estimates.
        """
        forecast = self._core.forecast(common_cause=common_cause)
        lives = forecast.waits(even_uniforms(np.random.default_rng(0), DRAWS))
        (classic,) = forecast.classic_waits(0.5).values()
        return estimate(
            "remaining life",
            lives,
            classic=None if isinstance(classic, str) else classic,
            weights=forecast.weights,
            warnings=forecast.warnings(np.quantile(lives, 0.5, method="inverted_cdf")),
        )

    def availability(
        self, *, repair_time: object = None, common_cause: float | None = None
    ) -> Estimate:
        """The long-run share of time up, if no part waits for a crew or for a spare.

        `repair_time` is a mean, or one for each name, for the parts that have none of their own.
        """
        return availability(self._core, repair_time, common_cause)

    def importance(self, time: object, *, common_cause: float | None = None) -> pd.DataFrame:
        """A row for each part, over a further `time`, with the most critical first.

        `risk` is its own. `birnbaum` is how much higher the system's risk is if it fails than if it
        does not. `improvement` is the fall in that risk if it could not fail, and `criticality` is
        that as a share. `renewal_gain` is the fall if it were renewed now; where the life of a new
        one is not known it is the `improvement`, and `gain_is_bound`. `information` is the share of
        the doubt about the system's outcome that foreseeing the part's would remove, and so the
        most that inspecting it could tell.
        """
        length = positive("time", self._core.clock.length("time", time))
        return importance(self._core, length, common_cause)

    def pfd(self, interval: object, **testing: Unpack[Testing]) -> FailureOnDemand:
        """The mean probability of failure on demand, with this time between proof tests.

        A fault that a test finds stays for `repair_time`. A test finds the share `coverage` of
        faults, and the rest stay until the end of the `mission`, when all is renewed. If
        `staggered`, a redundant block's channels are tested in even turn. A test renews nothing,
        so the mean is over the mission; with none, it is over the next interval.
        """
        return ProofTesting.of(self._core, **testing).asked(interval)

    def proof_test(
        self,
        pfd: float | None = None,
        *,
        sil: int | None = None,
        confidence: float = 0.9,
        **testing: Unpack[Testing],
    ) -> ProofTestPlan:
        """The longest time between proof tests that keeps under a `pfd`, or a `sil`'s bound.

        `confidence` is the chance that it does. The further keywords are those of `pfd`.
        """
        if (pfd is None) == (sil is None):
            raise DataError("Give the target either as pfd= or as sil=.")
        target = probability("pfd", pfd) if sil is None else SIL[one_of("sil", sil, SIL)]
        if probability("confidence", confidence) > HIGHEST_CONFIDENCE:
            raise DataError(f"The draws cannot vouch for a confidence over {HIGHEST_CONFIDENCE}.")
        return ProofTesting.of(self._core, **testing).plan(target, confidence)

    def summary(self) -> Text:
        """The answers in plain words, with the assumptions and the warnings."""
        return upward.summary(self)

    def plot(
        self, kind: str | None = None, *, ax: upward.Axes = None, **options: object
    ) -> upward.Axes:
        """The "risk" over the time ahead, or the "pfd" against the time between proof tests."""
        return upward.plot(self, kind, ax, **options)

    def report(self, path: upward.Path, **question: object) -> None:
        """Write one self-contained HTML page, with the block diagram.

        `question` may give its `name`, a `reliability`, a `task` and `costs`; or for proof tests an
        `interval`, or a target as for `proof_test`; and the keywords of `pfd`.
        """
        upward.report(self, path, **question)


def series(
    parts: Mapping[str, object], *, time_unit: str | None = None, now: object = None
) -> System:
    """A system that needs all its parts.

    `parts` maps names to fits, to what `part` or `from_draws` returns, or to other systems. One
    name is one part, wherever it stands; two names for one fit are two parts of that kind.
    Answers are in `time_unit`, by default the first part's. Dated parts are brought to `now`, by
    default the day of the latest record.
    """
    members = _members(parts)
    return _system(members, len(members), None, None, time_unit, now)


def parallel(
    parts: Mapping[str, object],
    *,
    common_cause: float | None = None,
    time_unit: str | None = None,
    now: object = None,
) -> System:
    """A system that needs any one of its parts, which all run. See `series`."""
    return _system(_members(parts), 1, None, common_cause, time_unit, now)


def k_of_n(
    k: int,
    parts: Mapping[str, object],
    *,
    common_cause: float | None = None,
    time_unit: str | None = None,
    now: object = None,
) -> System:
    """A system that needs `k` of its parts to work, which all run. See `series`."""
    members = _members(parts)
    if isinstance(k, bool) or not isinstance(k, Integral) or not 1 <= k <= len(members):
        raise DataError(f"k must be a whole number from 1 to {len(members)}, not {k!r}.")
    return _system(members, int(k), None, common_cause, time_unit, now)


def standby(
    parts: Mapping[str, object],
    *,
    switch: float = 1.0,
    common_cause: float | None = None,
    time_unit: str | None = None,
    now: object = None,
) -> System:
    """A system whose parts run one after another, in the order given. See `series`.

    A spare neither wears nor fails while it waits. `switch` is the chance that a changeover works.
    """
    return _system(_members(parts), 1, share("switch", switch), common_cause, time_unit, now)


def _members(parts: object) -> dict[str, Block | Component]:
    if not isinstance(parts, Mapping) or not parts:
        raise DataError("Give the parts by name, as in {'pump': pump, 'valve': valve}.")
    limits.check(
        "The parts of this system", len(parts), MOST_PARTS, "Model a subsystem as one part"
    )
    members, made = dict[str, Block | Component](), dict[int, Component]()
    for key, given in parts.items():
        if not (name := text_of(key)) or name in members:
            raise DataError(f"Each part needs a name of its own, which {key!r} is not.")
        if isinstance(given, System):
            members[name] = core_of(given).block
        elif isinstance(given, Component):
            members[name] = given
        else:
            try:
                members[name] = made[id(given)] = made.get(id(given)) or part(given)
            except DataError as error:
                raise DataError(f"For {name!r}: {error}") from error
    return members


def _system(
    members: Mapping[str, Block | Component],
    needed: int,
    switch: float | None,
    common_cause: object,
    time_unit: str | None,
    now: object,
) -> System:
    if needed == len(members):
        if common_cause is not None:
            raise DataError("common_cause= is for a block with redundancy, and this has none.")
        switch = None
    unit = Clock.of({"time_unit": time_unit}).unit
    block = Block(members, needed, switch, checked_beta(common_cause), unit, now)
    block.check()
    system = Assembly(block)
    if now is not None and not system.clock.origin:
        raise DataError("now= needs a unit of calendar time, such as time_unit='days'.")
    return System(system)
