"""A symptom fit in words."""

from collections.abc import Iterator
from urllib.parse import unquote

from bayesdiag.errors import listed
from bayesdiag.models.symptom.conditions import MEANINGS
from bayesdiag.models.symptom.fit import SymptomFit
from bayesdiag.models.symptom.model import PARAMETERS
from bayesdiag.models.symptom.spec import SymptomSpec
from bayesdiag.reading.covariates import in_words
from bayesdiag.results.description import Description, Duration
from bayesdiag.results.facade import core_of
from bayesdiag.text import amount, counted, figure


def describe(fit: SymptomFit) -> Description:
    posterior = core_of(fit)
    spec, scales = posterior.spec, posterior.spec.scales
    title = f"Symptom fit, {spec.options.trend} trend, {scales.direction} to {figure(fit.limit)}"
    if "unit" in posterior.where:
        title += f", unit {posterior.where['unit']}"
    elif posterior.is_new:
        title += ", a new unit"
    elif not posterior.has_unit:
        title += f", {counted(len(fit.units), 'unit')}"
    if posterior.asked:
        title += f", at {in_words(posterior.asked)}"
    priors = [
        f"Scales: the time scale is {amount(scales.time_scale, posterior.clock.unit)}, the "
        f"baseline {figure(scales.baseline)} and the signal range {figure(scales.signal_range)}."
    ]
    if earlier := spec.options.earlier:
        priors.append(f"The earlier fit's posterior, from {counted(earlier.spells, 'record')}.")
    meanings = {name: parameter.meaning for name, parameter in PARAMETERS.items()}
    for names, meaning in zip(spec.conditions.names, MEANINGS, strict=True):
        meanings |= dict.fromkeys(names, meaning)
    own = spec.priors[len(earlier.priors) if earlier else 0 :]
    priors += [f"{unquote(prior.name)}, {meanings[prior.name]}: {prior}." for prior in own]
    if spec.pf_interval:
        lifetimes, known = spec.options.lifetimes, spec.options.constants
        priors += [
            f"pf_interval, the time from a fault's onset to the limit: {spec.pf_interval}.",
            f"Lives like those fitted, whose median is {figure(lifetimes.median)}."
            if lifetimes
            else f"A fault's hazard is {known.lone_onset_shape:g} / ({known.lone_onset_scale:g} "
            "time scales + the time since the first reading), and less once wear is plain.",
        ]
    one = posterior.has_unit or posterior.is_new
    return Description(title, priors, list(_assumptions(spec)), each_unit=not one, leads=one)


def findings(fit: SymptomFit) -> Iterator[Duration]:
    yield Duration("remaining_life", "Its remaining life is about {}", fit.remaining_life())


def _assumptions(spec: SymptomSpec) -> Iterator[str]:
    yield "The limit is reached when the true level first gets there, reading noise left out."
    if duty := spec.conditions.duty:
        yield (
            f"Wear and faults are sped up alike by {listed(duty.relations)}. A row's value "
            "holds since the reading before it."
        )
    else:
        yield "The duty stays as it was."
    if surroundings := spec.conditions.surroundings:
        yield surroundings.supposed
    if spec.pf_interval or spec.learns_faults:
        yield "A fault may begin at any time, and then grows."
        yield (
            "Every failure shows in these readings first, for one P-F interval. Failures that "
            "give no sign are left out: assess them as a separate failure mode."
        )
    else:
        yield "No fault starts that the readings do not yet show."
    if spec.fleet:
        yield "Units, and the spells between overhauls, wear alike but for start and wear rate."
        yield (
            "Times are ages on a clock that the fleet shares."
            if spec.age_clock
            else "Each unit's age counts from its first reading."
        )
    if spec.inflation:
        yield (
            "On the fleet's own records the model alone was late too often, so forecasts are "
            f"inflated: the speed of growth ahead has a further log sd of {spec.inflation:g}."
        )
