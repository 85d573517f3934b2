"""Machines with a fleet as their prior, fitted together with no more draws than a plan needs."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from bayesdiag.inference import lattice
from bayesdiag.inference.draws import Draws
from bayesdiag.inference.recursion import run
from bayesdiag.inference.reweighing import (
    RARE,
    Brief,
    Resampled,
    Target,
    reweighed,
    with_their_tails,
)
from bayesdiag.inference.trees import flattened, mapped, of_machines, rebuilt, stacked, taken
from bayesdiag.models.symptom import checks, condition_checks
from bayesdiag.models.symptom.conditions import at_posterior
from bayesdiag.models.symptom.inflation import with_inflation
from bayesdiag.models.symptom.machine import MachineFit
from bayesdiag.models.symptom.model import Givens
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
from bayesdiag.priors.prior import Prior

Asked = Mapping[str, str | float]  # the conditions that are to hold from now on
TOGETHER, REFINED_TOGETHER = 64, 32  # machines; more would take much memory, and save no time
# A wait's Monte Carlo error, were its draws not evenly spread: the most that stands, and the aim.
MOST_ERROR, AIMED_ERROR = 0.06, 0.025
HIDDEN_ERROR = 0.15  # of a risk: what few draws can hide, if their proposal took much adapting
_RANKING = 2 ** np.arange(-2.0, 2.0)  # the multiples of a wait at which draws are ranked by risk


class _Machine:
    def __init__(self, cleaned: Cleaned, asked: Asked) -> None:
        self.source, self.series, self.asked = cleaned.source, Series(cleaned.readings), asked
        dated = self.source.clock.origin is not None
        self.spec = SymptomSpec.of(self.series, cleaned.options, dated=dated)
        self.observations = self.spec.observations(self.series)
        self.rng = np.random.default_rng(self.spec.seed)

    def subject(self, draws: Draws, process: WearProcess, place: int) -> Subject:
        """`process` is that of its batch, in which it has this place."""
        spec, observations = self.spec, self.observations
        series = at_posterior(self.series, spec.conditions, draws)
        if len(spells := series.spells) > 1:
            spec = with_inflation(spec, series, of_machines(process, place))
            observations = taken(observations, spells[-1])
        effects, rng = of_machines(process.effects, place), partial(stream, spec.seed)
        return Subject(spec, series, spells[-1], observations, effects, self.asked, rng)

    def fit(self, prognosis: Prognosis, draws: Draws, points: Array) -> MachineFit:
        spec, source = prognosis.subject.spec, self.source
        given = prognosis.subject.series, spec, draws
        general = (
            *source.warnings,
            *checks.of_the_fit(*given, points.mean(axis=1), source.clock),
            *condition_checks.of_the_fit(*given),
        )
        return MachineFit(prognosis, source, general, spec.inherited(draws))


def fitted(
    machines: Sequence[Cleaned], asked: Asked, reliability: float | None = None
) -> list[MachineFit | None]:
    """With a `reliability`, each has as many draws as its wait needs.

    None depends on another. One that has no fleet, or is too unlike it, needs a full fit instead.
    """
    near = {
        place: _Machine(one, asked)
        for place, one in enumerate(machines)
        if one.options.earlier and one.options.method == "auto"
    }
    fits = dict[int, MachineFit]()
    for places in _in_groups(
        near, TOGETHER, lambda place: tuple(own.name for own in near[place].spec.priors)
    ):
        with np.errstate(all="ignore"):
            found = _Batch([near[place] for place in places]).fitted(reliability)
        fits |= {places[index]: fit for index, fit in found.items()}
    return [fits.get(place) for place in range(len(machines))]


@dataclass(frozen=True)
class _Batch:
    """Machines with the same parameters. Points are over (machine, coordinate, draw)."""

    machines: Sequence[_Machine]

    def fitted(self, reliability: float | None) -> dict[int, MachineFit]:
        """Of those whose posterior is found, by their places."""
        fits = self._fits(found := dict(sorted(reweighed(self._target(self._filtered)))))
        if not (fits and reliability):
            return fits
        prognoses = next(iter(fits.values())).prognosis.batch
        if not (errors := _errors_aimed_at(prognoses, [*found.values()], reliability)):
            return fits
        scales = (
            prognoses.survival.time_scale
        )  # a wait of 0 or none says little of which draws fail
        waits = np.clip(prognoses.survival.waits(reliability), scales / 1e4, scales * 100)
        variates = np.stack(prognoses.variates, axis=1)
        for indices in _in_groups(errors, REFINED_TOGETHER):
            places = [[*found][index] for index in indices]
            better = _Batch([self.machines[place] for place in places]).refined(
                [fits.pop(place) for place in places],
                [
                    found[place]._replace(points=np.vstack([found[place].points, variates[index]]))
                    for index, place in zip(indices, places, strict=True)
                ],
                waits[indices],
                np.array([errors[index] for index in indices]),
                1 - reliability,
            )
            fits |= {places[index]: fit for index, fit in better}
        return fits

    def refined(
        self,
        fits: Sequence[MachineFit],
        first: Sequence[Resampled],
        waits: Array,
        errors: Array,
        risk: float,
    ) -> Iterator[tuple[int, MachineFit]]:
        """With more draws of the early failures that the waits rest on. The fits share a batch."""
        subjects = [fit.prognosis.subject for fit in fits]

        def log_likelihood(places: Array, points: Array) -> tuple[Array, Array]:
            logs, states = self._filtered(places, points)
            batch, _ = self._at(places, points, states, subjects)
            return logs, np.hstack([_risks(batch, np.arange(len(places)), waits[places]), states])

        places = np.array([fit.prognosis.place for fit in fits])
        severity = _risks(fits[0].prognosis.batch, places, waits)[:, 1]
        found = dict(with_their_tails(self._target(log_likelihood), first, severity, errors, risk))
        for alike in _in_groups(found, REFINED_TOGETHER, lambda place: len(found[place].origins)):
            points = np.array([found[place].points for place in alike])
            states = np.array([found[place].kept[2:] for place in alike])
            batch, values = self._at(np.array(alike), points, states, subjects)
            for index, place in enumerate(alike):
                fit = fits[place]
                inherited = {name: values[name][index] for name in fit.inherited}
                yield place, MachineFit(Prognosis(batch, index), fit.source, fit.general, inherited)

    def _target(self, log_likelihood: Callable[[Array, Array], tuple[Array, Array]]) -> Target:
        priors = [prior for one in self.machines if (prior := one.spec.carried)]
        joined = mapped(lambda *each: np.array(each) if np.ndim(each[0]) else each[0], *priors)
        return Target(log_likelihood, joined, [one.rng for one in self.machines])

    @cached_property
    def _givens(self) -> tuple[Givens, tuple[Prior, ...]]:
        return stacked([(one.spec.givens(one.series), one.spec.priors) for one in self.machines])

    def _process(self, places: Array, points: Array) -> tuple[WearProcess, dict[str, Array]]:
        givens, priors = of_machines(self._givens, places)
        values = unstandardised(points.swapaxes(0, 1), priors)
        return givens.process(values), values

    def _filtered(self, places: Array, points: Array) -> tuple[Array, Array]:
        """The log likelihood, the state that a forecast starts from, and the chance of a fault."""
        process, _ = self._process(places, points)
        found = run(Hindsight(process), [self.machines[place].observations for place in places])
        numbers = [*flattened(found.state)[0], found.state.state.faulty]
        return found.total.log_density, np.stack(numbers, axis=1)

    def _fits(self, found: Mapping[int, Resampled]) -> dict[int, MachineFit]:
        if not len(places := np.array([*found])):
            return {}
        points = np.array([own.points for own in found.values()])
        states = np.array([own.kept for own in found.values()])
        process, values = self._process(places, points)
        draws = [
            Draws(
                {name: rows[index] for name, rows in values.items()}, Brief("importance", own.ess)
            )
            for index, own in enumerate(found.values())
        ]
        subjects = [
            self.machines[place].subject(draws[index], process, index)
            for index, place in enumerate(found)
        ]
        rngs = [self.machines[place].rng for place in places]
        variates = lattice.normals(rngs, len(Variates._fields), points.shape[2])
        batch = _joined(subjects, process, states, variates)
        return {
            place: self.machines[place].fit(Prognosis(batch, index), draws[index], points[index])
            for index, place in enumerate(found)
        }

    def _at(
        self, places: Array, points: Array, states: Array, subjects: Sequence[Subject]
    ) -> tuple[Prognoses, dict[str, Array]]:
        """On further draws, for machines that already have their subjects."""
        process, values = self._process(places, points)
        own = [
            replace(subjects[place], effects=of_machines(process.effects, index))
            if process.effects
            else subjects[place]
            for index, place in enumerate(places)
        ]
        return _joined(own, process, states, points[:, len(values) :]), values


def _joined(
    subjects: Sequence[Subject], process: WearProcess, states: Array, variates: Array
) -> Prognoses:
    review = rebuilt(flattened(Hindsight(process).start())[1], iter(states.swapaxes(0, 1)))
    return Prognoses(subjects, process, review, Variates(*variates.swapaxes(0, 1)), coarse=True)


def _errors_aimed_at(
    prognoses: Prognoses, draws: Sequence[Resampled], reliability: float
) -> dict[int, float]:
    """For the machines whose wait is too unsure, the relative error that its risk should have."""
    if 1 - reliability <= RARE:
        return dict.fromkeys(range(len(draws)), AIMED_ERROR)
    errors, slopes = prognoses.survival.errors(reliability, [own.origins for own in draws])
    is_adapted = np.array([own.is_adapted for own in draws])
    errors = np.maximum(errors, HIDDEN_ERROR * (1 - reliability) * is_adapted * (slopes > 0))
    return {
        place: AIMED_ERROR * slopes[place] / (1 - reliability)
        for place in np.flatnonzero(errors > MOST_ERROR * slopes).tolist()
    }


def _risks(prognoses: Prognoses, machines: Array, waits: Array) -> Array:
    """Over (machine, 2, draw): the risk within the wait, and a number that is higher the sooner."""
    risk = 1 - prognoses.survival.reliability(machines, waits[:, None, None])[..., 0]
    others = 1 - prognoses.without_new_faults.reliability(machines, waits[:, None, None] * _RANKING)
    return np.nan_to_num(np.stack([risk, risk + others @ (1 / _RANKING)], axis=1))


def _in_groups(
    places: Iterable[int], size: int, kind: Callable[[int], Hashable] = lambda _: None
) -> Iterator[list[int]]:
    """Each of one kind, and of at most this size."""
    groups = defaultdict(list)
    for place in places:
        groups[kind(place)].append(place)
    for group in groups.values():
        yield from (group[start : start + size] for start in range(0, len(group), size))
