"""`fit_condition`: a and b with bands, and for each reading the chance that it is a damage."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.damage.classic.identification import state_parameters
from bayesdiag.damage.condition_laws import LEAST_JUMP, log_chances
from bayesdiag.data import limits
from bayesdiag.data.clock import Clock
from bayesdiag.data.options import Reading, Records
from bayesdiag.data.table import read_table
from bayesdiag.durations.families import ARRAYS
from bayesdiag.errors import DataError, listed
from bayesdiag.inference.problem import Problem
from bayesdiag.inference.sampling import draw_posterior, settled_seed
from bayesdiag.numerics import Array, in_batches
from bayesdiag.priors import Range, plain_statements
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.fit import Compared, Fit, labelled_draws
from bayesdiag.results.text import counted

FEWEST_READINGS, MOST_READINGS = 8, 20_000
_NAMES = ("a", "b", "background", "noise", "jump", "share")


def fit_condition(
    records: Records,
    *,
    prior: Mapping[str, Any] | None = None,
    time: str | None = None,
    state: str = "n_d",
    surroundings: str = "n_u",
    method: str = "auto",
    seed: int | None = None,
    **reading: Unpack[Reading],
) -> "ConditionFit":
    """Fit dN_D/dt = a N_D + b N_U to each reading's numbers of exceedances, `n_d` and `n_u`.

    `state` and `surroundings` name those columns; swap them for the adjustment equation.
    `prior` has ranges for "a", "b", "background" or "noise".
    """
    table = read_table(records, reading, [time, state, surroundings])
    columns = {
        "state": table.need("state", state),
        "surroundings": table.need("surroundings", surroundings),
    }
    moments = table.need("time", time)
    readings = pd.DataFrame({"time": table.times(moments)})
    table.refuse(readings["time"].duplicated(), moments, "this time is on two rows. Merge them.")
    for role, column in columns.items():
        readings[role] = table.numbers(column)
        table.refuse(readings[role] < 0, column, "a number of exceedances cannot be negative.")
    return fit_readings(
        readings, table.clock, table.understood(), prior=prior, method=method, seed=seed
    )


def fit_readings(
    readings: pd.DataFrame,
    clock: Clock,
    notes: tuple[str, ...],
    *,
    prior: Any,
    method: str,
    seed: int | None,
) -> "ConditionFit":
    limits.check("Readings", len(readings), MOST_READINGS, "Take a longer window")
    if len(readings) < FEWEST_READINGS:
        raise DataError(
            f"The state equation needs {FEWEST_READINGS} readings or more, not {len(readings)}."
        )
    if readings["state"].nunique() < 2:
        raise DataError("The state's exceedances never change, so they can show no damage.")
    readings = readings.sort_values("time", ignore_index=True)
    settings: dict[str, Any] = {
        "prior": plain_statements(prior, "condition"),
        "seed": settled_seed(seed),
    }
    problem = _problem(readings, settings["prior"])

    from bayesdiag.damage.condition_model import FINENESS

    posterior = draw_posterior(
        problem, method=method, seed=settings["seed"], start=FINENESS * _starts(problem.data)
    )
    draws = labelled_draws(posterior, dict.fromkeys(_NAMES, ()))
    return ConditionFit(
        readings,
        settings,
        draws,
        posterior.diagnostics,
        clock,
        (*notes, f"{counted(len(readings), 'reading')}."),
    )


def _terms(readings: pd.DataFrame) -> dict[str, Array]:
    time, state, surroundings = (
        readings[name].to_numpy() for name in ("time", "state", "surroundings")
    )
    steps = np.diff(time, prepend=time[0] - np.median(np.diff(time)))
    # Readings that share the lowest value sit on a floor: 0, unless a channel is always over.
    floor = state.min() if np.sum(state == state.min()) > 1 else 0.0
    return {
        "rises": state - floor,
        "own_term": (np.cumsum(state) - state) * steps,
        "other_term": np.cumsum(surroundings) * steps,
    }


def _priors(terms: Mapping[str, Array], statements: Mapping[str, Any]) -> dict[str, Range]:
    rises = terms["rises"]
    size, usual = 2 * np.sqrt(np.mean(rises**2)), np.median(rises[rises > 0])
    priors = {
        "a": Range(0.0, size / (terms["own_term"].max() or 1)),
        "b": Range(0.0, size / (terms["other_term"].max() or 1)),
        "background": Range(np.median(rises), size),
        "noise": Range(np.log(usual / 2), 2.0),
    }
    if unknown := [name for name in statements if name not in priors]:
        raise DataError(
            f"No prior is called {listed(unknown)}. The state equation takes {listed(priors)}."
        )
    priors |= {
        name: Range.between(name, bounds, log=name == "noise")
        for name, bounds in statements.items()
    }
    return priors | {
        "jump": Range(np.log(LEAST_JUMP), 2.0),
        "share": Range(special.logit(0.06), 1.2),
    }


def _problem(readings: pd.DataFrame, statements: Mapping[str, Any]) -> Problem:
    from bayesdiag.damage.condition_model import condition_model

    terms = _terms(readings)
    centres, widths = np.array(list(_priors(terms, statements).values())).T
    return Problem(
        condition_model,
        (),
        terms | {"centres": centres, "widths": widths, "least_noise": np.exp(centres[3] - 7)},
    )


def _starts(data: Mapping[str, Array]) -> Array:
    """Large rises may be noise or damages, and each reading of them is a peak of its own."""
    rises, starts = data["rises"], np.zeros((2, 6))
    quiet = rises[rises <= np.quantile(rises[rises > 0], 0.5, method="lower")]
    noise = max(quiet.std(), quiet.mean() / 10)
    starts[1, 2:5] = np.median(quiet), np.log(noise), np.log(rises.max() / noise)
    starts[1, 2:5] = (starts[1, 2:5] - data["centres"][2:5]) / data["widths"][2:5]
    return starts


class ConditionFit(Fit):
    """The state equation of one machine."""

    _kind = "condition"

    def damage_probability(self) -> Estimate:
        """For each reading, the probability that it is a damage; `.mean` is the overall figure."""
        time = self._records["time"].to_numpy()
        terms, law = _terms(self._records), np.column_stack([self._draws(name) for name in _NAMES])

        def chances(draws: Array) -> Array:
            a, b, background, *rest = draws.T[:, :, None]
            mean = a * terms["own_term"] + b * terms["other_term"] + background
            ordinary, damage = log_chances(ARRAYS, terms["rises"], mean, *rest)
            return special.expit(damage - ordinary)

        return self._estimate("damage probability", in_batches(chances, law, len(time)), time=time)

    def damages(self) -> pd.DataFrame:
        """Each run of readings that are more likely damages than not, as one damage."""
        flagged = self._flagged.to_numpy() > 0.5
        first, after = (
            np.flatnonzero(np.diff(flagged, prepend=False, append=False)).reshape(-1, 2).T
        )
        time = self._records["time"].to_numpy()
        highest = [
            self._flagged.to_numpy()[start:end].max()
            for start, end in zip(first, after, strict=True)
        ]
        return pd.DataFrame(
            {"time": time[first], "until": time[after - 1], "probability": np.array(highest)}
        )

    @cached_property
    def _flagged(self) -> pd.Series:
        return self.damage_probability().mean.to_series()

    @cached_property
    def _classic(self) -> pd.DataFrame | None:
        readings = self._records.set_index("time")
        with suppress(DataError):
            return state_parameters(readings["state"], readings["surroundings"])
        return None

    def _title(self) -> str:
        return "Condition fit: the state equation dN_D/dt = a N_D + b N_U"

    def _build_model(self) -> Any:
        return _problem(self._records, self._settings["prior"]).model()

    def _parameters(self) -> Mapping[str, Estimate]:
        classic = {} if self._classic is None else self._classic[["a", "b"]].mean()
        return {
            name: self._estimate(name, self._draws(name), classic=classic.get(name))
            for name in _NAMES
        }

    def _compared(self, prob: float) -> Iterable[Compared]:
        return [Compared(name, parameter) for name, parameter in self._parameters().items()]

    def _priors(self) -> Iterable[str]:
        stated = self._settings["prior"]
        for name, law in list(_priors(_terms(self._records), stated).items())[:4]:
            yield (
                f"{name}: "
                f"{law.described(log=name == 'noise')}{' (default)' * (name not in stated)}."
            )
        yield (
            f"A damage is typically one unit field and {LEAST_JUMP:g} noise scales or more; about "
            "3% of readings are "
            "damages, and under half."
        )

    def _assumptions(self) -> Iterable[str]:
        yield (
            "Readings are independent given the state; a run of damaged ones counts as one damage."
        )
        yield "The classic a and b are the means of the paper's reading-by-reading values."

    def _cautions(self) -> Iterable[str]:
        if np.count_nonzero(_terms(self._records)["rises"]) < 5:
            yield (
                "Fewer than five readings rise at all, so what counts as a damage rests "
                "on the prior."
            )
        if not self._records["surroundings"].any():
            yield "The surroundings never exceed their threshold, so b rests on the prior."
        if np.median(self._draws("share")) > 0.25:
            yield (
                "A large share of the readings are damages. They may be one lasting fault, or a "
                "change of duty."
            )
