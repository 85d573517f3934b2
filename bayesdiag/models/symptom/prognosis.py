"""Machines' futures in the records' units, worked out together. One alone is a batch of one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, Self, cast

import numpy as np
from scipy import special

from bayesdiag.decisions.survival import Survival
from bayesdiag.inference.recursion import Tabulator, last_state, run
from bayesdiag.inference.trees import mapped, of_machines, taken
from bayesdiag.models.symptom.process.filter import WearProcess
from bayesdiag.models.symptom.process.forecast import FaultForecast, Variates, WearForecast
from bayesdiag.models.symptom.process.hindsight import Hindsight, Review
from bayesdiag.models.symptom.process.onset import OnsetBeforeFailure
from bayesdiag.models.symptom.subject import Subject
from bayesdiag.numerics import Array, Tensor, even_normals, even_uniforms, last_time

_DRAWS, _UNITS = 250, 256  # for a new unit: draws of the parameters, and units for each
_QUANTILES = special.ndtr(np.linspace(-3.3, 3.3, 45))
_THINNED = 16  # anomalies are judged from one draw in so many


class _Timed(NamedTuple):
    """A course, with the factor that takes a wait to its unit-free time."""

    course: WearForecast | FaultForecast
    factor: Array
    is_past: Array

    def unit_free(self, waits: Array) -> Array:
        """From (machine, 1 or draw, time) to the course's (time, machine, draw)."""
        return waits.transpose(2, 0, 1) * self.factor


class _Courses:
    """A batch's. They do not refer back to it, so that their memory is freed as soon as it is."""

    def __init__(self, whole: _Timed) -> None:
        self.whole, self._each = whole, dict[int, _Timed]()

    def of(self, machines: Sequence[int]) -> _Timed:
        """A lone one is often asked again, and its arrays are only views."""
        if machines == [*range(len(self.whole.factor))]:
            return self.whole
        if len(machines) > 1:
            return of_machines(self.whole, np.array(machines))
        if (place := machines[0]) not in self._each:
            self._each[place] = of_machines(self.whole, slice(place, place + 1))
        return self._each[place]

    @cached_property
    def _compiled(self) -> Tabulator | None:
        """A table of lives is no formula, and a forecast with no faults costs little."""
        course, factor, _ = self.whole
        if not isinstance(course, FaultForecast) or isinstance(
            course.faults.onset, OnsetBeforeFailure
        ):
            return None
        return Tabulator(replace(course.risks, factor=factor), *course.level.shape)

    def log(self, machines: Array, waits: Array, *, new_faults: bool) -> Array:
        name = "reliability" if new_faults else "without_new_faults"
        with np.errstate(all="ignore"):
            if waits.shape[1] == 1 and self._compiled:
                passage = of_machines(cast("FaultForecast", self.whole.course).passage, machines)
                found = getattr(self._compiled(machines, waits[:, 0]), name)(passage)
            else:
                timed = self.of(machines.tolist())
                found = getattr(timed.course, name)(timed.unit_free(waits))
            # A draw that has no answer counts as failed, and does not void the others.
            return np.log(np.fmax(found, 0) * ~self.whole.is_past[machines]).transpose(1, 2, 0)


@dataclass(frozen=True, eq=False)
class Prognoses:
    """Of machines whose processes have the same parts. Arrays are over (machine, draw)."""

    subjects: Sequence[Subject]
    process: WearProcess
    review: Review
    variates: Variates
    coarse: bool = False  # whether the draws are few
    nearer: Tensor = 0.0  # by how much the limit is moved, in the readings' units

    @cached_property
    def survival(self) -> Survival:
        return self._survival(new_faults=True)

    @cached_property
    def without_new_faults(self) -> Survival:
        return self._survival(new_faults=False)

    @cached_property
    def under_adverse_conditions(self) -> Self:
        """A trip level is absolute, so they bring it nearer."""
        return replace(self, nearer=self._column(lambda one: one.adverse_offset))

    @cached_property
    def fault_probability(self) -> Array | None:
        if not isinstance(course := self.courses.whole.course, FaultForecast):
            return None
        with np.errstate(all="ignore"):
            return course.fault_probability(self._column(lambda one: one.baseline))

    @cached_property
    def anomalies(self) -> list[Array]:
        """For each machine's each reading, the probability of an outlier or a jump."""
        records = [one.observations for one in self.subjects if one.observations]
        few = Hindsight(taken(self.process, slice(None, None, _THINNED)))
        found = run(few, records, keep=True).results.anomaly.mean(axis=1)
        return np.split(found, np.cumsum([len(rows.first) for rows in records[:-1]], dtype=int))

    @cached_property
    def onsets(self) -> Array:
        """How long before each machine's last reading a fault began, if one did."""
        state = self.review.state
        return np.average(state.age - state.onset_age, axis=1, weights=state.faulty + 1e-300)

    @cached_property
    def courses(self) -> _Courses:
        spec, review, variates = self.subjects[0].spec, self.review, self.variates
        speeds = np.array([np.atleast_1d(one.speeds) for one in self.subjects])
        limit = self._column(lambda one: one.spec.scales.level(one.spec.options.limit))
        limit = limit - self.nearer / self._column(lambda one: one.spec.scales.signal_range)
        inflation = self._column(lambda one: one.spec.inflation)
        course: WearForecast | FaultForecast
        with np.errstate(all="ignore"):
            course = WearForecast.of(self.process.under(speeds), review, limit, inflation, variates)
            if faults := self.process.faults:
                quantile = spec.pf_intervals if spec.pf_interval else None
                course = FaultForecast.of(course, faults, review, inflation, variates, quantile)
        scale = self._column(lambda one: one.spec.scales.time_scale)
        return _Courses(_Timed(course, speeds / scale, self._column(lambda one: one.is_past)))

    def _survival(self, *, new_faults: bool) -> Survival:
        scale = self._column(lambda one: one.spec.scales.time_scale)[:, 0]
        options = self.subjects[0].spec.options
        return Survival(
            partial(self.courses.log, new_faults=new_faults),
            np.array([one.now for one in self.subjects]),
            scale,
            options.constants.horizon * scale,
            np.full(len(scale), self.coarse and options.trend == "adaptive"),
        )

    def _column(self, number: Callable[[Subject], object]) -> Array:
        return np.array([[number(one)] for one in self.subjects])


