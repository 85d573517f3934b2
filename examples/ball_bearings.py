"""From failure records to the next inspection, the trust in a diagnosis, and a decision.

usage: python examples/ball_bearings.py [FAILURE_RECORDS]
"""

import sys

import bayesdiag as bd

if len(sys.argv) > 1:
    records, unit = sys.argv[1], None
else:
    records, unit = bd.example("ball_bearings"), "million revolutions"
    print("23 ball-bearing lives, measured by Lieblein and Zelen (1956).\n")
life = bd.fit_lifetime(records, time_unit=unit, seed=1)
print(life.summary())

print("\nWhen must a new unit be inspected?")
print(life.next_inspection(reliability=0.95))

age, task = float(f"{life.quantile(0.25).median:.2g}"), float(f"{life.mean_life().median / 20:.1g}")
print(f"\nA unit of age {age:g} raises an alarm before a job of length {task:g}.")
print("The test's counts, its 98% availability and the costs are illustrative.\n")
study = bd.assess(
    name="How far can the alarm be trusted, and should the unit be serviced?",
    lifetime=life,
    age=age,
    task=task,
    test={"fit": {"pass": 90, "alarm": 10}, "unfit": {"pass": 2, "alarm": 18}},
    instruments=0.98,
    reading="alarm",
    costs={"service": {"fit": 10, "unfit": 12}, "run": {"fit": 0, "unfit": 100}},
    seed=1,
)
print(study)
