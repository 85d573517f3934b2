"""`fit_sojourn`, and what it returns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self, Unpack

import numpy as np
import pandas as pd

from bayesdiag.distributions.families import family_named
from bayesdiag.errors import DataError, one_of, positive
from bayesdiag.inference.sampling import settled_seed
from bayesdiag.models.sojourn import long_run, renewal
from bayesdiag.models.sojourn.graph import EngineersFigures, Graph, Rules, checked_pairs
from bayesdiag.models.sojourn.posterior import SojournPosterior
from bayesdiag.models.sojourn.records import NO_SPELLS, read_spells
from bayesdiag.models.sojourn.sampling import sample
from bayesdiag.models.sojourn.spec import SojournSpec
from bayesdiag.notices import Notice, no_effect
from bayesdiag.numerics import Array
from bayesdiag.reading.export import Export, export_to_update
from bayesdiag.reading.headers import text_of, texts_of
from bayesdiag.reading.options import Reading, Records
from bayesdiag.reading.overlap import Key
from bayesdiag.reading.strays import repeats_earlier
from bayesdiag.reading.table import Table, read_table
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.facade import core_of
from bayesdiag.results.fit import Fit
from bayesdiag.results.posterior import Source
from bayesdiag.text import counted


class SojournFit(Fit[SojournPosterior]):
    """A semi-Markov model of a system's states, as `fit_sojourn` returns it."""

    @property
    def units(self) -> tuple[str, ...]:
        """The names of the systems in the log."""
        return self._core.units

    def at(self, *, unit: object) -> Self:
        """Fit the same model to one system's own spells.

        Parameters
        ----------
        unit : str
            Its name in the log.

        Returns
        -------
        SojournFit
        """
        if not self.units:
            raise DataError("This fit knows no systems by name. Name their column with unit=.")
        return type(self)(self._core.of_unit(one_of("unit", text_of(unit), self.units)))

    def update(
        self,
        records: Records,
        *,
        start: object = None,
        end: object = None,
        holds: str | None = None,
        **reading: Unpack[Reading],
    ) -> "SojournFit":
        """Fit again with a later export. This fit is left as it is.

        Parameters
        ----------
        records : table or path
            A later export, which may repeat or correct the fit's own rows.
        start, end : optional
            New bounds of observation. A fit that was given its `end` needs the new one.
        holds : {"all", "new"}, optional
            Whether the export holds all the records or only new ones. By default its rows tell.
        **reading
            How to read the records, such as `where`, `sheet` and `time_unit`. See
            :doc:`/docs/formats`.

        Returns
        -------
        SojournFit
        """
        before = self._core
        if before.where:
            raise DataError("Update the fit of all the systems, and then choose one with at().")
        export = export_to_update(before.source.export)
        asked, later = (
            export.keywords(start=start, end=end),
            export.later(records, reading, before.clock),
        )
        roles = export.layout.roles.values()
        if "down_from" in roles or not (asked["durations"] or "duration" in roles):
            whole = export.joined(later, Key.TIME, holds)
        else:  # spells with no dates, of which a system's last may go on
            whole = export.joined(later, Key.NOTHING, holds, lambda rows: np.ones(len(rows), bool))
        # It brings the fit's rules, and any earlier fit's spells.
        prior = SojournFit(replace(before, records=before.records[before.records["earlier"]]))
        return fit_sojourn(whole, prior=prior, **asked, seed=before.spec.seed)

    def limiting(self, *, start: object = None) -> Estimate:
        """Estimate the long-run share of time in each state, the paper's eq. 11.

        Parameters
        ----------
        start : str, optional
            The state just entered. By default it is the first of `up`.

        Returns
        -------
        Estimate
        """
        return self._core.answer(
            "share of time", self._core.shares(start), state=self._core.spec.states
        )

    def availability(self, *, start: object = None) -> Estimate:
        """Estimate the long-run share of time in the states that are up, the paper's P(A1).

        Parameters
        ----------
        start : str, optional
            The state just entered. By default it is the first of `up`.

        Returns
        -------
        Estimate
        """
        return self._core.availability(start)

    def downtime_shares(self, *, start: object = None) -> Estimate:
        """Estimate each cause's share of the downtime, planned or not.

        Parameters
        ----------
        start : str, optional
            The state just entered. By default it is the first of `up`.

        Returns
        -------
        Estimate
        """
        causes = np.array(self._core.spec.states)[~self._core.up].tolist()
        return self._core.answer(
            "share of downtime", self._core.downtime_shares(start), state=causes
        )

    def planned_share(self, *, start: object = None) -> Estimate:
        """Estimate the planned outages' share of the downtime.

        Parameters
        ----------
        start : str, optional
            The state just entered. By default it is the first of `up`.

        Returns
        -------
        Estimate
        """
        if not self._core.spec.rules.planned:
            raise DataError("Say which outages are planned: pass planned= to fit_sojourn.")
        shares, planned = self._core.downtime_shares(start), ~self._core.failed[~self._core.up]
        return self._core.answer(
            "planned share of downtime", lambda *model: shares(*model) @ planned
        )

    def mean_up_time(self, *, start: object = None) -> Estimate:
        """Estimate the long-run mean of the time up from a repair to the next failure.

        Parameters
        ----------
        start : str, optional
            The state just entered. By default it is the first of `up`.

        Returns
        -------
        Estimate
        """
        return self._core.mean_stay("mean up time", self._core.up, start)

    def mean_down_time(self, *, start: object = None) -> Estimate:
        """Estimate the long-run mean of the time from a failure to the end of its repair.

        Parameters
        ----------
        start : str, optional
            The state just entered. By default it is the first of `up`.

        Returns
        -------
        Estimate
        """
        return self._core.mean_stay("mean down time", self._core.failed, start)

    def time_to_first_failure(self, *, start: object = None) -> Estimate:
        """Estimate the mean time up until a state is entered that is neither up nor planned.

        Parameters
        ----------
        start : str, optional
            The state just entered. By default it is the first of `up`.

        Returns
        -------
        Estimate
        """
        up, failed, first = self._core.up, self._core.failed, self._core.first(start)
        if failed[first]:
            raise DataError(f"{start!r} is not an up state, so the system has failed already.")

        def figure(chances: Array, means: Array, allowed: Array) -> Array:
            return long_run.time_within(chances, np.where(up, means, 0), allowed, ~failed, first)

        return self._core.answer("mean time to first failure", figure)

    def occupancy(self, time: object, *, start: object = None) -> Estimate:
        """Estimate the chance of being in each state after a further time, P_ij(t).

        Parameters
        ----------
        time : float or list
            A further length of time, or several.
        start : str, optional
            The state just entered. By default it is the first of `up`.

        Returns
        -------
        Estimate
            Its classic value is that of the Markov process with the classic mean times.
        """
        from scipy.linalg import expm

        time, first = self._core.clock.lengths("time", time), self._core.first(start)
        self._core.asked_at(np.repeat(time, len(self._core.spec.states)))
        shares, accurate = renewal.occupancy(self._core.kernel, first, time.ravel())
        classic = None
        if self._core.classic is not None:
            chances, means = self._core.classic
            means = np.maximum(means, means[np.isfinite(means)].max() * 1e-9)
            generator = (chances - np.diag(chances.sum(axis=1))) / means[:, None]
            classic = expm(generator * time.reshape(-1, 1, 1))[:, first].clip(0, 1)
        rough = [Notice("sojourn_coarse_grid")] * (not accurate)
        return self._core.estimate(
            "occupancy",
            shares,
            classic=classic,
            warnings=(*self.warnings, *rough),
            time=time,
            state=self._core.spec.states,
        )


