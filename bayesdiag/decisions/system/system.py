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
    """A reliability block diagram, as `series`, `parallel`, `k_of_n` and `standby` return it.

    Times count from now, in `time_unit`. `common_cause` is the beta factor: the share of a part's
    failures that take the other channels of its redundant block with it.
    """

    @property
    def parts(self) -> tuple[str, ...]:
        """The names of the basic parts."""
        return tuple(self._core.block.parts)

    @property
    def time_unit(self) -> str | None:
        """The unit of all its times, if known."""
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
        """Estimate the chance of working throughout a further time, with no repair.

        Parameters
        ----------
        time : float or list
            A further length of time, or several.
        common_cause : float, optional
            The beta factor of the redundant blocks that state none.

        Returns
        -------
        Estimate
        """
        return self._chance(time, common_cause, of_failing=False)

    def risk(self, time: object, *, common_cause: float | None = None) -> Estimate:
        """Estimate one minus the reliability, with all its digits however small it is.

        Parameters
        ----------
        time : float or list
            A further length of time, or several.
        common_cause : float, optional
            The beta factor of the redundant blocks that state none.

        Returns
        -------
        Estimate
        """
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
        """Find the longest wait that the system gets through without failing.

        Parameters
        ----------
        reliability : float, default 0.95
            The probability of getting through the wait, with all uncertainty included.
        common_cause : float, optional
            The beta factor of the redundant blocks that state none.

        Returns
        -------
        InspectionPlan
        """
        return plan_inspection(self._core.forecast(common_cause=common_cause), reliability)

    def remaining_life(self, *, common_cause: float | None = None) -> Estimate:
        """Predict the time to failure with no repair, by one simulated life for each draw.

        Parameters
        ----------
        common_cause : float, optional
            The beta factor of the redundant blocks that state none.

        Returns
        -------
        Estimate
            Its classic value is the median by the parts' classic estimates.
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
        """Estimate the long-run share of time up, if no part waits for a crew or for a spare.

        Parameters
        ----------
        repair_time : float or mapping, optional
            The mean time to repair, or one for each name, for the parts that have none of their
            own.
        common_cause : float, optional
            The beta factor of the redundant blocks that state none.

        Returns
        -------
        Estimate
        """
        return availability(self._core, repair_time, common_cause)

    def importance(self, time: object, *, common_cause: float | None = None) -> pd.DataFrame:
        """Rank the parts by how much they matter, the most critical first.

        Parameters
        ----------
        time : float
            The further time over which risks are taken.
        common_cause : float, optional
            The beta factor of the redundant blocks that state none.

        Returns
        -------
        pandas.DataFrame
            One row for each part. `risk` is its own. `birnbaum` is how much higher the system's
            risk is if it fails than if it does not. `improvement` is the fall in that risk if it
            could not fail, and `criticality` is that as a share. `renewal_gain` is the fall if it
            were renewed now; where the life of a new one is not known it is the `improvement`, and
            `gain_is_bound`. `information` is the share of the doubt about the system's outcome that
            foreseeing the part's would remove, and so the most that inspecting it could tell.
        """
        length = positive("time", self._core.clock.length("time", time))
        return importance(self._core, length, common_cause)

    def pfd(self, interval: object, **testing: Unpack[Testing]) -> FailureOnDemand:
        """Estimate the mean probability of failure on demand.

        A proof test renews nothing, so the mean is over the mission. With no mission, it is over
        the next interval.

        Parameters
        ----------
        interval : float or timedelta
            The time between proof tests.
        **testing
            `repair_time` is how long a fault stays once a test has found it. `coverage` is the
            share of faults that a test finds, and the rest stay until the end of the `mission`,
            when all is renewed. If `staggered`, redundant channels are tested at even spacing.
            `common_cause` is the beta factor.

        Returns
        -------
        FailureOnDemand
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
        """Find the longest time between proof tests that meets a target.

        Parameters
        ----------
        pfd : float, optional
            The mean probability of failure on demand to stay under.
        sil : {1, 2, 3, 4}, optional
            In its place, the safety integrity level whose bound is the target.
        confidence : float, default 0.9
            The probability of meeting the target.
        **testing
            As for `System.pfd`.

        Returns
        -------
        ProofTestPlan
        """
        if (pfd is None) == (sil is None):
            raise DataError("Give the target either as pfd= or as sil=.")
        target = probability("pfd", pfd) if sil is None else SIL[one_of("sil", sil, SIL)]
        if probability("confidence", confidence) > HIGHEST_CONFIDENCE:
            raise DataError(f"The draws cannot vouch for a confidence over {HIGHEST_CONFIDENCE}.")
        return ProofTesting.of(self._core, **testing).plan(target, confidence)

    def summary(self) -> Text:
        """Give the answers in plain words, with the assumptions and the warnings."""
        return upward.summary(self)

    def plot(
        self, kind: str | None = None, *, ax: upward.Axes = None, **options: object
    ) -> upward.Axes:
        """Draw the system's risk, or its probability of failure on demand.

        Parameters
        ----------
        kind : {"risk", "pfd"}, optional
            The risk over the time ahead (the default), or PFDavg against the time between proof
            tests.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        **options
            That plot's own keywords.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return upward.plot(self, kind, ax, **options)

    def report(self, path: upward.Path, **question: object) -> None:
        """Write one self-contained HTML page, with the block diagram.

        Parameters
        ----------
        path : str or path
            The HTML file to write.
        **question
            The system's `name`, a `reliability`, a `task` and `costs`. For proof tests, an
            `interval` or a target as for `proof_test`, and the keywords of `pfd`.
        """
        upward.report(self, path, **question)


def series(
    parts: Mapping[str, object], *, time_unit: str | None = None, now: object = None
) -> System:
    """Build a system that needs all its parts.

    Parameters
    ----------
    parts : mapping
        From names to fits, to what `part` or `from_draws` returns, or to other systems. One name is
        one part, wherever it stands. Two names for one fit are two parts of that kind.
    time_unit : str, optional
        The unit of the answers. By default it is the first part's.
    now : date, optional
        The day to which dated parts are brought. By default it is that of the latest record.

    Returns
    -------
    System

    Examples
    --------
    >>> import bayesdiag as bd
    >>> pump, motor = bd.part(rate=1e-3, time_unit="hours"), bd.part(rate=5e-4, time_unit="hours")
    >>> round(bd.series({"pump": pump, "motor": motor}).reliability(100).mean, 3)
    0.861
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
    """Build a system that needs any one of its parts, all of which run.

    Parameters
    ----------
    parts : mapping
        From names to parts, as for `series`.
    common_cause : float, optional
        The beta factor: the share of a part's failures that take the other channels with it.
    time_unit : str, optional
        The unit of the answers. By default it is the first part's.
    now : date, optional
        The day to which dated parts are brought. By default it is that of the latest record.

    Returns
    -------
    System

    Examples
    --------
    >>> import bayesdiag as bd
    >>> pump = bd.part(rate=1e-3, time_unit="hours")
    >>> round(bd.parallel({"A": pump, "B": pump}).reliability(100).mean, 3)
    0.991
    """
    return _system(_members(parts), 1, None, common_cause, time_unit, now)


