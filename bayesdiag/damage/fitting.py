"""`fit_damage`."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from bayesdiag.damage.fit import DamageFit, streams_of
from bayesdiag.damage.records import Read, read_history
from bayesdiag.data import limits
from bayesdiag.data.headers import text_of
from bayesdiag.data.options import Reading, Records
from bayesdiag.errors import DataError, listed, one_of
from bayesdiag.inference.problem import side_by_side
from bayesdiag.inference.sampling import draw_posterior, seed_for, settled_seed
from bayesdiag.priors import plain_statements
from bayesdiag.results.fit import labelled_draws
from bayesdiag.results.text import counted


def fit_damage(
    records: Records,
    *,
    process: str | None = None,
    prior: Mapping[str, Any] | DamageFit | None = None,
    pooling: str | None = None,
    start: Any = None,
    end: Any = None,
    gaps: bool = False,
    streams: Sequence[str] = (),
    time: str | None = None,
    event: str | None = None,
    count: str | None = None,
    unit: str | list[str] | None = None,
    stream: str | None = None,
    method: str = "auto",
    seed: int | None = None,
    **reading: Unpack[Reading],
) -> DamageFit:
    """Fit a Poisson flux of damages.

    Records have `time` and `event` (0 marks the end of observation), or `time` and `count` (the
    damages since the round before). Either may have `unit` and `stream`. Those keywords name the
    columns; a list for `unit` names one column of times for each unit. `start` and `end` bound
    the observation, as a moment or a column. `gaps=True` takes times as gaps between damages.

    `process` is "constant", "power_law" (the default) or "log_linear". `streams` adds streams
    that were watched and had no damage. `prior` is an earlier fit, or ranges for the mean "rate"
    and the "shape" or "slope". `pooling="partial"` gives each unit a rate of its own.
    """
    if isinstance(prior, DamageFit) and not reading.get("time_unit"):
        reading["time_unit"] = prior._clock.unit
    read = read_history(
        records,
        time=time,
        event=event,
        count=count,
        unit=unit,
        stream=stream,
        start=start,
        end=end,
        gaps=gaps,
        **reading,
    )
    return fit_history(
        read,
        process=process,
        prior=prior,
        pooling=pooling,
        streams=streams,
        method=method,
        seed=seed,
    )


def fit_history(
    read: Read,
    *,
    process: str | None,
    prior: Mapping[str, Any] | DamageFit | None,
    pooling: str | None,
    streams: Sequence[str],
    method: str,
    seed: int | None,
    doubts: Sequence[str] = (),
) -> DamageFit:
    """`doubts` are warnings about how the damages were found."""
    earlier = prior if isinstance(prior, DamageFit) else None
    inherited = earlier._settings if earlier else {}
    rows, notes = read.rows.assign(earlier=False), read.notes
    if earlier:
        earlier._clock.check_same_unit(read.clock)
        before = earlier._records.assign(earlier=True, unit="earlier " + earlier._records["unit"])
        rows = pd.concat([rows, before], ignore_index=True)
        notes += (f"The earlier fit adds {counted(before['count'].sum(), 'damage')}.",)
    names = sorted({*rows["stream"], *map(text_of, streams), *inherited.get("streams", ())} - {""})
    if names and ((rows["stream"] == "") & (rows["count"] > 0)).any():
        raise DataError(
            f"With the streams {listed(names)}, every damage needs its own. Name their column "
            "with stream=."
        )
    if earlier and (unwatched := sorted(set(names) - set(inherited["streams"]))):
        raise DataError(
            f"The earlier fit has no stream {listed(unwatched)}. If that was watched and had no "
            "damage, add it there with streams=; if not, fit it by itself."
        )
    limits.check("Streams", len(names), limits.STATES)
    limits.check("Damages", rows["count"].sum(), limits.ROWS)
    settings: dict[str, Any] = {
        "process": process or inherited.get("process", "power_law"),
        "prior": inherited["prior"] if earlier else plain_statements(prior, "damage"),
        "pooling": one_of(
            "pooling", pooling or inherited.get("pooling", "complete"), ("complete", "partial")
        ),
        "streams": names or [""],
        "born": read.born,
        "doubts": list(doubts),
        "seed": settled_seed(seed),
    }

    by_stream = streams_of(rows, settings)
    parts = [
        draw_posterior(at.problem(), method=method, seed=seed_for(settings["seed"], name))
        for name, at in by_stream.items()
    ]
    first = next(iter(by_stream.values()))
    dims = dict.fromkeys(first.process.parameter_names, ("stream",)) | {
        "law": ("stream", "level_and_trend")
    }
    if first.units:
        dims |= {"group_spread": ("stream",), "group_effect": ("stream", "unit")}
    posterior = side_by_side(
        parts, {name: np.stack([part.values[name] for part in parts], axis=1) for name in dims}
    )
    draws = labelled_draws(posterior, dims, stream=settings["streams"], unit=first.units)
    return DamageFit(
        rows,
        settings,
        draws if names else draws.isel(stream=0, drop=True),
        posterior.diagnostics,
        read.clock,
        notes,
    )
