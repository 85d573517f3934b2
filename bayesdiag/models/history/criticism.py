"""What `check` tests and changes in a history fit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.checking.critic import NOT_DONE, Change, Critic, Misfit, Picture, Points, Skipped
from bayesdiag.checking.residuals import Cell, Exposure, by_label, misfit_of
from bayesdiag.distributions.families import family_named
from bayesdiag.inference.draws import Draws
from bayesdiag.models.history.fit import HistoryFit
from bayesdiag.models.history.mode import FailureMode
from bayesdiag.models.history.posterior import HistoryPosterior, sample
from bayesdiag.models.history.records import ANY_MODE
from bayesdiag.models.history.spec import HistorySpec, ModePrior
from bayesdiag.models.history.virtual_age import (
    JobIntervals,
    ages,
    cumulative_hazard,
    log_likelihoods,
)
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array, in_batches
from bayesdiag.priors.prior import Prior
from bayesdiag.priors.statements import Statements

MACHINES = "machines alike"


class HistoryCritic(Critic[HistoryPosterior]):
    contradictions = ("history_trend", "history_clusters", "history_machines_differ")

    def misfits(self) -> Iterator[Misfit | Skipped]:
        since_job, since_start, by_machine = list[Cell](), list[Cell](), list[Cell]()
        for mode in self.few.modes:
            noun = "failures" + f" of {mode.name!r}" * (mode.name != ANY_MODE)
            own = self._exposures[mode.name]
            since_job += own.cells(noun, "at times since the last job")
            since_start += _on_calendar(own, mode.seen).cells(noun, "at times on record")
            if mode.prior.machine_spread is None:
                units = np.array([f"on {unit!r}" for unit in self.posterior.units])
                by_machine += by_label(noun, units[mode.seen.machine], own.events, own.expected)
        yield misfit_of("failures since the last job", since_job, Notice("check_remedy_jobs"))
        yield misfit_of("failures over time", since_start, Notice("check_remedy_period"))
        if len(self.posterior.units) < 2 or all(own.prior.machine_spread for own in self.few.modes):
            yield Skipped(MACHINES, "the fit does not give several machines one rate.")
        else:
            yield misfit_of(MACHINES, by_machine, Notice("check_remedy_machines"))

    def picture(self) -> Picture:
        curves = [
            _on_calendar(self._exposures[mode.name], mode.seen).mean_count(mode.name, self.rng)
            for mode in sorted(self.few.modes, key=lambda mode: -mode.failures)
        ]
        title, estimator = "The records beside the model", "Mean cumulative count"
        return Picture(title, self.axis("Time on record"), "Failures a machine", estimator, curves)

    def usual_question(self, fit: HistoryFit) -> Mapping[str, object]:
        return {"the failures in the next period": fit.failures()}

    def refitted(self, records: pd.DataFrame, spec: HistorySpec) -> HistoryPosterior:
        """The answers stay those for all the machines."""
        seen = {mode: JobIntervals.of(records, mode) for mode in spec.priors}
        return self.with_fit(self.posterior.records, spec, sample(seen, spec, "auto"))

    def priors(self) -> Iterator[tuple[str, Prior, Array]]:
        for mode in self.posterior.modes:
            for prior in mode.prior.parts:
                name = prior.name + f"[{mode.name}]" * (len(self.posterior.all_modes) > 1)
                yield name, prior, mode.draws[prior.name]

    def rivals(self) -> Sequence[Change] | Skipped:
        spec = self.posterior.spec
        parts = (part for prior in spec.priors.values() for part in prior.duration.parts)
        if not all(part.source.startswith("default") for part in parts):
            return Skipped("", Notice("check_stated_family"), NOT_DONE)
        return [
            Change(f"family={name!r}", None, partial(self._as_family, name))
            for name in ("weibull", "lognormal")
            if name != spec.family
        ]

    def points(self) -> Points:
        units, records = self.posterior.units, self.posterior.records

        def table(draws: Draws) -> Array:
            return np.sum([_by_machine(mode) for mode in self.on_draws(draws).modes], axis=0)

        def without(point: int) -> HistoryPosterior:
            return self.refitted(records[records["unit"] != units[point]], self.posterior.spec)

        return Points(len(units), table, lambda point: f"the machine {units[point]!r}", without)

    def _as_family(self, name: str) -> HistoryPosterior:
        priors, family = {}, family_named(name)
        for mode in self.posterior.all_modes.values():
            effect = mode.prior.repair_effect
            stated: Statements = {"repair_effect": effect} if isinstance(effect, float) else {}
            duration = ModePrior.of(family, mode.seen, stated, pooled=False).duration
            priors[mode.name] = replace(mode.prior, duration=duration)
        spec = replace(self.posterior.spec, family=name, priors=priors)
        return self.refitted(self.posterior.records, spec)

    @cached_property
    def _exposures(self) -> dict[str, Exposure]:
        return {mode.name: self._exposure(mode) for mode in self.few.modes}

    def _exposure(self, mode: FailureMode) -> Exposure:
        """From each job to the next, with each machine's first age and frailty drawn."""
        seen, params = mode.seen, mode.parameters.select(np.s_[:, None, None])
        with np.errstate(all="ignore"):
            age = ages(params, seen, seen.length)
            logs = log_likelihoods(params, seen, age, seen.length)
            began = (logs + self.rng.gumbel(size=logs.shape)).argmax(axis=1, keepdims=True)
            age, frailty = np.take_along_axis(age, began[..., seen.machine], axis=1), np.ones(1)
            if params.machine_spread is not None:
                area = seen.by_machine(cumulative_hazard(params, age, seen.length)).clip(0)
                shape = params.machine_spread**-2
                frailty = self.rng.gamma(shape + seen.failures, 1 / (shape + area))[
                    ..., seen.machine
                ]

        def cumulative(time: Array) -> Array:
            return (frailty * cumulative_hazard(params, age, time))[:, 0]

        return Exposure(0 * seen.length, seen.length, seen.failed, cumulative)


def _on_calendar(own: Exposure, seen: JobIntervals) -> Exposure:
    """With time counted from the start of each machine's history."""
    began = seen.length.cumsum() - seen.length
    began -= began[seen.first][seen.machine]
    return Exposure(
        began, began + seen.length, own.events, lambda time: own.cumulative((time - began).clip(0))
    )


def _by_machine(mode: FailureMode) -> Array:
    def of_draws(which: Array) -> Array:
        params, seen = mode.parameters.select(np.s_[which, None, None]), mode.seen
        logs = log_likelihoods(params, seen, ages(params, seen, seen.length), seen.length)
        return special.logsumexp(logs, axis=1)

    return in_batches(of_draws, np.arange(mode.parameters.draws), 3 * len(mode.seen.length))
