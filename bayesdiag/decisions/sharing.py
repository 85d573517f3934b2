"""Which draws of several fits belong together.

Parts of one fit take the same draw. Fits that rest on the same evidence, as machines do that have
one fleet as their prior, have draws of their own, which are matched by their parameters. All other
fits are shuffled apart, since two with one seed have much the same random numbers.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from hashlib import blake2b
from itertools import compress
from typing import NamedTuple

import numpy as np

from bayesdiag.decisions.belief import shuffled
from bayesdiag.inference.draws import DRAWS
from bayesdiag.inference.reweighing import FEW_DRAWS
from bayesdiag.numerics import Array, effective_size, even_normals, normalised, resample


class Basis(NamedTuple):
    """What one use of a fit rests on."""

    key: str  # the same for the same draws, even from a file that was loaded twice
    parameters: Mapping[str, Array]
    evidence: Callable[[], Iterable[Array]]
    outcome: Callable[[], Array]  # by draw, the figure that matters
    weights: Array | None = None  # after news that the fit has not seen


class Alignment(NamedTuple):
    """Each mapping is by a basis's key."""

    rows: Mapping[str, Array]  # for each draw of the whole, the fit's own
    families: Mapping[str, str]  # a name that fits of the same evidence share
    effective: Mapping[str, float]  # the number of draws that the news leaves
    weights: Array | None  # of the whole's draws


def fingerprint(arrays: Iterable[Array]) -> str:
    digest = blake2b(digest_size=12)
    for array in arrays:
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()


def repeated(draws: Array, size: int = DRAWS) -> Array:
    """A brief fit's draws are repeated, to stand beside others."""
    return draws if len(draws) == size else draws[np.arange(size) * len(draws) // size]


def matched(parameters: Mapping[str, Array], outcome: Array, family: str = "") -> Array:
    """The order that puts a fit's draws in step with those of the others of its family.

    The outcome is regressed on the whitened parameters and their squares, and the draws are ranked
    as that same function of the family's common variates is. Two outcomes then move together as far
    as they depend on the same parameters, and what is a machine's own stays independent.
    """
    columns = np.array([*parameters.values()], float).reshape(-1, len(outcome))
    varies = columns.min(axis=1) < columns.max(axis=1)
    names, columns = tuple(compress(parameters, varies)), columns[varies]
    if not names or outcome.min() == outcome.max():
        return np.arange(len(outcome))
    positive = columns.min(axis=1) > 0
    columns[positive] = np.log(columns[positive])
    columns -= columns.mean(axis=1, keepdims=True)
    sds = np.sqrt((covariance := columns @ columns.T / len(outcome)).diagonal())
    variances, axes = np.linalg.eigh(covariance / sds / sds[:, None])
    whitened = axes / np.sqrt(variances.clip(1e-6)) @ (axes.T / sds) @ columns
    own, common = np.vstack([whitened, whitened**2]), _common_terms(family, names)
    own -= own.mean(axis=1, keepdims=True)
    slopes = np.linalg.solve(own @ own.T + 1e-3 * np.eye(len(own)), own @ outcome)
    order, places = np.empty(len(outcome), int), repeated(slopes @ common, len(outcome))
    order[np.argsort(places, kind="stable")] = np.argsort(slopes @ own, kind="stable")
    return order


def in_many_pairings(order: Array | None) -> Array | None:
    """A `matched` order, repeated and shuffled among the draws that share their common variates.

    A small risk comes of a few draws, and in one pairing chance decides which of those coincide.
    """
    if order is None or not FEW_DRAWS < len(order) < DRAWS:
        return order
    places = repeated(np.arange(FEW_DRAWS)) + np.random.default_rng(order[:8]).random(DRAWS)
    return repeated(order)[places.argsort()]


@lru_cache(64)
def _common_terms(family: str, parameters: tuple[str, ...]) -> Array:
    """A variate for each parameter, and its square."""
    rngs = [np.random.default_rng(list(f"{family} {name}".encode())) for name in parameters]
    variates = np.array([even_normals(rng, FEW_DRAWS) for rng in rngs])
    return np.vstack([variates, variates**2])


def aligned(bases: Sequence[Basis]) -> Alignment:
    """The news of all a fit's uses is joined. Only one fit keeps its weights, and the rest are
    resampled, as a product over many fits would leave few draws."""
    fits, news = dict[str, Basis](), defaultdict(list)
    for basis in bases:
        fits.setdefault(basis.key, basis)
        if basis.weights is not None:
            news[basis.key].append(np.log(basis.weights + 1e-300))
    weights = {key: normalised(np.sum(logs, axis=0)) for key, logs in news.items()}
    effective = {key: effective_size(own) for key, own in weights.items()}
    families = _families(fits)
    joined = {family for key, family in families.items() if key != family}
    lone = [key for key in weights if families[key] not in joined]
    weighted, rows = min(lone, key=lambda key: (effective[key], key), default=None), {}
    for key, basis in fits.items():
        own = repeated(np.arange(len(next(iter(basis.parameters.values())))))
        if key in weights and key != weighted:
            own = resample(weights[key], DRAWS)
        rows[key] = own = own[shuffled(key)]
        if families[key] in joined:
            parameters = {name: draws[own] for name, draws in basis.parameters.items()}
            rows[key] = own[matched(parameters, basis.outcome()[own], families[key])]
    return Alignment(
        rows, families, effective, weights[weighted][rows[weighted]] if weighted else None
    )


def _families(fits: Mapping[str, Basis]) -> dict[str, str]:
    """For each fit, the first key among those that it shares evidence with, at any remove."""
    families, holders = {key: key for key in fits}, dict[str, str]()
    for key, basis in fits.items() if len(fits) > 1 else ():
        for piece in basis.evidence():
            other = holders.setdefault(fingerprint([piece]), key)
            first, last = sorted([families[other], families[key]])
            if first != last:
                families = {each: first if own == last else own for each, own in families.items()}
    return families
