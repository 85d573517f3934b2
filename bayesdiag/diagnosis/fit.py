"""`fit_diagnosis`, and the credibility of a reading."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, reduce
from typing import Any, Unpack

import numpy as np
import pandas as pd

from bayesdiag.data import limits
from bayesdiag.data.headers import text_of
from bayesdiag.data.options import Reading
from bayesdiag.diagnosis.classic import joint_chance
from bayesdiag.diagnosis.records import KEYS, counts_of, read_counts, reading_name
from bayesdiag.errors import DataError, finite, listed, one_of
from bayesdiag.inference.problem import DRAWS, Diagnostics, Posterior, Problem
from bayesdiag.inference.sampling import draw_posterior, settled_seed
from bayesdiag.numerics import Array, effective_size
from bayesdiag.planning.belief import Belief, as_belief, chance_draws
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.fit import Compared, Fit, labelled_draws
from bayesdiag.results.text import counted

MOST_RESULTS = 256  # combinations of readings over which one more test is valued


def fit_diagnosis(
    counts: Any,
    *,
    prior: "Mapping[Any, Any] | DiagnosisFit | None" = None,
    method: str = "auto",
    seed: int | None = None,
    **reading: Unpack[Reading],
) -> "DiagnosisFit":
    """Learn what a test reads in each state, from cases whose true state was known.

    `counts` is {state: {reading: count}}, or records with `state`, `reading` and optionally
    `count`. For a vector of readings, count them together under tuples, or give
    {test: {state: {reading: count}}} for tests that err independently. `prior` is an earlier
    fit, or imagined counts in the same form.
    """
    own, notes = read_counts(counts, reading)
    if isinstance(prior, DiagnosisFit):
        added = prior._records.assign(count=lambda at: at["count"] + at["prior_count"])
    elif prior is None or isinstance(prior, Mapping):
        added = counts_of(prior or {}, whole=False)
        if not set(added["state"]) <= set(own["state"]) or not set(added["reading"]) <= set(
            own["reading"]
        ):
            raise DataError("The prior names a state or a reading that the counts do not.")
    else:
        raise DataError("prior must be imagined counts or an earlier diagnosis fit.")
    totals = {"count": own, "prior_count": added}
    records = pd.concat(
        {
            name: at.groupby(KEYS)["count"].sum()
            for name, at in totals.items()
            if len(at) or name == "count"
        },
        axis=1,
    )
    records = (
        records.reindex(columns=list(totals)).astype(float).fillna(0).sort_index().reset_index()
    )
    tables = _tables(records)
    seed = settled_seed(seed)
    if one_of("method", method, ("auto", "nuts")) == "nuts":
        posterior = draw_posterior(_problem(tables), method=method, seed=seed)
    else:
        # Two tests fitted with one seed must not share their luck.
        rng = np.random.default_rng([seed, *records["count"].astype(int)])
        values = {
            f"likelihood_{test}": np.stack(
                [rng.dirichlet(row, DRAWS) for row in (seen + imagined).to_numpy()], axis=1
            )
            for test, (seen, imagined) in enumerate(tables.values())
        }
        posterior = Posterior(values, Diagnostics("exact", DRAWS))
    dims = {f"likelihood_{at}": ("state", f"reading_{at}") for at in range(len(tables))}
    readings = {f"reading_{at}": seen.columns for at, (seen, _) in enumerate(tables.values())}
    draws = labelled_draws(posterior, dims, state=sorted(set(records["state"])), **readings)
    cases = [
        f"{counted(total, 'case')} of {state}{f' for {test}' * bool(test)}."
        for (test, state), total in own.groupby(KEYS[:2])["count"].sum().items()
    ]
    return DiagnosisFit(
        records, {"seed": seed}, draws, posterior.diagnostics, _notes=(*notes, *cases)
    )


def _tables(records: pd.DataFrame) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
    """Each test's seen and imagined counts, as states by readings."""
    states, tables = sorted(set(records["state"])), {}
    limits.check("States", len(states), limits.STATES)
    limits.check(
        "Readings",
        len(records[["test", "reading"]].drop_duplicates()),
        MOST_RESULTS,
        "Group them into classes",
    )
    for test, rows in records.groupby("test"):
        seen, added = (
            rows.pivot(index="state", columns="reading", values=name).reindex(states).fillna(0)
            for name in ("count", "prior_count")
        )
        # One imagined case in all, spread over the readings: Jeffreys' prior when there are two.
        tables[str(test)] = seen, added + 1 / seen.shape[1]
    if not tables or min(min(seen.shape) for seen, _ in tables.values()) < 2:
        raise DataError(
            "A test needs two states or more and two readings or more. List a reading that never "
            "came with the count 0."
        )
    return tables


