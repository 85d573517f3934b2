"""What a condition fit works out from its draws: for each reading, whether it is a damage."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.errors import DataError
from bayesdiag.inference.arrays import ARRAYS
from bayesdiag.inference.pointwise import ONE_STEP_AHEAD, Pointwise, summed
from bayesdiag.inference.problem import Model
from bayesdiag.models.condition.classic import state_parameters
from bayesdiag.models.condition.distributions import log_chances
from bayesdiag.models.condition.records import Terms
from bayesdiag.models.condition.sampling import problem
from bayesdiag.models.condition.spec import ConditionSpec
from bayesdiag.numerics import Array, in_batches
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.posterior import Posterior

_NAMES = ("a", "b", "background", "noise", "jump", "share")


class ConditionPosterior(Posterior[ConditionSpec]):
    kind = "condition"

    @cached_property
    def terms(self) -> Terms:
        return Terms.of(self.records)

    def damage_probability(self) -> Estimate:
        terms, time = self.terms, self.records["time"].to_numpy()

        def chances(draws: Array) -> Array:
            a, b, background, *rest = draws.T[:, :, None]
            mean = a * terms.state + b * terms.surroundings + background
            ordinary, damage = log_chances(ARRAYS, terms.rise, mean, *rest)
            return special.expit(damage - ordinary)

        draws = np.column_stack([self.draws[name] for name in _NAMES])
        return self.estimate("damage probability", in_batches(chances, draws, len(time)), time=time)

    @cached_property
    def chance_of_damage(self) -> Array:
        return self.damage_probability().mean.to_numpy()

    @cached_property
    def classic(self) -> pd.DataFrame | None:
        readings = self.records.set_index("time")
        with suppress(DataError):
            return state_parameters(readings["state"], readings["surroundings"])
        return None

    def build_model(self) -> Model:
        return problem(self.terms, self.spec).model()

    def pointwise(self) -> Pointwise:
        rows = len(self.records)
        return Pointwise(
            "rise",
            "reading",
            range(rows),
            ONE_STEP_AHEAD.format("One reading"),
            lambda draws: summed(self.model, draws, {"rise": np.arange(rows)}, rows),
        )

    def parameters(self) -> Mapping[str, Estimate]:
        classic = {} if self.classic is None else self.classic[["a", "b"]].mean()
        return {
            name: self.estimate(name, self.draws[name], classic=classic.get(name))
            for name in _NAMES
        }

    def cautions(self) -> Iterator[str]:
        if np.count_nonzero(self.terms.rise) < 5:
            yield (
                "Fewer than five readings rise at all, so what counts as a damage rests "
                "on the prior."
            )
        if not self.records["surroundings"].any():
            yield "The surroundings never exceed their threshold, so b rests on the prior."
        if np.median(self.draws["share"]) > 0.25:
            yield (
                "A large share of the readings are damages. They may be one lasting fault, or a "
                "change of duty."
            )
