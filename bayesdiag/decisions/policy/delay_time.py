"""Christer and Waller's delay-time formula for inspections at a fixed interval.

A fault begins at one age and ends in failure a delay later, the two being independent. An
inspection finds any fault that has begun, and a service or a failure renews the machine.
"""

import numpy as np

from bayesdiag.decisions.policy.spec import PolicySpec
from bayesdiag.numerics import Array


def cost_rate(interval: float, onsets: Array, delays: Array, spec: PolicySpec) -> float:
    """`onsets` and `delays` are evenly spaced quantiles, over which the integrals are sums."""
    inspections = np.ceil(onsets[:, None] / interval)
    ends = onsets[:, None] + delays
    found, serviced = inspections * interval < ends, inspections * interval + spec.lead_time
    costs = np.where(ends <= serviced, spec.failure_cost, spec.planned_cost)
    costs = costs + spec.inspection_cost * np.maximum(inspections - 1 + found, 0)
    return float(costs.mean() / (np.minimum(ends, serviced).mean() + 1e-300))


def best_interval(onsets: Array, delays: Array, spec: PolicySpec) -> tuple[float, float]:
    """With its cost rate."""
    longest = np.quantile(onsets, 0.99) + delays.max()
    intervals = np.unique(spec.allowed(np.geomspace(longest / 3000, longest, 120), False))
    rates = [cost_rate(interval, onsets, delays, spec) for interval in intervals]
    return float(intervals[np.argmin(rates)]), min(rates)