def k_of_n(
    k: int,
    parts: Mapping[str, object],
    *,
    common_cause: float | None = None,
    time_unit: str | None = None,
    now: object = None,
) -> System:
    """Build a system that needs k of its parts to work, all of which run.

    Parameters
    ----------
    k : int
        How many must work.
    parts : mapping
        From names to parts, as for `series`.
    common_cause : float, optional
        The beta factor: the share of a part's failures that take the other channels with it.
    time_unit : str, optional
        The unit of the answers. By default it is the first part's.
    now : date, optional
        The day to which dated parts are brought. By default it is that of the latest record.

    Returns
    -------
    System

    Examples
    --------
    >>> import bayesdiag as bd
    >>> pump = bd.part(rate=1e-3, time_unit="hours")
    >>> pumps = bd.k_of_n(2, {"P1": pump, "P2": pump, "P3": pump})
    >>> round(pumps.reliability(100).mean, 3)
    0.975
    """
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
    """Build a cold standby, whose parts run one after another.

    A spare neither wears nor fails while it waits.

    Parameters
    ----------
    parts : mapping
        From names to parts as for `series`, in the order in which they run.
    switch : float, default 1
        The chance that a changeover works.
    common_cause : float, optional
        The beta factor: the share of a part's failures that take the other channels with it.
    time_unit : str, optional
        The unit of the answers. By default it is the first part's.
    now : date, optional
        The day to which dated parts are brought. By default it is that of the latest record.

    Returns
    -------
    System

    Examples
    --------
    >>> import bayesdiag as bd
    >>> pump = bd.part(rate=1e-3, time_unit="hours")
    >>> round(bd.standby({"duty": pump, "spare": pump}, switch=0.98).reliability(100).mean, 3)
    0.994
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
