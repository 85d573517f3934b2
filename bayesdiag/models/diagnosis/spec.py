"""What a diagnosis fit was asked for. Counts from a stated prior are a column of its records."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DiagnosisSpec:
    seed: int
    # In each state, spread evenly over the readings: Jeffreys' prior when there are two.
    pseudo_counts: float = 1.0
