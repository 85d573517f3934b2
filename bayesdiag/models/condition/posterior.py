"""What a condition fit works out from its draws: for each reading, whether it is a damage."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.errors import DataError
from bayesdiag.inference.arrays import ARRAYS
from bayesdiag.inference.draws import Draws
from bayesdiag.inference.pointwise import ONE_STEP_AHEAD, Pointwise
from bayesdiag.inference.problem import Model, Problem
from bayesdiag.inference.sampling import Hints, draw_posterior
from bayesdiag.models.condition.classic import state_parameters
from bayesdiag.models.condition.distributions import log_chances
from bayesdiag.models.condition.records import Terms, checked
from bayesdiag.models.condition.spec import ConditionPrior, ConditionSpec
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array, in_batches
from bayesdiag.priors.statements import statements
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.posterior import Posterior, Source

_NAMES = ("a", "b", "background", "noise", "jump", "share")
# NUTS starts about one step from the origin. Were that a whole prior sd of these, it would
# settle on a minor peak where every reading is a damage.
STEPS_TO_AN_SD = {"a": 20, "b": 20, "background": 20, "noise": 5}


class ConditionPosterior(Posterior[ConditionSpec]):
    kind = "condition"

    @classmethod
    def fitted(
        cls, readings: pd.DataFrame, source: Source, prior: object, method: str, seed: int
    ) -> Self:
        terms = Terms.of(readings := checked(readings))
        spec = ConditionSpec.of(terms, statements(prior, "condition"), seed)
        draws = sample(terms, spec, method)
        return cls(
            readings, spec, draws, source.noting(Notice("condition_readings", count=len(readings)))
        )

    @cached_property
    def terms(self) -> Terms:
        return Terms.of(self.records)

    def damage_probability(self) -> Estimate:
        terms, time = self.terms, self.records["time"].to_numpy()

        def chances(draws: Array) -> Array:
            a, b, background, *rest = draws.T[:, :, None]
            mean = a * terms.state + b * terms.surroundings + background
            ordinary, damage = log_chances(ARRAYS, self.spec.shapes, terms.rise, mean, *rest)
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
        return _problem(self.terms, self.spec).model()

    def pointwise(self) -> Pointwise:
        rows, meaning = range(len(self.records)), ONE_STEP_AHEAD.format("One reading")
        return self.pointwise_of_model("rise", "reading", rows, meaning, {"rise": np.array(rows)})

    def parameters(self) -> Mapping[str, Estimate]:
        classic = {} if self.classic is None else self.classic[["a", "b"]].mean()
        return {
            name: self.estimate(name, self.draws[name], classic=classic.get(name))
            for name in _NAMES
        }

    def cautions(self) -> Iterator[str]:
        if np.count_nonzero(self.terms.rise) < 5:
            yield Notice("condition_few_rises")
        if not self.records["surroundings"].any():
            yield Notice("condition_no_surroundings")
        if np.median(self.draws["share"]) > 0.25:
            yield Notice("condition_many_damages")


def sample(terms: Terms, spec: ConditionSpec, method: str) -> Draws:
    hints = Hints(_starts(_in_fine_steps(spec.prior), terms.rise))
    return draw_posterior(_problem(terms, spec), method, spec.seed, hints)


def _starts(prior: ConditionPrior, rise: Array) -> Array:
    """Large rises may be noise or damages, and each reading of them is a peak of its own."""
    quiet = rise[rise <= np.quantile(rise[rise > 0], 0.5, method="lower")]
    noise = max(quiet.std(), quiet.mean() / 10)
    guesses = {"background": np.median(quiet), "noise": noise, "jump_ratio": rise.max() / noise}
    with np.errstate(all="ignore"):  # a guess may lie outside its prior
        as_damages = [
            part.scoring.standardised(guesses[name]) if name in guesses else 0
            for name, part in vars(prior).items()
        ]
    return np.array([np.zeros(len(as_damages)), np.nan_to_num(as_damages, posinf=0, neginf=0)])


def _problem(terms: Terms, spec: ConditionSpec) -> Problem:
    from bayesdiag.models.condition.model import condition_model  # PyMC is slow to import

    return Problem(condition_model, (_in_fine_steps(spec.prior), spec.shapes, terms))


def _in_fine_steps(prior: ConditionPrior) -> ConditionPrior:
    finer = {}
    for name, steps in STEPS_TO_AN_SD.items():
        own = getattr(prior, name)
        finer[name] = replace(own, scoring=replace(own.scoring, width=own.scoring.width / steps))
    return replace(prior, **finer)
