"""Many machines' posteriors at once, each near its prior, with no more draws than a plan needs.

Every array's first axis is the machine, and its last the draw. None depends on another's.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import NamedTuple, Self

import numpy as np

from bayesdiag.inference import lattice
from bayesdiag.inference.draws import Diagnostics
from bayesdiag.inference.mixture import Mixture
from bayesdiag.inference.pareto import smoothed
from bayesdiag.inference.trees import Tree, mapped
from bayesdiag.numerics import Array, Tensor, log_sum, resample

FEW_DRAWS = 256
LEAST_ESS = 100
RARE = 0.02  # a risk that so few draws cannot resolve
ACCOUNT_ESS, HOPELESS = 40, 1e-4  # what each account needs, unless it is so improbable
LEAST_SHARE = 0.2  # of a proposal, for each account of the records
ROUNDS = (256, 128, 128, 256, 256, 512, 512, 1024, 2048, 4096)  # draws, until that many count
TAIL_PILOTS, TAIL_DRAWS = (
    (256, 256, 256),
    (512, 1024, 2048, 4096),
)  # to find a small risk, and to weigh it
DRAWS_IN_TAIL = 20  # of the resampled ones, so that rounding to whole draws changes a risk little
ENOUGH = 2048  # resampled draws, unless the risk needs more
TAIL_SHARES = 0.1, 0.55, 0.35  # of those draws: for the prior, the posterior, and its severe tail
# The draws' worth of trust in a known scatter, as the bulk is fitted, and the tail.
TRUST, TAIL_TRUST = 50, 100
# From some machines' places and their points, to the log likelihood and numbers to keep with it.
Likelihood = Callable[[Array, Array], tuple[Array, Array]]


class Brief(Diagnostics):
    least = LEAST_ESS


class Target(NamedTuple):
    """Beyond the priors' parameters, a point may have variates, which are standard normal.

    The records may have two accounts, such as wear and a fault, each with a peak of its own. The
    last number that is kept is the second account's probability.
    """

    log_likelihood: Likelihood
    priors: Mixture
    rngs: Sequence[np.random.Generator]


class Proposal(NamedTuple):
    mixture: Mixture  # of the parameters
    shifts: Array  # of the variates' means, over (machine, part, variate)

    @classmethod
    def plain(cls, mixture: Mixture, variates: int = 0) -> Self:
        return cls(mixture, np.zeros((*mixture.shares.shape, variates)))

    def draw(self, rngs: Sequence[np.random.Generator], count: int) -> Array:
        """Each part has a run of the draws. One machine's stay in the processor's cache."""
        mixture, shifts = self
        size, variates = mixture.size, shifts.shape[2]
        centres = np.concatenate([mixture.centres, shifts], axis=2)[..., None]
        points, ends = np.empty((len(rngs), size + variates, count)), mixture.shares.cumsum(axis=1)
        for machine, (rng, own) in enumerate(zip(rngs, points, strict=True)):
            steps = lattice.students(rng, size, count, mixture.freedom)
            if variates:
                own[size:] = lattice.normals([rng], variates, count)[0]
            edges = [0, *(count * ends[machine, :-1] + rng.random()).astype(int).tolist(), count]
            for part, run in enumerate(map(slice, edges, edges[1:])):
                own[:size, run] = mixture.roots[machine, part] @ steps[:, run]
                own[:, run] += centres[machine, part]
        return points

    def log_density(self, points: Array) -> Array:
        """Less that of the variates under the standard normal."""
        mixture, shifts = self
        logs = mixture.by_part(points[:, : mixture.size].mT)[0]
        if shifts.size:
            logs += shifts @ points[:, mixture.size :] - (shifts**2).sum(axis=2, keepdims=True) / 2
        return log_sum(logs, axis=1)

    def times(self, factor: float) -> Self:
        return self._replace(mixture=replace(self.mixture, shares=factor * self.mixture.shares))

    def beside(self, other: Self) -> Self:
        return mapped(lambda *each: np.hstack(each) if np.ndim(each[0]) else each[0], self, other)


class Resampled(NamedTuple):
    """One machine's draws, of equal weight."""

    points: Array
    kept: Array
    origins: Array  # alike for the copies of one draw
    ess: float
    is_adapted: bool  # whether its posterior took more than two rounds to find


