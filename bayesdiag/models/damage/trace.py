"""`trace_damage`: from a table of signals to the fitted flux, with every step kept."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError
from bayesdiag.inference.sampling import settled_seed
from bayesdiag.models.condition.fit import ConditionFit
from bayesdiag.models.condition.posterior import ConditionPosterior
from bayesdiag.models.condition.records import refuse_negative
from bayesdiag.models.damage import classic
from bayesdiag.models.damage.fit import DamageFit, fit_flux
from bayesdiag.models.damage.records import Read, read_history
from bayesdiag.notices import Notice, no_effect
from bayesdiag.reading import unused
from bayesdiag.reading.logs import read_channels, read_clock
from bayesdiag.reading.options import Reading, Records
from bayesdiag.reading.table import Table, read_table
from bayesdiag.results.facade import core_of
from bayesdiag.results.posterior import Source
from bayesdiag.text import counted, section


@dataclass(frozen=True, eq=False, repr=False)
class DamageTrace:
    """The steps from signals to a rate of damages, as `trace_damage` returns them.

    Attributes
    ----------
    exceedances : pandas.DataFrame
        Each signal's exceedances in each window, and their resultants `n_d` and `n_u`.
    status : pandas.DataFrame or None
        The classic status parameters, or None where they have a zero denominator.
    conditions : mapping
        The `ConditionFit` behind each stream: of N_D for "parametric" damage, and of N_U for
        "momentary".
    damages : pandas.DataFrame
        The damages that those fits found.
    flux : DamageFit
        The Poisson process that is fitted to them.
    """

    exceedances: pd.DataFrame
    status: pd.DataFrame | None
    conditions: Mapping[str, ConditionFit]
    damages: pd.DataFrame
    flux: DamageFit

    def __repr__(self) -> str:
        return "\n".join(
            [*section("From signals to damages", core_of(self.flux).source.notes), repr(self.flux)]
        )


def trace_damage(
    signals: Records,
    *,
    diagnostic: Sequence[str],
    surroundings: Sequence[str],
    window: object,
    threshold: float = 1.0,
    baseline: str | tuple[object, object] = "robust",
    catastrophic: Sequence[object] | None = None,
    process: str | None = None,
    prior: Mapping[str, object] | DamageFit | None = None,
    time: str | None = None,
    method: str = "auto",
    seed: int | None = None,
    **reading: Unpack[Reading],
) -> DamageTrace:
    """Find one machine's damages in its raw signals, and fit their rate.

    Parameters
    ----------
    signals : table or path
        A column of times, and one for each signal.
    diagnostic : list of str
        The columns that show wear.
    surroundings : list of str
        The columns of load and use.
    window : float or None
        The length of time over which exceedances are counted. None says that the columns hold
        numbers of exceedances already.
    threshold : float, default 1
        A signal exceeds when it is this many standard deviations above its baseline.
    baseline : {"robust", "mean"} or (start, end), default "robust"
        Where each signal's mean and standard deviation come from: the record without a fault's
        samples, the whole record, or a healthy stretch.
    catastrophic : list, optional
        The times of breakdowns. They make a third stream, even if the list is empty.
    process, prior : optional
        As for `fit_damage`.
    time : str, optional
        The column of times, if its header is not a usual one.
    method : {"auto", "nuts"}, default "auto"
        How the posterior is sampled. "nuts" always compiles the model and runs NUTS, which is
        slower.
    seed : int, optional
        Makes the answer repeatable. Without one, a seed is drawn and kept with the result.
    **reading
        How to read the records, such as `where`, `sheet` and `time_unit`. See :doc:`/docs/formats`.

    Returns
    -------
    DamageTrace

    Examples
    --------
    Simulated signals, with a fault from time 1000 to 1100:

    >>> import numpy as np
    >>> import bayesdiag as bd
    >>> shake, amps = np.random.default_rng(1).normal(size=(2, 2000))
    >>> shake[1000:1100] += 4
    >>> signals = {"time": np.arange(2000), "shake": shake, "amps": amps}
    >>> trace = bd.trace_damage(
    ...     signals, diagnostic=["shake"], surroundings=["amps"], window=50, seed=1
    ... )
    >>> trace.damages
         time      stream
    0  1050.0  parametric
    """
    kinds = {"n_d": _names("diagnostic", diagnostic), "n_u": _names("surroundings", surroundings)}
    table = read_table(signals, reading, [time, *kinds["n_d"], *kinds["n_u"]])
    counts = _read_signals(table, time, [*kinds["n_d"], *kinds["n_u"]], raw=window is not None)
    clock, seed, start = table.clock, settled_seed(seed), float(counts.index[0])
    if window is not None:
        if not isinstance(baseline, str):
            baseline = (clock.time("baseline", baseline[0]), clock.time("baseline", baseline[1]))
        counts = classic.exceedances(
            counts, clock.length("window", window), threshold=threshold, baseline=baseline
        )
    else:
        given = {"threshold": threshold != 1, "baseline": baseline != "robust"}
        why = "as window=None takes the columns as numbers of exceedances"
        table.warnings += no_effect(why, **given)
    resultants = {name: classic.resultant(counts[columns]) for name, columns in kinds.items()}
    counts = counts.assign(**resultants)
    try:
        status = classic.status_parameters(counts["n_d"], counts["n_u"])
    except DataError as error:
        status = None
        table.note(Notice("no_status_parameters", reason=str(error)))

    conditions, found = {}, {}
    for stream, state, other in (("parametric", "n_d", "n_u"), ("momentary", "n_u", "n_d")):
        found[stream] = np.empty(0)
        if counts[state].nunique() < 2:
            table.note(Notice("signal_never_changes", signal=state, stream=stream))
            continue
        readings = pd.DataFrame({"state": counts[state], "surroundings": counts[other]})
        fitted = ConditionPosterior.fitted(
            readings.reset_index(), Source(clock), None, method, seed
        )
        conditions[stream] = ConditionFit(fitted)
        found[stream] = conditions[stream].damages()["time"].to_numpy()
    if catastrophic is not None:
        found["catastrophic"] = clock.times("catastrophic", list(catastrophic))
    for stream, times in found.items():
        how_many = counted(len(times), f"{stream} damage")
        table.note(Notice("damages_traced", damages=how_many, readings=len(counts)))

    streams = np.repeat(list(found), [len(times) for times in found.values()])
    damages = pd.DataFrame({"time": np.concatenate(list(found.values())), "stream": streams})
    read = read_history(damages, start=start, end=float(counts.index[-1]))
    doubts = tuple(
        Notice("of_damage_stream", stream=stream.capitalize(), warning=said)
        for stream, fit in conditions.items()
        for said in fit.warnings
    )
    source = Source(clock, table.understood(), (*table.warnings, *doubts))
    read = Read(read.rows, source, {"machine": 0.0} if clock.origin else {})
    flux = fit_flux(read, process, prior, None, list(found), method, seed)
    return DamageTrace(
        counts, status, conditions, damages.sort_values("time", ignore_index=True), flux
    )


def _names(role: str, given: Sequence[str]) -> list[str]:
    names = [given] if isinstance(given, str) else list(given)
    if not names:
        raise DataError(f"{role} must name at least one column.")
    return names


def _read_signals(table: Table, time: str | None, names: list[str], *, raw: bool) -> pd.DataFrame:
    if len(set(names)) < len(names):
        raise DataError(
            "A signal is named twice; each is either diagnostic or of the surroundings."
        )
    columns = {name: table.need(name, name) for name in names}
    moments = table.need("time", time)
    unused.refuse_unused(table, unused.MACHINES, "Trace each machine by itself")
    times, signals = read_clock(table, moments), read_channels(table, columns)
    if not raw:
        refuse_negative(table, signals, columns, " For raw signals give a window.")
    signals.index = pd.Index(times[signals.index], name="time", copy=False)
    if (np.diff(times) > 0).all():
        return signals
    table.refuse(pd.Index(times).duplicated(), moments, "this time is on two rows. Keep one.")
    return signals.sort_index()
