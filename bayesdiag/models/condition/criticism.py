"""What `check` tests and changes in a condition fit."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.checking.critic import Critic, Misfit, Picture, Points, Skipped
from bayesdiag.checking.residuals import forecast_picture, of_forecasts
from bayesdiag.models.condition.fit import ConditionFit
from bayesdiag.models.condition.posterior import ConditionPosterior, sample
from bayesdiag.models.condition.records import Terms
from bayesdiag.models.condition.spec import ConditionSpec
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.priors.prior import Prior
from bayesdiag.text import measured


class ConditionCritic(Critic[ConditionPosterior]):
    contradictions = ("condition_many_damages",)

    def misfits(self) -> Iterator[Misfit | Skipped]:
        spell = np.zeros(len(self.posterior.records))
        return of_forecasts(self._errors, spell, Notice("check_remedy_period"))

    def picture(self) -> Picture:
        times = self.posterior.records["time"].to_numpy()
        return forecast_picture(times, self._errors, self.axis("Time"), self.rng)

    def usual_question(self, fit: ConditionFit) -> Mapping[str, object]:
        chances = fit.damage_probability().mean.to_numpy()
        return {"the number of readings that are damages": round(chances.sum())}

    def refitted(self, records: pd.DataFrame, spec: ConditionSpec) -> ConditionPosterior:
        """The answers stay those for all the readings."""
        return self.with_fit(self.posterior.records, spec, sample(Terms.of(records), spec, "auto"))

    def priors(self) -> Iterator[tuple[str, Prior, Array]]:
        for name, prior in vars(self.posterior.spec.prior).items():
            yield name, prior, self.posterior.draws[name]

    def rivals(self) -> Skipped:
        return Skipped("", "the state equation has one form.")

    def points(self) -> Points | str:
        records, clock = self.posterior.records, self.posterior.clock
        return self.pointwise(
            lambda row: (
                f"the reading at {measured(clock.moment(records['time'][row]), clock.unit)}"
            ),
            records.drop,
        )

    @cached_property
    def _errors(self) -> Array:
        """A reading on the floor stands for any value below it."""
        terms, shapes = self.posterior.terms, self.posterior.spec.shapes
        a, b, background, noise, jump, share = (
            self.few.draws[name][:, None]
            for name in ("a", "b", "background", "noise", "jump", "share")
        )
        mean = a * terms.state + b * terms.surroundings + background
        ordinary = special.ndtr(np.arcsinh((terms.rise - mean) / noise) / shapes.tail)
        size = np.maximum(terms.rise - mean.clip(0), 1e-300) / jump
        below = (1 - share) * ordinary + share * special.ndtr(np.log(size) / shapes.jump_width)
        below *= np.where(terms.rise > 0, 1, self.rng.random(below.shape))
        return special.ndtri(below.clip(1e-12, 1 - 1e-12))
