"""The numbers that a fit takes as known. Each fit saves its own, so a new default changes none.

models/symptom/README.md gives each one's reason. Levels are in signal ranges, and times in time
scales, unless they are said to be shares of the way from the baseline to the limit.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    # Anomalies, by the reading
    outlier_probability: float = 0.01
    jump_probability: float = 0.002
    first_jump_probability: float = 0.05
    anomaly_scale: float = 0.5
    largest_jump: float = 2.0
    # Gradual wear
    ceiling: float = 1.5  # a share of the way, above which growth is no faster
    least_start_spread: float = 0.03
    lone_start_spread: float = 0.5
    lone_wear_rate: float = 1.0  # its mean, and its sd
    # A fault's growth
    growth_offset: float = 0.3  # a share of the way
    fault_diffusion: float = 0.1
    fault_rate_volatility: float = 0.4
    fault_scatter: float = 0.05
    fault_jump_probability: float = 0.02
    largest_pull: float = 3.0
    second_order: float = 1.0
    # A fault's onset, where no fleet teaches it
    lone_onset_shape: float = 1.5
    lone_onset_scale: float = 0.5
    plain_level: float = 0.22  # a share of the way
    plain_rise: float = 8.0  # in sds of the noise and diffusion
    hazard_once_worn: float = 0.12
    hazard_once_faulty: float = 0.12
    few_records: int = 5
    settled_readings: int = 8
    # The duty ahead
    duty_parts: int = 4
    # From a fleet to a new machine, and to its future
    carried_freedom: float = 10.0
    own_roughness: float = 0.3
    inflation_memory: float = 0.5
    horizon: float = 1000.0
