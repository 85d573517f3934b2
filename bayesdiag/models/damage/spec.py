"""What a damage fit was asked for, and its priors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import pandas as pd

from bayesdiag.errors import DataError
from bayesdiag.models.damage.history import History
from bayesdiag.models.damage.processes import Process, process_named
from bayesdiag.priors.prior import Prior, group_spread
from bayesdiag.priors.statements import Statements, refuse_unknown, stated_or
from bayesdiag.reading import limits

RATE_WIDTH = 3.0
UNDAMAGED_RATE_WIDTH = 1.25  # with no damage, a wide prior would promise a flux near zero
SHAPE_WIDTH = 1.0
RISE_WIDTH = 3.0  # of the log intensity across the whole of the observation


@dataclass(frozen=True)
class FluxPrior:
    parts: tuple[Prior, ...]  # on the mean rate over the observation, and on any shape or slope
    group_spread: Prior | None

    @classmethod
    def of(cls, process: Process, history: History, stated: Statements, *, pooled: bool) -> Self:
        width = RATE_WIDTH if history.total else UNDAMAGED_RATE_WIDTH
        defaults = [Prior.lognormal("rate", (history.total + 0.5) / history.exposure, width)]
        if process.trend_name == "shape":
            defaults.append(Prior.lognormal("shape", 1, SHAPE_WIDTH))
        elif process.trend_name == "slope":
            defaults.append(Prior.normal("slope", 0, RISE_WIDTH / history.window[1]))
        refuse_unknown(stated, [at.name for at in defaults], f"A {process.label} flux")
        return cls(
            tuple(stated_or(at, stated) for at in defaults), group_spread() if pooled else None
        )


@dataclass(frozen=True)
class DamageSpec:
    process: str
    units: tuple[str, ...]  # those with a rate of their own, under partial pooling
    born: dict[str, float]  # with dates: each unit's time 0 on the clock
    stated: Statements  # kept for a later fit that has this one as its prior
    priors: dict[str, FluxPrior]  # by stream; a lone one is called ""
    seed: int

    @classmethod
    def of(
        cls,
        rows: pd.DataFrame,
        process: str,
        pooling: str,
        streams: Sequence[str],
        born: dict[str, float],
        stated: Statements,
        seed: int,
    ) -> Self:
        units = tuple(sorted(set(rows["unit"]))) if pooling == "partial" else ()
        limits.check("Units with a rate of their own", len(units), limits.GROUPS)
        if len(units) == 1:
            raise DataError(
                "pooling='partial' needs two units or more. Name their column with unit=."
            )
        if process == "power_law" and (History(rows).events["end"] == 0).any():
            raise DataError(
                "A power-law flux cannot have a damage at time 0. Correct its time, or take "
                "process='log_linear'."
            )
        priors = {}
        for name in streams:
            history = History(rows).of_stream(name)
            if history.rounds.empty:
                raise DataError(
                    f"The stream {name!r} has no rounds. Give its counts, even if all are 0."
                )
            priors[name] = FluxPrior.of(process_named(process), history, stated, pooled=bool(units))
        return cls(process, units, born, stated, priors, seed)
