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
        if unwatched := [name for name in streams if History(rows).of_stream(name).rounds.empty]:
            raise DataError(
                f"The stream {unwatched[0]!r} has no rounds. Give its counts, even if all are 0."
            )
        pooled = dict.fromkeys(streams, FluxPrior((), group_spread() if units else None))
        return cls(process, units, born, stated, pooled, seed).for_process(process, rows, streams)

    def for_process(self, name: str, rows: pd.DataFrame, streams: Sequence[str]) -> Self:
        """With these streams' priors on that process's rate and trend."""
        priors = {}
        for stream in streams:
            parts = self._parts(process_named(name), History(rows).of_stream(stream))
            priors[stream] = replace(self.priors[stream], parts=parts)
        return replace(self, process=name, priors=priors)

    def _parts(self, process: Process, history: History) -> tuple[Prior, ...]:
        width = self.widths.rate if history.total else self.widths.undamaged_rate
        defaults = [Prior.lognormal("rate", (history.total + 0.5) / history.exposure, width)]
        if process.trend_name == "shape":
            defaults.append(Prior.lognormal("shape", 1, self.widths.shape))
        elif process.trend_name == "slope":
            defaults.append(Prior.normal("slope", 0, self.widths.rise / history.window[1]))
        refuse_unknown(
            self.stated, [default.name for default in defaults], f"A {process.label} flux"
        )
        return tuple(stated_or(default, self.stated) for default in defaults)