@dataclass(frozen=True, eq=False)
class Prognosis:
    """One machine of a batch. Waits are over (1 or draws, waits), and results (draws, waits)."""

    batch: Prognoses
    place: int

    @classmethod
    def alone(cls, subject: Subject, process: WearProcess) -> Self:
        draws, hindsight = len(process.noise_variance), Hindsight(process)
        if subject.observations:
            review = last_state(hindsight, subject.observations)
        else:
            review = mapped(lambda number: number + np.zeros(draws), hindsight.start())
        drawn = process, review, Variates.shuffled(subject.rng, draws)
        lifted = mapped(lambda number: number[None] if np.ndim(number) else number, drawn)
        return cls(Prognoses([subject], *lifted), 0)

    @property
    def subject(self) -> Subject:
        return self.batch.subjects[self.place]

    @property
    def draws(self) -> int:
        return self.batch.review.anomaly.shape[1]

    def log_reliability(self, waits: Array) -> Array:
        return self.batch.survival.log(np.array([self.place]), waits[None])[0]

    def levels(self, waits: Array, variates: Tensor = 0.0) -> Array:
        """At reference conditions, with each draw's diffusion at this standard normal variate."""
        timed = self.batch.courses.of([self.place])
        with np.errstate(all="ignore"):
            levels = timed.course.levels(timed.unit_free(waits[None]), variates)
        return self.subject.spec.scales.value(levels[:, 0].T)

    def level_band(self, waits: Array) -> Array:
        """The 5, 50 and 95% points, over (3, waits)."""
        levels = self.levels(waits[None], even_normals(self.subject.rng("forecast"), self.draws))
        ranks = (np.array([0.05, 0.5, 0.95]) * self.draws).astype(int)
        return np.sort(levels, axis=0)[:: self.subject.spec.scales.sign][ranks]

    def lives(self) -> Array:
        """A remaining life for each draw."""
        chances = np.log(even_uniforms(self.subject.rng("remaining life"), self.draws))
        return last_time(
            lambda waits: self.log_reliability(waits.reshape(-1, 1))[:, 0] >= chances,
            *self.batch.survival.ends(self.place),
        )

    @property
    def wear(self) -> WearForecast:
        """Over (1, draw)."""
        course = self.batch.courses.of([self.place]).course
        return course.wear if isinstance(course, FaultForecast) else course

    @property
    def fault_probability(self) -> Array | None:
        """By draw: that of a fault, or of wear that is well under way."""
        each = self.batch.fault_probability
        return None if each is None else each[self.place]

    @property
    def faulty(self) -> float:
        """The probability of a fault alone."""
        return float(self.batch.review.state.faulty[self.place].mean())

    @property
    def since_onset(self) -> Array:
        """How far each reading came after a fault's likely onset, in reference time."""
        ages = np.cumsum(self.subject.at_centre.elapsed)
        return ages - ages[-1] + self.batch.onsets[self.place]

    @property
    def anomalies(self) -> Array:
        """For each reading, the probability of an outlier or a jump that is no sign of a fault."""
        return self.batch.anomalies[self.place] * (1 - (self.since_onset > 0) * self.faulty)

    @cached_property
    def of_population(self) -> Callable[[Array], Array]:
        """`log_reliability` of a new unit, with each draw's averaged over many units.

        Its band then has what the records leave unknown, and not the scatter between units.
        """
        draws, spec = self.draws, self.subject.spec
        chosen, scale = np.linspace(0, draws - 1, _DRAWS).astype(int), spec.scales.time_scale
        process = taken(of_machines(self.batch.process, self.place), np.repeat(chosen, _UNITS))
        many = self.alone(replace(self.subject, effects=process.effects), process)
        lives = np.quantile(self.lives(), _QUANTILES, method="inverted_cdf")
        lives = lives[(lives > 0) & np.isfinite(lives)]
        ends = np.log([1e-3 * lives.min(initial=scale), spec.options.constants.horizon * scale])
        logs = np.union1d(np.log(lives), np.linspace(ends[0], ends[1], 25))
        table = np.column_stack(
            [
                np.exp(many.log_reliability(np.exp([[log]]))).reshape(_DRAWS, -1).mean(axis=1)
                for log in logs
            ]
        )
        hazards = np.log(-np.log(np.minimum.accumulate(table, axis=1).clip(1e-300, 1 - 1e-15)))
        hazards = hazards[np.arange(draws) * _DRAWS // draws]

        def log_reliability(waits: Array) -> Array:
            """Straight between the nodes on Weibull paper."""
            place = np.interp(np.log(waits + 1e-300), logs, np.arange(len(logs))) + np.zeros(
                (draws, 1)
            )
            node = place.astype(int).clip(max=len(logs) - 2)
            below, above = (np.take_along_axis(hazards, node + step, 1) for step in (0, 1))
            return -np.exp(below + (place - node) * (above - below))

        return log_reliability
