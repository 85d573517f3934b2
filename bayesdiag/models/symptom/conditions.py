"""`covariates=` and `adjust_for=` in a fit: their terms, their parameters and their priors.

    time runs   exp(-duty's terms @ effects) times as fast      effect  ~ Normal(0, 1 / term's sd)
    wear        is speed ** exponent times as rough in that time  exponent ~ Normal(0, 0.3)
    a reading   has surroundings' terms @ offsets added         offset  ~ Normal(estimate, 3 errors)
    its noise   is exp(regimes' terms @ scatters) times as wide scatter ~ Normal(0, 0.7)

With no exponent, how rough the readings are would be taken for how fast they wear.
An offset's estimate and standard error are those of `Offsets`. So a ninth of the information in
the readings counts twice, and in return the prior is near enough for importance sampling.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayesdiag.inference.draws import Draws, escaped
from bayesdiag.models.symptom.process.conditions import Terms
from bayesdiag.models.symptom.readings.series import Series
from bayesdiag.numerics import Array
from bayesdiag.priors.prior import Prior
from bayesdiag.reading.covariates import Design, varies
from bayesdiag.reading.frame import Tabular
from bayesdiag.reading.surroundings import Offsets, Surroundings

ROUGHNESS = "roughness_exponent"
MEANINGS = (
    "its effect on the log of the life",
    "what it adds to a reading",
    "its effect on the log of the noise",
    "the power of the duty's speed that diffusion and volatility follow",
)


@dataclass(frozen=True)
class Conditions:
    duty: Design | None = None
    surroundings: Surroundings | None = None
    is_rough: bool = True  # whether the wear has diffusion and volatility, as no fixed trend does

    def with_duty(self, records: Tabular, relations: Mapping[str, str]) -> Self:
        """Unless it has one. Conditions that never change are left out."""
        varying = {name: how for name, how in relations.items() if varies(records, name)}
        duty = self.duty or (Design.of(records, varying) if varying else None)
        return replace(self, duty=duty)

    @property
    def names(self) -> Terms:
        """Of the parameters."""
        moving = self.surroundings.names if self.surroundings else []
        discrete = self.surroundings.discrete if self.surroundings else 0
        return Terms(
            tuple(map(escaped, self.duty.names if self.duty else [])),
            tuple(escaped(f"{term} offset") for term in moving),
            tuple(escaped(f"{term} scatter") for term in moving[:discrete]),
            (ROUGHNESS,) * bool(self.duty and self.is_rough),
        )

    def terms(self, records: Tabular) -> Terms:
        """A column for each."""
        life = tuple(self.duty.terms(records).T) if self.duty else ()
        if not self.surroundings:
            return Terms(life)
        reading = tuple(self.surroundings.terms(records).T)
        return Terms(life, reading, reading[: self.surroundings.discrete])

    def priors(self, series: Series, known: Collection[str] = ()) -> list[Prior]:
        """Of the parameters that are not `known` from an earlier fit."""
        names, spreads = self.names, self.duty.spreads if self.duty else ()
        priors = [
            Prior.normal(name, 0, 1 / sd) for name, sd in zip(names.life, spreads, strict=True)
        ]
        if self.surroundings and not set(names.reading) <= set(known):
            found = zip(names.reading, *offsets_in(series, self.surroundings), strict=True)
            priors += [Prior.normal(name, estimate, 3 * error) for name, estimate, error in found]
        priors += [Prior.normal(name, 0, 0.3) for name in names.roughness]
        priors += [Prior.normal(name, 0, 0.7) for name in names.scatter]
        return [prior for prior in priors if prior.name not in known]


def offsets_in(series: Series, surroundings: Surroundings) -> Offsets:
    return Offsets.of(surroundings.terms(series.frame), series.times, series.as_taken, series.first)


def at_posterior(series: Series, conditions: Conditions, draws: Draws) -> Series:
    """With its readings adjusted by the offsets' posterior means."""
    if not conditions.surroundings:
        return series
    offsets = np.array([draws.values[name].mean() for name in conditions.names.reading])
    values = adjusted(series.frame, conditions.surroundings, offsets)
    return Series(series.frame.assign(adjusted=values))


def adjusted(records: Tabular, surroundings: Surroundings, offsets: Array | None) -> Array:
    """The readings at reference conditions, by these offsets or else by a first estimate."""
    offsets = offsets_in(Series(records), surroundings).estimates if offsets is None else offsets
    return np.asarray(records["value"]) - surroundings.terms(records) @ offsets
