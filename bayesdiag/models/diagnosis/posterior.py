"""What a diagnosis fit works out from its draws: the credibility of a reading."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property, reduce
from typing import Self

import numpy as np
import pandas as pd

from bayesdiag.decisions.belief import Chances, NextTest, as_chances, chance_draws
from bayesdiag.errors import DataError, finite, listed, one_of
from bayesdiag.inference.draws import DRAWS, Diagnostics, Draws, qualified, side_by_side
from bayesdiag.inference.pointwise import LEFT_OUT, Pointwise
from bayesdiag.inference.problem import Model, Problem, joined
from bayesdiag.inference.sampling import METHODS, draw_posterior, seed_for
from bayesdiag.models.diagnosis.classic import joint_chance
from bayesdiag.models.diagnosis.records import MOST_RESULTS, Counts, by_test, reading_name
from bayesdiag.models.diagnosis.spec import DiagnosisSpec
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array, effective_size
from bayesdiag.reading.headers import text_of
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.posterior import Posterior, Source


class DiagnosisPosterior(Posterior[DiagnosisSpec]):
    kind = "diagnosis"
    values_are_joint = "a state's counts are one multinomial."

    @classmethod
    def fitted(
        cls, records: pd.DataFrame, spec: DiagnosisSpec, method: str, source: Source
    ) -> Self:
        """The posterior is Dirichlet, so unless NUTS is asked for it is drawn exactly."""
        # Two tests fitted with one seed must not share their random variates.
        rng, parts = np.random.default_rng([spec.seed, *records["count"].astype(int)]), {}
        for name, counts in by_test(records, spec.pseudo_counts).items():
            if one_of("method", method, METHODS) == "nuts":
                parts[name] = draw_posterior(_problem(counts), method, seed_for(spec.seed, name))
                continue
            chances = [rng.dirichlet(row, DRAWS) for row in counts.seen + counts.pseudo_counts]
            parts[name] = as_draws(np.stack(chances, axis=1), counts, Diagnostics("exact", DRAWS))
        return cls(records, spec, side_by_side(parts), source)

    @cached_property
    def tests(self) -> dict[str, Counts]:
        """A lone test is called ""."""
        return by_test(self.records, self.spec.pseudo_counts)

    @property
    def states(self) -> tuple[str, ...]:
        return next(iter(self.tests.values())).states

    def build_model(self) -> Model:
        return joined({test: _problem(counts) for test, counts in self.tests.items()})

    def pointwise(self) -> Pointwise:
        cases = np.concatenate([counts.seen.ravel() for counts in self.tests.values()])

        def table(draws: Draws) -> Array:
            chances = [
                draws[qualified(test, "chance")].reshape(len(draws), -1) for test in self.tests
            ]
            return np.log(np.repeat(np.hstack(chances), cases, axis=1))

        meaning = LEFT_OUT.format("One validation case of one test")
        return Pointwise("reading_of_case", "case", range(cases.sum()), meaning, table)

    def parameters(self) -> Mapping[str, Estimate]:
        found = {}
        for name, (test, row, column) in self._cells.items():
            share = self.tests[test].shares[row, column]
            found[name] = self.estimate(name, self._likelihood(test)[:, row, column], classic=share)
        return found

    def classic_interval(self, name: str, prob: float) -> tuple[float, float] | None:
        from scipy.stats import binomtest

        test, row, column = self._cells[name]
        seen = self.tests[test].seen[row]
        return binomtest(seen[column], seen.sum()).proportion_ci(prob) if seen.any() else None

    def cautions(self) -> Iterator[str]:
        for test, counts in self.tests.items():
            totals = (counts.seen + counts.pseudo_counts).sum(axis=1) - self.spec.pseudo_counts
            for state, cases in zip(counts.states, totals, strict=True):
                if cases < 4.999:
                    yield Notice(
                        "test_rests_on_prior",
                        test=test or "the test",
                        state=state,
                        cases=round(cases),
                    )

    def after(
        self, reading: object, prior: object, availability: object, when_down: object
    ) -> Chances:
        """Girtler's eq. 3, draw by draw."""
        before = as_chances("prior", prior, self.states)
        made, order = self._made(reading), [self.states.index(state) for state in before.states]
        availability = 1.0 if availability is None else availability
        working, classic_working = chance_draws("availability", availability)
        down = self._when_down(when_down)
        if_down = (
            None if down is None else float(np.prod([down[test][place] for test, place in made]))
        )
        likelihood = np.prod(
            [self._likelihood(test)[:, order, place] for test, place in made], axis=0
        )
        # Instruments that are down see nothing, so they read alike whatever a draw's state.
        as_usual = (likelihood @ before.mean)[:, None]
        joint = joint_chance(
            before.draws, likelihood, working, as_usual if if_down is None else if_down
        )
        evidence = joint.sum(axis=1)
        weights = evidence * (1 if before.weights is None else before.weights)
        if not weights.sum() > 0:
            raise DataError(
                f"The reading {reading!r} cannot occur with this availability and when_down."
            )
        classic = None
        if before.classic is not None:
            shares = np.prod(
                [self.tests[test].shares[order, place] for test, place in made], axis=0
            )
            with np.errstate(invalid="ignore"):
                classic = joint_chance(before.classic, shares, classic_working, if_down)
                classic = classic / classic.sum()
        warnings = [*self.warnings, *before.warnings, *getattr(availability, "warnings", ())]
        if effective_size(weights / weights.max()) < 100:
            warnings.append(Notice("readings_unlikely"))
        return Chances(
            before.states,
            np.divide(
                joint, evidence[:, None], out=before.draws.copy(), where=evidence[:, None] > 0
            ),
            tuple(dict.fromkeys(warnings)),
            weights / weights.sum(),
            None if classic is None or np.isnan(classic).any() else classic,
            f"After the reading {reading!r}",
            self.next_test(availability, when_down),
        )

    def next_test(self, availability: object, when_down: object = None) -> NextTest:
        """One more reading of every test, on a new occasion: the instruments may be up or down."""

        def paired(one: Array, other: Array) -> Array:
            return (one[..., None] * other[..., None, :]).reshape(*one.shape[:-1], -1)

        def results(belief: Chances) -> Array | None:
            as_chances("The evidence", belief, self.states)
            if math.prod(len(counts.readings) for counts in self.tests.values()) > MOST_RESULTS:
                return None
            order = [self.states.index(state) for state in belief.states]
            up = reduce(paired, (self._likelihood(test)[:, order] for test in self.tests))
            stated_share = 1.0 if availability is None else availability
            working = chance_draws("availability", stated_share)[0][:, None, None]
            stated = self._when_down(when_down)
            as_usual = (belief.mean @ up)[:, None]
            down = as_usual if stated is None else reduce(paired, stated.values())
            return working * up + (1 - working) * down

        return results

    def _likelihood(self, test: str) -> Array:
        return self.draws[qualified(test, "chance")]

    def _place(self, test: str, reading: object) -> int:
        readings = self.tests[test].readings
        return readings.index(one_of("The reading", reading_name(reading), readings))

    def _by_test(self, name: str, given: object) -> dict[str, object]:
        if "" in self.tests:
            return {"": given}
        if not isinstance(given, Mapping):
            raise DataError(
                f"{name} must say which test it is of, as a mapping over {listed(self.tests)}."
            )
        return {one_of("The test", text_of(test), self.tests): own for test, own in given.items()}

    def _made(self, reading: object) -> list[tuple[str, int]]:
        made = [
            (test, self._place(test, one))
            for test, given in self._by_test("The reading", reading).items()
            for one in (given if isinstance(given, list) else [given])
        ]
        if not made:
            raise DataError("Give at least one reading.")
        return made

    def _when_down(self, when_down: object) -> dict[str, Array] | None:
        if when_down is None:
            return None
        stated, chances = self._by_test("when_down", when_down), {}
        for test, counts in self.tests.items():
            chances[test], own = np.zeros(len(counts.readings)), stated.get(test)
            for reading, chance in own.items() if isinstance(own, Mapping) else ():
                chances[test][self._place(test, reading)] = finite("A chance in when_down", chance)
            if chances[test].min() < 0 or not np.isclose(chances[test].sum(), 1):
                raise DataError(
                    "when_down must give every test's readings chances that sum to 1, as in "
                    "{'pass': 1}."
                )
        return chances

    @cached_property
    def _cells(self) -> dict[str, tuple[str, int, int]]:
        """Each parameter's test, and the places of its state and its reading."""
        return {
            f"{test}: " * bool(test) + f"{reading} | {state}": (test, row, column)
            for test, counts in self.tests.items()
            for row, state in enumerate(counts.states)
            for column, reading in enumerate(counts.readings)
        }


def as_draws(chance: Array, counts: Counts, diagnostics: Diagnostics, chains: int = 1) -> Draws:
    coords = {"state": counts.states, "reading": counts.readings}
    return Draws({"chance": chance}, diagnostics, {"chance": tuple(coords)}, coords, chains)


def _problem(counts: Counts) -> Problem:
    from bayesdiag.models.diagnosis.model import diagnosis_model  # PyMC is slow to import

    return Problem(diagnosis_model, (counts,), fixed_shapes=True)
