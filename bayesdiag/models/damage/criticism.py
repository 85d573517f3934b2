"""What `check` tests and changes in a damage fit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bayesdiag.checking.critic import NOT_DONE, Change, Critic, Misfit, Picture, Points, Skipped
from bayesdiag.checking.residuals import Cell, Exposure, band_edges, band_names, by_label, misfit_of
from bayesdiag.inference.draws import Draws
from bayesdiag.models.damage.fit import DamageFit
from bayesdiag.models.damage.history import History
from bayesdiag.models.damage.posterior import DamagePosterior
from bayesdiag.models.damage.spec import DamageSpec
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.priors.prior import Prior
from bayesdiag.text import figure

MACHINES, ROUNDS = "machines alike", "scatter between rounds"


class DamageCritic(Critic[DamagePosterior]):
    contradictions = ("flux_not_constant", "flux_units_differ", "damages_bunch")

    def misfits(self) -> Iterator[Misfit | Skipped]:
        by_time, by_gap, by_unit, by_round = (list[Cell]() for _ in range(4))
        for stream, rows in self._stretches.items():
            noun, own = f"damages{f' of {stream!r}' * bool(stream)}", self._exposure(stream, rows)
            units = "on " + rows["unit"].map(repr)
            by_unit += by_label(noun, units.to_numpy(), own.events, own.expected)
            if self.posterior.histories[stream].counted.empty:
                by_time += own.cells(noun, "at times")
                by_gap += own.from_starts().cells(noun, "after gaps")
                continue
            if len(edges := band_edges(own.end, own.events)):  # a round cannot be cut
                bands = np.take(band_names("at times", edges), np.searchsorted(edges, own.end) - 1)
                by_time += by_label(noun, bands, own.events, own.expected)
            rounds = "in the round to " + rows["end"].map(figure) + " " + units
            by_round += by_label(noun, rounds.to_numpy(), own.events, own.expected)
        yield misfit_of("damages over time", by_time, Notice("check_remedy_flux"))
        if self.posterior.spec.units or self.posterior.records["unit"].nunique() < 2:
            yield Skipped(MACHINES, "the fit does not give several machines one rate.")
        else:
            yield misfit_of(MACHINES, by_unit, Notice("check_remedy_machines"))
        if all(history.counted.empty for history in self.posterior.histories.values()):
            yield misfit_of("gaps between damages", by_gap, Notice("check_remedy_gaps"))
            yield Skipped(ROUNDS, "the damages were timed, and not counted in rounds.")
        else:
            yield misfit_of(ROUNDS, by_round, Notice("check_remedy_rounds"))

    def picture(self) -> Picture:
        curves = [
            self._exposure(stream, rows).mean_count(stream, self.rng)
            for stream, rows in self._stretches.items()
        ]
        title, estimator = "The records beside the model", "Mean cumulative count"
        return Picture(title, self.axis("Time"), "Damages on a machine", estimator, curves)

    def usual_question(self, fit: DamageFit) -> Mapping[str, object]:
        return {"the intensity now": fit.intensity(self.now)}

    @property
    def now(self) -> float:
        return self.posterior.now()

    def refitted(self, records: pd.DataFrame, spec: DamageSpec) -> DamagePosterior:
        other = DamagePosterior.fitted(records, spec, "auto", self.posterior.source)
        return replace(other, where=self.posterior.where)

    def priors(self) -> Iterator[tuple[str, Prior, Array]]:
        for stream, flux in self.posterior.spec.priors.items():
            draws = self.posterior.draws.of_part(stream)
            for prior in filter(None, (*flux.parts, flux.group_spread)):
                yield prior.name + f"[{stream}]" * bool(stream), prior, draws[prior.name]

    def rivals(self) -> Sequence[Change] | Skipped:
        spec, records = self.posterior.spec, self.posterior.records
        if spec.stated.keys() - {"rate"}:
            return Skipped("", Notice("check_stated_family"), NOT_DONE)
        starts_damaged = (History(records).events["end"] == 0).any()
        return [
            Change(
                f"process={name!r}",
                None,
                partial(self.refitted, records, spec.for_process(name, records, [*spec.priors])),
            )
            for name in ("log_linear", *["power_law"] * (not starts_damaged))
            if name != spec.process
        ]

    def points(self) -> Points:
        """Machines; or the rounds and the gaps of one."""
        records, process = self.posterior.records, self.posterior.process
        rows = pd.concat(self._stretches, names=["of", None]).reset_index("of")
        several = rows["unit"].nunique() > 1
        owner = pd.factorize(rows["unit"])[0] if several else np.arange(len(rows))

        def table(draws: Draws) -> Array:
            found, posterior = np.zeros((owner.max() + 1, len(draws))), self.on_draws(draws)
            for stream, own in self._stretches.items():
                level, trend = _flux(posterior, stream, own)
                expected = self._exposure(stream, own, posterior).expected
                log_rate = level + process.log_g(own["end"].to_numpy(), trend)
                logs = np.where(own["is_round"], np.log(expected), log_rate)
                logs = np.where(own["count"] > 0, own["count"].to_numpy() * logs, 0) - expected
                np.add.at(found, owner[rows["of"] == stream], logs.T)
            return found.T

        def label(point: int) -> str:
            row = rows.iloc[np.argmax(owner == point)]
            if several:
                return f"the machine {row['unit']!r}"
            return f"the time from {figure(row['start'])} to {figure(row['end'])}"

        def without(point: int) -> DamagePosterior:
            row = rows.iloc[np.argmax(owner == point)]
            kept = records[records["unit"] != row["unit"]] if several else _unwatched(records, row)
            return self.refitted(kept, self.posterior.spec)

        return Points(owner.max() + 1, table, label, without)

    @cached_property
    def _stretches(self) -> dict[str, pd.DataFrame]:
        return {
            stream: pd.concat([own.gaps.assign(is_round=False), own.counted.assign(is_round=True)])
            for stream, own in self.posterior.histories.items()
        }

    def _exposure(
        self, stream: str, rows: pd.DataFrame, posterior: DamagePosterior | None = None
    ) -> Exposure:
        level, trend = _flux(posterior or self.few, stream, rows)
        start, end, count = rows[["start", "end", "count"]].to_numpy(float).T

        def cumulative(time: Array) -> Array:
            log_area = self.posterior.process.log_area(start, time - start, trend)
            return np.where(time > start, np.exp(level + log_area), 0)

        return Exposure(start, end, count, cumulative)


def _flux(posterior: DamagePosterior, stream: str, rows: pd.DataFrame) -> tuple[Array, Array]:
    """The level over (draws, rows or 1), and a column of trends."""
    level, trend = (draws[:, None] for draws in posterior.typical(stream))
    if units := posterior.spec.units:
        effects = posterior.draws.of_part(stream)["group_effect"]
        level = level + effects[:, pd.Index(units).get_indexer(rows["unit"])]
    return level, trend


def _unwatched(records: pd.DataFrame, stretch: pd.Series) -> pd.DataFrame:
    """One machine's records, as if nobody had looked in this stretch."""
    rounds, events = History(records).rounds, History(records).events
    before = rounds.assign(end=rounds["end"].clip(upper=stretch["start"]))
    after = rounds.assign(start=rounds["start"].clip(lower=stretch["end"]))
    kept = events[(events["end"] <= stretch["start"]) | (events["end"] > stretch["end"])]
    parts = [own[own["start"] < own["end"]] for own in (before, after)]
    return pd.concat([*parts, kept], ignore_index=True)
