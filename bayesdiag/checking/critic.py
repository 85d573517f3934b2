"""What each model's folder tells `fit.check()`, through its module `criticism`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from bayesdiag.inference.draws import Draws
from bayesdiag.numerics import Array
from bayesdiag.priors.prior import Prior
from bayesdiag.results.posterior import Posterior, Specification
from bayesdiag.text import rounded

AnyPosterior = Posterior[Specification]
Fitted = TypeVar("Fitted", bound=AnyPosterior)
PASSED, WARNING, NOTE = "passed", "warning", "note"
NOT_APPLICABLE, NOT_DONE = "not applicable", "not done"
EARLIER = "earlier fit alike"
TEST_DRAWS = 400
POWERS = {"wider": 0.5, "narrower": 2.0}  # that all priors are raised to
VAGUE, VAGUE_FACTOR = 1.5, 5.0  # a stated prior's sd on a log scale once vague, or its widening


class Misfit(NamedTuple):
    """A test of the model against its records."""

    check: str
    p_value: float
    worst: str  # a sentence on where the two differ most
    remedy: str


class Skipped(NamedTuple):
    check: str
    why: str
    status: str = NOT_APPLICABLE


class Change(NamedTuple):
    """Another prior, family or set of records, as weights on the draws or a new fit, or both."""

    label: str
    log_weights: Array | None
    refit: Callable[[], AnyPosterior] | None


class Points(NamedTuple):
    """The parts of the records that can be scored, and left out."""

    size: int
    table: Callable[[Draws], Array]  # of log likelihoods, over (draws, points)
    label: Callable[[int], str] | None  # None if they serve only to compare families
    without: Callable[[int], AnyPosterior] | None
    units: Array | float = 1.0  # that each stands for


class Curve(NamedTuple):
    """A nonparametric estimate, and the same estimate from records that the model simulates."""

    name: str
    x: Array
    recorded: Array
    simulated: Array  # over (draws, x)


class Picture(NamedTuple):
    title: str
    x_label: str
    y_label: str
    estimator: str
    curves: Sequence[Curve]
    steps: bool = True


@dataclass(frozen=True)
class Critic(ABC, Generic[Fitted]):
    posterior: Fitted

    # Those of a fit's own warnings that say that the records contradict it.
    contradictions: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def misfits(self) -> Iterable[Misfit | Skipped]: ...

    @abstractmethod
    def picture(self) -> Picture | None: ...

    @abstractmethod
    def usual_question(self, fit: Any) -> Mapping[str, object]:
        """What is asked if the analyst asks nothing."""

    @abstractmethod
    def refitted(self, records: pd.DataFrame, spec: Any) -> Fitted: ...

    @abstractmethod
    def priors(self) -> Iterable[tuple[str, Prior, Array]]:
        """Each with its parameter's name and draws."""

    @abstractmethod
    def rivals(self) -> Sequence[Change] | Skipped:
        """Other families, but for special cases of this one."""

    @abstractmethod
    def points(self) -> Points | str:
        """Or a sentence on why there are none."""

    def omissions(self) -> Sequence[Change]:
        """Records to leave out beside `points`, where no weights can do that."""
        return ()

    def moved_priors(self) -> Iterator[Change]:
        """Each by its sd, either way."""
        for name, prior, draws in self.priors():
            for sds in (-1, 1):
                label, other = moved_prior(name, prior, sds)
                yield self._with_priors(label, [(prior, other, draws)])

    def other_priors(self) -> Iterator[Change]:
        """Each prior moved, all power-scaled, and the stated ones made vague."""
        yield from self.moved_priors()
        priors = list(self.priors())
        for way, power in POWERS.items() if priors else ():
            scaled = [(own, _normal(own, 0, power**-0.5), draws) for _, own, draws in priors]
            yield self._with_priors(f"{way} priors (raised to the power {power:g})", scaled)
        vague = [
            (own, _normal(own, 0, _vagueness(own)), draws)
            for _, own, draws in priors
            if not own.source.startswith("default")
        ]
        if vague:  # the draws never reach where such a prior may lead
            label = "a vague prior in place of the stated one"
            yield self._with_priors(label, vague)._replace(log_weights=None)

    def on_draws(self, draws: Draws) -> Fitted:
        return replace(self.posterior, draws=draws)

    def with_fit(self, records: pd.DataFrame, spec: Any, draws: Draws) -> Fitted:
        return replace(self.posterior, records=records, spec=spec, draws=draws)

    def pointwise(
        self, label: Callable[[Any], str], without: Callable[[Any], pd.DataFrame] | None
    ) -> Points | str:
        """The points that ArviZ is given. Both functions take a point's label there."""
        if isinstance(found := self.posterior.pointwise(), str):
            return found
        labels = found.labels

        def refit(point: int) -> Fitted:
            assert without
            return self.refitted(without(labels[point]), self.posterior.spec)

        return Points(
            len(labels), found.table, lambda point: label(labels[point]), refit if without else None
        )

    @property
    def now(self) -> float:
        """What a date in an answer is counted from."""
        times = self.posterior.records.get("time")
        return 0.0 if times is None else float(times.max())

    @cached_property
    def few(self) -> Fitted:
        """With as many draws as a test needs."""
        return self.on_draws(self.posterior.draws.thinned(TEST_DRAWS))

    @cached_property
    def rng(self) -> np.random.Generator:
        return self.posterior.rng("check")

    def axis(self, label: str) -> str:
        return label + f" ({self.posterior.clock.unit})" * bool(self.posterior.clock.unit)

    def _with_priors(self, label: str, swaps: Sequence[tuple[Prior, Prior, Array]]) -> Change:
        with np.errstate(all="ignore"):
            logs = sum(
                new.log_density(new.scoring.standardised(draws))
                - old.log_density(old.scoring.standardised(draws))
                for old, new, draws in swaps
            )
        spec = partial(_swapped, self.posterior.spec, {id(old): new for old, new, _ in swaps})
        logs = np.reshape(logs, (len(self.posterior.draws), -1)).sum(axis=1)
        return Change(label, logs, lambda: self.refitted(self.posterior.records, spec()))


def moved_prior(name: str, prior: Prior, sds: float) -> tuple[str, Prior]:
    """With its label."""
    other, way = _normal(prior, sds), "higher" if sds > 0 else "lower"
    low, high = map(rounded, other.interval)
    return f"a {way} prior on {name} (90% between {low} and {high})", other


def _normal(prior: Prior, sds: float, widening: float = 1.0) -> Prior:
    """On the same unbounded scale."""
    centre, width, lower, upper = vars(prior.scoring).values()
    if lower is None and upper is not None:  # no normal prior has only an upper bound
        return prior
    mu, sigma = centre + sds * width, widening * width
    return Prior.normal(prior.name, mu, sigma, prior.source, lower=lower, upper=upper)


def _vagueness(prior: Prior) -> float:
    if prior.scoring.lower is None:
        return VAGUE_FACTOR
    return max(VAGUE / prior.scoring.width, 1.0)


def _swapped(node: Any, priors: Mapping[int, Prior]) -> Any:
    """A spec with these priors in place of those with such an `id`."""
    if isinstance(node, Prior):
        return priors.get(id(node), node)
    if isinstance(node, dict):
        return {key: _swapped(child, priors) for key, child in node.items()}
    if type(node) is tuple:
        return tuple(_swapped(child, priors) for child in node)
    if is_dataclass(node) and not isinstance(node, type):
        own = {field.name: _swapped(getattr(node, field.name), priors) for field in fields(node)}
        return replace(node, **own)
    return node
