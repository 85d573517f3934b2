"""How a symptom moves, and the Kalman filter that integrates its path out.

Levels are 0 at the baseline and 1 a swing nearer the limit; ages are in spans. Every line runs
under NumPy, for rows of draws, and in a kernel. models/symptom/README.md tells the story.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayesdiag.numerics import Array, Namespace, Tensor

WILD, JUMP = 0.01, 0.002  # the chances that a reading is wild, and that the level has jumped
FIRST_JUMP = 0.05  # a machine is often first read when it is already worn
SURPRISE = 0.5  # the Cauchy scale of either, in swings
MOST_GROWTH = 40.0  # of an exponent; e**40 is as good as infinite, and still finite


class State(NamedTuple):
    """A normal belief about the wear and its rate, at a time on the wear's own clock."""

    wear: Tensor
    rate: Tensor
    wear_variance: Tensor
    covariance: Tensor
    rate_variance: Tensor
    clock: Tensor


class FixedTrend:
    """The paper's eq. 1: a line, a parabola or an exponential, with white noise."""

    def __init__(self, xp: Namespace, given: Mapping[str, Tensor]) -> None:
        self.xp, self.given = xp, given
        self.noise_variance = given["noise"] ** 2 + given["least_noise"] ** 2
        self._ageing = given["ageing"] + 1e-9 if "ageing" in given else None
        if self._ageing is not None:
            self._one_span = xp.expm1(xp.minimum(self._ageing, MOST_GROWTH))

    def clock(self, age: Tensor) -> Tensor:
        """Time as the wear feels it: it runs e**ageing times as fast with every span."""
        if self._ageing is None:
            return age
        return self.xp.expm1(self.xp.minimum(self._ageing * age, MOST_GROWTH)) / self._one_span

    def wear_at(self, level: Tensor) -> tuple[Tensor, Tensor]:
        """The wear that shows as this level, and the wear in one more unit of level."""
        return level, 1.0

    def level_at(self, wear: Tensor, age: Tensor) -> tuple[Tensor, Tensor]:
        """The level that this wear shows as, and the level in one more unit of wear."""
        return wear + self.given.get("curvature", 0.0) * age**2, 1.0

    def start(self) -> State:
        wear, slope = self.wear_at(self.given["start"])
        spread = (self.given["start_spread"] ** 2 + self.given["least_spread"] ** 2) * slope**2
        return State(wear, self.given["pace"], spread, 0.0, self.given["pace_spread"] ** 2, 0.0)

    def ahead(self, state: State, clock: Tensor) -> State:
        wear, rate, wear_variance, covariance, rate_variance, before = state
        step = clock - before
        shared = covariance + step * rate_variance
        wear_variance = wear_variance + step * (covariance + shared)
        return State(wear + step * rate, rate, wear_variance, shared, rate_variance, clock)

    def step(self, state: Sequence[Tensor], *row: Tensor) -> tuple[State, Tensor]:
        first, age, reading = row
        return self.after(self.ahead(State(*state), self.clock(age)), first, age, reading)[:2]

    def simulated(self, state: Sequence[Tensor], *row: Array, rng: np.random.Generator) -> Array:
        first, age = row
        return self.next_reading(self.ahead(State(*state), self.clock(age)), first, age, rng)

    def after(
        self, state: State, first: Tensor, age: Tensor, reading: Tensor
    ) -> tuple[State, Tensor, Tensor]:
        """The belief after a reading, its log density, and the chance that it was a surprise."""
        wear, rate, wear_variance, covariance, rate_variance, clock = state
        error = reading - self.level_at(wear, age)[0]
        variance = wear_variance + self.noise_variance
        pull, kept = error / variance, self.noise_variance / variance
        belief = State(
            wear + wear_variance * pull,
            rate + covariance * pull,
            wear_variance * kept,
            covariance * kept,
            rate_variance - covariance**2 / variance,
            clock,
        )
        return belief, -0.5 * (error * pull + self.xp.log(2 * np.pi * variance)), 0.0

    def next_reading(
        self, state: State, first: Array, age: Array, rng: np.random.Generator
    ) -> Array:
        """A draw from the distribution whose density `after` gives."""
        spread = np.sqrt(state.wear_variance + self.noise_variance)
        return rng.normal(self.level_at(state.wear, age)[0], spread)