def fit_sojourn(
    records: Records | None = None,
    *,
    up: object = None,
    planned: object = None,
    family: str | None = None,
    distributions: str | None = None,
    laws: str | None = None,
    allowed: Iterable[Sequence[object]] | None = None,
    forbidden: Iterable[Sequence[object]] | None = None,
    absorbing: object = None,
    prior: Mapping[str, object] | SojournFit | None = None,
    resolution: float | None = None,
    start: object = None,
    end: object = None,
    durations: bool = False,
    down_from: str | None = None,
    down_until: str | None = None,
    state: str | None = None,
    duration: str | None = None,
    next_state: str | None = None,
    time: str | None = None,
    unit: str | None = None,
    method: str = "auto",
    seed: int | None = None,
    **reading: Unpack[Reading],
) -> SojournFit:
    """Fit a semi-Markov model to a list of outages or a log of states, for availability.

    Parameters
    ----------
    records : table or path, optional
        A list of outages has `down_from`, and `down_until` or `duration`, with any cause as its
        `state`. A log has `state`, `duration` and `next_state`, or `time` and `state`. Any may have
        `unit`. With a `prior`, records may be left out.
    up : str or list of str, optional
        The working states. By default it is the one called "up".
    planned : str or list of str, optional
        The causes that are downtime but no failure, or a column of yes and no.
    family : str, optional
        The distribution of a spell's length, as for `fit_lifetime`. By default it is "weibull".
    distributions, laws : {"state", "transition"}, optional
        Whether each state has one distribution (the default), or each transition. The two keywords
        mean the same.
    allowed, forbidden : list of (from, to), optional
        The only possible transitions, or the impossible ones. By default all are possible.
    absorbing : str or list of str, optional
        The states that are never left.
    prior : mapping or SojournFit, optional
        An earlier fit, or an engineer's figures: `{"mean": {state: time}, "shares": {state: {next
        state: share}}, "spells": 10}`, where "spells" is how many observed spells each figure is
        worth. A mean, "shape" or "sigma" may be a range or a PyMC distribution.
    resolution : float, optional
        What a spell of length 0 is shorter than. By default it is the shortest other spell.
    start, end : optional
        The bounds of observation, each a moment or a column.
    durations : bool, default False
        Whether a column such as "hours" is each spell's length. Pass it as `time` if it is a clock.
    down_from, down_until : str, optional
        The columns of each outage's start and end. The end is blank while it lasts.
    state, duration, next_state, time, unit : str, optional
        Those columns, if their headers are not usual ones. `next_state` is blank while a spell
        lasts.
    method : {"auto", "nuts"}, default "auto"
        How the posterior is sampled. "nuts" always compiles the model and runs NUTS, which is
        slower.
    seed : int, optional
        Makes the answer repeatable. Without one, a seed is drawn and kept with the result.
    **reading
        How to read the records, such as `where`, `sheet` and `time_unit`. See :doc:`/docs/formats`.

    Returns
    -------
    SojournFit

    Examples
    --------
    >>> import bayesdiag as bd
    >>> log = {
    ...     "state": ["up", "down"] * 3 + ["up"],
    ...     "duration": [410, 6, 780, 30, 550, 9, 215],
    ...     "next_state": ["down", "up"] * 3 + [None],
    ... }
    >>> round(bd.fit_sojourn(log, seed=1).availability().classic, 4)
    0.9775
    """
    earlier = core_of(prior) if isinstance(prior, SojournFit) else None
    if distributions and laws and distributions != laws:
        raise DataError("laws= is another name for distributions=. Give one of them.")
    keyword, each = ("laws", laws) if laws else ("distributions", distributions)
    given: dict[str, Any] = {
        "up": _names(up),
        "planned": _names(planned),
        "family": family and family_named(family).name,
        "laws": each and one_of(keyword, each, ("state", "transition")),
        "allowed": None if allowed is None else checked_pairs("allowed", allowed),
        "forbidden": None if forbidden is None else checked_pairs("forbidden", forbidden),
        "absorbing": _names(absorbing),
        "stated": None if earlier else EngineersFigures.of(prior),
        "resolution": None if resolution is None else positive("resolution", resolution),
    }
    rules = replace(
        earlier.spec.rules if earlier else Rules(),
        **{name: value for name, value in given.items() if value is not None},
    )
    if earlier and not reading.get("time_unit"):
        reading["time_unit"] = earlier.clock.unit

    columns = {
        "state": state,
        "duration": duration,
        "next_state": next_state,
        "time": time,
        "unit": unit,
        "down_from": down_from,
        "down_until": down_until,
    }
    table, own = None, NO_SPELLS
    bounds = {"start": start, "end": end, "durations": durations or None}
    source = Source.without_records(reading, columns | bounds)
    if records is not None:
        table = read_table(records, reading, columns.values())
        cells = table.cells
        own, rules = read_spells(table, columns, rules, start=start, end=end, durations=durations)
        export = Export.of(table, cells, columns | bounds | {"method": method})
        source = Source.of(table, calendar=False)._replace(export=export)
    elif not (earlier or prior):
        raise DataError("Give a log, or an engineer's mean times and shares as prior=.")
    spells = own.assign(earlier=False)
    if earlier:
        earlier.clock.check_same_unit(source.clock)
    if earlier and len(earlier.records):
        source = source.warning(*repeats_earlier(spells, earlier.records))
        spells = pd.concat([spells, earlier.records.assign(earlier=True)]).fillna({"unit": ""})
        added = counted(len(earlier.records), "spell")
        source = source.noting(Notice("earlier_fit_adds", records=added))
    spells = spells.sort_values(list(spells), ignore_index=True)

    _refuse_forbidden(Graph(spells, rules), table, own)
    spec = SojournSpec.of(spells, rules, settled_seed(seed))
    if instant := ((spells["duration"] == 0) & (spells["next_state"] != "")).sum():
        shortest = spec.resolution, source.clock.unit
        said = Notice("sojourn_zero_lengths", count=int(instant), resolution=shortest)
        source = source.noting(said)
    elif resolution is not None:
        source = source.warning(*no_effect("as no finished spell has length 0", resolution=True))
    final = [name for name in spec.states if name not in spec.priors]
    source = source.noting(*(Notice("sojourn_absorbing", state=name) for name in final))
    return SojournFit(SojournPosterior(spells, spec, sample(spells, spec, method), source))


def _names(given: object) -> tuple[str, ...] | None:
    return None if given is None else tuple(texts_of(given))


def _refuse_forbidden(graph: Graph, table: Table | None, own: pd.DataFrame) -> None:
    for origin, target in graph.spells[["state", "next_state"]].drop_duplicates().to_numpy():
        if target and target not in graph.exits.get(origin, ()):
            reason = (
                f"the transition from {origin!r} to {target!r} is forbidden. Allow it, or correct "
                "the log."
            )
            if table is not None:
                rows = own.index[(own["state"] == origin) & (own["next_state"] == target)]
                table.refuse(np.isin(np.arange(len(table)), rows), None, reason)
            raise DataError(f"In the earlier fit, {reason}")
