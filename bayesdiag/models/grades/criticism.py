"""What `check` tests and changes in a grades fit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bayesdiag.checking.critic import Change, Critic, Curve, Misfit, Picture, Points, Skipped
from bayesdiag.checking.residuals import by_label, misfit_of
from bayesdiag.inference.draws import Draws
from bayesdiag.models.grades import sampling
from bayesdiag.models.grades.fit import GradesFit
from bayesdiag.models.grades.panel import Panel, taken
from bayesdiag.models.grades.posterior import GradesPosterior
from bayesdiag.models.grades.spec import GradesSpec
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array, in_batches
from bayesdiag.priors.prior import Prior

STRETCHES = 10  # of time, in the picture
THIRDS = ["early in the record", "midway through the record", "late in the record"]


class GradesCritic(Critic[GradesPosterior]):
    contradictions = (
        "grades_failures_at_visits",
        "grades_ageing",
        "grades_more_ageing",
        "grades_settling",
        "grades_prompted_visits",
        "grades_improvements_fade",
        "grades_improvements_last",
        "grades_unlike_effects",
        "grades_records_stop",
    )

    def misfits(self) -> Iterator[Misfit | Skipped]:
        """Of each visit's forecast from those before. The fit's own tests judge the failures."""
        panel, rows, order = self.posterior.panel, self._visits, self.posterior.spec.rules.order
        before, places = panel.grade[rows - 1], np.arange(len(order))
        chances = self._expected(rows - 1)
        chance = (chances * (places[: chances.shape[2]] > before[:, None])).sum(axis=2)
        seen = 1.0 * (panel.grade[rows] > before)
        stays = panel.is_step[rows - 1] & (before == panel.grade[rows - 2])
        cuts = np.quantile(self._ages, [1 / 3, 2 / 3]) if len(rows) else self._ages
        splits = {
            "changes over time": np.take(THIRDS, np.searchsorted(cuts, self._ages)),
            "changes and the past": np.where(stays, "that had held", "that was new"),
        }
        for check, parts in splits.items():
            labels = [
                f"from {order[grade]!r} {part}" for grade, part in zip(before, parts, strict=True)
            ]
            cells = by_label("worsenings", np.array(labels), seen, chance, chance * (1 - chance))
            yield misfit_of(check, cells, Notice("check_remedy_grades"))

    def picture(self) -> Picture:
        """The prevalence of each grade, as forecast from each unit's first visit."""
        panel, rows, curves = self.posterior.panel, self._visits, []
        stretches = np.array_split(np.argsort(self._ages), max(min(STRETCHES, len(rows) // 5), 1))
        chances = self._expected(panel.first[rows])
        for place, grade in enumerate(self.posterior.spec.rules.live * bool(len(rows))):
            drawn = self.rng.random(chances.shape[:2]) < chances[:, :, place]
            x, recorded, simulated = (
                np.transpose([values[..., own].mean(axis=-1) for own in stretches])
                for values in (self._ages, panel.grade[rows] == place, drawn)
            )
            curves.append(Curve(grade, x, recorded, simulated))
        title, x_label = (
            "The grades found beside the model",
            self.axis("Time since the first visit"),
        )
        return Picture(title, x_label, "Share of the visits", "Records", curves, steps=False)

    def usual_question(self, fit: GradesFit) -> Mapping[str, object]:
        if self.posterior.row is not None:
            return {"the wait": fit.next_inspection()}
        return {"the mean time": fit["mean_time"]}

    @property
    def now(self) -> float:
        row = self.posterior.row
        return super().now if row is None else float(self.posterior.records["time"].iat[row])

    def on_draws(self, draws: Draws) -> GradesPosterior:
        other = super().on_draws(draws)
        vars(other).update(panel=self.posterior.panel, classic=self.posterior.classic)
        return other

    def refitted(self, records: pd.DataFrame, spec: GradesSpec) -> GradesPosterior:
        """The answers stay those for all the units."""
        draws = sampling.sample(Panel(records, spec, self.posterior.panel.design), "auto")
        return self.with_fit(self.posterior.records, spec, draws)

    def priors(self) -> Iterator[tuple[str, Prior, Array]]:
        spec, draws = self.posterior.spec, self.posterior.draws
        for name, own in spec.priors.items():
            for (label, prior), values in zip(own.items(), draws[name].T, strict=True):
                yield f"{name}[{label}]", prior, values
        if spec.group_spread:
            yield "group_spread", spec.group_spread, draws["group_spread"]

    def rivals(self) -> Sequence[Change] | Skipped:
        spec, records = self.posterior.spec, self.posterior.records
        if spec.rules.stages > 1 or not spec.rules.wearing:
            return Skipped("", "this fit already lets the time in a grade matter, where it can.")
        rules = replace(spec.rules, stages=2)
        other = GradesSpec.of(records, rules, spec.stated, spec.misreadings, spec.seed)
        return [Change("stages=2", None, partial(self.refitted, records, other))]

    def points(self) -> Points:
        panel, records = self.posterior.panel, self.posterior.records
        place, units = pd.factorize(records["unit"].to_numpy()[panel.observed])
        starts = np.flatnonzero(np.diff(place, prepend=-1))

        def table(draws: Draws) -> Array:
            values = self.on_draws(draws).values

            def of_draws(which: Array) -> Array:
                return np.add.reduceat(panel.log_chances(taken(values, which)), starts, axis=1)

            return in_batches(of_draws, np.arange(len(draws)), panel.width)

        def without(point: int) -> GradesPosterior:
            return self.refitted(records[records["unit"] != units[point]], self.posterior.spec)

        return Points(len(units), table, lambda point: f"the unit {units[point]!r}", without)

    @cached_property
    def _visits(self) -> Array:
        panel = self.posterior.panel
        return np.flatnonzero(panel.is_step & ~panel.is_failure)

    @cached_property
    def _ages(self) -> Array:
        times = self.posterior.records["time"].to_numpy()
        return (times - times[self.posterior.panel.first])[self._visits]

    def _expected(self, since: Array) -> Array:
        panel, values = self.posterior.panel, self.few.values
        count = len(self.few.draws)
        return in_batches(
            lambda which: panel.expected(taken(values, which), since, self._visits),
            np.arange(0, count, min(1 + len(since) // 3000, 4)),
            len(since),
        )
