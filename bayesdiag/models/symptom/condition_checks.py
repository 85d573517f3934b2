"""What is supposed of the conditions, and reasons to distrust that."""

from collections.abc import Iterator, Mapping
from functools import cache
from urllib.parse import unquote

import numpy as np
from scipy import special

from bayesdiag.inference.draws import Draws
from bayesdiag.models.symptom.prognosis import Prognosis
from bayesdiag.models.symptom.readings.series import Series
from bayesdiag.models.symptom.spec import SymptomSpec
from bayesdiag.models.symptom.subject import Subject
from bayesdiag.notices import Notice
from bayesdiag.numerics import in_step, last_safe_time, median
from bayesdiag.reading.covariates import in_words
from bayesdiag.reading.screening import usual_step

MARGIN = 0.05  # of a condition's range on record, by which a machine's own may lie outside it
LATEST = 3  # readings


def supposed(subject: Subject) -> Iterator[Notice]:
    """Notes for every plan to repeat."""
    conditions, asked = subject.spec.conditions, subject.asked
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
    records = series.frame.part(rows)
    is_inherited = bool(spec.options.earlier and spec.options.earlier.conditions.surroundings)
    for design in filter(
        None, [duty, surroundings.design if surroundings and is_inherited else None]
    ):
        for name, (low, high) in design.ranges.items():
            last, margin = float(records[name][-1]), MARGIN * (high - low)
            if name not in asked and not low - margin <= last <= high + margin:
                yield from design.beyond_records({name: last})
    if surroundings:
        if unknown := int((~surroundings.covers(records)).sum()):
            yield Notice("unknown_regime", count=unknown)
        yield from _of_adjustment(series, spec, rows)


def of_duty(prognosis: Prognosis) -> Iterator[Notice]:
    """A machine that has lately idled may well go back to work."""
    subject = prognosis.subject
    recent, design = subject.recent_duty, subject.spec.conditions.duty
    if not (recent and design) or design.relations.keys() <= subject.asked.keys():
        return
    if (times := float(np.exp(recent.working - recent.weights @ recent.log_speed))) > 2:
        probability = prognosis.fault_probability
        is_worn = probability is None or probability.mean() > 0.5
        yield Notice("worn_under_light_duty" if is_worn else "light_duty", times=times)


def of_trip_level(prognosis: Prognosis, wait: float, unit: str | None) -> Iterator[Notice]:
    """A trip level is absolute, so adverse conditions bring it nearer."""
    subject, spec = prognosis.subject, prognosis.subject.spec
    if not (spec.conditions.surroundings and subject.observations and 0 < wait < np.inf):
        return
    if (offset := subject.adverse_offset) <= 0:
        return
    nearer = Prognosis(prognosis.batch.under_adverse_conditions, prognosis.place)

    @cache
    def risk(one: Prognosis, time: float) -> float:
        return float(1 - np.exp(one.log_reliability(np.reshape(time, (1, 1)))).mean())

    usual, adverse = risk(prognosis, wait), risk(nearer, wait)
    if adverse > min(2 * usual, (1 + usual) / 2) and adverse > 0.01:
        level, search = (
            special.ndtri(max(usual, 1e-12)),
            last_safe_time([wait], (wait / 1e3, wait), gap=0.1),
        )
        safe = in_step({0: search}, lambda _, times: level - special.ndtri([risk(nearer, *times)]))[
            0
        ]
        yield Notice(
            "trips_within_wait",
            offset=(offset, spec.options.measure),
            chance=round(adverse, 2),
            wait=(safe, unit),
        )


def _of_adjustment(series: Series, spec: SymptomSpec, rows: slice) -> Iterator[Notice]:
    """Adding an offset is wrong where a fault changes the conditions, or shows more under some."""
    taken, level = (spec.scales.sign * values[rows] for values in (series.as_taken, series.values))
    if len(taken) < 2 * LATEST:
        return
    early, offsets, step = slice(2 * len(taken) // 3), taken - level, usual_step(level)
    start = median(level[:LATEST])
    plain = spec.options.constants.plain_level * abs(spec.scales.sign * spec.options.limit - start)
    columns = {name: series.frame[name][rows] for name in spec.options.adjust_for}
    beyond = {
        name: abs(cells[-1] - median(cells[:-1])) / (np.ptp(cells[:-1]) + 1e-300)
        for name, cells in columns.items()
        if cells.dtype.kind == "f"
    }
    if abs(offsets[-1]) > 2 * step and max(beyond.values(), default=0) > 1.5:
        column = max(beyond, key=beyond.__getitem__)
        yield Notice("odd_conditions", column=column, value=float(columns[column][-1]))
    change = float(median(offsets[-LATEST:]) - offsets[early].max())
    if change > max(2 * step, plain / 2) and median(taken[-LATEST:]) > taken[early].max():
        code = "large_rise_adjusted_away" if change > plain else "rise_adjusted_away"
        yield Notice(
            code, change=(change, spec.options.measure), columns=[*spec.options.adjust_for]
        )
    worn = np.flatnonzero(level - start > plain)
    milder = max(offsets[worn].max(initial=0), 0) - offsets[-1]
    if len(worn) > 1 and milder > max(2 * step, plain / 2):
        yield Notice("worn_under_mild_conditions", offset=(float(milder), spec.options.measure))
