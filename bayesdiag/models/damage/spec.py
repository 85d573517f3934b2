"""What a damage fit was asked for, and its priors."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import pandas as pd

from bayesdiag.errors import DataError
from bayesdiag.models.damage.history import History
from bayesdiag.models.damage.processes import Process, process_named
from bayesdiag.priors.prior import Prior, group_spread
from bayesdiag.priors.statements import Statements, refuse_unknown, stated_or
from bayesdiag.reading import limits


@dataclass(frozen=True)
class DefaultWidths:
    """The default priors' sds. They are saved, as a constant flux is fitted again for its trend."""

    rate: float = 3.0
    undamaged_rate: float = 1.25  # with no damage, a wide prior would promise a flux near zero
    shape: float = 1.0
    rise: float = 3.0  # of the log intensity across the whole of the observation


@dataclass(frozen=True)
class FluxPrior:
    parts: tuple[Prior, ...]  # on the mean rate over the observation, and on any shape or slope
    group_spread: Prior | None

    @classmethod
    def of(
        cls,
        process: Process,
        history: History,
        stated: Statements,
        widths: DefaultWidths,
        spread: Prior | None,
    ) -> Self:
        width = widths.rate if history.total else widths.undamaged_rate
        defaults = [Prior.lognormal("rate", (history.total + 0.5) / history.exposure, width)]
        if process.trend_name == "shape":
            defaults.append(Prior.lognormal("shape", 1, widths.shape))
        elif process.trend_name == "slope":
            defaults.append(Prior.normal("slope", 0, widths.rise / history.window[1]))
        refuse_unknown(stated, [default.name for default in defaults], f"A {process.label} flux")
        return cls(tuple(stated_or(default, stated) for default in defaults), spread)


@dataclass(frozen=True)
class DamageSpec:
    process: str
    units: tuple[str, ...]  # those with a rate of their own, under partial pooling
    born: dict[str, float]  # with dates: each unit's time 0 on the clock
    stated: Statements  # kept for a later fit that has this one as its prior
    priors: dict[str, FluxPrior]  # by stream; a lone one is called ""
    seed: int
    widths: DefaultWidths = field(default_factory=DefaultWidths)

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
        priors, widths, spread = {}, DefaultWidths(), group_spread() if units else None
        for name in streams:
            history = History(rows).of_stream(name)
            if history.rounds.empty:
                raise DataError(
                    f"The stream {name!r} has no rounds. Give its counts, even if all are 0."
                )
            priors[name] = FluxPrior.of(process_named(process), history, stated, widths, spread)
        return cls(process, units, born, stated, priors, seed, widths)

    def log_linear(self, rows: pd.DataFrame, streams: Sequence[str]) -> Self:
        """The same, for a flux with that trend."""
        process, priors = process_named("log_linear"), {}
        for name in streams:
            history, spread = History(rows).of_stream(name), self.priors[name].group_spread
            priors[name] = FluxPrior.of(process, history, self.stated, self.widths, spread)
        return replace(self, process=process.name, priors=priors)
