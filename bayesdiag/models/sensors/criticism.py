"""What `check` tests and changes in a many-sensor fit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.checking.critic import (
    NOT_DONE,
    Change,
    Critic,
    Misfit,
    Picture,
    Skipped,
)
from bayesdiag.checking.lives import FittedLives
from bayesdiag.checking.residuals import forecast_picture, misfit_of, of_forecasts
from bayesdiag.distributions.life_data import LifeData
from bayesdiag.inference.draws import Draws
from bayesdiag.inference.sampling import draw_posterior
from bayesdiag.models.sensors.fit import SensorsFit
from bayesdiag.models.sensors.paths import worn
from bayesdiag.models.sensors.posterior import SensorsPosterior
from bayesdiag.models.sensors.priors import pick
from bayesdiag.models.sensors.sampling import fleet_problem
from bayesdiag.models.sensors.spec import SensorsSpec
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.priors.prior import Prior
from bayesdiag.results.estimate import flat

FLEET_POWERS = {"wider": 0.8, "narrower": 1.25}  # only weights can change that prior


class SensorsCritic(Critic[SensorsPosterior]):
    contradictions = ("sensors_unlike_fleet", "sensors_barely_move")

    def misfits(self) -> Iterator[Misfit | Skipped]:
        if self.posterior.is_fleet:
            cells = self._lives.cells("failures", "at ages")
            yield misfit_of("failures by age", cells, Notice("check_remedy_fleet"))
            why = "a fleet's paths are learnt in steps. Check the fit of a running unit."
            yield Skipped("forecasts one step ahead", why, NOT_DONE)
            return
        draws, stretches, indices = self._errors.shape
        errors, index = self._errors.mT.reshape(draws, -1), np.arange(indices).repeat(stretches)
        yield from of_forecasts(errors, index, Notice("check_remedy_sensors"))

    def picture(self) -> Picture:
        if self.posterior.is_fleet:
            title, curves = "The lives beside the model", [self._lives.curve("")]
            return Picture(title, self.axis("Age"), "Share failed", "Kaplan-Meier", curves)
        fleet, (draws, _, indices) = self.posterior.fleet, self._errors.shape
        ages = fleet.indices(self.posterior.history).ages.repeat(indices) * fleet.typical_life
        return forecast_picture(ages, self._errors.reshape(draws, -1), self.axis("Age"), self.rng)

    def usual_question(self, fit: SensorsFit) -> Mapping[str, object]:
        if not self.posterior.is_fleet:
            return {"the wait": fit.next_inspection()}
        typical = (flat(fit["median_life"]) ** flat(fit["share"])).prod(axis=1)
        return {"the typical life": self.posterior.estimate("life", typical)}

    def on_draws(self, draws: Draws) -> SensorsPosterior:
        return self._taught(self.posterior.spec, draws)

    def refitted(self, records: pd.DataFrame, spec: SensorsSpec) -> SensorsPosterior:
        posterior = self.posterior
        if not spec.lives:
            return SensorsPosterior.of_unit(records, replace(spec, method="auto"), posterior.source)
        problem = fleet_problem(spec.lives, posterior.histories, spec.fleet.typical_life)
        return self._taught(spec, draw_posterior(problem, "auto", spec.seed))

    def priors(self) -> Iterator[tuple[str, Prior, Array]]:
        if lives := self.posterior.spec.lives:
            for prior in (lives.median_life, lives.life_spread):
                yield prior.name, prior, self.posterior.draws[prior.name]

    def other_priors(self) -> Iterator[Change]:
        yield from super().other_priors()
        if not (posterior := self.posterior).is_fleet:
            by_mode = posterior.fleet.unit(posterior.history).log_prior(np, posterior.points)
            log_prior = special.logsumexp(by_mode, axis=1)
            for way, power in FLEET_POWERS.items():
                label = f"a {way} prior from the fleet (raised to the power {power:g})"
                yield Change(label, (power - 1) * log_prior, None)

    def rivals(self) -> Skipped:
        return Skipped(
            "", "the curve of wear is chosen in fitting, and lives are lognormal.", NOT_DONE
        )

    def points(self) -> str:
        return "one row is all that there is."

    def omissions(self) -> Sequence[Change]:
        """Of a fleet, its shortest and its longest life; of a unit, its last readings."""
        posterior, records, spec = self.posterior, self.posterior.records, self.posterior.spec
        if posterior.is_fleet:
            ages = pd.Series({own.name: own.ages[-1] for own in posterior.histories if own.failed})
            learn = partial(SensorsPosterior.of_fleet, layout=spec.layout, source=posterior.source)
            return [
                Change(
                    f"the unit {unit!r}",
                    None,
                    partial(learn, records[records["unit"] != unit], method="auto", seed=spec.seed),
                )
                for unit in (ages.idxmin(), ages.idxmax())
            ]
        if len(records) < 2:
            return ()
        blanked = records.copy()
        blanked.loc[records.index[-1], records.columns.intersection(spec.fleet.sensors)] = np.nan
        return [Change("the last row of readings", None, partial(self.refitted, blanked, spec))]

    def _taught(self, spec: SensorsSpec, draws: Draws) -> SensorsPosterior:
        """A fleet's draws reach its units through the prior that they are given."""
        if spec.lives:
            spec = replace(spec, fleet=spec.fleet.taught(draws))
        return self.with_fit(self.posterior.records, spec, draws)

    @cached_property
    def _lives(self) -> FittedLives:
        ages, failed = np.array([[own.ages[-1], own.failed] for own in self.posterior.histories]).T
        lives = LifeData(ages, np.where(failed, ages, np.inf), 0 * ages, np.ones(len(ages)))
        share, median, spread = (
            self.few.draws[name][:, None] for name in ("share", "median_life", "life_spread")
        )

        def hazard(age: Array) -> Array:
            lasts = special.log_ndtr(np.log(median / age[:, None]) / spread)
            return -special.logsumexp(lasts, axis=2, b=share)

        return FittedLives(lives, hazard, self.rng)

    @cached_property
    def _errors(self) -> Array:
        """Over (draws, stretches, indices). Whitening in time order forecasts one step ahead."""
        unit, points = self.posterior.fleet.unit(self.posterior.history), self.few.points
        evidence, modes = unit.evidence, pick(unit.log_joint(np, points), self.rng)
        stretches, indices = evidence.levels.shape
        noise = np.linalg.inv(
            evidence.precision.transpose(0, 2, 1, 3).reshape(-1, stretches * indices)
        )
        means, spreads = (own[np.arange(len(points)), modes] for own in unit.ends(np, points))
        errors = []
        for point, mean, spread in zip(points, means, spreads, strict=True):
            life = unit.life(np, point)
            done = worn(np, evidence.ages, life, point[1], unit.curve)
            basis = np.kron(np.c_[1 - done, done], np.eye(indices))
            ends = spread + (life - evidence.ages[-1]) * evidence.diffusion
            root = np.linalg.cholesky(noise + basis @ ends @ basis.T)
            errors.append(np.linalg.solve(root, evidence.levels.ravel() - basis @ mean))
        return np.reshape(errors, (-1, stretches, indices))
