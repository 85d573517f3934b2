"""The paper's three methods beside the posterior, on simulated wear whose true life is known."""

import numpy as np
from bayesdiag.symptom import classic

import bayesdiag as bd

time = np.arange(0, 601, 40.0)
print("Without noise, Brown's smoothing must find the polynomial at 600 h")
for order, value, truth in (
    (1, 2 + 0.005 * time, (5, 0.005, 0)),
    (2, 2 + 1e-5 * time**2, (5.6, 0.012, 1e-5)),
):
    found = ", ".join(f"{term:.6g}" for term in classic.brown(time, value, order)[:3])
    print(f"  order {order}: {found}; true {truth}")

rng = np.random.default_rng(1)
print(f"Eq. 11 for simulated N(2, 0.1): {bd.symptom_limit(rng.normal(2, 0.1, 200)):.2f}; true 2.31")

for name, level, life in (
    ("A line", 2 + 0.008 * time, 1000),
    ("Paris's law", 2 / (1 - 0.0008 * time), 1000),
):
    readings = {"time": time, "value": rng.normal(level, 0.03)}
    plans = {
        trend: bd.fit_symptom(readings, limit=10, trend=trend, seed=1).next_inspection()
        for trend in ("adaptive", "linear", "quadratic", "exponential")
    }
    waits = {f"posterior, {trend} trend": plan.wait for trend, plan in plans.items()}
    print(f"{name}, which reaches its limit {life - time[-1]:.0f} h after the last reading")
    for method, wait in (waits | dict(plans["adaptive"].classic)).items():
        print(f"  {method:<30}{wait:7.0f} h" + "  late" * bool(wait > life - time[-1]))
