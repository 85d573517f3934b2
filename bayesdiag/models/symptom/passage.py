"""The risk that wandering wear has reached the limit, tabulated for each draw."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from bayesdiag.inference.recursion import run
from bayesdiag.models.symptom.kalman import Adaptive, State, wandered
from bayesdiag.numerics import Array, Namespace, Tensor

# The risk is tabulated at these multiples of the time that a crossing roughly takes.
_FIRST_NODE, _NODE_STEP, _NODES = -2.8, 0.2, 36
_MULTIPLES = np.exp(np.sinh(_FIRST_NODE + _NODE_STEP * np.arange(_NODES)) / 2)
_STRIDES = np.diff(np.log(_MULTIPLES), prepend=np.log(_MULTIPLES[0]))
# The chance that integrated Brownian motion stays below a limit falls as a power of time, which is
# 0.25 in the end and, in simulations, more at first.
_PERSISTENCE = 0.3
_MOVING = ("wander", "drift", "reversion", "pace")


class Passage(NamedTuple):
    scale: Array  # a rough time to the limit, on the wear's clock
    scores: Array  # the probit of the risk, over (multiples of it, draws)

    @classmethod
    def of(
        cls, process: Adaptive, left: Array, rate: Array, jump_rate: Array, jump_variance: Array
    ) -> Self:
        """From the wear that is `left` before the limit."""
        gap, rough = np.maximum(left, 1e-12), process.wander_variance + jump_variance
        fastest = np.maximum(rate + jump_rate, 1e-12)
        by_drift = np.cbrt(3 * gap**2 / process.drift_variance)
        scale = np.minimum(np.minimum(gap / fastest, gap**2 / rough), by_drift)
        # Only what moves the wear is passed on, so that one kernel serves all fits.
        given = {name: process.given[name] for name in _MOVING if name in process.given}
        given |= {"left": gap, "rate": rate, "scale": scale}
        given |= {"jump_rate": jump_rate, "jump_variance": jump_variance}
        scores = run(_Risk, given, [_STRIDES == 0, _MULTIPLES, _STRIDES], keep=True).results
        return cls(scale, np.where(left > 0, scores, 40.0))

    def reliability(self, steps: Array) -> Array:
        """After these times on the wear's clock."""
        draws = len(self.scale)
        place = (np.arcsinh(2 * np.log(steps / self.scale)) - _FIRST_NODE) / _NODE_STEP
        place = np.minimum(np.maximum(place, 0), _NODES - 1.000001)
        node = place.astype(int)
        at = node * draws + np.arange(draws)
        below, above = self.scores.take(at), self.scores.take(at + draws)
        return special.ndtr((node - place) * (above - below) - below)


class _Risk:
    """A row is a node, and gives the probit of the risk by then."""

    def __init__(self, xp: Namespace, given: Mapping[str, Tensor]) -> None:
        self.xp, self.given = xp, given

    def start(self) -> list[Tensor]:
        return [0.0, -np.inf]

    def step(self, state: Sequence[Tensor], *row: Tensor) -> tuple[list[Tensor], Tensor]:
        xp, given, (risk, highest), (_, multiple, stride) = self.xp, self.given, state, row
        steps, rough = given["scale"] * multiple, given["wander"] ** 2 + given["jump_variance"]
        later = wandered(xp, given, State(0.0, given["rate"], 0.0, 0.0, 0.0, 0.0), steps)
        variance = later.wear_variance + given["jump_variance"] * steps
        # Over many reversions a drifting rate acts as one more wander.
        drifted, turns = xp.maximum(variance - rough * steps, 0), given.get("reversion", 0) * steps
        bridged = rough * steps + drifted * (turns / (3 + turns)) ** 2
        spread, smooth = xp.sqrt(variance), xp.maximum(1 - bridged / variance, 0)
        score = (later.wear + given["jump_rate"] * steps - given["left"]) / spread
        # It also keeps bringing paths back to the limit, the more so the nearer their mean.
        returns = xp.sqrt(smooth) * xp.where(score > 0, 1 + 2 * score, xp.exp(score * score * -0.5))
        risk = risk - (1 - risk) * xp.expm1(-_PERSISTENCE * stride * returns)
        risk = xp.maximum(risk, _crossed(xp, score, 2 * given["left"] * spread / bridged))
        score = xp.where(xp.minimum(risk, 1 - risk) > 1e-12, xp.ndtri(risk), score)
        return [risk, highest := xp.maximum(score, highest)], highest


def _crossed(xp: Namespace, score: Tensor, pull: Tensor) -> Tensor:
    """The chance that a path ends beyond the limit, or that a Brownian bridge to its end crosses.

    `score` is its mean end's excess over the limit, in sds, and a bridge to an end k sds short
    crosses with chance exp(-pull * k). This is exact for a Wiener process with a steady rate.
    """
    mirrored = (score + pull) * 0.5**0.5
    back = xp.erfcx(xp.abs(mirrored)) * 0.5 * xp.exp(score * score * -0.5)
    back = xp.where(mirrored > 0, back, xp.exp(xp.minimum(pull * (score + pull * 0.5), 0)) - back)
    return xp.ndtr(score) + back
