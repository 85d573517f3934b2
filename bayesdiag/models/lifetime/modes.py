"""Competing failure modes: each has a life of its own, and a device fails at the first."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayesdiag.decisions.forecast import Forecast
from bayesdiag.distributions.composite import CauseSpecific, FirstOf
from bayesdiag.distributions.families import Family
from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.distributions.life_data import LifeData
from bayesdiag.errors import DataError, one_of
from bayesdiag.inference.draws import Draws, side_by_side
from bayesdiag.inference.maximum_likelihood import Interval
from bayesdiag.inference.problem import Model, Problem
from bayesdiag.inference.sampling import draw_posterior
from bayesdiag.models.lifetime import checks
from bayesdiag.models.lifetime.classic_fit import ClassicLifetime, LifeLikelihood, ModesLikelihood
from bayesdiag.models.lifetime.posterior import FIGURES, LifetimePosterior, sample
from bayesdiag.models.lifetime.records import are_apart, of_mode, suspects
from bayesdiag.models.lifetime.spec import LifetimeSpec
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading.headers import text_of
from bayesdiag.results.estimate import Estimate

REMOVED = "removed"  # in `where`, under a mode's own key
MOSTLY_MASKED = 0.3  # of the failures


class ModesPosterior(LifetimePosterior):
    """Of the whole device, unless `where` chooses one mode or removes some."""

    @cached_property
    def asked(self) -> list[str]:
        """The modes that answers take in."""
        if "mode" in self.where:
            return [str(self.where["mode"])]
        return [mode for mode in self.spec.modes if _key(mode) not in self.where]

    @cached_property
    def by_mode(self) -> dict[str, Family]:
        """Columns of draws."""
        return {
            mode: prior.distribution(self.family, self.draws.of_part(mode))[:, None]
            for mode, prior in self.spec.modes.items()
        }

    @cached_property
    def life(self) -> LifeDistribution:
        return FirstOf.of([self.by_mode[mode] for mode in self.asked])

    def lives_of(self, records: pd.DataFrame) -> Iterator[LifeDistribution]:
        for suspected in np.transpose(suspects(records, list(self.by_mode))):
            yield CauseSpecific(tuple(self.by_mode.values()), tuple(suspected))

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

    @cached_property
    def _labels(self) -> dict[str, tuple[Self, str]]:
        """For each parameter, its mode by itself and its name there."""
        labels = {}
        for mode in self.asked:
            part = self if "mode" in self.where else replace(self, where={"mode": mode})
            for name in self.by_mode[mode].parameters():
                labels[f"{name}[{mode}]" if len(self.asked) > 1 else name] = part, name
        return labels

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

    def parameters(self) -> Mapping[str, Estimate]:
        found = {}
        for label, (part, name) in self._labels.items():
            classic = part.classic.value(lambda life: life.parameters()) or {}
            values = self.by_mode[part.asked[0]].parameters()[name]
            found[label] = self.estimate(label, values.copy(), classic=classic.get(name))
        return found

    def classic_interval(self, name: str, prob: float) -> Interval | None:
        part, own_name = self._labels[name]
        return part.classic.parameter_interval(own_name, prob)

    def cautions(self) -> Iterator[str]:
        for mode in self.asked:
            records, spec = of_mode(self.records, mode), self.spec.alone(mode)
            own = Draws(self.draws.of_part(mode), self.draws.diagnostics)
            apart = are_apart(self.records)  # or else these are not all that bears on the mode
            spec = spec if apart else replace(spec, stated={})
            said = [*checks.about_prior(records, spec, own)]
            if apart:
                median = self.by_mode[mode].map(np.median)
                said += checks.contradicted(records, spec, median)
            yield from (_of_mode(mode, doubt) for doubt in said)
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


def _of_mode(mode: str, doubt: str) -> Notice:
    """It keeps the code of the doubt itself."""
    said = Notice("lifetime_of_mode", mode=mode, said=doubt[0].lower() + doubt[1:])
    if not isinstance(doubt, Notice):
        return said
    return Notice.worded(str(said), doubt.code, {**doubt.values, "mode": mode})


def _key(mode: str) -> str:
    return f"mode {mode}"


def _banded(name: str, found: Estimate) -> dict[str, float]:
    low, high = found.interval()
    return {name: found.median, f"{name}_low": low, f"{name}_high": high}
