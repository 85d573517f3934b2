"""Cumulative hazards as functions of time: in cold standby, and from a table."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import special

from bayesdiag.numerics import Array, in_step, last_safe_time

Curve = Callable[[Array], Array]  # from times, the cumulative hazard over (times, draws)

# Shares of the time at which one member hands over. They crowd at both ends, where densities may
# be infinite, and are symmetric, so the other member is read at the same times.
_HANDOVERS = np.sin(np.linspace(0, np.pi / 2, 49)) ** 2
_STEP = 0.07  # of a table, as a share of the spread of the log life
_REACH = 1e12


def risk_of(hazard: Array) -> Array:
    return -np.expm1(-hazard)


def hazard_of(risk: Array) -> Array:
    with np.errstate(divide="ignore"):
        return -np.log1p(-risk.clip(0, 1))


def in_standby(members: Sequence[Curve], switch: float, scale: float) -> Curve:
    """Each starts when the one before fails, if the changeover works."""
    first, rest = members[0], members[1:]
    later = rest[0] if len(rest) == 1 else Tabulated(in_standby(rest, switch, scale), scale)

    def risk(time: float) -> Array:
        own, others = risk_of(first(time * _HANDOVERS)), risk_of(later(time * _HANDOVERS))[::-1]

        def sums(stride: int) -> tuple[Array, Array]:
            """The least and the most that the convolution can be, by so coarse a grid."""
            steps, after = np.diff(own[::stride], axis=0), others[::stride]
            return (steps * after[1:]).sum(axis=0), (steps * after[:-1]).sum(axis=0)

        least, most = sums(1)
        both = ((4 * (least + most) - sum(sums(2))) / 6).clip(least, most)  # Richardson's
        return (1 - switch) * own[-1] + switch * (own[0] * others[0] + both)

    return lambda times: hazard_of(np.array([risk(time) for time in times]))


def without_ageing(members: Sequence[Curve], switch: float) -> Curve:
    """For shares of time down: as in parallel, but that each changeover must work."""

    def curve(times: Array) -> Array:
        *others, down = (risk_of(member(times)) for member in members)
        for own in reversed(others):
            down = own * (1 - switch + switch * down)
        return hazard_of(down)

    return curve


class Tabulated:
    """A costly curve, straight on Weibull paper between nodes that are worked out when needed.

    The nodes crowd where most lives end.
    """

    def __init__(self, curve: Curve, scale: float, step: float = _STEP) -> None:
        self.curve, self.scale, self.step, self.rows = curve, scale, step, dict[int, Array]()

    def __call__(self, times: Array) -> Array:
        hazards = np.empty((len(times), len(self._at_zero)))
        hazards[times == 0] = self._at_zero
        nodes, shares = self._placed(times[times > 0])
        if len(nodes):
            hazards[times > 0] = _between(self._rows(nodes), self._rows(nodes + 1), shares[:, None])
        return hazards

    def by_draw(self, times: Array) -> Array:
        """At one time for each draw."""
        nodes, shares = self._placed(times)
        first, wanted = nodes.min(), np.array([nodes, nodes + 1])
        is_used = np.bincount(wanted.ravel() - first) > 0
        rows, places = self._rows(first + np.flatnonzero(is_used)), np.cumsum(is_used) - 1
        below, above = rows[places[wanted - first], np.arange(len(times))]
        return _between(below, above, shares)

    @cached_property
    def _at_zero(self) -> Array:
        return self.curve(np.zeros(1))[0]

    @cached_property
    def _grid(self) -> tuple[float, float]:
        """Its centre and its spread, in log time."""
        ends, start = (self.scale / _REACH, self.scale * _REACH), risk_of(self._at_zero).mean()
        levels = start + (1 - start) * np.array([0.1, 0.9])

        def margins(searches: list[int], times: list[float]) -> Array:
            asked, places = np.unique(times, return_inverse=True)
            risks = risk_of(self.curve(asked)).mean(axis=1)[places]
            with np.errstate(invalid="ignore"):
                return special.ndtri(levels[searches]) - special.ndtri(risks)

        # From the time scale outwards: far times would fill the tables that this curve reads.
        searches = {end: last_safe_time([self.scale], ends, gap=0.5) for end in range(2)}
        times = np.array([*map(in_step(searches, margins).get, range(2))])
        logs = np.log(times[(times > 0) & np.isfinite(times)])
        if len(logs) < 2:
            return float(logs[0] if len(logs) else np.log(self.scale)), 1.0
        spread = float(np.clip(np.ptp(logs) / 2, 0.2, 1.5))
        return float(logs[0] + spread), spread

    def _logs(self, nodes: Array) -> Array:
        return self._grid[0] + self._grid[1] * np.sinh(self.step * nodes)

    def _placed(self, times: Array) -> tuple[Array, Array]:
        logs, (centre, spread) = np.log(times.clip(1e-150, 1e150)), self._grid
        nodes = np.floor(np.arcsinh((logs - centre) / spread) / self.step).astype(int)
        below, above = self._logs(nodes), self._logs(nodes + 1)
        return nodes, (logs - below) / (above - below)

    def _rows(self, nodes: Array) -> Array:
        if missing := sorted({*nodes.tolist()} - self.rows.keys()):
            found = self.curve(np.exp(self._logs(np.array(missing))))
            self.rows.update(zip(missing, found, strict=True))
        return np.array([self.rows[node] for node in nodes.tolist()])


def _between(below: Array, above: Array, share: Array) -> Array:
    with np.errstate(all="ignore"):
        hazard = below * np.exp(share * np.log(above / below))
        if (is_smooth := np.isfinite(hazard) & (hazard > 0)).all():
            return hazard
        # Where a draw's life is sure to end between the nodes, any moment is as likely.
        even = hazard_of((1 - share) * risk_of(below) + share * risk_of(above))
        return np.where(is_smooth, hazard, even)
