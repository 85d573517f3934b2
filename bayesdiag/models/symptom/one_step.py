"""The filter's forecast of each reading from those before it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesdiag.inference.recursion import run
from bayesdiag.models.symptom.process.beliefs import Emission
from bayesdiag.models.symptom.process.filter import Filtered, Measurement, WearProcess, at_reference
from bayesdiag.models.symptom.scales import Scales
from bayesdiag.numerics import Array, Tensor


class OneStep(NamedTuple):
    """Of readings at reference conditions, over (rows, draws)."""

    reading: Tensor
    healthy: Emission
    faulty: Emission
    fault_probability: Tensor

    @classmethod
    def of(cls, process: WearProcess, rows: Measurement) -> "OneStep":
        return run(_Forecasting(process), rows, keep=True).results

    @property
    def errors(self) -> Array:
        """As normal scores, which are independent if the model is right."""
        healthy, faulty = (_below(own, self.reading) for own in (self.healthy, self.faulty))
        share = healthy + self.fault_probability * (faulty - healthy)
        return special.ndtri(share.clip(1e-12, 1 - 1e-12))


def redrawn(
    process: WearProcess, scales: Scales, rows: Measurement, rng: np.random.Generator
) -> Array:
    """Each reading from its forecast, over (draws, rows). Readings are in the records' unit."""
    levels = scales.level(rows.reading)
    ahead = OneStep.of(process, rows._replace(reading=levels))
    is_faulty = rng.random(ahead.reading.shape) < ahead.fault_probability
    drawn = np.where(is_faulty, ahead.faulty.draw(rng), ahead.healthy.draw(rng))
    return scales.value(levels + (drawn - ahead.reading).T)


@dataclass(frozen=True)
class _Forecasting:
    process: WearProcess

    def start(self) -> Filtered:
        return self.process.start()

    def step(self, state: Filtered, row: Measurement) -> tuple[Filtered, OneStep]:
        process = self.process
        state = process.predict(state, row := at_reference(process.effects, row))
        healthy, faulty = process.emissions(state, row)
        return process.update(state, row).state, OneStep(row.reading, healthy, faulty, state.faulty)


def _below(emission: Emission, reading: Array) -> Array:
    normal = special.ndtr(emission.normalised(reading)[0] / np.sqrt(emission.variance))
    width = np.sqrt(emission.variance + emission.anomaly_scale**2)
    anomalous = 0.5 + np.arctan((reading - emission.mean) / width) / np.pi
    return normal + emission.anomaly_probability * (anomalous - normal)