@dataclass(frozen=True)
class Sample:
    """All rounds' draws, weighed against all their proposals as by Cornuet and others."""

    places: Array
    points: Array
    kept: Array
    log_density: Array
    log_proposed: Array
    proposals: Proposal  # each part's share is its number of draws

    @classmethod
    def drawn(cls, target: Target, places: Array, proposal: Proposal, count: int) -> Self:
        points = proposal.draw([target.rngs[place] for place in places], count)
        logs, kept = target.log_likelihood(places, points)
        log_prior = log_proposed = proposal.log_density(points)
        if proposal.mixture is not target.priors:
            log_prior = Proposal.plain(_of(target.priors, places)).log_density(points)
        logs = np.where(np.isfinite(logs), logs + log_prior, -np.inf)
        return cls(places, points, kept, logs, log_proposed + np.log(count), proposal.times(count))

    def joined(self, later: Self) -> Self:
        log_proposed = [
            np.logaddexp(one.log_proposed, other.proposals.log_density(one.points))
            for one, other in ((self, later), (later, self))
        ]
        return type(self)(
            self.places,
            np.concatenate([self.points, later.points], axis=2),
            np.concatenate([self.kept, later.kept], axis=2),
            np.hstack([self.log_density, later.log_density]),
            np.hstack(log_proposed),
            self.proposals.beside(later.proposals),
        )

    @cached_property
    def weights(self) -> Array:
        """All 0 for a machine whose readings no draw can explain."""
        logs = self.log_density - self.log_proposed
        return _normalised(np.exp(logs - np.maximum(logs.max(axis=1, keepdims=True), -1e300)))

    @cached_property
    def ess(self) -> Array:
        return _effective_sizes(self.weights)

    @cached_property
    def accounts(self) -> tuple[Array, Array]:
        """The probability of each, and its own effective sample size, over (machine, account)."""
        second = _chances(self.kept[:, -1])
        each = self.weights * (1 - second), self.weights * second
        sizes = [_effective_sizes(_normalised(own)) for own in each]
        return np.sum(each, axis=2).T, np.transpose(sizes)

    def resampled(
        self, index: int, count: int, key: Array | None = None, *, is_adapted: bool = False
    ) -> Resampled:
        """With a `key`, the draws are enough to have their weights Pareto-smoothed."""
        logs = self.log_density[index] - self.log_proposed[index]
        chosen = resample(self.weights[index] if key is None else smoothed(logs)[0], count, key)
        points, kept = (each[index].take(chosen, axis=1) for each in (self.points, self.kept))
        ess = float(self.ess[index])
        return Resampled(points, kept, chosen, ess, is_adapted)


def reweighed(target: Target) -> Iterator[tuple[int, Resampled]]:
    """Draws of each prior, and if too few of those count, of proposals that are nearer.

    A machine whose posterior is not found is left out.
    """
    everyone, bases = np.arange(len(target.rngs)), (target.priors, target.priors)
    sample = Sample.drawn(target, everyone, Proposal.plain(target.priors), ROUNDS[0])
    before, is_adapted = np.zeros((len(everyone), 2)), np.ones(len(everyone), bool)
    for number, count in enumerate((*ROUNDS[1:], 0)):
        # An ill-sampled account may yet win, unless it is improbable and has stopped gaining.
        chances, sizes = sample.accounts
        is_settled = (sizes >= ACCOUNT_ESS) | (chances <= np.minimum(10 * before, HOPELESS))
        is_met = (is_found := sample.ess >= LEAST_ESS) & is_settled.all(axis=1)
        is_adapted &= ~(is_found & (number < 2))
        for index in np.flatnonzero(is_met).tolist():
            found = sample.resampled(index, FEW_DRAWS, is_adapted=is_adapted[index])
            yield int(sample.places[index]), found
        if not (count and (is_open := ~is_met & (sample.ess > 0)).any()):
            return
        sample, bases, before, is_adapted = _of((sample, bases, chances, is_adapted), is_open)
        bases = _by_account(sample.points, sample.weights, sample.kept[:, -1], bases)
        nearer = Proposal.beside(*map(Proposal.plain, bases))
        sample = sample.joined(Sample.drawn(target, sample.places, nearer, count))


def with_their_tails(
    target: Target, first: Sequence[Resampled], severity: Array, errors: Array, risk: float
) -> Iterator[tuple[int, Resampled]]:
    """Better draws than these, for a small `risk` that comes of a few of them.

    The first two numbers that are kept are that risk, and a `severity` that ranks the draws. Most
    new draws go where that is high, until the risk's relative error is within `errors`.
    Resampling in order of severity then keeps what was gained.
    """
    points, kept = (np.array([own[field] for own in first]) for field in (0, 1))
    places, weights, pilots = np.arange(len(points)), _normalised(np.ones_like(severity)), None
    proposal = _with_tail(target.priors, points, weights, severity, kept[:, -1])
    for count in TAIL_PILOTS:
        drawn = Sample.drawn(target, places, proposal, count)
        pilots = pilots.joined(drawn) if pilots else drawn
        severity, account = pilots.kept[:, 1], pilots.kept[:, -1]
        proposal = _with_tail(target.priors, pilots.points, pilots.weights, severity, account)
    # A proposal that is fitted to a draw lowers that draw's weight, so pilots understate the risk.
    own = drawn.weights
    risks = drawn.kept[:, 0]
    error = np.linalg.norm(own * _centred(risks, own), axis=1)
    spread = error / ((own * risks).sum(axis=1) + 1e-300)
    needed = np.minimum(count * (spread / errors) ** 2, TAIL_DRAWS[-2])
    needed[[own.is_adapted for own in first]] = TAIL_DRAWS[-1]  # their weights stay uneven
    counts = _at_least(needed)
    for count in np.unique(counts).tolist():
        chosen, size = counts == count, _at_least(max(min(count, ENOUGH), DRAWS_IN_TAIL / risk))
        final = Sample.drawn(target, places[chosen], _of(proposal, chosen), count)
        for index in np.flatnonzero(final.ess >= LEAST_ESS).tolist():
            yield int(final.places[index]), final.resampled(index, size, final.kept[index, 1])


