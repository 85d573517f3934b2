"""An analyst's own PyMC model drives the inspection and the decision.

bayesdiag has no log-logistic family, so here is one, fitted to the 23 ball-bearing lives of
Lieblein and Zelen (1956), in millions of revolutions. The costs are illustrative.
"""

import numpy as np
import pymc as pm

import bayesdiag as bd

lives = bd.example("ball_bearings")["time"]

with pm.Model():
    median = pm.LogNormal("median", np.log(100), 1)
    shape = pm.LogNormal("shape", np.log(2), 1)
    pm.Logistic("log_life", pm.math.log(median), 1 / shape, observed=np.log(lives))
    idata = pm.sample(nuts_sampler="nutpie", random_seed=1, progressbar=False)


def reliability(time, median, shape):
    return 1 / (1 + (time / median) ** shape)


bearing = bd.from_draws(idata, reliability)
print(bearing.next_inspection(0.95, age=30))

costs = {"service": {"fit": 10, "unfit": 12}, "run": {"fit": 0, "unfit": 100}}
print(bd.decide(bearing, costs, task=20, age=30))
