"""A mixture of multivariate Student-t distributions, to follow a skewed or curved posterior."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from bayesdiag.inference import lattice
from bayesdiag.numerics import Array, effective_size, log_sum

_CACHED = 2**17  # numbers that the processor's cache holds with ease


@dataclass(frozen=True)
class Mixture:
    shares: Array  # (parts,)
    centres: Array  # (parts, size)
    roots: Array  # (parts, size, size); root @ root.T is a part's scale matrix
    freedom: float = 6.0

    @classmethod
    def standard(cls, size: int) -> Self:
        return cls(np.ones(1), np.zeros((1, size)), np.eye(size)[None])

    @property
    def size(self) -> int:
        return self.centres.shape[-1]

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Points that cover the mixture more evenly than independent ones, in random order."""
        if count not in lattice.COUNTS:
            return self.placed(*student_lattice(count, self.size, self.freedom, rng))
        # A power of two allows a lattice that is made for its size, and has a third less error.
        steps, order = lattice.students(rng, self.size, count, self.freedom), rng.permutation(count)
        return self.placed((order + rng.random()) / count, steps.T[order])

    def placed(self, picks: Array, steps: Array) -> Array:
        """From uniforms that pick the parts, and points of the standard Student-t."""
        part, points = np.searchsorted(np.cumsum(self.shares)[:-1], picks), np.empty(steps.shape)
        for index, (centre, root) in enumerate(zip(self.centres, self.roots, strict=True)):
            points[part == index] = centre + steps[part == index] @ root.T
        return points

    def log_density(self, points: Array) -> Array:
        """Several machines' mixtures and points may be stacked, on a first axis of all arrays."""
        return log_sum(self.by_part(points)[0], axis=-2)

    @property
    def log_heights(self) -> Array:
        """Each part's share times its density at its centre."""
        size, freedom = self.size, self.freedom
        constant = special.gammaln((freedom + size) / 2) - special.gammaln(freedom / 2)
        constant += np.log(self.shares) - np.linalg.slogdet(self.roots)[1]
        return constant - size / 2 * np.log(freedom * np.pi)

    @cached_property
    def _constants(self) -> tuple[Array, Array, Array]:
        """The parts' inverse roots lie one below another, so that one product serves them all."""
        inverses = np.linalg.inv(self.roots)
        stacked = inverses.reshape(*self.shares.shape[:-1], -1, self.size)
        return self.log_heights[..., None], stacked, inverses @ self.centres[..., None]

    def by_part(self, points: Array) -> tuple[Array, Array]:
        """Log densities and squared distances, over (parts, points)."""
        (log_heights, inverses, centres), count = self._constants, points.shape[-2]
        distances, step = np.empty((*self.shares.shape, count)), max(_CACHED // centres.size, 64)
        for some in (slice(start, start + step) for start in range(0, count, step)):
            scores = (inverses @ points.mT[..., some]).reshape(*self.centres.shape, -1)
            scores -= centres
            np.einsum("...sn,...sn->...n", scores, scores, out=distances[..., some])
        falls = (self.freedom + self.size) / 2 * np.log1p(distances / self.freedom)
        return log_heights - falls, distances

    @classmethod
    def fitted(
        cls,
        points: Array,
        weights: Array,
        *,
        most_parts: int = 6,
        freedom: float = 6.0,
        close: bool = False,
    ) -> Self:
        """Fit weighted points by expectation-maximisation, with as many parts as they can carry.

        A `close` fit takes more parts and more passes.
        """
        size, ess = points.shape[1], effective_size(weights)
        kept = weights > weights.max() * 1e-6
        points, weights = points[kept], weights[kept] / weights[kept].sum()
        parts = int(np.clip(ess // ((1 if close else 4) * size * (size + 3)), 1, most_parts))
        overall = np.atleast_2d(np.cov(points.T, aweights=weights, ddof=0)) + 1e-14 * np.eye(size)
        # Start from equal slices along the widest direction.
        widest = np.linalg.eigh(overall)[1][:, -1]
        order = np.argsort(points @ (widest * np.sign(widest.sum())))
        slices = np.empty(len(points), int)
        slices[order] = np.minimum(
            (np.cumsum(weights[order]) - weights[order] / 2) * parts, parts - 1
        )
        held = weights * (slices == np.unique(slices)[:, None])
        pull = held
        for _ in range(3 if parts == 1 else 15 if close else 8):
            shares = held.sum(axis=1) + 1e-300
            centres = pull @ points / (pull.sum(axis=1, keepdims=True) + 1e-300)
            offsets = points.T - centres[:, :, None]
            scatter = (offsets * pull[:, None]) @ offsets.transpose(0, 2, 1)
            # A little of the overall spread keeps a thinly held part from collapsing.
            scatter = (ess * scatter + 0.5 * overall) / (ess * shares + 0.5)[:, None, None]
            mixture = cls(shares / shares.sum(), centres, np.linalg.cholesky(scatter), freedom)
            by_part, distances = mixture.by_part(points)
            held = np.exp(by_part - by_part.max(axis=0))
            held *= weights / held.sum(axis=0)
            pull = held * (freedom + size) / (freedom + distances)
        return mixture

    def blended(self, other: "Mixture", share: float) -> Self:
        """With this share of the draws from the other's parts."""
        return type(self)(
            np.r_[(1 - share) * self.shares, share * other.shares],
            np.r_[self.centres, other.centres],
            np.r_[self.roots, other.roots],
            self.freedom,
        )

    def with_margin(self, share: float = 0.1, stretch: float = 2.0) -> Self:
        """Add a wide copy of each part, so that no corner of the target is left unvisited."""
        return self.blended(replace(self, roots=stretch * self.roots), share)


class Skew(NamedTuple):
    """Jones and Pewsey's sinh-arcsinh map of each coordinate, which evens out its two tails."""

    centres: Array
    widths: Array
    skews: Array  # the log of the factor by which the upper tail is longer, and the lower shorter

    @classmethod
    def fitted(cls, points: Array, weights: Array) -> Self:
        """Under which each coordinate is likeliest as a normal."""
        centres, tried = weights @ points, np.linspace(-1.2, 1.2, 13)
        widths = 1.5 * np.sqrt(weights @ (points - centres) ** 2) + 1e-14
        likelihoods = []
        for skew in tried:
            evened, log_slopes = cls(centres, widths, skew).removed(points)
            variances = weights @ (evened - weights @ evened) ** 2 + 1e-300
            likelihoods.append(weights @ log_slopes - np.log(variances) / 2)
        return cls(centres, widths, tried[np.argmax(likelihoods, axis=0)])

    def removed(self, points: Array) -> tuple[Array, Array]:
        """With the log of the map's slope there."""
        sinh = (points - self.centres) / self.widths
        cosh, even, odd = np.sqrt(1 + sinh * sinh), np.cosh(self.skews), np.sinh(self.skews)
        return sinh * even - cosh * odd, np.log((even - sinh / cosh * odd) / self.widths)

    def applied(self, evened: Array) -> Array:
        return self.centres + self.widths * np.sinh(np.arcsinh(evened) + self.skews)


@dataclass(frozen=True, kw_only=True)
class SkewedMixture(Mixture):
    """Its parts lie where the skew is removed.

    Records often bound a parameter on one side, and leave the other to its prior. Among a dozen
    parameters, symmetric parts then waste twice as many draws.
    """

    skew: Skew

    @classmethod
    def covering(cls, points: Array, weights: Array) -> Self:
        """Fitted to weighted points, with a margin."""
        kept = weights > weights.max() * 1e-4
        points, weights = points[kept], weights[kept] / weights[kept].sum()
        skew = Skew.fitted(points, weights)
        even = Mixture.fitted(skew.removed(points)[0], weights, freedom=12, close=True)
        even = even.with_margin(0.1, 1.5)
        return cls(even.shares, even.centres, even.roots, even.freedom, skew=skew)

    def placed(self, picks: Array, steps: Array) -> Array:
        return self.skew.applied(super().placed(picks, steps))

    def log_density(self, points: Array) -> Array:
        evened, log_slopes = self.skew.removed(points)
        return super().log_density(evened) + log_slopes.sum(axis=1)


def student_lattice(
    count: int, size: int, freedom: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    uniforms = _lattice(count, size + 2, rng)
    spread = np.sqrt(freedom / np.interp(special.ndtri(uniforms[:, 1]), *_chi_squared(freedom)))
    return uniforms[:, 0], special.ndtri(uniforms[:, 2:]) * spread[:, None]


@cache
def _chi_squared(freedom: float) -> tuple[Array, Array]:
    """Its quantiles against the normal's, as a table, since working them out is slow."""
    normal = np.linspace(-7.1, 7.1, 2000)
    return normal, special.chdtri(freedom, special.ndtr(normal))


def _lattice(count: int, size: int, rng: np.random.Generator) -> Array:
    """Randomly shifted multiples of the primes' square roots, which fill the unit cube evenly."""
    primes = [n for n in range(2, 8 * size) if all(n % d for d in range(2, int(n**0.5) + 1))]
    points = np.outer(rng.permutation(count), np.sqrt(primes[:size])) + rng.random(size)
    return (points - np.floor(points)).clip(1e-12, 1 - 1e-12)
