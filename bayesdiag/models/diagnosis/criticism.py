"""What `check` tests and changes in a diagnosis fit."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bayesdiag.checking.critic import (
    POWERS,
    Change,
    Critic,
    Curve,
    Misfit,
    Picture,
    Points,
    Skipped,
)
from bayesdiag.checking.residuals import Cell, counts, misfit_of
from bayesdiag.inference.draws import Draws, qualified
from bayesdiag.models.diagnosis.fit import DiagnosisFit
from bayesdiag.models.diagnosis.posterior import DiagnosisPosterior
from bayesdiag.models.diagnosis.spec import DiagnosisSpec
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.priors.prior import Prior

CASES = "validation cases"


class DiagnosisCritic(Critic[DiagnosisPosterior]):
    def misfits(self) -> Iterator[Misfit | Skipped]:
        if not self.posterior.records["prior_count"].any():
            yield Skipped(CASES, "each count has a chance of its own, so any counts fit.")
            return
        cells = list[Cell]()
        for test, state, seen, chances in self._states():
            readings = self.posterior.tests[test].readings
            places = [f"read as {reading!r}" + f" by {test!r}" * bool(test) for reading in readings]
            cells += counts(f"cases of {state!r}", places, seen, seen.sum() * chances)
        yield misfit_of(CASES, cells, Notice("check_remedy_cases"))

    def picture(self) -> Picture:
        names, recorded, simulated = list[str](), [], []
        for test, state, seen, chances in self._states():
            readings = self.posterior.tests[test].readings
            names += [f"{test}: " * bool(test) + f"{reading} | {state}" for reading in readings]
            recorded.append(seen / seen.sum())
            simulated.append(self.rng.multinomial(seen.sum(), chances) / seen.sum())
        curves = (
            [Curve("", np.array(names), np.hstack(recorded), np.hstack(simulated))] if names else []
        )
        title = "The validation cases beside the model"
        return Picture(
            title, "Reading | state", "Share of the cases", "Records", curves, steps=False
        )

    def usual_question(self, fit: DiagnosisFit) -> Mapping[str, object]:
        return {f"the chance of {name}": fit[name] for name in self.posterior.parameters()}

    def refitted(self, records: pd.DataFrame, spec: DiagnosisSpec) -> DiagnosisPosterior:
        return DiagnosisPosterior.fitted(records, spec, "auto", self.posterior.source)

    def priors(self) -> Iterator[tuple[str, Prior, Array]]:
        return iter(())

    def other_priors(self) -> Iterator[Change]:
        """Exact draws are quicker than weights."""
        records, spec = self.posterior.records, self.posterior.spec
        for power in POWERS.values():
            other = replace(spec, pseudo_counts=power * spec.pseudo_counts)
            label = f"{power:g} times the pseudo-counts"
            yield Change(label, None, partial(self.refitted, records, other))
        if records["prior_count"].any():
            refit = partial(self.refitted, records.assign(prior_count=0.0), spec)
            yield Change("the default prior in place of the stated one", None, refit)

    def rivals(self) -> Skipped:
        return Skipped("", "the counts are given no family.")

    def points(self) -> Points:
        records = self.posterior.records
        rows = records[records["count"] > 0]

        def table(draws: Draws) -> Array:
            found = []
            for test, state, reading in rows[["test", "state", "reading"]].to_numpy():
                own = self.posterior.tests[test]
                place = np.s_[:, own.states.index(state), own.readings.index(reading)]
                found.append(np.log(draws.values[qualified(test, "chance")][place]))
            return np.transpose(found)

        def label(point: int) -> str:
            test, state, reading = rows.iloc[point][["test", "state", "reading"]]
            return f"one case of {state!r} that was read as {reading!r}" + f" by {test!r}" * bool(
                test
            )

        def without(point: int) -> DiagnosisPosterior:
            fewer = records["count"] - (records.index == rows.index[point])
            return self.refitted(records.assign(count=fewer), self.posterior.spec)

        return Points(len(rows), table, label, without, rows["count"].to_numpy())

    def _states(self) -> Iterator[tuple[str, str, Array, Array]]:
        """For each test and state that has cases: their counts, and draws of their chances."""
        for test, own in self.posterior.tests.items():
            chances = self.few.draws[qualified(test, "chance")]
            for place, state in enumerate(own.states):
                if own.seen[place].any():
                    yield test, state, own.seen[place], chances[:, place]
