"""Many pooled groups: their effects are integrated out, and drawn once the rest is known.

Given the shared parameters each effect is independent of the others, so one evaluation of the
model serves a quadrature node of every group.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesdiag.inference.draws import Diagnostics, Draws
from bayesdiag.inference.graph import Density, Program, shapes_of
from bayesdiag.inference.problem import Grouping, Problem
from bayesdiag.numerics import Array, in_batches, maximise

# A group with no failure has a lopsided posterior, which takes more nodes.
NODES = (7, 13, 25, 49)
MOST_ERROR = 0.05  # of the log posterior three sds from its peak, against the most nodes
MOST_PASSES = 12
MOVES, FREEDOM = 3, 5.0  # Metropolis steps for each effect, from a Student-t


class Conditional(NamedTuple):
    """Each effect's posterior in brief, over (points, groups)."""

    mean: Array
    sd: Array


class GroupedDensity:
    """The log posterior of the shared parameters alone."""

    def __init__(self, problem: Problem, grouping: Grouping, seed: int) -> None:
        self.whole, self.rng = Density(problem), np.random.default_rng([seed, 1])
        terms, self.place, groups = _prepared(problem, grouping.effect, tuple(grouping.rows))
        self.size, self.width = self.whole.size - groups, 20 * self.whole.width
        self._terms = terms.given(problem.data)
        self._sums = [_summing(rows, groups) for rows in grouping.rows.values()]
        self._usual = Conditional(np.zeros((1, groups)), np.ones((1, groups)))
        self._known: dict[bytes, tuple[Array, Array]] = {}
        self.start, self.nodes = np.zeros((1, self.size)), NODES[0]

    def settle(self) -> None:
        """Climb to the peak, so that the quadrature starts from the effects there and is exact."""
        for steps in (3, 30):
            self._usual = self._integrated(self.start)[1]
            peak = maximise(self, self.start[0], steps=steps, least_gain=0.02)
            self.start = peak.point[None]
        self.nodes = NODES[-1]
        self._usual = self._integrated(self.start)[1]
        around = peak.point + 3 * np.r_[peak.root.T, -peak.root.T]
        exact = self._integrated(around)[0]
        for nodes in NODES:
            self.nodes = nodes
            if not (abs(self._integrated(around)[0] - exact) > MOST_ERROR).any():
                break

    def __call__(self, points: Array) -> Array:
        def of_batch(batch: Array) -> Array:
            heights, effects = self._integrated(batch)
            self._known.update(zip(map(bytes, batch), zip(*effects, strict=True), strict=True))
            return heights

        heights = in_batches(of_batch, points, self.whole.width)
        return np.where(np.isfinite(heights), heights, -np.inf)

    def draws(self, points: Array, diagnostics: Diagnostics) -> Draws:
        effects = in_batches(self._effects, points, self.whole.width)
        return self.whole.draws(self._joined(points, effects), diagnostics)

    def _integrated(self, points: Array) -> tuple[Array, Conditional]:
        """Gauss-Hermite nodes, moved to each effect's mean and sd, as Naylor and Smith do."""
        mean, sd = (usual.repeat(len(points), axis=0) for usual in self._usual)
        nodes, weights = np.polynomial.hermite_e.hermegauss(self.nodes)
        log_weights = np.log(weights) + nodes**2 / 2
        heights, moving = np.empty(len(points)), np.arange(len(points))
        with np.errstate(all="ignore"):
            for _ in range(MOST_PASSES):
                centre, width = mean[moving], sd[moving]
                found = [self._logs(points[moving], centre + width * node) for node in nodes]
                logs = np.array([own for _, own in found]) + log_weights[:, None, None]
                masses = np.exp(logs - (top := logs.max(axis=0)))
                total = masses.sum(axis=0)
                heights[moving] = found[0][0] + (top + np.log(total * width)).sum(axis=1)
                shift, square = np.tensordot([nodes, nodes**2], masses, 1) / total
                # Mass at an outer node says only that the peak is further out.
                stretch = np.sqrt(np.fmax(square - shift**2, np.where(abs(shift) > 3, 2, 0.1)))
                mean[moving], sd[moving] = centre + width * shift, width * stretch
                moving = moving[(abs(shift) + 3 * abs(np.log(stretch)) > 0.8).any(axis=1)]
                if not len(moving):
                    break
        return heights, Conditional(mean, sd)

    def _effects(self, points: Array) -> Array:
        mean, sd = np.swapaxes([self._known[bytes(point)] for point in points], 0, 1)

        def log_weight(deviates: Array) -> Array:
            proposal = -(FREEDOM + 1) / 2 * np.log1p(deviates**2 / FREEDOM)
            return self._logs(points, mean + sd * deviates)[1] - proposal

        held = log_weight(deviates := self.rng.standard_normal(mean.shape))
        for _ in range(MOVES):
            found = log_weight(tried := self.rng.standard_t(FREEDOM, mean.shape))
            taken = found - held > -self.rng.standard_exponential(mean.shape)
            deviates, held = np.where(taken, tried, deviates), np.where(taken, found, held)
        return mean + sd * deviates

    def _logs(self, points: Array, effects: Array) -> tuple[Array, Array]:
        """The shared parameters' log prior, and all of each group's terms."""
        shared, own, *observed = self._terms(self._joined(points, effects))
        own = own + sum(add(rows) for add, rows in zip(self._sums, observed, strict=True))
        return shared, np.fmax(own, -1e300)

    def _joined(self, points: Array, effects: Array) -> Array:
        return np.hstack([points[:, : self.place], effects, points[:, self.place :]])


def _summing(rows: Array, groups: int) -> Callable[[Array], Array]:
    order = np.argsort(rows, kind="stable")
    present, starts = np.unique(rows[order], return_index=True)

    def summed(terms: Array) -> Array:
        sums = np.zeros((len(terms), groups))
        sums[:, present] = np.add.reduceat(terms.take(order, axis=1), starts, axis=1)
        return sums

    return summed


@lru_cache(maxsize=16)
def _prepared(problem: Problem, effect: str, observed: tuple[str, ...]) -> tuple[Program, int, int]:
    """The terms; where the effects lie in a whole point; and their number."""
    model, data = problem.traced()
    shared = [variable for variable in model.free_RVs if variable.name != effect]
    grouped = [model.logp([model[name]], sum=False)[0] for name in (effect, *observed)]
    terms = Program(shapes_of(model), [pt.as_tensor(model.logp(shared)), *grouped], data)
    place = model.free_RVs.index(model[effect])
    return terms, sum(terms.sizes[:place]), terms.sizes[place]
