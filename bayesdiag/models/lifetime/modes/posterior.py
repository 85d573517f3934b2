"""What a lifetime fit with modes works out from its draws."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayesdiag.decisions.forecast import Forecast
from bayesdiag.distributions.competing import FirstOf
from bayesdiag.distributions.families import Family, family_named
from bayesdiag.distributions.lives import Lives
from bayesdiag.errors import DataError, listed, one_of
from bayesdiag.inference.draws import Draws
from bayesdiag.inference.problem import Model
from bayesdiag.models.lifetime import checks
from bayesdiag.models.lifetime.classic_fit import ClassicFit
from bayesdiag.models.lifetime.likelihood import Likelihood
from bayesdiag.models.lifetime.modes import sampling
from bayesdiag.models.lifetime.modes.likelihood import JointLikelihood, log_chances
from bayesdiag.models.lifetime.modes.records import are_apart, of_mode, suspects
from bayesdiag.models.lifetime.posterior import LifetimePosterior
from bayesdiag.numerics import Array
from bayesdiag.reading.headers import text_of
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.posterior import Compared

REMOVED = "removed"  # in `where`, under a mode's own key
MOSTLY_MASKED = 0.3  # of the failures


class ModesPosterior(LifetimePosterior):
    """Of the whole device, unless `where` chooses one mode or removes some."""

    @cached_property
    def asked(self) -> list[str]:
        """The modes that answers take in."""
        if "mode" in self.where:
            return [str(self.where["mode"])]
        return [at for at in self.spec.modes if _key(at) not in self.where]

    @cached_property
    def mode_family(self) -> Family:
        return family_named(self.spec.family)

    @cached_property
    def family(self) -> Family:
        return FirstOf(self.mode_family) if len(self.asked) > 1 else self.mode_family

    @cached_property
    def laws(self) -> dict[str, tuple[Array, Array]]:
        with np.errstate(all="ignore"):
            return {
                mode: prior.scale_and_shape(self.mode_family, self.draws.of_part(mode))
                for mode, prior in self.spec.modes.items()
            }

    @cached_property
    def typical(self) -> tuple[Array, Array]:
        laws = [self.laws[mode] for mode in self.asked]
        scales, shapes = np.array(laws).swapaxes(0, 1)
        return (scales, shapes) if len(laws) > 1 else laws[0]

    @cached_property
    def scale_and_shape(self) -> tuple[Array, Array]:
        return self.typical[0][..., None], self.typical[1][..., None]

    @cached_property
    def classic(self) -> ClassicFit:
        records, asked = self.records[~self.records["earlier"]], self.asked
        others = [at for at in self.spec.modes if at not in asked]
        lives = Lives.of(of_mode(records, *asked) if others else records)
        plain = self.family, lives, np.empty((len(lives.count), 0))
        if are_apart(records):
            if len(asked) == 1:
                return ClassicFit(Likelihood(*plain), [], None)
            records, others = of_mode(records, *asked), []
        return ClassicFit(JointLikelihood(*plain, records, asked + others, len(asked)), [], None)

    @cached_property
    def parts(self) -> dict[str, Self]:
        """Each mode that is asked about, by itself."""
        if "mode" in self.where:
            return {self.asked[0]: self}
        return {mode: replace(self, where={"mode": mode}) for mode in self.asked}

    def at(self, conditions: Mapping[str, object]) -> Self:
        for name in conditions:
            one_of("A condition", name, ["mode"])
        chosen = [one_of("mode", text_of(at), self.spec.modes) for at in conditions.values()]
        return replace(self, where={"mode": chosen[0]}) if chosen else self

    def without(self, modes: Iterable[object]) -> Self:
        removed = {one_of("The mode", text_of(at), self.asked) for at in modes}
        if removed >= set(self.asked):
            raise DataError("With every mode removed, nothing is left to fail.")
        return self.narrowed(**{_key(at): REMOVED for at in sorted(removed)})

    def shares(self, age: float) -> Estimate:
        def of(scale: Array, shape: Array) -> Array:
            if not isinstance(self.family, FirstOf):
                return np.ones_like(scale)
            failed = self.family.failed_by_mode(age, scale, shape).clip(1e-300)
            return failed / failed.sum(axis=-1, keepdims=True)

        reach = age if np.isfinite(age) else np.median(self.family.quantile(0.9, *self.typical))
        with np.errstate(all="ignore"):
            return self.estimate(
                "share of failures",
                of(*self.typical),
                classic=self.classic.value(of),
                warnings=self.beyond(reach),
                mode=self.asked,
            )

    def gains(self, age: float) -> pd.DataFrame:
        """Each mode's share, and the factors by which B10 and the mean life grow without it."""
        shares, rows = self.shares(age), {}
        for mode in self.asked:
            row = {"failures": self.records["count"][self.records["mode"] == mode].sum()}
            row |= _banded("share", shares[mode])
            rest = self.without([mode]) if len(self.asked) > 1 else None
            for name, figure in _FIGURES.items():
                with np.errstate(all="ignore"):
                    now = figure(self.family, *self.typical)
                    then = figure(rest.family, *rest.typical) if rest else now * np.inf
                row[f"{name}_without"] = np.median(then)
                row |= _banded(f"{name}_gain", self.estimate("gain", then / now))
            rows[mode] = row | {"extrapolated": bool(rest is None or rest.unseen_tail())}
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("mode")
        return table.sort_values("share", ascending=False, kind="stable")

    def forecast_from(self, age: float, known: float) -> Forecast:
        found = super().forecast_from(age, known)
        if len(self.asked) == len(self.spec.modes):
            return found
        said = f"This counts only failures by {listed(self.asked)}; the device may fail sooner."
        return replace(found, warnings=lambda wait: (*found.warnings(wait), said))

    def log_chances(self, rows: pd.DataFrame) -> Array:
        """Of one unit of each of these records, with its mode, over (draws, rows)."""
        laws = [(scale[:, None], shape[:, None]) for scale, shape in self.laws.values()]
        return log_chances(self.mode_family, laws, Lives.of(rows), suspects(rows, list(self.laws)))

    def build_model(self) -> Model:
        return sampling.problem(self.records, self.spec, *self.lives.one_by_one()).model()

    def parameters(self) -> Mapping[str, Estimate]:
        found = {}
        for mode, part in self.parts.items():
            classic = part.classic.value(self.mode_family.parameters) or {}
            for name, values in self.mode_family.parameters(*self.laws[mode]).items():
                label = self._label(name, mode)
                found[label] = self.estimate(label, values.copy(), classic=classic.get(name))
        return found

    def compared(self, prob: float) -> Iterator[Compared]:
        parameters = self.parameters()
        for mode, part in self.parts.items():
            for name in self.mode_family.parameters(1.0, 1.0):
                label = self._label(name, mode)
                yield Compared(
                    label, parameters[label], part.classic.parameter_interval(name, prob)
                )
        yield from self.compared_lives(prob)

    def cautions(self) -> Iterator[str]:
        for mode in self.asked:
            records, spec = of_mode(self.records, mode), self.spec.alone(mode)
            own = Draws(self.draws.of_part(mode), self.draws.diagnostics)
            apart = are_apart(self.records)  # or else these are not all that bears on the mode
            spec = spec if apart else replace(spec, stated={})
            said = [*checks.about_prior(records, spec, self.design, own)]
            if apart:
                typical = (float(np.median(at)) for at in self.laws[mode])
                said += checks.contradicted(records, spec, self.design, *typical)
            yield from (f"For {mode!r}: {at[0].lower()}{at[1:]}" for at in said)
        failures = self.records[self.lives.ended]
        masked = failures["count"][failures["mode"] == ""].sum() / self.lives.endings
        if masked > MOSTLY_MASKED:
            yield (
                f"{masked:.0%} of the failures have no mode. If some modes are harder to recognise "
                "than others, or missing from the list, the modes' own figures are wrong."
            )

    def _label(self, name: str, mode: str) -> str:
        return f"{name}[{mode}]" if len(self.asked) > 1 else name


_FIGURES: dict[str, Callable[..., Array]] = {
    "b10": lambda family, *law: family.quantile(0.1, *law),
    "mean": lambda family, *law: family.mean(*law),
}


def _key(mode: str) -> str:
    return f"mode {mode}"


def _banded(name: str, found: Estimate) -> dict[str, float]:
    low, high = found.interval()
    return {name: found.median, f"{name}_low": low, f"{name}_high": high}
