"""Competing failure modes: each has a life of its own, and a device fails at the first."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayesdiag.decisions.forecast import Forecast
from bayesdiag.distributions.composite import CauseSpecific, FirstOf
from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.distributions.life_data import LifeData
from bayesdiag.errors import DataError, one_of
from bayesdiag.inference.draws import Draws, side_by_side
from bayesdiag.inference.problem import Model, Problem
from bayesdiag.inference.sampling import draw_posterior
from bayesdiag.models.lifetime.classic_fit import ClassicLifetime, LifeLikelihood, ModesLikelihood
from bayesdiag.models.lifetime.parts import PartsPosterior
from bayesdiag.models.lifetime.posterior import FIGURES, sample
from bayesdiag.models.lifetime.records import are_apart, of_mode, suspects
from bayesdiag.models.lifetime.spec import LifetimeSpec
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading.headers import text_of
from bayesdiag.results.estimate import Estimate

REMOVED = "removed"  # in `where`, under a mode's own key
MOSTLY_MASKED = 0.3  # of the failures


class ModesPosterior(PartsPosterior):
    """Of the whole device, unless `where` chooses one mode or removes some."""

    role = "mode"

    @cached_property
    def asked(self) -> list[str]:
        """The modes that answers take in."""
        if "mode" in self.where:
            return [str(self.where["mode"])]
        return [mode for mode in self.spec.modes if _key(mode) not in self.where]

    @cached_property
    def life(self) -> LifeDistribution:
        return FirstOf.of([self.by_part[mode] for mode in self.asked])

    def lives_of(self, records: pd.DataFrame) -> Iterator[LifeDistribution]:
        for suspected in np.transpose(suspects(records, list(self.by_part))):
            yield CauseSpecific(tuple(self.by_part.values()), tuple(suspected))

    @cached_property
    def classic(self) -> ClassicLifetime:
        records, asked = self.records[~self.records["earlier"]], self.asked
        others = [mode for mode in self.spec.modes if mode not in asked]
        lives = LifeData.of(of_mode(records, *asked) if others else records)
        if are_apart(records):
            if len(asked) == 1:
                alone = LifeLikelihood(self.family, lives, wald_from=self.spec.wald_from)
                return ClassicLifetime(alone)
            records, others = of_mode(records, *asked), []
        joint = ModesLikelihood(
            self.family, lives, records=records, modes=asked + others, asked=len(asked)
        )
        return ClassicLifetime(joint)

    def at(self, conditions: Mapping[str, object]) -> Self:
        for name in conditions:
            one_of("A condition", name, ["mode"])
        chosen = [one_of("mode", text_of(mode), self.spec.modes) for mode in conditions.values()]
        return replace(self, where={"mode": chosen[0]}) if chosen else self

    def without(self, modes: Iterable[object]) -> Self:
        removed = {one_of("The mode", text_of(mode), self.asked) for mode in modes}
        if removed >= set(self.asked):
            raise DataError("With every mode removed, nothing is left to fail.")
        return self.narrowed(**{_key(mode): REMOVED for mode in sorted(removed)})

    def shares(self, age: float) -> Estimate:
        def of(life: LifeDistribution) -> Array:
            if not isinstance(life, FirstOf):
                return np.ones_like(life.typical_time)
            failed = life.failed_by_mode(age).clip(1e-300)
            return failed / failed.sum(axis=-1, keepdims=True)

        reach = age if np.isfinite(age) else np.median(self.life.quantile(0.9))
        return self.answer("share of failures", of, reach, mode=self.asked)

    def gains(self, age: float) -> pd.DataFrame:
        """Each mode's share, and the factors by which B10 and the mean life grow without it."""
        shares, rows = self.shares(age), {}
        for mode in self.asked:
            row = {"failures": self.records["count"][self.records["mode"] == mode].sum()}
            row |= _banded("share", shares[mode])
            rest = self.without([mode]) if len(self.asked) > 1 else None
            for name, figure in (("b10", FIGURES["B10"]), ("mean", FIGURES["mean life"])):
                with np.errstate(all="ignore"):
                    now = figure(self.life)
                    then = figure(rest.life) if rest else now * np.inf
                row[f"{name}_without"] = np.median(then)
                row |= _banded(f"{name}_gain", self.estimate("gain", then / now))
            rows[mode] = row | {"extrapolated": bool(rest is None or rest.unseen_tail())}
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("mode")
        return table.sort_values("share", ascending=False, kind="stable")

    def forecast_from(self, age: float, known: float) -> Forecast:
        found = super().forecast_from(age, known)
        if len(self.asked) == len(self.spec.modes):
            return found
        said = Notice("lifetime_some_modes", modes=self.asked)
        return replace(found, warnings=lambda wait: (*found.warnings(wait), said))

    def build_model(self) -> Model:
        return _problem(self.records, self.spec, *self.lives.one_by_one()).model()

    def cautions(self) -> Iterator[str]:
        for mode in self.asked:
            yield from self.doubts_of(
                mode, of_mode(self.records, mode), apart=are_apart(self.records)
            )
        failures = self.records[self.lives.ended]
        masked = failures["count"][failures["mode"] == ""].sum() / self.lives.endings
        if masked > MOSTLY_MASKED:
            yield Notice("lifetime_masked_modes", share=float(masked))


def sample_modes(records: pd.DataFrame, spec: LifetimeSpec, method: str) -> Draws:
    if are_apart(records):
        return side_by_side(
            {mode: sample(of_mode(records, mode), spec.alone(mode), method) for mode in spec.modes}
        )
    whole = _problem(records, spec, LifeData.of(records), np.arange(len(records)))
    return draw_posterior(whole, method, spec.seed)


def _problem(records: pd.DataFrame, spec: LifetimeSpec, lives: LifeData, rows: Array) -> Problem:
    """`rows` are the records whose modes these lives have."""
    from bayesdiag.models.lifetime.model import modes_model  # PyMC is slow to import

    suspected = suspects(records.iloc[rows], list(spec.modes))
    return Problem(modes_model, (spec.family, spec.modes, lives.seen(), suspected))


def _key(mode: str) -> str:
    return f"mode {mode}"


def _banded(name: str, found: Estimate) -> dict[str, float]:
    low, high = found.interval()
    return {name: found.median, f"{name}_low": low, f"{name}_high": high}