class Adaptive(FixedTrend):
    """Wear that wanders, at a rate that drifts, and that shows faster with age and with level."""

    def __init__(self, xp: Namespace, given: Mapping[str, Tensor]) -> None:
        super().__init__(xp, given)
        self.wander_variance, self.drift_variance = given["wander"] ** 2, given["drift"] ** 2
        # d level / d wear is in proportion to (1 + bend * level) ** power, as in Paris's law,
        # from the baseline to well past the limit, and constant outside.
        self._bend, self._top = given["bend"] / given["gap"], 1.5 * given["gap"]
        self._power = xp.clip(given["feedback"], -12.0, 12.0) / xp.log1p(given["bend"])
        self._rest = 1 - self._power + 1e-9
        self._one_swing = xp.expm1(self._rest * xp.log1p(self._bend))
        self._first_slope = self._rest * self._bend / self._one_swing
        self._top_wear = self.wear_at(self._top)[0]

    def wear_at(self, level: Tensor) -> tuple[Tensor, Tensor]:
        xp = self.xp
        inside = xp.minimum(xp.maximum(level, 0.0), self._top)
        grown = self._bend * inside
        wear = xp.expm1(self._rest * xp.log1p(grown))
        slope = self._first_slope * (1 + wear) / (1 + grown)
        return wear / self._one_swing + (level - inside) * slope, slope

    def level_at(self, wear: Tensor, age: Tensor) -> tuple[Tensor, Tensor]:
        xp = self.xp
        inside = xp.minimum(xp.maximum(wear, 0.0), self._top_wear)
        worn = self._one_swing * inside
        grown = xp.expm1(xp.log1p(worn) / self._rest)
        stretch = (1 + grown) / (self._first_slope * (1 + worn))
        return grown / self._bend + (wear - inside) * stretch, stretch

    def ahead(self, state: State, clock: Tensor) -> State:
        return wandered(self.xp, self.given, state, clock)

    def after(
        self, state: State, first: Tensor, age: Tensor, reading: Tensor
    ) -> tuple[State, Tensor, Tensor]:
        """Weigh three accounts of the reading, and merge the three beliefs into one.

        It is as usual; or it is wild, and says nothing; or the level has jumped to it.
        """
        xp, noise = self.xp, self.noise_variance
        wear, rate, wear_variance, covariance, rate_variance, clock = state
        level, stretch = self.level_at(wear, age)
        error, level_variance = reading - level, wear_variance * stretch * stretch
        variance, squared = level_variance + noise, error * error

        odd, wide = surprise_chance(first), variance + SURPRISE**2
        as_usual = xp.exp(-0.5 * squared / variance) / xp.sqrt(variance)
        as_surprise = odd / np.pi * xp.sqrt(wide) / (wide + squared)
        density = (1 - odd) / np.sqrt(2 * np.pi) * as_usual + as_surprise
        surprise = as_surprise / density
        usual, wild = 1 - surprise, WILD / odd * surprise

        # The level is corrected, and the wear follows it exactly however bent the scale is.
        gain = level_variance / variance
        corrected, slope = self.wear_at(level + gain * error)
        move, follows = corrected - wear, covariance / wear_variance
        moved = usual * (gain * noise * slope * slope + move * move)
        leap = xp.minimum(xp.maximum(error, -2.0), 2.0) / stretch
        jumped = surprise - wild
        leapt = jumped * (noise / (stretch * stretch) + leap * leap)

        move = usual * move
        mean_move, rate_move = move + jumped * leap, follows * move
        belief = State(
            wear + mean_move,
            rate + rate_move,
            moved + leapt + wild * wear_variance - mean_move * mean_move,
            follows * moved + wild * covariance - mean_move * rate_move,
            rate_variance + follows * (follows * moved - usual * covariance) - rate_move**2,
            clock,
        )
        return belief, xp.log(density), surprise

    def next_reading(
        self, state: State, first: Array, age: Array, rng: np.random.Generator
    ) -> Array:
        level, stretch = self.level_at(state.wear, age)
        variance = state.wear_variance * stretch**2 + self.noise_variance
        usual = rng.normal(level, np.sqrt(variance))
        surprise = level + np.sqrt(variance + SURPRISE**2) * rng.standard_cauchy(np.shape(usual))
        return np.where(rng.random(np.shape(usual)) < surprise_chance(first), surprise, usual)


def wandered(xp: Namespace, given: Mapping[str, Tensor], state: State, clock: Tensor) -> State:
    """The rate is Brownian; in a fleet, an Ornstein-Uhlenbeck process about the fleet's."""
    wear, rate, wear_variance, covariance, rate_variance, before = state
    step, drift = clock - before, given["drift"] ** 2
    if "reversion" in given:
        reversion, pace = given["reversion"] + 1e-3, given["pace"]
        lost = -xp.expm1(-reversion * step)
        carry, kept = lost / reversion, 1 - lost
        wear, rate = wear + pace * step + (rate - pace) * carry, pace + (rate - pace) * kept
        settled = carry * (1 - lost / 2)
        piled = xp.maximum(step - 2 * carry + settled, 0.0) / reversion**2
    else:
        wear, carry, kept, settled = wear + rate * step, step, 1.0, step
        piled = step * step * step / 3
    shared = covariance + carry * rate_variance
    added = given["wander"] ** 2 * step + drift * piled
    return State(
        wear,
        rate,
        wear_variance + carry * (covariance + shared) + added,
        kept * shared + drift * carry * carry / 2,
        kept * kept * rate_variance + drift * settled,
        clock,
    )


def surprise_chance(first: Tensor) -> Tensor:
    return WILD + JUMP + (FIRST_JUMP - JUMP) * first


def wear_process(xp: Namespace, given: Mapping[str, Tensor]) -> FixedTrend:
    return (Adaptive if "drift" in given else FixedTrend)(xp, given)
