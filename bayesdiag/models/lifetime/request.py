"""From `fit_lifetime`'s keywords to records, a spec and a posterior."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError, one_of
from bayesdiag.models.lifetime import later
from bayesdiag.models.lifetime.mixtures import MixturePosterior, sample_mixture
from bayesdiag.models.lifetime.modes import ModesPosterior, sample_modes
from bayesdiag.models.lifetime.parts import GroupsPosterior, sample_groups
from bayesdiag.models.lifetime.posterior import LifetimePosterior, sample
from bayesdiag.models.lifetime.records import (
    NO_RECORDS,
    counted_twice,
    informative,
    modes_in,
    read_lives,
    with_earlier,
)
from bayesdiag.models.lifetime.spec import MIXTURES, LifetimeSpec
from bayesdiag.notices import Notice, no_effect
from bayesdiag.priors.statements import (
    Statements,
    restored_prior,
    saved_prior,
    statements,
    statements_by_mode,
)
from bayesdiag.reading import limits
from bayesdiag.reading.covariates import read_conditions, relations_of, settled
from bayesdiag.reading.export import Export, export_to_update
from bayesdiag.reading.options import Reading, Records, idle
from bayesdiag.reading.table import read_table
from bayesdiag.reading.warranty import NOTES
from bayesdiag.results.posterior import Source
from bayesdiag.text import counted

_TAKEN = (
    "lower",
    "upper",
    "entry",
    "count",
    "group",
    "earlier",
    "shape",
    "scale",
    "mu",
    "sigma",
    "mean",
)


@dataclass(frozen=True)
class LifetimeRequest:
    """What was asked for. An earlier fit supplies whatever was left out."""

    family: str | None  # None for the default
    prior: Mapping[str, object] | LifetimePosterior | None
    mixture: str | None
    pooling: str
    is_separate: bool
    covariates: Sequence[str] | Mapping[str, str] | None
    columns: dict[str, str | None]
    updated: Export | None = None  # of the fit whose records these are added to
    holds: str | None = None

    @classmethod
    def of(
        cls,
        family: str | None,
        prior: Mapping[str, object] | LifetimePosterior | None,
        mixture: str | None,
        pooling: str | None,
        shapes: str | None,
        covariates: Sequence[str] | Mapping[str, str] | None,
        columns: dict[str, str | None],
    ) -> Self:
        is_separate = one_of("shapes", shapes or "shared", ("shared", "separate")) == "separate"
        if isinstance(prior, LifetimePosterior):
            if is_separate or (spec := prior.spec).separate:
                raise DataError(
                    "Separate shapes go with no earlier fit. Fit all the records together."
                )
            family = family or (None if spec.by_default else spec.family)
            covariates = covariates or spec.covariates
            pooling = pooling or ("partial" if spec.groups else None)
            mixture = mixture or (spec.mixture.kind if spec.mixture else None)
        pooling = one_of("pooling", pooling or "complete", ("complete", "partial"))
        return cls(family, prior, mixture, pooling, is_separate, covariates, columns)

    @property
    def earlier(self) -> LifetimePosterior | None:
        return self.prior if isinstance(self.prior, LifetimePosterior) else None

    @property
    def stated(self) -> Statements:
        """About the whole device."""
        return self.earlier.spec.stated if self.earlier else statements(self.prior, "lifetime")

    @property
    def has_modes(self) -> bool:
        return bool(self.columns["mode"] or (self.earlier and self.earlier.spec.modes))

    @property
    def group_column(self) -> str:
        return str(self.columns["group"] or "group")

    def fit(
        self, records: Records | None, cutoff: object, reading: Reading, method: str, seed: int
    ) -> LifetimePosterior:
        if self.earlier:
            reading["time_unit"] = reading.get("time_unit") or self.earlier.clock.unit
        lives, relations, source = self._read(records, cutoff, reading, method)
        lives = lives.assign(earlier=False)
        if self.earlier:
            lives, source = self._with_earlier(self.earlier, lives, relations, source)
        order = np.lexsort([lives[name].to_numpy() for name in lives.columns[::-1]])
        lives = lives.iloc[order].reset_index(drop=True)
        self._refuse_combinations(has_covariates=bool(relations))

        family = self.family or "weibull"
        if self.mixture is not None:
            kind = one_of("mixture", self.mixture, MIXTURES)
            spec = LifetimeSpec.of_mixture(lives, family, kind, self.stated, seed)
            return MixturePosterior(lives, spec, sample_mixture(lives, spec, method), source)
        if self.is_separate:
            spec = self._spec_of_groups(lives, family, seed)
            return GroupsPosterior(lives, spec, sample_groups(lives, spec, method), source)
        if self.has_modes:
            spec = self._spec_of_modes(lives, family, seed)
            return ModesPosterior(lives, spec, sample_modes(lives, spec, method), source)
        family = self.family or "truncated_normal"
        spec = LifetimeSpec.of(lives, family, relations, self.pooling, self.stated, seed)
        spec = replace(spec, by_default=self.family is None, group_column=self.group_column)
        posterior = LifetimePosterior(lives, spec, sample(lives, spec, method), source)
        own_groups = set(lives.loc[~lives["earlier"], "group"]) if spec.groups else set()
        return posterior.at({"group": own_groups.pop()}) if len(own_groups) == 1 else posterior

    def _read(
        self, records: Records | None, cutoff: object, reading: Reading, method: str
    ) -> tuple[pd.DataFrame, dict[str, str], Source]:
        """The lives, each covariate's relation, and what was said in reading them."""
        columns, earlier = self.columns, self.earlier
        if records is None:
            if (self.covariates and not earlier) or columns["mode"]:
                raise DataError(f"{'Modes' if columns['mode'] else 'Covariates'} need records.")
            source = Source.without_records(reading, {**columns, "cutoff": cutoff})
            return NO_RECORDS, earlier.spec.covariates if earlier else {}, source
        asked = relations_of("covariates", self.covariates, _TAKEN)
        table = read_table(records, reading, [*columns.values(), *asked])
        table.leave_out_copied_lives()
        table.notes += records.attrs.get(NOTES, ()) if isinstance(records, pd.DataFrame) else ()
        relations = settled(asked, conditions := read_conditions(table, asked))
        lives = informative(table, read_lives(table, columns, cutoff).assign(**conditions))
        lives = lives.join(names := later.names_in(table))
        if self.updated:
            lives = later.joined(self.updated, lives, table, self.holds)
        export = Export.holding(lives, table, self._keywords(cutoff, method), table.used)
        lives = lives.drop(columns=[*names], errors="ignore")
        if self.is_separate and self.pooling == "partial":
            table.warnings += no_effect("as each group is fitted by itself", pooling=True)
        elif "group" in lives and self.pooling == "complete" and not self.is_separate:
            table.note(Notice("lifetime_groups_pooled"))
            why = "as all groups are pooled. Pass pooling='partial'"
            table.warnings += idle(columns, why, "group")
        # Ages count from each unit's own start, so the records' calendar does not carry over.
        return lives, relations, Source.of(table, calendar=False)._replace(export=export)

    def _keywords(self, cutoff: object, method: str) -> dict[str, object]:
        """For an update to ask the same."""
        prior = None if isinstance(self.prior, LifetimePosterior) else saved_prior(self.prior)
        asked = {name: own for name, own in vars(self).items() if name not in ("updated", "holds")}
        return asked | {"prior": prior, "cutoff": cutoff, "method": method}

    def _with_earlier(
        self,
        earlier: LifetimePosterior,
        lives: pd.DataFrame,
        relations: Mapping[str, str],
        source: Source,
    ) -> tuple[pd.DataFrame, Source]:
        earlier.clock.check_same_unit(source.clock)
        if relations != earlier.spec.covariates:
            raise DataError(
                "The earlier fit has other covariates. Leave covariates= out to take its own."
            )
        source = source.warning(*counted_twice(lives, earlier.records))
        added = Notice("earlier_fit_adds", records=counted(earlier.lives.count.sum(), "unit"))
        return with_earlier(lives, earlier.records, self.pooling), source.noting(added)

    def _refuse_combinations(self, *, has_covariates: bool) -> None:
        is_regression = has_covariates or self.pooling == "partial"
        others = {
            "covariates=": has_covariates,
            "pooling='partial'": self.pooling == "partial",
            "shapes='separate'": self.is_separate,
            "mode=": self.has_modes,
        }
        if self.mixture is not None and any(others.values()):
            given = " or ".join(name for name, is_given in others.items() if is_given)
            given += " (an earlier fit brings its own along)" * bool(self.earlier)
            raise DataError(
                f"A mixture takes no modes, covariates or groups. Leave out mixture=, or "
                f"else {given}; where= then chooses the rows of one group or condition. For one "
                "mode, mark the other modes' failures as running."
            )
        if self.is_separate and (has_covariates or self.has_modes):
            raise DataError("shapes='separate' takes no modes or covariates.")
        if self.has_modes and is_regression:
            raise DataError(
                "mode= takes no covariates or pooling. Fit each mode by itself, with the other "
                "modes' failures as running units."
            )

    def _spec_of_groups(self, lives: pd.DataFrame, family: str, seed: int) -> LifetimeSpec:
        if len(groups := sorted(set(lives.get("group", ())))) < 2:
            raise DataError(
                "shapes='separate' needs two groups or more. Name their column with group=."
            )
        limits.check("Groups", len(groups), limits.STATES, "Use pooling='partial' with one shape")
        stated = statements_by_mode(self.prior, groups, "lifetime")
        spec = LifetimeSpec.of_groups(lives, family, stated, seed)
        return replace(spec, group_column=self.group_column)

    def _spec_of_modes(self, lives: pd.DataFrame, family: str, seed: int) -> LifetimeSpec:
        modes, earlier = modes_in(lives), self.earlier
        if not earlier:
            stated = statements_by_mode(self.prior, modes, "lifetime")
        elif earlier.spec.stated:
            raise DataError(
                "The earlier fit's prior is on the whole device, and so fits no one mode."
            )
        else:
            stated = {mode: earlier.spec.stated_by_mode.get(mode, {}) for mode in modes}
        return LifetimeSpec.of_modes(lives, family, stated, seed)


def updated(
    before: LifetimePosterior, records: Records, cutoff: object, holds: str | None, reading: Reading
) -> LifetimePosterior:
    """What `before` was asked, of its own records and a later export's."""
    export = export_to_update(before.source.export)
    asked = export.keywords(cutoff=cutoff)
    cutoff, method, saved = (asked.pop(name) for name in ("cutoff", "method", "prior"))
    earlier = before.records[before.records["earlier"]]
    if "group" in earlier:
        earlier = earlier.assign(group=earlier["group"].str.removeprefix("earlier "))
    prior = replace(before, records=earlier, where={}) if saved is None else restored_prior(saved)
    request = LifetimeRequest(**asked, prior=prior, updated=export, holds=holds)
    table = export.later(records, reading, before.clock)
    after = request.fit(table, cutoff, {}, method, before.spec.seed)
    return after.narrowed(**before.where) if before.where else after
