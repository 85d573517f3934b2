"""What a record shows beside the last belief: its anomalies, and which of those were jumps."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesdiag.models.symptom.process.beliefs import Gaussian
from bayesdiag.models.symptom.process.filter import Filtered, Measurement, WearProcess, at_reference
from bayesdiag.numerics import Tensor


class Review(NamedTuple):
    """Of the readings so far."""

    state: Filtered
    predicted: Gaussian  # the wear, before the last reading
    reading: Tensor = 0.0  # the last
    outlier: Tensor = 0.0  # the probability that it is one
    anomaly: Tensor = 0.0  # or a jump
    unsettled: Tensor = 0.0  # that it begins an anomaly, which the next reading will settle
    jumped: Tensor = 0.0  # the sum of the jumps in wear towards the limit
    jumped_squares: Tensor = 0.0
    first_clock: Tensor = 0.0  # the wear's, at the first reading


class Verdict(NamedTuple):
    """One reading's term of the log likelihood, and probabilities about it."""

    log_density: Tensor
    anomaly: Tensor  # if there is no fault
    faulty: Tensor
    wear_jump: Tensor  # that there is no fault, and that the level has jumped
    fault_jump: Tensor


@dataclass(frozen=True)
class Hindsight:
    """The filter as a `Recursion` that keeps more than the likelihood needs."""

    process: WearProcess

    def start(self) -> Review:
        state = self.process.start()
        return Review(state, state.wear)

    def step(self, before: Review, row: Measurement) -> tuple[Review, Verdict]:
        row = at_reference(self.process.effects, row)
        predicted, anomalies = self.process.predict(before.state, row), self.process.anomalies
        state, log_density, anomaly, fault_jump = self.process.update(predicted, row)
        # What is left of an anomaly after the next reading was a jump.
        moved = before.state.wear.level - before.predicted.level
        jump = np.maximum(moved + state.wear.level - predicted.wear.level, 0.0)
        share = (
            anomalies.outlier_probability / anomalies.probability(row.first) if anomalies else 0.0
        )
        review = Review(
            state,
            predicted.wear,
            row.reading,
            share * anomaly,
            anomaly,
            anomaly * (1 - before.unsettled) * (1 - row.first),
            before.jumped + before.unsettled * jump,
            before.jumped_squares + before.unsettled * jump**2,
            np.where(row.first > 0, state.clock, before.first_clock),
        )
        # An outlier leaves the level where it was, so the next reading is far from the outlier.
        level = self.process.wear.level_at(predicted.wear.level, state.age)[0]
        stayed = np.absolute(row.reading - before.reading) < np.absolute(row.reading - level)
        lasting = np.where(stayed, before.unsettled, 0.0) * state.healthy
        return review, Verdict(
            row.weight * log_density, anomaly, state.faulty, lasting, fault_jump * state.faulty
        )
