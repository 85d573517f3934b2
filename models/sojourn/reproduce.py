"""Girtler's seven-state diagnosing system, from its kernel through to d1 or d2.

The paper prints no figures, so the mean times (in hours), shares, counts and costs are
illustrative.
"""

from bayesdiag.diagnosis.classic import credibility
from bayesdiag.sojourn import classic

import bayesdiag as bd

UP_TIME = 400
SUBSYSTEMS = {  # share of the failures, mean time to repair
    "acoustic": (0.15, 24),
    "endoscope": (0.10, 8),
    "thermal": (0.25, 6),
    "vibration": (0.30, 12),
    "x-ray": (0.05, 120),
    "infrared": (0.15, 36),
}
shares, repairs = zip(*SUBSYSTEMS.values(), strict=True)
figures = {
    "mean": {"up": UP_TIME, **dict(zip(SUBSYSTEMS, repairs, strict=True))},
    "shares": {
        "up": dict(zip(SUBSYSTEMS, shares, strict=True)),
        **{at: {"up": 1} for at in SUBSYSTEMS},
    },
    "spells": 10,
}
rig = bd.fit_sojourn(prior=figures, family="exponential", seed=1)

star = classic.star_limiting(shares, [UP_TIME, *repairs])
table = rig.limiting().to_frame().loc[["up", *SUBSYSTEMS]].rename(columns={"classic": "eq. 11"})
print("The limiting distribution:", table.assign(**{"eq. 13": star}).round(4), sep="\n")
print(
    "\nThe momentary chance of being up:",
    rig.occupancy([5, 25, 100])["up"].to_frame().round(4),
    sep="\n",
)

test = bd.fit_diagnosis(
    {"fit": {"pass": 90, "alarm": 10}, "unfit": {"pass": 2, "alarm": 18}}, seed=1
)
print("\nP(unfit given an alarm), from a prior of 0.1:")
print(f"  eq. 4: {credibility([0.9, 0.1], [0.1, 0.9])[1]:.4f}")
print(f"  eq. 3: {credibility([0.9, 0.1], [0.1, 0.9], star[0])[1]:.4f}")
for reading in ("alarm", "pass"):
    belief = test.credibility(reading, {"unfit": 0.1}, availability=rig.availability())
    choice = bd.decide(
        belief, {"service": {"fit": 10, "unfit": 12}, "run": {"fit": 0, "unfit": 100}}
    )
    print("", str(belief).partition("\nWarnings")[0], choice, sep="\n")
