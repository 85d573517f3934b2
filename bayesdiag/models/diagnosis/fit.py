"""`fit_diagnosis`, and what it returns."""

from collections.abc import Mapping
from typing import Unpack

import pandas as pd

from bayesdiag.decisions.belief import Belief
from bayesdiag.errors import DataError
from bayesdiag.inference.sampling import settled_seed
from bayesdiag.models.diagnosis.posterior import DiagnosisPosterior
from bayesdiag.models.diagnosis.records import KEYS, counts_of, read_counts
from bayesdiag.models.diagnosis.spec import DiagnosisSpec
from bayesdiag.notices import Notice
from bayesdiag.reading.options import Reading
from bayesdiag.reading.strays import repeats_earlier
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.fit import Fit


class DiagnosisFit(Fit[DiagnosisPosterior]):
    """What a test reads in each state. `fit["alarm | unfit"]` is P(alarm given unfit)."""

    def credibility(
        self,
        reading: object,
        prior: object,
        *,
        availability: float | Estimate | None = None,
        when_down: object = None,
    ) -> Belief:
        """P(S*|K*) for every state: eq. 3, or eq. 4 if no availability is given.

        `reading` is one reading, a list of independent repeats, or {test: reading}. `prior` has
        each state's probability before it, as numbers or Estimates. `when_down` gives the chance
        of each reading while the instruments are down, as in {"pass": 1}; by default they read
        as usual, unrelated to the state.
        """
        return Belief(self._core.after(reading, prior, availability, when_down))


def fit_diagnosis(
    counts: object,
    *,
    prior: object = None,
    method: str = "auto",
    seed: int | None = None,
    **reading: Unpack[Reading],
) -> DiagnosisFit:
    """Learn what a test reads in each state, from cases whose true state was known.

    `counts` is {state: {reading: count}}, or records with `state`, `reading` and optionally
    `count`. For a vector of readings, count them together under tuples, or give
    {test: {state: {reading: count}}} for tests that err independently. `prior` is an earlier
    fit, or pseudo-counts in the same form.
    """
    own, source = read_counts(counts, reading)
    if isinstance(prior, DiagnosisFit):
        summed = own.groupby(KEYS, as_index=False)["count"].sum()
        source = source.warning(*repeats_earlier(summed, prior.records))
        added = prior.records.assign(count=lambda rows: rows["count"] + rows["prior_count"])
    elif prior is None or isinstance(prior, Mapping):
        added = counts_of(prior or {}, whole=False)
        if any(set(added[role]) - set(own[role]) for role in ("state", "reading")):
            raise DataError("The prior names a state or a reading that the counts do not.")
    else:
        raise DataError("prior must be pseudo-counts or an earlier diagnosis fit.")
    both = [own.assign(prior_count=0.0)]
    if len(added):
        both.append(added.assign(prior_count=added["count"], count=0.0))
    records = (
        pd.concat(both).groupby(KEYS)[["count", "prior_count"]].sum().astype(float).reset_index()
    )
    spec = DiagnosisSpec(settled_seed(seed))
    for (test, state), total in own.groupby(KEYS[:2])["count"].sum().items():
        code = "validation_cases_of_test" if test else "validation_cases"
        source = source.noting(Notice(code, count=round(total), state=state, test=test))
    return DiagnosisFit(DiagnosisPosterior.fitted(records, spec, method, source))
