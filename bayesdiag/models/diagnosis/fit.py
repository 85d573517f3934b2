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
    """What a test reads in each state, as `fit_diagnosis` returns it.

    `fit["alarm | unfit"]` is the probability of the reading "alarm" in the state "unfit".
    """

    def credibility(
        self,
        reading: object,
        prior: object,
        *,
        availability: float | Estimate | None = None,
        when_down: object = None,
    ) -> Belief:
        """Give each state's probability after a reading, by Bayes' rule.

        This is the paper's P(S*|K*): its eq. 3, or eq. 4 if no availability is given.

        Parameters
        ----------
        reading : str, list or mapping
            One reading, a list of independent repeats, or `{test: reading}`.
        prior : mapping
            Each state's probability before the reading, as numbers or Estimates.
        availability : float or Estimate, optional
            The chance that the instruments work. By default they always do.
        when_down : mapping, optional
            The chance of each reading while they are down, as in `{"pass": 1}`. By default they
            read as usual, unrelated to the state.

        Returns
        -------
        Belief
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
    """Learn a test's error rates from cases whose true state was known.

    Parameters
    ----------
    counts : mapping, table or path
        `{state: {reading: count}}`, or records with `state`, `reading` and perhaps `count`. Count
        readings that err together under tuples. For tests that err independently, give `{test:
        {state: {reading: count}}}`.
    prior : mapping or DiagnosisFit, optional
        Pseudo-counts in the same form, or an earlier fit.
    method : {"auto", "nuts"}, default "auto"
        How the posterior is sampled. "nuts" always compiles the model and runs NUTS, which is
        slower.
    seed : int, optional
        Makes the answer repeatable. Without one, a seed is drawn and kept with the result.
    **reading
        How to read the records, such as `where`, `sheet` and `time_unit`. See :doc:`/docs/formats`.

    Returns
    -------
    DiagnosisFit

    Examples
    --------
    >>> import bayesdiag as bd
    >>> counts = {"fit": {"pass": 90, "alarm": 10}, "unfit": {"pass": 2, "alarm": 18}}
    >>> test = bd.fit_diagnosis(counts, seed=1)
    >>> belief = test.credibility("alarm", prior={"fit": 0.9, "unfit": 0.1})
    >>> round(belief["unfit"].mean, 1)
    0.5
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
