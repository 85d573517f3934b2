"""Machines with a fleet as their prior, fitted together with no more draws than a plan needs."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from bayesdiag.inference.draws import Draws
from bayesdiag.inference.recursion import run
from bayesdiag.inference.reweighing import FEW_DRAWS, Brief, draws_for, reweighed
from bayesdiag.inference.trees import flattened, of_machines, rebuilt, stacked, taken
from bayesdiag.models.symptom import checks, condition_checks
from bayesdiag.models.symptom.conditions import at_posterior
from bayesdiag.models.symptom.inflation import with_inflation
from bayesdiag.models.symptom.machine import MachineFit
from bayesdiag.models.symptom.process.filter import WearProcess
from bayesdiag.models.symptom.process.forecast import Variates
from bayesdiag.models.symptom.process.hindsight import Hindsight
from bayesdiag.models.symptom.prognosis import Prognoses, Prognosis
from bayesdiag.models.symptom.readings.cleaning import Cleaned
from bayesdiag.models.symptom.readings.series import Series
from bayesdiag.models.symptom.scales import unstandardised
from bayesdiag.models.symptom.spec import SymptomSpec
from bayesdiag.models.symptom.subject import Subject
from bayesdiag.numerics import Array, stream

Asked = Mapping[str, str | float]  # the conditions that are to hold from now on
MOST_TOGETHER = 8192  # draws of all the machines in a batch; more would not stay in the cache


class _Machine:
    def __init__(self, cleaned: Cleaned) -> None:
        self.cleaned, self.source, self.series = cleaned, cleaned.source, Series(cleaned.readings)
        dated = self.source.clock.origin is not None
        self.spec = SymptomSpec.of(self.series, cleaned.options, dated=dated)
        self.observations = self.spec.observations(self.series)


def fitted(
    machines: Sequence[Cleaned], asked: Asked, reliability: float | None = None
) -> list[MachineFit | None]:
    """With a `reliability`, each has as many draws as its wait needs.

    None depends on another. One that has no fleet, or is too unlike it, needs a full fit instead.
    """
    near = {
        place: _Machine(one)
        for place, one in enumerate(machines)
        if one.options.earlier and one.options.method == "auto"
    }
    fits = _in_batches(near, dict.fromkeys(near, FEW_DRAWS), asked)
    if reliability:
        counts = {place: _draws_needed(fit, reliability) for place, fit in fits.items()}
        more = {place: count for place, count in counts.items() if count > FEW_DRAWS}
        fits = {place: fit for place, fit in fits.items() if place not in more}
        fits |= _in_batches(near, more, asked)
    return [fits.get(place) for place in range(len(machines))]


def _draws_needed(fit: MachineFit, reliability: float) -> int:
    survival, place = fit.prognosis.batch.survival, fit.prognosis.place
    if not survival.coarse[place]:
        return FEW_DRAWS
    return draws_for(survival.error(place, reliability) / np.sqrt(fit.ess))


def _in_batches(
    machines: Mapping[int, _Machine], counts: Mapping[int, int], asked: Asked
) -> dict[int, MachineFit]:
    """Those with the same parameters and number of draws go together."""
    alike, fits = defaultdict(list), dict[int, MachineFit]()
    for place, count in counts.items():
        alike[count, tuple(prior.name for prior in machines[place].spec.priors)].append(place)
    for (count, _), places in alike.items():
        for start in range(0, len(places), size := max(MOST_TOGETHER // count, 1)):
            batch = places[start : start + size]
            found = _together([machines[place] for place in batch], count, asked)
            fits |= {batch[index]: fit for index, fit in found.items()}
    return fits


def _together(machines: Sequence[_Machine], count: int, asked: Asked) -> dict[int, MachineFit]:
    """Of those whose posterior was found, by their places."""
    shared = stacked([(one.spec.givens(one.series), one.spec.priors) for one in machines])

    def process_at(places: Array, points: Array) -> tuple[WearProcess, dict[str, Array]]:
        givens, priors = of_machines(shared, places)
        values = unstandardised(points.transpose(2, 0, 1), priors)
        return givens.process(values), values

    def log_likelihood(places: Array, points: Array) -> tuple[Array, Array]:
        """With the filter's last state, which the forecast then needs no second run for."""
        process, _ = process_at(places, points)
        found = run(Hindsight(process), [machines[place].observations for place in places])
        return found.total.log_density, np.stack(flattened(found.state)[0], axis=1)

    rngs = [np.random.default_rng(one.spec.seed) for one in machines]
    priors = [prior for one in machines if (prior := one.spec.carried)]
    with np.errstate(all="ignore"):
        places, points, states, ess = reweighed(log_likelihood, priors, rngs, count)
        if not len(places):
            return {}
        process, values = process_at(places, points)
    review = rebuilt(flattened(Hindsight(process).start())[1], iter(states.swapaxes(0, 1)))
    draws = [
        Draws({name: rows[index] for name, rows in values.items()}, Brief("importance", own))
        for index, own in enumerate(ess)
    ]
    subjects = [
        _subject(machines[place], draws[index], process, index, asked)
        for index, place in enumerate(places)
    ]
    variates = Variates.on_lattices([rngs[place] for place in places], count)
    batch, fits = Prognoses(subjects, process, review, variates, coarse=True), {}
    for index, (place, subject, own) in enumerate(
        zip(places.tolist(), subjects, draws, strict=True)
    ):
        source, given = machines[place].source, (subject.series, subject.spec, own)
        general = (
            *own.diagnostics.warnings,
            *source.warnings,
            *checks.of_the_fit(*given, source.clock),
            *condition_checks.of_the_fit(*given),
        )
        fits[place] = MachineFit(
            Prognosis(batch, index),
            source,
            general,
            subject.spec.inherited(own),
            own.diagnostics.ess,
        )
    return fits


def _subject(
    machine: _Machine, draws: Draws, process: WearProcess, index: int, asked: Asked
) -> Subject:
    spec, observations = machine.spec, machine.observations
    series = at_posterior(machine.series, spec.conditions, draws)
    if len(series.spells) > 1:
        spec = with_inflation(spec, series, of_machines(process, index))
        observations = taken(observations, series.spells[-1])
    effects, rng = of_machines(process.effects, index), partial(stream, spec.seed)
    return Subject(spec, series, series.spells[-1], observations, effects, asked, rng)
