"""How far an answer moves under another prior or family, or without a record.

The question is the analyst's own function, so all that can be done is to ask it again. It is first
asked with the draws tilted along the few directions in which any change can move them. That tells
the answer's own uncertainty, and which changes matter most. Those are then made: by reweighing the
draws, or by fitting again where the weights fail.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesdiag.checking.answers import Answer, Figure
from bayesdiag.checking.critic import AnyPosterior, Change, Critic, Points
from bayesdiag.errors import DataError
from bayesdiag.inference.pareto import smoothed
from bayesdiag.numerics import Array, effective_size, resample
from bayesdiag.priors.prior import Z_90

MOST_TILTS = 40
EXPLAINED, THOROUGH = (
    0.97,
    0.8,
)  # shares of the changes' variance that the tilts should, and must, span
SCREENING_DRAWS = 500
MOST_CELLS = 10_000_000  # draws times points
LEAST_EFFICIENCY = 0.2  # the weights' effective sample size, over the number of draws
TRIED = 2  # of the changes that look largest; with no figure to go by, three times as many
OFF_SCALE = 3.0  # the factor by which 0 and infinity lie beyond the other values
ON_THE_CLOCK = 0.2  # the most that a move counts for, in what only may be a clock reading
FAILURES = (ValueError, ArithmeticError, RuntimeError, KeyError)


class Move(NamedTuple):
    """Of each figure."""

    sds: Array  # in its own posterior sds
    share: Array  # of its size; a factor of 2 either way is 1
    is_unbounded: Array  # whether it turns infinite, or stops being so
    is_cautious: Array  # whether it may be the side to fear: a shorter time, or any risk or count


@dataclass(frozen=True)
class Inquiry:
    critic: Critic[AnyPosterior]
    ask: Callable[[AnyPosterior], Answer]
    answer: Answer
    is_asked: bool  # by the analyst

    @cached_property
    def priors(self) -> list[Change]:
        return list(self.critic.other_priors())

    @cached_property
    def points(self) -> Points | str:
        found = self.critic.points()
        return found if isinstance(found, str) or found.size else "there are no records."

    @cached_property
    def table(self) -> Array:
        """The points' log likelihoods, for all draws if that is not too many numbers."""
        draws = self.critic.posterior.draws
        if isinstance(self.points, str):
            return np.empty((len(draws), 0))
        if len(draws) * self.points.size > MOST_CELLS:
            draws = draws.thinned(max(MOST_CELLS // self.points.size, 40))
        with np.errstate(all="ignore"):
            return np.nan_to_num(self.points.table(draws), nan=-1e6, neginf=-1e6).clip(-1e6)

    @cached_property
    def omissions(self) -> list[Change]:
        """Of the points, those that look most influential."""
        own, points = list(self.critic.omissions()), self.points
        if isinstance(points, str) or not points.label or np.sum(points.units) == points.size == 1:
            return own
        is_whole = len(self.table) == len(self.critic.posterior.draws)
        return own + [
            Change(
                points.label(point),
                -self.table[:, point] if is_whole else None,
                points.without and partial(points.without, point),
            )
            for point in self._largest(-self.table)
        ]

    @cached_property
    def other_priors(self) -> list[Change]:
        """Those that look most telling, and those that only a new fit can try."""
        weighed = [own for own in self.priors if own.log_weights is not None]
        chosen = self._largest(self._prior_table) if weighed else []
        return [
            *(weighed[place] for place in chosen),
            *(c for c in self.priors if c.log_weights is None),
        ]

    def under(self, change: Change) -> Answer:
        if change.log_weights is not None and self.follows_draws:
            weights, pareto_k = smoothed(_finite(change.log_weights))
            is_even = effective_size(weights) > LEAST_EFFICIENCY * len(weights)
            if is_even and (pareto_k < 0.7 or weights.max() * len(weights) < 5):
                return self._reweighed(weights)
        if change.refit is None:
            raise DataError("The draws cannot be reweighed for it.")
        return self.of(change.refit())

    def of(self, other: AnyPosterior) -> Answer:
        if faults := other.draws.diagnostics.warnings:
            raise DataError(faults[0])
        return self._comparable(self.ask(other))

    @cached_property
    def follows_draws(self) -> bool:
        """A question that fits again, as `update` does, takes no notice of reweighed draws."""
        values = self.answer.values
        may_stay = np.isinf(values) | (values == np.round(values))
        return bool(may_stay.all()) or self.has_moved

    @property
    def has_moved(self) -> bool:
        return bool((self.tilted != self.answer.values).any())

    @property
    def is_thorough(self) -> bool:
        """Whether the tilts go every way that matters."""
        return self._basis[1] > THOROUGH

    def moved(self, other: Answer, *, with_band: bool, rival: "Inquiry | None" = None) -> Move:
        """A `rival`'s own uncertainty counts where it is the larger."""
        own, values = self.answer.values, other.values
        is_whole = np.array([figure.is_whole for figure in self.answer.figures], bool)[:, None]
        with np.errstate(invalid="ignore"):  # a count's last step may be rounding
            values = np.where(is_whole, values + np.nan_to_num(own - values).clip(-1, 1), values)
        inquiries = [self, *filter(None, [rival])]
        scale = _Scale.of(
            self.answer, np.concatenate([[own, values], *(one.tilted for one in inquiries)])
        )
        gaps = np.abs(scale(values) - scale(own))
        gap = gaps.max(axis=1) if with_band else gaps[:, 0]
        spread = np.max([one.spread(scale) for one in inquiries], axis=0)
        sds = gap / np.maximum(spread, 1e-12)
        size = np.maximum(np.abs(scale(own)).max(axis=1), 1e-300)
        share = np.where(scale.is_linear, gap / size, np.expm1(np.minimum(gap, 50)))
        # A date on a calendar that the fit does not know has no size of its own.
        is_adrift = [self._is_adrift(figure) for figure in self.answer.figures]
        share = np.where(is_adrift, sds / 4, share)
        with np.errstate(all="ignore"):  # a clock reading, such as a due time, counts from now
            ahead = np.abs(values[:, 0] - own[:, 0]) / (own[:, 0] - self.critic.now)
        share = np.fmax(share, np.minimum(ahead, ON_THE_CLOCK) * (sds > 2))
        is_cautious = (values[:, 0] < own[:, 0]) | scale.is_share | is_whole[:, 0]
        return Move(sds, share, np.isinf(own[:, 0]) != np.isinf(values[:, 0]), is_cautious)

    def _is_adrift(self, figure: Figure) -> bool:
        return figure.date is not None and not self.critic.posterior.clock.origin

    def spread(self, scale: "_Scale") -> Array:
        """Each figure's posterior sd: by its band, or else by how it follows the tilts."""
        ends = scale(self.answer.values)
        is_banded = np.array([figure.band is not None for figure in self.answer.figures], bool)
        by_tilts = np.linalg.norm(self._slopes(scale)[..., 0], axis=0)
        by_band = (ends[:, 2] - ends[:, 1]) / (2 * Z_90)
        return np.where(is_banded, by_band, by_tilts)

    def _slopes(self, scale: "_Scale") -> Array:
        """Over (directions, figures, 3), for one posterior sd along each direction."""
        moves = scale(self.tilted) - scale(self.answer.values)
        shifts = self._tilts.T @ self._directions
        return np.tensordot(np.linalg.pinv(shifts), moves, 1) if moves.size else moves

    def _largest(self, log_weights: Array) -> list[int]:
        """The columns that should move the answer most, each way, and the most uneven one."""
        uneven = np.argsort(-log_weights.var(axis=0), kind="stable")
        if not self.has_moved:
            return uneven[: 3 * TRIED].tolist()
        directions = self._directions[self.critic.posterior.draws.spaced(len(log_weights))]
        weights = special.softmax(log_weights, axis=0)
        scale = _Scale.of(self.answer, np.concatenate([[self.answer.values], self.tilted]))
        shifts = weights.T @ (directions - directions.mean(axis=0))
        moves = np.tensordot(shifts, self._slopes(scale), 1)
        moves = (moves / np.maximum(self.spread(scale), 1e-12)[:, None]).reshape(len(shifts), -1)
        most = np.argsort(-np.abs(moves).max(axis=1), kind="stable")[:TRIED]
        lead = moves[:, np.abs(moves[most[0]]).argmax()]
        return list(dict.fromkeys(map(int, [*most, lead.argmin(), lead.argmax(), uneven[0]])))

    @cached_property
    def _prior_table(self) -> Array:
        columns = [_finite(own.log_weights) for own in self.priors if own.log_weights is not None]
        return np.reshape(columns, (-1, len(self.critic.posterior.draws))).T

    @property
    def _directions(self) -> Array:
        return self._basis[0]

    @cached_property
    def _basis(self) -> tuple[Array, float]:
        """Principal components over (draws, directions), and the share of variance that they span.

        They are the answer's own if it has a value for each draw, and else those of the parameters
        and the log weights.
        """
        draws, own = self.critic.posterior.draws, [figure.draws for figure in self.answer.figures]
        if own and all(len(each) == len(draws) for each in own) and self._keeps_order:
            blocks = [_normal_scores(np.transpose(own))]
        else:
            values = np.hstack([each.reshape(len(draws), -1) for each in draws.values.values()])
            blocks = [_normal_scores(values), _standardised(self._prior_table)]
            if len(self.table) == len(draws) and self.table.size:
                size = self.table.var(axis=0)
                largest = _standardised(self.table[:, order := np.argsort(-size)[:MOST_TILTS]])
                blocks.append(largest * np.sqrt(size[order] / max(size.max(), 0.1)) / 2)
        columns = np.hstack(blocks)
        sizes, axes = np.linalg.eigh(columns.T @ columns)
        spanned = (sizes[::-1].clip(0) + 1e-12).cumsum() / (sizes.clip(0) + 1e-12).sum()
        count = min(int(np.searchsorted(spanned, EXPLAINED)) + 1, MOST_TILTS)
        return _standardised(columns @ axes[:, : -count - 1 : -1]), float(spanned[count - 1])

    @property
    def _keeps_order(self) -> bool:
        """Whether the answer's draws are a function of the fit's, one for one."""
        draws = self.critic.posterior.draws
        turned = self.ask(self.critic.on_draws(draws.taken(np.arange(len(draws))[::-1])))
        pairs = zip(self.answer.figures, turned.figures, strict=True)
        return all(np.allclose(own.draws[::-1], other.draws, atol=0) for own, other in pairs)

    @cached_property
    def _tilts(self) -> Array:
        """Weights that grow with the rank along each direction."""
        ranks = special.ndtr(_normal_scores(self._directions))
        return ranks / ranks.sum(axis=0)

    @cached_property
    def tilted(self) -> Array:
        """The answer's values under each tilt."""
        if not self.answer.figures:
            return np.empty((0, 0, 3))
        return np.array([self._reweighed(weights).values for weights in self._tilts.T])

    def _reweighed(self, weights: Array) -> Answer:
        draws = self.critic.posterior.draws.taken(resample(weights))
        return self._comparable(self.ask(self.critic.on_draws(draws)))

    def _comparable(self, other: Answer) -> Answer:
        """With its figures in the same order, as a ranking may have changed it."""
        own, theirs = ([figure.name for figure in one.figures] for one in (self.answer, other))
        if own == theirs:
            return other
        if sorted(own) != sorted(theirs):
            raise DataError("The question then returns other figures.")
        return replace(other, figures=tuple(other.figures[theirs.index(name)] for name in own))


def predictive_scores(critics: Iterable[Critic[AnyPosterior]]) -> Sequence[tuple[Array, Array]]:
    """Each fit's log predictive density of each point, by WAIC; and the points' counts."""
    scores = []
    for critic in critics:
        if isinstance(points := critic.points(), str):
            raise DataError(points)
        count = int(np.clip(MOST_CELLS // max(points.size, 1), 40, SCREENING_DRAWS))
        with np.errstate(all="ignore"):
            table = points.table(critic.posterior.draws.thinned(count)).clip(-1e6)
        score = special.logsumexp(table, axis=0, b=1 / len(table)) - table.var(axis=0)
        scores.append((score, np.broadcast_to(points.units, points.size)))
    return scores


class _Scale(NamedTuple):
    """For each figure: the logit of a share, the log of a size, or else the figure itself."""

    is_share: Array
    is_linear: Array
    least: Array
    most: Array

    @classmethod
    def of(cls, answer: Answer, values: Array) -> "_Scale":
        """From all the values that are to be compared, over (answers, figures, 3)."""
        is_linear = np.asarray((values < 0).any(axis=(0, 2)))
        is_share = np.asarray((values <= 1).all(axis=(0, 2))) & ~is_linear & answer.may_be_shares
        sizes = np.abs(cls(is_share, is_linear, values, values).odds(values))
        is_plain = np.isfinite(sizes) & (sizes > 0)
        most = np.max(sizes, (0, 2), where=is_plain, initial=1e-300)
        least = np.minimum(np.min(sizes, (0, 2), where=is_plain, initial=np.inf), most)
        return cls(is_share, is_linear, least[:, None] / OFF_SCALE, most[:, None] * OFF_SCALE)

    def odds(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.where(self.is_share[:, None], values / (1 - values), values)

    def __call__(self, values: Array) -> Array:
        logs = np.log(np.clip(self.odds(values), self.least, self.most))
        return np.where(self.is_linear[:, None], np.clip(values, -self.most, self.most), logs)


def _finite(log_weights: Array) -> Array:
    """A draw at a bound, where a density cannot be worked out, keeps a middling weight."""
    is_finite = np.isfinite(log_weights)
    return np.where(is_finite, log_weights, np.median(log_weights[is_finite]))


def _standardised(columns: Array) -> Array:
    return (columns - columns.mean(axis=0)) / np.maximum(columns.std(axis=0), 1e-9)


def _normal_scores(columns: Array) -> Array:
    ranks = columns.argsort(axis=0, kind="stable").argsort(axis=0)
    return special.ndtri((ranks + 0.5) / len(columns)) * (columns != columns[0]).any(axis=0)
