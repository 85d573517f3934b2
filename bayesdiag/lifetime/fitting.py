"""`fit_lifetime`."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from bayesdiag.data.clock import Clock
from bayesdiag.data.options import Reading, Records, checked_options
from bayesdiag.data.table import read_table
from bayesdiag.errors import DataError, one_of
from bayesdiag.inference.sampling import draw_posterior, settled_seed
from bayesdiag.lifetime.covariates import read_conditions
from bayesdiag.lifetime.fit import LifetimeFit
from bayesdiag.lifetime.records import NO_RECORDS, informative, read_lives
from bayesdiag.lifetime.setup import Setup
from bayesdiag.priors import plain_statements
from bayesdiag.results.fit import labelled_draws
from bayesdiag.results.text import counted


def fit_lifetime(
    records: Records | None = None,
    *,
    family: str | None = None,
    prior: Mapping[str, Any] | LifetimeFit | None = None,
    pooling: str | None = None,
    covariates: Sequence[str] | Mapping[str, str] | None = None,
    time: str | None = None,
    failed: str | None = None,
    censored: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    installed: str | None = None,
    removed: str | None = None,
    cutoff: Any = None,
    entry: str | None = None,
    count: str | None = None,
    group: str | None = None,
    method: str = "auto",
    seed: int | None = None,
    **reading: Unpack[Reading],
) -> LifetimeFit:
    """Fit a law of time to failure.

    Records have `time` and `failed`; or `lower` and `upper`; or `installed` and `removed` dates
    with a `cutoff`. Any may have `count`, `entry` and `group`. Those keywords name the columns.

    `family` is "truncated_normal" (the default), "weibull", "lognormal", "gamma" or
    "exponential". `prior` is an earlier fit, or statements such as {"overhaul_period": 1000} or
    {"b10": (400, 900), "shape": (1.5, 3)}; with one, records are optional. `pooling="partial"`
    gives each group a life of its own. `covariates` lists columns that stretch or shrink the
    life, or maps each to "linear", "power", "arrhenius_celsius", "arrhenius_kelvin" or "category".
    """
    earlier = prior if isinstance(prior, LifetimeFit) else None
    inherited = earlier._settings if earlier else {}
    settings: dict[str, Any] = {
        "family": family or inherited.get("family", "truncated_normal"),
        "prior": inherited["prior"] if earlier else plain_statements(prior, "lifetime"),
        "pooling": one_of(
            "pooling", pooling or inherited.get("pooling", "complete"), ("complete", "partial")
        ),
        "covariates": {},
        "seed": settled_seed(seed),
    }
    covariates = covariates or inherited.get("covariates", {})
    if earlier and not reading.get("time_unit"):
        reading["time_unit"] = earlier._clock.unit
    if records is None:
        if covariates and not earlier:
            raise DataError("Covariates need records.")
        lives, notes = NO_RECORDS, ["No records of its own."]
        clock, settings["covariates"] = Clock.of(checked_options(reading)), covariates
    else:
        columns = {
            "time": time,
            "failed": failed,
            "censored": censored,
            "lower": lower,
            "upper": upper,
            "installed": installed,
            "removed": removed,
            "entry": entry,
            "count": count,
            "group": group,
        }
        table = read_table(records, reading, [*columns.values(), *covariates])
        conditions, settings["covariates"] = read_conditions(table, covariates)
        lives = informative(table, read_lives(table, columns, cutoff).assign(**conditions))
        if "group" in lives and settings["pooling"] == "complete":
            table.note("All groups share one law; pooling='partial' would give each its own.")
        # Ages count from each unit's own start, so the records' calendar does not carry over.
        clock, notes = Clock(table.clock.unit), list(table.understood())
    lives = lives.assign(earlier=False)
    if earlier:
        lives = _joined(lives, earlier, settings, clock)
        notes.append(f"The earlier fit adds {counted(earlier._records['count'].sum(), 'unit')}.")
    lives = lives.iloc[
        np.lexsort([lives[name].to_numpy() for name in lives.columns[::-1]])
    ].reset_index(drop=True)

    setup = Setup(lives, settings)
    posterior = draw_posterior(setup.problem(condensed=True), method=method, seed=settings["seed"])
    dims = dict.fromkeys(setup.family.parameter_names, ()) | {"law": ("scale_and_shape",)}
    if setup.design.names:
        dims |= {"effect": ("term",)}
    if setup.groups:
        dims |= {"group_spread": (), "group_effect": ("group",)}
    draws = labelled_draws(posterior, dims, term=setup.design.names, group=setup.groups)
    fit = LifetimeFit(lives, settings, draws, posterior.diagnostics, clock, tuple(notes))
    own_groups = set(lives.loc[~lives["earlier"], "group"]) if setup.groups else set()
    return fit.at(group=own_groups.pop()) if len(own_groups) == 1 else fit


def _joined(
    own: pd.DataFrame, earlier: LifetimeFit, settings: Mapping[str, Any], clock: Clock
) -> pd.DataFrame:
    """An earlier posterior is its prior and its records, so carrying both along is exact."""
    earlier._clock.check_same_unit(clock)
    if settings["covariates"] != earlier._settings["covariates"]:
        raise DataError(
            "The earlier fit has other covariates. Leave covariates= out to take its own."
        )
    before = earlier._records.assign(earlier=True)
    if settings["pooling"] == "partial":
        # The new records are a new machine's, whatever their group is called.
        before["group"] = "earlier " + before.get("group", pd.Series("fit", before.index))
        own = own.assign(group=own.get("group", "new"))
    else:
        before, own = (at.drop(columns="group", errors="ignore") for at in (before, own))
    return pd.concat([at for at in (own, before) if len(at)] or [own], ignore_index=True)
