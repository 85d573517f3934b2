"""A fit in which each mode, or each group, has a life and priors of its own."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from bayesdiag.distributions.families import Family
from bayesdiag.distributions.life import LifeDistribution
from bayesdiag.distributions.life_data import LifeData
from bayesdiag.errors import DataError, listed
from bayesdiag.inference.draws import Draws, side_by_side
from bayesdiag.inference.maximum_likelihood import Interval
from bayesdiag.inference.problem import Model, Problem
from bayesdiag.models.lifetime import checks
from bayesdiag.models.lifetime.posterior import LifetimePosterior, sample
from bayesdiag.models.lifetime.spec import LifetimeSpec
from bayesdiag.notices import Notice
from bayesdiag.results.estimate import Estimate


class PartsPosterior(LifetimePosterior):
    role: ClassVar[str]  # what a part is: "mode" or "group"

    @cached_property
    def by_part(self) -> dict[str, Family]:
        """Columns of draws."""
        return {
            part: prior.distribution(self.family, self.draws.of_part(part))[:, None]
            for part, prior in self.durations.items()
        }

    @cached_property
    def _labels(self) -> dict[str, tuple[Self, str]]:
        """For each parameter, its part by itself and its name there."""
        labels = {}
        for part in self.asked:
            alone = self if self.role in self.where else replace(self, where={self.role: part})
            for name in self.by_part[part].parameters():
                labels[f"{name}[{part}]" if len(self.asked) > 1 else name] = alone, name
        return labels

    def parameters(self) -> Mapping[str, Estimate]:
        found = {}
        for label, (alone, name) in self._labels.items():
            classic = alone.classic.value(lambda life: life.parameters()) or {}
            values = self.by_part[alone.asked[0]].parameters()[name]
            found[label] = self.estimate(label, values.copy(), classic=classic.get(name))
        return found

    def classic_interval(self, name: str, prob: float) -> Interval | None:
        alone, own_name = self._labels[name]
        return alone.classic.parameter_interval(own_name, prob)

    def doubts_of(self, part: str, records: pd.DataFrame, *, apart: bool = True) -> Iterator[str]:
        """Unless it is `apart`, these records are not all that bears on the part."""
        spec, own = self.spec.alone(part), Draws(self.draws.of_part(part), self.draws.diagnostics)
        said = [*checks.about_prior(records, spec if apart else replace(spec, stated={}), own)]
        if apart:
            said += checks.contradicted(records, spec, self.by_part[part].map(np.median))
        for doubt in said:  # each keeps its code
            text = Notice("lifetime_of_mode", mode=part, said=doubt[0].lower() + doubt[1:])
            if isinstance(doubt, Notice):
                text = Notice.worded(str(text), doubt.code, {**doubt.values, self.role: part})
            yield text


class GroupsPosterior(PartsPosterior):
    """Groups with separate shapes, which share nothing but the family."""

    role = "group"

    @cached_property
    def asked(self) -> list[str]:
        return [str(self.where["group"])] if "group" in self.where else list(self.spec.groups)

    @property
    def has_conditions(self) -> bool:
        return "group" in self.where

    @cached_property
    def lives(self) -> LifeData:
        """One group's ages are no evidence on another's."""
        return LifeData.of(self.records[self.records["group"].isin(self.asked)])

    @cached_property
    def life(self) -> LifeDistribution:
        if not self.has_conditions:
            raise DataError(
                f"Each group has a life of its own. Choose from {listed(self.asked)} with "
                "at(group=...); in units=, give every row its group."
            )
        return self.by_part[self.asked[0]]

    def lives_of(self, records: pd.DataFrame) -> Iterator[LifeDistribution]:
        return (self.by_part[group] for group in records["group"])

    def build_model(self) -> Model:
        from bayesdiag.models.lifetime.model import groups_model  # PyMC is slow to import

        lives, rows = LifeData.of(self.records).one_by_one()
        group = pd.Index(self.spec.groups).get_indexer(self.records["group"])[rows]
        return Problem(
            groups_model, (self.spec.family, self.durations, lives.seen(), group)
        ).model()

    def cautions(self) -> Iterator[str]:
        for group in self.asked:
            yield from self.doubts_of(group, self.records[self.records["group"] == group])


def sample_groups(records: pd.DataFrame, spec: LifetimeSpec, method: str) -> Draws:
    by_group = dict(iter(records.groupby("group")))
    return side_by_side(
        {name: sample(by_group[name], spec.alone(name), method) for name in spec.groups}
    )
