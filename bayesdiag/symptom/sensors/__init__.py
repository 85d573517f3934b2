"""Many sensors and no known limit: wear is learnt from units that ran to failure."""

from bayesdiag.symptom.sensors.fitting import fit_sensors

__all__ = ["fit_sensors"]
