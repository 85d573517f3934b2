"""Rudnicki's example, mu = 1000 h and sigma = 150 h: eq. 11, the exact quantile, the posterior."""

import numpy as np
from bayesdiag.lifetime import classic

import bayesdiag as bd

MU, SIGMA = 1000, 150
# Twenty simulated lives, shifted and stretched to have just that mean and sd.
scores = np.random.default_rng(1).normal(size=20)
life = bd.fit_lifetime({"time": MU + SIGMA * (scores - scores.mean()) / scores.std(ddof=1)}, seed=1)

print("   P  eq. 11   exact  true R at eq. 11  posterior of 20 simulated lives")
for chance in (0.99, 0.95, 0.90, 0.10):
    line = classic.inspection_time(MU, SIGMA, chance)
    exact, plan = classic.exact_inspection_time(MU, SIGMA, chance), life.next_inspection(chance)
    print(
        f"{chance:.2f} {line:7.1f} {exact:7.1f} {classic.reliability(line, MU, SIGMA):17.4f}"
        f" {plan.wait:7.1f} (90% band {plan.band[0]:.1f} to {plan.band[1]:.1f})"
    )

print(
    f"\nWith sigma = 600 h and P = 0.90, eq. 11 gives {classic.inspection_time(MU, 600, 0.9):.1f} h"
)
print(f"and the truncated normal {classic.exact_inspection_time(MU, 600, 0.9):.2f} h.")
print("\nWith only the manual's period of 1000 h:")
print(
    bd.fit_lifetime(prior={"overhaul_period": MU}, time_unit="hours", seed=1).next_inspection(0.9)
)