def _problem(tables: Mapping[str, tuple[pd.DataFrame, pd.DataFrame]]) -> Problem:
    from bayesdiag.diagnosis.model import diagnosis_model

    data: dict[str, Array] = {}
    for test, (seen, imagined) in enumerate(tables.values()):
        data |= {f"counts_{test}": seen.to_numpy("int32"), f"prior_{test}": imagined.to_numpy()}
    return Problem(
        diagnosis_model, (len(seen), tuple(at.shape[1] for at, _ in tables.values())), data
    )


class DiagnosisFit(Fit):
    """What a test reads in each state. `fit["alarm | unfit"]` is P(alarm given unfit)."""

    _kind = "diagnosis"

    def credibility(
        self,
        reading: Any,
        prior: Any,
        *,
        availability: float | Estimate | None = None,
        when_down: Mapping[Any, Any] | None = None,
    ) -> Belief:
        """P(S*|K*) for every state: eq. 3, or eq. 4 if no availability is given.

        `reading` is one reading, a list of independent repeats, or {test: reading}. `prior` has
        each state's probability before it, as numbers or Estimates. `when_down` gives the chance
        of each reading while the instruments are down, as in {"pass": 1}; by default they read
        as usual, unrelated to the state.
        """
        before = as_belief("prior", prior, self._states)
        made, order = self._made(reading), [self._states.index(state) for state in before.states]
        working, classic_working = chance_draws(
            "availability", 1.0 if availability is None else availability
        )
        down = self._when_down(when_down)
        if_down = None if down is None else float(np.prod([down[test][at] for test, at in made]))
        likelihood = np.prod([self._likelihood(test)[:, order, at] for test, at in made], axis=0)
        # Instruments that are down see nothing, so they read alike whatever a draw's state.
        as_usual = (likelihood @ before._average(before._chances))[:, None]
        joint = joint_chance(
            before._chances, likelihood, working, as_usual if if_down is None else if_down
        )
        evidence = joint.sum(axis=1)
        weights = evidence * (1 if before._weights is None else before._weights)
        if not weights.sum() > 0:
            raise DataError(
                f"The reading {reading!r} cannot occur with this availability and when_down."
            )
        classic = None
        if before._classic is not None:
            shares = np.prod([self._shares(test)[order, at] for test, at in made], axis=0)
            with np.errstate(invalid="ignore"):
                classic = joint_chance(before._classic, shares, classic_working, if_down)
                classic = classic / classic.sum()
        warnings = [*self.warnings, *before.warnings, *getattr(availability, "warnings", ())]
        if effective_size(weights / weights.max()) < 100:
            warnings.append(
                "These readings are very unlikely in every state, so the answer rests on "
                "a few draws."
            )
        return Belief(
            before.states,
            tuple(dict.fromkeys(warnings)),
            _chances=np.divide(
                joint, evidence[:, None], out=before._chances.copy(), where=evidence[:, None] > 0
            ),
            _weights=weights / weights.sum(),
            _classic=None if classic is None or np.isnan(classic).any() else classic,
            _about=f"After the reading {reading!r},",
            _next_test=self._next_test(availability, when_down),
        )

    def _next_test(
        self, availability: Any, when_down: Mapping[Any, Any] | None = None
    ) -> Callable[[Belief], Array | None]:
        """One more reading of every test, on a new occasion: the instruments may be up or down."""

        def combined(parts: Iterable[Array]) -> Array:
            return reduce(
                lambda one, other: (one[..., None] * other[..., None, :]).reshape(
                    *one.shape[:-1], -1
                ),
                parts,
            )

        def results(belief: Belief) -> Array | None:
            as_belief("The evidence", belief, self._states)
            if np.prod([float(seen.shape[1]) for seen, _ in self._tables.values()]) > MOST_RESULTS:
                return None
            order = [self._states.index(state) for state in belief.states]
            up = combined(self._likelihood(test)[:, order] for test in self._tables)
            working, _ = chance_draws("availability", 1.0 if availability is None else availability)
            working = working[:, None, None]
            stated = self._when_down(when_down)
            as_usual = (belief._average(belief._chances) @ up)[:, None]
            down = as_usual if stated is None else combined(stated.values())
            return working * up + (1 - working) * down

        return results

    @cached_property
    def _tables(self) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
        return _tables(self._records)

    @property
    def _states(self) -> tuple[str, ...]:
        return tuple(sorted(set(self._records["state"])))

    def _likelihood(self, test: str) -> Array:
        return self._draws(f"likelihood_{list(self._tables).index(test)}")

    def _shares(self, test: str) -> Array:
        seen = self._tables[test][0]
        return seen.div(seen.sum(axis=1), axis=0).to_numpy()

    def _place(self, test: str, reading: Any) -> int:
        readings = list(self._tables[test][0].columns)
        return readings.index(one_of("The reading", reading_name(reading), readings))

    def _by_test(self, name: str, given: Any) -> dict[str, Any]:
        if "" in self._tables:
            return {"": given}
        if not isinstance(given, Mapping):
            raise DataError(
                f"{name} must say which test it is of, as a mapping over {listed(self._tables)}."
            )
        return {one_of("The test", text_of(test), self._tables): at for test, at in given.items()}

    def _made(self, reading: Any) -> list[tuple[str, int]]:
        made = [
            (test, self._place(test, one))
            for test, given in self._by_test("The reading", reading).items()
            for one in (given if isinstance(given, list) else [given])
        ]
        if not made:
            raise DataError("Give at least one reading.")
        return made

    def _when_down(self, when_down: Mapping[Any, Any] | None) -> dict[str, Array] | None:
        if when_down is None:
            return None
        stated, chances = self._by_test("when_down", when_down), {}
        for test, (seen, _) in self._tables.items():
            chances[test], own = np.zeros(seen.shape[1]), stated.get(test)
            for reading, chance in own.items() if isinstance(own, Mapping) else ():
                chances[test][self._place(test, reading)] = finite("A chance in when_down", chance)
            if chances[test].min() < 0 or not np.isclose(chances[test].sum(), 1):
                raise DataError(
                    "when_down must give every test's readings chances that sum to 1, as in "
                    "{'pass': 1}."
                )
        return chances

    def _title(self) -> str:
        return "Diagnosis fit: the chance of each reading in each state"

    def _build_model(self) -> Any:
        return _problem(self._tables).model()

    def _cells(self) -> Iterable[tuple[str, str, int, int]]:
        for test, (seen, _) in self._tables.items():
            for row, column in np.ndindex(seen.shape):
                yield (
                    f"{test}: " * bool(test) + f"{seen.columns[column]} | {seen.index[row]}",
                    test,
                    row,
                    column,
                )

    def _parameters(self) -> Mapping[str, Estimate]:
        return {
            name: self._estimate(
                name,
                self._likelihood(test)[:, row, column],
                classic=self._shares(test)[row, column],
            )
            for name, test, row, column in self._cells()
        }

    def _compared(self, prob: float) -> Iterable[Compared]:
        from scipy.stats import binomtest

        parameters = self._parameters()
        for name, test, row, column in self._cells():
            seen = self._tables[test][0].to_numpy(int)[row]
            exact = (
                tuple(binomtest(seen[column], seen.sum()).proportion_ci(prob))
                if seen.any()
                else None
            )
            yield Compared(name, parameters[name], exact)

    def _priors(self) -> Iterable[str]:
        yield "One imagined case in each state, spread evenly over the readings (default)."
        if added := self._records["prior_count"].sum():
            yield f"{added:g} further cases from the prior that was given."

    def _assumptions(self) -> Iterable[str]:
        yield "The instruments worked during validation, and its cases are like those to come."
        yield "Given the state, separate tests and repeated readings err independently."

    def _cautions(self) -> Iterable[str]:
        for test, (seen, imagined) in self._tables.items():
            for state, cases in (seen + imagined).sum(axis=1).items():
                if cases - 1 < 4.999:
                    yield (
                        f"What {test or 'the test'} reads when {state} rests on the prior: it has "
                        f"{counted(cases - 1, 'case')}."
                    )
