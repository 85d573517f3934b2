"""The momentary distribution P_ij(t), from the Markov renewal equations.

Each sojourn is shared between the two nearest points of an even grid so that its mean is kept.
A repair far shorter than the step then still takes its true share of time, and a density that is
infinite at zero is never evaluated. On the grid the equations are convolutions, which an FFT
turns into one small linear system for each frequency.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import fft

from bayesdiag.distributions.families import Family
from bayesdiag.numerics import Array
from bayesdiag.progress import track

TIMES_TO_A_GRID = 4.0  # a grid serves the times down to this many times shorter than its end
STEPS = tuple(2**power for power in range(5, 17))
TOLERANCE = 0.003  # between a grid and one twice as fine, as a share of a probability
SMALLEST = 1e-4  # below this a probability's error is measured against this instead
ALIASING = 1e-9


@dataclass(frozen=True)
class SemiMarkovKernel:
    """Q_ij(t) = p_ij F_ij(t), over (draws, transitions) and (draws, sojourns)."""

    states: int
    origin: Array  # of each transition
    target: Array
    sojourn_of: Array  # each transition's place among the sojourns
    chance: Array
    sojourns: Family

    def of_draws(self, draws: Array) -> Self:
        return replace(self, chance=self.chance[draws], sojourns=self.sojourns[draws])

    @property
    def chances(self) -> Array:
        table = np.zeros((len(self.chance), self.states, self.states))
        table[:, self.origin, self.target] = self.chance
        return table

    def by_state(self, by_sojourn: Array, absorbing: float | Array) -> Array:
        """Average a figure over (draws, sojourns, ...) into one over (draws, states, ...)."""
        weights = np.zeros((len(self.chance), self.states, self.sojourns.scale.shape[1]))
        np.add.at(weights.T, (self.sojourn_of, self.origin), self.chance.T)
        averaged = (weights @ by_sojourn.reshape(*by_sojourn.shape[:2], -1)).reshape(
            -1, self.states, *by_sojourn.shape[2:]
        )
        averaged[:, np.setdiff1d(range(self.states), self.origin)] = absorbing
        return averaged

    @property
    def means(self) -> Array:
        with np.errstate(over="ignore"):
            return self.by_state(self.sojourns.mean().clip(max=1e150), np.inf)


def occupancy(kernel: SemiMarkovKernel, start: int, times: Array) -> tuple[Array, bool]:
    """Over (draws, times, states), and whether the grids were fine enough."""
    result = np.zeros((len(kernel.chance), len(times), kernel.states))
    result[:, times == 0, start] = 1
    waiting, accurate = times > 0, True
    while waiting.any():
        now = waiting & (times >= times[waiting].max() / TIMES_TO_A_GRID)
        result[:, now], settled = _refined(kernel, start, times[now])
        waiting, accurate = waiting & ~now, accurate and settled
    return result, accurate


def _refined(kernel: SemiMarkovKernel, start: int, times: Array) -> tuple[Array, bool]:
    """Halve the step for each draw until that no longer changes its answer."""

    def solved(draws: Array, steps: int) -> Array:
        size = max(1, 2**17 // (steps * kernel.states**2))
        batches = np.split(draws, range(size, len(draws), size))
        shown = track(batches, "Solving the renewal equations", len(batches))
        return np.concatenate(
            [_on_grid(kernel.of_draws(batch), start, times, steps) for batch in shown]
        )

    rough = np.arange(len(kernel.chance))
    shares, least_steps = solved(rough, STEPS[0]), _least_steps(kernel, times)

    def changed(draws: Array, steps: int) -> Array:
        coarse, shares[draws] = shares[draws], solved(draws, steps)
        room = TOLERANCE * np.maximum(coarse, SMALLEST)
        moved = (np.abs(shares[draws] - coarse) > room).any(axis=(1, 2))
        return draws[moved | (steps < least_steps[draws])]

    # The most extreme draws are the hardest: if the first grid serves them, it serves all.
    figures = np.hstack(kernel.sojourns.values())
    extremes = np.unique(np.r_[figures.argmin(axis=0), figures.argmax(axis=0)])
    hard = changed(extremes, STEPS[1])
    if len(hard):
        rough = np.setdiff1d(rough, extremes)
        hard = np.union1d(hard, changed(rough, STEPS[1])) if len(rough) else hard
    for steps in STEPS[2:]:
        hard = changed(hard, steps) if len(hard) else hard
    return shares, not len(hard)


def _least_steps(kernel: SemiMarkovKernel, times: Array) -> Array:
    """Regular sojourns make waves, which two coarse grids would agree in smearing out.

    A cycle's waves fade as exp(-2 pi^2 variance t / length^3), and a grid adds a variance of
    about step^2 / 3. Each sojourn is tried as the cycle, and all of them together.
    """
    with np.errstate(all="ignore"):
        low, length, high = kernel.sojourns[..., None].quantile(np.array([0.16, 0.5, 0.84])).T
        length, variance = (
            np.r_[each, [each.sum(axis=0)]] for each in (length, (high - low) ** 2 / 4)
        )
        lasting = 2 * np.pi**2 * variance * times.min() / length**3 < 8
        cycles = times.max() / length
        return np.where(lasting, cycles * np.maximum(8, np.sqrt(2 * cycles)), 0).max(axis=0)


def _on_grid(kernel: SemiMarkovKernel, start: int, times: Array, steps: int) -> Array:
    step, sojourns = times.max() / (steps - 3), kernel.sojourns[..., None]
    with np.errstate(all="ignore"):
        served = sojourns.time_in_service(step * np.arange(1, 2 * steps + 1) / 2) / step
        unmoved = kernel.by_state(np.exp(sojourns.log_survival(times)), 1.0)[:, start]
    # The survival function's means over the cells between grid points, and those around them.
    between, around = np.diff(served[..., 1::2], prepend=0), np.diff(served[..., ::2], prepend=0)
    staying = kernel.by_state(around, np.r_[0.5, np.ones(steps - 1)])

    # Damping keeps the FFT's wrap-around from carrying late times into early ones.
    size = 2 * steps
    damping = ALIASING ** (np.arange(steps) / size)
    delay = damping[1] * np.exp(-2j * np.pi * np.arange(steps + 1) / size)
    sojourn = 1 - (1 - delay) * fft.rfft(between * damping, size)
    system = np.zeros((kernel.states, kernel.states, len(kernel.chance), steps + 1), complex)
    system[kernel.target, kernel.origin] = (
        -kernel.chance.T[..., None] * sojourn.swapaxes(0, 1)[kernel.sojourn_of]
    )
    later_entries = _solve(system, -system[:, start].copy()).swapaxes(0, 1)
    on_grid = (
        fft.irfft(later_entries * fft.rfft(staying * damping, size), size)[..., :steps] / damping
    )

    shares = np.einsum("dsg,gt->dts", on_grid, _interpolation(times / step, steps), optimize=True)
    shares[..., start] += unmoved
    shares = shares.clip(0)
    return shares / shares.sum(axis=-1, keepdims=True)


def _solve(matrix: Array, right: Array) -> Array:
    """Solve (I + matrix) x = right over the first axes. The diagonal dominates, so no pivoting."""
    size = len(right)
    matrix[range(size), range(size)] += 1
    for row in range(size):
        pivot = 1 / matrix[row, row]
        matrix[row, row + 1 :] *= pivot
        right[row] *= pivot
        matrix[row + 1 :, row + 1 :] -= matrix[row + 1 :, row, None] * matrix[row, row + 1 :]
        right[row + 1 :] -= matrix[row + 1 :, row] * right[row]
    for row in range(size - 1, 0, -1):
        right[:row] -= matrix[:row, row] * right[row]
    return right


def _interpolation(places: Array, steps: int) -> Array:
    """Weights over (grid, places) of the cubic through the four nearest points."""
    weights, first = np.zeros((steps, len(places))), np.floor(places).astype(int) - 1
    for node in range(4):
        factors = [(places - first - other) / (node - other) for other in range(4) if other != node]
        weights[first + node, range(len(places))] = np.prod(factors, axis=0)
    return weights
