"""What is supposed of the conditions, and reasons to distrust that."""

from collections.abc import Iterator, Mapping
from urllib.parse import unquote

import numpy as np

from bayesdiag.inference.draws import Draws
from bayesdiag.models.symptom.prognosis import Prognosis
from bayesdiag.models.symptom.readings.series import Series
from bayesdiag.models.symptom.spec import SymptomSpec
from bayesdiag.notices import Notice
from bayesdiag.reading.covariates import in_words
from bayesdiag.reading.screening import usual_step

MARGIN = 0.05  # of a condition's range on record, by which a machine's own may lie outside it
LATEST = 3  # readings


def supposed(prognosis: Prognosis) -> Iterator[Notice]:
    """Notes for every plan to repeat."""
    conditions, asked = prognosis.spec.conditions, prognosis.asked
    if asked:
        yield Notice("duty_asked", duty=in_words(asked))
    if conditions.duty and (
        others := [name for name in conditions.duty.relations if name not in asked]
    ):
        yield Notice("duty_goes_on", duty=", ".join(others))
    if conditions.surroundings:
        yield conditions.surroundings.supposed


def of_the_fit(series: Series, spec: SymptomSpec, draws: Draws) -> Iterator[Notice]:
    duty, surroundings, options = spec.conditions.duty, spec.conditions.surroundings, spec.options
    used = [*(duty.relations if duty else ()), *(surroundings.reference if surroundings else ())]
    for column in options.condition_columns:
        if column not in used:
            yield Notice("condition_never_changes", column=column)
    inherited = len(options.earlier.priors) if options.earlier else 0
    for prior in spec.priors[inherited:]:
        is_default = prior.name in spec.conditions.names.life and prior.name not in options.stated
        if is_default and np.std(prior.scoring.standardised(draws[prior.name])) > 0.7:
            yield Notice("effect_on_prior", name=unquote(prior.name))


def of_the_unit(
    series: Series, spec: SymptomSpec, rows: slice, asked: Mapping[str, str | float]
) -> Iterator[Notice]:
    duty, surroundings = spec.conditions.duty, spec.conditions.surroundings
    if not (duty or surroundings):
        return
    records = series.records.iloc[rows]
    is_inherited = bool(spec.options.earlier and spec.options.earlier.conditions.surroundings)
    for design in filter(
        None, [duty, surroundings.design if surroundings and is_inherited else None]
    ):
        for name, (low, high) in design.ranges.items():
            last, margin = float(records[name].iat[-1]), MARGIN * (high - low)
            if name not in asked and not low - margin <= last <= high + margin:
                yield from design.beyond_records({name: last})
    if surroundings:
        if unknown := int((~surroundings.covers(records)).sum()):
            yield Notice("unknown_regime", count=unknown)
        yield from _adjusted_away(series, spec, rows)


def of_trip_level(series: Series, prognosis: Prognosis, wait: float) -> Iterator[Notice]:
    """A trip level is absolute, so adverse conditions bring it nearer."""
    spec = prognosis.spec
    offset = float(np.max(spec.scales.sign * (series.as_taken - series.values)))
    if offset <= 0 or not 0 < wait < np.inf:
        return
    nearer = prognosis.with_limit(spec.options.limit - spec.scales.sign * offset)
    usual, adverse = (
        1 - np.exp(one.log_reliability(np.array([[wait]]))).mean() for one in (prognosis, nearer)
    )
    if adverse > min(2 * usual, (1 + usual) / 2) and adverse > 0.01:
        yield Notice("trips_within_wait", offset=offset, chance=round(float(adverse), 2))


def _adjusted_away(series: Series, spec: SymptomSpec, rows: slice) -> Iterator[Notice]:
    """A late rise that is put down to a condition which has itself gone somewhere new."""
    taken, level = (spec.scales.sign * values[rows] for values in (series.as_taken, series.values))
    if len(taken) < 2 * LATEST:
        return
    early, offsets = slice(2 * len(taken) // 3), taken - level
    change = float(np.median(offsets[-LATEST:]) - offsets[early].max())
    if change > 2 * usual_step(level) and np.median(taken[-LATEST:]) > taken[early].max():
        numbers = series.records.iloc[rows][[*spec.options.adjust_for]].select_dtypes("number")
        before = numbers.iloc[early]
        beyond = (numbers.iloc[-LATEST:].median() - before.mean()).abs() / (before.std() + 1e-300)
        if len(beyond):
            yield Notice("rise_adjusted_away", change=change, column=beyond.idxmax())
