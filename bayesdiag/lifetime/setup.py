"""From checked records and settings to the problem that is sampled."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesdiag.data import limits
from bayesdiag.durations.families import Family, family_named
from bayesdiag.durations.lives import Lives
from bayesdiag.durations.priors import DurationPrior, duration_prior
from bayesdiag.errors import DataError
from bayesdiag.inference.problem import Problem
from bayesdiag.lifetime.covariates import Design


@dataclass(frozen=True)
class Setup:
    records: pd.DataFrame  # an earlier fit's too, marked in the column "earlier"
    settings: Mapping[str, Any]

    @cached_property
    def family(self) -> Family:
        return family_named(self.settings["family"])

    @cached_property
    def lives(self) -> Lives:
        return Lives.of(self.records)

    @cached_property
    def design(self) -> Design:
        return Design.of(self.records, self.settings["covariates"])

    @cached_property
    def groups(self) -> list[str]:
        """The groups that have a life of their own."""
        if self.settings["pooling"] != "partial":
            return []
        groups = sorted(set(self.records.get("group", ())))
        limits.check("Groups", len(groups), limits.GROUPS)
        if len(groups) < 2:
            raise DataError(
                "pooling='partial' needs two groups or more. Name their column with group=."
            )
        return groups

    @cached_property
    def prior(self) -> DurationPrior:
        stated = {
            name: at for name, at in self.settings["prior"].items() if name not in self.design.names
        }
        return duration_prior(self.family, stated, self.lives)

    def problem(self, *, condensed: bool = False) -> Problem:
        lives, design, by_row = self.lives, self.design, {}
        if condensed and not (design.names or self.groups):
            lives = lives.condensed()
        data = {"prior": self.prior.constants}
        if design.names:
            data["effect_centre"], data["effect_width"] = np.array(
                list(design.priors(self.settings["prior"]).values())
            ).T
            by_row["terms"] = design.terms(self.records)
        if self.groups:
            by_row["group"] = (
                pd.Index(self.groups).get_indexer(self.records["group"]).astype("int32")
            )
            data["group_failures"] = np.bincount(by_row["group"], lives.count * lives.ended)
        late_entry = bool(lives.entry.any())
        structure = (
            self.family.name,
            self.prior.landmark,
            tuple(lives.kinds),
            late_entry,
            len(design.names),
            len(self.groups),
        )

        from bayesdiag.lifetime.model import lifetime_model

        return Problem(lifetime_model, structure, data | lives.by_kind(**by_row))