def _at_least(draws: Tensor) -> Tensor:
    """The fewest of the `TAIL_DRAWS` that are so many, or else the most."""
    return np.take(TAIL_DRAWS, np.searchsorted(TAIL_DRAWS[:-1], draws))


def _with_tail(
    priors: Mixture, points: Array, weights: Array, severity: Array, account: Array
) -> Proposal:
    """With parts for these draws, one for the more severe, and the prior to bound the weights."""
    parameters, variates = np.split(points, [priors.size], axis=1)
    bulk = _fitted(parameters, weights, priors, TRUST)
    excess = _normalised(weights * np.maximum(_centred(severity, weights), 1e-12))
    tail = _fitted(parameters, excess, bulk, TAIL_TRUST)

    def beyond_chance(means: Array) -> Array:
        """Few draws are severe, so most of their mean's coordinates are off 0 only by chance."""
        chance = 2 / _effective_sizes(excess)[:, None, None]
        return means * np.maximum(1 - chance / (means**2 + 1e-300), 0)

    moved = np.linalg.solve(bulk.roots[:, 0], (tail.centres - bulk.centres).mT)
    tail = replace(tail, centres=bulk.centres + (bulk.roots[:, 0] @ beyond_chance(moved)).mT)
    plain = partial(Proposal.plain, variates=variates.shape[1])
    accounts = _by_account(parameters, weights, account, (bulk, bulk))
    parts = [plain(priors), Proposal.beside(*map(plain, accounts))]
    parts.append(Proposal(tail, beyond_chance(variates @ excess[..., None]).mT))
    return reduce(Proposal.beside, map(Proposal.times, parts, TAIL_SHARES))


def _by_account(
    points: Array, weights: Array, second: Array, bases: tuple[Mixture, Mixture]
) -> tuple[Mixture, Mixture]:
    """A Student-t for each, so that the one that was found first cannot crowd out the other."""

    def part(chances: Array, base: Mixture) -> Mixture:
        own = weights * (chances + 1e-100)
        share = LEAST_SHARE + (1 - 2 * LEAST_SHARE) * own.sum(axis=1, keepdims=True)
        flatter = _tempered(_normalised(own), 3 * base.size)
        return replace(_fitted(points, flatter, base, TRUST), shares=share)

    return part(1 - _chances(second), bases[0]), part(_chances(second), bases[1])


def _fitted(points: Array, weights: Array, base: Mixture, trust: float) -> Mixture:
    """A Student-t for each machine.

    The fewer draws count, the nearer its scatter stays to that of the last part of `base`.
    """
    centres, ess = points @ weights[..., None], _effective_sizes(weights)[:, None, None]
    offsets, known = points - centres, base.roots[:, -1] @ base.roots[:, -1].mT
    own = (offsets * weights[:, None]) @ offsets.mT
    roots = np.linalg.cholesky((ess * own + trust * known) / (ess + trust))
    return Mixture(np.ones((len(points), 1)), centres.mT, roots[:, None], base.freedom)


def _tempered(weights: Array, least_ess: int) -> Array:
    """Flattened until enough draws count to fit a proposal to."""
    for _ in range(60):
        if not (is_few := _effective_sizes(weights) < least_ess).any():
            break
        weights = weights.copy()
        weights[is_few] = _normalised((weights[is_few] + 1e-300) ** 0.7)
    return weights


def _of(tree: Tree, machines: Array) -> Tree:
    return mapped(lambda each: each[machines] if np.ndim(each) else each, tree)


def _chances(kept: Array) -> Array:
    """A draw that cannot explain the records may have none."""
    return np.nan_to_num(kept).clip(0, 1)


def _centred(values: Array, weights: Array) -> Array:
    return values - (weights * values).sum(axis=1, keepdims=True)


def _normalised(weights: Array) -> Array:
    return weights / (weights.sum(axis=1, keepdims=True) + 1e-300)


def _effective_sizes(weights: Array) -> Array:
    return weights.sum(axis=1) / ((weights * weights).sum(axis=1) + 1e-300)
