"""What `check` tests and changes in a lifetime fit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.checking.critic import (
    EARLIER,
    NOT_DONE,
    Change,
    Critic,
    Misfit,
    Picture,
    Points,
    Skipped,
)
from bayesdiag.checking.lives import FittedLives
from bayesdiag.checking.residuals import FEWEST, by_label, misfit_of
from bayesdiag.distributions.composite import CauseSpecific, FirstOf
from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.distributions.life_data import LifeData
from bayesdiag.distributions.priors import suits_any_family
from bayesdiag.inference.draws import Draws
from bayesdiag.models.lifetime.checks import MOST_GROUPS
from bayesdiag.models.lifetime.classic_fit import LifeLikelihood
from bayesdiag.models.lifetime.fit import LifetimeFit
from bayesdiag.models.lifetime.mixtures import sample_mixture
from bayesdiag.models.lifetime.modes import sample_modes
from bayesdiag.models.lifetime.parts import PartsPosterior, sample_groups
from bayesdiag.models.lifetime.posterior import LifetimePosterior, sample
from bayesdiag.models.lifetime.records import are_apart, of_mode, suspects
from bayesdiag.models.lifetime.spec import LifetimeSpec
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.priors.prior import Prior
from bayesdiag.reading.covariates import in_words
from bayesdiag.text import figure

AGES, GROUPS, SHAPE, RELATION = "failures by age", "groups alike", "common shape", "relation"
B_LIVES = np.outer(10.0 ** np.arange(-1, -7, -1), [1, 0.5, 0.2]).ravel()
MOST_CELLS = 4_000_000  # draws times rows


class LifetimeCritic(Critic[LifetimePosterior]):
    contradictions = (
        "lifetime_better_family",
        "lifetime_misfit",
        "lifetime_better_mixture",
        "lifetime_shapes_differ",
    )

    def misfits(self) -> Iterator[Misfit | Skipped]:
        time = "at ages" + " (scaled to average conditions)" * self._is_regression
        cells = (
            cell
            for name, lives in self._parts.items()
            for cell in lives.cells("failures", time, f" for {name!r}" * bool(name))
        )
        yield misfit_of(AGES, cells, Notice("check_remedy_ages"))
        yield from (self._groups_alike(), self._common_shape(), self._relation())
        records = self.posterior.records
        if records["earlier"].nunique() > 1 and not self.posterior.spec.groups:
            sides = self._fitted(records).by_source("failures", records["earlier"].to_numpy(bool))
            yield misfit_of(EARLIER, sides, Notice("check_remedy_earlier"))

    def picture(self) -> Picture:
        parts = self._parts
        if len(self._conditions.unique()) <= MOST_GROUPS and not self.posterior.spec.modes:
            each = self.posterior.records.groupby(self._conditions)
            parts = {str(name): self._fitted(rows, scaled=False) for name, rows in each}
        age = "Age" + " at average conditions" * (self._is_regression and len(parts) == 1)
        estimator = "Turnbull" if self.posterior.lives.suit_turnbull else "Life table"
        estimator = estimator if "between" in self.posterior.lives.kinds else "Kaplan-Meier"
        curves = [lives.curve(name) for name, lives in parts.items() if lives.lives.endings]
        title = "The records beside the model"
        return Picture(title, self.axis(age), "Share failed", estimator, curves)

    def usual_question(self, fit: LifetimeFit) -> Mapping[str, object]:
        """B10, or a lower B-life if fewer have failed; for each group, at middling conditions."""
        posterior, records = self.posterior, self.posterior.records
        conditions = {
            name: records[name].sort_values().iloc[len(records) // 2]
            for name in posterior.spec.covariates
            if name not in posterior.where
        }
        places = [conditions]
        if posterior.spec.groups and "group" not in posterior.where:
            sizes = records.groupby("group")["count"].sum().nlargest(4)
            places = [conditions | {"group": group} for group in sizes.index]
        failed = posterior.lives.endings / max(posterior.lives.count.sum(), 1)
        reached = failed / 2 if posterior.spec.mixture else failed
        share = next((share for share in B_LIVES if share <= reached), 0.1)
        return {
            f"B{100 * share:g}" + f" at {in_words(place)}" * bool(place): (
                fit.at(**place) if place else fit
            ).quantile(share)
            for place in places
        }

    def on_draws(self, draws: Draws) -> LifetimePosterior:
        """The default family's own comparison with a Weibull would be fitted again each time."""
        spec = replace(self.posterior.spec, by_default=False)
        other = self.with_fit(self.posterior.records, spec, draws)
        vars(other).update(classic=self.posterior.classic)
        return other

    def refitted(self, records: pd.DataFrame, spec: LifetimeSpec) -> LifetimePosterior:
        samplers = (spec.modes, sample_modes), (spec.separate, sample_groups)
        plain = sample_mixture if spec.mixture else sample
        sampler = next((own for is_one, own in samplers if is_one), plain)
        draws = sampler(records, spec, "auto")
        return self.with_fit(records, replace(spec, by_default=False), draws)

    def priors(self) -> Iterator[tuple[str, Prior, Array]]:
        spec, draws = self.posterior.spec, self.posterior.draws
        for part, duration in self.posterior.durations.items():
            for prior in duration.parts:
                name = prior.name + f"[{part}]" * bool(part)
                yield name, prior, draws.of_part(part)[prior.name]
        mixed = spec.mixture.parts if spec.mixture else ()
        for own in filter(None, (*spec.prior.effects, spec.prior.group_spread, *mixed)):
            yield own.name, own, draws[own.name]

    def rivals(self) -> Sequence[Change] | Skipped:
        spec = self.posterior.spec
        stated = {name for own in (spec.stated, *spec.stated_by_mode.values()) for name in own}
        if not suits_any_family(stated - {*self.posterior.design.names, "share", "ratio"}):
            return Skipped("", Notice("check_stated_family"), NOT_DONE)
        names = ["weibull", "lognormal", *["gamma"] * (not (spec.mixture or spec.modes))]
        return [
            Change(f"family={name!r}", None, partial(self._as_family, name))
            for name in names
            if name != spec.family
        ]

    def points(self) -> Points:
        """Equal records are one point, of which one unit is left out."""
        records = self.posterior.records
        keys = [name for name in records if name != "count"]
        rows = records.groupby(keys, as_index=False, dropna=False)["count"].sum()

        def table(draws: Draws) -> Array:
            found = np.empty((len(draws), len(rows)))
            for _, own in rows.groupby("group") if self.posterior.spec.separate else [(0, rows)]:
                lives = LifeData.of(own)
                for kind, chosen in lives.kinds.items():
                    life = self._life(self.on_draws(draws), own[chosen])
                    logs = life.log_likelihood(kind, lives.lower[chosen], lives.last_seen[chosen])
                    if lives.entry.any():
                        logs = logs - life.log_survival_from_zero(lives.entry[chosen])
                    found[:, own.index[chosen]] = logs
            return found

        def without(point: int) -> LifetimePosterior:
            fewer = rows.assign(count=rows["count"] - (rows.index == point))[records.columns]
            fewer = fewer[fewer["count"] > 0].reset_index(drop=True)
            return self.refitted(fewer, self.posterior.spec)

        count = rows["count"].to_numpy()
        return Points(len(rows), table, lambda point: self._named(rows.iloc[point]), without, count)

    def _named(self, row: pd.Series) -> str:
        lower, upper, spec = figure(row["lower"]), figure(row["upper"]), self.posterior.spec
        said = f"the failure between {lower} and {upper}"
        if row["lower"] == row["upper"] or np.isinf(row["upper"]):
            said = f"the {'unit running' if np.isinf(row['upper']) else 'failure'} at {lower}"
        known = {name: row[name] for name in (*spec.covariates, "group", "mode") if name in row}
        known = {name: value for name, value in known.items() if value != ""}
        return said + f" ({in_words(known)})" * bool(known)

    def _as_family(self, family: str) -> LifetimePosterior:
        old, records = self.posterior.spec, self.posterior.records
        if old.mixture:
            spec = LifetimeSpec.of_mixture(records, family, old.mixture.kind, old.stated, old.seed)
        elif old.modes or old.separate:
            of_parts = LifetimeSpec.of_modes if old.modes else LifetimeSpec.of_groups
            spec = of_parts(records, family, old.stated_by_mode, old.seed)
        else:
            pooling = "partial" if old.groups else "complete"
            given = old.covariates, pooling, old.stated, old.seed, old.few_failed
            spec = LifetimeSpec.of(records, family, *given)
        return self.refitted(records, replace(spec, group_column=old.group_column))

    @property
    def _is_regression(self) -> bool:
        spec = self.posterior.spec
        return bool(spec.covariates or (spec.groups and not spec.separate))

    def _life(self, posterior: LifetimePosterior, rows: pd.DataFrame) -> LifeDistribution:
        """Over (draws, rows or 1). With separate shapes, the rows are of one group."""
        if isinstance(posterior, PartsPosterior):
            parts = posterior.by_part
            if posterior.spec.separate:
                return parts[rows["group"].iloc[0]]
            suspected = map(np.atleast_2d, suspects(rows, list(parts)))
            return CauseSpecific(tuple(parts.values()), tuple(suspected))
        if not self._is_regression:
            return posterior.life
        return posterior.typical.scaled(np.exp(self._log_stretch(posterior.draws, rows)))

    def _log_stretch(self, draws: Draws, rows: pd.DataFrame) -> Array:
        spec, logs = self.posterior.spec, np.zeros((len(draws), len(rows)))
        if spec.covariates:
            logs += draws["effect"] @ self.posterior.design.terms(rows).T
        if spec.groups:
            logs += draws["group_effect"][:, pd.Index(spec.groups).get_indexer(rows["group"])]
        return logs

    @cached_property
    def few(self) -> LifetimePosterior:
        count = int(np.clip(MOST_CELLS // max(len(self.posterior.records), 1), 100, 1000))
        return self.on_draws(self.posterior.draws.thinned(count))

    def _fitted(
        self, rows: pd.DataFrame, life: LifeDistribution | None = None, *, scaled: bool = True
    ) -> FittedLives:
        own, stretch = life or self._life(self.few, rows), np.ones(1)
        if scaled and self._is_regression:
            stretch = np.exp(self._log_stretch(self.few.draws, rows).mean(axis=0))
        return FittedLives(
            LifeData.of(rows), lambda age: -own.log_survival_from_zero(age), self.rng, stretch
        )

    @cached_property
    def _parts(self) -> dict[str, FittedLives]:
        """The lives that have a distribution of their own."""
        few, records = self.few, self.posterior.records
        if records.empty:
            return {}
        if not isinstance(few, PartsPosterior):
            return {"": self._fitted(records)}
        if few.spec.separate:
            return {str(name): self._fitted(rows) for name, rows in records.groupby("group")}
        if not are_apart(records):
            return {"": self._fitted(records, FirstOf.of(list(few.by_part.values())))}
        return {
            mode: self._fitted(of_mode(records, mode), own) for mode, own in few.by_part.items()
        }

    def _groups_alike(self) -> Misfit | Skipped:
        records = self.posterior.records
        if self.posterior.spec.groups or len(set(records.get("group", ()))) < 2:
            return Skipped(GROUPS, "the fit does not give several groups one life.")
        labels = ("in the group " + records["group"].map(repr)).to_numpy()
        cells = by_label("failures", labels, *self._fitted(records).by_row())
        return misfit_of(GROUPS, cells, Notice("check_remedy_groups"))

    @cached_property
    def _conditions(self) -> pd.Series:
        """Each row's group and conditions, in words."""
        records, spec = self.posterior.records, self.posterior.spec
        names = [*spec.covariates, *["group"] * bool(spec.groups)]
        if not names:
            return pd.Series("", records.index)
        each = records.groupby(names).ngroup()
        firsts = records[names].groupby(each).first()
        return each.map({key: in_words(row) for key, row in firsts.to_dict("index").items()})

    def _common_shape(self) -> Misfit | Skipped:
        """A likelihood-ratio test, among the groups or conditions with most failures."""
        posterior, records, family = self.posterior, self.posterior.records, self.posterior.family
        is_plain = not (posterior.spec.separate or posterior.spec.modes or posterior.spec.mixture)
        is_grouped = len(set(records.get("group", ()))) > 1
        if not (is_plain and family.shapes and (self._is_regression or is_grouped)):
            return Skipped(SHAPE, "the fit does not give several groups or conditions one shape.")
        cells = self._conditions if self._is_regression else "group " + records["group"]
        failed = records["count"] * np.isfinite(records["upper"])
        if posterior.spec.covariates and (failed.groupby(cells).sum() >= FEWEST).sum() < 2:
            # Each unit has its own conditions, which are taken out at their fitted effect.
            stretch = np.exp(self._log_stretch(self.few.draws, records).mean(axis=0))
            times = {name: records[name] / stretch for name in ("lower", "upper", "entry")}
            is_harsh = stretch < np.median(stretch[failed > 0] if failed.any() else stretch)
            cells = pd.Series(np.where(is_harsh, "harsher conditions", "milder conditions"))
            records = records.assign(**times)
        failures = failed.groupby(cells).sum().nlargest(MOST_GROUPS)
        alone = {
            str(name): LifeLikelihood(family, LifeData.of(records[cells == name])).condensed()
            for name in failures.index[failures >= FEWEST]
        }
        if len(alone := {name: own for name, own in alone.items() if own.life}) < 2:
            return Skipped(SHAPE, Notice("check_too_few"), NOT_DONE)
        is_kept = cells.isin(list(alone)).to_numpy()
        terms = pd.get_dummies(cells[is_kept]).to_numpy(float)[:, 1:]
        shared = LifeLikelihood(family, LifeData.of(records[is_kept]), terms).highest.height
        gain = sum(own.highest.height for own in alone.values()) - shared
        bartlett = 1 + 2 * np.mean(1 / failures[list(alone)])  # few failures inflate the ratio
        p_value = special.chdtrc(len(alone) - 1, max(2 * gain / bartlett, 0))
        shapes = pd.Series(
            {
                name: own.of_family(own.highest.point[None]).scatters()[family.scatter_name].item()
                for name, own in alone.items()
            }
        )
        ends = {"low": shapes.min(), "lowest": shapes.idxmin()}
        ends |= {"high": shapes.max(), "highest": shapes.idxmax()}
        said = Notice("check_shapes", scatter=family.scatter_name, **ends)
        return Misfit(SHAPE, float(p_value), said, Notice("check_remedy_shapes"))

    def _relation(self) -> Misfit | Skipped:
        """Likelihood-ratio tests of a bend in each relation, and of the effects' interactions."""
        posterior, records = self.posterior, self.posterior.records
        if not posterior.spec.covariates:
            return Skipped(RELATION, "the fit has no covariates.")
        own = posterior.design.terms(records) / posterior.design.spreads
        first, second = np.triu_indices(own.shape[1])
        products = (own[:, first] * own[:, second]).T
        if len(posterior.spec.groups) > MOST_GROUPS or own.shape[1] > MOST_GROUPS:
            return Skipped(RELATION, "the fit has too many groups or terms.", NOT_DONE)
        if posterior.spec.groups:
            own = np.c_[own, pd.get_dummies(records["group"]).to_numpy(float)[:, 1:]]
        wider = own
        for term in products[np.argsort(first != second, kind="stable")][:MOST_GROUPS]:
            tried = np.c_[np.ones(len(own)), wider, term]
            if np.linalg.matrix_rank(tried) == tried.shape[1]:
                wider = tried[:, 1:]
        if not (added := wider.shape[1] - own.shape[1]):
            return Skipped(RELATION, "any relation passes through so few conditions.", NOT_DONE)
        lives = LifeData.of(records)
        if (left := lives.endings - wider.shape[1] - 2 + added / 2) < FEWEST:
            return Skipped(RELATION, Notice("check_too_few"), NOT_DONE)
        plain, bent = (LifeLikelihood(posterior.family, lives, terms) for terms in (own, wider))
        gain = max(bent.highest.height - plain.highest.height, 0) * left / lives.endings
        said = Notice("check_relation", names=list(posterior.spec.covariates))
        p_value = float(special.chdtrc(added, 2 * gain))
        return Misfit(RELATION, p_value, said, Notice("check_remedy_relation"))
